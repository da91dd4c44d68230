"""The caution for assets that separate simulations drew with one seed.

A seed gives every model the same random numbers, so such assets can move as one. Where the seeds
are not on record, the values tell: separate simulations with different seeds are independent.
"""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsig.core.arrays import Floats
from distsig.cube.reduce import Analysis, Reduction
from distsig.cube.schema import Layout
from distsig.errors import DistsigWarning, listing

Pairs = NDArray[np.bool_]

_SAMPLED_PATHS = 4096
_STANDARD_ERRORS = 6.0  # independent assets pass this twice in a billion times
_AS_ONE = 0.9999
_REMEDY = "Simulate each with a seed of its own, or draw them in one model with their correlation."


def shared_seed_cautions(
    layout: Layout, positions: Iterable[int], subjects: Sequence[str] | None = None
) -> Analysis[list[str]]:
    """Warn if assets that are held or tested together share a seed, and return the cautions.

    `subjects` says what each asset stands for. Two versions of one subject are compared side by
    side, which is what a shared seed is good for. Only a joined cube is read, and only its start.
    """
    chosen = [int(position) for position in positions]
    names = [layout.assets[position] for position in chosen]
    if _is_one_draw(layout, names):
        return []
    labels = np.array(subjects or names)
    known, joined, unknown = _pairs(layout, names) & (labels[:, None] != labels)
    cautions = _on_record(names, known)
    if (joined | unknown).any():
        moves = yield _FirstAndWholeMoves(chosen, [layout.kinds[i] == "price" for i in chosen])
        correlation = _rank_correlation(moves)
        beyond_chance = correlation * (len(moves) - 1) ** 0.5 > _STANDARD_ERRORS
        if (found := beyond_chance & (joined | (unknown & (correlation > _AS_ONE)))).any():
            cautions.append(
                f"The assets {_among(names, found)} seem to come from separate simulations with "
                f"one seed: they were joined into one cube, yet their moves have a correlation of "
                f"up to {correlation[found].max():.2f}. If so, their risk together is wrong. "
                f"{_REMEDY} If the dependence is meant, remove the cube's attribute 'seed'."
            )
    return _warned(cautions)


def check_recorded_seeds(layout: Layout, positions: Iterable[int]) -> list[str]:
    """As `shared_seed_cautions`, for a caller that must stay lazy: no value is read."""
    names = [layout.assets[position] for position in positions]
    return (
        [] if _is_one_draw(layout, names) else _warned(_on_record(names, _pairs(layout, names)[0]))
    )


def _is_one_draw(layout: Layout, names: list[str]) -> bool:
    together = any(set(names) <= set(draw.assets) for draw in layout.draws)
    return together or len(names) < 2 or not layout.draws


def _pairs(layout: Layout, names: list[str]) -> Pairs:
    """Return three matrices of pairs: those on record as separate draws with one seed, those of
    which only one asset has a seed on record, and those whose origin is anyone's guess."""
    draws = layout.draws
    named = np.column_stack([np.isin(names, draw.assets) for draw in draws])
    member = named | np.column_stack([np.isin(names, draw.renamed) for draw in draws])
    same_seed = np.array([[a.seed == b.seed and a.seed is not None for b in draws] for a in draws])
    seeded, apart = member @ same_seed.diagonal(), ~(member @ member.T)
    known = apart & (member @ same_seed @ member.T)
    joined = apart & (seeded[:, None] != seeded)
    unknown = ~(named @ named.T) & ~(apart & (seeded[:, None] | seeded))
    return np.stack([known, joined, unknown])


def _on_record(names: list[str], pairs: Pairs) -> list[str]:
    if not pairs.any():
        return []
    return [
        f"The assets {_among(names, pairs)} come from separate simulations with one seed. They "
        "share their random numbers and can move as one, so their risk together is wrong. "
        f"{_REMEDY}"
    ]


def _among(names: list[str], pairs: Pairs) -> str:
    return listing(names[i] for i in np.flatnonzero(pairs.any(axis=0)))


def _warned(cautions: list[str]) -> list[str]:
    for caution in cautions:
        warnings.warn(caution, DistsigWarning, stacklevel=3)
    return cautions


@dataclass(frozen=True)
class _FirstAndWholeMoves(Reduction[Floats]):
    """The move over the first step and over the whole horizon, as (path, 2, asset).

    Models of different sizes use the same number at different steps, which only the whole shows.
    """

    positions: list[int]
    is_price: list[bool]
    name = "seeds"
    head = _SAMPLED_PATHS

    def summarise(self, block: NDArray[Any]) -> Floats:
        values = block[:, [0, 1, -1]][:, :, self.positions].astype(np.float64)
        np.log(values, out=values, where=np.array(self.is_price))
        return values[:, 1:] - values[:, :1]

    def merge(self, first: Floats, second: Floats) -> Floats:
        return np.concatenate([first, second])


def _rank_correlation(moves: Floats) -> Floats:
    """Return each pair's larger absolute correlation. An asset that is certain has none."""
    from scipy.stats import rankdata  # slow to import

    ranks = rankdata(moves, axis=0) - (len(moves) + 1) / 2
    ranks /= np.maximum(np.linalg.norm(ranks, axis=0), 0.5)
    return np.asarray(np.maximum(*(np.abs(each.T @ each) for each in ranks.swapaxes(0, 1))))
