"""VaR and ES from order statistics, with their intervals and the parts that add up to the ES."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy import special

from distsig.core.arrays import Floats, Ints
from distsig.core.checks import probability
from distsig.errors import DistsigWarning
from distsig.io.display import figure, interval, percent
from distsig.risk.request import Levels, confidence_levels
from distsig.stats.quantiles import OfSeries, as_fraction
from distsig.stats.sums import add_sums, column_sums, tail_sums

MEASURES = ("value_at_risk", "expected_shortfall", "var_low", "var_high", "es_low", "es_high")
Targets = tuple[Ints, Floats, Ints]
"""The arguments of `tail_sums`."""


@dataclass(frozen=True)
class Tails:
    """The lower tails, at some levels, of samples of `count` independent outcomes."""

    count: int
    levels: tuple[float, ...]
    confidence: float

    @classmethod
    def of(cls, count: int, levels: Levels, confidence: float) -> "Tails":
        """From a user's arguments."""
        return cls(count, tuple(confidence_levels(levels)), probability("confidence", confidence))

    @cached_property
    def _exact_sizes(self) -> list[Fraction]:
        return [self.count * (1 - as_fraction(level)) for level in self.levels]

    @property
    def sizes(self) -> Floats:
        """How many outcomes each tail holds."""
        return np.array(self._exact_sizes, dtype=float)

    @cached_property
    def _ranks(self) -> Ints:
        """Rows for the VaR and for the ends of its interval, which may lie outside the sample."""
        from scipy.stats import binom

        # Delpini 2010, eq. 5.27, with at most half of the miss on each side.
        law, miss = binom(self.count, self.sizes / self.count), (1 - self.confidence) / 2
        middle = np.array([math.ceil(size) for size in self._exact_sizes])
        ends = np.minimum(law.ppf(miss), middle), np.maximum(law.ppf(1 - miss) + 1, middle)
        return np.array([middle, *ends], dtype=np.int64)

    @property
    def ranks(self) -> list[int]:
        """The order statistics that the other methods take as `value`."""
        return list(self._ranks.clip(1, self.count).ravel().tolist())

    def targets(self, columns: Ints, value: Floats, parts: Ints | None = None) -> Targets:
        """What to sum over the tails of some columns; `parts` (column, part) are columns too."""
        levels = len(self.levels)
        parts = np.empty((len(columns), 0), np.int64) if parts is None else parts
        return columns.repeat(levels), value[:, :levels].flatten(), parts.repeat(levels, axis=0)

    def measures(self, value: Floats, deficit: Floats, sums: Floats) -> dict[str, Floats]:
        """Each of `MEASURES` as (column, level). An end that the sample cannot give is NaN."""
        ranks, sizes = self._ranks, self.sizes
        shape = (len(value), *ranks.shape)
        loss = np.where((ranks < 1) | (ranks > self.count), np.nan, 0.0 - value.reshape(shape))
        excess = deficit.reshape(shape) / np.array([sizes, *ranks[1:].clip(1)])
        shortfall, worse, better = (loss + excess).swapaxes(0, 1)
        # Eq. 5.29 moves only the tail's edge, and covers about 80% for a nominal 95%. The rest
        # of the ES's error is that of the mean excess over the edge: skewed, so taken in logs.
        mean, freedom = excess[:, 0], np.maximum(sizes - 1, 1)
        squares = sums.sum(axis=0)[:, 0].reshape(mean.shape) / sizes
        relative = np.divide(squares, mean**2, out=np.ones_like(mean), where=mean**2 > 0) - 1
        margin = np.sqrt(relative.clip(0) / freedom)
        margin *= special.stdtrit(freedom, (1 + self.confidence) / 2)
        ends = (
            shortfall - np.hypot(shortfall - better, mean * np.expm1(-margin)),
            shortfall + np.hypot(worse - shortfall, mean * np.expm1(margin.clip(max=50))),
        )
        found = (loss[:, 0], shortfall, loss[:, 2], loss[:, 1], *ends)
        return dict(zip(MEASURES, found, strict=True))

    def of_sample(self, outcomes: Floats) -> dict[str, Floats]:
        """`measures`, by level, of outcomes in rising order."""
        ranks = np.array(self.ranks)
        value = outcomes[ranks - 1]
        deficit = np.array([(outcomes[rank - 1] - outcomes[:rank]).sum() for rank in ranks])
        sums = tail_sums(
            outcomes[:, None].copy(), *self.targets(np.zeros(1, np.int64), value[None])
        )
        return {k: v[0] for k, v in self.measures(value[None], deficit[None], sums).items()}

    def of_overlapping(self, outcomes: Floats) -> dict[str, Floats]:
        """`of_sample` for outcomes over periods that overlap, of which `count` are separate.

        VaR and ES are those of all the outcomes. The intervals are those that `count` independent
        outcomes of the same law would give: neighbouring periods share their large losses, so
        counting each of them would make the intervals far too narrow.
        """
        found = replace(self, count=len(outcomes)).of_sample(outcomes)
        # The jth of m independent outcomes lies on average at the quantile j / (m + 1).
        shares = np.arange(1, self.count + 1) / (self.count + 1)
        few = self.of_sample(np.quantile(outcomes, shares, method="weibull"))
        loss, shortfall = found["value_at_risk"], found["expected_shortfall"]
        return found | {
            "var_low": np.minimum(few["var_low"], loss),
            "var_high": np.maximum(few["var_high"], loss),
            "es_low": np.minimum(few["es_low"], shortfall),
            "es_high": few["es_high"] + (shortfall - few["expected_shortfall"]).clip(0),
        }

    def contributions(self, sums: Floats) -> Floats:
        """Each part's mean loss over the tail, as (column, level, part).

        Outcomes tied with the VaR share equally what is left of the tail's weight.
        """
        totals = sums.sum(axis=0)[:, 1:]
        below, tied = np.moveaxis(
            totals.reshape(-1, len(self.levels), 2, totals.shape[1] // 2), 2, 0
        )
        sizes = self.sizes[:, None]
        weight = (sizes - below[..., :1]) / tied[..., :1]
        return 0.0 - (below[..., 1:] + weight * tied[..., 1:]) / sizes

    def warn(self) -> None:
        """Say so if a tail is empty."""
        if self.sizes.min() < 1:
            warnings.warn(
                f"{self.count:,} paths are too few for the level {max(self.levels):g}: its tail "
                "holds less than one path, so VaR and ES are just the worst outcome.",
                DistsigWarning,
                stacklevel=3,
            )


@dataclass(frozen=True)
class Sums(OfSeries[list[Floats]]):
    """The pass that follows the order statistics: sums over tails, then over `whole` columns."""

    tails: Sequence[Targets]
    whole: Sequence[Ints] = ()
    name = "tails"

    def summarise_series(self, values: Floats) -> list[Floats]:
        over_tails = [tail_sums(values, *each) for each in self.tails]
        return [*over_tails, *(column_sums(values, each) for each in self.whole)]

    def merge(self, first: list[Floats], second: list[Floats]) -> list[Floats]:
        return [add_sums(a, b) for a, b in zip(first, second, strict=True)]


def loss_header(confidence: float) -> list[str]:
    """The titles of `loss_cells`."""
    band = f"{percent(confidence)} interval"
    return ["VaR", band, "ES", band]


def loss_cells(row: Mapping[str, float], style: str) -> list[str]:
    """VaR and ES with their intervals, as text."""
    return [
        figure(row["value_at_risk"], style),
        interval(row["var_low"], row["var_high"], style),
        figure(row["expected_shortfall"], style),
        interval(row["es_low"], row["es_high"], style),
    ]


def thin_tail(size: float, outcomes: str) -> list[str]:
    """A caution, if the thinnest tail holds so few outcomes."""
    text = (
        f"The highest level rests on only {size:.3g} {outcomes}, so its figures are very uncertain."
    )
    return [text] * bool(size < 20)
