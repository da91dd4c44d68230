"""What the models of one asset share: parameter types, and the assembly of their paths."""

from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, field_validator

from distsig.core.arrays import Floats
from distsig.core.checks import LARGEST_RATE
from distsig.core.numerals import RATE, VOLATILITY
from distsig.core.settings import Number
from distsig.cube.grid import format_span, parse_span
from distsig.errors import InputError
from distsig.models.base import Model

MAX_SUBSTEPS = 2_000_000


def not_a_percentage(value: float) -> float:
    """A rate as a fraction."""
    if abs(value) > LARGEST_RATE:
        raise ValueError(
            f"{value:g} means {value:.0%}. It is a fraction: for {value:g}% write {value / 100:g} "
            f"or {value:g}%. The limit is {LARGEST_RATE:.0%}."
        )
    return value


def _span(value: Any) -> str:
    return format_span(parse_span(value, "period"))


Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Rate = Annotated[Number, RATE, AfterValidator(not_a_percentage)]
NonNegativeRate = Annotated[NonNegative, VOLATILITY, AfterValidator(not_a_percentage)]
Correlation = Annotated[Number, Field(ge=-1, le=1)]
Hurst = Annotated[Number, Field(gt=0, lt=1)]
Period = Annotated[str, BeforeValidator(_span)]


class SingleAsset(Model):
    """A model of exactly one asset."""

    @field_validator("assets")
    @classmethod
    def _one(cls, assets: tuple[str, ...]) -> tuple[str, ...]:
        if len(assets) != 1:
            raise ValueError(f"This model describes one asset, not {len(assets)}.")
        return assets


def check_substeps(count: float, remedy: str) -> None:
    """Refuse a path that needs too many substeps."""
    if count > MAX_SUBSTEPS:
        raise InputError(
            f"These parameters need {count:,.0f} substeps over this horizon; the limit is "
            f"{MAX_SUBSTEPS:,}. {remedy}, or shorten the horizon."
        )


def accumulate(moves: Floats) -> Floats:
    """Running sums from 0 of (path, step) moves, shaped as the paths of one asset."""
    out = np.zeros((len(moves), moves.shape[1] + 1, 1))
    np.cumsum(moves, axis=1, out=out[:, 1:, 0])
    return out


def compound(initial: float, log_returns: Floats) -> Floats:
    """The price paths of one asset with these (path, step) log-returns."""
    out = accumulate(log_returns)
    return np.multiply(np.exp(out, out=out), initial, out=out)
