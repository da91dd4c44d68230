"""The two-sample test of Andrès, Boumezoued and Jourdain (2024) for a finite feature map.

The kernel is a dot product of features, so no Gram matrix is needed: the statistic and its null
distribution follow from each sample's mean and scatter matrix.
"""

import numpy as np
from numpy.typing import NDArray

from distsig.core.arrays import Floats
from distsig.stats.moments import Moments

_NEGLIGIBLE = 1e-9


def from_sums(within: Floats, reach: Floats, total: float, m: int, n: int) -> Floats:
    """Eq. 2.16 for many splits of a pool into m and n, from sums of the kernel off its diagonal.

    `within` sums over pairs inside the m, `reach` from the m to the whole pool, `total` over all.
    """
    rest = total - 2 * reach + within
    return within / (m * (m - 1)) + rest / (n * (n - 1)) - 2 * (reach - within) / (m * n)


def unbiased_mmd2(first: Moments, second: Moments) -> float:
    """Eq. 2.16, rearranged as the squared distance of the means less its two biases."""
    biases = (np.trace(side.scatter) / (side.count * (side.count - 1)) for side in (first, second))
    return float(np.square(first.mean - second.mean).sum() - sum(biases))


def dispersion_ratio(first: Moments, second: Moments) -> float | None:
    """The first sample's total variance over the second's; None if the second has none."""
    top, bottom = (float(np.trace(side.scatter)) / (side.count - 1) for side in (first, second))
    return top / bottom if bottom > 1e-18 * top else None


def spectrum(first: Moments, second: Moments) -> Floats:
    """The non-zero eigenvalues of the pooled, centred Gram matrix, largest first.

    They are those of the pooled scatter matrix, which has one row per feature instead of per path.
    """
    values = np.linalg.eigvalsh(first.merge(second).scatter)[::-1]
    return np.asarray(values[values > 1e-12 * values[0]])


def null_draws(values: Floats, m: int, n: int, draws: int, rng: np.random.Generator) -> Floats:
    """Draws of MMD² for two samples of `m` and `n` from one law (eq. 2.24)."""
    total = np.zeros(draws)
    for value in values:
        total += value * (rng.standard_normal(draws) ** 2 - 1)
    return total / (m * n)


def feature_weights(pooled: Moments, levels: NDArray[np.int64], rescale: str) -> Floats:
    """What to multiply each feature by. ``"max"`` is the paper's eq. 3.7.

    A feature that varies only by rounding, such as elapsed time, gets no weight: rescaling would
    blow its noise up to the size of the others.
    """
    if rescale == "none":
        return np.ones(len(levels))
    spread = np.sqrt(np.diag(pooled.scatter) / pooled.count)
    magnitude = np.array([pooled.peak[levels == level].max() for level in levels])
    scale = spread if rescale == "std" else pooled.peak
    return 1 / np.where(spread > _NEGLIGIBLE * magnitude, scale, np.inf)
