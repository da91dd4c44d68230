"""What is left to do of a job in its folder, and what that needs."""

import logging
from dataclasses import dataclass, replace
from typing import Any

from distsig.core.build import processor
from distsig.core.files import format_bytes, free_space
from distsig.core.places import Local, Place
from distsig.cube.schema import block_sizes
from distsig.cube.store_format import Contents
from distsig.cube.store_write import Save, corrupt_blocks
from distsig.io.display import Block, Remark, Table, plain_text
from distsig.jobs.clusters.settings import ClusterSection
from distsig.jobs.plan import Candidate, Plan
from distsig.jobs.runs.finished import FinishedSteps
from distsig.jobs.runs.folder import RunFolder

log = logging.getLogger(__name__)

# A worker holds its libraries and kernels. On a block, it holds copies of it and working arrays.
_WORKER_BYTES, _BLOCK_COPIES, _WORKING_BYTES = 400e6, 4, 300e6


@dataclass(frozen=True)
class Store:
    """Where a model's scenarios are or will be, and the share of them that is written.

    Both `share` and `contents` are None if there is no store that the run can use.
    """

    place: Place
    share: float | None = None
    contents: Contents | None = None


@dataclass(frozen=True)
class Survey:
    """Taken without writing anything."""

    plan: Plan
    folder: RunFolder
    stores: dict[str, Store]
    finished: FinishedSteps

    @classmethod
    def of(cls, plan: Plan, folder: RunFolder, *, afresh: bool) -> "Survey":
        """`afresh` ignores all that is finished."""
        stores = {c.name: _store(c, folder, afresh) for c in plan.candidates if c.model is not None}
        finished = FinishedSteps(folder.place, () if afresh else plan.keys)
        for each in plan.candidates:
            if (store := stores.get(each.name)) and store.contents and store.share == 1:
                finished.tie(each.keys, store.contents.digest())
        if folder.processor not in (None, processor()) and not afresh:
            log.warning(
                "%s was last worked on with another type of processor, %r; this is %r. Their last "
                "digits may differ, so nothing that was computed there is reused.",
                folder.place.shown,
                folder.processor,
                processor(),
            )
        return cls(plan, folder, stores, finished)

    def verified(self, *, on_workers: bool) -> "Survey":
        """Read every block of the stores that seem whole, and count the corrupt ones as unwritten.

        Without workers, this process reads them one at a time.
        """
        stores = dict(self.stores)
        for name, store in self.stores.items():
            if store.share == 1 and store.contents and (blocks := store.contents.blocks):
                if on_workers:
                    corrupt = corrupt_blocks(blocks, range(blocks.count))
                else:
                    corrupt = [i for i in range(blocks.count) if not blocks.is_sound(i)]
                if corrupt:
                    log.warning(
                        "%d block(s) of %s are corrupt, first %s, and will be drawn again.",
                        len(corrupt),
                        store.place.shown,
                        blocks.describe(corrupt[0]),
                    )
                    stores[name] = replace(store, share=1 - len(corrupt) / blocks.count)
        return replace(self, stores=stores)

    def steps(self) -> dict[str, str]:
        """For each step by name: run, resume or skip."""
        found = {}
        for each in self.plan.candidates:
            if store := self.stores.get(each.name):
                action = "skip" if store.share == 1 else "resume" if store.share else "run"
                found[f"{each.name}: simulate"] = action
            found |= {f"{each.name}: {name}": self._action(s.key) for name, s in each.steps.items()}
        return found | {name: self._action(step.key) for name, step in self.plan.studies.items()}

    def _action(self, key: str) -> str:
        return "skip" if key in self.finished else "run"

    @property
    def has_work(self) -> bool:
        """Whether anything needs computing."""
        return any(action != "skip" for action in self.steps().values())

    @property
    def disk_bytes(self) -> int:
        """Of the scenarios that are still to be written. The last block is stored whole."""
        total = 0.0
        for each in self.plan.candidates:
            if store := self.stores.get(each.name):
                blocks = len(block_sizes(each.cube))
                total += _block_bytes(each) * blocks * (1 - (store.share or 0))
        return round(total)

    @property
    def worker_bytes(self) -> int:
        """An estimate of the peak memory of a worker with one thread."""
        block = max(map(_block_bytes, self.plan.candidates), default=0)
        return int(round(_WORKER_BYTES + _BLOCK_COPIES * block + _WORKING_BYTES * bool(block), -7))

    def to_dict(self) -> dict[str, Any]:
        """The plan as plain values."""
        where = self.folder.place
        return {
            "folder": str(where),
            "as_of": self.plan.as_of and str(self.plan.as_of),
            "steps": self.steps(),
            "disk_bytes": self.disk_bytes,
            "free_bytes": free_space(where.path) if isinstance(where, Local) else None,
            "worker_memory_bytes": self.worker_bytes,
        }

    def describe(self, cluster: ClusterSection) -> str:
        """The plan for a terminal."""
        facts, history = self.to_dict(), self.plan.history
        lines = [f"Folder:  {self.folder.place.shown}", f"Cluster: {cluster.describe()}"]
        if history is not None:
            dates = history.indexes["date"]
            lines.append(
                f"History: {len(dates):,} dates, {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}"
            )
        free = facts["free_bytes"]
        lines += [
            f"Disk:    {format_bytes(self.disk_bytes)} of scenarios to write"
            + ("" if free is None else f", with {format_bytes(free)} free"),
            f"Memory:  about {format_bytes(self.worker_bytes)} a worker, for any number of paths",
        ]
        sizes = {
            f"{each.name}: simulate": "{:,} paths × {:,} times × {:,} asset(s), ".format(
                *each.cube.shape
            )
            + f"{format_bytes(each.cube.nbytes)} in {len(block_sizes(each.cube)):,} block(s)"
            for each in self.plan.candidates
        }
        rows = [[name, action, sizes.get(name, "")] for name, action in facts["steps"].items()]
        blocks: list[Block] = [Table(["step", "action", "size"], rows, 3)]
        if free is not None and self.disk_bytes > free:
            blocks.append(Remark("The disk is too small for this run.", caution=True))
        return "\n".join([*lines, "", plain_text(blocks)])


def _block_bytes(candidate: Candidate) -> int:
    cube = candidate.cube
    return int(max(block_sizes(cube)) * (cube.nbytes // cube.shape[0]))


def _store(candidate: Candidate, folder: RunFolder, afresh: bool) -> Store:
    final, new = folder.place / candidate.store, folder.workplace(candidate.store)
    if not afresh and ((found := _usable(candidate, final)).share is not None or new == final):
        return found
    found = _usable(candidate, new)
    return Store(new) if afresh and found.share == 1 else found


def _usable(candidate: Candidate, store: Place) -> Store:
    """A store counts as absent unless it holds just what this run would draw itself."""
    contents = Contents.of(store)
    if contents is None or contents.record.begun_on != processor():
        return Store(store)
    save = Save(candidate.cube)  # only now, as planning a huge save takes long
    if (share := save.share_in(contents)) is not None:
        return Store(store, share, contents)
    if edit := save.edit_in(contents):
        log.warning("Another program has changed %s, in %s, so it is not used.", store.shown, edit)
    return Store(store)
