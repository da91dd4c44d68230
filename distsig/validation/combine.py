"""One p-value from many statistics, calibrated on the resamples that they share.

Every array here has the history's value first and then one for each pseudo-history. Each step
treats them all alike, which is what keeps the test's size exact.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from distsig.core.arrays import Floats
from distsig.validation.result import AssetTest


def tail_shares(values: Floats) -> Floats:
    """For each value, the share of all that are at least as large. It is never 0."""
    return (len(values) - np.searchsorted(np.sort(values), values)) / len(values)


def surprise(values: Floats) -> Floats:
    """About −log₁₀ of each tail share, with the top 5% on a fitted exponential tail.

    On ranks alone every statistic's largest value would tie with every other's, and with many
    statistics no history could stand out.
    """
    start, far = np.quantile(values, [0.95, 0.99])
    scores = -np.log10(tail_shares(values))
    if far > start:
        beyond = values > start
        scores[beyond] = math.log10(20) + math.log10(5) * (values[beyond] - start) / (far - start)
    return scores


def strongest(statistics: Iterable[Floats]) -> Floats:
    """The largest surprise among several statistics."""
    return np.asarray(np.max([surprise(values) for values in statistics], axis=0))


@dataclass(frozen=True)
class Part:
    """The statistic of one asset or group of assets, and the p-values of what went into it."""

    name: str
    column: str | None
    values: Floats
    evidence: Mapping[str, float] = field(default_factory=dict)
    dispersion: float | None = None


def judge(parts: list[Part], significance: float) -> tuple[AssetTest, ...]:
    """Test each part, allowing for all the others as Westfall and Young do."""
    scores = [surprise(part.values) for part in parts]
    overall = np.max(scores, axis=0)
    tests = []
    for part, own in zip(parts, scores, strict=True):
        adjusted = (1 + int((overall[1:] >= own[0]).sum())) / len(overall)
        # The score to beat, carried back to this part's own scale.
        place = math.floor(significance * len(overall) + 1e-9)
        threshold = None
        if place:
            level, order = np.sort(overall[1:])[-place], own.argsort()
            threshold = _extended(level, own[order], part.values[order])
        tests.append(
            AssetTest(
                asset=part.name,
                column=part.column,
                statistic=float(part.values[0]),
                threshold=threshold,
                p_value=float(tail_shares(part.values)[0]),
                adjusted_p_value=adjusted,
                rejected=adjusted <= significance,
                evidence=dict(part.evidence),
                dispersion=part.dispersion,
                null=part.values[1:],
            )
        )
    return tuple(tests)


def _extended(x: float, xs: Floats, ys: Floats) -> float:
    """Interpolate, and past the end continue along the straight tail."""
    back = -max(2, len(xs) // 25)
    if x > xs[-1] > xs[back]:
        return float(ys[-1] + (x - xs[-1]) * (ys[-1] - ys[back]) / (xs[-1] - xs[back]))
    return float(np.interp(x, xs, ys))
