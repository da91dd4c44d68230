"""A part of the report: the blocks that a result prints, with charts among them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from distsig.io.display import Block


@dataclass(frozen=True)
class Chart:
    """A Bokeh figure under a caption, which may hold users' text."""

    caption: str
    plot: Any
    remark: str = ""


@dataclass(frozen=True)
class Charts:
    """A grid of charts. `legend` gives the colour of each name."""

    charts: Sequence[Chart]
    columns: int = 2
    legend: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Section:
    """A titled run of blocks."""

    anchor: str
    title: str
    blocks: Sequence[Block | Charts]

    @property
    def text_blocks(self) -> list[Block]:
        """What a terminal can show."""
        return [block for block in self.blocks if not isinstance(block, Charts)]

    @property
    def plots(self) -> list[Any]:
        """Every figure."""
        grids = [block for block in self.blocks if isinstance(block, Charts)]
        return [chart.plot for grid in grids for chart in grid.charts]
