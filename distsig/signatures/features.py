"""A choice of signature features, and their evaluation on NumPy arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsig.core.checks import one_of, whole_number
from distsig.errors import InputError
from distsig.signatures import iterated_sums
from distsig.signatures.long_kernel import long_signatures
from distsig.signatures.lyndon import lyndon_basis, lyndon_words, tensor_basis
from distsig.signatures.short_kernel import short_signatures
from distsig.signatures.transforms import find_transform

MAX_DEPTH = 16
MAX_TERMS = 2_000_000
ENGINES = ("numba", "iisignature")
BASES = ("lyndon", "tensor")
_SAFE_LENGTH = 1e12  # its power MAX_DEPTH leaves a hundred digits to spare
_SHORT_TERMS = 2000  # beyond this, a signature in every lane outgrows the cache


@dataclass(frozen=True)
class Features:
    """The truncated signature of a transformed path, or with a `log_basis` its logarithm."""

    depth: int
    transform: str | None = None
    log_basis: str | None = None
    engine: str = "numba"

    def __post_init__(self) -> None:
        depth = whole_number("depth", self.depth, minimum=1, maximum=MAX_DEPTH)
        object.__setattr__(self, "depth", depth)
        find_transform(self.transform)
        one_of("engine", self.engine, ENGINES)
        if self.log_basis is not None:
            one_of("basis", self.log_basis, BASES)
        if self.engine == "iisignature":
            _import_iisignature()

    def levels(self, channels: int) -> NDArray[np.int64]:
        """The level that each output term belongs to."""
        width = self._width(channels)
        if self.log_basis == "lyndon":
            return np.array([len(word) for word in lyndon_words(width, self.depth)])
        orders = np.arange(1, self.depth + 1)
        return orders.repeat(width**orders)

    def __call__(self, paths: NDArray[Any]) -> NDArray[np.float64]:
        """Features of shape (paths, terms) from paths of shape (paths, points, channels)."""
        paths = np.ascontiguousarray(paths, dtype=np.float64)
        out = self._with_iisignature(paths) if self.engine == "iisignature" else self._own(paths)
        # Only the smaller array is read: a short, bounded path cannot overflow, and every point of
        # a long one feeds level 1.
        if paths.size < out.size and np.abs(paths).max() < _SAFE_LENGTH / paths[0].size:
            return out
        if out.size and not (np.isfinite(out.min()) and np.isfinite(out.max())):
            if np.isfinite(paths).all():
                raise InputError(
                    f"The signature overflows at depth {self.depth}. Rescale the paths."
                )
            raise InputError("The paths hold NaN or infinite values. Remove or fill them first.")
        return out

    def _width(self, channels: int) -> int:
        width = find_transform(self.transform).width(channels)
        terms = sum(width**level for level in range(1, self.depth + 1))
        if terms > MAX_TERMS:
            raise InputError(
                f"A signature of depth {self.depth} over {width} channels has {terms:,} terms; the "
                f"limit is {MAX_TERMS:,}. Lower the depth, or check that the paths have the shape "
                "(path, time, channel)."
            )
        return width

    def _own(self, paths: NDArray[np.float64]) -> NDArray[np.float64]:
        transform, channels = find_transform(self.transform), paths.shape[2]
        width = self._width(channels)
        starts = np.cumsum([0, *(width**level for level in range(self.depth + 1))], dtype=np.int64)
        terms, difference = int(starts[-1]) - 1, not transform.cumulative
        lyndon, logarithm = self.log_basis == "lyndon", self.log_basis is not None
        basis = lyndon_basis(width, self.depth) if lyndon else tensor_basis(terms * logarithm)
        out = np.empty((len(paths), len(basis.positions) if lyndon else terms))
        # Numba compiles read-only and writable arrays separately; one form serves both.
        frozen = paths.view()
        frozen.flags.writeable = False
        # The choice ignores the number of paths, so that a path's terms never depend on its block.
        if transform.lead_lag and width == 2 and self.depth <= iterated_sums.MAX_DEPTH:
            plan = iterated_sums.plan(self.depth, self.log_basis)
            iterated_sums.lead_lag_signatures(frozen, difference, plan, out)
        else:
            long = self.depth > 2 and terms > _SHORT_TERMS
            (long_signatures if long else short_signatures)(
                frozen,
                difference,
                transform.letters(channels),
                transform.timed,
                starts,
                logarithm,
                basis,
                out,
            )
        return out

    def _with_iisignature(self, paths: NDArray[np.float64]) -> NDArray[np.float64]:
        iisignature = _import_iisignature()
        width = self._width(paths.shape[2])
        if not len(paths):
            return np.empty((0, len(self.levels(paths.shape[2]))))
        corners = np.ascontiguousarray(find_transform(self.transform).apply(paths))
        if self.log_basis is None:
            return np.asarray(iisignature.sig(corners, self.depth))
        if width < 2:
            raise InputError(
                "iisignature has no log-signature for one channel; use engine 'numba'."
            )
        method = "s" if self.log_basis == "lyndon" else "x"
        prepared = iisignature.prepare(width, self.depth, method)
        return np.asarray(iisignature.logsig(corners, prepared, method))


def _import_iisignature() -> Any:
    try:
        import iisignature
    except ImportError:
        raise InputError(
            "The engine 'iisignature' is not installed. It needs a C++ compiler: run "
            "`pip install setuptools wheel`, then `pip install --no-build-isolation iisignature`."
        ) from None
    return iisignature
