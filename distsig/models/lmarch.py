"""Zumbach's multivariate process for long-term simulations. Equations are Zumbach (2025)."""

import math
from fractions import Fraction
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from distsig.core.arrays import Floats
from distsig.core.checks import one_of
from distsig.core.settings import Number
from distsig.cube.grid import MONTH, TimeGrid, format_span
from distsig.cube.streams import Streams
from distsig.errors import InputError, listing
from distsig.io.history import read_history
from distsig.models.assumptions import AtAnyStep, ByAsset, estimate, growth_factors
from distsig.models.cautions import (
    caution,
    inherit,
    keeps_cautions,
)
from distsig.models.lmarch_kernel import RUN, Process, draw_lmarch
from distsig.models.memory import Memory
from distsig.models.past import Past
from distsig.models.persistence import check_persistence

NRC_MONTHS = (6.0, 40.0)


class ClassDefaults(NamedTuple):
    """What an asset class implies."""

    skew: float
    nrc: tuple[float, float]


# The paper gives no values. These are distsig's own, from benchmarks/fit_class_defaults.py. Model
# files refer to them by class, so changing one changes stored models.
ASSET_CLASSES = {
    "equity": ClassDefaults(skew=-1.2, nrc=(0.08, -0.26)),
    "bond": ClassDefaults(skew=0.0, nrc=(0.0, -0.19)),
    "other": ClassDefaults(skew=0.0, nrc=(0.0, 0.0)),
}


_LEAST_EQUITY_VOLATILITY = 0.1


def _substeps(step: Fraction) -> int:
    """A simple return over more than a month can fall below -100%, so longer steps are split."""
    return math.ceil(step / MONTH)


def _compounding_to(growth: Floats, parts: int, dt: float) -> dict[str, Any]:
    """The moments of independent returns over `dt`, of which `parts` compound to those given."""
    mean, covariance = growth.mean(axis=0), np.atleast_2d(np.cov(growth, rowvar=False))
    short = mean ** (1 / parts)
    covariance = np.outer(short, short) * np.expm1(
        np.log1p(covariance / np.outer(mean, mean)) / parts
    )
    spread = np.sqrt(np.diag(covariance))
    divisor = np.where(spread > 1e-12, spread, np.inf)
    correlation = covariance / np.outer(divisor, divisor)
    np.fill_diagonal(correlation, 1.0)
    return {"drift": (short - 1) / dt, "volatility": spread / dt**0.5, "correlation": correlation}


