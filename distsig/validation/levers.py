"""From windows to features, by the levers of Andrès, Boumezoued and Jourdain (2024, §3.4)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from distsig.core.arrays import Floats
from distsig.errors import InputError
from distsig.signatures.features import Features
from distsig.signatures.transforms import find_transform
from distsig.validation.options import Options

MAX_FEATURES = 1100
VOLATILITY_POINTS = 12
_NORM_LIMIT = 4.0  # M, with a = 1, in Example 4 of Chevyrev and Oberhauser (2022)


def can_represent(representation: str, steps: int) -> bool:
    """Whether windows of so many steps make a path of this kind."""
    least = {"log-returns": 2, "realised-volatility": 2 * VOLATILITY_POINTS}
    return steps >= least.get(representation, 1)


def represent(windows: Floats, representation: str, kinds: tuple[str, ...]) -> Floats:
    """Windows (window, point, asset) of log-prices and levels, as the paths to be compared."""
    if representation == "path":
        is_price = np.array(kinds) == "price"
        return np.where(is_price, np.exp(windows * is_price), windows)
    if representation == "log-path":
        return windows
    moves = np.diff(windows, axis=1)
    if representation == "log-returns":
        return moves
    starts = np.arange(VOLATILITY_POINTS) * moves.shape[1] // VOLATILITY_POINTS
    return np.sqrt(np.add.reduceat(moves**2, starts, axis=1))  # eq. 3.12


def dilations(signatures: Floats, levels: NDArray[np.int64]) -> Floats:
    """For each signature, the λ whose powers by level bring its squared norm x down to ψ(x)."""
    orders = np.arange(1, levels.max() + 1)
    norms = np.add.reduceat(signatures**2, levels.searchsorted(orders), axis=1)
    total = 1 + norms.sum(axis=1)
    wanted = np.where(total <= _NORM_LIMIT, total, _NORM_LIMIT * (2 - _NORM_LIMIT / total))
    low, high = np.full(len(total), -80.0), np.zeros(len(total))  # of log λ²
    for _ in range(60):
        middle = (low + high) / 2
        above = 1 + (norms * np.exp(middle[:, None] * orders)).sum(axis=1) > wanted
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return np.where(total <= _NORM_LIMIT, 1.0, np.exp(high / 2))


@dataclass(frozen=True)
class FeatureMap:
    """The features that settled options ask for, of a group of assets of these kinds."""

    options: Options
    kinds: tuple[str, ...]

    def _features(self, *, logarithm: bool) -> Features:
        depth, engine = self.options.depth, self.options.engine
        assert depth is not None and engine is not None  # noqa: PT018
        return Features(depth, self.options.transform, "tensor" if logarithm else None, engine)

    @property
    def levels(self) -> NDArray[np.int64]:
        """The level of each feature."""
        options = self.options
        channels = find_transform(options.transform).width(len(self.kinds))
        if channels == 1 and options.log_signature and options.drop_level_one:
            raise InputError(
                "The log-signature of one channel is its level 1 alone, so dropping that leaves "
                "nothing to test. Choose a transform, such as 'lead-lag'."
            )
        levels = self._features(logarithm=False).levels(len(self.kinds))
        levels = levels[levels > bool(self.options.drop_level_one)]
        if not 0 < len(levels) <= MAX_FEATURES:
            raise InputError(
                f"Depth {self.options.depth} gives {len(levels):,} features; the test takes 1 to "
                f"{MAX_FEATURES:,}. {'Lower' if len(levels) else 'Raise'} the depth."
            )
        return levels

    def __call__(self, windows: Floats) -> Floats:
        paths = represent(windows, str(self.options.representation), self.kinds)
        terms = self._features(logarithm=bool(self.options.log_signature))(paths)
        if self.options.normalise:  # dilation commutes with the logarithm
            plain = self._features(logarithm=False)
            levels = plain.levels(len(self.kinds))
            signatures = plain(paths) if self.options.log_signature else terms
            terms = terms * dilations(signatures, levels)[:, None] ** levels
        return terms[:, -len(self.levels) :]
