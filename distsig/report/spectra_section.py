"""The report's section on scattering spectra."""

import math
from typing import Any

import pandas as pd

from distsig.cube.grid import format_span
from distsig.io.display import Remark
from distsig.report.figures import BLUE, GREY
from distsig.report.section import Chart, Charts, Section
from distsig.report.validation_figures import SPECTRA_TITLES, spectrum_canvas
from distsig.validation.spectra import Spectra

_GAUSSIAN = {"phi1": math.pi / 4, "phi2": None, "phi4 real": None, "signs": 0.5}


def spectra_section(result: Spectra) -> Section:
    """A chart for each curve, over the table."""
    groups, step = dict(iter(result.curves.groupby("curve"))), format_span(result.step)
    charts = [
        Chart(title, _plot(name, groups[name], step))
        for name, title in SPECTRA_TITLES.items()
        if name in groups
    ]
    opening, *rest = result._blocks()
    band = " The band holds 95% of the paths." * (result.coefficients.sizes["path"] > 1)
    key = Remark(f"A dashed line is the value for a Gaussian process.{band}")
    return Section("spectra", "Scattering spectra", [opening, Charts(charts, 4), key, *rest])


def _plot(name: str, rows: pd.DataFrame, step: str) -> Any:
    x, mean = rows["x"].to_numpy(), rows["mean"].to_numpy()
    plot = spectrum_canvas(name, x, step)
    if (gaussian := _GAUSSIAN.get(name, 0.0)) is not None:
        plot.line(x, [gaussian] * len(x), color=GREY, line_dash="dashed")
    plot.varea(x, rows["low"].to_numpy(), rows["high"].to_numpy(), color=BLUE, alpha=0.2)
    plot.line(x, mean, color=BLUE, line_width=1.8)
    plot.scatter(x, mean, color=BLUE, size=5)
    return plot
