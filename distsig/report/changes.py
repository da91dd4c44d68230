"""What moved between two runs of a job."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from distsig.errors import listing
from distsig.io.display import Block, Remark, Table, marked
from distsig.report.rows import LABELS, Row, headlines, title_of
from distsig.report.section import Section

_SHOWN = 15
_SEVERITY = {"not rejected": 0, "rejected": 1, "green": 0, "amber": 1, "red": 2}


@dataclass(frozen=True)
class Move:
    """One figure in two runs."""

    row: Row
    measure: str
    before: Any
    after: Any

    @property
    def relative(self) -> float:
        """The change as a share of the earlier size, if that means anything."""
        numbers = isinstance(self.before, float) and isinstance(self.after, float)
        if not numbers or not self.before or self.measure == "p_value":
            return math.nan
        return float((self.after - self.before) / abs(self.before))

    @property
    def worsened(self) -> bool:
        """Whether a verdict or a zone turned for the worse."""
        return _SEVERITY.get(self.after, 0) > _SEVERITY.get(self.before, 0)

    @property
    def is_visible(self) -> bool:
        """Whether it shows in the digits that are printed."""
        return self.row.spell(self.measure, self.before) != self.row.spell(self.measure, self.after)

    def rank(self) -> tuple[int, float]:
        """Verdicts and zones come first, then counts, then the largest moves."""
        if math.isnan(self.relative):
            return (0 if isinstance(self.after, str) else 3 if self.measure == "p_value" else 1), 0
        return 2, -abs(self.relative)

    def cells(self) -> list[str]:
        values = (self.row.spell(self.measure, each) for each in (self.before, self.after))
        change = "" if math.isnan(self.relative) else f"{self.relative:+.1%}"
        return [self.row.section, self.row.subject, title_of(self.measure), *values, change]


@dataclass(frozen=True)
class Changes:
    """The figures that two runs share, and what else differs between them."""

    since: str
    moves: list[Move]
    unmatched: int
    causes: list[str]

    @classmethod
    def between(
        cls,
        since: str,
        results: tuple[Mapping[str, Any], Mapping[str, Any]],
        manifests: tuple[Mapping[str, Any], Mapping[str, Any]],
    ) -> "Changes":
        """Each pair is of the earlier run and the later one."""
        before, after = map(headlines, results)
        moves = [
            Move(row, key[2], before[key].values[key[2]], row.values[key[2]])
            for key, row in after.items()
            if key in before
        ]
        return cls(since, moves, len(before.keys() ^ after.keys()), _causes(results, manifests))

    def to_frame(self) -> pd.DataFrame:
        """Every shared figure, moved or not."""
        rows = [
            (
                *(self.since, m.row.section, m.row.subject, *map(m.row.labels.get, LABELS)),
                *(m.measure, m.before, m.after, m.relative),
            )
            for m in self.moves
        ]
        columns = ["since", "section", "subject", *LABELS]
        columns += ["measure", "before", "after", "relative_change"]
        return pd.DataFrame(rows, columns=columns)

    def section(self) -> Section:
        """For the report and the terminal."""
        moved = sorted((each for each in self.moves if each.is_visible), key=Move.rank)
        text = f"{len(moved):,} of {len(self.moves):,} figures moved."
        text += f" These are the first {_SHOWN}; changes.csv has all." * (len(moved) > _SHOWN)
        text += f" {self.unmatched:,} more are in only one of the runs." * bool(self.unmatched)
        blocks: list[Block] = [Remark(" ".join([*self.causes, text]))]
        if shown := moved[:_SHOWN]:
            header = ["section", "subject", "measure", "before", "now", "change"]
            faults = marked(each.worsened for each in shown)
            blocks.append(Table(header, [each.cells() for each in shown], 3, faults))
        return Section("changes", f"Since the run of {self.since}", blocks)


def _causes(results: Any, manifests: Any) -> list[str]:
    def differing(key: str) -> list[str]:
        old, new = (each[key] for each in manifests)
        return [name for name in {**old, **new} if old.get(name) != new.get(name)]

    causes = []
    old, new = (each["history"] and each["history"]["end"] for each in results)
    if old and new and old != new:
        causes.append(f"The history ended on {old}, and now ends on {new}.")
    if inputs := differing("input_sha256"):
        causes.append(f"These inputs changed: {listing(inputs)}.")
    if keys := [key for key in differing("config") if key != "cluster"]:
        causes.append(f"These keys of the job changed: {listing(keys)}.")
    if programs := differing("versions"):
        names = dict.fromkeys("distsig" if name == "build" else name for name in programs)
        causes.append(f"This software changed: {listing(names)}.")
    old, new = (each.get("processor") for each in manifests)
    if old and new and old != new:
        causes.append(f"The type of processor changed from {old} to {new}.")
    return causes
