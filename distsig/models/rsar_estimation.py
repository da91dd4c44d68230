"""Maximum likelihood for an autoregression with two regimes."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from distsig.core.arrays import Floats
from distsig.errors import InputError
from distsig.models.autoregression_kernel import hamilton_filter

# Returns are standardised. The likelihood is unbounded as a volatility goes to 0 (a rounded index
# repeats returns exactly), so optima on this floor are spurious.
_LOG_FLOOR = np.log(0.01)
_BOUNDS = [(-20, 20)] * 2 + [(-0.999, 0.999)] * 2 + [(_LOG_FLOOR, 4)] * 2 + [(-12, 12)] * 2


def _unpack(point: Floats) -> tuple[Floats, Floats]:
    leave = 1 / (1 + np.exp(-point[6:]))
    regimes = np.array([point[:2], point[2:4], np.exp(point[4:6])])
    return regimes, np.array([[1 - leave[0], leave[0]], [leave[1], 1 - leave[1]]])


def _starts(slope: float) -> list[list[float]]:
    """Regimes that differ in mean, persistence or volatility, and last long or briefly."""
    spread = np.log(1 - slope**2) / 2
    means = [(0, 0), (-0.7, 0.7), (0.7, -0.7)]
    slopes = [(slope, slope), (0.8, -0.3), (-0.3, 0.8)]
    shapes = [(mean, slopes[0]) for mean in means] + [(means[0], each) for each in slopes[1:]]
    return [
        [*mean, *persistence, spread - 0.4, spread + 0.2, *leave]
        for (mean, persistence), leave in product(shapes, [(-4, -3), (-2, -2), (0, 1)])
    ]


def maximise_likelihood(runs: Sequence[Floats]) -> tuple[Floats, Floats]:
    """Rows of means, persistences and volatilities, and the transition matrix; calm regime first.

    Each run of returns starts afresh from the stationary law.
    """
    from scipy.optimize import minimize  # slow to import

    pooled = np.concatenate(runs)
    centre, scale = pooled.mean(), pooled.std()
    standard = [(run - centre) / scale for run in runs]

    def loss(point: Floats) -> float:
        regimes, transition = _unpack(point)
        stationary = np.array([transition[1, 0], transition[0, 1]])
        stationary /= stationary.sum()
        return -sum(hamilton_filter(run, regimes, transition, stationary) for run in standard)

    slope = np.clip(sum(run[1:] @ run[:-1] for run in standard) / len(pooled), -0.95, 0.95)
    optima = [
        minimize(loss, start, method="L-BFGS-B", bounds=_BOUNDS, options={"ftol": 1e-11})
        for start in _starts(slope)
    ]
    proper = [each for each in optima if each.x[4:6].min() > _LOG_FLOOR + 0.01]
    if not proper:
        raise InputError(
            "Two regimes cannot be fitted: one of them shrinks onto a few equal returns. Use a "
            "longer step, or a history that is less coarsely rounded."
        )
    regimes, transition = _unpack(min(proper, key=lambda each: each.fun).x)
    regimes[0] = centre + scale * regimes[0]
    regimes[2] *= scale
    order = np.argsort(regimes[2])
    return regimes[:, order], transition[np.ix_(order, order)]
