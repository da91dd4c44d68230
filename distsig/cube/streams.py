"""The random numbers of a run of paths."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from distsig.core import philox
from distsig.core.checks import whole_number
from distsig.errors import InputError


@lru_cache(maxsize=64)
def _key(seed: int) -> tuple[int, int]:
    low, high = np.random.SeedSequence(seed).generate_state(2)
    return int(low), int(high)


@dataclass(frozen=True)
class Streams:
    """Random numbers for the paths ``first, ..., first + paths - 1``.

    Row `i` of every draw depends only on the seed, the path's number, the law and `stream`. There
    is no state: asking twice gives the same numbers, so give each independent source of noise a
    `stream` number of its own.

    Examples
    --------
    >>> ten = Streams(seed=1, first=0, paths=10).normal(3, stream=0)
    >>> last = Streams(seed=1, first=9, paths=1).normal(3, stream=0)
    >>> bool((ten[9] == last[0]).all())
    True
    """

    seed: int
    first: int
    paths: int

    @property
    def key(self) -> tuple[int, int]:
        """The generator's key, for compiled kernels that draw for themselves."""
        return _key(self.seed)

    def uniform(self, count: int, *, stream: int) -> NDArray[np.float64]:
        """Draws on the open interval (0, 1), of shape (paths, count)."""
        return self._draw(philox.UNIFORM, count, stream)

    def normal(self, count: int, *, stream: int) -> NDArray[np.float64]:
        """Standard normal draws of shape (paths, count)."""
        return self._draw(philox.NORMAL, count, stream)

    def gamma(self, count: int, *, shape: float, stream: int) -> NDArray[np.float64]:
        """Gamma draws of scale 1 and a `shape` of at least 1, of shape (paths, count)."""
        if not 1 <= shape < np.inf:
            raise InputError(f"The Gamma shape must be finite and at least 1, not {shape}.")
        return self._draw(philox.GAMMA, count, stream, float(shape))

    def _draw(self, law: int, count: int, stream: int, shape: float = 1.0) -> NDArray[np.float64]:
        count = whole_number("count", count, minimum=0, maximum=2**32)
        stream = whole_number("stream", stream, minimum=0, maximum=philox.MAX_STREAMS - 1)
        out = np.empty((self.paths, count))
        philox.draw_matrix(self.key, self.first, stream, law, shape, out)
        return out
