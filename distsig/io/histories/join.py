"""Aligning series into one history."""

from functools import reduce

import numpy as np
import pandas as pd
import xarray as xr

from distsig.cube.grid import DAY, format_span
from distsig.errors import InputError
from distsig.io.calendar import native_step, sample
from distsig.io.histories.series import BARS, RANGE, VARIANCE, Series


def join(parts: list[Series]) -> xr.DataArray:
    """Keep the days that all share, or the periods of the coarsest."""
    frames, notes = [part.frame for part in parts], list[str]()
    if not all(frame.index.equals(frames[0].index) for frame in frames):
        frames, notes = _align(parts)

    def field(name: str) -> np.ndarray:
        return np.column_stack([f.reindex(columns=[name])[name].to_numpy(float) for f in frames])

    bars = [name for name in BARS if any(name in frame for frame in frames)]
    return xr.DataArray(
        field("value"),
        dims=("date", "asset"),
        coords={
            "date": frames[0].index.as_unit("ns").rename("date"),
            "asset": np.array([part.name for part in parts], dtype=object),
            "kind": ("asset", np.array([part.kind for part in parts], dtype=object)),
            **{name: (("date", "asset"), field(name)) for name in bars},
        },
        name="history",
        attrs={
            "source": ", ".join(dict.fromkeys(part.source for part in parts)),
            "notes": notes,
            "ends": [f"{part.frame.index[-1]:%Y-%m-%d}" for part in parts],
        },
    )


def _on(frame: pd.DataFrame, kept: np.ndarray) -> pd.DataFrame:
    """Some rows. The bars of the others join the next that is kept, as their returns do."""
    out, first = frame[kept].copy(), int(kept.argmax())
    groups = frame[first:].groupby((kept.cumsum() - kept)[first:])
    merges = {"open": "first", "high": "max", "low": "min", VARIANCE: "sum"}
    for name in merges.keys() & set(frame):
        merged = groups[name].agg(merges[name]).where(groups[name].count() == groups.size())
        out[name] = merged.to_numpy()[: len(out)]
    return out


def _align(parts: list[Series]) -> tuple[list[pd.DataFrame], list[str]]:
    steps = [native_step(part.frame.index) for part in parts]
    step, frames = max(steps), [part.frame for part in parts]
    keys = [frame.index.values.astype("M8[D]") for frame in frames]
    notes = []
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
        spans = "; ".join(
            f"{p.name!r} runs from {p.frame.index[0]:%Y-%m-%d} to {p.frame.index[-1]:%Y-%m-%d}"
            for p in parts[:12]
        )
        raise InputError(f"The series have too few dates in common: {spans}.")
    frames = [_on(frame, np.isin(key, shared)) for frame, key in zip(frames, keys, strict=True)]
    dates = frames[steps.index(step)].index
    note = (
        f"Joined on the {len(dates):,} dates that all series share at a step of "
        f"{format_span(step)}, {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}."
    )
    return [frame.set_axis(dates) for frame in frames], [note, *notes]
