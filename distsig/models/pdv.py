"""The four-factor path-dependent volatility model (Guyon and Lekeufack, 2023)."""

import math
from datetime import date
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from distsig.core.arrays import Floats
from distsig.core.checks import LARGEST_RATE, one_of
from distsig.core.settings import Number
from distsig.cube.grid import DAY, TimeGrid, parse_span, steps_in
from distsig.cube.streams import Streams
from distsig.errors import InputError
from distsig.io.history import read_history
from distsig.models import pdv_kernel
from distsig.models.cautions import (
    caution,
    inherit,
    keeps_cautions,
)
from distsig.models.discrete import Moves, periods_per_step
from distsig.models.persistence import check_persistence
from distsig.models.series import read_series
from distsig.models.single import NonNegative, NonNegativeRate, Period, Positive, Rate, SingleAsset
from distsig.stats.realised import realised_volatility

WARM_UP = 126 * DAY
"""The factors mean little until they have seen this much of a history."""

_FEWEST_FITTED = 100
_BURN_IN_MEMORIES = 6
_SLOWEST_RATE = 0.1
_BETAS = "beta0", "beta1", "beta2"
_BOUNDS = np.array([[0, -np.inf, 0], [np.inf, np.inf, 0.99]])

Speed = Annotated[Number, Field(ge=_SLOWEST_RATE)]
Kernel = tuple[Speed, Speed, Annotated[Number, Field(ge=0, le=1)]]


