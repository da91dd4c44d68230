"""The moments of the multiplicative-noise diffusion (Delpini 2010, eq. 2.3).

They solve a triangular linear system. Its exponential needs no case for rates that coincide.
"""

from collections.abc import Callable

import numpy as np

from distsig.core.arrays import Floats

Coefficients = tuple[float, float, float, float, float]
"""a, b, c, d and e."""
_SPARE_TERMS = 25


def _system(order: int, coefficients: Coefficients) -> tuple[Floats, Floats]:
    """The matrix of eq. 2.3 without the terms in e, and those terms."""
    a, b, c, d, e = coefficients
    n = np.arange(order + 1.0)
    pairs = n * (n - 1) / 2
    plain = np.diag(n * a + pairs * c) + np.eye(order + 1, k=-1) * (n * b + pairs * d)[:, None]
    return plain, np.eye(order + 1, k=-2) * (pairs * e)[:, None]


def _exponential(matrix: Floats, depth: int) -> Floats:
    """Of a triangular matrix whose off-diagonal part vanishes at the power `depth` + 1.

    A Padé approximant is accurate only in norm, and a high moment can be a tiny entry.
    """
    rates = np.diag(matrix)
    squarings = int(np.ceil(np.log2(max(np.abs(rates).max(), 1)))) + 1
    small, identity = matrix / 2**squarings, np.eye(len(matrix))
    out = identity
    for k in range(depth + _SPARE_TERMS, 0, -1):
        out = identity + small @ out / k
    for left in range(squarings - 1, -1, -1):
        out = out @ out
        np.fill_diagonal(out, np.exp(rates / 2**left))
    return out


def exact_moment(
    order: int, coefficients: Coefficients, initial: float, tau: float, growth: float = 0.0
) -> float:
    """The moment at the rescaled time `tau`, while e grows as exp(growth × tau)."""
    plain, coupling = _system(order, coefficients)
    start = initial ** np.arange(order + 1.0)
    if not growth:
        return float(_exponential((plain + coupling) * tau, order)[-1] @ start)
    # The products of moments with the powers of exp(growth × tau) form a closed system too.
    powers = np.arange(order // 2 + 1)
    matrix = np.kron(np.eye(len(powers)), plain) + np.kron(np.eye(len(powers), k=1), coupling)
    matrix += np.diag(growth * powers.repeat(order + 1))
    needed = (np.arange(order + 1) + 2 * powers[:, None] <= order).ravel()
    row = _exponential(matrix[np.ix_(needed, needed)] * tau, order)[order]
    return float(row @ np.tile(start, len(powers))[needed])


def integrated_moment(
    order: int,
    coefficients: Coefficients,
    initial: float,
    tau: float,
    factor: Callable[[float], float],
) -> float:
    """The moment while e is multiplied by any `factor` of the rescaled time."""
    from scipy.integrate import solve_ivp  # slow to import

    plain, coupling = _system(order, coefficients)
    _, b, _, d, e = coefficients
    size = max(abs(initial), (abs(b) + abs(d)) * min(tau, 1), (e * min(tau, 1)) ** 0.5) or 1.0
    orders = np.arange(order + 1.0)

    def slope(time: float, moments: Floats) -> Floats:
        return (plain + factor(time) * coupling) @ moments

    tolerances = {"rtol": 1e-12, "atol": 1e-14 * (size / 100) ** orders}
    found = solve_ivp(slope, (0, tau), initial**orders, "LSODA", **tolerances)
    return float(found.y[-1, -1]) if found.success else np.nan
