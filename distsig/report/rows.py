"""A run's results as flat rows, for gates, for what moved between runs, and for trends.

These read the plain values of results.json, and so serve any earlier run too.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from distsig.cube.grid import format_span, parse_span
from distsig.io.display import figure, money_style, percent

LABELS = ("model", "portfolio", "asset", "method", "horizon", "level")
TITLES = {
    "value_at_risk": "VaR",
    "expected_shortfall": "ES",
    "p_value": "p-value",
    "wealth_50": "median wealth",
    "ruin_probability": "probability of ruin",
    "goal_probability": "probability of the goal",
    "ever_goal_probability": "probability of being at the goal at any step, time 0 included",
}
_LOSSES = ("value_at_risk", "expected_shortfall")
_FRACTIONS = ("probability", "drawdown", "drawdown_95", "drift", "growth", "dispersion")
_HEADLINES = {
    "validation": ("verdict", "p_value"),
    "risk": _LOSSES,
    "portfolios": ("wealth_50", "ruin_probability", "goal_probability", *_LOSSES),
    "var": _LOSSES,
    "backtest": ("zone", "exceptions"),
    "own_forecasts": ("zone", "exceptions"),
    "outliers": ("outliers",),
    "volatility": ("forecast", "forecaster"),
    "delta_gamma": _LOSSES,
}


@dataclass(frozen=True)
class Row:
    """The figures for one question. `shares` says that its losses are shares of a price."""

    section: str
    labels: dict[str, Any]
    values: Mapping[str, Any]
    shares: bool = False

    @classmethod
    def of(cls, section: str, values: Mapping[str, Any], **labels: Any) -> "Row":
        shares = labels.pop("shares", values.get("kind") == "price")
        labels |= {name: values[name] for name in LABELS if name in values}
        if "horizon" in labels:
            labels["horizon"] = format_span(parse_span(labels["horizon"]))
        return cls(section, {n: labels[n] for n in LABELS if n in labels}, values, shares)

    @property
    def subject(self) -> str:
        """The question in a few words."""
        words = [percent(v) if name == "level" else str(v) for name, v in self.labels.items()]
        return ", ".join(words) or "the book"

    def is_share(self, measure: str) -> bool:
        """Whether a measure is a fraction, which is shown as a percentage."""
        is_loss = measure in _LOSSES or measure.startswith(("var_", "es_"))
        return (
            self.shares if is_loss or self.section == "volatility" else measure.endswith(_FRACTIONS)
        )

    def spell(self, measure: str, value: Any) -> str:
        """A value of one of this row's measures, as text."""
        if value is None or isinstance(value, str | int):
            return "–" if value is None else str(value)
        if self.is_share(measure):
            return figure(value, ".2%")
        return figure(value, money_style(abs(value) or 1))


def rows_of(results: Mapping[str, Any]) -> Iterator[Row]:
    """Every row of a run."""
    for model, found in results["models"].items():
        if test := found["validation"]:
            verdict = "rejected" if test["rejected"] else "not rejected"
            yield Row.of("validation", {**test, "verdict": verdict}, model=model)
        yield from (Row.of("risk", row, model=model) for row in found["risk"] or ())
        for name, each in found["portfolios"].items():
            shares = each["strategy"]["initial"] == 1 and not each["strategy"]["flows"]
            for row in each["risk"]:
                yield Row.of("portfolios", row, model=model, portfolio=name, shares=shares)
    tables = {"var": "risk", "backtest": "tests", "own_forecasts": "tests", "delta_gamma": "risk"}
    for section, key in tables.items():
        yield from (Row.of(section, row) for row in results.get(section, {}).get(key, ()))
    if contest := results.get("volatility"):
        kinds = {each["asset"]: each["kind"] for each in contest["assets"]}
        for row in contest["outlook"]:  # the model may change from run to run, so it is no label
            values = {"forecaster" if name == "model" else name: v for name, v in row.items()}
            yield Row.of("volatility", values, shares=kinds[row["asset"]] == "price")
    if "outliers" in results:
        yield Row("outliers", {"asset": "history"}, {"outliers": len(results["outliers"]["dates"])})


Question = tuple[str, str, str]
"""A section, a subject and a measure."""


def headlines(results: Mapping[str, Any]) -> dict[Question, Row]:
    """The figures that are followed from one run to the next."""
    found = {}
    for row in rows_of(results):
        for measure in _HEADLINES[row.section]:
            if measure in row.values:
                about = row
                if row.section == "portfolios" and measure not in _LOSSES:  # alike at every level
                    labels = {name: v for name, v in row.labels.items() if name != "level"}
                    about = Row(row.section, labels, row.values, row.shares)
                found[row.section, about.subject, measure] = about
    return found


def title_of(measure: str) -> str:
    """A measure's name in a sentence."""
    return TITLES.get(measure, measure.replace("_", " "))
