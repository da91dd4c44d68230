"""Choosing α, β and η̂ by how well a library predicts the volatility of its own paths.

The last paths are held out, and windows of theirs stand in for dates. No history is involved.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from distsig.core.arrays import Floats
from distsig.cube.execute import compute
from distsig.errors import InputError
from distsig.forecast.shadowing.embedding import Embedding
from distsig.forecast.shadowing.nearest import Neighbours
from distsig.forecast.shadowing.outcomes import Volatility
from distsig.forecast.shadowing.scan import Library, additive, scan
from distsig.forecast.shadowing.weights import gaussian_weights

ALPHAS, BETAS = (1.15, 1.4, 1.7), (0.3, 0.5, 0.7, 0.9)
BANDWIDTHS = 0.025 * 2 ** (np.arange(16) / 3)

_SNIPPETS = 2000
_FEWEST_SNIPPETS = 100
_HELD_SHARE = 0.2
_HELD_VALUES = 4_000_000
_TRIAL_WINDOWS = 16_000_000
_TRIAL_NEIGHBOURS = 2000


@dataclass(frozen=True)
class _Predict:
    sizes: Floats

    def __call__(self, query: int, found: Neighbours) -> Floats:
        return gaussian_weights(found.distances, BANDWIDTHS * self.sizes[query]) @ found.outcomes


class Trial:
    """Held-out windows with known futures, and the rest of the library."""

    def __init__(self, library: Library, memory: int, horizons: tuple[int, ...]) -> None:
        layout, self._memory = library.layout, memory
        points, self._outcome = layout.grid.steps + 1, Volatility(horizons, layout.grid.dt)
        held = min(max(1, int(layout.paths * _HELD_SHARE)), _SNIPPETS, -(-_HELD_VALUES // points))
        times = points - memory - max(horizons)
        if layout.paths < 2 or held * times < _FEWEST_SNIPPETS:
            raise InputError(
                f"The library is too small to tune on: a fifth of its {layout.paths:,} path(s) "
                f"must hold {_FEWEST_SNIPPETS} windows. Draw more paths, or give a bandwidth."
            )
        self._rest = library.head(layout.paths - held)
        block = compute(library.blocks[-held:], "Hold out paths")
        layout.check_values(block, layout.paths - held)
        values, count = additive(block, layout.kinds[0]), min(_SNIPPETS, held * times)
        rows = np.random.default_rng(0).choice(held * times, count, replace=False)
        places = rows // times * points + rows % times + memory
        self._pasts = values.ravel()[places[:, None] + np.arange(-memory, 1)]
        self._truth = self._outcome(values, places)
        if not (self._truth.std(axis=0) > 1e-12).all():
            raise InputError("The library's paths have no random variation to tune on.")

    def scores(self, embedding: Embedding, k: int, library: Library | None = None) -> Floats:
        """R² by bandwidth and horizon."""
        library, queries = library or self._rest, embedding(self._pasts)
        k = min(k, library.windows(self._memory, self._outcome.steps))
        finish = _Predict(np.linalg.norm(queries, axis=1))
        found = np.array(scan(library, embedding, queries, k, self._outcome, finish, "Tune"))
        return 1 - np.mean((found - self._truth[:, None]) ** 2, axis=0) / self._truth.var(axis=0)

    def best_embedding(self, k: int) -> Embedding:
        """The highest mean R², each horizon at its best bandwidth, on part of a large library."""
        share = _TRIAL_WINDOWS / self._rest.windows(self._memory, self._outcome.steps)
        part = self._rest.head(max(1, int(self._rest.layout.paths * min(1.0, share))))
        return max(
            (Embedding(alpha, beta, self._memory) for alpha, beta in product(ALPHAS, BETAS)),
            key=lambda each: self.scores(each, min(k, _TRIAL_NEIGHBOURS), part).max(axis=0).mean(),
        )
