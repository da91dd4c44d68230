"""Each draw's law of a return: a mixture of normal laws, with its quantiles and shortfalls."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.interpolate import PchipInterpolator

from distsig.core.arrays import Floats
from distsig.core.jit import kernel

_ROOT_2, _ROOT_2PI = math.sqrt(2), math.sqrt(2 * math.pi)


@kernel
def _lower_tail(
    shares: Floats, means: Floats, scales: Floats, tail: float, score: float, out: Floats
) -> None:
    """Each row's quantile and ES, by Newton's method on log F within a shrinking bracket."""
    for row in range(len(shares)):
        # The mixture's quantile lies among its components' quantiles.
        low, high, x, used = np.inf, -np.inf, 0.0, 0
        while used < shares.shape[1] and shares[row, used] > 0:
            own = means[row, used] + scales[row, used] * score
            low, high, x = min(low, own), max(high, own), x + shares[row, used] * own
            used += 1
        tolerance = 1e-14 * (abs(low) + abs(high))
        for attempt in range(200):
            mass = density = deficit = 0.0
            for k in range(used):
                z = (x - means[row, k]) / scales[row, k]
                below, height = math.erfc(-z / _ROOT_2) / 2, math.exp(-z * z / 2) / _ROOT_2PI
                mass += shares[row, k] * below
                density += shares[row, k] * height / scales[row, k]
                deficit += shares[row, k] * scales[row, k] * (z * below + height)
            out[0, row], out[1, row] = x, deficit / tail - x
            low, high = (x, high) if mass < tail else (low, x)
            step = math.log(tail / mass) * mass / density
            if abs(step) <= tolerance or high - low <= tolerance:
                break
            x = x + step if low < x + step < high and attempt < 30 else (low + high) / 2


@dataclass(frozen=True)
class Mixtures:
    """Arrays (draw, cluster). A draw with fewer clusters than others ends in shares of zero."""

    shares: Floats
    means: Floats
    scales: Floats

    def __getitem__(self, rows: slice) -> "Mixtures":
        return Mixtures(self.shares[rows].copy(), self.means[rows].copy(), self.scales[rows].copy())

    def mean(self) -> Floats:
        """Each draw's mean."""
        return (self.shares * self.means).sum(axis=1)

    def volatility(self) -> Floats:
        """Each draw's standard deviation."""
        squares = self.scales**2 + (self.means - self.mean()[:, None]) ** 2
        return np.sqrt((self.shares * squares).sum(axis=1))

    def averaged(self) -> "Mixtures":
        """One normal law a draw, with the clusters' average mean and scale (Delpini 2010, §5.3)."""
        scale = (self.shares * self.scales).sum(axis=1, keepdims=True)
        return Mixtures(np.ones_like(scale), self.mean()[:, None], scale)

    def risk(self, tails: Floats) -> tuple[Floats, Floats]:
        """VaR and ES, each (draw, tail)."""
        out = np.empty((len(tails), 2, len(self.shares)))
        for tail, rows in zip(tails, out, strict=True):
            _lower_tail(self.shares, self.means, self.scales, tail, special.ndtri(tail), rows)
        return -out[:, 0].T, out[:, 1].T


class MeanLaw:
    """The law whose quantile function is the mean of the draws', tabulated by normal score."""

    # Closer where the quantile function bends most. They reach a probability of 6e-16.
    _SCORES = np.r_[-8:-4.9:0.5, -4.75:-3.9:0.25, -3.9:-1.45:0.1, -1.25:3.1:0.25, 4:9]

    def __init__(self, parts: list[Mixtures]) -> None:
        tables = [part.risk(special.ndtr(self._SCORES)) for part in parts]
        losses, shortfalls = np.concatenate(tables, axis=1).mean(axis=1)
        self._quantile = PchipInterpolator(self._SCORES, -losses)
        self._shortfall = PchipInterpolator(self._SCORES, shortfalls)

    def quantile(self, tails: Floats) -> Floats:
        return self._quantile(special.ndtri(tails).clip(-8, 8))

    def shortfall(self, tails: Floats) -> Floats:
        return self._shortfall(special.ndtri(tails).clip(-8, 8))
