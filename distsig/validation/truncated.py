"""The paper's test on truncated signatures: under either null, and as a vote of all its levers."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsig.core.arrays import Floats
from distsig.cube.reduce import Reduction
from distsig.errors import InputError
from distsig.signatures.transforms import TRANSFORMS
from distsig.stats.moments import Moments
from distsig.validation import mmd
from distsig.validation.combine import tail_shares
from distsig.validation.levers import MAX_FEATURES, FeatureMap, can_represent
from distsig.validation.options import REPRESENTATIONS, Options
from distsig.validation.pool import Pool
from distsig.validation.result import AssetTest
from distsig.validation.windows import Cutting

Group = tuple[int, ...]
SPECTRAL_DRAWS = 100_000
_PIECE_VALUES = 2**17  # a block is worked through in pieces that stay in the cache


def rescaled(features: Floats, feature_map: FeatureMap) -> tuple[Floats, Floats]:
    """A pool's features with their weights applied, and the weights."""
    rescale = str(feature_map.options.rescale)
    weights = mmd.feature_weights(Moments.of(features), feature_map.levels, rescale)
    return features * weights, weights


def resampled_mmd(pool: Pool, features: Floats) -> Floats:
    """The unbiased MMD² of the history, and of each pseudo-history, against the rest."""
    centred = features - features.mean(axis=0)
    squares = np.square(centred).sum(axis=1)
    own = pool.members @ squares
    within = np.square(pool.members @ centred).sum(axis=1) - own
    values = mmd.from_sums(within, -own, -squares.sum(), pool.m, pool.n)
    if not np.isfinite(values).all():
        raise InputError("The signatures overflow. Rescale the series or lower the depth.")
    return values


def ballot(options: Options, kinds: tuple[str, ...], steps: int) -> Iterator[FeatureMap]:
    """Every combination of the levers of §3.4 but rescaling, as far as the windows allow it."""
    representations = [name for name in REPRESENTATIONS if can_represent(name, steps)]
    if "price" not in kinds:
        representations.remove("path")
    transforms = [name for name in TRANSFORMS if name != "none"]
    for name, transform, depth, log in product(representations, transforms, (2, 3, 4), (0, 1)):
        if TRANSFORMS[transform].width(len(kinds)) ** depth < MAX_FEATURES / 2:
            levers = replace(options, representation=name, transform=transform, depth=depth)
            yield FeatureMap(replace(levers, log_signature=bool(log), rescale="max"), kinds)


def vote(pool: Pool, options: Options, group: Group) -> dict[str, float]:
    """The p-value of each test on the ballot, with and without rescaling."""
    cutting, windows = pool.design.comparison.cutting, pool.windows(*group)
    p_values = {}
    for each in ballot(options, tuple(cutting.kinds[i] for i in group), cutting.steps):
        levers, features = each.options, each(windows)
        kind = "log-signature" if levers.log_signature else "signature"
        label = f"{levers.representation}, {levers.transform}, {kind} {levers.depth}"
        for suffix, values in (("", features), (", rescaled", rescaled(features, each)[0])):
            p_values[label + suffix] = float(tail_shares(resampled_mmd(pool, values))[0])
    if not p_values:
        raise InputError("There are too many assets for a joint vote. Test them one by one.")
    return p_values


def count_votes(
    name: str, column: str | None, p_values: dict[str, float], significance: float, parts: int
) -> AssetTest:
    """The p-value is the lowest level at which most tests reject."""
    ordered = np.sort([*p_values.values()])
    p_value = float(ordered[len(ordered) // 2])
    return AssetTest(
        asset=name,
        column=column,
        statistic=float((parts * ordered <= significance).mean()),
        threshold=0.5,
        p_value=p_value,
        adjusted_p_value=min(1.0, parts * p_value),
        rejected=parts * p_value <= significance,
        evidence=p_values,
    )


@dataclass(frozen=True)
class WindowMoments(Reduction[list[Moments]]):
    """For each group of assets, the moments of the features of all its windows."""

    cutting: Cutting
    maps: dict[Group, FeatureMap]
    name = "signature"

    def summarise(self, block: NDArray[Any]) -> list[Moments]:
        steps, terms = self.cutting.steps, max(len(each.levels) for each in self.maps.values())
        points = block.shape[1] // self.cutting.stride + 1
        size = max(1, _PIECE_VALUES * steps // (points * max(steps, terms)))
        pieces = (self._piece(block[i : i + size]) for i in range(0, len(block), size))
        return reduce(self.merge, pieces)

    def merge(self, first: list[Moments], second: list[Moments]) -> list[Moments]:
        return [a.merge(b) for a, b in zip(first, second, strict=True)]

    def _piece(self, paths: NDArray[Any]) -> list[Moments]:
        return [Moments.of(f(self.cutting.windows(paths, group))) for group, f in self.maps.items()]


def spectral_test(
    name: str,
    column: str | None,
    feature_map: FeatureMap,
    observed: Moments,
    simulated: Moments,
    parts: int,
) -> AssetTest:
    """One of `parts` tests under the paper's null, which share the level as Bonferroni has it."""
    options = feature_map.options
    pooled = observed.merge(simulated)
    weights = mmd.feature_weights(pooled, feature_map.levels, str(options.rescale))
    observed, simulated = observed.scaled(weights), simulated.scaled(weights)
    statistic = mmd.unbiased_mmd2(observed, simulated)
    if not math.isfinite(statistic):
        raise InputError(f"The signatures of {name!r} overflow. Rescale it or lower the depth.")
    spectrum = mmd.spectrum(observed, simulated)
    if not spectrum.size:
        raise InputError(
            f"All windows of {name!r} have the same features: there is nothing to test."
        )
    level = options.significance / parts
    draws = min(max(SPECTRAL_DRAWS, math.ceil(20 / level)), 100 * SPECTRAL_DRAWS)
    # Every asset gets the same draws, so that its p-value does not depend on the others.
    rng = np.random.default_rng(options.seed)
    null = mmd.null_draws(spectrum, observed.count, simulated.count, draws, rng)
    p_value = (1 + int((null >= statistic).sum())) / (1 + draws)
    return AssetTest(
        asset=name,
        column=column,
        statistic=statistic,
        threshold=float(np.sort(null)[-max(1, math.floor(level * (draws + 1)))]),
        p_value=p_value,
        adjusted_p_value=min(1.0, parts * p_value),
        rejected=parts * p_value <= options.significance,
        dispersion=mmd.dispersion_ratio(observed, simulated),
        spectrum=spectrum,
        null=null,
    )
