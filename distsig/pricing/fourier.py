"""European options from a characteristic function, for a forward of 1 (Delpini 2010, eq. 5.17).

The contour is Im z = 1/2, which lies in the strip of every model that has a forward. Taking away
Black's transform removes the two poles, so that the trapezoidal rule converges geometrically.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from distsig.core.arrays import Complexes, Floats
from distsig.core.jit import kernel
from distsig.errors import InputError
from distsig.pricing.black import time_value

Exponent = Callable[[Complexes], Complexes]
"""s ↦ log E[(price / forward)^s]."""

ACCURACY = 1e-12
_HALVING_CHANGE = 1e-10  # the error of the finer rule is about the square of the coarser one's
_FEWEST_NODES, _MOST_NODES = 64, 2**21


class Rule(NamedTuple):
    """A trapezoidal rule from 0."""

    step: float
    nodes: int


@kernel
def _alternate_sums(terms: Complexes, angles: Floats) -> tuple[Floats, Floats]:
    """Re Σ terms[n] exp(−i n angle) over the even n and over the odd n, by Horner's rule."""
    cosine, sine = np.cos(2 * angles), -np.sin(2 * angles)
    sums = np.zeros((2, 2, len(angles)))
    for n in range(len(terms) - 1, -1, -1):
        real, imaginary, term = sums[n % 2, 0], sums[n % 2, 1], terms[n]
        for j in range(len(angles)):
            turned = real[j] * cosine[j] - imaginary[j] * sine[j]
            imaginary[j] = real[j] * sine[j] + imaginary[j] * cosine[j] + term.imag
            real[j] = turned + term.real
    return sums[0, 0], sums[1, 0] * np.cos(angles) + sums[1, 1] * np.sin(angles)


def _variance(exponent: Exponent) -> float:
    """Of the lognormal law that has the same E[√price]."""
    return max(-8 * float(exponent(np.array([0.5 + 0j]))[0].real), 1e-16)


def _integrand(exponent: Exponent, variance: float, u: Floats) -> Complexes:
    squares = u**2 + 0.25
    return (np.exp(-variance * squares / 2) - np.exp(exponent(0.5 + 1j * u))) / squares


def _sum(exponent: Exponent, logs: Floats, rule: Rule) -> tuple[Floats, float]:
    variance = _variance(exponent)
    terms = _integrand(exponent, variance, rule.step * np.arange(rule.nodes, dtype=float))
    terms[0] /= 2
    even, odd = _alternate_sums(terms * (rule.step / math.pi), logs * rule.step)
    black = time_value(np.exp(logs), math.sqrt(variance))
    return black + np.exp(logs / 2) * (even + odd), float(np.abs(even - odd).max())


def time_values(exponent: Exponent, logs: Floats) -> tuple[Floats, Rule]:
    """The options out of the money at these log-strikes, and the rule that was found to do."""
    variance = _variance(exponent)
    probes = 2 ** np.arange(0, 30, 0.5) / math.sqrt(variance)
    large = np.abs(_integrand(exponent, variance, probes)) * probes > ACCURACY / 10
    reach = probes[min(np.flatnonzero(large).max(initial=0) + 1, len(probes) - 1)]
    step = math.pi / (np.abs(logs).max() + 24 * math.sqrt(variance))
    while (nodes := max(math.ceil(reach / step), _FEWEST_NODES)) <= _MOST_NODES:
        values, change = _sum(exponent, logs, Rule(step, nodes))
        if change < _HALVING_CHANGE:
            return values, Rule(step, nodes)
        step /= 2
    raise InputError(
        "The Fourier integral does not converge for these parameters. Move the correlation away "
        "from ±1, lower the vol_of_vol, or ask for strikes nearer the forward."
    )


def time_values_by(exponent: Exponent, logs: Floats, rule: Rule) -> Floats:
    """By a given rule, so that a small change of the model makes a smooth one in the prices."""
    return _sum(exponent, logs, rule)[0]
