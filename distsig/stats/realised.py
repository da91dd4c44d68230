"""Realised volatility."""

import numpy as np

from distsig.core.arrays import Floats


def realised_volatility(logs: Floats, steps: int, dt: float) -> Floats:
    """The root mean square of the `steps` changes after each point that has so many, a year.

    >>> realised_volatility(np.array([0.0, 0.03, -0.01, -0.01]), 2, 0.5).round(3).tolist()
    [0.05, 0.04]
    """
    sums = np.zeros(logs.shape)
    np.cumsum(np.square(np.diff(logs)), axis=-1, out=sums[..., 1:])
    return np.sqrt((sums[..., steps:] - sums[..., :-steps]) / (steps * dt))


RANGE_MEASURES = ("parkinson", "garman-klass", "rogers-satchell")


def range_variances(open_: Floats, high: Floats, low: Floats, close: Floats) -> Floats:
    """Each bar's variance from open to close, as (bar, `RANGE_MEASURES`), from log-prices.

    >>> range_variances(*np.array([[0.0], [0.02], [-0.01], [0.01]])).round(6).tolist()
    [[0.000325, 0.000411, 0.0004]]
    """
    spread, move = np.square(high - low), np.square(close - open_)
    parkinson = spread / (4 * np.log(2))
    garman_klass = spread / 2 - (2 * np.log(2) - 1) * move
    rogers_satchell = (high - close) * (high - open_) + (low - close) * (low - open_)
    return np.column_stack([parkinson, garman_klass, rogers_satchell])
