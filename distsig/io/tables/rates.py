"""Recognising interest rates from their labels: tenors, publishers' codes and stated units."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from distsig.io.tables import words

_YEARS = words.YEAR - {"yyyy"} | {"y", "yrs", "j", "jahre", "ans", "anos", "anni", "jaren", "年"}
_MONTHS = words.MONTH - {"mm"} | {"m", "mos", "mth", "mths", "monate", "meses", "mesi", "maanden"}
_TENOR_UNITS = dict.fromkeys(_YEARS, 1.0) | dict.fromkeys(_MONTHS, 1 / 12)
_TENOR_UNITS |= dict.fromkeys(words.WEEK | {"w", "wks"}, 1 / 52)
_NUMBER = r"\d{1,3}(?:[.,]\d+)?"
_TENOR = re.compile(rf"(?<![\d.,])({_NUMBER})[ _-]?([^\W\d_]+)")
_LONGEST_YEARS, _LONGEST_MONTHS = 150, 600
_RATE_WORDS = (words.RATE | words.TERM) - {"level", "term"} | words.keys(
    "swap swaps cmt ois irs cds yld"
)
_HOLDING_WORDS = words.keys("bond bonds note notes equity stock")  # a price as well as a yield
# A range of maturities, as funds have; a class of bonds; or a pair of currencies.
_HOLDING = re.compile(
    r"(?i)\d ?(-|–|to) ?\d+ ?[ym]|\d\+ ?y|high.?yield(?!.*(spread|oas))"
    r"|((usd|eur|gbp|jpy|chf|cad|aud)/?){2}"
)
_UNIT_WORDS = words.keys("unit units einheit unité unidad")
_OVERNIGHT = words.keys("overnight on")
_UNIT_FIRST = re.compile(rf"(y|tenor|maturity)[ _]?{_NUMBER}")
_CURVE_TITLES = _RATE_WORDS | words.keys("curve curves years months maturities")
_INTEREST = words.keys("yield yields interest zins zinsen zinssatz taux")
_BENCHMARKS = words.keys("oas libor euribor sofr sonia estr eonia saron tona effr fedfunds")
_PRICE_WORDS = words.RETURN | words.keys("price prices index tr etf fund future futures nav")
_PRICE_WORDS |= words.keys("discount deflator zcb")
# Yields in FRED, the Federal Reserve's H.15 and fitted curves, and on Bloomberg, Stooq and Yahoo.
_CODES = re.compile(
    r"(d?gs|dfii|dtb|tb)\d+(mo|ms|m|wk|yr)?|dff|[dw](aaa|baa)|(aaa|baa)10ym?|[dm]prime"
    r"|t\d+y(ie|ifr|ff|\d+[my])m?|baml[a-z0-9]+(?<!triv)|mortgage\d+us|ir(ltlt|3tib|stci)01\w+"
    r"|rifl[a-z]+\d+.*|sven(y|py|f)\d\d|bc_\d+(year|month)|\^(irx|fvx|tnx|tyx)"
    r"|(usgg|gdbr|gukg|gjgb|gfrn|gbtpgr|gcan)\d+(yr|m)?|\d+y?[a-z]{2}y[._]b(_[dwm])?"
)
_ALONE = r"(?<![A-Za-z\d])(?<!\d[ _-])"  # after a number, a unit sizes a shock or a fee
_UNITS = {
    # In capitals, the short forms are tickers.
    "basis-points": re.compile(
        rf"{_ALONE}((?i:basis[ _-]?(points?|punkte))|bps?(?![.]\w))(?![A-Za-z])|(?i:[(\[]bps[)\]])"
    ),
    "percent": re.compile(
        rf"{_ALONE}((?i:per[ _]?cent(age)?|prozent|pour ?cent(age)?|porcentaje|procent)|pct)"
        r"(?![A-Za-z])|(?<![\d ]) *%|^%"
    ),
}


class RateLabel(NamedTuple):
    """What its labels say of one series, which may be nothing."""

    tenor: bool = False
    """Whether it is named as an interest rate is, by a tenor or a publisher's code."""
    unit: str | None = None
    """``"percent"`` or ``"basis-points"``, if a header or a title says so."""
    unsure: bool = False
    """Whether prices, such as those of futures, are often labelled in the same way."""
    mentioned: bool = False
    """Whether the text above it speaks of yields, interest, a tenor or such a unit at all."""


