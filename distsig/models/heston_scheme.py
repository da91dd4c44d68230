"""The discretisation that the Heston and rough Heston models share."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from distsig.core.arrays import Floats

MIN_SUBSTEPS = 4
SUBSTEPS_A_YEAR = 192


class Memory(NamedTuple):
    """How an impulse spread over one substep moves the integrated variance of each substep.

    It adds `instant` to its own, and ``sum(weights * decays ** (lag - 1))`` to later ones.
    """

    instant: float
    weights: Floats
    decays: Floats


@lru_cache(maxsize=32)
def memory(hurst: float, dt: float, count: int) -> Memory:
    """The kernel t^(H - 1/2) / Γ(H + 1/2) over `count` substeps, as a sum of exponentials."""
    power = hurst + 0.5
    instant = dt**power / math.gamma(power + 2)
    if power == 1:
        return Memory(instant, np.array([dt]), np.ones(1))
    # The kernel is a mixture of exponentials with density rate^-power, on which the trapezoidal
    # rule in log(rate) converges geometrically. Rates are per substep.
    rates = np.exp(np.arange(-math.ceil(math.log(20 * count)), 3))
    masses = rates ** (1 - power) * dt**power / (math.gamma(power) * math.gamma(1 - power))
    # All slower rates act as one, at their mean.
    slow = math.expm1(1 - power)
    masses = np.append(masses, masses[0] / slow)
    rates = np.append(rates, rates[0] * slow / math.expm1(2 - power))
    weights = masses * (np.expm1(-rates) / rates) ** 2
    # All faster rates are felt in the next substep only, whose response is known exactly.
    fast = instant * (2 ** (power + 1) - 2) - weights.sum()
    return Memory(instant, np.append(weights, fast), np.append(np.exp(-rates), 0.0))


def substeps(
    hurst: float, reversion: float, vol_of_vol: float, variances: tuple[float, float], dt: float
) -> int:
    """Substeps to a step: enough that neither reversion nor noise acts strongly within one."""
    a_year: float = SUBSTEPS_A_YEAR
    if hurst == 0.5 and (variance := min(variances)):
        # Over one step of n substeps, the characteristic function errs by up to about
        # vol_of_vol² dt / (20 variance n²), so a calm variance needs fewer.
        enough = vol_of_vol * math.sqrt(200 / variance / dt)
        pull = 12 * reversion * math.sqrt(max(variances) / variance)
        # Only three rates, so that a small change of a parameter seldom changes the draws.
        a_year = next((n for n in (a_year / 4, a_year / 2) if n >= max(pull, enough)), a_year)
    a_year = max(a_year, (4 * max(reversion, vol_of_vol)) ** (1 / (hurst + 0.5)))
    return max(MIN_SUBSTEPS, math.ceil(a_year * dt - 1e-9))


def normal_scores(signed: Floats, both: Floats, slope: float) -> Floats:
    """Standard normals that rise with each substep's inverse Gaussian draw, by its quantile.

    They stand for the increments of the variance's Brownian motion, which the scheme never draws.
    """
    from scipy.special import erfcx, ndtri  # slow to import

    if not slope:
        return signed
    # The probability of the nearer tail, with the factor exp(-signed² / 2) taken out.
    side = np.where(signed < 0, -1.0, 1.0)
    scaled = erfcx(np.abs(signed) / math.sqrt(2)) - side * erfcx(both / (slope * math.sqrt(2)))
    tail = np.clip(scaled * np.exp(-(signed**2) / 2) / 2, 1e-300, 1 - 1e-16)
    return -side * ndtri(tail)
