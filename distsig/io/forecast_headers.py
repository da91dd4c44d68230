"""What the headers of a file of forecasts say: which column is which, its sign and its level."""

import re
from collections.abc import Mapping
from fractions import Fraction

from distsig.cube.schema import matching
from distsig.errors import InputError, listing, suggest
from distsig.io.tables.words import tokens

_TITLES = {"pnl": "profit or loss", "var": "VaR", "es": "ES"}
_WORDS = {
    "es": {"es", "cvar", "tvar", "etl", "cte", "shortfall", "tailvar", "conditionalvar"}
    | {"conditionalvalueatrisk", "tailvalueatrisk"},
    "var": {"var", "valueatrisk", "hvar", "svar"},
    "pnl": {"pnl", "pl", "pandl", "profit", "return", "returns", "ret", "outcome", "gain", "gains"}
    | {"hpl", "apl", "rtpl", "loss", "losses"},
}
_ASIDES = {"limit", "breach", "breaches", "exception", "exceptions", "flag", "usage", "utilisation"}
_ASIDES |= {"utilization", "ytd", "mtd", "qtd", "cumulative", "cum"}
_HORIZON = re.compile(r"(?<![\d.])(\d+)[\s_-]*(?:days?|d)(?![a-z])", re.IGNORECASE)


def _role(name: str) -> str | None:
    """What a header such as ``VaR 99%`` or ``Hypothetical P&L`` stands for."""
    parts = tokens(name)
    phrases = {"".join(parts[i:j]) for i in range(len(parts)) for j in range(i + 1, len(parts) + 1)}
    return next((role for role, words in _WORDS.items() if phrases & words), None)


def is_aside(name: str) -> bool:
    """Whether a header is of a limit, a flag or a running total, and not of a day's figure."""
    return bool(_ASIDES & set(tokens(name)))


def may_be_losses(name: str) -> bool:
    """Whether a header suggests that its positive numbers are losses.

    >>> [may_be_losses(each) for each in ("Loss", "(Profit)/Loss", "Gain/(Loss)", "Profit or loss")]
    [True, True, False, False]
    """
    plain = [word for word in tokens(re.sub(r"\(.*?\)", " ", name)) if word in _WORDS["pnl"]]
    return plain[:1] in (["loss"], ["losses"])


def named_days(name: str) -> int | None:
    """The horizon in a header such as ``10-day VaR``."""
    found = _HORIZON.search(name)
    return int(found[1]) if found else None


def named_level(name: str) -> float | None:
    """The level in a header, None if it has none, or NaN if its numbers leave that in doubt.

    >>> [named_level(each) for each in ("VaR 97.5%", "VAR_99_1D", "es975", "VaR 5%", "VaR 1d")]
    [0.975, 0.99, 0.975, 0.95, None]
    >>> named_level("VaR (99,1)")
    nan
    """
    text = re.sub(r"(?<!\d)97[,_]5(?!\d)", "97.5", _HORIZON.sub(" ", name))
    percents = re.findall(r"(\d+(?:[.,]\d+)?) ?%", text)
    numbers = percents or re.findall(r"\d+(?:\.\d+)?", text)
    if not numbers:
        return None
    size = Fraction(numbers[0].replace(",", "."))
    if percents or 80 <= size < 100:
        size /= 100
    elif size in (975, 995, 999):
        size /= 1000
    return float(max(size, 1 - size)) if len(numbers) == 1 and 0 < size < 1 else float("nan")


def choose_columns(
    names: list[str], given: Mapping[str, str | None], level: float | None, source: str
) -> dict[str, str]:
    """The columns of `pnl`, `var` and, if there is one, `es`."""
    names, chosen = list(dict.fromkeys(names)), {}
    for role, wanted in given.items():
        if wanted is not None:
            if not (spots := matching(wanted, names)):
                raise InputError(f"{source} has no column {wanted!r}. {suggest(wanted, names)}")
            chosen[role] = names[spots[0]]
    if len(set(chosen.values())) < len(chosen):
        raise InputError(
            f"{source}: one column cannot serve twice, as in {listing(chosen.values())}."
        )
    for role, title in _TITLES.items():
        if role in chosen:
            continue
        found = [n for n in names if _role(n) == role and not is_aside(n)]
        found = [name for name in found if name not in chosen.values()]
        if role != "pnl" and len(found) > 1:
            aim = level or (named_level(chosen["var"]) if "var" in chosen else None)
            found = [name for name in found if aim and named_level(name) == aim] or found
        if not found and role != "es" and set(names) <= set(chosen.values()):
            raise InputError(f"{source} has no column of numbers for the {title}. Add one.")
        if len(found) > 1 or (not found and role != "es"):
            raise InputError(
                f"{source}: which column is the {title}? Name one of {listing(found or names)} "
                f"with --{role}{', or with --loss if its losses are positive' * (role == 'pnl')}."
            )
        if role == "pnl" and may_be_losses(found[0]):
            raise InputError(
                f"{source}: what is the sign of a loss in {found[0]!r}? Name that column with "
                "--loss if losses are positive, or with --pnl if they are negative."
            )
        if found:
            chosen[role] = found[0]
    return {role: chosen[role] for role in _TITLES if role in chosen}
