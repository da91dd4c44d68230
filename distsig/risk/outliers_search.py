"""The search for the partition that sets outliers apart (Delpini 2010, §4.5).

It works on scores: returns in standard deviations of the ordinary ones, from their mean.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from distsig.core.arrays import Floats
from distsig.risk.ppm.gibbs import gibbs

_TAU2 = 1000.0
_PRIOR = {"m": 0.0, "tau2": _TAU2, "nu0": 2.01, "lambda0": 1.01}
_CLUSTER_COST = 1.0
"""Eq. 4.22's weight on a cluster, in squared standard deviations of one return."""
_REACH = 25.0
"""Scores are capped this far beyond the threshold: a misprint would inflate σ² through eq. 4.13."""


@dataclass(frozen=True)
class Yardstick:
    """The mean and standard deviation of the returns within `threshold` of those deviations."""

    centre: float
    deviation: float
    threshold: float
    flat: bool = False
    """Those returns were all the same, so these are the figures of all returns."""

    @classmethod
    def of(cls, values: Floats, threshold: float) -> "Yardstick":
        """Grown from the central nine tenths, so that outliers cannot hide each other."""
        distance = np.abs(values - np.median(values))
        inside = distance <= np.quantile(distance, 0.9)
        for _ in range(100):
            centre, deviation = float(values[inside].mean()), float(values[inside].std(ddof=1))
            if deviation <= 1e-9 * values.std():
                return cls(float(values.mean()), float(values.std(ddof=1)), threshold, flat=True)
            before, inside = inside, np.abs(values - centre) < threshold * deviation
            if np.array_equal(before, inside):
                break
        return cls(centre, deviation, threshold)

    def scores(self, values: Floats) -> Floats:
        """Returns in standard deviations."""
        return (values - self.centre) / self.deviation

    def capped(self, values: Floats) -> Floats:
        """The scores that the model sees."""
        return self.scores(values).clip(-self.threshold - _REACH, self.threshold + _REACH)


def posterior_means(scores: Floats, stream: np.random.SeedSequence, index: int) -> Floats:
    """One chain's estimate of each return's mean under the μ-PPM."""
    draws = int(np.clip(5_000_000 // len(scores), 200, 2000))
    chain = gibbs(
        "mu-ppm", scores, stream, prior=_PRIOR, draws=draws, warmup=draws // 2, index=index
    )
    return chain.means


def best_partition(scores: Floats, means: Floats, threshold: float) -> NDArray[np.bool_]:
    """Which returns stand apart in the partition whose means are nearest the posterior `means`.

    Each pair of cuts beyond ±`threshold` is tried. The returns between them form one cluster, and
    each of the others its own. The loss is eq. 4.22's: Σ(mean − mean given the partition)², plus a
    cost for each cluster. The posterior mean rises with the return, so sorting by either is alike.
    """
    order = np.argsort(scores)
    y, mu = scores[order], means[order]
    # Eq. 4.16 gives a cluster's mean; `alone` is what a return adds to the loss by leaving.
    alone = (mu - y * _TAU2 / (1 + _TAU2)) ** 2 + _CLUSTER_COST - mu**2
    running = np.pad(np.cumsum([y, mu, alone], axis=1), ((0, 0), (1, 0)))
    starts = np.unique(y.searchsorted(y[y <= -threshold], "right"))
    stops = np.r_[len(y), np.unique(y.searchsorted(y[y >= threshold]))[::-1]]
    least, kept = np.inf, slice(None)
    for start in (0, *starts):
        total, mu_total, staying = running[:, stops] - running[:, [start]]
        common = total / (stops - start + 1 / _TAU2)
        losses = (stops - start) * common**2 - 2 * common * mu_total - staying
        if losses.min() < least:
            least, kept = losses.min(), slice(start, stops[losses.argmin()])
    apart = np.ones(len(y), dtype=bool)
    apart[order[kept]] = False
    return apart
