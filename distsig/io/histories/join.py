"""Putting series into one history: each on its own dates, or all on the dates that they share."""

from functools import reduce

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from distsig.cube.grid import DAY, format_span
from distsig.errors import InputError, shortened
from distsig.io.calendar import native_step, sample
from distsig.io.histories.series import BARS, RANGE, VARIANCE, Series

REMEDY = (
    "To keep more, choose fewer series with --column, or in a test with --asset. Fits and tests "
    "need the join; otherwise read_history(ragged=True) and inspect --ragged keep every date."
)
COSTLY_SHARE = 0.1
"""Losing more than this share of a series' dates to the others gets a caution."""
_COSTLY_DATES = 5
_LARGE_MOVE = 4  # standard deviations


class NoOverlapError(InputError):
    """Series have too few dates in common to be joined."""


def stack(parts: list[Series], frames: list[pd.DataFrame] | None = None) -> xr.DataArray:
    """Return a history on every date of any series, which is NaN where a series has no value.

    `frames` stand in for the series' own.
    """
    frames = frames or [part.frame for part in parts]
    dates = reduce(pd.Index.union, (frame.index.as_unit("ns") for frame in frames))

    def field(name: str) -> NDArray[np.float64]:
        values = np.full((len(dates), len(frames)), np.nan)
        for i, frame in enumerate(frames):
            if name in frame:
                values[dates.searchsorted(frame.index), i] = frame[name]
        return values

    bars = [name for name in BARS if any(name in frame for frame in frames)]
    return xr.DataArray(
        field("value"),
        dims=("date", "asset"),
        coords={
            "date": dates.rename("date"),
            "asset": np.array([part.name for part in parts], dtype=object),
            "kind": ("asset", np.array([part.kind for part in parts], dtype=object)),
            **{name: (("date", "asset"), field(name)) for name in bars},
        },
        name="history",
        attrs={
            "source": ", ".join(dict.fromkeys(part.source for part in parts)),
            "notes": [],
            "cautions": [],
            "ends": [f"{part.frame.index[-1]:%Y-%m-%d}" for part in parts],
            **({"ragged": 1} if min(map(len, frames)) < len(dates) else {}),
        },
    )


def join(parts: list[Series], remedy: str = REMEDY) -> xr.DataArray:
    """Return a history on the days that all series share, or on the periods of the coarsest.

    If that costs much, a caution names the series to blame and ends with the `remedy`.
    """
    frames = [part.frame for part in parts]
    if all(frame.index.equals(frames[0].index) for frame in frames):
        return stack(parts)
    steps = [native_step(frame.index) for frame in frames]
    step, notes = max(steps), []
    keys = [frame.index.values.astype("M8[D]") for frame in frames]
    if step != DAY:
        if step != min(steps) and any(VARIANCE in frame for frame in frames):
            raise InputError("A realised variance can be kept only if all series have one step.")
        if step != min(steps):  # a day's range is not that of its period
            frames = [frame.drop(columns=list(RANGE), errors="ignore") for frame in frames]
        sampled = [sample(xr.DataArray(f[["value"]].rename_axis("date")), step) for f in frames]
        frames = [frame.loc[each.dates] for frame, each in zip(frames, sampled, strict=True)]
        keys = [each.ticks for each in sampled]
        last = min(part.frame.index[-1] for part in parts)
        notes = [each.notes()[-1] for each in sampled if each.cut_short == last][:1]
    shared = reduce(np.intersect1d, keys)
    if len(shared) < 2:
        longest = parts[int(np.argmax([len(key) for key in keys]))]
        raise NoOverlapError(
            f"The series have too few dates in common: beside {_described(longest)} there is "
            f"{_to_blame(parts, keys)}. {remedy}"
        )
    kept = [np.isin(key, shared) for key in keys]
    costs = [*_lost_dates(parts, frames, keys, kept), *_hidden_moves(parts, frames, keys, kept)]
    dates = frames[steps.index(step)].index[kept[steps.index(step)]]
    note = (
        f"Joined on the {len(dates):,} dates that all series share at a step of "
        f"{format_span(step)}, {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}."
    )
    joined = [_on(frame, rows).set_axis(dates) for frame, rows in zip(frames, kept, strict=True)]
    cautions = [" ".join([*costs, remedy])] * bool(costs)
    return stack(parts, joined).assign_attrs(notes=[*cautions, note, *notes], cautions=cautions)


