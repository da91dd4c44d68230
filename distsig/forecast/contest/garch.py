"""Forecasts from arch's GARCH, fitted to the returns before a date."""

import math
from itertools import pairwise

import numpy as np
from scipy.signal import lfilter

from distsig.core.arrays import Floats
from distsig.errors import RunError
from distsig.io.track import Track
from distsig.models.garch_estimation import estimate_garch


def garch_volatility(track: Track, steps: int, before: int, *, leverage: bool) -> Floats:
    """On each date, the root of the variance expected over the next `steps`, at an annual rate."""
    seen = [np.diff(track.values[run.start : min(run.stop, before)]) for run in track.runs]
    returns = np.concatenate(seen)
    mean, spread = returns.mean(), returns.std()
    if not spread:
        raise RunError("The price never moves in the training years.")
    runs = [slice(*ends) for ends in pairwise(np.cumsum([0, *map(len, seen)]))]
    standard = (returns - mean) / spread
    fit = estimate_garch(standard, runs, leverage=leverage, freedom=math.inf, targeting=False)
    if isinstance(fit, str):
        raise RunError(f"GARCH did not converge: {fit}")

    persistence = fit.alpha + fit.gamma / 2 + fit.beta
    following = np.ones(len(track.values))
    for run in (run for run in track.runs if run.stop - run.start > 1):
        shocks = (np.diff(track.values[run]) - mean) / spread - fit.mean
        news = fit.variance * (1 - persistence) + (fit.alpha + fit.gamma * (shocks < 0)) * shocks**2
        following[run.start + 1 : run.stop] = lfilter([1], [1, -fit.beta], news, zi=[fit.beta])[0]
    kept = np.mean(persistence ** np.arange(steps))
    return spread * np.sqrt((fit.variance * (1 - kept) + kept * following) / float(track.step))
