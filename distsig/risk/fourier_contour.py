"""The Fourier integrals of a loss L along one contour (Delpini 2010, eqs. 5.21 and 5.22).

With s = −iz and K(s) = ln E[exp(sL)], the integral (1/π) Re ∫ exp(K(s) − sq) s⁻ᵏ dω along
s = ν − iω, ω > 0, is the density at q for k = 0, P(L > q) for k = 1 and E[(L − q)⁺] for k = 2.
On the real axis, ν = 0, it is P(L > q) − ½ for k = 1 (Gil-Pelaez), and what diverges is left out.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import erfc

from distsig.core.arrays import Complexes, Floats

Cumulant = Callable[[Complexes], Complexes]

EPSILON = float(np.finfo(float).eps)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_TOLERANCE = 1e-13
_MAX_PANELS = 2048
_MAX_OCTAVES = 160


@dataclass(frozen=True)
class Integrals:
    """The density, the tail probability and the mean excess at `loss`, and the rule behind them.

    For any slowly varying g, ``(terms * g(nodes)).sum().real`` is the integral of exp(K − sq) g.
    """

    loss: float
    contour: float
    nodes: Complexes
    weights: Floats
    terms: Complexes
    values: Floats
    errors: Floats


class _Octave(NamedTuple):
    nodes: Complexes
    weights: Floats
    terms: Complexes
    window: Floats
    sums: Complexes
    """Of the three integrands, whole and under the window."""
    size: Floats
    rounding: Floats


def integrate(
    cumulant: Cumulant, loss: float, contour: float, *, first: float, reach: float = 0.0
) -> Integrals:
    """Integrate over [0, first], then octave by octave, to `reach` at least.

    The last octave is faded out by a smooth window. That smooths the law by a narrow kernel with
    vanishing moments, so the sums settle as soon as the kernel clears the density's nearest kink,
    however slowly the transform decays.
    """
    octaves: list[_Octave] = []
    whole, estimate = np.zeros(3, complex), np.full(3, np.inf, complex)
    size, errors, rounding = np.zeros((3, 3))
    low, high, panels = 0.0, first, 1
    for _ in range(_MAX_OCTAVES):
        octave, error, panels = _refined(cumulant, loss, contour, (low, high), panels, size)
        octaves.append(octave)
        change = np.abs(whole + octave.sums[1] - estimate)
        estimate, whole = whole + octave.sums[1], whole + octave.sums[0]
        size, errors, rounding = size + octave.size, errors + error, rounding + octave.rounding
        settled = (change <= _TOLERANCE * size + rounding + errors).all()
        if (settled and high >= reach) or panels >= _MAX_PANELS:
            break
        low, high = high, 2 * high
    last = octaves.pop()
    octaves.append(
        last._replace(weights=last.weights * last.window, terms=last.terms * last.window)
    )
    return Integrals(
        loss,
        contour,
        np.concatenate([each.nodes for each in octaves]),
        np.concatenate([each.weights for each in octaves]),
        np.concatenate([each.terms for each in octaves]),
        estimate.real,
        errors + rounding + change,
    )


def _refined(
    cumulant: Cumulant,
    loss: float,
    contour: float,
    span: tuple[float, float],
    panels: int,
    size: Floats,
) -> tuple[_Octave, Floats, int]:
    """Halve the panels until the sums agree. Also gives the error, and where to start next."""
    coarse, previous = _octave(cumulant, loss, contour, span, panels), np.full(3, np.inf)
    while True:
        fine = _octave(cumulant, loss, contour, span, 2 * panels)
        error = np.abs(fine.sums - coarse.sums).max(axis=0)
        met = error <= _TOLERANCE * (size + fine.size) + fine.rounding + coarse.rounding
        # A small error that no longer falls is the noise of the function itself.
        stalled = (error < 1e-7 * (size + fine.size)) & (error > previous / 4)
        if (met | stalled).all() or panels >= _MAX_PANELS:
            return fine, error, panels
        coarse, previous, panels = fine, error, 2 * panels


def _octave(
    cumulant: Cumulant, loss: float, contour: float, span: tuple[float, float], panels: int
) -> _Octave:
    low, high = span
    position = ((np.arange(panels)[:, None] + (_NODES + 1) / 2) / panels).ravel()
    nodes = contour - 1j * (low + (high - low) * position)
    weights = np.tile(_WEIGHTS, panels) * (high - low) / (2 * np.pi * panels)
    exponent = cumulant(nodes)
    terms = np.exp(exponent - nodes * loss)
    terms *= weights
    window = erfc(11 * (position - 0.5)) / 2
    integrands = np.stack([terms, terms / nodes, terms / nodes**2])
    if contour == 0:
        integrands[2] = 0
    moduli = np.abs(integrands)
    if contour == low == 0:
        integrands.imag = 0
    sums = np.stack([integrands.sum(axis=1), (integrands * window).sum(axis=1)])
    lost = 4 + np.abs(np.where(terms == 0, 0, exponent)) + np.abs(nodes * loss)
    return _Octave(nodes, weights, terms, window, sums, moduli.sum(axis=1), EPSILON * moduli @ lost)
