"""The page's controls: what they offer, and what a visitor has chosen."""

from typing import Annotated, Any

from pydantic import Field

from distsig.core.settings import Count, Number, Settings
from distsig.cube.grid import DAY, MONTH, WEEK, YEAR, TimeGrid, format_span, parse_span
from distsig.cube.schema import check_cube
from distsig.dashboard.subject import Subject
from distsig.io.display import percent
from distsig.report.rows import headlines, title_of
from distsig.risk.request import PORTFOLIO
from distsig.signatures.transforms import TRANSFORMS
from distsig.validation.options import METHODS, Options

_LEVELS = (0.9, 0.95, 0.975, 0.99, 0.995, 0.999)
_SIGNIFICANCES = (0.001, 0.01, 0.05, 0.1)
_SHORT_SPANS = (DAY, 5 * DAY, 10 * DAY, WEEK, 2 * WEEK, *(n * MONTH for n in (1, 2, 3, 6, 9, 18)))
_NOT_LEVERS = ("seed", "assets", "step", "sample")


class Choices(Settings):
    """The state of the controls. Those that a page lacks keep these defaults."""

    model: str = ""
    asset: str = ""
    horizon: str = ""
    level: Annotated[Number, Field(ge=0.5, lt=1)] = 0.99
    weights: dict[str, Number | None] = Field(default_factory=dict)
    """None is a box that holds no number."""
    method: str = "battery"
    significance: Number = Options.significance
    window: str = ""
    depth: Count = 4
    transform: str = "lead-lag"
    figure: str = ""

    def test(self, subject: Subject) -> dict[str, Any]:
        """The options of `validate`. The run's other levers hold only for its own method."""
        usual = Options(**subject.test).settled()
        kept = {
            k: v for k, v in subject.test.items() if k in _NOT_LEVERS or self.method == usual.method
        }
        chosen = {
            "method": self.method,
            "significance": self.significance,
            "window": self.window or None,
        }
        if self.method == "signature":
            chosen["transform"] = self.transform
            if usual.method != "signature" or usual.depth is not None:
                chosen["depth"] = self.depth
        return kept | chosen


def _spans(grid: TimeGrid, asked: list[str]) -> list[str]:
    years = (n * YEAR for n in range(1, int(grid.horizon) + 1) if n <= 10 or not n % 5)
    spans = {*_SHORT_SPANS, *years, grid.step, grid.horizon, *map(parse_span, asked)}
    return [format_span(s) for s in sorted(spans) if s <= grid.horizon and not s % grid.step]


def figures(subject: Subject) -> dict[str, tuple[str, str, str]]:
    """The numbers that can be followed across runs, by their names on the page."""
    return {
        f"{title_of(key[2])} · {key[1]} ({key[0]})": key
        for key, row in (headlines(subject.results) if subject.results else {}).items()
        if not isinstance(row.values[key[2]], str)
    }


def offer(subject: Subject) -> dict[str, Any]:
    """What the page's script needs to fill its controls. An option is a value and its label."""
    usual, risk = Options(**subject.test).settled(), subject.risk
    asked = [span for span in risk.horizons or () if span != "all"]
    models = []
    for name, cube in subject.cubes.items():
        layout = check_cube(cube)[1]
        spans = _spans(layout.grid, asked)
        first = format_span(parse_span(asked[0])) if asked else "1y"
        windows = _spans(layout.grid, [usual.window] if usual.window else [])
        models.append(
            {
                "name": name,
                "assets": layout.assets,
                "prices": [
                    a for a, k in zip(layout.assets, layout.kinds, strict=True) if k == "price"
                ],
                "horizons": spans,
                "horizon": first if first in spans else spans[-1],
                "windows": [
                    s
                    for s in windows
                    if parse_span(s) <= max(5 * YEAR, parse_span(usual.window or "1y"))
                ],
            }
        )
    return {
        "models": models,
        "deep": usual.method != "signature" or usual.depth is not None,
        "options": {
            "level": [(p, percent(p)) for p in sorted({*_LEVELS, *risk.levels})],
            "significance": [
                (p, percent(p)) for p in sorted({*_SIGNIFICANCES, usual.significance})
            ],
            "method": [(name, name) for name in METHODS],
            "transform": [(name, name) for name in TRANSFORMS],
            "depth": [(n, n) for n in sorted({2, 3, 4, 5, 6, usual.depth or 4})],
            "figure": [
                ("", "As chosen above" if models else "The first"),
                *((n, n) for n in figures(subject)),
            ],
        },
        "start": Choices(
            asset=PORTFOLIO if risk.weights else "",
            level=max(risk.levels[0], 0.5),
            weights={**(risk.weights or {})},
            method=str(usual.method),
            significance=usual.significance,
            window=format_span(parse_span(usual.window)) if usual.window else "",
            depth=usual.depth or 4,
            transform=usual.transform or "lead-lag",
        ).model_dump(),
    }
