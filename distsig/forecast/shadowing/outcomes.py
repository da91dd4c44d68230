"""What a scan brings back from each window that it finds.

An outcome takes a block's (path, time) log-prices or levels, and places in them once flattened. It
gives a row of `width` numbers for each place.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from distsig.core.arrays import Floats, Ints
from distsig.errors import InputError

_AT_ONCE = 2**20


class Outcome(Protocol):
    """`steps` is how far it looks ahead."""

    @property
    def steps(self) -> int: ...

    @property
    def width(self) -> int: ...

    def __call__(self, values: Floats, places: Ints) -> Floats: ...


@dataclass(frozen=True)
class Nothing:
    """Only the windows' places are wanted."""

    steps: int
    width = 0

    def __call__(self, values: Floats, places: Ints) -> Floats:
        return np.empty((len(places), 0))


@dataclass(frozen=True)
class Future:
    """The price over the present one at each step from now, or the change of a level."""

    steps: int
    kind: str

    @property
    def width(self) -> int:
        return self.steps + 1

    def __call__(self, values: Floats, places: Ints) -> Floats:
        paths = sliding_window_view(values.ravel(), self.width)[places]
        paths -= paths[:, :1].copy()
        return np.exp(paths, out=paths) if self.kind == "price" else paths


@dataclass(frozen=True)
class Volatility:
    """The volatility realised over each of several horizons, a year."""

    horizons: tuple[int, ...]
    dt: float

    @property
    def steps(self) -> int:
        return max(self.horizons)

    @property
    def width(self) -> int:
        return len(self.horizons)

    def __call__(self, values: Floats, places: Ints) -> Floats:
        sums, horizons = np.zeros(values.shape), np.array(self.horizons)
        np.cumsum(np.square(np.diff(values)), axis=1, out=sums[:, 1:])
        flat, now = sums.ravel(), places[:, None]
        return np.sqrt((flat[now + horizons] - flat[now]) / (horizons * self.dt))


@dataclass(frozen=True)
class Function:
    """A user's function of the `Future`."""

    future: Future
    function: Callable[[Floats], Any]
    width = 1

    @property
    def steps(self) -> int:
        return self.future.steps

    def __call__(self, values: Floats, places: Ints) -> Floats:
        distinct, back = np.unique(places, return_inverse=True)
        size, out = max(1, _AT_ONCE // self.future.width), np.empty((len(distinct), 1))
        for i in range(0, len(distinct), size):
            paths = self.future(values, distinct[i : i + size])
            out[i : i + size, 0] = evaluate(self.function, paths)
        return out[back]


def evaluate(function: Callable[[Floats], Any], paths: Floats) -> Floats:
    """A user's function of (path, time) futures, checked."""
    values = np.asarray(function(paths))
    if values.shape != (len(paths),) or values.dtype.kind not in "fiub":
        raise InputError(
            f"The function must give one number for each future. Given the shape {paths.shape}, "
            f"which is (path, time), it gave {values.dtype} of shape {values.shape}."
        )
    if not np.isfinite(values).all():
        raise InputError("The function gave NaN or an infinity for some of the futures.")
    return values.astype(float)
