"""The outcome of a validation."""

import textwrap
from dataclasses import dataclass, field
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from distsig.errors import listing
from distsig.io.results import Result
from distsig.validation.findings import Property, UnusualWindow

_METHODS = {
    "battery": "The default battery",
    "signature": "A single signature test, not the default battery",
    "vote": "A vote of signature tests",
}


@dataclass(frozen=True, kw_only=True)
class AssetTest:
    """The test of one asset, or of several together, in which case `column` is None.

    It rejects if `statistic` passes `threshold`, which is None if the scenarios are too few for
    any value to. `adjusted_p_value` allows for the other parts of the verdict; `p_value` does not.
    `evidence` has the p-value of each feature set of the battery, or of each test of a vote.
    """

    asset: str
    column: str | None
    statistic: float
    threshold: float | None
    p_value: float
    adjusted_p_value: float
    rejected: bool
    evidence: dict[str, float] = field(default_factory=dict)
    dispersion: float | None = None
    """For one truncated signature, the total variance in the history over that in the scenarios."""
    estimate: float | None = None
    """If a Gram matrix was sampled, MMD² with every history × scenario term."""
    spectrum: NDArray[np.float64] | None = field(default=None, repr=False, compare=False)
    null: NDArray[np.float64] | None = field(default=None, repr=False, compare=False)

    def cells(self) -> list[str]:
        """The name, statistic, threshold and both p-values, as text."""
        threshold = "–" if self.threshold is None else f"{self.threshold:.3g}"
        p_values = map(format_p, (self.p_value, self.adjusted_p_value))
        return [self.asset, f"{self.statistic:.3g}", threshold, *p_values]


def format_p(p_value: float) -> str:
    """A p-value with the digits that its draws support.

    >>> [format_p(p) for p in (0.43218, 0.01037, 0.00003)]
    ['0.432', '0.0104', '0.00003']
    """
    return f"{p_value:.{3 if p_value >= 0.1 else 4 if p_value >= 0.001 else 5}f}"


@dataclass(frozen=True, repr=False)
class ValidationResult(Result):
    """Whether the history could have come from the law of the scenarios.

    Attributes
    ----------
    p_value
        For all tested assets together: the smallest of their adjusted p-values. Never 0.
    rejected
        Whether `p_value` is at most `significance`.
    tests
        The test of each asset, and of their co-movement.
    reasons
        If rejected, which properties of which assets differ, in sentences.
    properties, unusual_windows
        The history's statistics beside the scenarios' bands, and its least typical windows.
    blind_spots
        What the test could not have seen.
    history_windows, scenario_windows
        The two samples' sizes.
    history_span
        The first and last date used; None if the history is a cube of paths.
    settings
        The method, window, step, levers and seed.
    cautions
        Signs that the verdict may mislead. Those about the inputs come first, and are printed
        ahead of the verdict.
    notes
        What was assumed.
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
    reasons: tuple[str, ...] = ()
    properties: tuple[Property, ...] = ()
    unusual_windows: tuple[UnusualWindow, ...] = ()
    blind_spots: tuple[str, ...] = ()
    _about_inputs: int = 0
    """How many of the cautions, from the first, are about the history or the scenarios."""

    @property
    def _input_cautions(self) -> tuple[str, ...]:
        """The cautions that can void the verdict, and so are shown ahead of it."""
        return self.cautions[: self._about_inputs]

    @property
    def header(self) -> list[str]:
        """The titles of the columns of `AssetTest.cells`."""
        statistic = {"battery": "score", "vote": "share against"}.get(
            self.settings["method"], "MMD²"
        )
        return ["asset", statistic, "threshold", "p alone", "p adjusted"]

    @property
    def verdict(self) -> str:
        """The outcome in two words at most."""
        return "Rejected" if self.rejected else "Not rejected"

    @property
    def finding(self) -> str:
        """The outcome in a sentence."""
        if not self.rejected:
            return "The history differs from the scenarios by no more than chance allows."
        failed = [test.asset for test in self.tests if test.rejected and test.column is not None]
        names = [listing(failed)] * bool(failed)
        names += ["the assets together" for t in self.tests if t.rejected and t.column is None]
        subject = " and of ".join(names)
        return f"The history of {subject} is unlikely to have come from these scenarios."

    @property
    def sample_sizes(self) -> str:
        """What was compared, in a sentence."""
        window, step = self.settings["window"], self.settings["step"]
        span = " ({} to {})".format(*self.history_span) if self.history_span else ""
        return (
            f"{_METHODS[self.settings['method']]}, on {self.history_windows:,} windows of history"
            f"{span} against {self.scenario_windows:,} of scenarios, each {window} long in steps "
            f"of {step}."
        )

    def to_frame(self) -> pd.DataFrame:
        """One row for each tested asset."""
        return pd.DataFrame(self.to_dict()["tests"]).drop(columns="evidence")

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as `save` writes them to JSON."""
        arrays = ("spectrum", "null")
        tests = [{k: v for k, v in vars(test).items() if k not in arrays} for test in self.tests]
        return {
            **{name: value for name, value in vars(self).items() if not name.startswith("_")},
            "tests": tests,
            "properties": [{**vars(each), "outside": each.outside} for each in self.properties],
            "unusual_windows": [dict(vars(each)) for each in self.unusual_windows],
        }

    def _headline(self) -> str:
        return (
            f"{self.verdict} at the {100 * self.significance:g}% level "
            f"(p = {format_p(self.p_value)}). {self.finding}"
        )

    def _sections(self) -> dict[str, list[str]]:
        rarest = sorted(self.unusual_windows, key=lambda each: each.share)[:3]
        unusual = [
            "{}, {}: change {}, volatility {}; as extreme in the scenarios: {}.".format(*w.cells())
            for w in rarest
        ]
        sections = {
            "Why": self.reasons,
            "Caution": self.cautions[self._about_inputs :],
            "Least typical windows": unusual,
            "What the test cannot see": self.blind_spots,
            "Notes": self.notes,
        }
        return {title: list(lines) for title, lines in sections.items() if lines}

    def _table(self) -> pd.DataFrame:
        return pd.DataFrame([test.cells() for test in self.tests], columns=self.header)

    def __repr__(self) -> str:
        lines = [f"{textwrap.fill(f'Caution: {text}', 100)}\n" for text in self._input_cautions]
        lines += [textwrap.fill(line, 100) for line in (self._headline(), self.sample_sizes)]
        lines += ["", self._table().to_string(index=False, col_space=11)]
        for title, items in self._sections().items():
            filled = (textwrap.fill(f"- {item}", 100, subsequent_indent="  ") for item in items)
            lines += ["", f"{title}:", *filled]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        sections = "".join(
            f"<b>{title}</b><ul>{''.join(f'<li>{escape(item)}</li>' for item in items)}</ul>"
            for title, items in self._sections().items()
        )
        first = "".join(f"<p><b>Caution:</b> {escape(text)}</p>" for text in self._input_cautions)
        return (
            f"{first}<p><b>{escape(self._headline())}</b><br>{escape(self.sample_sizes)}</p>"
            f"{self._table().to_html(index=False)}{sections}"
        )
