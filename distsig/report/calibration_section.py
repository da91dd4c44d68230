"""The report's section on a calibrated smile."""

from typing import Any

import numpy as np
import pandas as pd
from bokeh.models import FixedTicker, NumeralTickFormatter

from distsig.core.arrays import Floats
from distsig.io.display import Heading, remarks
from distsig.pricing.calibration.result import CalibrationResult
from distsig.report.figures import BLUE, GREY, INK, PALETTE, canvas, plain_numbers, round_ticks
from distsig.report.section import Chart, Charts, Section

_DRAWN = 9
_NEAR = 0.25
_MODEL = PALETTE[1]
_SHAPES = {"deviation": "Standard deviation", "skewness": "Skewness", "kurtosis": "Excess kurtosis"}


def calibration_section(result: CalibrationResult) -> Section:
    """The parameters and cautions, then market against model, then the tables."""
    blocks: list[Any] = [*result._opening(), *remarks(result.cautions, []), *_smiles(result.quotes)]
    if len(table := result.by_expiry) > 1:
        charts = [
            Chart("Volatility near the forward", _term_structure(result.quotes)),
            Chart("Root mean square error", _errors(table)),
        ]
        blocks += [Heading("Across expiries"), Charts(charts, 2, {"market": BLUE, "model": _MODEL})]
    if result.cumulants is not None:
        shapes = [Chart(title, _shape(result.cumulants, name)) for name, title in _SHAPES.items()]
        legend = {"market, with its standard error": BLUE, "model": _MODEL}
        blocks += [Heading("Cumulants of the log-return"), Charts(shapes, 3, legend)]
    blocks += [*result._details(), *remarks([], result.notes)]
    return Section("calibration", "Market against model", blocks)


def _smiles(quotes: pd.DataFrame) -> list[Any]:
    smiles = list(quotes.groupby("expiry", sort=False))
    logs = np.log([rows["years"].iloc[0] for _, rows in smiles])
    nearest = np.abs(logs - np.linspace(logs[0], logs[-1], _DRAWN)[:, None]).argmin(axis=1)
    chosen = range(len(smiles)) if len(smiles) <= _DRAWN else np.unique(nearest)
    charts = [
        Chart(expiry, _smile(rows), f"{rows['years'].iloc[0]:.2f} years")
        for expiry, rows in (smiles[i] for i in chosen)
    ]
    some = f", at {len(charts)} of {len(smiles)} expiries" * (len(charts) < len(smiles))
    legend = {"market, from bid to ask": BLUE, "model": _MODEL, "forward": GREY}
    return [Heading(f"Implied volatility{some}"), Charts(charts, min(3, len(charts)), legend)]


def _volatility_canvas(label: str, **options: Any) -> Any:
    plot = canvas(230, x_axis_label=label, **options)
    plot.xaxis.formatter = plain_numbers()
    plot.yaxis.formatter = NumeralTickFormatter(format="0.[000]%")
    return plot


def _smile(rows: pd.DataFrame) -> Any:
    plot, strikes = _volatility_canvas("Strike"), rows["strike"].to_numpy()
    plot.xaxis.ticker.desired_num_ticks = 4
    plot.vspan([rows["forward"].iloc[0]], line_color=GREY)
    plot.segment(strikes, rows["bid"].to_numpy(), strikes, rows["ask"].to_numpy(), color=BLUE)
    plot.scatter(strikes, rows["market"].to_numpy(), color=BLUE, size=3 if len(rows) > 20 else 6)
    plot.line(strikes, rows["model"].to_numpy(), color=_MODEL, line_width=2)
    return plot


def _across(years: Floats) -> Any:
    plot = _volatility_canvas("Years to expiry (log scale)", x_axis_type="log")
    if len(ticks := round_ticks(years.min(), years.max())) < 2:
        ticks = [float(f"{each:.3g}") for each in (years.min(), years.max())]
    plot.xaxis.ticker = plot.xgrid.ticker = FixedTicker(ticks=ticks)
    return plot


def _term_structure(quotes: pd.DataFrame) -> Any:
    central = quotes.loc[quotes["moneyness"].abs().groupby(quotes["years"]).idxmin()]
    if (near := central["moneyness"].abs() < _NEAR).sum() > 1:
        central = central[near]  # a far strike would show the skew instead
    plot = _across(years := central["years"].to_numpy())
    plot.scatter(years, central["market"].to_numpy(), color=BLUE, size=5)
    plot.line(years, central["model"].to_numpy(), color=_MODEL, line_width=2)
    return plot


def _errors(table: pd.DataFrame) -> Any:
    plot = _across(years := table["years"].to_numpy())
    plot.y_range.start, plot.y_range.min_interval = 0, 1e-3
    plot.scatter(years, table["rmse"].to_numpy(), color=INK, size=5)
    return plot


def _shape(table: pd.DataFrame, name: str) -> Any:
    plot, years = canvas(230, x_axis_label="Years to expiry"), table["years"].to_numpy()
    values, errors = table[name].to_numpy(), table[f"{name}_error"].to_numpy()
    plot.segment(years, values - errors, years, values + errors, color=BLUE)
    plot.scatter(years, values, color=BLUE, size=5)
    plot.line(years, table[f"model_{name}"].to_numpy(), color=_MODEL, line_width=2)
    return plot
