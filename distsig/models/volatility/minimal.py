"""The minimal linear model, whose volatility has an inverse Gamma law (§3.4)."""

import math
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field

from distsig.core.arrays import Floats
from distsig.core.checks import one_of
from distsig.core.settings import Number
from distsig.cube.streams import Streams
from distsig.errors import InputError
from distsig.models.cautions import (
    caution,
    keeps_cautions,
)
from distsig.models.persistence import check_persistence
from distsig.models.series import Series, read_series
from distsig.models.single import Positive
from distsig.models.volatility.clustering import (
    FEWEST_RETURNS,
    bounded_correlation,
    centred_runs,
    lagged_means,
)
from distsig.models.volatility.driven import Driven
from distsig.models.volatility.gaussian import Volatility
from distsig.models.volatility.kernel import MINIMAL, Process

_LONGEST_LAG, _FEWEST_LAGS = 0.5, 12
_FAR = 0.05


class Estimators(NamedTuple):
    """The first three moments of the volatility (Table 3.1), and the leverage's fit (Table 3.2)."""

    first: float
    second: float
    third: float
    leverage: float
    leverage_time: float

    @property
    def ratio(self) -> float:
        """|a| / c, by eq. 3.43."""
        return self.second / (2 * (self.second - self.first**2))

    @classmethod
    def of(cls, series: Series) -> Self:
        """By eqs. 3.40 to 3.42, and least squares on the leverage of half a year of lags."""
        from scipy.optimize import minimize_scalar  # slow to import

        dt, runs = series.dt, centred_runs(series)
        sizes = np.abs(np.concatenate(runs)) / math.sqrt(dt)
        normal = math.sqrt(2 / math.pi), 1, math.sqrt(8 / math.pi)
        first, second, third = (float(np.mean(sizes ** (n + 1)) / normal[n]) for n in range(3))
        count = max(round(_LONGEST_LAG / dt), _FEWEST_LAGS)
        seen = lagged_means(runs, [run**2 for run in runs], count) / (second * dt) ** 2

        def fit(log_time: float) -> tuple[float, float]:
            shape = np.exp(-dt * np.arange(1, count + 1) / math.exp(log_time))
            height = shape @ seen / (shape @ shape)
            return float(np.sum((seen - height * shape) ** 2)), float(height)

        grid = np.linspace(math.log(dt), math.log(4 * count * dt), 60)
        best = int(np.argmin([fit(each)[0] for each in grid]))
        if best in (0, len(grid) - 1):
            raise InputError(
                f"The leverage of {series.asset!r} shows no decay, from which this fit takes its "
                "time scale. Use the model 'exp-ou'."
            )
        found = minimize_scalar(lambda x: fit(x)[0], bounds=(grid[best - 1], grid[best + 1])).x
        return cls(first, second, third, fit(found)[1], math.exp(found))


class MinimalLinear(Driven):
    """d log S = drift dt + √c Y dW and dY = (a Y + b) dt + √c Y dB (eq. 3.16).

    Parameters
    ----------
    drift
        The mean log-return a year. The price itself has no finite mean.
    a, b, c, correlation
        With time in years.
    initial_volatility
        √c Y at time 0. By default each path draws it from the stationary law.
    initial
        The price at time 0.

    Examples
    --------
    >>> round(MinimalLinear(a=-16.06, b=0.8627, c=8.975, correlation=-0.51).tail_index, 2)
    4.58
    """

    name = "minimal-linear"

    a: Annotated[Number, Field(lt=0, ge=-1000)]
    b: Positive
    c: Annotated[Positive, Field(le=1000)]
    initial_volatility: Volatility | None = None

    @classmethod
    @keeps_cautions
    def fit(
        cls,
        history: Any,
        *,
        step: str | None = None,
        match: str = "third-moment",
        **parameters: Any,
    ) -> Self:
        """Estimate the parameters as in §3.4.4. A keyword replaces its estimate.

        `match` says what b is to match: the ``"third-moment"`` over the second (eq. 3.47), or the
        ``"variance"``.
        """
        match = one_of("match", match, ("third-moment", "variance"))
        series = read_series(history, step, kind="price", needed=FEWEST_RETURNS)
        check_persistence(cls.name, series.history, series.volatility)
        seen = Estimators.of(series)
        if seen.second <= seen.first**2 or seen.ratio <= 1:
            tails = "no fat tails" if seen.second <= seen.first**2 else "tails too fat"
            raise InputError(f"The returns of {series.asset!r} have {tails} for this model.")
        # The leverage decays at the rate |a|. Eq. 3.45 has |a| − c/2, from a slip in eq. 3.27.
        a = -1 / seen.leverage_time
        c = -a / seen.ratio
        scale = -a * seen.first if match == "variance" else -(a + c) * seen.third / seen.second
        estimates: dict[str, Any] = {"a": a, "b": scale / math.sqrt(c), "c": c, "correlation": 1.0}
        drift = float(series.changes().mean() / series.dt)
        model = cls(assets=(series.asset,), drift=drift, **estimates)
        if "correlation" not in parameters:
            correlation = bounded_correlation(seen.leverage / model._leverage(np.zeros(1))[0])
            model = model.replace(correlation=correlation)
        ratio = math.sqrt(model._moment(2) / seen.second)
        if abs(ratio - 1) > _FAR and not parameters.keys() & {"a", "b", "c"}:
            caution(
                f"The model's volatility is {ratio:.2f} times the history's, because b matches the "
                "third moment. Fit with match='variance' to make them equal."
            )
        return model.replace(**parameters)

    @property
    def tail_index(self) -> float:
        """1 − 2a/c: volatility and returns have the stationary moments below this order."""
        return 1 - 2 * self.a / self.c

    @property
    def _scale(self) -> float:
        """Of the volatility's inverse Gamma law."""
        return 2 * self.b / math.sqrt(self.c)

    def _moment(self, order: int) -> float:
        if order >= self.tail_index:
            raise InputError(
                f"This needs the volatility's moment of order {order}, but the tail index is "
                f"{self.tail_index:.3g}."
            )
        return math.prod(self._scale / (self.tail_index - n) for n in range(1, order + 1))

    def _process(self) -> Process:
        noise, reversion = math.sqrt(self.c), self.c / 2 - self.a
        return Process(MINIMAL, self.b * noise / reversion, reversion, noise, self.correlation)

    def _starts(self, streams: Streams) -> Floats:
        if self.initial_volatility is not None:
            return np.full(streams.paths, self.initial_volatility)
        return self._scale / streams.gamma(1, shape=self.tail_index, stream=2)[:, 0]

    def _leverage(self, lags: Floats) -> Any:
        size = 2 * self.correlation * math.sqrt(self.c) * self._moment(3) / self._moment(2) ** 2
        return size * np.exp(self.a * lags)

    def _autocorrelation(self, lags: Floats) -> Any:
        fourth, third, second, first = (self._moment(n) for n in (4, 3, 2, 1))
        slow = -2 * self.b * math.sqrt(self.c) * (third - first * second) / (self.a + self.c)
        fast = (fourth - second**2 - slow) * np.exp((2 * self.a + self.c) * lags)
        return (slow * np.exp(self.a * lags) + fast) / (3 * fourth - second**2)
