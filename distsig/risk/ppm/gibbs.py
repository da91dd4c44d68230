"""One chain of a partition model, on an array of returns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from distsig.core.arrays import Floats
from distsig.core.lanes import LANES
from distsig.errors import InputError
from distsig.risk.ppm.gibbs_kernel import COLUMNS, SIZE, run_gibbs
from distsig.risk.ppm.mixtures import Mixtures
from distsig.risk.ppm.priors import PriorChoice, standard_prior

MODELS = ("mu-ppm", "sigma-ppm")
_ROOMS = (48, 192, 768)


@dataclass(frozen=True)
class Draws:
    """In the returns' units."""

    mixtures: Mixtures
    means: Floats
    """The posterior mean of each return's own mean, in the order given (μ-PPM only)."""


def _start(rng: np.random.Generator, keys: Floats, index: int) -> NDArray[np.uint32]:
    """Successive chains start from up to 1, 2, 4 and 8 clusters, cut at random values of `keys`."""
    cuts = np.sort(rng.uniform(keys.min(), keys.max(), 2 ** (index % 4) - 1))
    return np.searchsorted(cuts, keys).astype(np.uint32)


def gibbs(
    model: str,
    values: Floats,
    stream: np.random.SeedSequence,
    *,
    prior: PriorChoice,
    draws: int,
    warmup: int,
    index: int = 0,
) -> Draws:
    """Run chain number `index`. It works on standardised returns, so units do not matter to it."""
    by_mean, count = model == "mu-ppm", len(values)
    centre, spread = float(values.mean()), float(values.std(ddof=1))
    standard = standard_prior(prior, centre, spread, count)
    y = np.pad((values - centre) / spread, (0, -count % LANES))
    # The chain does not depend on the room that it has, so a second try repeats the first.
    for room in _ROOMS:
        rng = np.random.default_rng(stream)
        labels = _start(rng, y[:count] if by_mean else np.abs(y[:count]), index)
        clusters, out = np.zeros((room, COLUMNS)), np.zeros((3, draws, room))
        clusters[:, SIZE] = np.bincount(labels, minlength=room)
        sums = np.zeros(count * by_mean)
        if most := run_gibbs(rng, by_mean, standard, y, labels, clusters, warmup, out, sums):
            sizes, centres, variances = out[:, :, :most]
            mixtures = Mixtures(sizes / count, centre + spread * centres, spread * variances**0.5)
            return Draws(mixtures, centre + spread * sums / draws)
    raise InputError(
        f"The {model} splits these returns into hundreds of clusters. Lower the prior's "
        "c, or check that its other values are in the returns' units."
    )
