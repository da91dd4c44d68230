"""Results as headings, sentences and tables, for a terminal, a notebook and the report alike."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from html import escape


@dataclass(frozen=True)
class Table:
    """The first `labels` columns are text; the others are numbers."""

    header: list[str]
    rows: list[list[str]]
    labels: int = 1
    marked: set[int] = field(default_factory=set)
    """The rows that show a fault."""

    def __str__(self) -> str:
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        padding = [str.ljust if i < self.labels else str.rjust for i in range(len(widths))]
        return "\n".join(
            "  ".join(
                pad(cell, width) for pad, cell, width in zip(padding, line, widths, strict=True)
            ).rstrip()
            for line in lines
        )

    def _repr_html_(self) -> str:
        def row(tag: str, cells: list[str]) -> str:
            return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

        return f"<table>{row('th', self.header)}{''.join(row('td', r) for r in self.rows)}</table>"


@dataclass(frozen=True)
class Heading:
    """The title of what follows."""

    text: str

    def __str__(self) -> str:
        return f"{self.text}:"

    def _repr_html_(self) -> str:
        return f"<p><b>{escape(self.text)}</b></p>"


@dataclass(frozen=True)
class Remark:
    """A sentence or two. A caution is one that bears on whether the figures can be trusted."""

    text: str
    caution: bool = False

    def __str__(self) -> str:
        return textwrap.fill("Caution: " * self.caution + self.text, 100, break_on_hyphens=False)

    def _repr_html_(self) -> str:
        return f"<p>{'<b>Caution:</b> ' * self.caution}{escape(self.text)}</p>"


Block = Table | Heading | Remark


def remarks(cautions: Iterable[str], notes: Iterable[str]) -> list[Block]:
    """The sentences that end a result."""
    return [*(Remark(text, caution=True) for text in cautions), *map(Remark, notes)]


def plain_text(blocks: Sequence[Block]) -> str:
    """Blocks for a terminal."""
    parts = (str(block) + "\n" * (1 if isinstance(block, Heading) else 2) for block in blocks)
    return "".join(parts).rstrip()


def marked(faults: Iterable[bool]) -> set[int]:
    """The positions of the faults, for `Table.marked`."""
    return {i for i, fault in enumerate(faults) if fault}


def percent(share: float) -> str:
    """A level such as 0.995 as ``99.5%``."""
    return f"{100 * share:.10g}%"


def figure(value: float, style: str) -> str:
    """A number in a format, or a dash if there is none.

    >>> figure(0.0208, ".2%"), figure(float("nan"), ".2%"), figure(-1e-9, ".2%")
    ('2.08%', '–', '0.00%')
    """
    if style == ".4g" and abs(value) >= 9999.5:  # an amount of money, which needs no exponent
        style = ",.0f"
    return format(value, f"z{style}") if math.isfinite(value) else "–"


def interval(low: float, high: float, style: str) -> str:
    """A range of which one end may be unknown."""
    return f"{figure(low, style)} to {figure(high, style)}".replace("–", "?")


def loss_style(kind: str) -> str:
    """The format of a loss: a share of a price, or the fall of a level in its own units."""
    return ".2%" if kind == "price" else ".4g"


def money_style(size: float) -> str:
    """The format of amounts up to this size: four digits or more, and no exponent.

    >>> format(1234567.8, money_style(2e6)), format(1.23456, money_style(5))
    ('1,234,568', '1.235')
    """
    return f",.{max(0, 3 - math.floor(math.log10(size))) if 0 < size < math.inf else 0}f"
