"""The few figures that head a run's report."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from distsig.io.display import percent
from distsig.report.rows import Row, rows_of

_MOST = 5
_LOSSES = ("risk", "var", "delta_gamma")


@dataclass(frozen=True)
class Tile:
    """One figure. `tone` is good, warn, bad or empty."""

    title: str
    value: str
    detail: str
    tone: str = ""


def tiles(results: Mapping[str, Any]) -> list[Tile]:
    """At most one for each kind of question. Of several rows, the worst is shown."""
    rows: dict[str, list[Row]] = {}
    for row in rows_of(results):
        rows.setdefault(row.section, []).append(row)
    found = []
    if gates := results.get("gates"):
        missed = sum(not each["met"] for each in gates)
        value, tone = (f"{missed} missed", "bad") if missed else ("All met", "good")
        found.append(Tile("Gates", value, f"{len(gates)} checked", tone))
    if tests := rows.get("validation"):
        rejected = sum(row.values["rejected"] for row in tests)
        value = f"{rejected} of {len(tests)} rejected"
        if len(tests) == 1:
            value = tests[0].values["verdict"].capitalize()
        level = percent(tests[0].values["significance"])
        found.append(Tile("Validation", value, f"at the {level} level", "bad" * bool(rejected)))
    if tested := rows.get("backtest", []) + rows.get("own_forecasts", []):
        zones = [row.values["zone"] for row in tested]
        worst, tone = next(
            pair
            for pair in (("red", "bad"), ("amber", "warn"), ("green", "good"))
            if pair[0] in zones
        )
        detail = f"{zones.count(worst)} of {len(zones)} forecasts"
        found.append(Tile("Worst backtest", worst.capitalize(), detail, tone))
    for section in _LOSSES:
        held = any(row.labels.get("asset") == "portfolio" for row in rows.get(section, ()))
        if section != "risk" or held or "portfolios" not in rows:  # or it would pass for theirs
            found += _largest_loss(rows.get(section, []))
    if plans := [row for row in rows.get("portfolios", ()) if row.values["ruin_probability"]]:
        row = max(plans, key=lambda row: row.values["ruin_probability"])
        value = row.spell("ruin_probability", row.values["ruin_probability"])
        detail = ", ".join(row.labels[name] for name in ("model", "portfolio", "horizon"))
        found.append(Tile("Highest risk of ruin", value, detail))
    return found[:_MOST]


def _largest_loss(rows: list[Row]) -> list[Tile]:
    """Of the portfolio, or else the first asset, at the first horizon and level asked for."""
    if not rows:
        return []
    first = next((row for row in rows if row.labels.get("asset") == "portfolio"), rows[0])
    same = {name: first.labels.get(name) for name in ("asset", "horizon", "level")}
    rivals = [row for row in rows if all(row.labels.get(k) == v for k, v in same.items())]
    row = max(rivals, key=lambda row: row.values["value_at_risk"])
    title = f"VaR of {same['asset'] or 'the book'}"
    if len(rivals) > 1:
        title += f", highest of {len(rivals)} {'models' if 'model' in row.labels else 'methods'}"
    return [Tile(title, row.spell("value_at_risk", row.values["value_at_risk"]), row.subject)]
