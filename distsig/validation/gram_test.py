"""The test for kernels with no small feature map, from a Gram matrix that is never held whole."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from distsig.core.arrays import Floats
from distsig.cube.reduce import Reduction
from distsig.signatures.gram import sum_blocks
from distsig.signatures.path_kernels import GaussianKernel, PathKernel, SignatureKernel
from distsig.signatures.transforms import find_transform
from distsig.validation import mmd
from distsig.validation.levers import FeatureMap, represent
from distsig.validation.options import Options
from distsig.validation.pool import Pool
from distsig.validation.truncated import Group, rescaled
from distsig.validation.windows import Cutting

GRAM_WINDOWS = 4000
_PIECE_WINDOWS = 2048


def _scaled_features(feature_map: FeatureMap, weights: Floats, windows: Floats) -> Floats:
    return feature_map(windows) * weights


def _scaled_paths(options: Options, kinds: tuple[str, ...], scale: Any, windows: Floats) -> Floats:
    paths = represent(windows, str(options.representation), kinds)
    return find_transform(options.transform).apply(paths / scale)


@dataclass(frozen=True)
class Embedding:
    """A kernel, and how to turn windows into what it takes. Both are fitted to a pool."""

    kernel: PathKernel
    prepare: Callable[[Floats], Floats]

    @classmethod
    def fitted(cls, options: Options, kinds: tuple[str, ...], windows: Floats) -> Self:
        """The PDE kernels rescale each asset so that a typical window has a variation of ½."""
        if options.kernel == "rbf":
            feature_map = FeatureMap(options, kinds)
            features, weights = rescaled(feature_map(windows), feature_map)
            width = options.bandwidth or GaussianKernel.for_features(features).bandwidth
            return cls(GaussianKernel(width), partial(_scaled_features, feature_map, weights))
        moves = np.diff(represent(windows, str(options.representation), kinds), axis=1)
        variation = np.square(moves).sum(axis=1)
        size = np.sqrt(
            variation.max(axis=0) if options.rescale == "max" else variation.mean(axis=0)
        )
        scale = 1.0 if options.rescale == "none" else np.where(size > 0, 2 * size, 1.0)
        prepare = partial(_scaled_paths, options, kinds, scale)
        kernel = SignatureKernel(None if options.kernel == "pde" else options.bandwidth or 1.0)
        return cls(kernel.accurate_for(prepare(windows)), prepare)


def _split_sums(members: Any, block: Floats, rows: slice, columns: slice) -> Floats:
    """This block's share of the three sums of `mmd.from_sums`, mirror image included."""
    if rows == columns:
        block = np.triu(block, 1)
    above, beside = members[:, rows], members[:, columns]
    within = 2 * beside.multiply(above @ block).sum(axis=1)
    reach = above @ block.sum(axis=1) + beside @ block.sum(axis=0)
    return np.stack([within, reach, np.full(len(reach), 2 * block.sum())])


def resampled_mmd(pool: Pool, embedding: Embedding, windows: Floats) -> Floats:
    """The unbiased MMD² of the history and of each pseudo-history, reduced block by block."""
    use = partial(_split_sums, pool.members.tocsc())
    within, reach, total = sum_blocks(embedding.kernel, embedding.prepare(windows), use)
    return mmd.from_sums(within, reach, total[0], pool.m, pool.n)


@dataclass(frozen=True)
class Witness:
    """f(y) = the mean of k(x, y) over the history's windows, less that over as many anchors.

    The anchors are scenario windows. MMD² with all history × scenario terms is the pool's, plus
    twice the fall in the mean of f from the pool's scenarios to all. Without the anchors, the
    subsample's error in the scenario × scenario term would no longer cancel, and would swamp it.
    """

    embedding: Embedding
    history: Floats
    anchors: Floats

    @classmethod
    def of(cls, pool: Pool, embedding: Embedding, windows: Floats) -> Self:
        """With anchors spread over the pool's scenarios."""
        anchors = windows[pool.m :: max(2, pool.n // pool.m)]
        return cls(embedding, embedding.prepare(windows[: pool.m]), embedding.prepare(anchors))

    def __call__(self, windows: Floats) -> Floats:
        items, kernel = self.embedding.prepare(windows), self.embedding.kernel
        return np.asarray(kernel(self.history, items).mean(0) - kernel(self.anchors, items).mean(0))


@dataclass(frozen=True)
class WitnessSums(Reduction[Floats]):
    """For each group of assets, its witness summed over all the scenarios' windows."""

    cutting: Cutting
    witnesses: dict[Group, Witness]
    name = "gram-cross"

    def summarise(self, block: NDArray[Any]) -> Floats:
        windows = (block.shape[1] - 1) // (self.cutting.stride * self.cutting.steps)
        size = max(1, _PIECE_WINDOWS // windows)
        sums = np.zeros(len(self.witnesses))
        for start in range(0, len(block), size):
            for i, (group, witness) in enumerate(self.witnesses.items()):
                sums[i] += witness(self.cutting.windows(block[start : start + size], group)).sum()
        return sums

    def merge(self, first: Floats, second: Floats) -> Floats:
        return first + second
