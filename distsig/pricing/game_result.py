"""The outcome of the trading game."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from distsig.io.display import Block, Heading, Remark, Table, figure, remarks
from distsig.io.results import Result, records

_MOST_GROUPS = 11


@dataclass(frozen=True, repr=False, eq=False)
class GameResult(Result):
    """See `trading_game`. Profits are for an underlying worth 100."""

    asset: str
    model: str
    market: str
    trades: pd.DataFrame
    """A row for each option. `side` is 1 if it is bought, −1 if sold and 0 if both sides agree."""
    error: float
    """The standard error of `profit`; NaN if the game is short beside its maturities."""
    cautions: list[str]
    notes: list[str]

    @property
    def profit(self) -> float:
        """The mean of a trade."""
        return float(self.trades["profit"].mean())

    @property
    def by_option(self) -> pd.DataFrame:
        """The mean profit by maturity and moneyness, which are grouped if there are many."""
        trades = self.trades.sort_values("steps", kind="stable")
        places, spans = trades["moneyness"], trades["maturity"]
        if places.nunique() > _MOST_GROUPS or (places != places.round(3)).any():
            places = (2 * places.clip(-2.5, 2.5)).round() / 2 + 0.0
        if spans.nunique() > _MOST_GROUPS:
            octaves = spans.groupby(np.floor(np.log2(trades["steps"])))
            first, last = octaves.transform("first"), octaves.transform("last")
            spans = first.where(first == last, first + " to " + last)
        means = trades["profit"].groupby([spans, places], sort=False).mean().unstack()
        return means.loc[spans.unique()].sort_index(axis=1)

    def to_frame(self) -> pd.DataFrame:
        """The trades."""
        return self.trades

    def to_dict(self) -> dict[str, Any]:
        return {
            "asset": self.asset,
            "model": self.model,
            "market": self.market,
            "profit": self.profit,
            "error": self.error if np.isfinite(self.error) else None,
            "trades": len(self.trades),
            "by_option": records(self.by_option.stack().dropna().rename("profit").reset_index()),
            "cautions": self.cautions,
            "notes": self.notes,
        }

    def _blocks(self) -> list[Block]:
        trades, means = self.trades, self.by_option
        error = "The game is too short for a standard error."
        if np.isfinite(self.error):
            error = f"Its standard error is {self.error:.3f}."
        opening = Remark(
            f"Trading with {self.model} against {self.market}: {len(trades):,} hedged calls on "
            f"{self.asset} from {trades['date'].iloc[0]} to {trades['date'].iloc[-1]}, of which "
            f"{(trades['side'] > 0).mean():.0%} were bought. The mean profit is {self.profit:z.3f} "
            f"for an underlying worth 100, before costs. {error}"
        )
        rows = [[span, *(figure(each, ".2f") for each in row)] for span, *row in means.itertuples()]
        table = Table(["Maturity", *(f"{place:g}" for place in means.columns)], rows)
        heading = Heading("Mean profit by moneyness")
        return [opening, heading, table, *remarks(self.cautions, self.notes)]
