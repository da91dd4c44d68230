"""A quadratic profit in independent normal factors (Delpini 2010, §5.1.6)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from distsig.core.arrays import Complexes, Floats
from distsig.errors import InputError
from distsig.risk.fourier_contour import EPSILON
from distsig.risk.fourier_tail import CONTOURS, MARGIN, Loss, Tail, tail_probability
from distsig.risk.laws import Normal

_CHUNK = 1024


class Figures(NamedTuple):
    """At one level. The first axis of each array is (VaR, ES)."""

    losses: Floats
    errors: Floats
    means: Floats
    """Of the factors Y, given that the loss equals the VaR, and given that it exceeds it."""
    products: Floats
    """Of YYᵀ, likewise."""
    cautions: list[str]


@dataclass(frozen=True)
class QuadraticForm:
    """V = θ + Σ (δᵢYᵢ + λᵢYᵢ²/2), with λ rising (eq. 5.35). The user's factors are X = CY."""

    theta: float
    deltas: Floats
    eigenvalues: Floats
    loadings: Floats

    @property
    def mean(self) -> float:
        return self.theta + float(self.eigenvalues.sum()) / 2

    @cached_property
    def deviation(self) -> float:
        return float(np.sqrt((self.deltas**2 + self.eigenvalues**2 / 2).sum()))

    @property
    def tail_case(self) -> str:
        """The loss tail. A zero eigenvalue makes it Gaussian only if its factor has a delta."""
        if (self.eigenvalues < 0).any():
            return "exponential"
        return "gaussian" if self.deltas[self.eigenvalues == 0].any() else "bounded"

    @property
    def worst_loss(self) -> float | None:
        """The loss at the vertex, if the loss is bounded."""
        if self.tail_case != "bounded":
            return None
        curved = self.eigenvalues > 0
        return float((self.deltas[curved] ** 2 / self.eigenvalues[curved]).sum() / 2 - self.theta)

    def delta_normal(self, level: float) -> Floats:
        """The VaR and ES of θ + ΔᵀX, without the gammas."""
        law = Normal(self.theta, float(np.linalg.norm(self.deltas)))
        tails = np.array([tail_probability(level)])
        return np.r_[-law.quantile(tails), law.shortfall(tails)]

    def figures(self, level: float, *, moments: bool = True) -> Figures:
        """The VaR and ES. The moments are NaN if not asked for, or if there is no risk."""
        rank = len(self.deltas)
        unknown = np.full((2, rank), np.nan), np.broadcast_to(np.nan, (2, rank, rank))
        if not self.deviation:
            return Figures(np.full(2, 0.0 - self.theta), np.zeros(2), *unknown, [])
        unit = self._standard
        tail = unit.law.tail(level)
        cautions = tail.cautions(sensitivities=moments)
        losses = np.array([tail.value_at_risk, tail.expected_shortfall]) + unit.offset
        errors = np.array([tail.var_error, tail.es_error]) + EPSILON * unit.gross_offset
        means, products = unit.moments(tail) if moments else unknown
        return Figures(
            self.deviation * losses - self.theta,
            self.deviation * errors + EPSILON * abs(self.theta),
            means,
            products,
            cautions,
        )

    @cached_property
    def _standard(self) -> "_Standard":
        return _Standard(self.deltas / self.deviation, self.eigenvalues / self.deviation)


