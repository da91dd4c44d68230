"""Gaussian weights, and statistics under weights that sum to 1."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from distsig.core.arrays import Floats


def gaussian_weights(distances: Floats, width: ArrayLike) -> Floats:
    """exp(−d² / 2η²) for squared distances, with a row for each width η if there are several.

    >>> gaussian_weights(np.array([1.0, 1.0, 4.0]), 0.0).tolist()
    [0.5, 0.5, 0.0]
    """
    spread = np.maximum(2 * np.square(width), 1e-300)[..., None]
    with np.errstate(over="ignore"):
        weights = np.exp((distances.min() - distances) / spread)
    return weights / weights.sum(axis=-1, keepdims=True)


def effective_size(weights: Floats) -> Floats:
    """How many equal weights would give a mean the same variance (Kish)."""
    return 1 / np.square(weights).sum(axis=-1)


def weighted_quantiles(values: Floats, weights: Floats, shares: ArrayLike) -> Floats:
    """The least values at or below which lie these shares of the weight.

    >>> weighted_quantiles(np.array([3.0, 1.0, 2.0]), np.array([0.5, 0.25, 0.25]), [0.25, 0.3])
    array([1., 2.])
    """
    order = np.argsort(values)
    rows = np.searchsorted(np.cumsum(weights[order]), np.asarray(shares) * (1 - 1e-12))
    return values[order[np.minimum(rows, len(order) - 1)]]


def weighted_tail(
    returns: Floats, weights: Floats, groups: NDArray[np.int64], share: float
) -> tuple[float, float, float]:
    """VaR, ES, and the effective number of groups in the lowest `share` of the weight."""
    edge = float(weighted_quantiles(returns, weights, share))
    inside = np.bincount(groups, weights * (returns <= edge))
    excess = float(np.sum(weights * np.maximum(edge - returns, 0)))
    return -edge, excess / share - edge, float(effective_size(inside / inside.sum()))
