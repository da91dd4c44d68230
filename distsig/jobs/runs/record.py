"""Reading run folders, and finding the dated ones. `docs/formats.md` describes their files."""

import hashlib
import json
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from distsig.core.places import Place
from distsig.cube.schema import labelled_assets
from distsig.errors import InputError

RUN_FORMAT_VERSION = 1
MANIFEST, RESULTS, HISTORY, REPORT = "manifest.json", "results.json", "history.json", "report.html"
_OF_HISTORY = ("source", "notes", "cautions", "ends")
DATE = re.compile(r"\d{4}-\d\d-\d\d")


def read_manifest(folder: Place) -> dict[str, Any] | None:
    """The manifest of a run, finished or not; None for any other folder."""
    try:
        manifest = json.loads((folder / MANIFEST).read())
        if manifest["format"] != "distsig-run":
            return None
        version = int(manifest["format_version"])
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None
    if version > RUN_FORMAT_VERSION:
        raise InputError(
            f"{folder} has run format {version}, but this distsig reads up to "
            f"{RUN_FORMAT_VERSION}. Upgrade distsig."
        )
    return dict(manifest)


@dataclass(frozen=True)
class Run:
    """A finished run."""

    folder: Place
    manifest: dict[str, Any]

    @classmethod
    def at(cls, folder: Place) -> "Run | None":
        """The run in a folder, if one is finished there."""
        return cls.of(folder, read_manifest(folder))

    @classmethod
    def of(cls, folder: Place, manifest: dict[str, Any] | None) -> "Run | None":
        """The same, from the folder's manifest."""
        return cls(folder, manifest) if manifest and manifest.get("complete") is True else None

    @property
    def label(self) -> str:
        """What tells this run from the job's others."""
        return str(self.manifest["as_of"] or self.manifest["finished"][:16].replace("T", " "))

    def read(self, name: str) -> bytes:
        """One of the run's files, as the run wrote it."""
        try:
            data = (self.folder / name).read()
        except FileNotFoundError:
            raise InputError(f"The run in {self.folder} has lost its {name}.") from None
        if hashlib.sha256(data).hexdigest() != self.manifest["file_sha256"].get(name):
            raise InputError(f"{self.folder / name} has changed since the run wrote it.")
        return data

    def results(self) -> dict[str, Any]:
        """What results.json holds."""
        return dict(json.loads(self.read(RESULTS)))

    def history(self) -> xr.DataArray | None:
        """The history as the run used it, whatever has become of its files."""
        if HISTORY not in self.manifest["files"]:
            return None
        kept = json.loads(self.read(HISTORY))
        ragged = any(None in values for values in kept["values"])
        return xr.DataArray(
            np.array(kept["values"], float).T,
            dims=("date", "asset"),
            coords={
                "date": pd.DatetimeIndex(kept["dates"]).as_unit("ns"),
                "asset": np.array(kept["assets"], dtype=object),
                "kind": ("asset", np.array(kept["kinds"], dtype=object)),
            },
            name="history",
            attrs={name: kept[name] for name in _OF_HISTORY} | ({"ragged": 1} if ragged else {}),
        )


def history_record(history: xr.DataArray) -> dict[str, Any]:
    """What history.json holds."""
    assets, kinds = labelled_assets(history)
    return {
        **{name: history.attrs[name] for name in _OF_HISTORY},
        "assets": list(assets),
        "kinds": list(kinds),
        "dates": history.indexes["date"].strftime("%Y-%m-%d").tolist(),
        "values": [[None if np.isnan(x) else x for x in row] for row in history.values.T.tolist()],
    }


def dated_folders(parent: Place) -> list[Place]:
    """The folders that are named as dates, oldest first."""
    names = (name for name, size in parent.entries().items() if size is None)
    return [parent / name for name in sorted(filter(DATE.fullmatch, names))]
