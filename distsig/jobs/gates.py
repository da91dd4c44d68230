"""Conditions that an unattended run must meet. One that cannot be judged counts as missed."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Any

from distsig.cube.grid import CALENDAR_DAYS, parse_span
from distsig.io.calendar import weekdays_after
from distsig.io.display import Table, marked, percent
from distsig.jobs.gate_sections import WEEKDAYS, GatesSection, Limit
from distsig.report.rows import Row, rows_of, title_of
from distsig.report.section import Section
from distsig.risk.backtests.coverage import BASEL_LEVEL, BASEL_PERIODS
from distsig.stats.quantiles import as_fraction
from distsig.validation.result import format_p

_ZONES = ("green", "amber", "red")
_STALE = "data that ends early"


@dataclass(frozen=True)
class Outcome:
    """One gate on one subject. `gate` is its key in the job, and `found` words its `value`."""

    gate: str
    subject: str
    found: str
    required: str
    met: bool
    value: float | None = None
    measure: str | None = None

    @property
    def title(self) -> str:
        """The gate in a few words."""
        if self.measure is not None:
            return f"limit on {title_of(self.measure)}"
        return {"max_age": "age of data", "max_move": "last move"}.get(self.gate, self.gate)

    def __str__(self) -> str:
        return f"{self.title}, {self.subject}: {self.found}; required: {self.required}"


def judge(
    gates: GatesSection,
    results: Mapping[str, Any],
    freshness: Mapping[str, date | None],
    today: date,
    moves: Mapping[str, float] | None = None,
) -> list[Outcome]:
    """Every gate's outcomes. `freshness` is the date of each series' last news, and `moves` has
    each price's last return."""
    rows = list(rows_of(results))
    found = [*_ages(gates.max_age, freshness, today), *_models(gates, results["models"])]
    if (most := gates.max_move) is not None:
        required = f"at most {percent(most)} up or down"
        found += [
            Outcome("max_move", name, f"{move:+.2%}", required, abs(move) <= most, move)
            for name, move in (moves or {}).items()
        ]
    if gates.backtest:
        found += [
            _zone(gates.backtest, r) for r in rows if r.section in ("backtest", "own_forecasts")
        ]
        found += _without_figure("backtest", results.get("backtest"))
    for limit in gates.limits:
        found += _limit(limit, rows)
        asset = limit.labels.get("asset")
        lacking = _without_figure("limits", results.get(str(limit.of)), limit.measure)
        # A limit that names a series with no figure at all is missed already.
        found += [o for o in lacking if not asset or (o.subject, o.found) == (asset, _STALE)]
    return found


def _without_figure(
    gate: str, section: Mapping[str, Any] | None, measure: str | None = None
) -> list[Outcome]:
    """Miss a gate for each series that was too short for a figure, or that ended long ago."""
    settings = (section or {}).get("settings", {})
    return [
        Outcome(gate, name, found, "a current figure", False, measure=measure)
        for key, found in (("left_out", "no figure"), ("stale", _STALE))
        for name in settings.get(key, ())
    ]


def _zone(worst: str, row: Row) -> Outcome:
    zone, allowed = row.values["zone"], _ZONES[: _ZONES.index(worst)]
    periods = min(row.values["periods"], BASEL_PERIODS)
    text = f"{zone}, with {row.values['recent_exceptions']} exception(s) in {periods}"
    text += "" if row.labels["level"] == BASEL_LEVEL else " (not Basel's zone)"
    # A handful of periods is green whatever the forecasts are worth.
    least = min(math.ceil(1 / (1 - as_fraction(row.labels["level"]))), BASEL_PERIODS)
    required = " or ".join(allowed) + f", over at least {least} periods" * (periods < least)
    met = zone in allowed and periods >= least
    return Outcome("backtest", row.subject, text, required, met, row.values["recent_exceptions"])


def _ages(
    limit: str | None, freshness: Mapping[str, date | None], today: date
) -> Iterator[Outcome]:
    if limit is None:
        return
    days = WEEKDAYS.fullmatch(limit)
    for name, last in freshness.items():
        if last is None:
            yield Outcome("max_age", name, "no data", f"at most {limit}", False)
            continue
        if last > today:
            yield Outcome("max_age", name, f"dated {last}", "not in the future", False)
            continue
        if days:
            age = int(weekdays_after(last, today))
            text, met = f"{age:,} weekday(s)", age <= int(days[1])
        else:
            age = (today - last).days
            text, met = f"{age:,} day(s)", age <= round(CALENDAR_DAYS * parse_span(limit))
        yield Outcome("max_age", name, f"{text}, since {last}", f"at most {limit}", met, age)


def _models(gates: GatesSection, models: Mapping[str, Any]) -> Iterator[Outcome]:
    def chosen(names: Any) -> Any:
        return models if names is True else names or ()

    for name in chosen(gates.validation):
        test = models[name]["validation"]
        text = f"{'' if test['rejected'] else 'not '}rejected, p = {format_p(test['p_value'])}"
        yield Outcome(
            "validation", name, text, "not rejected", not test["rejected"], test["p_value"]
        )
    for name in chosen(gates.criteria):
        met = [row["met"] for row in models[name]["checks"]["criteria"]]
        yield Outcome(
            "criteria", name, f"{sum(met)} of {len(met)} met", "all", all(met or [False]), sum(met)
        )


def _limit(limit: Limit, rows: list[Row]) -> Iterator[Outcome]:
    measure = limit.measure
    outcome = partial(Outcome, "limits", measure=measure)
    matching = [
        r for r in rows if r.section == limit.of and limit.labels.items() <= r.labels.items()
    ]
    if not matching:
        subject = Row(str(limit.of), limit.labels, {}).subject
        yield outcome(subject, f"no such figure in {limit.of}", "a figure", False)
    for row in matching:
        value = row.values.get(measure)
        if limit.max is not None and limit.max > 1 and row.is_share(measure):
            meant = f"a share, such as {limit.max / 100:g} for {limit.max:g}%"
            yield outcome(row.subject, f"a 'max' of {limit.max:g}", meant, False)
            continue
        bounds = {"at least": limit.min, "at most": limit.max}
        required = [f"{k} {row.spell(measure, v)}" for k, v in bounds.items() if v is not None]
        met = isinstance(value, float | int)
        met = met and (limit.min is None or value >= limit.min)  # type: ignore[operator]
        met = met and (limit.max is None or value <= limit.max)  # type: ignore[operator]
        text = "no figure" if value is None else row.spell(measure, value)
        yield outcome(row.subject, text, " and ".join(required), met, value)


def gates_section(outcomes: list[Outcome]) -> Section:
    """The outcomes as a table, the missed ones first."""
    ordered = sorted(outcomes, key=lambda each: each.met)
    rows = [
        [o.title, o.subject, o.found, o.required, "met" if o.met else "missed"] for o in ordered
    ]
    header = ["gate", "subject", "found", "required", "outcome"]
    missed = sum(not each.met for each in outcomes)
    title = f"Gates: {missed} of {len(outcomes)} missed" if missed else "Gates: all met"
    return Section("gates", title, [Table(header, rows, 4, marked(not o.met for o in ordered))])
