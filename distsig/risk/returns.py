"""A history as the series of returns that risk is estimated from."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from numbers import Integral
from typing import Any, Generic, Self, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from distsig.core.arrays import Floats
from distsig.core.checks import whole_number
from distsig.cube.grid import format_span, parse_span, steps_in
from distsig.cube.schema import labelled_assets
from distsig.errors import InputError, listing
from distsig.io.calendar import native_step, sample
from distsig.io.histories.join import COSTLY_SHARE
from distsig.io.histories.ragged import bridge_holidays, by_series, is_daily, prepare_each
from distsig.io.history import joined_history, read_history, whole_history
from distsig.io.remarks import as_texts, remarks_on, with_remarks
from distsig.risk.request import PORTFOLIO, Weights, portfolio_shares

T = TypeVar("T")
_SHARED_DATES = "A portfolio can be measured only while all its holdings have a price."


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
    """Series that share their dates, on their own step and cut to their last `window`.

    With `shares` of those series, it stands for a portfolio that is brought back to them at the
    start of each period.
    """

    def __init__(
        self, history: Any, *, shares: Floats | None = None, window: str | int | None = None
    ) -> None:
        if not isinstance(history, xr.DataArray):
            history = read_history(history)
        self._assets, self._kinds = labelled_assets(history)
        self.shares = shares
        self.name = self._assets[0] if shares is None else PORTFOLIO
        self.step = native_step(history.indexes["date"])
        sampled = sample(history, self.step)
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
        self.cautions = self._sampled.gap_note()
        self.notes = [note for note in self._sampled.notes() if note not in self.cautions]

    def describe(self) -> dict[str, str]:
        """Return the first and last dates and the step, as text."""
        last = np.flatnonzero(np.diff(self._sampled.ticks) == 1)[-1] + 1  # the last return's
        start, end = self._sampled.dates[[0, last]].strftime("%Y-%m-%d")
        return {"start": start, "end": end, "step": format_span(self.step)}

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


@dataclass(frozen=True)
class Subjects(Generic[T]):
    """What an analysis of a history is about: each series on its own dates, or one portfolio.

    `work` has what was prepared for each. `settings` describes the dates and the weights.
    """

    work: list[T]
    settings: dict[str, Any]
    cautions: list[str]
    notes: list[str]

    @classmethod
    def of(
        cls,
        history: Any,
        prepare: Callable[[Observed], T],
        *,
        weights: Weights | None = None,
        window: str | int | None = None,
    ) -> Self:
        """Read a history, and call `prepare` on each of its series or else on the portfolio."""
        history = whole_history(history, held_assets(weights))
        shares = held = None
        if weights is not None:
            held = _weights_by_name(history, weights)
            shares = np.array([share for share in held.values() if share])
            history = history.sel(asset=[name for name, share in held.items() if share])
            history = history.dropna("date", how="all")
        latest = history.indexes["date"][-1]
        if shares is not None:
            history = _valued_together(history, window)

        def observe(part: xr.DataArray) -> tuple[Observed, T]:
            observed = Observed(part, shares=shares, window=window)
            return observed, prepare(observed)

        parts = by_series(history) if shares is None else [history]
        found = prepare_each(parts, observe, latest)
        spans = {each.name: each.describe() for each, _ in found.work}
        settings: dict[str, Any] = {
            "start": min(span["start"] for span in spans.values()),
            "end": max(span["end"] for span in spans.values()),
            "step": format_span(min(each.step for each, _ in found.work)),
            "weights": held,
        }
        cautions, notes = remarks_on(history)
        if len({tuple(span.values()) for span in spans.values()}) > 1:
            settings["spans"] = spans
        settings |= found.settings
        if shares is not None and found.stale:
            settings["stale"] = [PORTFOLIO]
        cautions += _of_whom({each.name: each.cautions for each, _ in found.work})
        notes += _of_whom({each.name: each.notes for each, _ in found.work})
        return cls([work for _, work in found.work], settings, cautions + found.cautions, notes)


def _of_whom(said: Mapping[str, list[str]]) -> list[str]:
    """Return each sentence once, with the series that it is about unless that is all of them."""
    owners: dict[str, list[str]] = {}
    for name, texts in said.items():
        for text in texts:
            owners.setdefault(text, []).append(name)
    return [
        text if len(names) == len(said) else f"For {listing(names)}: {text}"
        for text, names in owners.items()
    ]


def held_assets(weights: Weights | None) -> list[str] | None:
    """Return the names that have a weight other than 0, if the weights go by name."""
    if isinstance(weights, Mapping | pd.Series):
        return [str(name) for name, weight in weights.items() if weight != 0]
    return None


def _weights_by_name(history: xr.DataArray, weights: Weights) -> dict[str, float]:
    """Return a weight for every asset of the source, including those that were not read."""
    assets, kinds = labelled_assets(history)
    held = held_assets(weights)
    unread = [] if held is None else as_texts(history.attrs.get("left_out"))
    if short := [name for name in held or () if name in unread]:
        raise InputError(f"{listing(short)} is held, but has no prices on these dates.")
    names = [*assets, *unread]
    shares = portfolio_shares(weights, names, [*kinds, *["price"] * len(unread)], "history has")
    return dict(zip(names, shares.tolist(), strict=True))


def _valued_together(history: xr.DataArray, window: str | int | None) -> xr.DataArray:
    """Return the prices of a portfolio's holdings on the dates when all can be valued."""
    held = labelled_assets(history)[0]
    if is_daily(history):
        dates, starts = history.indexes["date"], (~np.isnan(history.values)).argmax(axis=0)
        history, cautions = bridge_holidays(history)
        if window is None and starts.max() > COSTLY_SHARE * len(dates):
            cautions.append(
                f"The portfolio's history begins on {dates[starts.max()]:%Y-%m-%d}, with that of "
                f"{held[starts.argmax()]!r}, so {starts.max():,} earlier dates play no part."
            )
        if len(history.dropna("date")) > 1:  # or else the join says which series do not overlap
            history = history[starts.max() :]
        history = with_remarks(history, cautions, [])
    return joined_history(history, _SHARED_DATES)
