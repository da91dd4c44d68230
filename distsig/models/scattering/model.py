"""The scattering-spectra model (Morel, Mallat and Bouchaud, 2023)."""

import math
from datetime import date
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from distsig.core.arrays import Floats
from distsig.core.checks import whole_number
from distsig.core.fft import fast_length
from distsig.core.settings import Number
from distsig.cube.execute import warn_from_task
from distsig.cube.grid import TimeGrid, parse_span
from distsig.cube.streams import Streams
from distsig.errors import InputError, RunError, listing
from distsig.io.history import read_history
from distsig.models.cautions import (
    caution,
    inherit,
    keeps_cautions,
)
from distsig.models.discrete import periods_per_step
from distsig.models.scattering.deformation import deformed
from distsig.models.scattering.synthesis import Synthesiser
from distsig.models.series import read_series
from distsig.models.single import Period, Positive, Rate, SingleAsset, compound
from distsig.stats import scattering
from distsig.stats.scattering import FEWEST_RETURNS, MOST_SCALES, Coefficients
from distsig.stats.wavelets import filter_powers

LONGEST = 65_536
_WIDEST_GAP = 0.1
_LAMBDAS = ("skewness", "asymmetry", "sparsity", "kurtosis")

Lambda = Annotated[Number, Field(ge=0, le=3)]
Share = Annotated[Number, Field(gt=0, le=1)]
Complex = tuple[Number, Number]


