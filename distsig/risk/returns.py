"""A history as the series of returns that risk is estimated from."""

import hashlib
from dataclasses import dataclass, replace
from fractions import Fraction
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from distsig.core.arrays import Floats
from distsig.core.checks import whole_number
from distsig.cube.grid import format_span, parse_span, steps_in
from distsig.cube.schema import labelled_assets
from distsig.errors import InputError
from distsig.io.calendar import native_step, sample
from distsig.io.history import read_history
from distsig.io.remarks import remarks_on
from distsig.risk.request import PORTFOLIO, Weights, portfolio_shares


@dataclass(frozen=True)
class Returns:
    """Simple returns of a price, or changes of a level, each dated by the end of its period."""

    asset: str
    kind: str
    period: Fraction
    dates: pd.DatetimeIndex
    values: Floats

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice) -> "Returns":
        return replace(self, dates=self.dates[rows], values=self.values[rows])

    def require(self, needed: int) -> "Returns":
        """These returns, if there are enough of them and they vary."""
        if len(self) < needed:
            raise InputError(
                f"The history is too short: it gives {len(self):,} return(s) of {self.asset!r} "
                f"over {format_span(self.period)}, and at least {needed:,} are needed."
            )
        if np.ptp(self.values) <= 1e-9 * np.abs(self.values).max() + 1e-14 * (self.kind == "price"):
            raise InputError(
                f"The returns of {self.asset!r} from {self.dates[0]:%Y-%m-%d} to "
                f"{self.dates[-1]:%Y-%m-%d} are all the same, so they show no risk to estimate."
            )
        return self

    def stream(self, seed: int, purpose: str, index: int = 0) -> np.random.SeedSequence:
        """The random numbers for one use of these returns, such as one chain.

        They follow from the asset's name and last date, and so never from later data, from the
        other assets, or from the task that asks.
        """
        label = repr((purpose, self.asset, str(self.period), f"{self.dates[-1]:%Y-%m-%d}"))
        words = np.frombuffer(hashlib.sha256(label.encode()).digest()[:16], "<u4")
        return np.random.SeedSequence(seed, spawn_key=(*words.tolist(), index))


class Observed:
    """A history on its own step, cut to its last `window`, with a portfolio if weights are given.

    A portfolio is brought back to its weights at the start of each period.
    """

    def __init__(
        self, history: Any, *, weights: Weights | None = None, window: str | int | None = None
    ) -> None:
        history = read_history(history)
        self._assets, self._kinds = labelled_assets(history)
        self.step = native_step(history.indexes["date"])
        sampled = sample(history, self.step)
        self.cautions, self.notes = remarks_on(history)
        self.notes += sampled.notes()
        first = 0
        if window is not None:
            count, steps = self.steps(window, "window"), np.flatnonzero(np.diff(sampled.ticks) == 1)
            if count > len(steps):
                raise InputError(
                    f"The window {window} holds {count:,} returns, but the history has only "
                    f"{len(steps):,}."
                )
            first = steps[-count]
        self._sampled = replace(
            sampled,
            dates=sampled.dates[first:],
            ticks=sampled.ticks[first:],
            values=sampled.values[first:],
        )
        self.shares = None
        if weights is not None:
            self.shares = portfolio_shares(weights, self._assets, self._kinds, "history has")

    def describe(self) -> dict[str, Any]:
        """The dates, the step and the weights, as plain values."""
        dates, shares = self._sampled.dates, self.shares
        weights = None if shares is None else dict(zip(self._assets, shares.tolist(), strict=True))
        span = {"start": f"{dates[0]:%Y-%m-%d}", "end": f"{dates[-1]:%Y-%m-%d}"}
        return {**span, "step": format_span(self.step), "weights": weights}

    def steps(self, span: str | int, name: str) -> int:
        """How many of the history's steps make a span. A bare number counts steps."""
        if isinstance(span, Integral) or (isinstance(span, str) and span.isdecimal()):
            return whole_number(name, int(span) if isinstance(span, str) else span, minimum=1)
        return steps_in(parse_span(span, name), self.step, name)

    def returns(self, steps: int = 1, *, overlapping: bool = False) -> list[Returns]:
        """Each asset's returns over periods of so many steps, which cross no gap and are counted
        back from the end. With weights, the portfolio's alone."""
        runs, stride = self._sampled.runs(), 1 if overlapping else steps
        ends = np.concatenate(
            [np.arange(r.stop - 1, r.start + steps - 1, -stride)[::-1] for r in runs]
        )
        after, before = self._sampled.values[ends], self._sampled.values[ends - steps]
        changes = (after - before) / np.where(np.array(self._kinds) == "price", before, 1.0)
        period, dates = self.step * steps, self._sampled.dates[ends]
        if self.shares is not None:
            return [Returns(PORTFOLIO, "price", period, dates, (changes * self.shares).sum(axis=1))]
        return [
            Returns(asset, kind, period, dates, np.ascontiguousarray(column))
            for asset, kind, column in zip(self._assets, self._kinds, changes.T, strict=True)
        ]
