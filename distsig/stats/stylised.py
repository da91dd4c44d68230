"""Stylised facts of a series, each as sums that add up over its independent stretches."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from distsig.core.arrays import Floats
from distsig.stats import scattering

_LAGS = (1, 2, 3, 4, 6, 9, 12, 18, 24, 36, 48, 63, 126, 252)
_CDF_POINTS = 41
_ORDERS = (1, 2, 4)


@dataclass(frozen=True)
class Estimator:
    """A point of a curve. `sums` maps stretches (stretch, point) to rows that `finish` takes."""

    fact: str
    curve: str
    x: float
    sums: Callable[[Floats], Floats]
    finish: Callable[[Floats], Floats]


def changes(series: Floats, lag: int) -> Floats:
    """Overlapping changes over `lag` steps."""
    return series[:, lag:] - series[:, : max(0, series.shape[1] - lag)]


def _pair_sums(a: Floats, b: Floats, lag: int) -> Floats:
    a, b = a[:, : max(0, a.shape[1] - lag)], b[:, lag:]
    terms = [(a, a), (b, b), (a, b)]
    products = [np.einsum("ij,ij->i", *pair) for pair in terms]
    return np.column_stack([np.full(len(a), a.shape[1]), a.sum(axis=1), b.sum(axis=1), *products])


def _central(sums: Floats) -> tuple[Floats, Floats, Floats]:
    a, b, aa, bb, ab = (sums[:, 1:] / sums[:, :1]).T
    return aa - a * a, bb - b * b, ab - a * b


def _correlation(sums: Floats) -> Floats:
    first, second, cross = _central(sums)
    return cross / np.sqrt(first * second)


def _leverage(sums: Floats) -> Floats:
    variance, _, cross = _central(sums)
    return cross / variance**2


def _mean_sums(values: Floats) -> Floats:
    return np.column_stack([np.full(len(values), values.shape[1]), values.sum(axis=1)])


def _root_mean(order: int, sums: Floats) -> Floats:
    return (sums[:, 1] / sums[:, 0]) ** (1 / order)


def estimators(history: Floats, longest: int, window: int) -> Iterator[Estimator]:
    """The facts that one series supports, in stretches of `longest` steps.

    Moves are taken about the history's mean. Each `x` counts steps, except that of a folded CDF,
    which is a change.
    """
    moves = np.diff(history)
    drift, floor = moves.mean(), 1e-6 * moves.var()

    def centred(series: Floats) -> Floats:
        return changes(series, 1) - drift

    def returns(lag: int, series: Floats) -> Floats:
        later = changes(series, lag) - lag * drift
        return _pair_sums(later, later, lag)

    def volatilities(lag: int, series: Floats) -> Floats:
        variation = np.pad(np.square(centred(series)).cumsum(axis=1), ((0, 0), (1, 0)))
        logs = np.log(changes(variation, lag) / lag + floor)
        return _pair_sums(logs, logs, lag)

    def with_squares(power: int, lag: int, series: Floats) -> Floats:
        x = centred(series)
        return _pair_sums(x**power, x * x, lag)

    def moment(order: int, lag: int, series: Floats) -> Floats:
        return _mean_sums(np.abs(changes(series, lag) - lag * drift) ** order)

    def below(lag: int, level: float, series: Floats) -> Floats:
        return _mean_sums((changes(series, lag) <= level).astype(float))

    for lag in (lag for lag in _LAGS if 2 * lag <= longest and 6 * lag <= len(moves)):
        # Zumbach (2025, §6.3), with equal weights in both volatilities.
        yield Estimator("return lag-one correlation", "", lag, partial(returns, lag), _correlation)
        if lag > 1:
            sums = partial(volatilities, lag)
            yield Estimator("volatility lag-one correlation", "", lag, sums, _correlation)
        # Delpini (2010), eqs. 1.11 and 1.12.
        yield Estimator("leverage", "", lag, partial(with_squares, 1, lag), _leverage)
        sums = partial(with_squares, 2, lag)
        yield Estimator("volatility autocorrelation", "", lag, sums, _correlation)
        for q in _ORDERS:
            sums, finish = partial(moment, q, lag), partial(_root_mean, q)
            yield Estimator("structure function", f"q = {q}", lag, sums, finish)
    for name, lag in {"window": window, "step": 1}.items():
        seen = changes(history[None], lag)
        if (lag > 1 or name == "step") and np.ptp(seen) > 0:
            for level in np.linspace(seen.min(), seen.max(), _CDF_POINTS).tolist():
                sums = partial(below, lag, level)
                yield Estimator(f"cdf of a {name}", "", level, sums, partial(_root_mean, 1))
    yield from _spectra(min(longest, len(moves)))


def _spectra(longest: int) -> Iterator[Estimator]:
    """Each stretch that is long enough has its own spectra, and counts by its length."""
    scales = scattering.default_scales(longest)
    if scales < 2:
        return
    shape = scattering.curves(scattering.coefficients(np.arange(float(longest)), scales))
    seen: dict[int, tuple[Floats, dict[str, Any]]] = {}

    def sums(name: str, point: int, series: Floats) -> Floats:
        length = series.shape[1] - 1
        if scattering.default_scales(length) < scales:
            return np.zeros((len(series), 2))
        if id(series) not in seen:  # the series is kept, so that its id stays its own
            found = scattering.coefficients(changes(series, 1), scales)
            seen[id(series)] = series, scattering.curves(found)
        values = seen[id(series)][1][name][1][:, point]
        return length * np.column_stack([np.ones(len(series)), values])

    for name, (places, _) in shape.items():
        for point, x in enumerate(places.tolist()):
            yield Estimator(name, "", x, partial(sums, name, point), partial(_root_mean, 1))