class _Standard:
    """The loss of a form with variance 1 and θ = 0, less `offset`.

    A parabola whose vertex is within reach is measured from that vertex. Its density is infinite
    there, and a VaR close by would otherwise lose its digits.
    """

    def __init__(self, deltas: Floats, eigenvalues: Floats) -> None:
        self.deltas, self.eigenvalues = deltas, eigenvalues
        near = np.abs(deltas) < 10 * np.abs(eigenvalues)
        self._vertices = np.divide(deltas**2 / 2, eigenvalues, np.zeros_like(deltas), where=near)
        self._squares = np.where(near, 0, deltas**2 / 2)
        self.offset, self.gross_offset = self._vertices.sum(), np.abs(self._vertices).sum()
        contours = CONTOURS[CONTOURS * eigenvalues[0] >= -MARGIN]
        self.law = Loss(self.cumulant, contours, self.cumulant(contours + 0j).real, 1.0)

    def cumulant(self, nodes: Complexes) -> Complexes:
        """Eq. 5.36 at z = is. Each 1 + λs has a positive real part, so no branch cut is met."""
        found = np.empty_like(nodes)
        for part in _chunks(nodes):
            s = nodes[part, None]
            bend = 1 + self.eigenvalues * s
            logs = np.log(np.abs(bend)).sum(axis=1) + 1j * np.angle(bend).sum(axis=1)
            found[part] = (s * (self._squares * s - self._vertices) / bend).sum(axis=1) - logs / 2
        return found

    def moments(self, tail: Tail) -> tuple[Floats, Floats]:
        """E[Y] and E[YYᵀ] at and beyond the VaR, which give every sensitivity.

        Weighted by exp(sL), Y is normal with variances 1/(1 + λs) and means −δs/(1 + λs). No
        eigenvector is differentiated, so repeated eigenvalues are harmless.
        """
        rule, rank = tail.main, len(self.deltas)
        means, products = np.zeros((2, rank)), np.zeros((2, rank, rank))
        for part in _chunks(rule.nodes):
            s = rule.nodes[part]
            variances = 1 / (1 + self.eigenvalues * s[:, None])
            centres = -self.deltas * s[:, None] * variances
            for k in range(2):
                weights = rule.terms[part] / s**k / rule.values[k]
                means[k] += (weights @ centres).real
                products[k] += ((centres.T * weights) @ centres + np.diag(weights @ variances)).real
        return means, products


def _chunks(nodes: Complexes) -> Iterator[slice]:
    return (slice(start, start + _CHUNK) for start in range(0, len(nodes), _CHUNK))


def diagonalise(
    theta: float, delta: Floats, gamma: Floats, volatility: Floats, correlation: Floats
) -> QuadraticForm:
    """Solve CCᵀ = Σ and CᵀΓC = Λ, with one column of C for each dimension that Σ spans."""
    # The root is of the correlations, so that a factor in small units is not taken for rounding.
    values, vectors = np.linalg.eigh(correlation)
    rounding = 8 * EPSILON * len(delta)
    spanned = values > rounding * values[-1]
    root = volatility[:, None] * vectors[:, spanned] * np.sqrt(values[spanned])
    with np.errstate(over="ignore", invalid="ignore"):
        linear = np.abs(delta * volatility).max()
        quadratic = np.abs(gamma * volatility * volatility[:, None]).max()
    size = max(linear, quadratic)
    if not (size == 0 or 1e-100 < size < 1e100):
        raise InputError(f"The book's profit is of the order of {size:.0e}. Change its units.")
    eigenvalues, turn = np.linalg.eigh(root.T @ gamma @ root)
    tiny = rounding * max(quadratic, np.abs(eigenvalues).max(initial=0))
    eigenvalues[np.abs(eigenvalues) <= tiny] = 0
    loadings = root @ turn
    deltas = loadings.T @ delta
    for group in np.split(np.arange(len(deltas)), np.flatnonzero(np.diff(eigenvalues) > tiny) + 1):
        if len(group):
            length = np.linalg.norm(deltas[group])
            loadings[:, group] = _evenly(loadings[:, group], deltas[group])
            deltas[group] = length / np.sqrt(len(group)) if length > rounding * linear else 0
    return QuadraticForm(theta, deltas, eigenvalues, loadings)


def _evenly(loadings: Floats, deltas: Floats) -> Floats:
    """Reflect the basis of an eigenspace so that its deltas are equal and not negative.

    Any basis would do; this one makes δ independent of how the user wrote the factors.
    """
    if not deltas.any():
        return loadings
    sign = 1.0 if deltas.sum() >= 0 else -1.0
    mirror = sign * deltas / np.linalg.norm(deltas) + 1 / np.sqrt(len(deltas))
    return sign * (2 * np.outer(loadings @ mirror, mirror) / (mirror @ mirror) - loadings)
