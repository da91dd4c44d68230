"""Capital market assumptions: the parameters that price models share, and their estimation."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from distsig.core.arrays import Floats
from distsig.core.checks import LARGEST_RATE
from distsig.core.settings import Number, plain
from distsig.cube.grid import MONTH, TimeGrid, format_span, parse_span
from distsig.cube.schema import labelled_assets
from distsig.errors import InputError, listing, suggest
from distsig.io.calendar import native_step, sample
from distsig.io.year import years_per_step
from distsig.models.base import Model
from distsig.models.cautions import caution
from distsig.models.correlation import definiteness_fault, nearest_correlation, tidy_correlation
from distsig.models.single import Period, not_a_percentage

MIN_RETURNS = 12


def _by_asset(value: Any, info: ValidationInfo) -> Any:
    """Accept one value for all assets, a list in their order, or a mapping by name."""
    assets = info.data.get("assets")
    if assets is None:
        raise ValueError("Give the assets' names first, under 'assets'.")
    if isinstance(value, pd.Series):
        value = value.tolist() if isinstance(value.index, pd.RangeIndex) else value.to_dict()
    if isinstance(value, Mapping):
        value = {str(name): entry for name, entry in value.items()}
        if unknown := [name for name in value if name not in assets]:
            raise ValueError(f"There is no asset {unknown[0]!r}. {suggest(unknown[0], assets)}")
        if absent := [name for name in assets if name not in value]:
            raise ValueError(f"No value is given for {listing(absent)}.")
        return [value[name] for name in assets]
    if not isinstance(value, list | tuple):
        return [value] * len(assets)
    if len(value) != len(assets):
        raise ValueError(f"There are {len(assets)} assets but {len(value)} values.")
    return [plain(entry) for entry in value]


ByAsset = BeforeValidator(_by_asset)


class Assumptions(Model):
    """A model of prices with a drift and a volatility for each asset, and their correlations."""

    drift: Annotated[tuple[Number, ...], ByAsset]
    volatility: Annotated[tuple[Annotated[Number, Field(ge=0)], ...], ByAsset]
    correlation: tuple[tuple[Number, ...], ...] = Field(default=None, validate_default=True)
    repair_correlation: bool = False
    initial: Annotated[tuple[Annotated[Number, Field(gt=0)], ...], ByAsset] = Field(
        default=1.0, validate_default=True
    )

    @field_validator("drift", "volatility")
    @classmethod
    def _fractions(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        not_a_percentage(max(values, key=abs))
        return values

    @field_validator("correlation", mode="before")
    @classmethod
    def _square(cls, value: Any, info: ValidationInfo) -> Any:
        assets = info.data.get("assets", ())
        size = len(assets)
        if value is None and size > 1:
            raise ValueError("Several assets need a matrix, or one number for every pair.")
        if value is None or (isinstance(value, int | float) and not isinstance(value, bool)):
            return np.where(np.eye(size) == 1, 1.0, value or 0.0).tolist()
        if isinstance(value, pd.DataFrame):
            if not isinstance(value.columns, pd.RangeIndex):
                value = value.rename(index=str, columns=str)
                if not set(value.index) == set(value.columns) == set(assets):
                    raise ValueError(f"Its rows and columns must be named {listing(assets)}.")
                value = value.loc[list(assets), list(assets)]
            value = value.to_numpy().tolist()
        rows = [plain(row) for row in value] if isinstance(value, list | tuple) else []
        if len(rows) != size or any(np.shape(row) != (size,) for row in rows):
            raise ValueError(f"{size} assets need a matrix of {size} rows of {size} numbers.")
        return rows

    @model_validator(mode="after")
    def _positive_definite(self) -> Self:
        given = matrix = tidy_correlation(np.array(self.correlation), self.assets)
        if fault := definiteness_fault(matrix, self.assets):
            if not self.repair_correlation:
                raise ValueError(
                    f"{fault} Correct it, or set repair_correlation to use the nearest valid one."
                )
            matrix = nearest_correlation(given)
            caution(
                f"{fault} It was replaced by the nearest valid one, which moves no entry by more "
                f"than {np.abs(matrix - given).max():.2g}."
            )
        self.__dict__["correlation"] = tuple(map(tuple, matrix.tolist()))
        return self

    @classmethod
    def _from_estimates(cls, fitted: Mapping[str, Any], given: Mapping[str, Any]) -> Self:
        """Given parameters replace estimates; those by name replace only the named assets'."""
        merged = {**fitted, **given}
        for key in {"drift", "volatility"} & given.keys():
            if isinstance(given[key], Mapping) and "assets" not in given:
                merged[key] = dict(zip(fitted["assets"], fitted[key], strict=True)) | {**given[key]}
        return cls(**merged)


class AtAnyStep(Assumptions):
    """Assumptions that are scaled to the step at which they are drawn."""

    fitted_step: Period | None = None

    def check(self, grid: TimeGrid) -> None:
        """Warn if short returns were fitted and long ones are drawn."""
        if self.fitted_step is not None and parse_span(self.fitted_step) < MONTH <= grid.step:
            caution(
                f"The model was fitted to returns of {self.fitted_step}, but is drawn in steps of "
                f"{format_span(grid.step)}. Scaled up, short returns misstate volatilities and "
                "correlations. Fit with the step 1mo, or set fitted_step to None to accept this."
            )


def growth_factors(history: xr.DataArray, step: str | None) -> tuple[Floats, Fraction, float]:
    """Return the ratios of consecutive prices at a step, by default the history's own, that step,
    and the calendar years that it covers in this history."""
    assets, kinds = labelled_assets(history)
    if levels := [name for name, kind in zip(assets, kinds, strict=True) if kind != "price"]:
        raise InputError(f"This model describes prices, but {listing(levels)} is a level.")
    size = native_step(history.indexes["date"]) if step is None else parse_span(step, "step")
    sampled = sample(history, size)
    growth = (sampled.values[1:] / sampled.values[:-1])[np.diff(sampled.ticks) == 1]
    needed = max(MIN_RETURNS, len(assets) + 2)
    if len(growth) < needed:
        raise InputError(
            f"The history is too short to fit: it gives {len(growth)} returns at a step of "
            f"{format_span(size)}, and at least {needed} are needed."
        )
    for note in sampled.gap_note():
        caution(note)
    return growth, size, years_per_step(sampled)


def estimate(assets: Sequence[str], returns: Floats, dt: float) -> dict[str, Any]:
    """Annualised sample mean, standard deviation and correlation of returns."""
    spread = returns.std(axis=0, ddof=1)
    varies = spread > 1e-12
    correlation = np.eye(len(assets))
    if varies.sum() > 1:
        correlation[np.ix_(varies, varies)] = np.corrcoef(returns[:, varies], rowvar=False)
    volatility = np.where(varies, spread, 0.0) / np.sqrt(dt)
    if volatility.max() > LARGEST_RATE:
        raise InputError(
            f"The history of {assets[volatility.argmax()]!r} has a volatility of "
            f"{volatility.max():.0%} a year. Check that it holds prices, with no stray value."
        )
    return {
        "assets": list(assets),
        "drift": returns.mean(axis=0) / dt,
        "volatility": volatility,
        "correlation": correlation,
    }
