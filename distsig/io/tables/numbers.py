"""Numbers as people write them: 1,234.5 and 1.234,5, $12, (3.5) and 4%."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from distsig.errors import InputError

Cell = str | float
"""Text, stripped of surrounding space, or a number that a binary file holds as such."""

MARKS = (".", ",")
_MISSING = {"", ".", "..", "...", "-", "--", "–", "—", ":", "?", "na", "n/a", "n.a.", "n.a", "nan"}
_MISSING |= {"nd", "n.d.", "null", "none", "nat", "<na>", "missing", "k.a."}
NOT_CALCULATED = "#NOT CALCULATED"
"""Stands in a workbook's cell for a formula that has no stored value."""
# A spreadsheet's errors in any language, as #VALUE! or #¿NOMBRE?. Bloomberg adds a reason to #N/A.
_ERROR = re.compile(r"#(n/?[advb]|n/a .*|getting_data|[¡¿]?[^\W\d][\w/]{1,15}[!?])", re.IGNORECASE)

_ASCII = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}
_ASCII |= {ord(a): ord(b) for a, b in zip("−–’\xa0\u202f\u2009", "--'   ", strict=True)}
_CURRENCY = r"(?:[a-z]{0,2}\$|[€£¥₹₽₩₺]|usd|eur|gbp|chf|jpy|cad|aud|sek|nok|dkk|pln|zł|kr\.?|fr\.)"
_DRESSED = re.compile(
    rf"([-+]?) ?(?:{_CURRENCY} ?)?([-+]?[0-9.,][0-9.,' ]*?(?:e[-+]?[0-9]+)?) ?(?:{_CURRENCY}|(%))?"
)
_ACCOUNTING = re.compile(rf"({_CURRENCY} ?)?\((.*)\)|([0-9][0-9.,' ]*)-")
_POINT = re.compile(
    r"[-+]?(?:(?:[0-9]+|[1-9][0-9]{0,2}(?:[,' ][0-9]{2,3})*[,' ][0-9]{3})(?:\.[0-9]*)?|\.[0-9]+)"
    r"(?:e[-+]?[0-9]+)?"
)
_SWAP, _UNGROUP = str.maketrans(".,", ",."), str.maketrans("", "", ",' ")


class Readings(NamedTuple):
    """A cell's value if its decimal mark is a point, and if it is a comma."""

    point: float | None
    comma: float | None
    percent: bool = False

    def using(self, mark: str) -> float | None:
        """The value under one decimal mark."""
        return self.point if mark == "." else self.comma


def readings(cell: Cell) -> Readings:
    """Both ways to read a cell. A percent sign divides by 100.

    >>> readings("1,234")[:2], readings("(1.234,5 €)")[:2], readings("2.5%")[:2]
    ((1234.0, 1.234), (None, -1234.5), (0.025, None))
    """
    if not isinstance(cell, str):
        return Readings(cell, cell)
    text = cell[:401].translate(_ASCII).lower()
    if re.fullmatch("[-+]?inf(inity)?", text):
        return Readings(float(text), float(text))
    if negative := _ACCOUNTING.fullmatch(text):
        text = "-" + "".join(negative.groups(""))
    match = _DRESSED.fullmatch(text) if len(text) <= 400 else None
    if match is None:
        return Readings(None, None)
    bare, divisor = match[1] + match[2], 100 if match[3] else 1
    point, comma = (
        float(each.translate(_UNGROUP)) / divisor if _POINT.fullmatch(each) else None
        for each in (bare, bare.translate(_SWAP))
    )
    return Readings(point, comma, divisor == 100)


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return readings(cell)[:2] != (None, None)


def is_missing(cell: Cell) -> bool:
    """Whether a cell is empty, or one of the usual marks for a missing value."""
    if not isinstance(cell, str):
        return math.isnan(cell)
    return cell.lower() in _MISSING or (cell[0] == "#" and bool(_ERROR.fullmatch(cell)))


def is_error(cell: Cell) -> bool:
    """Whether a cell is a spreadsheet's error, or a formula that was never calculated."""
    return isinstance(cell, str) and (cell == NOT_CALCULATED or bool(_ERROR.fullmatch(cell)))


def is_text(cell: Cell) -> bool:
    """Whether a cell is neither a number nor missing."""
    return not is_missing(cell) and not is_number(cell)


def as_label(cell: Cell) -> str:
    """A cell as a name, without the apostrophe that keeps a spreadsheet from running it."""
    if not isinstance(cell, str):
        return f"{cell:.15g}"
    return cell[1:] if cell[:2] in ("'=", "'+", "'-", "'@") else cell


def _vote(cells: Iterable[Cell]) -> tuple[str | None, list[str]]:
    """The mark that most cells require, and the cells that could have either."""
    lead, doubtful = 0, []
    for cell in cells:
        point, comma, _ = readings(cell)
        lead += (comma is None) - (point is None)
        if None not in (point, comma) and point != comma and isinstance(cell, str):
            doubtful.append(cell.translate(_ASCII))
        if abs(lead) > 100:
            break
    return (None if not lead else "." if lead > 0 else ","), doubtful


def decimal_mark(
    cells: list[Cell], others: Iterable[Cell], separator: str | None, where: str
) -> tuple[str, list[str]]:
    """The decimal mark of some cells, from them or else from others of their file, with a note."""
    mark, doubtful = _vote(cells)
    if mark is not None or not doubtful:
        return mark or ".", []
    if (mark := _vote(others)[0]) is not None:
        return mark, []
    used = {"." if "." in cell else "," for cell in doubtful}
    if used == {"."} and separator == ",":
        return ".", []
    # Beside 998, the cell 1.002 may well be a thousand and two.
    hundreds = any(
        isinstance(c, str) and re.fullmatch(r"\D{0,5}[1-9]\d\d\D{0,5}", c) for c in cells
    )
    if not hundreds and (used == {"."} or (used == {","} and separator == ";")):
        mark = used.pop()
        return mark, [f"Took the {mark!r} in {doubtful[0]} for a decimal mark (--decimal)."]
    raise InputError(
        f"{where}: the mark in {doubtful[0]!r} may set off decimals or thousands, and no other "
        "number settles it. Give the decimal mark: --decimal . or --decimal ,"
    )
