"""The schema of a job's gates."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from distsig.core.settings import Level, Number, Settings
from distsig.cube.grid import format_span, parse_span
from distsig.jobs.sections import Names
from distsig.report.rows import LABELS

WEEKDAYS = re.compile(r"(\d+) *d(?:ays?)?")


class Limit(Settings):
    """Bounds on one measure, in every row of a section that has the given labels."""

    of: Literal["risk", "portfolios", "var", "volatility", "delta_gamma"] | None = None
    measure: str = "value_at_risk"
    max: Level | None = None
    min: Level | None = None
    model: str | None = None
    portfolio: str | None = None
    asset: str | None = None
    method: str | None = None
    horizon: Annotated[str, AfterValidator(lambda s: format_span(parse_span(s)))] | None = None
    level: Number | None = None

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if self.max is None and self.min is None:
            raise ValueError("Give 'max', 'min' or both.")
        return self

    @property
    def labels(self) -> dict[str, Any]:
        """Those that are given."""
        return {name: value for name in LABELS if (value := getattr(self, name)) is not None}


class GatesSection(Settings):
    """The gates of a job. `docs/overnight.md` describes every key."""

    validation: bool | Names = False
    criteria: bool | Names = False
    backtest: Literal["red", "amber"] | None = None
    max_age: str | None = None
    max_move: Annotated[Number, Field(gt=0, lt=1)] | None = None
    limits: tuple[Limit, ...] = ()

    @field_validator("backtest", mode="before")
    @classmethod
    def _switch(cls, value: Any) -> Any:
        return "red" if value is True else None if value is False else value

    @field_validator("max_age")
    @classmethod
    def _an_age(cls, text: str | None) -> str | None:
        if text is not None and not WEEKDAYS.fullmatch(text):
            parse_span(text, "age")
        return text
