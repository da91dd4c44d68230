"""The default test: a fixed battery of small feature sets, for each asset and between assets.

A window's size is split from its shape, so that a few wild years cannot drown the rest, and every
feature is replaced by the normal score of its rank in the pool.
"""

from functools import lru_cache
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from distsig.core.arrays import Floats
from distsig.signatures.features import Features
from distsig.validation.combine import Part, strongest, tail_shares
from distsig.validation.pool import Pool

CO_MOVEMENT = "co-movement"
MAX_PAIRS = 500
WIDTH = 4
"""About how many values of each asset's windows are held until the end, beside the windows."""
_LEAST_EIGENVALUE = 0.05
_SHAPE, _TIMING = Features(4, "lead-lag", "lyndon"), Features(3, "time-lead-lag", "lyndon")
_AREA = Features(2, "lead-lag", "lyndon")

MEANINGS = {
    "size": "the typical return and volatility of a window",
    "spread": "how much return and volatility vary from window to window",
    "persistence": "how a window's return and volatility carry over to the next",
    "tails": "the skew and the fat tails of single steps",
    "memory": "how a step's direction and size carry over to the next",
    "shape": "the order in which rises, falls and turbulence come",
    "timing": "when in a window the moves come",
    "roughness": "how volatility moves within a window",
    "average": "how much returns or volatilities move together on average",
    "all pairs": "the pattern of the correlations",
    "worst pair": "the correlation of one pair",
}


@lru_cache(maxsize=2)
def _half_rank_scores(count: int) -> Floats:
    return np.asarray(ndtri(np.arange(1, 2 * count) / (2 * count)))


def normal_scores(features: Floats) -> Floats:
    """Each column's ranks as standard normal quantiles. Ties share their mean rank."""
    count = len(features)
    table, scores = _half_rank_scores(count), np.empty(features.shape[::-1])
    for column, out in zip(np.ascontiguousarray(features.T), scores, strict=True):
        order = column.argsort()
        edges = np.flatnonzero(np.diff(column[order], prepend=-np.inf, append=np.inf))
        out[order] = table[edges[:-1] + edges[1:] - 1].repeat(np.diff(edges))
    return scores.T


def standardised(moves: Floats) -> tuple[Floats, Floats]:
    """Each row about its own mean and scaled to length 1, and the length that it had."""
    centred = moves - moves.mean(axis=1, keepdims=True)
    length = np.sqrt(np.square(centred).sum(axis=1, keepdims=True))
    return centred / np.where(length > 0, length, 1.0), length[:, 0]


def _area(series: Floats) -> Floats:
    """The lead-lag area of each row: half its quadratic variation."""
    return _AREA(series[:, :, None])[:, 2]


def size_scores(windows: Floats) -> Floats:
    """The scores of each window's change and, if it has several steps, its volatility."""
    sizes = [windows[:, -1]]
    if windows.shape[1] > 2:
        sizes.append(standardised(np.diff(windows, axis=1))[1])
    return normal_scores(np.column_stack(sizes))


def feature_sets(windows: Floats, follows: NDArray[np.bool_]) -> dict[str, Floats]:
    """The battery for one asset's windows (window, point). Short windows get fewer sets."""
    steps, size = windows.shape[1] - 1, size_scores(windows)
    sets = {"size": size, "spread": size**2}
    if follows.any():
        sets["persistence"] = size * np.roll(size, 1, axis=0) * follows[:, None]
    if steps < 4:
        return {**sets, "tails": size[:, :1] ** 3}
    moves = np.diff(windows, axis=1)
    unit = standardised(moves)[0]
    bridge, squares = np.pad(unit.cumsum(axis=1), ((0, 0), (1, 0)))[:, :, None], unit * unit
    shapes = {
        "tails": np.column_stack([(squares * unit).sum(axis=1), (squares * squares).sum(axis=1)]),
        "memory": np.column_stack([_area(unit), _area(standardised(np.abs(unit))[0])]),
        "shape": _SHAPE(bridge)[:, 3:],
        "timing": _TIMING(bridge)[:, 3:],
    }
    if steps >= 48:
        months = np.add.reduceat(squares, np.arange(12) * steps // 12, axis=1)
        volatility = np.log(months + 1e-6 / steps)
        shapes["roughness"] = np.column_stack([_area(volatility), volatility.var(axis=1)])
    for name, features in shapes.items():
        rounded = features.round(7)  # some terms are constant but for rounding
        sets[name] = normal_scores(rounded[:, np.ptp(rounded, axis=0) > 1e-6])
    return sets


def _z_scores(means: Floats) -> Floats:
    spread = means.std(axis=0)
    return (means - means.mean(axis=0))[:, spread > 1e-12] / spread[spread > 1e-12]


def whitened_distance(means: Floats) -> Floats:
    """Each row's squared Mahalanobis distance from the rest, with near-copies damped."""
    scores = _z_scores(means)
    values, vectors = np.linalg.eigh(scores.T @ scores / len(scores))
    turned = np.einsum("ij,jk->ik", scores, vectors)  # not BLAS: equal rows must stay equal
    return np.asarray((turned**2 / np.maximum(values, _LEAST_EIGENVALUE)).sum(axis=1))


def asset_pairs(assets: int) -> list[tuple[int, int]]:
    """All pairs or, of very many assets, each with its nearest neighbours in their order."""
    if assets * (assets - 1) // 2 <= MAX_PAIRS:
        return list(combinations(range(assets), 2))
    reach = max(1, MAX_PAIRS // assets)
    return [(i, (i + k) % assets) for k in range(1, reach + 1) for i in range(assets)]


def _co_movement(members: Any, units: list[Any], sizes: list[Floats]) -> dict[str, Floats]:
    """A pair's feature is the lead-lag cross-area of its unit paths, which is their correlation."""
    pairs = asset_pairs(len(units))
    means = np.column_stack(
        [members @ np.einsum("ij,ij->i", units[a], units[b], dtype=float) for a, b in pairs]
    )
    together = members @ (sum(sizes) ** 2 - sum(size**2 for size in sizes))
    scores = _z_scores(means)
    statistics = {"average": whitened_distance(np.column_stack([means.mean(axis=1), together]))}
    if scores.size:
        statistics["worst pair"] = (scores**2).max(axis=1)
    if scores.shape[1] > 1:
        full = 10 * scores.shape[1] < len(scores)
        statistics["all pairs"] = whitened_distance(means) if full else (scores**2).sum(axis=1)
    return statistics


def _part(name: str, column: str | None, statistics: dict[str, Floats]) -> Part:
    evidence = {key: float(tail_shares(values)[0]) for key, values in statistics.items()}
    return Part(name, column, strongest(statistics.values()), evidence)


def run_battery(pool: Pool) -> list[Part]:
    """A part for each asset and, if there are several, one for their co-movement."""
    pairs = pool.design.comparison.pairs
    parts, units, sizes = [], [], []
    for index, (asset, column) in enumerate(pairs.items()):
        windows = pool.windows(index)[:, :, 0]
        sets = feature_sets(windows, pool.follows)
        statistics = {name: whitened_distance(pool.members @ each) for name, each in sets.items()}
        parts.append(_part(asset, column, statistics))
        if len(pairs) > 1:
            sizes.append(sets["size"])
            short = windows.shape[1] < 5
            unit = sets["size"][:, :1] if short else standardised(np.diff(windows, axis=1))[0]
            units.append(unit.astype(np.float32))
    if len(pairs) > 1:
        parts.append(_part(CO_MOVEMENT, None, _co_movement(pool.members, units, sizes)))
    return parts
