"""The sections of a job that ask about risk and volatility. `docs/jobs.md` describes every key."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PlainSerializer, model_validator

from distsig.core.numerals import NUMBER, Typed, TypedInt
from distsig.core.settings import Count, Number, OneOrMore, Settings
from distsig.core.yaml_files import untyped
from distsig.risk.ppm.gibbs import MODELS
from distsig.stats.quantiles import FAN_QUANTILES

Names = Annotated[tuple[str, ...], OneOrMore, Field(min_length=1)]
Levels = Annotated[tuple[Number, ...], OneOrMore]


def _in_digits(value: Any) -> Any:
    return int(value) if isinstance(value, TypedInt) else value


def _with_numbers(prior: Any) -> Any:
    if not isinstance(prior, dict):
        return prior
    return {
        key: NUMBER.read(each) if isinstance(each, Typed) else each for key, each in prior.items()
    }


Periods = Annotated[str, BeforeValidator(_in_digits)]
"""A span, or a number of the history's steps."""


class RiskSection(Settings):
    """The arguments of `measure_risk`. All but the weights serve the portfolios too, and
    `quantiles` only them."""

    levels: Levels = (0.99,)
    horizons: Names | None = None
    weights: dict[str, Number] | None = None
    confidence: Number = 0.95
    quantiles: Levels = FAN_QUANTILES


class _Study(Settings):
    """A key that is left out takes the default of the function that the section calls."""

    def given(self) -> dict[str, Any]:
        """The keys that are set."""
        return {key: value for key, value in self if value is not None}


class _FromReturns(_Study):
    methods: Names | None = None
    levels: Levels | None = None
    window: Periods | None = None
    weights: dict[str, Number] | None = None
    prior: Annotated[str | dict[str, Any], BeforeValidator(_with_numbers)] | None = None
    rule: str | None = None
    draws: Count | None = None
    warmup: Count | None = None
    chains: Count | None = None


class VarSection(_FromReturns):
    """The arguments of `estimate_risk`."""

    horizons: Names | None = None
    confidence: Number | None = None


class BacktestSection(_FromReturns):
    """The arguments of `backtest`."""

    periods: Periods | None = None

    def following(self, var: VarSection) -> Self:
        """With the keys that are left out taken from `var`, so as to test what it reports."""
        shared = {"levels", "window", "weights"}
        own = "methods" in self.model_fields_set
        shared |= set() if own else {"methods"}
        if {"all", *MODELS} & set((self.methods if own else var.methods) or ()):
            shared |= {"prior", "rule"}
        return self.model_copy(update={k: getattr(var, k) for k in shared - self.model_fields_set})


class ForecastsSection(_Study):
    """The arguments of `backtest_forecasts`."""

    source: str
    level: Number | None = None
    pnl: str | None = None
    loss: str | None = None
    var: str | None = None
    es: str | None = None
    lag: Count = 0
    since: str | None = None
    until: str | None = None
    sheet: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _source_alone(cls, value: Any) -> Any:
        return {"source": value} if isinstance(value, str | Typed) else value


class OutliersSection(_Study):
    """The arguments of `find_outliers`."""

    window: Periods | None = None
    threshold: Number | None = None


class VolatilitySection(_Study):
    """The arguments of `forecast_volatility`. `library` is a store."""

    horizons: Names | None = None
    models: Names | None = None
    measure: str | None = None
    library: str | None = None
    train_until: str | None = None
    score_until: str | None = None
    folds: Count | None = None
    refit: str | None = None
    signature_windows: Names | None = None
    depth: Count | None = None
    transform: str | None = None
    score: str | None = None
    confidence: Number | None = None


class DeltaGammaSection(_Study):
    """`book` is a file, or the keys that such a file holds."""

    book: Annotated[str | dict[str, Any], PlainSerializer(untyped)]
    levels: Levels = (0.99,)

    @model_validator(mode="before")
    @classmethod
    def _file_alone(cls, value: Any) -> Any:
        return {"book": value} if isinstance(value, str | Typed) else value
