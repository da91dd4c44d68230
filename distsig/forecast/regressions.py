"""Forecasts of realised volatility from a few features of past returns."""

from collections.abc import Callable

import numpy as np

from distsig.cube.grid import DAY, WEEK
from distsig.io.track import Floats, Rows, Track
from distsig.models import pdv_kernel
from distsig.models.pdv_kernel import ACTIVITY_KERNEL, TREND_KERNEL
from distsig.stats.realised import realised_volatility

_HAR_STEPS = {DAY: (1, 5, 22), WEEK: (1, 4, 13)}


def har_steps(track: Track) -> tuple[int, ...]:
    """The three spans of the heterogeneous autoregression (Corsi, 2009)."""
    return _HAR_STEPS.get(track.step, (1, 3, 12))


def realised(track: Track, steps: int) -> Floats:
    """The volatility over the steps after each date; NaN where the history breaks off first."""
    out = np.full(len(track.values), np.nan)
    for run in track.runs:
        known = realised_volatility(track.values[run], steps, float(track.step))
        out[run.start : run.start + len(known)] = known
    return out


def trailing(track: Track, steps: int) -> Floats:
    """The volatility over the steps up to each date."""
    return np.roll(realised(track, steps), steps)


def _har(track: Track) -> Floats:
    spans = [trailing(track, steps) for steps in har_steps(track)]
    return np.column_stack([np.ones(len(track.values)), *spans])


def pdv_factors(track: Track, decay: Floats) -> Floats:
    """The four factors on each date, from the returns since the last gap."""
    out = np.full((len(track.values), 4), np.nan)
    for run in (run for run in track.runs if run.stop - run.start > 1):
        returns = np.diff(track.values[run])
        out[run.start + 1 : run.stop] = pdv_kernel.factors(returns, decay, float(track.step))
    return out


def _pdv(track: Track) -> Floats:
    decay = pdv_kernel.decays(TREND_KERNEL, ACTIVITY_KERNEL, float(track.step))
    return pdv_kernel.regressors(pdv_factors(track, decay), TREND_KERNEL, ACTIVITY_KERNEL)


FEATURES: dict[str, Callable[[Track], Floats]] = {"har": _har, "pdv": _pdv}


def regress(features: Floats, target: Floats, fitted: Rows, asked: Rows) -> Floats:
    """Least squares on some dates, and its forecasts on others, which are never negative."""
    return np.maximum(features[asked] @ np.linalg.lstsq(features[fitted], target[fitted])[0], 0)