def split_tenor(label: str) -> tuple[float, list[str]] | None:
    """Return the tenor that a label holds, in years, and the label's other words.

    >>> split_tenor("6 Mo"), split_tenor("EUR_swap_10Y"), split_tenor("S&P 500")
    ((0.5, []), (10.0, ['eur', 'swap']), None)
    """
    text = re.sub(r"\([^()]*\)", " ", label[:200])
    for found in _TENOR.finditer(text):
        years = float(found[1].replace(",", ".")) * _TENOR_UNITS.get(words.key(found[2]), 0)
        if 0 < years <= _LONGEST_YEARS:
            return years, words.tokens(f"{text[: found.start()]} {text[found.end() :]}")
    return None


def stated_unit(text: str) -> str | None:
    """Return the unit that a header or a title states.

    >>> [stated_unit(each) for each in ("Percent:_Per_Year", "(Unit : %)", "OAS, bps", "60% bonds")]
    ['percent', 'percent', 'basis-points', None]
    """
    return next((unit for unit, form in _UNITS.items() if form.search(text[:300])), None)


def rate_labels(
    names: Sequence[str], headers: Sequence[str] | None = None, title: str = ""
) -> list[RateLabel]:
    """Say what the labels of one table's series tell of each.

    `headers` has all the text above each series, and `title` the text that is about them all.

    >>> [each.tenor for each in rate_labels(["2 Yr", "DGS10", "10Y bond index", "gold"])]
    [True, True, False, False]
    """
    tenors = {name: tenor for name in names if (tenor := split_tenor(name))}
    longest = max((years for years, _ in tenors.values()), default=0)
    in_title, maturities = set(words.tokens(title)), _bare_maturities(names)
    titled = bool(in_title & _CURVE_TITLES)
    # Rising numbers such as 1, 2, 3 may merely count the columns.
    counted = maturities == [str(i + 1) for i in range(len(maturities))] or len(maturities) < 2
    has_spot = any(words.key(name) == "spot" for name in names)  # as forward prices have
    found = []
    for name, header in zip(names, headers or names, strict=True):
        said, tenor = set(words.tokens(header)), tenors.get(name)
        certain = bool(said & _BENCHMARKS or (longest >= 1 and words.key(name) in _OVERNIGHT))
        likely = name in maturities and (titled or not counted)
        likely |= bool(_UNIT_FIRST.fullmatch(name.lower()))
        if tenor and not has_spot:
            certain |= bool(said & _RATE_WORDS) or (not tenor[1] and longest >= 1)
            likely = not said & _HOLDING_WORDS and (tenor[0] > 1 or len(tenors) > 1)
        above = stated_unit(re.sub(rf"(?<!\w){re.escape(name)}(?!\w)", "", header))
        own = above or stated_unit(re.sub(r"^(bps?|pct)\b", "", name))  # as a ticker, bp is no unit
        unit = own or (None if in_title & _PRICE_WORDS else stated_unit(title))
        if said & _PRICE_WORDS or _HOLDING.search(name):
            certain, likely, tenor = False, False, None
            unit = own = above
        certain |= any(_CODES.fullmatch(each) for each in (name.lower(), *name.lower().split()))
        mentioned = bool(unit or tenor or (said | in_title) & _INTEREST)
        if not (own or certain or likely or titled or in_title & _UNIT_WORDS):
            unit = None  # a title's percent sign may be about anything
        unsure = likely and not (certain or unit or titled)
        found.append(RateLabel(certain or likely, unit, unsure, mentioned))
    return found


def _bare_maturities(names: Sequence[str]) -> list[str]:
    """Return the names that are bare numbers, if those rise from above 0."""
    bare = [name for name in names if re.fullmatch(_NUMBER, name)]
    numbers = [0.0, *(float(name.replace(",", ".")) for name in bare)]
    rising = all(a < b for a, b in pairwise(numbers))
    return bare if rising and numbers[-1] <= _LONGEST_MONTHS else []
