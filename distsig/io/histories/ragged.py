"""Working with a ragged history: one that is NaN on the dates when a series has no value."""

import warnings
from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from distsig.cube.grid import CALENDAR_DAYS, DAY
from distsig.errors import DistsigWarning, InputError, listing, shortened
from distsig.io.calendar import LONGEST_HOLIDAY, native_step

T = TypeVar("T")


def by_calendar(history: xr.DataArray) -> list[xr.DataArray]:
    """Split a history into groups of series that have the same dates, each on just those dates."""
    known = ~np.isnan(history.values)
    if known.all():
        return [history]
    groups: dict[bytes, list[int]] = {}
    for i, column in enumerate(known.T):
        groups.setdefault(column.tobytes(), []).append(i)
    return [history[known[:, assets[0]], assets] for assets in groups.values()]


def by_series(history: xr.DataArray) -> list[xr.DataArray]:
    """Split a history into its series, each on just its own dates."""
    return [history[~np.isnan(column), [i]] for i, column in enumerate(history.values.T)]


class Prepared(NamedTuple, Generic[T]):
    """The work on each part of a history that allows it, and what to know about the parts."""

    work: list[T]
    left_out: list[str]
    stale: list[str]
    cautions: list[str]

    @property
    def settings(self) -> dict[str, list[str]]:
        """The series without a current figure, as a result records them for the gates."""
        found = {"left_out": self.left_out, "stale": self.stale}
        return {key: names for key, names in found.items() if names}


def prepare_each(
    parts: Sequence[xr.DataArray], prepare: Callable[[xr.DataArray], T], latest: pd.Timestamp
) -> Prepared[T]:
    """Prepare an analysis of each part of a history, so that no part stops the others.

    A part that is refused, for instance as too short, is left out with a warning. If all are, the
    first refusal is raised. A part that ends long before the `latest` date of the history is stale.
    """
    work, used, refusals = [], [], dict[str, InputError]()
    for part in parts:
        try:
            work.append(prepare(part))
            used.append(part)
        except InputError as error:
            refusals |= dict.fromkeys(part["asset"].values.tolist(), error)
    cautions = []
    if refusals:
        name, first = next(iter(refusals.items()))
        if not work:
            raise first
        cautions.append(f"There is no figure for {listing(refusals)}. For {name!r}: {first}")
        warnings.warn(cautions[0], DistsigWarning, stacklevel=4)
    stale: dict[str, str] = {}
    for part in used:
        dates = part.indexes["date"]
        if (latest - dates[-1]).days > max(LONGEST_HOLIDAY, 3 * CALENDAR_DAYS * native_step(dates)):
            stale |= dict.fromkeys(part["asset"].values.tolist(), f"{dates[-1]:%Y-%m-%d}")
    if stale:
        ends = shortened([f"{name!r} on {end}" for name, end in stale.items()])
        cautions.append(
            f"The history runs to {latest:%Y-%m-%d}, but some figures end earlier, and are as of "
            f"then: {ends}."
        )
        warnings.warn(cautions[-1], DistsigWarning, stacklevel=4)
    return Prepared(work, list(refusals), list(stale), cautions)


def own_dates(history: xr.DataArray) -> dict[str, pd.Series]:
    """Return the values of each series by name, on its own dates."""
    table = pd.DataFrame(history.values, history.indexes["date"], history["asset"].values)
    return {name: values.dropna() for name, values in table.items()}


def is_daily(history: xr.DataArray) -> bool:
    """Whether every series of a history has a value on most days."""
    try:
        return all(native_step(each.indexes["date"]) == DAY for each in by_calendar(history))
    except InputError:
        return False


def bridge_holidays(history: xr.DataArray) -> tuple[xr.DataArray, list[str]]:
    """Carry each daily series' last value over the days on which only others have one.

    A holding in a closed market keeps its value, while the others move. A series is not carried
    over a pause longer than a holiday, nor for longer than that past its end. Also return the
    cautions that say what was carried.
    """
    dates, values = history.indexes["date"], history.values
    known, rows = ~np.isnan(values), np.arange(len(dates))[:, None]
    before = np.maximum.accumulate(np.where(known, rows, -1))
    after = np.minimum.accumulate(np.where(known, rows, len(dates) - 1)[::-1])[::-1]
    pause = (dates.values[after] - dates.values[before]) / np.timedelta64(1, "D")
    carried = ~known & (before >= 0) & (pause <= LONGEST_HOLIDAY)
    filled = history.copy(data=np.where(carried, np.take_along_axis(values, before, 0), values))
    # Only weekdays and the last day go into a figure, and only if every series has a value.
    carried &= (
        ~np.isnan(filled.values).any(axis=1) & ((dates.day_of_week < 5) | (dates == dates[-1]))
    )[:, None]
    names = history["asset"].values
    counts = [f"{n!r} on {c:,}" for n, c in zip(names, carried.sum(axis=0), strict=True) if c]
    if not counts:
        return filled, []
    caution = (
        "On days when only other holdings have a price, the last price was carried forward: "
        f"{shortened(counts)} day(s)."
    )
    if late := [repr(name) for name in names[carried[-1]]]:
        caution += f" That includes the last day, {dates[-1]:%Y-%m-%d}, for {shortened(late)}."
    return filled, [caution]