def _on(frame: pd.DataFrame, kept: NDArray[np.bool_]) -> pd.DataFrame:
    """Some rows. The bars of the others join the next that is kept, as their returns do."""
    out, first = frame[kept].copy(), int(kept.argmax())
    groups = frame[first:].groupby((kept.cumsum() - kept)[first:])
    merges = {"open": "first", "high": "max", "low": "min", VARIANCE: "sum"}
    for name in merges.keys() & set(frame):
        merged = groups[name].agg(merges[name]).where(groups[name].count() == groups.size())
        out[name] = merged.to_numpy()[: len(out)]
    return out


def _to_blame(parts: list[Series], keys: list[NDArray]) -> str:
    """Name the series that lack much of the longest one's dates, or else any; the worst first."""
    longest = max(keys, key=len)
    lacking = np.array([1 - np.isin(longest, key).mean() for key in keys])
    least = min(COSTLY_SHARE, lacking.max() / 2)
    worst = np.argsort(-lacking, kind="stable")
    return shortened([_described(parts[i]) for i in worst if lacking[i] > least])


def _described(part: Series) -> str:
    dates = part.frame.index
    return f"{part.name!r} ({len(dates):,} dates, {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d})"


def _lost_dates(
    parts: list[Series],
    frames: list[pd.DataFrame],
    keys: list[NDArray],
    kept: list[NDArray[np.bool_]],
) -> list[str]:
    """Say so if the join drops much of a series, or more than a few of its latest dates."""
    # A day is a trading day, so weekends are no loss.
    counted = [(frame.index.day_of_week < 5) | (keys[0].dtype.kind != "M") for frame in frames]
    lost = [int((~rows & days).sum()) for rows, days in zip(kept, counted, strict=True)]
    worst = int(np.argmax(lost))
    if lost[worst] >= _COSTLY_DATES and lost[worst] > COSTLY_SHARE * counted[worst].sum():
        return [
            f"Joining the series keeps only {kept[worst].sum():,} of the {len(kept[worst]):,} "
            f"dates of {parts[worst].name!r}, because of {_to_blame(parts, keys)}."
        ]
    ends = [key[-1] for key in keys]
    early, late = int(np.argmin(ends)), int(np.argmax(ends))
    if (cut := int(kept[late][::-1].argmax())) > _COSTLY_DATES:
        return [
            f"Joining the series drops the last {cut:,} dates of {parts[late].name!r}, because "
            f"{parts[early].name!r} ends on {frames[early].index[-1]:%Y-%m-%d}."
        ]
    return []


def _hidden_moves(
    parts: list[Series],
    frames: list[pd.DataFrame],
    keys: list[NDArray],
    kept: list[NDArray[np.bool_]],
) -> list[str]:
    """Say so if a large move falls on a dropped date, and the next kept date does not show it."""
    worst, text = float(_LARGE_MOVE), []
    for part, frame, key, rows in zip(parts, frames, keys, kept, strict=True):
        values = frame["value"].to_numpy()
        values = np.log(values) if part.kind == "price" else values
        moves, places = np.diff(values, prepend=values[0]), np.flatnonzero(rows)
        dropped = np.flatnonzero(~rows[places[0] :]) + places[0]
        # Those of a long absence are lost dates, which are counted as such.
        following = np.searchsorted(places, dropped)
        brief = dropped - places[following - 1] <= _COSTLY_DATES
        shown = np.append(np.diff(values[places]), 0.0)[following - 1]
        hidden = dropped[brief & (shown * np.sign(moves[dropped]) < np.abs(moves[dropped]) / 2)]
        if hidden.size and (size := np.abs(moves[hidden]).max()) > worst * moves.std():
            worst, row = size / moves.std(), hidden[np.abs(moves[hidden]).argmax()]
            move = f"{np.expm1(moves[row]):+.1%}" if part.kind == "price" else f"{moves[row]:+.3g}"
            closed = [repr(p.name) for p, k in zip(parts, keys, strict=True) if key[row] not in k]
            text = [
                f"Joining the series hides a move of {move} in {part.name!r} on "
                f"{frame.index[row]:%Y-%m-%d}, when there is no value of {shortened(closed)}."
            ]
    return text
