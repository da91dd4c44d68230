"""Numbers as people type them, in YAML files and on the command line.

A point is always the decimal mark, and a comma is never part of a number, because it also separates
the items of a list. What a number stands for, its `Quantity`, decides whether it may be a
percentage and which of its spellings deserve a caution.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal, Self

from distsig.core.doubts import Doubt, report
from distsig.errors import InputError

MAX_CHARACTERS = 400

_TO_ASCII = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-")
    | dict.fromkeys("\t\u00a0\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u200b\u200e\u200f\u202a\u202c\u2060\ufeff", "")
    | {"\u2019": "'"}
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # the full-width forms
)
_NUMERAL = re.compile(
    r"""(?P<number>[-+]?
        (?: (?: [1-9][0-9]{0,2} (?:[ '][0-9]{3})+ | [0-9][0-9_]* ) (?:\.[0-9]*)? | \.[0-9]+ )
        (?:[eE][-+]?[0-9]{1,4})?
    )(?P<percent>[ ]?%)?""",
    re.VERBOSE,
)
_THOUSANDS_OR_DECIMALS = re.compile(r"[-+]?[1-9][0-9]{0,2}\.[0-9]{3}")
_FEW_DECIMALS = re.compile(r"[-+]?[0-9]+(\.[0-9]{0,4})?")
_DECIMAL_COMMA = re.compile(r"[-+]?([0-9]+|[1-9][0-9]{0,2}([._ '][0-9]{3})+),[0-9]+( ?%)?")
_GROUPING_COMMAS = re.compile(r"[-+]?[1-9][0-9]{0,2}(,[0-9]{2})*(,[0-9]{3})+(\.[0-9]+)?")
_GROUPING_POINTS = re.compile(r"[-+]?[1-9][0-9]{0,2}(\.[0-9]{3}){2,}")


def in_ascii(text: str) -> str:
    """Replace typographic minus signs, spaces and digits by plain ones, and trim the text."""
    return (text if text.isascii() and "\t" not in text else text.translate(_TO_ASCII)).strip()


class Typed:
    """A number that remembers its spelling, which `str` returns, and where it was typed."""

    text: str
    place: str

    def spelt(self, text: str, place: str = "") -> Self:
        """Note the spelling and the place, and return the number."""
        self.text, self.place = text, place
        return self

    def __str__(self) -> str:
        return self.text


class TypedInt(Typed, int):
    """A number that was typed without a point, an exponent or a percent sign."""


class TypedFloat(Typed, float):
    """Any other typed number."""


def typed_number(text: str, place: str = "") -> TypedInt | TypedFloat | None:
    """Return the number that a text spells, if it spells one.

    >>> [typed_number(text) for text in ("99.9%", "−2.5", "400 000", "1e6", "1,5")]
    [0.999, -2.5, 400000, 1000000.0, None]
    """
    match = _NUMERAL.fullmatch(in_ascii(text)) if len(text) <= MAX_CHARACTERS else None
    if match is None:
        return None
    digits = match["number"].replace("_", "").replace(" ", "").replace("'", "")
    if match["percent"]:  # 99.9 / 100 is not the float 0.999
        return TypedFloat(Decimal(digits).scaleb(-2)).spelt(text, place)
    is_whole = digits.lstrip("-+").isdigit()
    return (TypedInt(digits) if is_whole else TypedFloat(digits)).spelt(text, place)


def respellings(text: str) -> list[str]:
    """Spell plainly each number that a text with commas, or with several points, may mean.

    >>> respellings("0,6"), respellings("1,500"), respellings("1.000.000")
    (['0.6'], ['1500', '1.5'], ['1000000'])
    """
    text, found = in_ascii(text), []
    if _GROUPING_COMMAS.fullmatch(text):
        found.append(text.replace(",", ""))
    if _GROUPING_POINTS.fullmatch(text):
        found.append(text.replace(".", ""))
    if _DECIMAL_COMMA.fullmatch(text):
        found.append(
            re.sub(r"\.?0*(?=%?$)", "", re.sub("[._ ']", "", text).replace(",", "."), count=1)
        )
    return found


def _figure(number: float) -> str:
    return f"{number:.12g}"


def percent_hint(number: float) -> str:
    """Say how to write a number that was meant as a percentage."""
    return f"For {_figure(number)}% write {_figure(number / 100)}, or add the % sign."


def _leaves(value: object) -> Iterator[object]:
    if isinstance(value, Mapping | list | tuple):
        for each in value.values() if isinstance(value, Mapping) else value:
            yield from _leaves(each)
    else:
        yield value


@dataclass(frozen=True)
class Quantity:
    """What a number stands for, as far as that bears on how it is read.

    Attributes
    ----------
    name
        For messages, as in "a sum of money".
    whole, percent
        Whether it must be a whole number, and whether it may be a percentage.
    thousands
        Which numbers with three decimals may have been meant as thousands: none, all, or only
        the round ones, whose last zero would be pointless in a decimal.
    large
        A fraction of this size or more was probably meant as a percentage.
    from_python
        Whether `large` applies to a list of a program's numbers too, as to a table of assumptions
        in percent. A single number from a program is taken to be meant.
    """

    name: str = "a number"
    whole: bool = False
    percent: bool = True
    thousands: Literal["none", "round", "all"] = "none"
    large: float | None = None
    from_python: bool = False

    def read(self, value: object) -> object:
        """Turn text or a typed number into a plain number. Anything else is left as it is."""
        if isinstance(value, bool):
            raise InputError(f"Expected a number, not {str(value).lower()}.")
        if not isinstance(value, str | Typed):
            return value
        text = in_ascii(str(value))
        number = typed_number(value) if isinstance(value, str) else value
        if not isinstance(number, int | float):
            if not self.whole and text.lower().lstrip("+-") in ("inf", "infinity"):
                return float(text)
            raise InputError(self._not_a_number(text))
        if text.endswith("%") and not self.percent:
            raise InputError(f"Expected {self.name}, not the percentage {text}.")
        if not self.whole:
            return int(number) if isinstance(number, int) else float(number)
        if isinstance(number, float) and not number.is_integer():
            thousands = f" A point is a decimal mark: for thousands write {text.replace('.', '')}."
            hint = thousands if _THOUSANDS_OR_DECIMALS.fullmatch(text) else ""
            raise InputError(f"Expected {self.name}, not {text}.{hint}")
        return int(number)

    def _not_a_number(self, text: str) -> str:
        if meant := respellings(text):
            return (
                f"{text} is not read as a number, because countries differ in their use of commas "
                f"and points. Write {' or '.join(meant)}, with no mark between the thousands and a "
                "point before any decimals."
            )
        shown = repr(text) if len(text) <= 60 else f"a text of {len(text):,} characters"
        examples = "1000" if self.whole else "2.5, 1e6 or 60%" if self.percent else "2500 or 2.5"
        return f"Expected {self.name} such as {examples}, not {shown}."

    def looks_like_a_percentage(self, number: float, text: str) -> bool:
        """Whether a fraction is too large to believe. An estimate has too many digits to have been
        typed, and a percent sign or an exponent shows that the size is meant."""
        is_large = self.large is not None and abs(number) >= self.large
        return is_large and bool(_FEW_DECIMALS.fullmatch(text))

    def doubts(self, name: str, value: object) -> list[Doubt]:
        """Find the numbers that may have been meant otherwise, in one value or nested ones."""
        if self.thousands == "none" and self.large is None:
            return []
        numbers, leaves = [], list(_leaves(value))
        is_table = self.from_python and len(leaves) > 1
        for leaf in leaves:
            number = typed_number(leaf) if isinstance(leaf, str) else leaf
            if isinstance(number, int | float) and (is_table or isinstance(number, Typed)):
                numbers.append((number, in_ascii(str(number))))
        # Beside a number such as 0.25, a point is evidently a decimal mark.
        has_decimals = any(
            "." in text and not _THOUSANDS_OR_DECIMALS.fullmatch(text) for _, text in numbers
        )
        only_round = self.thousands == "round" or has_decimals
        found = []
        for number, text in numbers:
            place = getattr(number, "place", "")
            subject = f"{name} {text}" + (f" ({place})" if place else "")
            if self.looks_like_a_percentage(number, text):
                found.append(_percentage_doubt(subject, number, isinstance(number, Typed)))
            elif (
                self.thousands != "none"
                and _THOUSANDS_OR_DECIMALS.fullmatch(text)
                and (text.endswith("0") or not only_round)
            ):
                found.append(_thousands_doubt(subject, number, text))
        return found


def _percentage_doubt(subject: str, number: float, was_typed: bool) -> Doubt:
    as_read = f"{_figure(100 * number)}%"
    return Doubt(
        f"{subject} was read as {as_read}",
        "A rate or a share without a % sign is a fraction.",
        f"{percent_hint(number)} If {as_read} is meant, write "
        f"{as_read if was_typed else repr(as_read)}.",
    )


def _thousands_doubt(subject: str, number: float, text: str) -> Doubt:
    plainly = _figure(number) if text.endswith("0") else f"{text}0"
    return Doubt(
        f"{subject} was read as {_figure(number)}",
        "A point is a decimal mark, never a mark between thousands.",
        f"For thousands write {text.replace('.', '')}. If the decimal is meant, write {plainly}.",
    )


NUMBER = Quantity()
"""A parameter, a weight or a probability, which is never in the thousands."""
COUNT = Quantity("a whole number", whole=True, percent=False, thousands="all")
MONEY = Quantity("a sum of money", percent=False, thousands="all")
SIZE = Quantity(percent=False, thousands="round")
"""A sum of money or a small multiple, such as a goal of 1.125 times the initial wealth."""
LEVEL = Quantity(thousands="round")
"""A price, a rate or a bound, which may be of any size."""
RATE = Quantity(large=1, from_python=True)
VOLATILITY = Quantity(large=1.5)
"""Volatilities of 100% a year do occur, and searches for a model's parameters try larger ones."""


def read_number(name: str, text: str, quantity: Quantity = NUMBER) -> float:
    """Read the number that was typed for an option, with a caution if it is ambiguous.

    >>> read_number("--level", "97.5%"), read_number("--paths", "1e6", COUNT)
    (0.975, 1000000)
    """
    try:
        number = quantity.read(text)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    assert isinstance(number, int | float)
    report(quantity.doubts(name, text))
    return number if quantity.whole else float(str(number))  # too many digits give infinity
