"""The report's section on a calibrated smile."""

from typing import Any

import numpy as np
import pandas as pd
from bokeh.models import NumeralTickFormatter

from distsig.pricing.calibration.result import CalibrationResult
from distsig.report.figures import BLUE, GREY, PALETTE, canvas, plain_numbers
from distsig.report.section import Chart, Charts, Section

_DRAWN = 9
_MODEL = PALETTE[1]


def calibration_section(result: CalibrationResult) -> Section:
    """Market against model at up to nine expiries, between the parameters and the tables."""
    smiles = list(result.quotes.groupby("expiry", sort=False))
    logs = np.log([rows["years"].iloc[0] for _, rows in smiles])
    nearest = np.abs(logs - np.linspace(logs[0], logs[-1], _DRAWN)[:, None]).argmin(axis=1)
    chosen = range(len(smiles)) if len(smiles) <= _DRAWN else np.unique(nearest)
    charts = [
        Chart(expiry, _smile(rows), f"{rows['years'].iloc[0]:.2f} years")
        for expiry, rows in (smiles[i] for i in chosen)
    ]
    grid = Charts(charts, min(3, len(charts)), {"market, from bid to ask": BLUE, "model": _MODEL})
    blocks: list[Any] = [*result._opening(), grid]
    if result.cumulants is not None:
        titles = {"deviation": "Standard deviation", "skewness": "Skewness"}
        titles["kurtosis"] = "Excess kurtosis"
        shapes = [Chart(title, _shape(result.cumulants, name)) for name, title in titles.items()]
        blocks.append(Charts(shapes, 3))
    return Section("calibration", "Market against model", [*blocks, *result._details()])


def _smile(rows: pd.DataFrame) -> Any:
    plot, strikes = canvas(230, x_axis_label="Strike"), rows["strike"].to_numpy()
    plot.yaxis.formatter = NumeralTickFormatter(format="0.[0]%")
    plot.xaxis.formatter, plot.xaxis.ticker.desired_num_ticks = plain_numbers(), 4
    plot.vspan([rows["forward"].iloc[0]], line_color=GREY, line_dash="dotted")
    plot.segment(strikes, rows["bid"].to_numpy(), strikes, rows["ask"].to_numpy(), color=BLUE)
    plot.scatter(strikes, rows["market"].to_numpy(), color=BLUE, size=3 if len(rows) > 20 else 6)
    plot.line(strikes, rows["model"].to_numpy(), color=_MODEL, line_width=2)
    return plot


def _shape(table: pd.DataFrame, name: str) -> Any:
    plot, years = canvas(230, x_axis_label="Years to expiry"), table["years"].to_numpy()
    values, errors = table[name].to_numpy(), table[f"{name}_error"].to_numpy()
    plot.segment(years, values - errors, years, values + errors, color=BLUE)
    plot.scatter(years, values, color=BLUE, size=5)
    plot.line(years, table[f"model_{name}"].to_numpy(), color=_MODEL, line_width=2)
    return plot
