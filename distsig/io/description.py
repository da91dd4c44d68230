"""What an export says about itself, so that it reads back as the same cube."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

import xarray as xr

from distsig.cube.grid import format_span
from distsig.cube.schema import Layout
from distsig.cube.store_format import plain_attributes
from distsig.errors import InputError

EXPORT_FORMAT_VERSION = 1
KEY = "distsig"
_FIELDS = {"layout", "step", "assets", "kinds", "dtype", "attributes"}


def describe(cube: xr.DataArray, layout: Layout, arrangement: str) -> dict[str, Any]:
    """Everything about a cube that the cells of a table cannot hold."""
    return {
        "format": "distsig-export",
        "format_version": EXPORT_FORMAT_VERSION,
        "layout": arrangement,
        "step": format_span(layout.grid.step),
        "assets": list(layout.assets),
        "kinds": list(layout.kinds),
        "dtype": cube.dtype.name,
        "attributes": plain_attributes(layout.relabel(cube)),
    }


def companion(table: Path) -> Path:
    """The file beside a CSV export that describes it."""
    return table.with_name(table.name + ".json")


def fingerprint(table: Path) -> str:
    """A digest of a file's size and both its ends, to notice that it has been edited."""
    with table.open("rb") as file:
        start, size = file.read(2**20), file.seek(0, os.SEEK_END)
        file.seek(max(0, size - 2**20))
        return hashlib.sha256(b"%d %b%b" % (size, start, file.read())).hexdigest()


def parse(text: Any, name: str) -> dict[str, Any] | None:
    """A description from its JSON; None for anything else."""
    try:
        found = json.loads(text)
        if found["format"] != "distsig-export":
            return None
        newer = found["format_version"] > EXPORT_FORMAT_VERSION
    except (ValueError, TypeError, KeyError):
        return None
    if newer:
        raise InputError(f"{name} was exported by a later distsig. Upgrade distsig.")
    return dict(found) if set(found) >= _FIELDS else None


def find(path: Path, name: str, kind: str) -> tuple[dict[str, Any] | None, list[str]]:
    """The description of a table, if distsig exported it as it stands; else maybe a warning."""
    if kind == "Parquet":
        from pyarrow.parquet import read_schema

        schema = read_schema(path)
        found = parse((schema.metadata or {}).get(KEY.encode()), name)
        if found is None or found.get("columns") == schema.names:
            return found, []
    else:
        found = parse(companion(path).read_bytes(), name) if companion(path).is_file() else None
        if found is None or found.get("fingerprint") == fingerprint(path):
            return found, []
    return None, ["It has changed since distsig exported it, so its description was not used."]
