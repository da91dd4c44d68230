"""Results as tables of text, for the terminal and the report alike."""

from dataclasses import dataclass

import xarray as xr


@dataclass(frozen=True)
class Table:
    """The first `labels` columns are text; the others are numbers."""

    header: list[str]
    rows: list[list[str]]
    labels: int = 1

    def __str__(self) -> str:
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        padding = [str.ljust if i < self.labels else str.rjust for i in range(len(widths))]
        return "\n".join(
            "  ".join(
                pad(cell, width) for pad, cell, width in zip(padding, line, widths, strict=True)
            )
            for line in lines
        )


def percent(share: float) -> str:
    """A level such as 0.995 as ``99.5%``."""
    return f"{100 * share:.10g}%"


def losses(risk: xr.Dataset) -> Table:
    """VaR and ES with a row for each asset and horizon."""
    header = ["asset", "horizon"]
    header += [
        f"{name} {percent(level)}" for level in risk["level"].values for name in ("VaR", "ES")
    ]
    var, shortfall = risk["value_at_risk"].values, risk["expected_shortfall"].values
    rows = []
    for a, (asset, kind) in enumerate(zip(risk["asset"].values, risk["kind"].values, strict=True)):
        style = ".2%" if kind == "price" else ".4g"
        for h, horizon in enumerate(risk["horizon"].values):
            pairs = zip(var[a, h], shortfall[a, h], strict=True)
            rows.append([asset, horizon, *(format(x, style) for pair in pairs for x in pair)])
    return Table(header, rows, labels=2)
