"""How a series' moves depend on earlier ones, in measures that volatile spells do not distort."""

from collections.abc import Sequence

import numpy as np

from distsig.core.arrays import Floats


def long_spread(runs: Sequence[Floats], steps: int) -> Floats:
    """Return the standard deviation of the sums of `steps` consecutive moves, for each asset.

    `runs` are unbroken stretches of moves (step, asset). A sum starts at every step.
    """
    totals = (np.pad(run.cumsum(axis=0), ((1, 0), (0, 0))) for run in runs)
    sums = np.concatenate([total[steps:] - total[:-steps] for total in totals])
    return np.asarray(sums.std(axis=0, ddof=1))


def momentum_score(runs: Sequence[Floats], weights: Floats) -> Floats:
    """Return how clearly each asset's moves follow a weighted sum of the moves before them.

    The score is the t-statistic of that regression, with White's standard error. It is close to
    standard normal for uncorrelated moves, even if their volatility clusters. `weights` begin with
    that of the latest move.
    """
    mean = np.concatenate(runs).mean(axis=0)
    moves, earlier = [run - mean for run in runs], []
    for run in moves:
        earlier.append(np.zeros_like(run))
        for lag, weight in enumerate(weights, start=1):
            earlier[-1][lag:] += weight * run[:-lag]
    x, y = np.concatenate(earlier), np.concatenate(moves)
    tiny = np.finfo(float).tiny
    product = (x * y).sum(axis=0)
    residuals = y - x * product / np.maximum((x * x).sum(axis=0), tiny)
    return np.asarray(product / np.sqrt(np.maximum(((x * residuals) ** 2).sum(axis=0), tiny)))
