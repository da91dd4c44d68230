"""VaR and ES of a loss, from its cumulant generating function K."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy.special import ndtri

from distsig.core.arrays import Floats
from distsig.errors import InputError
from distsig.risk.fourier_contour import EPSILON, Cumulant, Integrals, integrate

CONTOURS = 2.0 ** np.arange(-32, 100, 0.25)
"""The candidates, in units of one over the law's width."""
MARGIN = 0.8
"""How much of the way to a singularity a contour may go."""
DOUBTFUL, USELESS = 1e-6, 1e-3
"""Errors, as shares of the law's width, that bring a warning and a refusal."""


def tail_probability(level: float) -> float:
    """1 − level, with the level read as a decimal."""
    return float(1 - Fraction(str(level)))


@dataclass(frozen=True)
class Tail:
    """The figures at one level. `check` repeats the integrals on another contour."""

    level: float
    main: Integrals
    check: Integrals
    width: float

    @property
    def probability(self) -> float:
        return tail_probability(self.level)

    @property
    def value_at_risk(self) -> float:
        return self.main.loss

    @property
    def expected_shortfall(self) -> float:
        return self.main.loss + float(self.main.values[2]) / self.probability

    @property
    def errors(self) -> Floats:
        """Of the three integrals, the probability's including what the root search left."""
        miss = abs(self.main.values[1] - self.probability)
        return self.main.errors + np.abs(self.main.values - self.check.values) + [0, miss, 0]

    @property
    def var_error(self) -> float:
        density = self.main.values[0] - self.errors[0]
        if density <= 0 or self.errors[1] > 0.1 * self.probability:
            return math.inf
        return float(self.errors[1] / density) + EPSILON * abs(self.main.loss)

    @property
    def es_error(self) -> float:
        # The ES is stationary in the VaR, whose error therefore counts only to second order.
        second_order = self.var_error * self.errors[1] if self.errors[1] else 0.0
        rounding = EPSILON * abs(self.main.loss)
        return float(self.errors[2] + second_order) / self.probability + rounding

    @property
    def relative_error(self) -> float:
        return max(self.var_error, self.es_error) / self.width

    def cautions(self, *, sensitivities: bool) -> list[str]:
        """What is doubtful about the figures. Refuses those that are useless."""
        where = f"At the level {self.level}"
        if not self.relative_error < USELESS:
            raise InputError(
                f"{where} the Fourier integrals do not settle. The law may have an atom, a gap or "
                "a spike at the VaR, or the level or the mean may be too extreme for double "
                "precision. Try another level, subtract the mean, or simulate the profit and use "
                "measure_risk."
            )
        found = []
        if self.relative_error > DOUBTFUL:
            found.append(
                f"{where} the Fourier integrals settle poorly: the VaR may be off by "
                f"{self.var_error / self.width:.0e} of the profit's spread, and the ES by "
                f"{self.es_error / self.width:.0e}."
            )
        doubt = self.errors[0] / self.main.values[0]
        if sensitivities and doubt > 100 * DOUBTFUL:
            found.append(
                f"{where} the density at the VaR, and so the VaR's sensitivities, have a relative "
                f"error of up to {doubt:.0e}."
            )
        return found


@dataclass(frozen=True)
class Loss:
    """A law, with the contours on which its transform may be used, and K on each of them.

    `width` is roughly its standard deviation. The integrals run to `reach` at least.
    """

    cumulant: Cumulant
    contours: Floats
    heights: Floats
    width: float
    reach: float = 0.0

    def integrals(self, loss: float, contour: float | None = None) -> Integrals:
        """By default on the contour through the saddle point, where least cancels."""
        if contour is None:
            peaks = self.heights - self.contours * loss - np.log(self.contours)
            contour = float(self.contours[peaks.argmin()])
        first = contour / 2 or 2.0**-8 / self.width
        return integrate(self.cumulant, loss, contour, first=first, reach=self.reach)

    def tail(self, level: float) -> Tail:
        """Solve P(L > q) = 1 − level, by Newton's method on the logarithm inside a bracket."""
        target = tail_probability(level)
        # Chernoff's bound: the VaR lies below it.
        low, high = -math.inf, float(((self.heights - math.log(target)) / self.contours).min())
        near_zero = np.abs(np.log(1e3 * self.contours * self.width)).argmin()
        mean = self.heights[near_zero] / self.contours[near_zero]
        loss, stride = min(float(mean - self.width * ndtri(target)), high), self.width
        for _ in range(100):
            found = self.integrals(loss)
            density, probability, _ = found.values
            if abs(probability - target) <= found.errors[1] + 1e-13 * target:
                break
            low, high = (loss, high) if probability > target else (low, loss)
            step = math.copysign(math.inf, probability - target)
            if density > found.errors[0] and probability > found.errors[1]:
                step = math.log(probability / target) * probability / density
            if abs(step) > stride:
                step, stride = math.copysign(stride, step), 2 * stride
            following = loss + step if low < loss + step < high else (low + high) / 2
            if not low < following < high:
                break
            loss = float(following)
        check = self.integrals(found.loss, found.contour / 3)
        return Tail(level, found, check, self.width)
