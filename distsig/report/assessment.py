"""What is known about one scenario set, in the form that reports read."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from distsig.cube.grid import format_span
from distsig.cube.schema import Layout
from distsig.io.results import records
from distsig.risk.measures import risk_table
from distsig.risk.portfolio.result import PortfolioResult
from distsig.validation.checks import Checks
from distsig.validation.result import ValidationResult


@dataclass(frozen=True)
class Assessment:
    """The results for one cube. `model` and `seed` are None if the cube does not record them."""

    name: str
    layout: Layout
    model: str | None
    seed: int | None
    fan: xr.DataArray
    validation: ValidationResult | None = None
    checks: Checks | None = None
    risk: xr.Dataset | None = None
    portfolios: dict[str, PortfolioResult] = field(default_factory=dict)
    cautions: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    """What was doubted, and what assumed, in reading or drawing the scenarios."""

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as in a run's results.json."""
        return {
            "model": self.model,
            "seed": self.seed,
            **describe_layout(self.layout),
            "validation": self.validation and self.validation.to_dict(),
            "checks": self.checks and self.checks.to_dict(),
            "risk": None if self.risk is None else records(risk_table(self.risk)),
            "portfolios": {name: each.to_dict() for name, each in self.portfolios.items()},
            "cautions": list(self.cautions),
            "notes": list(self.notes),
            "fan": {
                "years": self.fan["time"].values.tolist(),
                "quantiles": self.fan["quantile"].values.tolist(),
                "values": {a: self.fan.sel(asset=a).values.T.tolist() for a in self.layout.assets},
            },
        }


def ranked(assessments: Sequence[Assessment]) -> list[Assessment]:
    """The tested sets, closest to the history first. The statistic breaks ties of p-values."""

    def distance(each: Assessment) -> tuple[float, float]:
        assert each.validation is not None
        return -each.validation.p_value, max(test.statistic for test in each.validation.tests)

    return sorted((each for each in assessments if each.validation), key=distance)


def leading_cautions(assessments: Sequence[Assessment]) -> dict[str, list[str]]:
    """Return each doubt about the inputs, with the names of its sets unless it is about all."""
    found: dict[str, list[str]] = {}
    for each in assessments:
        tested = each.validation._input_cautions if each.validation else ()
        for text in dict.fromkeys([*tested, *each.cautions]):
            found.setdefault(text, []).append(each.name)
    return {text: names if len(names) < len(assessments) else [] for text, names in found.items()}


def describe_layout(layout: Layout) -> dict[str, Any]:
    """A cube's shape and labels as plain values."""
    return {
        "assets": list(layout.assets),
        "kinds": dict(zip(layout.assets, layout.kinds, strict=True)),
        "paths": layout.paths,
        "steps": layout.grid.steps,
        "step": format_span(layout.grid.step),
        "horizon": format_span(layout.grid.horizon),
    }
