"""Scores of forecasts on common dates, tests between them, and intervals from their errors."""

import math

import numpy as np
from scipy import stats

from distsig.core.arrays import Floats

_RESAMPLES = 2000


def squared_errors(forecasts: Floats, realised: Floats, floor: Floats) -> Floats:
    """Of the volatility."""
    return np.square(forecasts - realised)


def qlike(forecasts: Floats, realised: Floats, floor: Floats) -> Floats:
    """r − log r − 1, for the ratio r of realised to forecast variance.

    In the logarithm the outcome is floored, so that a day without a move has a finite loss. That
    changes every model's loss alike.
    """
    return np.square(realised / forecasts) - 2 * np.log(np.maximum(realised, floor) / forecasts) - 1


LOSSES = {"squared": squared_errors, "qlike": qlike}


def dependence(dates: int, steps: int) -> int:
    """Over how many dates losses are taken to be dependent: through overlap, and clustering."""
    return min(max(2 * steps, math.ceil(1.3 * math.sqrt(dates))), dates // 2)


def diebold_mariano(differences: Floats, steps: int) -> tuple[float, float]:
    """The mean difference of losses over its Newey–West error, and the two-sided p-value.

    Student's law, with the degrees of freedom of that error, allows for its noise.
    """
    dates, centred = len(differences), differences - differences.mean()
    span = dependence(dates, steps)
    variance = np.square(np.convolve(centred, np.ones(span))).sum() / (span * dates)
    if not variance:
        return math.nan, math.nan
    statistic = float(differences.mean() / math.sqrt(variance / dates))
    share = span / dates
    shrinkage = 1 - share + share**2 / 3  # of the variance, from centring
    return statistic, float(2 * stats.t.sf(abs(statistic) * math.sqrt(shrinkage), 1.5 / share))


def confidence_set(losses: Floats, steps: int, seed: int) -> Floats:
    """For each row of losses, the p-value at which it leaves the model confidence set."""
    from arch.bootstrap import MCS

    # The test divides by the spread of each pair's difference, which twins do not have.
    firsts = [next(i for i, b in enumerate(losses) if np.allclose(a, b, 1e-9, 0)) for a in losses]
    distinct, spots = np.unique(firsts, return_inverse=True)
    if len(distinct) == 1:
        return np.ones(len(losses))
    block = dependence(losses.shape[1], steps)
    test = MCS(losses[distinct].T, size=0.1, reps=_RESAMPLES, block_size=block, seed=seed)
    test.compute()
    return np.asarray(test.pvalues.sort_index().to_numpy(float)[spots, 0])


def error_ratios(forecasts: Floats, realised: Floats, confidence: float) -> Floats:
    """The ratios of outcome to forecast between which that share of the dates fell."""
    shares = (1 - confidence) / 2, (1 + confidence) / 2
    return np.asarray(np.quantile(realised / forecasts, shares, method="weibull"))