class Scattering(SingleAsset):
    """Random paths that have the scattering spectra of a history. Make one with `fit`.

    Each path is the result of an optimisation over `length` periods, however short the horizon,
    so it takes a fraction of a second.

    Parameters
    ----------
    period
        The span of one return. A simulation's step must be a multiple of it.
    drift, volatility, initial
        As for `GBM`.
    phi1, phi2, phi3, phi4, signs
        The spectra, finest scale first. `phi2` holds shares of the variance, and a complex
        coefficient is a pair.
    length
        The fewest periods that are synthesised at once.
    fitted_until
        The history's last date, by which a forecast can tell what the model has seen.
    skewness, asymmetry, sparsity, kurtosis
        The λ of Φ₃, of the imaginary parts, of Φ₁ and of Φ₄. At 0 the feature is a Gaussian
        process's, at 1 the history's, and above 1 it is exaggerated.
    tolerance
        The largest ‖Φ − target‖ / ‖target‖ that is accepted.
    evaluations, attempts
        A descent may evaluate the loss so many times, and a path may have so many descents. A
        second one gives a warning, and a path that all of them miss stops the simulation.

    Examples
    --------
    >>> model = Scattering.fit("example:sp500")
    >>> model.period, len(model.phi1), len(model.phi4), round(model.volatility, 2)
    ('1d', 9, 165, 0.19)
    """

    name = "scattering"
    _slow_block = 32
    _keeps_own_step = True

    period: Period
    drift: Rate
    volatility: Annotated[Rate, Field(gt=0)]
    initial: Positive = 1.0
    length: int = Field(ge=FEWEST_RETURNS, le=LONGEST)
    fitted_until: date | None = None
    skewness: Lambda = 1.0
    asymmetry: Lambda = 1.0
    sparsity: Lambda = 1.0
    kurtosis: Lambda = 1.0
    tolerance: Number = Field(default=1e-3, gt=0, le=0.1)
    evaluations: int = Field(default=3000, ge=1, le=10**6)
    attempts: int = Field(default=4, ge=1, le=100)
    phi1: tuple[Share, ...] = Field(min_length=2, max_length=MOST_SCALES)
    phi2: tuple[Share, ...]
    phi3: tuple[Complex, ...]
    phi4: tuple[Complex, ...]
    signs: tuple[Share, ...]

    @model_validator(mode="after")
    def _whole(self) -> Self:
        scales = len(self.phi1)
        counts = {
            "phi2": scales + 1,
            "phi3": len(scattering.skew_scales(scales)),
            "phi4": len(scattering.kurtosis_scales(scales)),
            "signs": scales + 1,
        }
        for name, count in counts.items():
            if len(getattr(self, name)) != count:
                raise ValueError(f"With {scales} scales in phi1, {name} needs {count} entries.")
        if scales > scattering.default_scales(self.length):
            raise ValueError(
                f"{scales} scales need a length of {7 * 2**scales:,} or more. For shorter "
                "syntheses, fit with fewer scales."
            )
        if (1 - self.sparsity) * math.pi / 4 + self.sparsity * min(self.phi1) <= 0:
            raise ValueError(f"A sparsity of {self.sparsity:g} makes Φ₁ negative. Lower it.")
        return self

    @classmethod
    @keeps_cautions
    def fit(
        cls, history: Any, *, step: str | None = None, scales: int | None = None, **parameters: Any
    ) -> Self:
        """Measure the spectra of a history of one price, of at least 256 returns.

        Returns are taken at `step`, by default the history's own. `scales` is the number of
        wavelets: by default as many as the history allows, up to nine. Any parameter given by
        keyword replaces its estimate or default.
        """
        if "period" in parameters:
            raise InputError("A fitted model's period is that of its returns. Set 'step' instead.")
        history = inherit(read_history(history))
        series = read_series(history, step, kind="price", needed=FEWEST_RETURNS)
        returns, dt = series.changes(), series.dt
        most = scattering.default_scales(len(returns))
        scales = whole_number("scales", most if scales is None else scales, minimum=2, maximum=most)
        found, variance = scattering.coefficients(returns, scales), returns.var()
        fitted = {
            "assets": series.asset,
            "period": series.step,
            "drift": _rounded((returns.mean() + variance / 2) / dt),
            "volatility": _rounded(math.sqrt(variance / dt)),
            "length": min(len(returns), LONGEST),
            "fitted_until": history.indexes["date"][-1].date(),
            "phi1": _rounded(found.phi1),
            "phi2": _rounded(found.phi2 / variance),
            "phi3": _rounded(np.column_stack([found.phi3.real, found.phi3.imag])),
            "phi4": _rounded(np.column_stack([found.phi4.real, found.phi4.imag])),
            "signs": _rounded(found.signs),
        }
        return cls(**{**fitted, **parameters})

    def check(self, grid: TimeGrid) -> None:
        """Refuse a step that splits a period, and what cannot be synthesised."""
        periods = periods_per_step(self.period, grid) * grid.steps
        if periods > LONGEST:
            raise InputError(
                f"The scattering model draws at most {LONGEST:,} periods of {self.period} in a "
                "path. Shorten the horizon."
            )
        gap = self._synthesiser(self._length(periods)).gap if self._deformed else 0.0
        if gap > _WIDEST_GAP:
            raise InputError(
                f"No path has spectra deformed so far: the nearest found differ by {gap:.0%}. "
                f"Bring {listing(self._deformed)} closer to 1."
            )
        if gap > self.tolerance:
            message = (
                "No path was found with exactly these deformed spectra. Paths are given the "
                f"nearest that were, which differ by {gap:.1%}."
            )
            caution(message)

    def draw(self, grid: TimeGrid, streams: Streams) -> Floats:
        """Synthesise a block of price paths."""
        stride, dt = periods_per_step(self.period, grid), float(parse_span(self.period))
        periods = stride * grid.steps
        length = self._length(periods)
        synthesiser = self._synthesiser(length)
        paths = [
            self._synthesise(synthesiser, Streams(streams.seed, streams.first + i, 1))[:periods]
            for i in range(streams.paths)
        ]
        # A centred path ends where it began. Its mean gets the variance of the lowest frequencies.
        passed = math.fsum(filter_powers(length, len(self.phi1))[-1, 1:].tolist())
        spread = math.sqrt(self.phi2[-1] / math.fsum(self.phi2) / passed)
        scores = np.array(paths) + spread * streams.normal(1, stream=0)
        mean = (self.drift - self.volatility**2 / 2) * dt
        return compound(self.initial, mean + self.volatility * math.sqrt(dt) * scores)[:, ::stride]

    @property
    def _deformed(self) -> list[str]:
        return [name for name in _LAMBDAS if getattr(self, name) != 1]

    def _length(self, periods: int) -> int:
        return fast_length(max(self.length, periods))

    def _synthesiser(self, length: int) -> Synthesiser:
        phi3, phi4 = (np.array(each).view(complex)[:, 0] for each in (self.phi3, self.phi4))
        own = Coefficients(
            np.array(self.phi1), np.array(self.phi2), phi3, phi4, np.array(self.signs)
        )
        target = deformed(own, length, **{name: getattr(self, name) for name in _LAMBDAS})
        return Synthesiser(target, length, approximate=bool(self._deformed))

    def _synthesise(self, synthesiser: Synthesiser, one: Streams) -> Floats:
        nearest = math.inf
        for attempt in range(self.attempts):
            path, error = synthesiser.attempt(one, attempt, self.tolerance, self.evaluations)
            if error <= self.tolerance:
                if attempt:
                    warn_from_task(
                        f"Path {one.first} of the scattering model converged only at attempt "
                        f"{attempt + 1}. It is within the tolerance, like every other."
                    )
                return path
            nearest = min(nearest, error)
        raise RunError(
            f"Path {one.first} of the scattering model did not converge: {self.attempts} "
            f"attempt(s) of up to {self.evaluations:,} evaluations came no nearer than "
            f"{nearest:.2g}, and the tolerance is {self.tolerance:g}. Raise 'tolerance' or "
            "'evaluations', or fit with fewer 'scales'."
        )


def _rounded(values: Any) -> Any:
    """Without the last digits, which follow the processor and would change every path."""
    return np.round(values, 10).tolist()
