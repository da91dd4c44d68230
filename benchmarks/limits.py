"""What one core does at best: multiply and add, read memory, and run our generator alone."""

from functools import cache
from typing import NamedTuple

import numba
import numpy as np
from timing import race

from distsig.core.elementary import table
from distsig.core.lanes import LANES, fma, load, store
from distsig.core.philox import fill_normal


class Limits(NamedTuple):
    """Each is a count a second."""

    fmas: float
    bytes: float
    normals: float


@numba.njit
def _multiply_and_add(rows: np.ndarray, count: int) -> None:
    """Three vectors of independent chains keep every FMA unit busy."""
    a, b, c, x = load(rows, 0), load(rows, 1), load(rows, 2), rows[3, 0]
    for _ in range(count):
        a, b, c = fma(a, x, a), fma(b, x, b), fma(c, x, c)
    store(rows, 0, a + b + c)


@numba.njit
def _draw(rows: np.ndarray, count: int) -> None:
    for first in range(count):
        fill_normal((1, 2), LANES * first, np.int64(0), np.int64(0), rows)


@cache
def limits() -> Limits:
    """Measured now, and once."""
    rows, memory, draws = table(4), np.ones(2**25), table(128)
    seconds = race(
        {
            "fmas": lambda: _multiply_and_add(rows, 10**7),
            "bytes": memory.max,
            "normals": lambda: _draw(draws, 2000),
        }
    )
    counts = {"fmas": 3 * LANES * 10**7, "bytes": memory.nbytes, "normals": 2000 * draws.size}
    return Limits(**{name: count / seconds[name] for name, count in counts.items()})


def share(seconds: float, **work: float) -> str:
    """How close some work comes to the limit that binds it hardest."""
    floors = {name: count / getattr(limits(), name) for name, count in work.items()}
    binding = max(floors, key=floors.__getitem__)
    names = {"fmas": "FMA", "bytes": "memory", "normals": "draws"}
    return f"{floors[binding] / seconds:.0%} {names[binding]}"
