"""Prices whose log-returns are independent shifted Gamma variables."""

from typing import Any, Self

import numpy as np

from distsig.core.arrays import Floats
from distsig.core.settings import Number
from distsig.cube.grid import MONTH, YEAR, TimeGrid, format_span, parse_span
from distsig.cube.streams import Streams
from distsig.errors import InputError
from distsig.models.cautions import (
    caution,
    cautions_of,
    keeps_cautions,
    with_cautions,
)
from distsig.models.persistence import PERSISTS, persistence_doubt
from distsig.models.rsar import RegimeSwitchingAR
from distsig.models.series import read_series
from distsig.models.single import Period, Positive, SingleAsset, compound

MIN_YEARS = 5
_MIN_SKEWNESS = 1e-4


class GammaWalk(SingleAsset):
    """A random walk in the log-price with Gamma steps, drawn exactly at any step.

    Parameters
    ----------
    shift, shape, scale
        The log-return over one `period` is `shift` plus a Gamma variable of this shape and scale.
    period
        The span that `shift` and `shape` refer to. Both grow in proportion to the span.
    initial
        The price at time 0.

    Examples
    --------
    >>> GammaWalk(shift=-0.00047, shape=0.182, scale=0.0183).period
    '1mo'
    """

    name = "gamma-walk"

    assets: tuple[str, ...] = ("inflation",)
    shift: Number
    shape: Positive
    scale: Positive
    period: Period = "1mo"
    initial: Positive = 1.0

    @classmethod
    @keeps_cautions
    def fit(cls, history: Any, *, step: str | None = None, **parameters: Any) -> Self:
        """Match the mean, variance and skewness of a history's annual log-returns.

        A year starts at every `step`, by default the history's own, so the years overlap. Any
        parameter given by keyword replaces its estimate.
        """
        series = read_series(history, step, kind="price", needed=MIN_YEARS)
        if YEAR % series.step:
            raise InputError(
                f"A year is not a whole number of steps of {format_span(series.step)}."
            )
        lag = round(1 / series.dt)
        years = sum(max(len(run) - 1, 0) // lag for run in series.runs)
        if years < MIN_YEARS:
            raise InputError(
                f"The history is too short to fit: it has {years} whole year(s) without a gap, and "
                f"at least {MIN_YEARS} are needed."
            )
        annual = series.changes(lag)
        moments = annual.mean(), annual.var(), np.mean((annual - annual.mean()) ** 3)
        # Whole steps may miss a year by a little, and a walk's moments grow in proportion to time.
        mean, variance, third = (float(each) / (lag * series.dt) for each in moments)
        model = cls._with_moments(mean, variance, third, {"assets": [series.asset], **parameters})
        return with_cautions(model, persistence_doubt(cls.name, series.history, variance**0.5))

    @classmethod
    def matching(cls, model: RegimeSwitchingAR) -> Self:
        """The walk whose first year's log-return has the same three moments as this model's."""
        if not isinstance(model, RegimeSwitchingAR):
            raise InputError(f"GammaWalk.matching needs a RegimeSwitchingAR, not {model!r:.60}.")
        kept = {"assets": model.assets, "period": model.period, "initial": model.initial}
        return cls._with_moments(*model.annual_moments(), kept)

    @classmethod
    def _with_moments(cls, mean: float, variance: float, third: float, given: Any) -> Self:
        skewness = third / variance**1.5 if variance > 1e-12 * mean**2 else 0.0
        if skewness < _MIN_SKEWNESS:
            raise InputError(
                f"The annual log-returns have a skewness of {skewness:.3f}, but a Gamma walk's is "
                "positive. Use another model."
            )
        years = float(parse_span(given.get("period", MONTH), "period"))
        shape, scale = 4 / skewness**2, third / (2 * variance)
        fitted = {"shift": (mean - shape * scale) * years, "shape": shape * years, "scale": scale}
        return cls(**{**fitted, **given})

    def check(self, grid: TimeGrid) -> None:
        """Warn of a persistent history only beyond the one year whose moments the fit matches."""
        for doubt in cautions_of(self):
            if doubt.startswith(PERSISTS) and grid.horizon > YEAR:
                caution(doubt)

    def draw(self, grid: TimeGrid, streams: Streams) -> Floats:
        """Draw a block of price paths."""
        periods = float(grid.step / parse_span(self.period))
        shape = self.shape * periods
        # Gamma(a) has the law of Gamma(a + 1) × Uniform^(1/a), and the sampler needs a shape ≥ 1.
        draws = streams.gamma(grid.steps, shape=shape + 1, stream=0)
        draws *= streams.uniform(grid.steps, stream=1) ** (1 / shape)
        return compound(self.initial, self.shift * periods + self.scale * draws)
