"""Which files in a folder are read as scenarios, and what else is in it."""

from collections.abc import Collection
from pathlib import Path

from distsig.core.files import PathLike, local_path
from distsig.errors import DistsigError, StoreError, listing
from distsig.io import description
from distsig.io.tables.files import file_format, is_cover, read_sheet
from distsig.io.tables.sheet import Spelling

_SUFFIXES = (".csv", ".tsv", ".gz", ".xlsx", ".xls", ".parquet", ".nc", ".npy")
_SYSTEM_FILES = ("thumbs.db", "desktop.ini", "__macosx")
_ENTRIES_OPENED = 100


def _entries(folder: PathLike) -> list[Path]:
    """Return what a folder holds, but for what is hidden or describes an export beside it."""
    entries = sorted(local_path(folder).iterdir(), key=lambda entry: entry.name)
    companions = {description.companion(entry) for entry in entries}
    return [
        entry
        for entry in entries
        if entry.name[0] not in ".~" and entry.name.lower() not in _SYSTEM_FILES
        if entry not in companions
    ]


def _is_read(entry: Path) -> bool:
    return entry.name.lower().endswith(_SUFFIXES)


def files_in(folder: PathLike) -> list[str]:
    """Return the files of a folder that are read, in the order of their names."""
    entries = _entries(folder)
    if files := [str(Path(folder, entry.name)) for entry in entries if _is_read(entry)]:
        return files
    remedy = ""
    if others := [entry.name for entry in entries]:
        remedy = f" To read any of {listing(others)}, give its own path."
    raise StoreError(f"{folder} is not a scenario store, and holds no scenario files.{remedy}")


def left_in(folder: PathLike, read: Collection[Path]) -> tuple[list[str], list[str]]:
    """Return cautions and notes on what a folder holds besides the files and folders `read`."""
    rest = [entry for entry in _entries(folder) if entry.resolve() not in read]
    tables = [entry for entry in rest[:_ENTRIES_OPENED] if _may_hold_scenarios(entry)]
    cautions, notes = [], []
    if tables:
        cautions.append(
            f"{folder}: Did not read {listing(entry.name for entry in tables)}, which may hold "
            "more of the scenarios. Give each as a source beside the folder, or move it away."
        )
    if others := [entry.name for entry in rest if entry not in tables]:
        notes.append(f"{folder}: Left out {listing(others)}, as no scenario file is named so.")
    return cautions, notes


def _may_hold_scenarios(entry: Path) -> bool:
    try:
        kind = file_format(entry)
        if kind == "folder":
            return any(map(_is_read, _entries(entry)))
        return kind != "text" or not is_cover(read_sheet(entry, Spelling(), head=50))
    except (DistsigError, OSError):
        return False