class LMARCH(AtAnyStep):
    """Zumbach's process: long-memory covariance, skewed fat tails, and an optional moving drift.

    Simple returns over a step of `dt` years have the mean ``drift * dt`` and, in the long run, the
    standard deviation ``volatility * sqrt(dt)``. Steps of more than a month are compounded from
    months. The parameters of `GBM` apply, and these.

    Parameters
    ----------
    asset_class
        ``"equity"``, ``"bond"`` or ``"other"``; it sets the default `skew` and `nrc_coefficients`.
    covariance
        ``"lmarch"`` or ``"constant"``.
    long_run_weight
        The weight w∞ of the assumed covariance; by default 0.40 with `nrc` and 0.55 without.
    innovations
        ``"skewed-student"`` (multivariate non-central), ``"student"`` or ``"normal"``.
    degrees_of_freedom, skew
        The Student's ν, and each asset's non-centrality γ.
    nrc, nrc_months, nrc_coefficients
        Switch on negative return correlations; their horizons; each asset's coefficient for each.
    drift_uncertainty, calibration_years
        Give each path its own drift, as uncertain as one estimated from that many years.
    floor
        A price that falls to this share of its initial value stays there. None switches it off.
    past
        The prices that the paths continue, set by `starting_from`. By default they start from the
        long-run state.

    Examples
    --------
    >>> model = LMARCH.fit("example:us-market", nrc=True, drift_uncertainty=True)
    >>> round(model.drift[0], 3), round(model.volatility[0], 3)
    (0.112, 0.184)
    """

    name = "lmarch"
    _by_path = True
    _state = ("past",)

    asset_class: Annotated[tuple[Literal["equity", "bond", "other"], ...], ByAsset] = Field(
        default="equity", validate_default=True
    )
    covariance: Literal["lmarch", "constant"] = "lmarch"
    long_run_weight: Annotated[Number, Field(gt=0, le=1)] | None = None
    innovations: Literal["skewed-student", "student", "normal"] = "skewed-student"
    degrees_of_freedom: Number = Field(default=8.0, gt=2, le=1e4)
    skew: Annotated[tuple[Number, ...], ByAsset] | None = None
    nrc: bool = False
    nrc_months: tuple[Annotated[Number, Field(gt=0, le=1200)], ...] = NRC_MONTHS
    nrc_coefficients: Annotated[tuple[tuple[Number, ...], ...], ByAsset] | None = None
    drift_uncertainty: bool = False
    calibration_years: Number = Field(default=25.0, gt=0)
    floor: Annotated[Number, Field(gt=0, lt=1)] | None = 0.01
    past: Past | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        terms = len(self.nrc_months)
        if self.nrc_coefficients is None and self.nrc_months != NRC_MONTHS:
            raise ValueError("With nrc_months of your own, give nrc_coefficients too.")
        if any(len(row) != terms for row in self.nrc_coefficients or ()):
            raise ValueError(f"nrc_coefficients needs {terms} numbers for each asset.")
        if self.past is not None and len(self.past.prices[0]) != len(self.assets):
            raise ValueError("past.prices needs one column for each asset.")
        by_class = self.skew is None and self.innovations == "skewed-student"
        by_class |= self.nrc and self.nrc_coefficients is None
        pairs = zip(self.assets, self.volatility, strict=True)
        calm = [asset for asset, each in pairs if 0 < each < _LEAST_EQUITY_VOLATILITY]
        if calm and by_class and "asset_class" not in self.model_fields_set:
            caution(
                f"With no asset_class, {listing(calm)} gets an equity's skew and trends, despite "
                "its low volatility. Set asset_class to equity, bond or other for each asset."
            )
        return self

    @classmethod
    @keeps_cautions
    def fit(
        cls, history: Any, *, step: str | None = None, start: str = "long-run", **parameters: Any
    ) -> Self:
        """Match the mean and covariance of a history's simple returns.

        Returns are taken at `step`, by default the history's own. `start` is ``"long-run"`` or
        ``"history"``. Any parameter given by keyword replaces its estimate or default.
        """
        one_of("start", start, ("long-run", "history"))
        history = inherit(read_history(history))
        growth, size, dt = growth_factors(history, step)
        fitted = estimate(history["asset"].values, growth - 1, dt)
        fitted["fitted_step"] = format_span(size)
        if (parts := _substeps(size)) > 1:
            fitted |= _compounding_to(growth, parts, dt / parts)
        check_persistence(cls.name, history, fitted["volatility"], parameters)
        model = cls._from_estimates(fitted, parameters)
        return model._continuing(history, parameters) if start == "history" else model

    @keeps_cautions
    def starting_from(self, history: Any) -> Self:
        """A copy whose paths continue a history: its last prices, volatility and trend (§11)."""
        history = inherit(read_history(history, column=self.assets, kind="price"))
        return self.replace(past=Past.fields_from(history), initial=history.values[-1])

    def check(self, grid: TimeGrid) -> None:
        """Refuse a past too short for the NRC terms."""
        super().check(grid)
        dt = grid.dt / _substeps(grid.step)
        needed = max(1, self._nrc_terms(dt)[0].max(initial=0)) * dt
        if self.past is not None and self.past.years < needed - 1e-9:
            raise InputError(
                f"The history is too short to start from: the model looks back {needed:.2f} years, "
                f"but its last {self.past.years:.2f} years without a gap are all that it has."
            )

    def draw(self, grid: TimeGrid, streams: Streams) -> Floats:
        """Draw a block of price paths."""
        out = np.empty((streams.paths, grid.steps + 1, len(self.assets)))
        parts = _substeps(grid.step)
        process = self._process(float(grid.step / parts))
        draw_lmarch(streams.key, streams.first, process, parts, out)
        if self.floor is None and out.size and out.min() <= 0:
            asset = self.assets[int(out.min(axis=(0, 1)).argmin())]
            raise InputError(
                f"A simulated return of {asset!r} fell below -100%, so its price is not positive. "
                "Set a floor, such as 0.01, or use a step under a month."
            )
        return out

    def _process(self, dt: float) -> Process:
        drift, initial = np.array(self.drift) * dt, np.array(self.initial)
        volatility = np.array(self.volatility)
        lags, coefficients = self._nrc_terms(dt)
        ages = np.arange(lags.max(initial=0), -1, -1)
        if self.past is None:
            relative = (1 + drift) ** -ages[:, None]  # on trend, so that NRC starts at rest
        else:
            relative = self.past.relative_prices(ages * dt)
        uncertainty = self.drift_uncertainty / math.sqrt(self.calibration_years)
        return Process(
            drift=drift,
            drift_spread=volatility * uncertainty * dt,
            scale=volatility * math.sqrt(dt),
            floor=initial * (-np.inf if self.floor is None else self.floor),
            prices=initial * relative,
            lags=lags,
            feedback=np.ascontiguousarray(coefficients / lags[:, None]),
            discount=(1 + drift) ** -lags[:, None],
            **self._covariance(dt),
            **self._innovations(),
        )

    def _nrc_terms(self, dt: float) -> tuple[NDArray[np.int64], Floats]:
        """Lags in steps and coefficients (term, asset). Terms shorter than a step are dropped."""
        by_class = [ASSET_CLASSES[name].nrc for name in self.asset_class]
        steps = np.array(self.nrc_months) / 12 / dt
        kept = (steps > 1 - 1e-9) & self.nrc
        coefficients = np.array(self.nrc_coefficients or by_class).T
        return np.round(steps[kept]).astype(np.int64), coefficients[kept]

    def _covariance(self, dt: float) -> dict[str, Any]:
        correlation = np.array(self.correlation)
        lower = np.tril_indices(len(self.assets))
        weight = self.long_run_weight or (0.40 if self.nrc else 0.55)
        memory = Memory.at_step(dt)
        if self.covariance == "constant" or weight == 1:
            weight, memory = 1.0, Memory(np.empty(0), np.empty(0))
        state = np.broadcast_to(correlation, (len(memory.years), *correlation.shape))
        if self.past is not None:
            returns, spacing = self.past.returns(dt)
            scale = np.array(self.volatility) * math.sqrt(spacing)
            shocks = (returns - np.array(self.drift) * spacing) / np.where(scale, scale, np.inf)
            state = memory.state_after(shocks, spacing, correlation)
        shares, decay = (1 - weight) * memory.weights, memory.decays(dt)
        return {
            "base": weight * correlation[lower],
            "averages": np.ascontiguousarray(state[:, *lower].T / (1 - decay)),
            "decay": decay,
            "gain": (shares * (1 - decay))[:, None] * decay[:, None] ** np.arange(RUN),
        }

    def _innovations(self) -> dict[str, Any]:
        skew = np.array(self.skew or [ASSET_CLASSES[name].skew for name in self.asset_class])
        half = self.degrees_of_freedom / 2
        return {
            "freedom": 0.0 if self.innovations == "normal" else self.degrees_of_freedom,
            # Exact, where eq. B.7a approximates.
            "mixing_mean": math.sqrt(half - 1)
            * math.exp(math.lgamma(half - 0.5) - math.lgamma(half)),
            "skew": skew if self.innovations == "skewed-student" and skew.any() else np.empty(0),
        }
