"""Tests of how often, and in what order, a VaR was exceeded (Delpini 2010, §5.1.5)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

BASEL_LEVEL, BASEL_PERIODS = 0.99, 250
_TIE = 1e-9
_NEGLIGIBLE = 1e-14


def _fitted(hits: Any, trials: Any) -> Any:
    """The greatest log-likelihood of so many hits; 0 if there were no trials."""
    rate = hits / np.maximum(trials, 1)
    return special.xlogy(hits, rate) + special.xlog1py(trials - hits, -rate)


def kupiec(exceptions: Any, periods: int, tail: float) -> Any:
    """The likelihood ratio of unconditional coverage (eq. 5.31)."""
    null = exceptions * np.log(tail) + (periods - exceptions) * np.log1p(-tail)
    return np.maximum(2 * (_fitted(exceptions, periods) - null), 0.0)


def independence(exceptions: Any, runs: Any, ends_in_one: Any, periods: int) -> Any:
    """Christoffersen's likelihood ratio (eq. 5.33), from the number of runs of exceptions.

    As in the thesis's Table 5.6, the period before the first counts as no exception.
    """
    after_one = exceptions - ends_in_one
    markov = _fitted(runs, periods - after_one) + _fitted(exceptions - runs, after_one)
    return np.maximum(2 * (markov - _fitted(exceptions, periods)), 0.0)


def _log_choose(n: Any, k: Any) -> Any:
    return -np.log1p(n) - special.betaln(n - k + 1, k + 1)


def _exact_p_values(
    observed: NDArray[np.float64], periods: int, tail: float
) -> NDArray[np.float64]:
    """How often independent exceptions give each of the three ratios or a larger one.

    The ratios depend only on the count, the runs and the last period, whose joint law is known.
    """
    counts = np.arange(periods + 1)
    chances = stats.binom.pmf(counts, periods, tail)
    coverage = kupiec(counts, periods, tail)
    found = np.array([chances[coverage >= observed[0] - _TIE].sum(), 0, 0])
    found[1:] += chances[0] * (np.array([0, coverage[0]]) >= observed[1:] - _TIE)
    for n in counts[1:][chances[1:] > _NEGLIGIBLE]:
        for last in (0, 1):
            runs = np.arange(1, min(n, periods - n + last) + 1)
            ways = _log_choose(n - 1, runs - 1) + _log_choose(periods - n, runs - last)
            chance = chances[n] * np.exp(ways - _log_choose(periods, n))
            ratio = independence(n, runs, last, periods)
            found[1] += chance[ratio >= observed[1] - _TIE].sum()
            found[2] += chance[ratio + coverage[n] >= observed[2] - _TIE].sum()
    return found.clip(max=1)


def coverage_tests(exceeded: NDArray[np.bool_], tail: float) -> dict[str, float]:
    """The three ratios, each with its exact p-value and its usual χ² one.

    >>> tests = coverage_tests(np.zeros(250, bool), 0.01)
    >>> [round(tests[name], 3) for name in ("kupiec", "kupiec_p", "kupiec_chi2_p")]
    [5.025, 0.095, 0.025]
    """
    periods, exceptions = len(exceeded), int(exceeded.sum())
    runs = int((np.diff(exceeded.astype(int), prepend=0) == 1).sum())
    pair = [
        kupiec(exceptions, periods, tail),
        independence(exceptions, runs, int(exceeded[-1]), periods),
    ]
    ratios = np.array([*pair, sum(pair)])
    columns = {
        "": ratios,
        "_p": _exact_p_values(ratios, periods, tail),
        "_chi2_p": stats.chi2.sf(ratios, [1, 1, 2]),
    }
    return {
        test + suffix: float(column[i])
        for i, test in enumerate(("kupiec", "independence", "christoffersen"))
        for suffix, column in columns.items()
    }


def traffic_light(exceptions: int, periods: int, tail: float) -> str:
    """Return amber from the 95th percentile of the count of exceptions, and red from the 99.99th.

    At 99% over 250 periods these are Basel's zones.

    >>> [traffic_light(count, 250, 0.01) for count in (4, 5, 9, 10)]
    ['green', 'amber', 'amber', 'red']
    """
    below = stats.binom.cdf(exceptions, periods, tail) if exceptions else 0
    return "red" if below >= 0.9999 else "amber" if below >= 0.95 else "green"
