"""Conditions that an unattended run must meet. One that cannot be judged counts as missed."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, ConfigDict, field_validator, model_validator

from distsig.core.settings import Number, Settings
from distsig.cube.grid import format_span, parse_span
from distsig.io.display import Table, marked
from distsig.jobs.risk_sections import Names
from distsig.report.rows import LABELS, Row, rows_of, title_of
from distsig.report.section import Section
from distsig.risk.backtests.coverage import BASEL_PERIODS
from distsig.stats.quantiles import as_fraction
from distsig.validation.result import format_p

_DAYS = re.compile(r"(\d+) *d(?:ays?)?")
_ZONES = ("green", "amber", "red")


class Limit(Settings):
    """Bounds on one measure, in every row of a section that has the given labels."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    of: Literal["risk", "portfolios", "var", "volatility", "delta_gamma"] | None = None
    measure: str = "value_at_risk"
    max: Number | None = None
    min: Number | None = None
    model: str | None = None
    portfolio: str | None = None
    asset: str | None = None
    method: str | None = None
    horizon: Annotated[str, AfterValidator(lambda s: format_span(parse_span(s)))] | None = None
    level: Number | None = None

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if self.max is None and self.min is None:
            raise ValueError("Give 'max', 'min' or both.")
        return self

    @property
    def labels(self) -> dict[str, Any]:
        """Those that are given."""
        return {name: value for name in LABELS if (value := getattr(self, name)) is not None}


class GatesSection(Settings):
    """The gates of a job. `docs/overnight.md` describes every key."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    validation: bool | Names = False
    criteria: bool | Names = False
    backtest: Literal["red", "amber"] | None = None
    max_age: str | None = None
    limits: tuple[Limit, ...] = ()

    @field_validator("backtest", mode="before")
    @classmethod
    def _switch(cls, value: Any) -> Any:
        return "red" if value is True else None if value is False else value

    @field_validator("max_age")
    @classmethod
    def _an_age(cls, text: str | None) -> str | None:
        if text is not None and not _DAYS.fullmatch(text):
            parse_span(text, "age")
        return text


@dataclass(frozen=True)
class Outcome:
    """One gate on one subject."""

    gate: str
    subject: str
    found: str
    required: str
    met: bool

    def __str__(self) -> str:
        return f"{self.gate}, {self.subject}: {self.found}; required: {self.required}"


def judge(
    gates: GatesSection, results: Mapping[str, Any], freshness: Mapping[str, date], today: date
) -> list[Outcome]:
    """Every gate's outcomes. `freshness` is the date of each series' last news."""
    rows = list(rows_of(results))
    found = [*_ages(gates.max_age, freshness, today), *_models(gates, results["models"])]
    if gates.backtest:
        found += [_zone(gates.backtest, r) for r in rows if r.section in ("backtest", "forecasts")]
    return found + [outcome for limit in gates.limits for outcome in _limit(limit, rows)]


def _zone(worst: str, row: Row) -> Outcome:
    zone, allowed = row.values["zone"], _ZONES[: _ZONES.index(worst)]
    periods = min(row.values["periods"], BASEL_PERIODS)
    text = f"{zone}, with {row.values['recent_exceptions']} exception(s) in {periods}"
    # A handful of periods is green whatever the forecasts are worth.
    least = min(math.ceil(1 / (1 - as_fraction(row.labels["level"]))), BASEL_PERIODS)
    required = " or ".join(allowed) + f", over at least {least} periods" * (periods < least)
    return Outcome("backtest", row.subject, text, required, zone in allowed and periods >= least)


def _ages(limit: str | None, freshness: Mapping[str, date], today: date) -> Iterator[Outcome]:
    if limit is None:
        return
    days = _DAYS.fullmatch(limit)
    for name, last in freshness.items():
        if last > today:
            yield Outcome("age of data", name, f"dated {last}", "not in the future", False)
            continue
        if days:
            age = int(np.busday_count(np.datetime64(last) + 1, np.datetime64(today) + 1))
            text, met = f"{age:,} weekday(s)", age <= int(days[1])
        else:
            age = (today - last).days
            text, met = f"{age:,} day(s)", age <= round(365.25 * parse_span(limit))
        yield Outcome("age of data", name, f"{text}, since {last}", f"at most {limit}", met)


def _models(gates: GatesSection, models: Mapping[str, Any]) -> Iterator[Outcome]:
    def chosen(names: Any) -> Any:
        return models if names is True else names or ()

    for name in chosen(gates.validation):
        test = models[name]["validation"]
        text = f"{'' if test['rejected'] else 'not '}rejected, p = {format_p(test['p_value'])}"
        yield Outcome("validation", name, text, "not rejected", not test["rejected"])
    for name in chosen(gates.criteria):
        met = [row["met"] for row in models[name]["checks"]["criteria"]]
        yield Outcome("criteria", name, f"{sum(met)} of {len(met)} met", "all", all(met or [False]))


def _limit(limit: Limit, rows: list[Row]) -> Iterator[Outcome]:
    gate, measure = f"limit on {title_of(limit.measure)}", limit.measure
    matching = [
        r for r in rows if r.section == limit.of and limit.labels.items() <= r.labels.items()
    ]
    if not matching:
        subject = Row(str(limit.of), limit.labels, {}).subject
        yield Outcome(gate, subject, f"no such figure in {limit.of}", "a figure", False)
    for row in matching:
        value = row.values.get(measure)
        if limit.max is not None and limit.max > 1 and row.is_share(measure):
            meant = f"a share, such as {limit.max / 100:g} for {limit.max:g}%"
            yield Outcome(gate, row.subject, f"a 'max' of {limit.max:g}", meant, False)
            continue
        bounds = {"at least": limit.min, "at most": limit.max}
        required = [f"{k} {row.spell(measure, v)}" for k, v in bounds.items() if v is not None]
        met = isinstance(value, float | int)
        met = met and (limit.min is None or value >= limit.min)  # type: ignore[operator]
        met = met and (limit.max is None or value <= limit.max)  # type: ignore[operator]
        text = "no figure" if value is None else row.spell(measure, value)
        yield Outcome(gate, row.subject, text, " and ".join(required), met)


def gates_section(outcomes: list[Outcome]) -> Section:
    """The outcomes as a table, the missed ones first."""
    ordered = sorted(outcomes, key=lambda each: each.met)
    rows = [[o.gate, o.subject, o.found, o.required, "met" if o.met else "missed"] for o in ordered]
    header = ["gate", "subject", "found", "required", "outcome"]
    missed = sum(not each.met for each in outcomes)
    title = f"Gates: {missed} of {len(outcomes)} missed" if missed else "Gates: all met"
    return Section("gates", title, [Table(header, rows, 4, marked(not o.met for o in ordered))])
