"""The outcome of a validation."""

import textwrap
from dataclasses import dataclass, field
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from distsig.core.files import PathLike
from distsig.errors import listing
from distsig.io.results import save_result


@dataclass(frozen=True)
class AssetTest:
    """The test of one asset. It fails if `statistic`, the unbiased MMD², passes `threshold`.

    `dispersion` is no part of the test: it is the features' total variance in the history over that
    in the scenarios, or None if the scenarios have none.
    """

    asset: str
    column: str
    statistic: float
    threshold: float
    p_value: float
    rejected: bool
    dispersion: float | None
    spectrum: NDArray[np.float64] = field(repr=False, compare=False)
    null: NDArray[np.float64] = field(repr=False, compare=False)


def format_p(p_value: float) -> str:
    """A p-value with the digits that its draws support.

    >>> [format_p(p) for p in (0.43218, 0.01037, 0.00003)]
    ['0.432', '0.0104', '0.00003']
    """
    return f"{p_value:.{3 if p_value >= 0.1 else 4 if p_value >= 0.001 else 5}f}"


@dataclass(frozen=True, repr=False)
class ValidationResult:
    """Whether the history could have come from the law of the scenarios.

    Attributes
    ----------
    p_value
        For all tested assets together: the smallest of theirs times their number, at most 1.
    rejected
        Whether `p_value` is at most `significance`.
    tests
        The test of each asset.
    history_windows, scenario_windows
        The two samples' sizes.
    history_span
        The first and last date used; None if the history is a cube of paths.
    settings
        The window, step, features and seed.
    cautions
        Signs that the verdict may mislead.
    notes
        What was assumed, and what the test cannot see.
    """

    p_value: float
    rejected: bool
    significance: float
    tests: tuple[AssetTest, ...]
    history_windows: int
    scenario_windows: int
    history_span: tuple[str, str] | None
    settings: dict[str, Any]
    cautions: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def verdict(self) -> str:
        """The outcome in two words at most."""
        return "Rejected" if self.rejected else "Not rejected"

    @property
    def finding(self) -> str:
        """The outcome in a sentence."""
        if not self.rejected:
            return "The history's average signature is within chance of the scenarios'."
        failed = listing(test.asset for test in self.tests if test.rejected)
        return f"The history of {failed} is unlikely to have come from these scenarios."

    @property
    def sample_sizes(self) -> str:
        """What was compared, in a sentence."""
        window, step = self.settings["window"], self.settings["step"]
        span = " ({} to {})".format(*self.history_span) if self.history_span else ""
        return (
            f"{self.history_windows:,} windows of history{span} against {self.scenario_windows:,} "
            f"of scenarios, each {window} long in steps of {step}."
        )

    def to_frame(self) -> pd.DataFrame:
        """One row for each tested asset."""
        return pd.DataFrame(self.to_dict()["tests"])

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as `save` writes them to JSON."""
        arrays = ("spectrum", "null")
        tests = [{k: v for k, v in vars(test).items() if k not in arrays} for test in self.tests]
        return {**vars(self), "tests": tests}

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a ``.json`` or ``.csv`` file."""
        save_result(path, self.to_dict(), self.to_frame(), overwrite=overwrite)

    def _headline(self) -> str:
        return (
            f"{self.verdict} at the {100 * self.significance:g}% level "
            f"(p = {format_p(self.p_value)}). {self.finding}"
        )

    def _remarks(self) -> list[str]:
        return [*(f"Caution: {caution}" for caution in self.cautions), *self.notes]

    def _table(self) -> pd.DataFrame:
        rows = [
            (t.asset, f"{t.statistic:.4g}", f"{t.threshold:.4g}", format_p(t.p_value))
            for t in self.tests
        ]
        return pd.DataFrame(rows, columns=["asset", "MMD²", "threshold", "p-value"])

    def __repr__(self) -> str:
        notes = [
            textwrap.fill(f"- {note}", 100, subsequent_indent="  ") for note in self._remarks()
        ]
        opening = [textwrap.fill(line, 100) for line in (self._headline(), self.sample_sizes)]
        table = self._table().to_string(index=False, col_space=11)
        return "\n".join([*opening, "", table, "", *notes]).rstrip()

    def _repr_html_(self) -> str:
        notes = "".join(f"<li>{escape(note)}</li>" for note in self._remarks())
        return (
            f"<p><b>{escape(self._headline())}</b><br>{escape(self.sample_sizes)}</p>"
            f"{self._table().to_html(index=False)}<ul>{notes}</ul>"
        )
