"""The limit on a GARCH process's shocks, and how much variance it costs."""

import math

import numpy as np

from distsig.cube.grid import parse_span
from distsig.models.garch_kernel import Process

_NODES = 300


def default_limit(period: str) -> int:
    """Two annual standard deviations, in those of one period, but at least 10."""
    return max(10, round(2 / math.sqrt(parse_span(period))))


def variance_kept(p: Process, asset: int, periods: int) -> float:
    """The expected sum of squared shocks over so many periods, as a share of that with no limit.

    The loss lies in events too rare for a trial simulation to measure, so the variance is followed
    as a Markov chain on a grid.
    """
    omega, alpha, gamma, beta, start = (
        float(values[asset]) for values in (p.omega, p.alpha, p.gamma, p.beta, p.variance)
    )
    # The trapezoidal rule in asinh(z) reaches far into a Student's tails.
    z = np.sinh(np.linspace(-12, 12, 801))
    nu = p.freedom
    density = (1 + z**2 / (nu - 2)) ** (-(nu + 1) / 2) if nu else np.exp(-(z**2) / 2)
    weights = density * np.hypot(1, z)
    weights /= weights.sum()

    highest = (omega + (alpha + max(gamma, 0)) * p.limit**2) / (1 - beta)
    nodes = np.geomspace(min(omega / (1 - beta), start) / 2, max(highest, start) * 2, _NODES)
    squares = np.minimum(nodes[:, None] * z**2, p.limit**2)
    following = omega + (alpha + gamma * (z < 0)) * squares + beta * nodes[:, None]
    # Splitting each outcome between its two neighbours keeps its mean.
    position = np.interp(following, nodes, np.arange(_NODES))
    below, rows = position.astype(int), np.arange(_NODES)[:, None]
    chain = np.zeros((_NODES + 1, _NODES + 1))
    np.add.at(chain, (rows, below), weights * (1 - (position - below)))
    np.add.at(chain, (rows, below + 1), weights * (position - below))
    chain[:-1, -1], chain[-1, -1] = squares @ weights, 1.0  # the last column keeps the running sum
    limited = np.interp(start, nodes, np.linalg.matrix_power(chain, periods)[:-1, -1])
    return float(limited / (periods + (start - 1) * (1 - (1 - omega) ** periods) / omega))
