"""What `estimate_risk` returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from distsig.io.display import Block, Heading, Remark, Table, figure, loss_style, percent, remarks
from distsig.io.results import Result, records
from distsig.risk.tails import loss_cells, loss_header

_GLOSSARY = (
    "Losses are positive. Only fhs allows for the volatility at the end of the history; the others "
    "weigh all returns alike. The intervals show estimation error, if a method's assumptions hold."
)
_SCALING = "The last column is the VaR over what the square-root-of-time rule gives."


@dataclass(frozen=True, repr=False, eq=False)
class RiskEstimate(Result):
    """VaR and ES from a history. `docs/history-risk.md` defines each column.

    Attributes
    ----------
    measures
        One row for each asset, horizon, level and method.
    """

    measures: pd.DataFrame
    settings: dict[str, Any]
    cautions: tuple[str, ...]
    notes: tuple[str, ...]

    @classmethod
    def of(
        cls, rows: pd.DataFrame, settings: dict[str, Any], cautions: list[str], notes: list[str]
    ) -> "RiskEstimate":
        """Order the rows, and add the ratio to the square-root-of-time rule (Delpini, §5.3)."""
        keys = ["asset", "level", "method"]
        single = rows[keys].merge(rows[rows["steps"] == 1], how="left")["value_at_risk"]
        scaling = rows["value_at_risk"] / (single.where(single > 0) * np.sqrt(rows["steps"]))
        parameters = pd.DataFrame(rows["parameters"].tolist())
        rows = rows.drop(columns=["steps", "parameters"]).assign(scaling=scaling).join(parameters)
        order = rows.groupby(["asset", "horizon", "level"], sort=False).ngroup()
        rows = rows.iloc[np.argsort(order.to_numpy(), kind="stable")].reset_index(drop=True)
        return cls(rows, settings, tuple(cautions), tuple(notes))

    def to_frame(self) -> pd.DataFrame:
        """The measures, with the last `date` of each asset's history."""
        ends = [self._span(asset)["end"] for asset in self.measures["asset"]]
        return self.measures.assign(date=ends)

    def _span(self, asset: str) -> dict[str, Any]:
        return dict(self.settings.get("spans", {}).get(asset, self.settings))

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as `save` writes them to JSON."""
        return {
            "settings": self.settings,
            "risk": records(self.measures),
            "cautions": list(self.cautions),
            "notes": list(self.notes),
        }

    @property
    def _scaled(self) -> bool:
        return bool((self.measures["scaling"].dropna() != 1).any())

    def _opening(self) -> Remark:
        return Remark("From the returns of {start} to {end}.".format(**self.settings))

    def _tables(self) -> dict[tuple[str, float], list[Block]]:
        """The heading and the table of each asset and level."""
        header = ["horizon", "method", "returns", *loss_header(self.settings["confidence"])]
        found: dict[tuple[str, float], list[Block]] = {}
        for (asset, level), rows in self.measures.groupby(["asset", "level"], sort=False):
            cells = [
                [
                    *(row["horizon"], row["method"], f"{row['observations']:,}"),
                    *loss_cells(row, loss_style(row["kind"])),
                    *[figure(row["scaling"], ".2f")] * self._scaled,
                ]
                for row in rows.to_dict("records")
            ]
            table = Table(header + ["to √t rule"] * self._scaled, cells, 2)
            own = ", from {start} to {end}".format(**self._span(asset)) * ("spans" in self.settings)
            found[asset, level] = [Heading(f"{asset} at {percent(level)}{own}"), table]
        return found

    def _closing(self) -> list[Block]:
        return remarks(self.cautions, [_GLOSSARY + f" {_SCALING}" * self._scaled, *self.notes])

    def _blocks(self) -> list[Block]:
        tables = [block for blocks in self._tables().values() for block in blocks]
        return [self._opening(), *tables, *self._closing()]
