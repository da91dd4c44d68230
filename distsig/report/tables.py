"""Results as tables of text, for the terminal and the report alike."""

from collections.abc import Sequence

import pandas as pd
import xarray as xr

from distsig.io.display import Table, figure, loss_style, marked, percent
from distsig.report.assessment import Assessment, ranked
from distsig.risk.measures import risk_table
from distsig.risk.tails import loss_cells, loss_header
from distsig.validation.checks import Checks
from distsig.validation.result import ValidationResult, format_p


def losses(risk: xr.Dataset) -> Table:
    """VaR and ES with their intervals, in a row for each asset, horizon and level."""
    split = "es_contribution" in risk
    rows = [
        [
            *(row["asset"], row["horizon"], percent(row["level"])),
            *loss_cells(row, loss_style(row["kind"])),
            *([figure(row["es_contribution"], ".2%")] if split else []),
        ]
        for row in risk_table(risk).to_dict("records")
    ]
    header = ["asset", "horizon", "level", *loss_header(risk.attrs["confidence"])]
    return Table(header + ["part of portfolio ES"] * split, rows, labels=2)


def ranking(assessments: Sequence[Assessment]) -> Table:
    """The tested scenario sets in their order."""
    results = {each.name: each.validation for each in ranked(assessments) if each.validation}
    rows = []
    for place, (name, result) in enumerate(results.items(), start=1):
        worst = min(result.tests, key=lambda test: (test.adjusted_p_value, -test.statistic))
        cells = [result.verdict, worst.asset, f"{worst.statistic:.3g}", format_p(result.p_value)]
        rows.append([str(place), name, *cells])
    statistic = next(iter(results.values())).header[1]
    header = ["rank", "scenarios", "verdict", "weakest part", statistic, "p-value"]
    return Table(header, rows, 4, marked([result.rejected for result in results.values()]))


def ranking_remark(assessments: Sequence[Assessment]) -> str:
    """How far the ranking can be trusted."""
    steps = {each.validation.settings["step"] for each in assessments if each.validation}
    unequal = " The sets were tested at different steps, and a longer step hides more faults."
    usual = (
        "Ranked by closeness to the history. Among sets not rejected, the order is mostly chance."
    )
    return usual + unequal * (len(steps) > 1)


def parts(result: ValidationResult) -> Table:
    """The test of each asset."""
    rows = [test.cells() for test in result.tests]
    return Table(result.header, rows, 1, marked([test.rejected for test in result.tests]))


def properties(result: ValidationResult) -> Table:
    """The history's properties beside the scenarios' bands; of many pairs, those outside."""
    pairs = sum(each.of_pair for each in result.properties)
    shown = [p for p in result.properties if not p.of_pair or p.outside or pairs <= 20]
    rows = [
        [
            p.asset,
            p.name,
            p.spell(p.history),
            p.spell(p.median),
            f"{p.spell(p.low)} to {p.spell(p.high)}",
        ]
        for p in shown
    ]
    header = ["asset", "property", "history", "scenarios", "99% band"]
    return Table(header, rows, 2, marked([each.outside for each in shown]))


def unusual_windows(result: ValidationResult) -> Table:
    """The least typical windows of each asset."""
    header = ["asset", "window", "change", "volatility", "as extreme in scenarios"]
    return Table(header, [each.cells() for each in result.unusual_windows], 2)


def horizons(checks: Checks) -> Table:
    """Moments, quantiles and the Kolmogorov–Smirnov test by horizon."""
    numbers = {"mean": ".3g", "std": ".3g", "skew": ".2f", "kurtosis": ".2f"}
    numbers |= dict.fromkeys(("q01", "q05", "median", "q95", "q99"), ".3g") | {"ks_p_value": ".3f"}
    rows = [
        [
            *(row[name] for name in ("asset", "horizon", "sample")),
            f"{row['count']:,}",
            *("" if pd.isna(row[name]) else format(row[name], f) for name, f in numbers.items()),
        ]
        for row in checks.horizons.to_dict("records")
    ]
    header = ["asset", "horizon", "sample", "count", "mean", "std", "skew", "kurtosis"]
    return Table([*header, "1%", "5%", "50%", "95%", "99%", "KS p"], rows, 3)


def criteria(checks: Checks) -> Table:
    """Each quantile criterion and its outcome."""
    rows = [
        [
            r.asset,
            r.horizon,
            f"{r.percentile:g}%",
            f"{r.rule} {r.bound:g}",
            f"{r.scenarios:.4g}",
            "met" if r.met else "missed",
        ]
        for r in checks.criteria.itertuples()
    ]
    header = ["asset", "horizon", "percentile", "criterion", "scenarios", "outcome"]
    return Table(header, rows, 2, marked([not met for met in checks.criteria["met"]]))


def rejections(study: pd.DataFrame) -> Table:
    """A study of size or power."""
    rows = [
        [
            str(row.history_windows),
            percent(row.significance),
            f"{row.rate:.1%}",
            f"{row.low:.1%} to {row.high:.1%}",
        ]
        for row in study.itertuples()
    ]
    return Table(["windows of history", "significance", "rejected", "95% interval"], rows, 0)
