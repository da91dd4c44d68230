"""VaR and ES for the periods after a history, by several methods side by side."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from distsig.core.arrays import Floats
from distsig.core.checks import probability, several, whole_number
from distsig.cube.execute import map_tasks
from distsig.cube.grid import DAY, format_span, parse_span, steps_in
from distsig.errors import DistsigWarning, shortened
from distsig.io.display import loss_style, percent
from distsig.risk.estimate_result import RiskEstimate
from distsig.risk.estimators import FITS, Fit, bootstrap, losses_of
from distsig.risk.filtered import Filter
from distsig.risk.laws import Empirical, tail_sizes
from distsig.risk.methods import chosen_methods, fewest_returns, sampler_from
from distsig.risk.ppm.gibbs import MODELS
from distsig.risk.ppm.sampler import Chain, Sampler, diagnose, mixing_caution
from distsig.risk.request import Levels, Weights, confidence_levels
from distsig.risk.returns import Observed, Returns, Subjects
from distsig.risk.tails import MEASURES, Tails

_THIN_TAIL = 5
_OVERLAP_MARGIN = 1.2
_TEN_DAY_PERIODS = 100


def estimate_risk(
    history: Any,
    *,
    methods: str | Sequence[str] = "all",
    levels: Levels = (0.99,),
    horizons: str | Sequence[str] | None = None,
    window: str | int | None = None,
    weights: Weights | None = None,
    confidence: float = 0.95,
    seed: int = 0,
    **sampling: Any,
) -> RiskEstimate:
    """Estimate VaR and ES from a history's returns, with intervals.

    Parameters
    ----------
    history
        Anything that `read_history` takes. Each series is measured on all its own dates.
    methods
        Of ``"historical"``, ``"normal"``, ``"student-t"``, ``"fhs"`` (filtered historical
        simulation), ``"mu-ppm"`` and ``"sigma-ppm"``.
    levels
        Confidence levels, such as 0.99.
    horizons
        By default the history's step, and ten days too if it has 1,000 daily returns. Periods
        longer than a step start on every date, and the intervals allow for their overlap.
    window
        Use only the last stretch: a span, or a number of returns.
    weights
        Measure this portfolio, brought back to its weights each period, and not each asset.
    confidence
        Of the intervals.
    **sampling
        `prior`, `rule`, `draws`, `warmup` and `chains`, as for `sample_ppm`.

    Examples
    --------
    >>> estimate = estimate_risk("example:sp500", methods="historical", window="1000d")
    >>> estimate.measures[["horizon", "observations", "value_at_risk"]].round(4)
      horizon  observations  value_at_risk
    0      1d          1000         0.0271
    1     10d           991         0.0822
    """
    return plan_estimate(
        history,
        methods=methods,
        levels=levels,
        horizons=horizons,
        window=window,
        weights=weights,
        confidence=confidence,
        seed=seed,
        **sampling,
    )()


@dataclass(frozen=True)
class _Found:
    """Each of `MEASURES` by level, for one question."""

    figures: dict[str, Floats]
    parameters: dict[str, float] = field(default_factory=dict)
    doubt: str | None = None


@dataclass(frozen=True)
class _Question:
    """`returns` are over the horizon, but for filtered simulation over one of its `steps`.

    They may overlap; `separate` counts those that do not.
    """

    method: str
    horizon: str
    steps: int
    returns: Returns
    separate: int


@dataclass(frozen=True)
class _Work:
    questions: list[_Question]
    levels: tuple[float, ...]
    confidence: float
    seed: int
    sampler: Sampler

    def task(self, item: tuple[int, int]) -> _Found | Chain:
        """Answer one question, or run one chain for it."""
        question, tails = self.questions[item[0]], tail_sizes(self.levels)
        method, returns = question.method, question.returns
        if method in MODELS:
            return self.sampler.chain(method, returns, tails, self.seed, item[1])
        rng = np.random.default_rng(returns.stream(self.seed, method, question.steps))
        sample, fit = returns.values, FITS[method]
        if method == "fhs" and question.steps > 1:
            filtered = Filter.of(sample)
            sample, picks = filtered.residuals, filtered.picks(question.steps, rng)

            def fit(residuals: Floats) -> Fit:
                outcomes = filtered.outcomes(residuals[picks], compound=returns.kind == "price")
                return Fit(Empirical(outcomes), filtered.parameters, filtered.doubt)

        best = fit(sample)
        if isinstance(best.law, Empirical) and (method == "historical" or question.steps == 1):
            ranks = Tails(question.separate, self.levels, self.confidence)
            measure = ranks.of_overlapping if question.separate < len(sample) else ranks.of_sample
            figures = measure(best.law.outcomes)
        else:
            draws = bootstrap(fit, sample, question.separate, tails, rng)
            figures = self._bracket(losses_of(best.law, tails), draws)
        return _Found(figures, best.parameters, best.doubt)

    def _bracket(self, best: Floats, draws: Floats) -> dict[str, Floats]:
        miss = (1 - self.confidence) / 2
        low, high = np.quantile(draws, [miss, 1 - miss], axis=0)
        return dict(zip(MEASURES, (*best, low[0], high[0], low[1], high[1]), strict=True))

    def combine(self, question: _Question, answers: list[Any]) -> _Found:
        """The answer to a question, from its tasks."""
        if isinstance(answers[0], _Found):
            return answers[0]
        draws = np.concatenate(
            [np.stack([c.value_at_risk, c.expected_shortfall], 1) for c in answers]
        )
        r_hat, ess = diagnose(answers)
        parameters = {
            "clusters": float(np.mean([c.clusters for c in answers])),
            "r_hat": r_hat,
            "ess": ess,
        }
        doubts = self.sampler.prior_caution(question.returns), mixing_caution(r_hat, ess)
        figures = self._bracket(draws.mean(axis=0), draws)
        return _Found(figures, parameters, " ".join(filter(None, doubts)))


def plan_estimate(
    history: Any,
    *,
    methods: str | Sequence[str] = "all",
    levels: Levels = (0.99,),
    horizons: str | Sequence[str] | None = None,
    window: str | int | None = None,
    weights: Weights | None = None,
    confidence: float = 0.95,
    seed: int = 0,
    **sampling: Any,
) -> Callable[[], RiskEstimate]:
    """Check the request now, and return the work that answers it."""
    names, chosen = chosen_methods(methods), tuple(confidence_levels(levels))
    ask = partial(_questions, methods=names, horizons=horizons, level=max(chosen))
    subjects = Subjects.of(history, ask, weights=weights, window=window)
    work = _Work(
        [question for questions, _ in subjects.work for question in questions],
        chosen,
        probability("confidence", confidence),
        whole_number("seed", seed, minimum=0),
        sampler_from(sampling, names),
    )
    settings = {**subjects.settings, "confidence": work.confidence, "seed": work.seed}
    if set(names) & set(MODELS):
        settings |= work.sampler.to_dict()
    cautions = [*subjects.cautions, *(text for _, texts in subjects.work for text in texts)]
    return partial(_run, work, settings, cautions, subjects.notes)


def _questions(
    observed: Observed, *, methods: list[str], horizons: str | Sequence[str] | None, level: float
) -> tuple[list[_Question], list[str]]:
    """Return what is asked of one series or portfolio, and any cautions about its periods."""
    if horizons is None:
        has_ten = observed.step == DAY and len(observed.returns(10)[0]) >= _TEN_DAY_PERIODS
        horizons = [format_span(observed.step)] + ["10d"] * has_ten
    spans = {
        steps_in(parse_span(span, "horizon"), observed.step, "horizon"): str(span)
        for span in several(horizons, "horizon")
    }
    questions, cautions, (single,) = [], [], observed.returns()
    for steps, span in spans.items():
        (apart,), (every,) = observed.returns(steps), observed.returns(steps, overlapping=True)
        for method in methods:
            separate = (single if method == "fhs" else apart).require(fewest_returns(method))
            # The likelihood of a partition model needs independent returns.
            returns = separate if method == "fhs" or method in MODELS else every
            questions.append(_Question(method, span, steps, returns, len(separate)))
        if steps > 1 and set(methods) & set(MODELS):
            cautions += _split_losses(apart, every, span, level)
    return questions, cautions


def _split_losses(apart: Returns, every: Returns, horizon: str, level: float) -> list[str]:
    """Return a caution if the large losses depend much on where separate periods begin."""
    kept, whole = (
        -Empirical(np.sort(each.values)).quantile(tail_sizes([level]))[0] for each in (apart, every)
    )
    style = loss_style(apart.kind)
    text = (
        f"{apart.asset} at {horizon}: the partition models rest on periods that do not overlap, "
        f"whose {percent(level)} VaR is {kept:{style}}, against {whole:{style}} over periods that "
        f"start on every date. Their figures may be too {'low' if kept < whole else 'high'}, and "
        "may swing from one date to the next."
    )
    return [text] * bool(max(kept, whole) > _OVERLAP_MARGIN * max(min(kept, whole), 0))


def _run(
    work: _Work, settings: dict[str, Any], doubts: list[str], notes: list[str]
) -> RiskEstimate:
    items = [
        (i, chain)
        for i, question in enumerate(work.questions)
        for chain in range(work.sampler.chains if question.method in MODELS else 1)
    ]
    answers = map_tasks(_Work.task, work, items, name="estimate-risk", label="Estimate")
    rows, cautions = [], list(doubts)
    for i, group in groupby(zip(items, answers, strict=True), key=lambda pair: pair[0][0]):
        question, found = work.questions[i], work.combine(work.questions[i], [a for _, a in group])
        returns = question.returns
        subject = f"{returns.asset}, {question.method} at {question.horizon}"
        if found.doubt:
            cautions.append(f"{subject}: {found.doubt}")
            warnings.warn(cautions[-1], DistsigWarning, stacklevel=3)
        rows += [
            {
                "asset": returns.asset,
                "kind": returns.kind,
                "horizon": question.horizon,
                "steps": question.steps,
                "level": level,
                "method": question.method,
                "observations": len(returns),
                **{name: each[k] for name, each in found.figures.items()},
                "parameters": found.parameters,
            }
            for k, level in enumerate(work.levels)
        ]
    return RiskEstimate.of(pd.DataFrame(rows), settings, cautions + _thin_tails(work), notes)


def _thin_tails(work: _Work) -> list[str]:
    """Return a caution for each method and horizon whose tail holds few returns, for any asset."""
    tail = tail_sizes(work.levels).min()
    thin: dict[tuple[str, str], list[_Question]] = {}
    for each in work.questions:
        if each.method in ("historical", "fhs") and each.separate * tail < _THIN_TAIL:
            thin.setdefault((each.method, each.horizon), []).append(each)
    cautions = []
    for (method, horizon), questions in thin.items():
        worst = min(questions, key=lambda each: each.separate)
        apart = " that do not overlap" * (worst.separate < len(worst.returns))
        whose = f" for {worst.returns.asset}" * any(q.separate > worst.separate for q in questions)
        cautions.append(
            f"{shortened([each.returns.asset for each in questions])}, {method} at {horizon}: the "
            f"tail holds only {worst.separate * tail:.3g} of {worst.separate:,} returns{apart}"
            f"{whose}."
        )
        if worst.separate * tail < 1:
            warnings.warn(cautions[-1], DistsigWarning, stacklevel=4)
    return cautions
