"""The outliers of a history."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from distsig.cube.grid import format_span
from distsig.io.display import Block, Heading, Remark, Table, figure, loss_style, remarks
from distsig.io.results import Result, records
from distsig.risk.outliers_search import Yardstick
from distsig.risk.returns import Returns

_SHOWN = 40


@dataclass(frozen=True)
class AssetOutliers:
    """One asset's returns, and which of them stand apart."""

    returns: Returns
    yardstick: Yardstick
    apart: NDArray[np.bool_]

    def rows(self) -> pd.DataFrame:
        """The outliers by date. `size` is in standard deviations of the ordinary returns."""
        values = self.returns.values[self.apart]
        scores = self.yardstick.scores(values)
        return pd.DataFrame(
            {
                "date": self.returns.dates[self.apart].strftime("%Y-%m-%d"),
                "return": values,
                "size": np.abs(scores),
                "side": np.where(scores < 0, "low", "high"),
            }
        )

    def to_dict(self) -> dict[str, Any]:
        """Plain values."""
        return {
            "kind": self.returns.kind,
            "returns": len(self.returns),
            "start": f"{self.returns.dates[0]:%Y-%m-%d}",
            "end": f"{self.returns.dates[-1]:%Y-%m-%d}",
            "mean": self.yardstick.centre,
            "standard_deviation": self.yardstick.deviation,
            "outliers": records(self.rows()),
        }

    def blocks(self, most: int | None = None) -> list[Block]:
        """A heading, a summary and the outliers; only the largest if there are over `most`."""
        returns, rows, style = self.returns, self.rows(), loss_style(self.returns.kind)
        noun = "return" if returns.kind == "price" else "change"
        low = int((rows["side"] == "low").sum())
        count = f"{len(rows):,} outlier(s), {low:,} low and {len(rows) - low:,} high,"
        text = (
            f"{count if len(rows) else 'No outliers'} among {len(returns):,} {noun}s over "
            f"{format_span(returns.period)} from {returns.dates[0]:%Y-%m-%d} to "
            f"{returns.dates[-1]:%Y-%m-%d}. The ordinary ones have a standard deviation of "
            f"{figure(self.yardstick.deviation, style)}; an outlier lies at least "
            f"{self.yardstick.threshold:g} of those from their mean."
        )
        if most is not None and len(rows) > most:
            rows = rows.nlargest(most, "size").sort_index()
            text += f" The {most} largest follow; the JSON and the report list all."
        cells = [
            [date, side, figure(value, style), f"{size:.1f}"]
            for date, value, size, side in rows.itertuples(index=False)
        ]
        table = Table(["Date", "Side", noun.capitalize(), "Standard deviations"], cells, labels=2)
        return [Heading(returns.asset), Remark(text), *([table] if cells else [])]


@dataclass(frozen=True, repr=False, eq=False)
class OutlierResult(Result):
    """The returns that stand apart, by asset. See `find_outliers`."""

    assets: dict[str, AssetOutliers]
    threshold: float
    seed: int
    cautions: list[str]
    notes: list[str]

    @property
    def dates(self) -> list[str]:
        """The dates on which any asset has an outlier, in order and in ISO form."""
        return sorted(set(self.to_frame()["date"]))

    def to_frame(self) -> pd.DataFrame:
        """A row for each outlier: asset, date, return, size in standard deviations, and side."""
        tables = {name: each.rows() for name, each in self.assets.items()}
        return pd.concat(tables, names=["asset"]).reset_index(level=0).reset_index(drop=True)

    def to_dict(self) -> dict[str, Any]:
        return {
            "dates": self.dates,
            "settings": {"threshold": self.threshold, "seed": self.seed},
            "assets": {name: each.to_dict() for name, each in self.assets.items()},
            "cautions": self.cautions,
            "notes": self.notes,
        }

    def _blocks(self) -> list[Block]:
        shown = [block for each in self.assets.values() for block in each.blocks(_SHOWN)]
        return [*shown, *remarks(self.cautions, self.notes)]
