"""Kernels between paths that have no small feature map."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from distsig.core.arrays import Floats
from distsig.errors import InputError
from distsig.signatures.pde_kernel import solve_goursat

KERNELS = ("pde", "pde-rbf", "rbf")
TOLERANCE = 1e-6
_ORDERS = (2, 3, 4, 5, 6, 8, 12, 16, 24)
_PROBES = 16


@dataclass(frozen=True)
class SignatureKernel:
    """The inner product of whole signatures, after a Gaussian static kernel if it has a width."""

    bandwidth: float | None = None
    order: int = _ORDERS[0]

    def __call__(self, x: Floats, y: Floats | None = None) -> Floats:
        """The matrix for paths (path, point, channel). Of x with itself, half is computed."""
        inverse = tuple(1 / math.factorial(k) for k in range(2 * self.order + 1))
        factor = 0.0 if self.bandwidth is None else -0.5 / self.bandwidth**2
        first, second = (
            np.array(each, np.float64, order="C") for each in (x, x if y is None else y)
        )
        out = np.zeros((len(first), len(second)))
        solve_goursat(first, second, factor, inverse, y is None, out)
        if not np.isfinite(out).all():
            raise InputError("The signature kernel overflows. Scale the paths down.")
        return np.triu(out) + np.triu(out, 1).T if y is None else out

    def accurate_for(self, paths: Floats, tolerance: float = TOLERANCE) -> Self:
        """The lowest order that the next one confirms, on the paths that are hardest to solve."""
        moves = np.linalg.norm(np.diff(paths, axis=1), axis=2)
        hardest = [size.argsort()[-_PROBES:] for size in (moves.max(axis=1), moves.sum(axis=1))]
        probes = paths[np.unique(hardest)]
        coarse = replace(self, order=_ORDERS[0])
        values = coarse(probes)
        for order in _ORDERS[1:]:
            fine = replace(self, order=order)
            better = fine(probes)
            size = np.sqrt(np.abs(np.diag(better)))
            if (np.abs(better - values) <= tolerance * np.outer(size, size)).all():
                return coarse
            coarse, values = fine, better
        raise InputError(
            "The paths take steps too large for the signature kernel to be solved accurately. "
            "Scale them down, or use the kernel 'pde-rbf'."
        )


@dataclass(frozen=True)
class GaussianKernel:
    """exp(−squared distance / (2 × bandwidth²)) between rows of features."""

    bandwidth: float

    @classmethod
    def for_features(cls, features: Floats) -> Self:
        """With the median distance between rows as its bandwidth, judged on a thousand."""
        from scipy.spatial.distance import pdist

        distances = pdist(features[:: 1 + len(features) // 1000])
        return cls(float(np.median(distances[distances > 0])) if distances.any() else 1.0)

    def __call__(self, x: Floats, y: Floats | None = None) -> Floats:
        """The matrix for two sets of rows, or for one with itself."""
        from scipy.spatial.distance import cdist, pdist, squareform

        squares = squareform(pdist(x, "sqeuclidean")) if y is None else cdist(x, y, "sqeuclidean")
        return np.exp(squares * (-0.5 / self.bandwidth**2))


PathKernel = SignatureKernel | GaussianKernel
