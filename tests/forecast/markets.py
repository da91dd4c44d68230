"""A simulated market whose true variance is known."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter


def ticks(days, bars, seed):
    """Log-prices as (day, point), from each open to its close, and each day's variance."""
    rng = np.random.default_rng(seed)
    variance = 1e-4 * np.exp(lfilter([0.25], [1, -0.95], rng.normal(size=days)))
    moves = rng.normal(size=(days, bars + 1)) * np.sqrt(variance / bars)[:, None]
    return 4.6 + moves.cumsum().reshape(moves.shape), variance


def market(days, *, bars=13, seed=0):
    """Daily bars, with the realised variance `rv`."""
    logs, _ = ticks(days, bars, seed)
    fields = {"Open": logs[:, 0], "High": logs.max(1), "Low": logs.min(1), "Close": logs[:, -1]}
    table = np.exp(pd.DataFrame(fields, pd.bdate_range("2001-01-01", periods=days, name="Date")))
    return table.assign(rv=np.square(np.diff(logs)).sum(axis=1))


def intraday(days, *, bars=13, seed=0):
    """The prices behind `market`, every half hour."""
    logs, _ = ticks(days, bars, seed)
    clock = pd.timedelta_range("9h", periods=bars + 1, freq="30min").to_numpy()
    stamps = pd.bdate_range("2001-01-01", periods=days).to_numpy()[:, None] + clock
    return pd.Series(np.exp(logs).ravel(), pd.DatetimeIndex(stamps.ravel(), name="Time"), name="x")
