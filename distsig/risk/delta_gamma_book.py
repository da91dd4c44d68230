"""A book's Greeks and the covariance of its factors: reading, aligning and checking them."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Discriminator, Tag, model_validator

from distsig.core.arrays import Floats
from distsig.core.checks import several
from distsig.core.settings import Money, Number, OneOrMore, Settings
from distsig.errors import InputError, listing
from distsig.models.correlation import definiteness_fault, tidy_correlation

_ROUNDING = 1e-8
Vector = Annotated[tuple[Number, ...], OneOrMore]
Matrix = Annotated[tuple[Vector, ...], OneOrMore]
Greek = Annotated[tuple[Money, ...], OneOrMore]


def _form(value: Any) -> str:
    nested = isinstance(value, list | tuple) and any(isinstance(v, list | tuple) for v in value)
    return "rows" if nested else "diagonal"


@dataclass(frozen=True)
class Greeks:
    """A checked book, in the order of `factors`."""

    factors: tuple[str, ...]
    theta: float
    delta: Floats
    gamma: Floats
    volatility: Floats
    correlation: Floats


class Book(Settings):
    """The profit θ + ΔᵀX + XᵀΓX/2 over one horizon, for normal factor moves X of mean 0.

    `gamma` is a matrix or its diagonal. Give the moves' `covariance`, or their `volatility` with
    their `correlation`. All are over the horizon, and in the units that the Greeks assume.

    >>> Book(delta=[10], gamma=[-2], volatility=[1.5]).greeks().factors
    ('factor_1',)
    """

    factors: Annotated[tuple[str, ...], OneOrMore] | None = None
    theta: Money = 0.0
    delta: Greek
    gamma: Annotated[
        Annotated[Greek, Tag("diagonal")] | Annotated[tuple[Greek, ...], Tag("rows")],
        Discriminator(_form),
    ]
    covariance: Matrix | None = None
    volatility: Vector | None = None
    correlation: Matrix | None = None

    @model_validator(mode="after")
    def _usable(self) -> "Book":
        self.greeks()
        return self

    def greeks(self) -> Greeks:
        """The book as arrays."""
        if (self.covariance is None) == (self.volatility is None) or (
            self.covariance is not None and self.correlation is not None
        ):
            raise InputError("Give either covariance, or volatility with correlation.")
        spread: dict[str, Any] = {"covariance": self.covariance}
        if self.volatility is not None:
            if self.correlation is None and len(self.volatility) > 1:
                raise InputError("Give the factors' correlation along with their volatility.")
            correlation = 1.0 if self.correlation is None else self.correlation
            spread = {"volatility": self.volatility, "correlation": correlation}
        return checked_greeks(
            self.factors, self.theta, delta=self.delta, gamma=self.gamma, **spread
        )


def checked_greeks(factors: Any, theta: Any, **given: Any) -> Greeks:
    """From `delta`, `gamma`, and `covariance` or else `volatility` and `correlation`."""
    given = {key: _as_pandas(value) for key, value in given.items()}
    names = _factor_names(factors, given)
    arrays = {key: _aligned(key, value, names) for key, value in given.items()}
    constant = _numbers("theta", theta)
    if constant.ndim:
        raise InputError("theta must be one number: the whole book's profit if no factor moves.")
    if "covariance" in arrays:
        volatility, correlation = _split(arrays["covariance"], names)
    else:
        volatility = arrays["volatility"]
        correlation = tidy_correlation(arrays["correlation"], names)
        if volatility.min() < 0:
            raise InputError(f"The volatility of {names[volatility.argmin()]!r} is negative.")
    if np.linalg.eigvalsh(correlation)[0] < -_ROUNDING:
        source = "The covariance is indefinite. " * ("covariance" in arrays)
        raise InputError(
            f"{source}{definiteness_fault(correlation, names)} Some portfolio would have a "
            "negative variance. Estimate all entries from the same dates, and keep more digits."
        )
    gamma = _symmetric("gamma", arrays["gamma"], names, volatility)
    return Greeks(names, float(constant), arrays["delta"], gamma, volatility, correlation)


def _as_pandas(value: Any) -> Any:
    """Dictionaries and DataArrays keep their labels too."""
    if isinstance(value, Mapping):
        return pd.Series(value)
    return value.to_pandas() if getattr(value, "indexes", None) and value.ndim < 3 else value


def _labels(value: Any) -> list[list[str]]:
    labelled = isinstance(value, pd.Series | pd.DataFrame)
    return [[str(label) for label in axis] for axis in value.axes] if labelled else []


def _factor_names(factors: Any, given: dict[str, Any]) -> tuple[str, ...]:
    orders = [order for value in given.values() for order in _labels(value)]
    if factors is not None:
        names = [str(name) for name in several(factors, "factor")]
    elif orders:
        names = orders[0]
        bare = [key for key, value in given.items() if not _labels(value)]
        if bare and any(order != names and set(order) == set(names) for order in orders):
            raise InputError(
                f"{bare[0]} has no labels, and the labelled inputs differ in order. Label it, or "
                "give its order as factors."
            )
    else:
        names = [f"factor_{i + 1}" for i in range(_numbers("delta", given["delta"]).size)]
    if not names:
        raise InputError("delta is empty. Give at least one factor.")
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise InputError(f"The factor {repeated[0]!r} is named twice.")
    return tuple(names)


def _numbers(key: str, value: Any) -> Floats:
    try:
        array = np.asarray(value)
        if array.dtype.kind in "iufO" and value is not None:
            array = np.ma.filled(np.ma.asarray(value).astype(float), np.nan)
            if array.ndim or np.isfinite(array):
                return array
    except (TypeError, ValueError):
        pass
    raise InputError(f"{key} must hold finite real numbers only, in rows of equal length.")


def _aligned(key: str, value: Any, names: tuple[str, ...]) -> Floats:
    """A vector or a matrix in the factors' order."""
    labels, count = _labels(value), len(names)
    array = _numbers(key, value.to_numpy() if labels else value)
    for axis, order in enumerate(labels):
        if sorted(order) != sorted(names):
            odd = sorted(set(order) ^ set(names))
            fault = f"they differ in {listing(odd)}" if odd else "one is repeated"
            raise InputError(f"The labels of {key} must be the factors, but {fault}.")
        array = array.take(pd.Index(order).get_indexer(names), axis)
    shape = (count,) if key in ("delta", "volatility") else (count, count)
    if array.size == count == 1:
        array = array.reshape(shape)
    elif key == "gamma" and (array.shape == (count,) or (not array.ndim and array == 0)):
        array = np.diag(np.broadcast_to(array, count))
    if array.shape != shape:
        diagonal = f", or ({count},) for its diagonal" * (key == "gamma")
        raise InputError(
            f"{key} has the shape {array.shape}; for {count} factor{'s' * (count > 1)} it must "
            f"be {shape}{diagonal}."
        )
    if not np.isfinite(array).all():
        where = " and ".join(repr(names[i]) for i in np.argwhere(~np.isfinite(array))[0])
        raise InputError(f"{key} is missing or infinite for {where}.")
    return array


