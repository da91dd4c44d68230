"""Signs that a history and its scenarios do not measure the same thing.

A history in percent or one of monthly averages is rejected whatever the scenarios are worth, so the
reader must hear of it before the verdict.
"""

import warnings

import numpy as np
from scipy.special import ndtri

from distsig.core.arrays import Floats
from distsig.cube.grid import format_span
from distsig.errors import DistsigWarning, listing
from distsig.stats.dependence import momentum_score
from distsig.validation.battery import normal_scores
from distsig.validation.pool import Pool

_SAMPLED_VALUES = 100_000
_UNITS = {100: "percent", 10_000: "basis-points"}
_NEAR = 3.0  # how far the moves alone may be from such a factor
_NEAR_WITH_LEVELS = 8.0  # and how far if the levels differ by that factor too
_LEVELS_NEAR = 5.0

_FEWEST_MOVES = 36
_AVERAGED = (0.15, 0.5)  # averaging a random walk gives an autocorrelation of 0.25 (Working, 1960)
_NO_AUTOCORRELATION = 0.08
_LEVEL = 0.002  # of the test, shared among the assets


def mismatch_cautions(pool: Pool) -> list[str]:
    """Warn of different units and of period averages, and return one caution for each cause."""
    comparison = pool.design.comparison
    observed, count = comparison.observed, len(comparison.assets)
    scaled: dict[str, dict[str, float]] = {}
    averaged: dict[str, float] = {}
    for index, (asset, column) in enumerate(comparison.pairs.items()):
        values = pool.some_paths(index, _SAMPLED_VALUES)
        is_price = comparison.cutting.kinds[index] == "price"
        simulated = np.diff(np.log(values) if is_price else values, axis=1)
        history = np.diff(observed.windows[:, :, index], axis=1).ravel()
        # Scenarios that hardly move have no size to compare, only rounding.
        if simulated.std(axis=0).max() <= 1e-6 * (1 if is_price else np.abs(values).mean()):
            continue
        moves = history.std() / simulated.std()
        levels = None if is_price else observed.sizes[index] / np.abs(values).mean()
        if cause := _unit_fault(moves, levels, is_price):
            scaled.setdefault(cause, {})[asset] = moves
        # Observed paths are a simulation's points in time, not a publisher's averages.
        if observed.span and (first := _averaging(history, simulated, _LEVEL / count)):
            averaged[column] = first
    cautions = [
        f"The moves of {listing(ratios)} are {_times(np.array([*ratios.values()]))} in the history "
        f"as in the scenarios, {cause}"
        for cause, ratios in scaled.items()
    ]
    if averaged:
        cautions.append(
            f"The history of {listing(averaged)} looks like period averages: its changes over "
            f"{format_span(comparison.step)} have an autocorrelation of "
            f"{_span(np.array([*averaged.values()]), '.2f')}, and the scenarios' have none. "
            "Averaging gives about 0.25 and lowers the volatility by 18%, so sound scenarios can "
            "be rejected. Use the values at the end of each period, or a daily history. Smoothed "
            "prices and short-term rates can look the same without any averaging."
        )
    for caution in cautions:
        warnings.warn(caution, DistsigWarning, stacklevel=2)
    return cautions


def _unit_fault(moves: float, levels: float | None, is_price: bool) -> str | None:
    """Return the likely cause and the remedy, if the history's moves over the scenarios' and, for a
    level, its typical size over theirs point to a unit."""
    larger = moves > 1
    size = moves if larger else 1 / moves
    factor = 100 if size < 1000 else 10_000
    alike = levels is not None and _is_near(levels, factor if larger else 1 / factor, _LEVELS_NEAR)
    if not _is_near(size, factor, _NEAR_WITH_LEVELS if alike else _NEAR):
        return None
    found = f"which is near a factor of {factor:,}, so the verdict may only reflect a wrong unit."
    if is_price:
        return (
            f"{found} Check whether returns were read as percent or as fractions (the option "
            "'values'), and the unit of the model's volatility."
        )
    if levels is not None and _is_near(levels, 1, _LEVELS_NEAR):
        return f"{found} The levels agree, so check the unit of the model's volatility."
    side, function, flag = (
        ("history is", "read_history", "--history-unit")
        if larger
        else ("scenarios are", "open_scenarios", "--unit")
    )
    unit = _UNITS[factor]
    remedy = (
        f"If the {side} in {unit}, give unit={unit!r} to {function}, or {flag} {unit}, or divide "
        f"the values by {factor:,}."
    )
    if factor == 100:
        remedy += " For basis-points against percent, state the unit of both sides."
    return f"{found} {remedy}"


def _is_near(ratio: float, target: float, within: float) -> bool:
    return target / within < ratio < target * within


def _averaging(history: Floats, simulated: Floats, level: float) -> float | None:
    """Return the first autocorrelation of a history's moves, if it is the mark of averaging."""
    if len(history) < _FEWEST_MOVES or simulated.shape[1] < 2:
        return None
    if abs(_autocorrelation(simulated - simulated.mean(axis=0), 1)) > _NO_AUTOCORRELATION:
        return None
    # On normal scores, so that a few wild months neither hide the pattern nor fake it.
    scores = normal_scores(history[:, None])
    first, *later = (_autocorrelation(scores.T, lag) for lag in range(1, 7))
    # Averaging links neighbours only. A series that persists, as inflation does, is another matter.
    if not _AVERAGED[0] < first < _AVERAGED[1] or np.mean(later) > first / 2:
        return None
    if momentum_score([scores], np.ones(1))[0] < -ndtri(level):
        return None
    return _autocorrelation(history[None] - history.mean(), 1)


def _autocorrelation(centred: Floats, lag: int) -> float:
    """Of rows (path, time) whose mean is 0."""
    return float(np.mean(centred[:, lag:] * centred[:, :-lag]) / np.mean(centred**2))


def _times(ratios: Floats) -> str:
    factors, size = (ratios, "large") if ratios[0] > 1 else (1 / ratios, "small")
    return f"{_span(factors, ',.0f')} times as {size}"


def _span(values: Floats, style: str) -> str:
    return " to ".join(dict.fromkeys(format(each, style) for each in (values.min(), values.max())))
