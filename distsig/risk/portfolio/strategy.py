"""What an investor holds, when it is traded, and what is paid in and out."""

import re
from fractions import Fraction
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from distsig.core.doubts import caution
from distsig.core.numerals import in_ascii
from distsig.core.settings import Money, Number, Settings, Size, explaining
from distsig.cube.grid import format_span, parse_span
from distsig.io.display import percent
from distsig.risk.portfolio.kernel import SLACK
from distsig.risk.request import check_total, weights_by_name

_MONEY = 1000  # a wealth this large is no multiple of the initial one


def _checked_span(text: str) -> str:
    parse_span(text)
    return text


def time_of(text: str) -> Fraction:
    """A span after time 0, or time 0 itself."""
    return Fraction(0) if re.fullmatch(r"0+ *[a-z]*", text) else parse_span(text)


def _checked_time(text: Any) -> Any:
    return "0y" if not time_of(str(text)) else text


def _whole(weights: dict[str, float]) -> dict[str, float]:
    check_total(sum(weights.values()))
    return weights


def _by_name(weights: Any) -> Any:
    return weights_by_name(weights.items()) if hasattr(weights, "items") else weights


Span = Annotated[str, AfterValidator(_checked_span)]
Mix = Annotated[dict[str, Number], BeforeValidator(_by_name), AfterValidator(_whole)]
Time = Annotated[str, BeforeValidator(_checked_time)]


def _spelt(span: str | None) -> str:
    return format_span(parse_span(span))


def _money(amount: float) -> str:
    return f"{amount:,.10g}"


class Flow(Settings):
    """Money paid in (positive) or taken out (negative), once or at regular times."""

    amount: Money
    at: Time | None = None
    every: Span | None = None
    start: Time | None = None
    end: Span | None = None
    growth: Annotated[Number, Field(gt=-1, lt=1)] = 0
    index: str | None = None

    @model_validator(mode="after")
    def _once_or_regular(self) -> Self:
        if (self.at is None) == (self.every is None):
            raise ValueError("Give 'at' for a single payment, or 'every' for regular ones.")
        if self.at is not None and (self.start or self.end):
            raise ValueError("A single payment, 'at' a time, takes no 'start' or 'end'.")
        if self.end is not None and parse_span(self.end) < time_of(self.first):
            raise ValueError(f"The payments end at {self.end}, before the first at {self.first}.")
        return self

    @property
    def first(self) -> str:
        """When the first payment falls."""
        return str(self.at or self.start or self.every)

    def describe(self) -> str:
        """The flow in a sentence."""
        text = f"{_money(abs(self.amount))} is {'paid in' if self.amount > 0 else 'withdrawn'} "
        text += f"at {self.at}" if self.at else f"every {_spelt(self.every)} from {self.first}"
        text += f" to {self.end}" * bool(self.end)
        rises = [f"by {percent(self.growth)} a year"] * bool(self.growth)
        rises += [f"with {self.index}"] * bool(self.index)
        return text + (f", growing {' and '.join(rises)} from time 0." if rises else ".")


class Strategy(Settings):
    """A portfolio, its trading rule and its cash flows.

    Parameters
    ----------
    weights
        The shares held at time 0, by asset. They sum to 1, and may be negative.
    rebalance
        How often the holdings are traded back to their target, such as ``"1y"``. By default never.
    glide
        Later targets by time, as in ``{"20y": {"equity": 0.3, "bonds": 0.7}}``. The target moves in
        a straight line from one to the next, and stays at the last.
    initial
        The wealth at time 0.
    flows
        Each has an `amount`, negative for a withdrawal, and either `at` or `every`. Regular
        payments run from `start` to `end`, both included. The amount is in the money of time 0,
        and grows by `growth` a year and with the price of the asset `index`.
    goal
        A wealth whose probability is reported.

    Examples
    --------
    >>> print(Strategy(
    ...     weights={"equity": 0.6, "bonds": 0.4}, rebalance="1y", initial=500_000,
    ...     flows=[{"amount": -2000, "every": "1mo"}],
    ... ).describe().replace(". ", ".\\n"))
    500,000 is invested in equity 60%, bonds 40%, and rebalanced every 1y.
    2,000 is withdrawn every 1mo from 1mo.
    """

    weights: Mix
    rebalance: Span | None = None
    glide: dict[Span, Mix] = Field(default_factory=dict)
    initial: Annotated[Money, Field(ge=0, le=1e30)] = 1
    flows: Annotated[
        tuple[Flow, ...], BeforeValidator(lambda f: [f] if hasattr(f, "keys") else f)
    ] = ()
    goal: Annotated[Size, Field(gt=0)] | None = None

    def __init__(self, /, **parameters: Any) -> None:
        with explaining("strategy"):
            super().__init__(**parameters)

    # Inside a job, pydantic is to validate the fields itself, so that errors name the job's keys.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @field_validator("rebalance", mode="before")
    @classmethod
    def _never(cls, span: Any) -> Any:
        return None if in_ascii(str(span)).lower() == "never" else span

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.glide and self.rebalance is None:
            raise ValueError("A glide path is followed by trading. Set 'rebalance', such as 1y.")
        if len({parse_span(time) for time in self.glide}) < len(self.glide):
            raise ValueError("The glide path has two targets for one time.")
        if not self.initial and not any(flow.amount > 0 for flow in self.flows):
            raise ValueError("Nothing is ever invested. Set 'initial', or add a flow that pays in.")
        if "initial" not in self.model_fields_set and any(abs(f.amount) >= 1 for f in self.flows):
            raise ValueError("The flows are sums of money, so set 'initial' too, if only to 0.")
        if "initial" not in self.model_fields_set and (self.goal or 0) >= _MONEY:
            raise ValueError("The goal is a sum of money, so set 'initial' too.")
        if self.initial >= _MONEY and (
            tiny := [f.amount for f in self.flows if 0 < abs(f.amount) < 1]
        ):
            caution(
                f"A flow's amount is a sum of money, not a share. For {percent(abs(tiny[0]))} of "
                f"the initial wealth write {tiny[0] * self.initial:.10g}."
            )
        return self

    @property
    def in_money(self) -> bool:
        """Whether amounts are sums of money, and not just shares of the initial wealth."""
        return self.initial != 1 or bool(self.flows)

    @property
    def _starts_at_goal(self) -> bool:
        """Whether the wealth at time 0, after any payments then, is at or above the goal."""
        opening = self.initial + sum(f.amount for f in self.flows if not time_of(f.first))
        return self.goal is not None and opening >= self.goal * (1 - SLACK)

    def describe(self) -> str:
        """The strategy in sentences."""

        def mix(weights: dict[str, float]) -> str:
            return ", ".join(f"{name} {percent(share)}" for name, share in weights.items() if share)

        trading = f"rebalanced every {_spelt(self.rebalance)}" if self.rebalance else "held"
        start = _money(self.initial) if self.in_money and self.initial else "The wealth"
        lines = [f"{start} is invested in {mix(self.weights)}, and {trading}."]
        if self.glide:
            times = sorted(self.glide, key=parse_span)
            targets = "; then to ".join(f"{mix(self.glide[time])} at {time}" for time in times)
            lines.append(f"The target glides to {targets}.")
        lines += [flow.describe() for flow in self.flows]
        return " ".join(lines + ([f"The goal is {_money(self.goal)}."] if self.goal else []))
