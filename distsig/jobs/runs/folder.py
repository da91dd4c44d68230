"""Writing a run folder, so that a kill at any moment loses nothing and mixes no two runs.

New results gather in `.pending`. A journal there then lists what moves out and what moves in, and
whoever holds the lock next sees it through. Nothing relies on renaming, which object storage lacks.
"""

import hashlib
import json
import logging
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

from distsig.core.build import processor
from distsig.core.files import is_draft
from distsig.core.lock import LOCKS
from distsig.core.places import Place
from distsig.cube.store_format import Contents
from distsig.cube.store_ownership import LOCK_SUFFIX, first_edit, foreign_entries, remove_store
from distsig.cube.store_swap import locked
from distsig.errors import InputError, listing
from distsig.io.results import to_json
from distsig.jobs.runs.record import DATE, MANIFEST, RUN_FORMAT_VERSION, Run, read_manifest

log = logging.getLogger(__name__)

PENDING, SUPERSEDED, _JOURNAL = ".pending", "superseded", "journal.json"
_HEAD = {"format": "distsig-run", "format_version": RUN_FORMAT_VERSION}


def _plain_names(names: Any) -> list[str]:
    """What a manifest lists gets moved or deleted, so it must lie in the run's own folder."""
    if not all(
        isinstance(n, str) and n[:1] not in ("", ".") and not {*"/\\"} & {*n} for n in names
    ):
        raise InputError(f"A run's manifest is damaged: it lists {listing(names)}.")
    return list(names)


def _is_store(name: str) -> bool:
    return name.endswith(".zarr")


def check_unedited(store: Place) -> None:
    """Refuse to delete, unasked, a store of an unfinished run that someone has edited."""
    if (contents := Contents.of(store)) and (edit := first_edit(contents)):
        raise InputError(
            f"Another program has changed {store.shown}, in {edit}, so the run cannot use it. Move "
            "the store away, or discard it with --overwrite."
        )


class RunFolder:
    """A folder that is free or holds a run. `current` is its finished run, if it has one, and
    `processor` the type that last worked in it, if that is known."""

    def __init__(self, folder: Place) -> None:
        self.place, self.pending = folder, folder / PENDING
        manifest = read_manifest(folder)
        if manifest is None and (folder.is_file() or not all(map(_is_ours, folder.entries()))):
            raise InputError(
                f"{folder.shown} already exists and is not a distsig run folder, so it is left "
                "alone. Choose a new or empty folder with --out."
            )
        self.current = Run.of(folder, manifest)
        self.processor = manifest.get("processor") if manifest else None
        self._own = _plain_names(manifest.get("files", ()) if manifest else ())

    def recovered(self) -> "RunFolder":
        """The folder as it is now, once any journal is seen through. This needs the lock."""
        for parent in (self.place, self.pending):
            for name in parent.entries():
                if name.endswith(f".zarr{LOCK_SUFFIX}"):
                    with locked(parent / name.removesuffix(LOCK_SUFFIX)):
                        pass  # this clears a dead run's lock on a store, and refuses a live one
        with suppress(FileNotFoundError):
            self._follow(json.loads((self.pending / _JOURNAL).read()))
        for name in filter(is_draft, self.place.entries()):
            (self.place / name).remove()
        return RunFolder(self.place)

    def workplace(self, store: str) -> Place:
        """Where a new store is written: in its final place, unless a finished run is there."""
        return (self.place if self.current is None else self.pending) / store

    def check(self, names: Collection[str], kept: Collection[str], *, discard: bool) -> None:
        """Refuse a run that would write over, or delete, files that are not distsig's."""
        present = self.place.entries()
        strangers = [name for name in names if name in present and name not in self._own]
        deleted = set(self._own) - set(kept) if discard or self.current is None else set()
        for name in sorted(deleted & present.keys()):
            if _is_store(name) != (present[name] is None):  # a folder for a file, or the reverse
                strangers.append(name)
            elif _is_store(name):
                strangers += [f"{name}/{each}" for each in foreign_entries(self.place / name)]
        if strangers:
            raise InputError(
                f"{self.place.shown} also holds {listing(strangers)}, which distsig did not write "
                "and will not delete. Move that away, or choose another folder with --out."
            )
        if not discard:
            for name in filter(_is_store, sorted(deleted)):
                check_unedited(self.place / name)

    def begin(self, stores: Collection[str]) -> None:
        """Mark a folder that has no finished run as an unfinished one."""
        if self.current is None:
            self._own = sorted({*self._own, *stores})
            begun = {"complete": False, "files": self._own, "processor": processor()}
            self._write_manifest(self.place, _HEAD | begun)

    def publish(
        self,
        manifest: Mapping[str, Any],
        files: Mapping[str, str],
        stores: Mapping[str, Place],
        *,
        discard: bool,
    ) -> None:
        """Make these the folder's results. Those of a finished run move to `superseded`, unless
        they are to be discarded."""
        in_place = [name for name, store in stores.items() if store == self.place / name]
        self.check([*stores, *files], in_place, discard=discard)
        digests = {}
        for name, text in files.items():
            (self.pending / name).write(text.encode())
            digests[name] = hashlib.sha256(text.encode()).hexdigest()
        listed = {"files": [*stores, *files], "file_sha256": digests}
        journal: dict[str, Any] = {
            "out": [name for name in reversed(self._own) if name not in in_place],
            "in": [name for name in (*stores, *files) if name not in in_place],
            "archive": None,
            "old": self.current and self.current.manifest,
            "new": {**_HEAD, "complete": True, **manifest, **listed},
        }
        if self.current is not None and not discard:
            earlier = (self.place / SUPERSEDED).entries()
            journal["archive"] = 1 + max((int(n) for n in earlier if n.isdecimal()), default=0)
            log.info("The earlier results move to %s", self._archive(journal).shown)
        (self.pending / _JOURNAL).write(to_json(journal).encode())
        self._follow(journal)

    def _archive(self, journal: Mapping[str, Any]) -> Place:
        return self.place / SUPERSEDED / str(int(journal["archive"]))

    def _follow(self, journal: dict[str, Any]) -> None:
        """Each line can be repeated. All that is old leaves before anything new arrives."""
        if journal["out"] is not None:
            self._write_manifest(self.place, {**_HEAD, "complete": False, "files": []})
            for name in _plain_names(journal["out"]):
                if journal["archive"]:
                    (self.place / name).move(self._archive(journal) / name)
                elif _is_store(name):
                    remove_store(self.place / name)
                else:
                    (self.place / name).remove()
            if journal["archive"]:
                self._write_manifest(self._archive(journal), journal["old"])
            (self.pending / _JOURNAL).write(to_json({**journal, "out": None}).encode())
        for name in _plain_names(journal["in"]):
            (self.pending / name).move(self.place / name)
        self._write_manifest(self.place, journal["new"])
        (self.pending / _JOURNAL).remove()
        self.pending.remove()

    @staticmethod
    def _write_manifest(folder: Place, manifest: Mapping[str, Any]) -> None:
        (folder / MANIFEST).write(to_json(manifest).encode())


def _is_ours(name: str) -> bool:
    """Whether something can be in a folder before its first manifest is."""
    return name == LOCKS or is_draft(name) or bool(DATE.fullmatch(name))
