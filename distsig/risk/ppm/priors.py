"""The priors of both models, on returns standardised to mean 0 and variance 1."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

from distsig.core.checks import one_of, positive_number
from distsig.errors import InputError

PriorChoice = str | Mapping[str, Any]
BASES = ("scaled", "thesis")
_THESIS = {"m": 0.0, "tau2": 1000.0, "nu0": 2.01, "lambda0": 0.0101, "c": 1.0}  # Table 4.1


class Prior(NamedTuple):
    """In the notation of Delpini 2010, eqs. 4.11, 4.12 and 4.17."""

    m: float
    """The prior mean of every mean."""
    tau2: float
    """μ-PPM: the variance of a cluster's mean, in units of σ²."""
    mean_variance: float
    """σ²-PPM: the variance of the common mean."""
    nu0: float
    lambda0: float
    """The shape and scale of a variance's inverse gamma law."""
    c: float
    """The cohesion: how readily a cluster forms."""


def checked_prior(choice: PriorChoice) -> PriorChoice:
    """A prior's name, or a plain copy of a mapping of hyperparameters."""
    if not isinstance(choice, Mapping):
        return one_of("prior", choice, BASES)
    checked: dict[str, Any] = {}
    for key, value in choice.items():
        if one_of("hyperparameter", key, ("base", *Prior._fields)) == "base":
            checked[key] = one_of("prior", value, BASES)
        elif key != "m":
            checked[key] = positive_number(key, value)
        elif isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
            checked[key] = float(value)
        else:
            raise InputError(f"m must be a finite number, not {value!r}.")
    if not 1 < checked.get("nu0", 2) <= 1e6:
        raise InputError(f"nu0 must exceed 1 and be at most a million, not {choice['nu0']}.")
    return checked


def base_of(choice: PriorChoice) -> str:
    """The named prior that a choice starts from."""
    return choice if isinstance(choice, str) else choice.get("base", "scaled")


def standard_prior(choice: PriorChoice, centre: float, spread: float, count: int) -> Prior:
    """The prior for ``(returns - centre) / spread``, from a choice in the returns' units."""
    given = {} if isinstance(choice, str) else {k: v for k, v in choice.items() if k != "base"}
    values = _THESIS | given
    if base_of(choice) == "thesis":
        values.setdefault("mean_variance", values["lambda0"] / (count * (values["nu0"] - 1)))
    else:
        # A variance is expected to be the sample's, and the mean's prior weighs one return.
        scaled = {"m": centre, "lambda0": (values["nu0"] - 1) * spread**2}
        values |= scaled | {"mean_variance": spread**2} | given
    values["m"] = (values["m"] - centre) / spread
    values["lambda0"] /= spread**2
    values["mean_variance"] /= spread**2
    for name in ("m", "lambda0", "mean_variance"):
        if abs(values[name]) > 1e40 or (name != "m" and values[name] < 1e-40):
            raise InputError(
                f"The prior's {name} is out of all proportion to returns with a standard deviation "
                f"of {spread:.3g}. Give it in the returns' units, or use the scaled prior."
            )
    return Prior(**{name: float(value) for name, value in values.items()})