class PDV(SingleAsset):
    """Volatility as a function of past returns: ``beta0 + beta1 * R1 + beta2 * sqrt(R2)``.

    R1 averages past log-returns and R2 their squares, at annual rates, each with the kernel
    ``(1 - θ) * λ0 * exp(-λ0 * t) + θ * λ1 * exp(-λ1 * t)``. Innovations are normal.

    Parameters
    ----------
    beta0, beta1, beta2
        `beta2` must be below 1.
    trend_kernel, activity_kernel
        (λ0, λ1, θ) for R1 and for R2, with rates a year.
    period
        The span of one move. A simulation's step must be a multiple of it.
    drift, initial
        The expected price is ``initial * exp(drift * t)``.
    min_volatility, max_volatility
        Bounds on the volatility.
    factors
        The two averages of returns and the two of squares at time 0. Without them each path
        starts from its own draw of the long-run state.
    fitted_until
        The last date of the history that it was fitted to.

    Examples
    --------
    >>> model = PDV.fit("example:sp500")
    >>> model.beta1 < 0 < model.beta0 < model.beta2 < 1
    True
    """

    name = "pdv"
    _state = ("factors",)
    _keeps_own_step = True

    beta0: Rate
    beta1: Number
    beta2: Number = Field(ge=0, lt=1)
    trend_kernel: Kernel = pdv_kernel.TREND_KERNEL
    activity_kernel: Kernel = pdv_kernel.ACTIVITY_KERNEL
    period: Period = "1d"
    drift: Rate = 0.0
    initial: Positive = 1.0
    min_volatility: NonNegativeRate = 0.01
    max_volatility: NonNegativeRate = 1.5
    factors: tuple[Number, Number, NonNegative, NonNegative] | None = None
    fitted_until: date | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_volatility > self.max_volatility:
            raise ValueError(f"min_volatility is above max_volatility ({self.max_volatility:g}).")
        return self

    @classmethod
    @keeps_cautions
    def fit(
        cls,
        history: Any,
        *,
        step: str | None = None,
        horizon: str | None = None,
        start: str = "long-run",
        **parameters: Any,
    ) -> Self:
        """Estimate the three β and the drift from a history of one price, for given kernels.

        By default the β maximise the normal likelihood of the returns. With a `horizon` they are
        the regression of the volatility realised over it, as in Morel et al. (2023, Table IIIb).
        `start` is ``"long-run"`` or ``"history"``. Any parameter given by keyword is held fixed.
        """
        one_of("start", start, ("long-run", "history"))
        if "period" in parameters:
            raise InputError("A fitted model's period is that of its returns. Set 'step' instead.")
        history = inherit(read_history(history))
        series = read_series(history, step, kind="price", needed=_FEWEST_FITTED)
        check_persistence(cls.name, history, series.volatility)
        moves, dt = series.changes(), series.dt
        fitted = {
            "assets": series.asset,
            "period": series.step,
            "drift": (moves.mean() + moves.var() / 2) / dt,
            "min_volatility": 0.1 * moves.std() / math.sqrt(dt),
            "max_volatility": min(LARGEST_RATE, 8 * moves.std() / math.sqrt(dt)),
            "fitted_until": history.indexes["date"][-1].date(),
        }
        blank = cls(**{**fitted, "beta0": 0, "beta1": 0, "beta2": 0, **parameters})
        ahead = steps_in(parse_span(horizon, "horizon"), series.step, "horizon") if horizon else 1
        first, rows, outcomes = math.ceil(WARM_UP / series.step), [np.empty((0, 3))], [np.empty(0)]
        # A simulated year has 252 days, which must hold the variance of all the history's days.
        runs = (run * math.sqrt(series.pace) for run in series.runs)
        for run in (run for run in runs if len(run) > first + ahead):
            rows.append(blank._regressors(np.diff(run))[first - 1 : -ahead])
            outcomes.append(realised_volatility(run, ahead, float(series.step))[first:])
        x, y = np.concatenate(rows), np.concatenate(outcomes)
        if len(y) < _FEWEST_FITTED:
            raise InputError(
                f"The history is too short to fit: {len(y)} returns are left once the factors have "
                f"had half a year to settle, and at least {_FEWEST_FITTED} are needed."
            )
        beta = np.array([blank.beta0, blank.beta1, blank.beta2])
        if (free := np.array([name not in parameters for name in _BETAS])).any():
            rest, bounds = x[:, ~free] @ beta[~free], _BOUNDS[:, free]
            if horizon:
                from scipy.optimize import lsq_linear  # slow to import

                beta[free] = lsq_linear(x[:, free], y - rest, bounds, method="bvls").x
            else:
                beta[free] = _most_likely(x, y, rest, free, blank.min_volatility)
        model = blank.replace(**dict(zip(_BETAS, beta, strict=True)))
        return model._continuing(history, parameters) if start == "history" else model

    @keeps_cautions
    def starting_from(self, history: Any) -> Self:
        """A copy whose paths continue a history: its last price, and the factors that follow."""
        history = inherit(read_history(history, column=self.assets, kind="price"))
        moves = Moves.of(history, self.period)
        recent = moves.values[moves.runs[-1], 0]
        if len(recent) * parse_span(self.period) < WARM_UP:
            raise InputError(
                f"The history ends with only {len(recent)} return(s) over {self.period} without a "
                "gap. The factors need half a year."
            )
        if moves.sampled.dates[-1] != history.indexes["date"][-1]:
            message = f"The factors are those of {moves.sampled.dates[-1]:%Y-%m-%d}."
            caution(message)
        return self.replace(initial=history.values[-1, 0], factors=self._factors(recent)[-1])

    def check(self, grid: TimeGrid) -> None:
        """Refuse a step that splits a period."""
        periods_per_step(self.period, grid)

    def draw(self, grid: TimeGrid, streams: Streams) -> Floats:
        """Draw a block of price paths."""
        dt = float(parse_span(self.period))
        calm = min(self.beta0 / (1 - self.beta2), self.max_volatility) ** 2
        slowest = min(*self.trend_kernel[:2], *self.activity_kernel[:2])
        process = pdv_kernel.Process(
            initial=self.initial,
            drift=self.drift,
            dt=dt,
            beta=np.array([self.beta0, self.beta1, self.beta2]),
            mix=np.array([self.trend_kernel[2], self.activity_kernel[2]]),
            decay=pdv_kernel.decays(self.trend_kernel, self.activity_kernel, dt),
            start=np.array(self.factors or (0.0, 0.0, calm, calm)),
            burn_in=0 if self.factors else math.ceil(_BURN_IN_MEMORIES / slowest / dt),
            lowest=self.min_volatility,
            highest=self.max_volatility,
        )
        out = np.empty((streams.paths, grid.steps + 1))
        stride = periods_per_step(self.period, grid)
        pdv_kernel.draw_pdv(streams.key, streams.first, process, stride, out)
        return out[:, :, None]

    def _factors(self, returns: Floats) -> Floats:
        dt = float(parse_span(self.period))
        decay = pdv_kernel.decays(self.trend_kernel, self.activity_kernel, dt)
        return pdv_kernel.factors(returns, decay, dt)

    def _regressors(self, returns: Floats) -> Floats:
        state = self._factors(returns)
        return pdv_kernel.regressors(state, self.trend_kernel, self.activity_kernel)


def _most_likely(x: Floats, sizes: Floats, rest: Floats, free: Any, lowest: float) -> Floats:
    """The `free` β under which normal returns of these sizes are most likely."""
    unit = math.sqrt(np.mean(sizes**2))
    scaled, squares = (x / [1, unit, unit])[:, free], (sizes / unit) ** 2

    def cost(beta: Floats) -> tuple[float, Floats]:
        raw = scaled @ beta + rest / unit
        sigma = np.maximum(raw, max(lowest / unit, 1e-3))
        slope = (1 / sigma - squares / sigma**3) * (sigma == raw)
        return np.mean(np.log(sigma) + squares / sigma**2 / 2), slope @ scaled / len(sigma)

    from scipy.optimize import Bounds, minimize  # slow to import

    start, bounds = np.array([0.4, 0, 0.6])[free], Bounds(*_BOUNDS[:, free])
    found = minimize(cost, start, jac=True, bounds=bounds, method="SLSQP", tol=1e-12)
    if not found.success:
        raise InputError(
            f"The likelihood of pdv could not be maximised ({found.message}). Fit it by "
            "regression, with a 'horizon'."
        )
    return found.x * np.array([unit, 1, 1])[free]
