"""Small inputs and assertions that several test modules share."""

import numpy as np
import pandas as pd

from distsig.models import GBM, LMARCH

ASSUMPTIONS = {
    "assets": ["equity", "bond", "gold"],
    "drift": [0.08, 0.03, 0.05],
    "volatility": [0.16, 0.05, 0.12],
    "correlation": [[1, -0.2, 0.5], [-0.2, 1, 0.3], [0.5, 0.3, 1]],
}
SIGMAS = 4.5
"""A correct estimate lies further out than this about seven times in a million."""


def gbm(**changes):
    return GBM(**{**ASSUMPTIONS, **changes})


def lmarch(**changes):
    return LMARCH(**{**ASSUMPTIONS, "asset_class": ["equity", "bond", "other"], **changes})


def assert_mean(samples, expected):
    """Independent samples along axis 0 average to `expected`, within their standard error."""
    samples = np.asarray(samples, dtype=float)
    error = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    score = np.abs(samples.mean(axis=0) - expected) / error
    assert np.all(score < SIGMAS), f"{np.max(score):.1f} standard errors from {expected}"


def outer(rows):
    return rows[..., :, None] * rows[..., None, :]


def monthly_history(years=30, *, assets=("equity",), drift=0.08, volatility=0.16, seed=0):
    """Independent geometric Brownian motions at month ends, drawn by NumPy."""
    rng = np.random.default_rng(seed)
    moves = rng.normal(
        (drift - volatility**2 / 2) / 12, volatility / 12**0.5, (12 * years, len(assets))
    )
    prices = 100 * np.exp(np.pad(moves.cumsum(axis=0), ((1, 0), (0, 0))))
    dates = pd.date_range("1979-12-31", periods=len(prices), freq="ME", name="date")
    return pd.DataFrame(prices, dates, list(assets))


def daily_history(returns, name="equity"):
    """Prices on business days whose simple returns are these."""
    prices = 100 * np.cumprod(np.append(1, 1 + np.asarray(returns)))
    return pd.DataFrame({name: prices}, pd.bdate_range("2001-01-01", periods=len(prices)))
