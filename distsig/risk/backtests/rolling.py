"""Rolling one-step forecasts over a history, as Dask tasks."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from distsig.core.arrays import Floats
from distsig.core.checks import whole_number
from distsig.cube.execute import map_tasks
from distsig.errors import DistsigError, DistsigWarning, InputError, listing
from distsig.risk.backtests.coverage import BASEL_PERIODS
from distsig.risk.backtests.result import BacktestResult, label_forecasts
from distsig.risk.backtests.shortfall import REPLICATIONS, simulated_terms
from distsig.risk.estimators import FITS, losses_of
from distsig.risk.laws import Law, tail_sizes
from distsig.risk.methods import chosen_methods, fewest_returns, sampler_from
from distsig.risk.ppm.gibbs import MODELS
from distsig.risk.ppm.sampler import Sampler, diagnose, mixing_caution, posterior_law
from distsig.risk.request import Levels, Weights, confidence_levels
from distsig.risk.returns import Observed, Returns, Subjects

_USUAL_WINDOW = 1000
_USUAL_SAMPLING = {"chains": 2, "draws": 1500, "warmup": 300}
_MOST_BATCHES = 64


def backtest(
    history: Any,
    *,
    methods: str | Sequence[str] = tuple(FITS),
    levels: Levels = (0.99,),
    window: str | int | None = None,
    periods: int | str | None = None,
    weights: Weights | None = None,
    seed: int = 0,
    **sampling: Any,
) -> BacktestResult:
    """Forecast each return's VaR and ES from the returns before it, and test the forecasts.

    Parameters
    ----------
    history
        Anything that `read_history` takes. Each series is tested on its own dates.
    methods
        As for `estimate_risk`. By default all but the two partition models, which are slower.
    levels
        Confidence levels, such as 0.99.
    window
        What each forecast sees: a span, or a number of returns. By default 1,000 returns, or as
        many as the history allows.
    periods
        How many of the last returns to forecast: a number, a span or ``"all"``. By default 250.
    weights
        Test this portfolio, and not each asset.
    **sampling
        `prior`, `rule`, `draws`, `warmup` and `chains`, as for `sample_ppm`. By default two chains
        of 1,500 draws after 300.

    Examples
    --------
    >>> result = backtest("example:sp500", methods=["historical", "normal"])
    >>> result.tests[["method", "exceptions", "zone"]]
           method  exceptions   zone
    0  historical           8  amber
    1      normal          16    red
    """
    return plan_backtest(
        history,
        methods=methods,
        levels=levels,
        window=window,
        periods=periods,
        weights=weights,
        seed=seed,
        **sampling,
    )()


@dataclass(frozen=True)
class _Batch:
    """For a run of periods: the VaR and ES (2, level, period), the ES test's summed terms, and
    the doubt about each period that has one."""

    losses: Floats
    terms: Floats
    doubts: list[str]


@dataclass(frozen=True)
class _Work:
    """Each of the `series` is its first window followed by the periods to forecast."""

    series: list[Returns]
    windows: list[int]
    methods: list[str]
    levels: list[float]
    seed: int
    sampler: Sampler

    def task(self, item: tuple[int, int, range]) -> _Batch:
        """Forecast a run of periods of one series by one method."""
        returns, method, tails = (
            self.series[item[0]],
            self.methods[item[1]],
            tail_sizes(self.levels),
        )
        losses, terms, doubts = [], np.zeros((len(tails), REPLICATIONS)), []
        for period in item[2]:
            past = returns[period : period + self.windows[item[0]]].require(2)
            subject = f"the window that ends on {past.dates[-1]:%Y-%m-%d}"
            try:
                found, law, doubt = self._forecast(method, past, tails)
            except DistsigError as error:
                raise type(error)(f"{past.asset}, {method}, {subject}: {error}") from None
            rng = np.random.default_rng(past.stream(self.seed, "shortfall test"))
            terms += simulated_terms(law, tails, found[1], rng)
            losses.append(found)
            doubts += [f"{subject}: {doubt}"] * bool(doubt)
        return _Batch(np.stack(losses, axis=-1), terms, doubts)

    def _forecast(
        self, method: str, past: Returns, tails: Floats
    ) -> tuple[Floats, Law, str | None]:
        if method in FITS:
            fit = FITS[method](past.values)
            return losses_of(fit.law, tails), fit.law, fit.doubt
        chains = [
            self.sampler.chain(method, past, tails, self.seed, i)
            for i in range(self.sampler.chains)
        ]
        found = np.mean([(c.value_at_risk, c.expected_shortfall) for c in chains], axis=(0, 2))
        doubt = self.sampler.prior_caution(past) or mixing_caution(*diagnose(chains))
        return found, posterior_law(chains), doubt


def plan_backtest(
    history: Any,
    *,
    methods: str | Sequence[str] = tuple(FITS),
    levels: Levels = (0.99,),
    window: str | int | None = None,
    periods: int | str | None = None,
    weights: Weights | None = None,
    seed: int = 0,
    **sampling: Any,
) -> Callable[[], BacktestResult]:
    """Check the request now, and return the work that answers it."""
    names = chosen_methods(methods)
    needed = max(map(fewest_returns, names))

    def cut(observed: Observed) -> tuple[Returns, int, int]:
        returns = observed.returns()[0].require(needed + 2)
        length = None if window is None else observed.steps(window, "window")
        spelt = isinstance(periods, str) and periods != "all"
        asked = observed.steps(str(periods), "periods") if spelt else periods
        length, count = _split(len(returns), length, asked, needed)
        return returns[-length - count :], length, count

    subjects = Subjects.of(history, cut, weights=weights)
    series, lengths, counts = map(list, zip(*subjects.work, strict=True))
    work = _Work(
        series,
        lengths,
        names,
        confidence_levels(levels),
        whole_number("seed", seed, minimum=0),
        sampler_from(sampling, names, **_USUAL_SAMPLING),
    )
    if periods is None and min(counts) < BASEL_PERIODS:
        few = [s.asset for s, count in zip(series, counts, strict=True) if count < BASEL_PERIODS]
        whose = f" of {listing(few)}" * (len(few) < len(series))
        subjects.cautions.append(
            f"The history{whose} leaves only {min(counts)} of the usual {BASEL_PERIODS} periods to "
            f"test, after a window of {min(lengths):,} returns. So few can hide a poor forecast."
        )
    settings = {"window": max(lengths), "periods": max(counts), "seed": work.seed}
    settings |= {
        k: v for k, v in subjects.settings.items() if k in ("weights", "left_out", "stale")
    }
    if len(set(lengths)) > 1:
        settings["windows"] = {s.asset: length for s, length in zip(series, lengths, strict=True)}
    if set(names) & set(MODELS):
        settings |= work.sampler.to_dict()
    return partial(_run, work, settings, subjects.cautions, subjects.notes)


def _split(
    total: int, window: int | None, periods: int | str | None, needed: int
) -> tuple[int, int]:
    """The length of the window and the number of forecasts."""
    count = None
    if periods not in (None, "all"):
        count = whole_number("periods", periods, minimum=2)
    if window is None:
        spare = count or (total // 2 if periods == "all" else min(BASEL_PERIODS, total // 2))
        window = max(min(_USUAL_WINDOW, total - spare), needed)
    if window < needed:
        raise InputError(
            f"A window of {window} returns is too short; at least {needed} are needed."
        )
    count = count or max(
        2, total - window if periods == "all" else min(BASEL_PERIODS, total - window)
    )
    if window + count > total:
        raise InputError(
            f"A window of {window:,} returns and {count:,} forecasts need {window + count:,} "
            f"returns, but the history has {total:,}. Shorten the window or the periods."
        )
    return window, count


def _run(
    work: _Work, settings: dict[str, Any], doubts_of_history: list[str], notes: list[str]
) -> BacktestResult:
    counts = [len(each) - window for each, window in zip(work.series, work.windows, strict=True)]
    pairs = list(np.ndindex(len(work.series), len(work.methods)))
    losses = [np.empty((2, 1, len(work.levels), len(work.methods), count)) for count in counts]
    terms = np.empty((len(work.series), len(work.levels), len(work.methods), REPLICATIONS))
    cautions = []
    # A few series at a time, so that their simulated terms never fill the memory.
    for group in (pairs[i : i + 24] for i in range(0, len(pairs), 24)):
        items = [(a, m, run) for a, m in group for run in _batches(counts[a])]
        found = iter(map_tasks(_Work.task, work, items, name="backtest", label="Backtest"))
        for a, m in group:
            batches = [next(found) for _ in _batches(counts[a])]
            losses[a][:, 0, :, m] = np.concatenate([each.losses for each in batches], axis=-1)
            terms[a, :, m] = sum(each.terms for each in batches)
            if doubts := [doubt for each in batches for doubt in each.doubts]:
                subject = f"{work.series[a].asset}, {work.methods[m]}"
                cautions.append(
                    f"{subject}: {len(doubts):,} of {counts[a]:,} forecasts are in doubt, first in "
                    f"{doubts[0]}"
                )
    shortest = min(work.windows)
    if shortest * tail_sizes(work.levels).min() < 1 and {"historical", "fhs"} & {*work.methods}:
        cautions.append(
            f"A window of {shortest} returns is too short for the level {max(work.levels):g}: "
            "historical and filtered forecasts are just the worst return in it."
        )
    for caution in cautions:
        warnings.warn(caution, DistsigWarning, stacklevel=3)
    by_asset = [
        label_forecasts(
            each.values[None, window:],
            *own,
            asset=[each.asset],
            kind=[each.kind],
            level=work.levels,
            method=work.methods,
            date=each.dates[window:].values,
        )
        for each, window, own in zip(work.series, work.windows, losses, strict=True)
    ]
    forecasts = xr.concat(by_asset, "asset", join="outer")
    return BacktestResult.of(forecasts, terms, settings, [*doubts_of_history, *cautions], notes)


def _batches(count: int) -> list[range]:
    size = math.ceil(count / _MOST_BATCHES)
    return [range(start, min(start + size, count)) for start in range(0, count, size)]
