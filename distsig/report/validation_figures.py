"""Figures of stylised facts and of power studies."""

from typing import Any

import numpy as np
import pandas as pd
from bokeh.models import FixedTicker, NumeralTickFormatter

from distsig.report.figures import BLUE, INK, PALETTE, canvas, plain_numbers, round_ticks

SPECTRA_TITLES = {
    "phi1": "Φ₁: lower is more intermittent",
    "phi2": "Φ₂: variance by scale",
    "phi3 real": "Re Φ₃: skewness",
    "phi3 imaginary": "Im Φ₃: leverage",
    "phi4 real": "Re Φ₄: volatility of volatility",
    "phi4 imaginary": "Im Φ₄: its asymmetry in time",
    "signs": "Share of moves above the mean",
}
FACT_TITLES = {
    "cdf of a step": "Folded CDF of a step",
    "cdf of a window": "Folded CDF of a window",
    "return lag-one correlation": "Return lag-one correlation",
    "volatility lag-one correlation": "Volatility lag-one correlation",
    "leverage": "Leverage",
    "volatility autocorrelation": "Volatility autocorrelation",
    "structure function": "Structure functions, q = 1, 2, 4",
    **SPECTRA_TITLES,
}


def _folded(rows: pd.DataFrame) -> tuple[pd.DataFrame, float]:
    """Both tails as small probabilities, and the least that is worth drawing."""
    shares = rows[["history", "low", "median", "high"]]
    folded = np.minimum(shares, 1 - shares)
    floor = folded["history"][folded["history"] > 0].min() / 3
    edges = folded[["low", "high"]]
    straddles = (rows["low"] < 0.5) & (rows["high"] > 0.5)
    return rows.assign(
        history=folded["history"].where(folded["history"] > 0),
        median=folded["median"].clip(lower=floor / 10),
        low=edges.min(axis=1).clip(lower=floor / 10),
        high=edges.max(axis=1).where(~straddles, 0.5).clip(lower=floor / 10),
    ), floor


def spectrum_canvas(name: str, x: Any, step: str) -> Any:
    """Axes for a curve of the scattering spectra."""
    label = "Ratio of scales" if name.startswith(("phi3", "phi4")) else f"Scale, in steps of {step}"
    plot = canvas(190, x_axis_type="log", x_axis_label=label)
    ticks = [int(each) for each in x]
    plot.xaxis.ticker = plot.xgrid.ticker = FixedTicker(ticks=ticks[:: 1 + len(ticks) // 7])
    plot.xaxis.formatter = NumeralTickFormatter(format="0")
    plot.yaxis.formatter = plain_numbers()
    return plot


def fact_chart(fact: str, rows: pd.DataFrame, step: str) -> Any:
    """The history's curve over the scenarios' median and band."""
    if fact.startswith("cdf"):
        rows, floor = _folded(rows)
        plot = canvas(
            190, y_axis_type="log", y_range=(floor, 0.7), x_axis_label="Change (of a log price)"
        )
    elif fact in SPECTRA_TITLES:
        plot = spectrum_canvas(fact, rows["x"], step)
    else:
        plot = canvas(
            190,
            x_axis_type="log",
            y_axis_type="log" if fact == "structure function" else "linear",
            x_axis_label=f"Steps of {step}",
        )
        longest = rows["x"].max()
        usual = (1, 2, 3, 6, 12, 24, 48) if longest < 63 else (1, 2, 5, 10, 21, 63, 252)
        ticks = [x for x in usual if x <= longest]
        plot.xaxis.ticker = plot.xgrid.ticker = FixedTicker(ticks=ticks)
        plot.xaxis.formatter = NumeralTickFormatter(format="0")
    if fact == "structure function":
        sizes = rows[["history", "high"]]
        rounded = round_ticks(sizes["history"].min() / 2, sizes.to_numpy().max() * 2)
        plot.yaxis.ticker = plot.ygrid.ticker = FixedTicker(ticks=rounded)
    if fact.startswith(("cdf", "structure")):
        plot.yaxis.formatter = NumeralTickFormatter(format="0.[00000]")
    if fact.startswith("cdf"):
        plot.xaxis.ticker.desired_num_ticks = 3
    for _, curve in rows.groupby("curve"):
        x, low, median, high, history = (
            curve[name].to_numpy() for name in ("x", "low", "median", "high", "history")
        )
        plot.varea(x, low, high, color=BLUE, alpha=0.2)
        plot.line(x, median, color=BLUE, line_width=1.5)
        plot.line(x, history, color=INK, line_width=1.3)
        plot.scatter(x, history, color=INK, size=3.5)
    return plot


def power_chart(study: pd.DataFrame) -> Any:
    """The rate of rejection against the history's length, for each level, with its interval."""
    lengths = sorted(set(study["history_windows"]))
    margin = 0.08 * (lengths[-1] - lengths[0]) or 1
    plot = canvas(
        380,
        x_range=(lengths[0] - margin, lengths[-1] + margin),
        y_range=(0, min(1.03, 1.3 * max(study["high"].max(), study["significance"].max()))),
        x_axis_label="Windows of history",
        y_axis_label="Rejected",
    )
    plot.xaxis.ticker = FixedTicker(ticks=lengths)
    plot.yaxis.formatter = NumeralTickFormatter(format="0.[0]%")
    for i, (level, rows) in enumerate(study.sort_values("history_windows").groupby("significance")):
        colour, x = PALETTE[i % len(PALETTE)], rows["history_windows"].tolist()
        label = f"at the {100 * level:g}% level"
        plot.hspan([level], line_color=colour, line_dash="dotted")
        plot.segment(x, rows["low"].tolist(), x, rows["high"].tolist(), color=colour, line_width=2)
        plot.line(x, rows["rate"].tolist(), color=colour, line_width=2, legend_label=label)
        plot.scatter(x, rows["rate"].tolist(), color=colour, size=7)
    plot.legend.orientation, plot.legend.border_line_color = "horizontal", None
    plot.legend.spacing = 20
    plot.add_layout(plot.legend[0], "above")
    return plot
