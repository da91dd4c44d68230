"""Finding, before the work starts, a gate that names something the job will not compute."""

from collections.abc import Collection, Mapping
from typing import Any

from distsig.core.doubts import caution
from distsig.cube.grid import format_span, parse_span
from distsig.errors import InputError, listing, suggest
from distsig.jobs.config import Job
from distsig.jobs.gate_sections import GatesSection, Limit
from distsig.risk.methods import chosen_methods
from distsig.risk.portfolio.result import STARTS_AT_GOAL, wealth_key
from distsig.risk.request import PORTFOLIO
from distsig.risk.tails import MEASURES

_OF_PORTFOLIOS = (
    *("mean_wealth", "drift", "growth", "dispersion", "tail_ratio", "ruin_probability"),
    *(
        "goal_probability",
        "ever_goal_probability",
        "mean_drawdown",
        "median_drawdown",
        "drawdown_95",
    ),
)
_MEASURES = {
    "risk": (*MEASURES, "es_contribution"),
    "portfolios": (*MEASURES, *_OF_PORTFOLIOS),
    "var": MEASURES,
    "volatility": ("forecast", "low", "high"),
    "delta_gamma": MEASURES[:2],
}


def checked_gates(job: Job, assets: Mapping[str, Collection[str]]) -> GatesSection:
    """The job's gates, each limit with its section. `assets` are those of each section."""
    gates = job.gates
    needs = {
        "validation": job.validation,
        "criteria": job.criteria,
        "backtest": job.backtest or job.own_forecasts,
        "max_age": job.history or job.own_forecasts,
        "max_move": job.history,
    }
    for key, section in needs.items():
        if getattr(gates, key) and not section:
            missing = "history" if key.startswith("max_") else key
            raise InputError(f"{key!r} has nothing to judge, since the job has no {missing}.")
    if gates.max_move and not assets["prices"]:
        raise InputError("'max_move' has nothing to judge, since the history has no price.")
    for names in (gates.validation, gates.criteria):
        for name in () if isinstance(names, bool) else names:
            _among("model", name, job.models)
    limits = []
    for index, limit in enumerate(gates.limits):
        try:
            limits.append(_checked(limit, job, assets))
        except InputError as error:
            raise InputError(f"limits[{index}]: {error}") from None
    return gates.model_copy(update={"limits": tuple(limits)})


def _among(label: str, value: Any, known: Collection[Any]) -> None:
    if value not in known:
        raise InputError(f"The job has no {label} {value!r}. {suggest(value, map(str, known))}")


def _checked(limit: Limit, job: Job, assets: Mapping[str, Collection[str]]) -> Limit:
    present = [key for key in _MEASURES if (job.models if key == "risk" else getattr(job, key))]
    measure = limit.measure
    if measure.startswith("es_contribution ") and job.portfolios:
        measure = "expected_shortfall"  # an asset that is not held shows as no figure
        present = ["portfolios"]
    wealths = [wealth_key(share) for share in job.risk.quantiles]
    measures = {**_MEASURES, "portfolios": (*_MEASURES["portfolios"], *wealths)}
    labelled = [key for key in present if limit.labels.keys() <= _labels(key, job, assets).keys()]
    fitting = [key for key in labelled if measure in measures[key]]
    if limit.of is None and len(fitting) > 1:
        raise InputError(f"Say with 'of' which section it limits: {listing(fitting)}.")
    section = limit.of or [*fitting, *labelled, *present, "risk"][0]
    _among("section", section, present)
    _among(f"measure in {section!r} called", measure, measures[section])
    known = _labels(section, job, assets)
    for label, value in limit.labels.items():
        if label not in known:
            raise InputError(f"The figures of {section!r} have no {label}.")
        if known[label] is not None:
            _among(label, value, known[label])
    if limit.measure == "ever_goal_probability":
        for name, strategy in job.portfolios.items():
            if limit.portfolio in (None, name) and strategy._starts_at_goal:
                caution(f"The limit on the portfolio {name!r} tests nothing. {STARTS_AT_GOAL}")
    return limit.model_copy(update={"of": section})


def _labels(section: str, job: Job, assets: Mapping[str, Collection[str]]) -> dict[str, Any]:
    """The values that each label takes, or None if they are known only after the work."""
    asked: Any = job.risk if section in ("risk", "portfolios") else getattr(job, section)
    if section == "volatility":
        spans = asked.horizons and [format_span(parse_span(h)) for h in asked.horizons]
        return {"asset": assets[section], "horizon": spans}
    known: dict[str, Any] = {"level": asked.levels or (0.99,)}
    if section == "delta_gamma":
        return known
    listed = asked.horizons not in (None, ("all",))
    known["horizon"] = [format_span(parse_span(h)) for h in asked.horizons] if listed else None
    if section == "portfolios":
        return known | {"model": job.models, "portfolio": job.portfolios}
    if section == "risk":
        return known | {
            "model": job.models,
            "asset": [*assets["risk"], *[PORTFOLIO] * bool(asked.weights)],
        }
    methods = chosen_methods(asked.methods or "all")
    return known | {"method": methods, "asset": [PORTFOLIO] if asked.weights else assets["var"]}