def _symmetric(key: str, matrix: Floats, names: tuple[str, ...], units: Floats) -> Floats:
    """Remove asymmetry that is rounding once each factor is multiplied by its unit."""
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = matrix * units * units[:, None]
        faults = np.abs(scaled - scaled.T) > _ROUNDING * np.abs(scaled).max()
    if faults.any():
        i, j = np.argwhere(faults)[0]
        raise InputError(
            f"{key} must be symmetric, but it is {matrix[i, j]:.10g} for {names[i]!r} with "
            f"{names[j]!r} and {matrix[j, i]:.10g} the other way. Fill in both triangles; if they "
            "differ by noise, average the matrix with its transpose."
        )
    return (matrix + matrix.T) / 2


def _split(covariance: Floats, names: tuple[str, ...]) -> tuple[Floats, Floats]:
    """Volatilities and correlations. A factor that does not move gets a row of zeros."""
    variances = np.diag(covariance)
    moving = covariance.any(axis=0) | covariance.any(axis=1)
    faults = moving & (variances <= 0)
    if faults.any():
        raise InputError(
            f"The covariance is indefinite: {names[faults.argmax()]!r} has the variance "
            f"{variances[faults.argmax()]:g}. It must be positive, or its whole row 0."
        )
    volatility = np.sqrt(variances)
    units = 1 / np.where(moving, volatility, 1)
    return volatility, _symmetric("covariance", covariance, names, units) * units * units[:, None]
