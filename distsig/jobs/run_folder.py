"""The folder that a job writes. `docs/formats.md` describes its files."""

import json
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from distsig.core.files import (
    PathLike,
    is_free,
    local_path,
    recover_swap,
    staged,
    swap_in,
    write_text,
)
from distsig.cube.store_format import foreign_entries
from distsig.errors import InputError, listing
from distsig.io.results import to_json

RUN_FORMAT_VERSION = 1
MANIFEST = "manifest.json"


def _read_manifest(folder: Path) -> dict[str, Any] | None:
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        return dict(manifest) if manifest["format"] == "distsig-run" else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _own_manifest(folder: Path) -> dict[str, Any]:
    manifest = _read_manifest(folder)
    if manifest is None:
        raise InputError(
            f"{folder} already exists and is not a distsig run folder, so it is left alone. Choose "
            "a new or empty folder with --out."
        )
    return manifest


def _check_replaceable(folder: Path) -> None:
    written = {MANIFEST, *_own_manifest(folder).get("files", ())}
    strangers = []
    for entry in sorted(folder.iterdir()):
        if entry.name not in written and not entry.name.endswith((".draft", ".DS_Store")):
            strangers.append(entry.name)
        elif entry.is_dir():
            strangers += [f"{entry.name}/{name}" for name in foreign_entries(entry)]
    if strangers:
        raise InputError(
            f"{folder} also holds {listing(strangers)}, which distsig did not write and will not "
            "delete. Move that away, or choose another folder with --out."
        )


@dataclass(frozen=True)
class RunFolder:
    """`path` is where the run ends up, and `work` is where it is written until it is whole."""

    path: Path
    work: Path

    @classmethod
    def claim(cls, out: PathLike, fingerprint: str, *, overwrite: bool) -> "RunFolder":
        """Take a new folder, resume the same unfinished job, or stage an old run's replacement."""
        folder = local_path(out)
        recover_swap(folder)
        if is_free(folder):
            return cls(folder, folder)
        manifest = _own_manifest(folder)
        if not manifest.get("complete") and manifest.get("fingerprint") == fingerprint:
            return cls(folder, folder)
        if not overwrite:
            contents = "a run" if manifest.get("complete") else "an unfinished run of another job"
            raise InputError(
                f"{folder} already holds {contents}. Choose another folder with --out, or replace "
                "it with --overwrite."
            )
        _check_replaceable(folder)
        work = staged(folder)
        if not is_free(work) and _own_manifest(work).get("fingerprint") != fingerprint:
            _check_replaceable(work)
            shutil.rmtree(work)
        return cls(folder, work)

    def write(self, name: str, text: str) -> None:
        """Write one file, whole or not at all."""
        write_text(self.work / name, text, overwrite=True)

    def begin(self, manifest: dict[str, Any]) -> None:
        """Mark the folder as an unfinished run."""
        self._write_manifest(manifest, complete=False)

    def finish(self, manifest: dict[str, Any]) -> None:
        """Mark the run as whole, and put it in its place."""
        self._write_manifest(manifest, complete=True)
        if self.work != self.path:
            _check_replaceable(self.path)
            swap_in(self.path)

    def _write_manifest(self, manifest: dict[str, Any], *, complete: bool) -> None:
        head = {"format": "distsig-run", "format_version": RUN_FORMAT_VERSION, "complete": complete}
        self.write(MANIFEST, to_json({**head, **manifest}))
