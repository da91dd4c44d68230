"""Checking a correlation matrix, and finding the nearest one that can be simulated."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from distsig.errors import InputError, listing

Matrix = NDArray[np.float64]
MIN_EIGENVALUE = 1e-8
_ROUNDING = 1e-8


def tidy_correlation(matrix: Matrix, assets: Sequence[str]) -> Matrix:
    """Refuse what is no correlation matrix at all, and remove rounding from what is."""
    for faults, complaint in (
        (np.diag(np.abs(np.diag(matrix) - 1) > _ROUNDING), "the diagonal must be 1"),
        (np.abs(matrix) > 1 + _ROUNDING, "a correlation lies between -1 and 1"),
        (np.abs(matrix - matrix.T) > _ROUNDING, "the matrix must be symmetric"),
    ):
        if faults.any():
            i, j = np.argwhere(faults)[0]
            raise InputError(
                f"The correlation of {assets[i]!r} with {assets[j]!r} is {matrix[i, j]:g}, but "
                f"{complaint}."
            )
    tidy = (matrix + matrix.T) / 2
    np.fill_diagonal(tidy, 1.0)
    return tidy


def definiteness_fault(matrix: Matrix, assets: Sequence[str]) -> str | None:
    """Why a correlation matrix is not positive definite; None if it is."""
    values, vectors = np.linalg.eigh(matrix)
    if values[0] >= MIN_EIGENVALUE:
        return None
    share = np.abs(vectors[:, 0])
    involved = [name for name, s in zip(assets, share, strict=True) if s > 0.3 * share.max()]
    return (
        f"The correlation matrix is not positive definite: its smallest eigenvalue is "
        f"{values[0]:.3g}, mostly from the correlations among {listing(involved)}."
    )


def nearest_correlation(matrix: Matrix) -> Matrix:
    """The nearest positive definite correlation matrix in the Frobenius norm.

    Alternating projections with Dykstra's correction (Higham 2002, algorithm 3.3).
    """
    unit, correction = matrix.copy(), np.zeros_like(matrix)
    for _ in range(10_000):
        shifted = unit - correction
        values, vectors = np.linalg.eigh(shifted)
        definite = (vectors * np.maximum(values, 10 * MIN_EIGENVALUE)) @ vectors.T
        correction = definite - shifted
        unit = (definite + definite.T) / 2
        np.fill_diagonal(unit, 1.0)
        if np.linalg.norm(unit - definite) < 1e-11:
            return unit
    raise InputError("The repair of the correlation matrix did not converge. Correct it by hand.")
