"""A calibrated model, beside the quotes that it was fitted to."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from distsig.io.display import Block, Heading, Remark, Table, figure, money_style, remarks
from distsig.io.results import Result, records


@dataclass(frozen=True, repr=False, eq=False)
class CalibrationResult(Result):
    """See `calibrate_smile`."""

    model: Any
    """Risk-neutral, for a forward of 1."""
    method: str
    date: str | None
    parameters: pd.DataFrame
    """Each `parameter`, with its `value` and its standard `error`."""
    quotes: pd.DataFrame
    """Those that are kept, with the volatilities `bid`, `ask`, `market` and `model`."""
    dropped: pd.DataFrame
    """The others, as they were quoted, each with its `reason`."""
    cumulants: pd.DataFrame | None
    """For the cumulant method: by expiry, the market's with their errors, and the model's."""
    cautions: list[str]
    notes: list[str]

    @property
    def rmse(self) -> float:
        """Of the implied volatility, over the `quotes`."""
        return float(np.sqrt(np.mean((self.quotes["model"] - self.quotes["market"]) ** 2)))

    @property
    def by_expiry(self) -> pd.DataFrame:
        """The `years`, `forward`, number of `quotes`, `rmse` and mean error `bias` of each."""
        error = self.quotes["model"] - self.quotes["market"]
        groups = self.quotes.assign(error=error, square=error**2).groupby("expiry", sort=False)
        table = groups.agg(
            years=("years", "first"),
            forward=("forward", "first"),
            quotes=("error", "size"),
            rmse=("square", "mean"),
            bias=("error", "mean"),
        )
        return table.assign(rmse=np.sqrt(table["rmse"])).reset_index()

    @property
    def _reasons(self) -> dict[str, int]:
        return dict(self.dropped["reason"].value_counts().items())

    def to_frame(self) -> pd.DataFrame:
        """The quotes that are kept, and then those dropped."""
        return pd.concat([self.quotes, self.dropped[["expiry", "strike", "type", "reason"]]])

    def to_dict(self) -> dict[str, Any]:
        return {
            "model": self.model.name,
            "method": self.method,
            "date": self.date,
            "rmse": self.rmse,
            "quotes": len(self.quotes),
            "dropped": {reason: int(count) for reason, count in self._reasons.items()},
            "parameters": records(self.parameters),
            "by_expiry": records(self.by_expiry),
            "cumulants": None if self.cumulants is None else records(self.cumulants),
            "cautions": self.cautions,
            "notes": self.notes,
        }

    def _opening(self) -> list[Block]:
        what = "implied volatilities"
        if self.cumulants is not None:
            what = f"the cumulants of {len(self.cumulants)} expiries (method {self.method!r})"
        text = (
            f"The model {self.model.name!r} was fitted to {what}"
            f"{f' on {self.date}' if self.date else ''}. Over {len(self.quotes):,} quotes, the "
            f"root mean square error is {100 * self.rmse:.2f} points of volatility."
        )
        rows = [
            [name, f"{value:.4g}", figure(error, ".2g")]
            for name, value, error in self.parameters.itertuples(index=False)
        ]
        return [Remark(text), Table(["Parameter", "Value", "Standard error"], rows)]

    def _details(self) -> list[Block]:
        style = money_style(self.quotes["forward"].max() / 100)
        rows = [
            [label, f"{t:.3f}", f"{forward:{style}}", f"{n:,}", f"{rmse:.2%}", figure(bias, ".2%")]
            for label, t, forward, n, rmse, bias in self.by_expiry.itertuples(index=False)
        ]
        header = ["Expiry", "Years", "Forward", "Quotes", "RMSE", "Model less market"]
        blocks: list[Block] = [Heading("By expiry"), Table(header, rows)]
        if reasons := self._reasons:
            counts = [[reason, f"{count:,}"] for reason, count in reasons.items()]
            blocks += [Heading("Dropped quotes"), Table(["Because they", "Quotes"], counts)]
        return blocks

    def _blocks(self) -> list[Block]:
        return [*self._opening(), *self._details(), *remarks(self.cautions, self.notes)]
