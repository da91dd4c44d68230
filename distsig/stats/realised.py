"""Realised volatility."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def realised_volatility(logs: Floats, steps: int, dt: float) -> Floats:
    """The root mean square of the `steps` changes after each point that has so many, a year.

    >>> realised_volatility(np.array([0.0, 0.03, -0.01, -0.01]), 2, 0.5).round(3).tolist()
    [0.05, 0.04]
    """
    sums = np.zeros(logs.shape)
    np.cumsum(np.square(np.diff(logs)), axis=-1, out=sums[..., 1:])
    return np.sqrt((sums[..., steps:] - sums[..., :-steps]) / (steps * dt))
