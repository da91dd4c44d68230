"""GARCH(1,1) and GJR-GARCH(1,1,1) log-returns, with a constant conditional correlation."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from distsig.core.arrays import Floats
from distsig.core.checks import one_of
from distsig.core.settings import Number
from distsig.cube.grid import TimeGrid, format_span, parse_span
from distsig.cube.streams import Streams
from distsig.io.history import read_history
from distsig.models.assumptions import Assumptions, ByAsset
from distsig.models.cautions import (
    caution,
    inherit,
    keeps_cautions,
)
from distsig.models.discrete import Moves, periods_per_step
from distsig.models.garch_fit import fit_parameters
from distsig.models.garch_kernel import Process, draw_garch
from distsig.models.garch_limit import default_limit, variance_kept
from distsig.models.persistence import check_persistence
from distsig.models.single import NonNegative, NonNegativeRate, Period

_TOLERATED_LOSS = 0.05  # of volatility, to the shock limit
_FORGOTTEN = 0.1  # the most that the unknown variance before a history may weigh at its end


class GARCH(Assumptions):
    """GARCH(1,1) (Bollerslev, 1986) for each asset, with constantly correlated innovations.

    A period of `dt` years has the log-return ``(drift - volatility**2 / 2) * dt + e``, whose mean
    and long-run variance are those of `GBM`. The next shock `e` has the variance
    ``omega + alpha * e**2 + beta * h``, where `h` was this one's. The parameters of `GBM` apply,
    with `correlation` that of the innovations, and these.

    Parameters
    ----------
    period
        The span of one move, such as ``"1d"``. A simulation's step must be a multiple of it.
    alpha, beta
        Weights for one period, by asset. Their sum must be below 1.
    innovations, degrees_of_freedom
        ``"student"``, with one ν for all assets, or ``"normal"``.
    shock_limit
        The largest shock, in long-run standard deviations of a period; None for no limit. Without
        one the mean price can be infinite. By default 32 for a day, 14 for a week, 10 from a month.
    initial_volatility
        Of the first period, as a fraction a year, by asset; by default `volatility`.

    Examples
    --------
    >>> model = GARCH(assets="x", drift=0.07, volatility=0.16, period="1d", alpha=0.08, beta=0.9)
    >>> round(model.persistence[0], 2), model.shock_limit
    (0.98, 32.0)
    """

    name = "garch"
    _state = ("initial_volatility",)

    period: Period
    alpha: Annotated[tuple[NonNegative, ...], ByAsset]
    beta: Annotated[tuple[NonNegative, ...], ByAsset]
    innovations: Literal["student", "normal"] = "student"
    degrees_of_freedom: Number = Field(default=8.0, gt=2, le=1e4)
    shock_limit: Annotated[Number, Field(ge=1, le=1e6)] | None = Field(
        default="auto", validate_default=True
    )
    initial_volatility: Annotated[tuple[NonNegativeRate, ...], ByAsset] | None = None

    @field_validator("shock_limit", mode="before")
    @classmethod
    def _by_period(cls, limit: Any, info: ValidationInfo) -> Any:
        is_auto = isinstance(limit, str) and limit == "auto"
        return default_limit(info.data.get("period", "1y")) if is_auto else limit

    @model_validator(mode="after")
    def _stationary(self) -> Self:
        for i, asset in enumerate(self.assets):
            if self.alpha[i] + self._gamma()[i] < 0:
                raise ValueError(
                    f"alpha + gamma is negative for {asset!r}, so a fall could make its variance "
                    "negative. Raise one of them."
                )
            if self.persistence[i] >= 1 - 1e-12:
                raise ValueError(
                    f"The persistence of {asset!r} is {self.persistence[i]:g}. From 1 up there "
                    "is no long-run volatility, and paths explode or die out. Lower alpha or beta."
                )
            start = (self.initial_volatility or self.volatility)[i]
            if (start == 0) != (self.volatility[i] == 0):
                raise ValueError(
                    f"The volatility and initial_volatility of {asset!r} must be both positive or "
                    "both 0."
                )
        return self

    def _gamma(self) -> Floats:
        return np.zeros(len(self.assets))

    @property
    def persistence(self) -> tuple[float, ...]:
        """α + γ/2 + β: the share of an excess variance that is expected to outlast a period."""
        return tuple((self._gamma() / 2 + self.alpha + self.beta).tolist())

    @property
    def omega(self) -> tuple[float, ...]:
        """The variance equation's constant, for log-returns as fractions over one period."""
        variance = np.square(self.volatility) * float(parse_span(self.period))
        return tuple((variance * (1 - np.array(self.persistence))).tolist())

    @classmethod
    @keeps_cautions
    def fit(
        cls,
        history: Any,
        *,
        step: str | None = None,
        start: str = "long-run",
        targeting: bool = True,
        **parameters: Any,
    ) -> Self:
        """Estimate by maximum likelihood, with the arch package.

        Returns are taken at `step`, by default the history's own, which becomes the `period`.
        `targeting` holds the mean and long-run variance at the sample's; without it they are
        estimated with the rest. `start` is ``"long-run"`` or ``"history"``. Any parameter given by
        keyword replaces its estimate or default.
        """
        one_of("start", start, ("long-run", "history"))
        history = inherit(read_history(history))
        leverage = "gamma" in cls.model_fields
        fitted = fit_parameters(history, step, parameters, leverage=leverage, targeting=targeting)
        check_persistence(cls.name, history, fitted["volatility"], parameters)
        model = cls._from_estimates(fitted, parameters)
        return model._continuing(history, parameters) if start == "history" else model

    @keeps_cautions
    def starting_from(self, history: Any) -> Self:
        """A copy whose paths continue a history: its last prices, and the variance that follows."""
        history = inherit(read_history(history, column=self.assets, kind="price"))
        moves, p = Moves.of(history, self.period), self._process()
        recent = moves.values[moves.runs[-1]]
        variance = np.ones(len(self.assets))
        for shock in (recent - p.mean) / np.where(p.scale, p.scale, np.inf):
            variance = p.omega + (p.alpha + p.gamma * (shock < 0)) * shock**2 + p.beta * variance
        if max(self.beta) ** len(recent) > _FORGOTTEN:
            message = (
                f"The history ends with only {len(recent)} return(s) over {self.period} without a "
                "gap, so the starting volatility leans on the long-run one. Give a longer history."
            )
            caution(message)
        elif moves.sampled.dates[-1] != history.indexes["date"][-1]:
            message = (
                f"The starting volatility is that of {moves.sampled.dates[-1]:%Y-%m-%d}, the end "
                f"of the last whole period of {self.period}. To count the moves since, fit the "
                "model at the history's own step."
            )
            caution(message)
        start = np.sqrt(variance) * self.volatility
        return self.replace(initial=history.values[-1], initial_volatility=start)

    def check(self, grid: TimeGrid) -> None:
        """Refuse a step that splits a period. Warn if the paths will not show `volatility`."""
        periods = periods_per_step(self.period, grid) * grid.steps
        if self.shock_limit is None:
            message = (
                "With no shock_limit a few paths can explode, and the mean price need not settle "
                "as paths are added. Rely on quantiles, or set a limit."
            )
            caution(message)
            return
        process = self._process()
        for i in np.flatnonzero(self.volatility).tolist():
            loss = 1 - math.sqrt(variance_kept(process, i, periods))
            if loss > _TOLERATED_LOSS:
                message = (
                    f"Over {format_span(grid.horizon)} the paths of {self.assets[i]!r} have "
                    f"{loss:.0%} less volatility than the parameters state: the rest lies in rare "
                    f"bursts beyond the shock_limit of {self.shock_limit:g}. Lower the persistence "
                    f"({self.persistence[i]:.4f}), or fit at a longer step."
                )
                caution(message)

    def draw(self, grid: TimeGrid, streams: Streams) -> Floats:
        """Draw a block of price paths."""
        out = np.empty((streams.paths, grid.steps + 1, len(self.assets)))
        stride = periods_per_step(self.period, grid)
        draw_garch(streams.key, streams.first, self._process(), stride, out)
        return out

    def _process(self) -> Process:
        dt, volatility = float(parse_span(self.period)), np.array(self.volatility)
        start = np.array(self.initial_volatility or self.volatility)
        return Process(
            initial=np.array(self.initial),
            mean=(np.array(self.drift) - volatility**2 / 2) * dt,
            scale=volatility * math.sqrt(dt),
            omega=1 - np.array(self.persistence),
            alpha=np.array(self.alpha),
            gamma=self._gamma(),
            beta=np.array(self.beta),
            variance=(start / np.where(volatility, volatility, 1.0)) ** 2,
            root=np.ascontiguousarray(np.linalg.cholesky(self.correlation)),
            freedom=0.0 if self.innovations == "normal" else self.degrees_of_freedom,
            limit=self.shock_limit or math.inf,
        )


class GJRGARCH(GARCH):
    """`GARCH` in which a fall raises the variance more than a rise.

    Parameters
    ----------
    gamma
        Added to `alpha` after a negative shock, by asset (Glosten, Jagannathan and Runkle, 1993).
        ``alpha + gamma / 2 + beta`` must be below 1.

    Examples
    --------
    >>> model = GJRGARCH.fit("example:us-market")
    >>> model.period, round(model.volatility[0], 2), model.gamma[0] > 0
    ('1mo', 0.18, True)
    """

    name = "gjr-garch"

    gamma: Annotated[tuple[Number, ...], ByAsset]

    def _gamma(self) -> Floats:
        return np.array(self.gamma)
