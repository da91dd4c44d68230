"""The multiplicative-noise diffusion of Delpini (2010), chapter 2."""

import math
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, model_validator
from scipy.special import betaln, exprel, gammaln, loggamma

from distsig.core.arrays import Floats
from distsig.core.checks import whole_number
from distsig.core.settings import Number
from distsig.cube.grid import TimeGrid, years_in
from distsig.cube.streams import Streams
from distsig.errors import InputError
from distsig.models.noise_kernel import draw_noise
from distsig.models.noise_moments import exact_moment, integrated_moment
from distsig.models.single import NonNegative, SingleAsset, check_substeps

MAX_ORDER = 100
_FEWEST_SUBSTEPS, _SUBSTEPS_A_RATE = 2, 25
_ROUNDING = 1e-12
_AS_IF_NORMAL = 1e10  # from this tail index on, the Gamma functions lose more than the limit does

Power = Annotated[Number, Field(ge=-10, le=10)]


class MultiplicativeNoise(SingleAsset):
    """dX = (a X + b) / g(t) dt + √((c X² + d X + e(t)) / g(t)) dW, as a level.

    Parameters
    ----------
    a, b, c, d, e
        With time in years. The variance must never be negative: d² ≤ 4 c e(t).
    g_power, e_power, offset
        g(t) = |t + offset|^g_power and e(t) = e |t + offset|^e_power. A negative `offset` ends
        time at −offset.
    initial
        X at time 0.

    Examples
    --------
    >>> model = MultiplicativeNoise(a=-2, b=0, c=1, e=3)
    >>> model.tail_index, round(model.moment(2, "100y"), 10)
    (5.0, 1.0)
    """

    name = "multiplicative-noise"

    assets: tuple[str, ...] = ("level",)
    a: Number
    b: Number
    c: NonNegative
    d: Number = 0.0
    e: NonNegative = 0.0
    g_power: Power = 0.0
    e_power: Power = 0.0
    offset: Number = 1.0
    initial: Number = 0.0

    @model_validator(mode="after")
    def _defined_at_the_start(self) -> Self:
        if not self.offset:
            raise ValueError("'offset' cannot be 0, where g and e are singular. Make it small.")
        self._check_until(0.0)
        return self

    @property
    def kinds(self) -> tuple[str, ...]:
        """A level."""
        return ("level",)

    @property
    def tail_index(self) -> float:
        """1 − 2a/c: the stationary law has the moments below this order."""
        self._check_stationary()
        return 1 - 2 * self.a / self.c if self.c else math.inf

    def moment(self, order: int, horizon: str | float) -> float:
        """E[X^order] after a span, or so many years."""
        order = whole_number("order", order, minimum=0, maximum=MAX_ORDER)
        years = years_in(horizon)
        self._check_until(years)
        coefficients = self.a, self.b, self.c, self.d, float(self._e(0.0))
        given = order, coefficients, self.initial, float(self._tau(years))
        with np.errstate(over="ignore", invalid="ignore"):
            if not (self.e and self.e_power):
                found = exact_moment(*given)
            elif self.g_power == 1:
                found = exact_moment(*given, math.copysign(1, self.offset) * self.e_power)
            else:
                found = integrated_moment(*given, lambda tau: self._stretch(tau) ** self.e_power)
        if not math.isfinite(found):
            raise InputError(f"The moment of order {order} has diverged by then, beyond any float.")
        return found

    def stationary_density(self, x: ArrayLike) -> Floats:
        """The density that X approaches as ∫dt/g grows: Pearson IV, inverse Gamma or normal."""
        self._check_stationary()
        points, (centre, pull) = np.asarray(x, dtype=float), self._centre()
        if self.tail_index > _AS_IF_NORMAL:
            mean = -self.b / self.a
            variance = -(self.c * mean**2 + self.d * mean + self.e) / (2 * self.a)
            squares = (points - mean) ** 2 / variance
            return np.asarray(np.exp(-squares / 2) / math.sqrt(2 * math.pi * variance))
        index, width = self.tail_index, math.sqrt(self._rest(0.0) / self.c)
        if not width:
            ratio = (points - centre) * self.c / (2 * pull)
            inside = np.where(ratio <= 0, 1.0, ratio)
            logs = -(index + 1) * np.log(inside) - 1 / inside - gammaln(index)
            return np.where(ratio <= 0, 0.0, np.exp(logs) * self.c / (2 * abs(pull)))
        y, power, tilt = (points - centre) / width, (index + 1) / 2, 2 * pull / (self.c * width)
        scale = 2 * (loggamma(power + 0.5j * tilt).real - gammaln(power)) - betaln(index / 2, 0.5)
        return np.asarray(np.exp(scale + tilt * np.arctan(y) - power * np.log1p(y * y)) / width)

    def check(self, grid: TimeGrid) -> None:
        """Refuse a grid that passes the end of time, or needs too many substeps."""
        self._check_until(grid.dt * grid.steps)
        check_substeps(self._substeps(grid).sum(), "Lower a and c")

    def draw(self, grid: TimeGrid, streams: Streams) -> Floats:
        """Draw a block of paths."""
        counts, (centre, pull) = self._substeps(grid).astype(np.int64), self._centre()
        edges = np.append(0, np.repeat(grid.dt / counts / 2, 2 * counts).cumsum())
        whole = np.diff(self._tau(edges[::2]))
        half, rest = whole.repeat(2) / 2, self._rest((edges[1:] + edges[:-1]) / 2)
        rate = self.a * half
        halves = np.exp(rate), pull * half * exprel(rate), np.sqrt(rest * half * exprel(2 * rate))
        parts = np.column_stack([np.column_stack(halves).reshape(-1, 6), np.sqrt(self.c * whole)])
        drawn = np.empty((streams.paths, grid.steps))
        draw_noise(streams.key, streams.first, self.initial - centre, counts, parts, drawn)
        return np.pad(drawn + centre, ((0, 0), (1, 0)), constant_values=self.initial)[:, :, None]

    def _substeps(self, grid: TimeGrid) -> NDArray[Any]:
        clock = np.abs(self.offset + grid.dt * np.arange(grid.steps + 1))
        rates = max(abs(self.a), self.c) / clock**self.g_power
        if self.g_power or self.e_power:
            rates = np.maximum(rates, max(abs(self.g_power), abs(self.e_power)) / clock)
        most = np.maximum(rates[1:], rates[:-1])
        return np.maximum(np.ceil(_SUBSTEPS_A_RATE * grid.dt * most), _FEWEST_SUBSTEPS)

    def _centre(self) -> tuple[float, float]:
        """Where the variance is least, and the drift there."""
        centre = -self.d / (2 * self.c) if self.c else 0.0
        return centre, self.b + self.a * centre

    def _e(self, years: Any) -> Any:
        return self.e * np.abs(years + self.offset) ** self.e_power

    def _rest(self, years: Any) -> Any:
        """The variance at the centre."""
        rest = self._e(years) + self.d * self._centre()[0] / 2
        return np.where(rest > _ROUNDING * self._e(years), rest, 0.0)

    def _tau(self, years: Any) -> Any:
        """∫dt/g."""
        if not self.g_power:
            return years
        logs = np.log1p(years / self.offset)
        pace = self.offset / abs(self.offset) ** self.g_power
        return pace * logs * exprel((1 - self.g_power) * logs)

    def _stretch(self, tau: float) -> float:
        """(t + offset) / offset at a rescaled time, unless g_power is 1."""
        scaled = (1 - self.g_power) * tau * abs(self.offset) ** self.g_power / self.offset
        return float(max(1 + scaled, 1e-300) ** (1 / (1 - self.g_power)))

    def _check_until(self, years: float) -> None:
        if (self.g_power or self.e_power) and 0 < -self.offset <= years * (1 + _ROUNDING):
            raise InputError(f"Time ends after {-self.offset:g} years. Shorten the horizon.")
        if self.d**2 > 4 * self.c * min(self._e(0.0), self._e(years)) * (1 + _ROUNDING):
            raise InputError("The variance c X² + d X + e(t) can be negative: d² exceeds 4 c e(t).")

    def _check_stationary(self) -> None:
        if self.e and self.e_power:
            raise InputError("There is no stationary law while e changes with time.")
        if self.a >= self.c / 2:
            raise InputError("There is no stationary law unless a is below c / 2.")
        if not (self._rest(0.0) or (self.c and self._centre()[1])):
            raise InputError("There is no stationary density: the process settles on one point.")
