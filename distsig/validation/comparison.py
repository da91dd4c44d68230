"""What is compared: which assets, on which step, in which windows."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Self

from distsig.cube.grid import YEAR, format_span, parse_span, steps_in
from distsig.cube.schema import Layout
from distsig.errors import listing
from distsig.validation.options import Options
from distsig.validation.reference import Observed, Reference, check_enough
from distsig.validation.windows import Cutting


@dataclass(frozen=True)
class Comparison:
    """Scenarios, not yet read, beside a history that is cut into windows."""

    layout: Layout
    pairs: dict[str, str]
    """The history's column for each asset that is compared."""
    step: Fraction
    cutting: Cutting
    observed: Observed

    @classmethod
    def of(cls, layout: Layout, history: Any, options: Options) -> Self:
        """Pair the assets and cut the history, or say why that cannot be done."""
        reference, grid = Reference(history, layout, options.assets), layout.grid
        pairs = reference.pairs
        step = reference.shared_step(grid.step)
        if options.step is not None:
            step *= steps_in(parse_span(options.step, "step"), step, "step")
        usual = max(step, min(YEAR, grid.horizon) // step * step)
        window = grid.step * grid.index(options.window or usual, "window")
        steps = steps_in(window, step, "window")
        check_enough("The scenarios are too few", layout.paths * (grid.horizon // window), window)
        positions = tuple(layout.position(name) for name in pairs)
        kinds = tuple(layout.kinds[i] for i in positions)
        cutting = Cutting(positions, kinds, int(step / grid.step), steps)
        observed = reference.observe([*pairs.values()], step, steps, options.seed)
        return cls(layout, pairs, step, cutting, observed)

    @property
    def assets(self) -> list[str]:
        """The scenarios' names for what is compared."""
        return list(self.pairs)

    @property
    def window(self) -> Fraction:
        """The length of a window, in years."""
        return self.step * self.cutting.steps

    @property
    def windows_a_path(self) -> int:
        """How many whole windows a scenario holds."""
        return int(self.layout.grid.horizon // self.window)

    def span(self, windows: int) -> str:
        """The length of some windows, spelt."""
        return format_span(self.window * windows)

    def notes(self) -> list[str]:
        """What was assumed about the history, and what is paired with what."""
        notes = list(self.observed.notes)
        if renamed := [f"{a!r} with {b!r}" for a, b in self.pairs.items() if a != b]:
            notes.append(f"Compared the scenarios' {', '.join(renamed)}.")
        if untested := [name for name in self.layout.assets if name not in self.pairs]:
            notes.append(f"Not tested: {listing(untested)}.")
        return notes
