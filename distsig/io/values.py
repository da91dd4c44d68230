"""What a file's numbers stand for (prices, levels, returns or changes), and their unit."""

from collections.abc import Mapping

import numpy as np

from distsig.core.arrays import Floats
from distsig.errors import InputError
from distsig.io.tables import words
from distsig.io.tables.rates import RateLabel

ByName = str | Mapping[str, str]

RETURNS = ("returns", "percent-returns", "log-returns", "percent-log-returns", "gross-returns")
CHANGES = ("changes", "pnl")
"""Each step's change of a level, or its profit and loss. Both are summed from 0."""
VALUES = ("prices", "levels", "factors", *RETURNS, *CHANGES)
UNITS = {"fractions": 1.0, "percent": 100.0, "basis-points": 10_000.0}
"""How many of each unit make 1."""
# A usual size above this is no rate in that unit. A label with no unit counts as percent.
_LARGEST_RATE = {"percent": 50.0, "basis-points": np.inf}
_UNLABELLED = RateLabel()
_CHOICES = "returns, percent-returns, log-returns, percent-log-returns"


def persistence(paths: Floats) -> float | None:
    """The rank correlation of consecutive values of (path, time); None if there are too few.

    It is near 1 for prices and rates, and near 0 for returns.
    """
    before, after = paths[:, :-1].ravel()[:100_000], paths[:, 1:].ravel()[:100_000]
    if before.size < 24 or not (np.ptp(before) > 0 and np.ptp(after) > 0):
        return None
    ranks = [np.searchsorted(np.sort(side), side) for side in (before, after)]
    return float(np.asarray(np.corrcoef(ranks))[0, 1])


def unit_divisor(name: str, unit: str | None, values: str | None, *, percent: bool) -> float:
    """Return what to divide a series by, so that numbers in the stated `unit` become fractions.

    `percent` says that the cells had a percent sign, and so are fractions already.
    """
    already = percent or (values or "").startswith("percent-")
    if already and unit not in (None, "percent"):
        raise InputError(f"{name!r} is in percent, so its --unit cannot be {unit}.")
    return 1.0 if already or unit is None else UNITS[unit]


def settle_values(
    name: str,
    paths: Floats,
    values: str | None,
    kind: str | None,
    *,
    percent: bool = False,
    unit: str | None = None,
    label: RateLabel = _UNLABELLED,
) -> tuple[str, str]:
    """What finite numbers (path, time) stand for, and the asset's kind. Refuses to guess returns.

    `percent` says that the cells had a percent sign, and have been divided by 100. `unit` is the
    one that the user stated, and `label` is what the file's headers say.
    """
    if values in CHANGES:
        if kind == "price":
            raise InputError(
                f"{name!r} holds {values}, which sum to a level. It cannot be a price."
            )
        return values, "level"
    if values in RETURNS:
        if kind == "level":
            raise InputError(f"{name!r} holds returns, which make a price. It cannot be a level.")
        return (values.removeprefix("percent-") if percent else values), "price"
    if values in ("prices", "levels"):
        return values, kind or values.removesuffix("s")
    if kind is not None and values is None:
        return f"{kind}s", kind

    memory, middle = persistence(paths), float(np.median(paths))
    fleeting, lasting = memory is not None and memory < 0.3, memory is not None and memory > 0.8
    if values is None and not fleeting and not words.mentions(name, words.RETURN):
        small = np.median(np.abs(paths)) < _LARGEST_RATE[label.unit or "percent"]
        if unit is not None or (small and (label.tenor or label.unit)):
            return "levels", "level"
    if fleeting and paths.min() > 0 and 0.9 < middle < 1.2:
        raise InputError(
            f"{name!r} stays near 1 with no memory from step to step, as each step's own growth "
            "factor would. Set --values gross-returns if it is that, or else --values prices."
        )
    if values == "factors":
        return values, "price"
    called_return = words.mentions(name, words.RETURN) and (fleeting or abs(middle) < 0.5)
    negative = float((paths <= 0).mean())
    called_rate = words.mentions(name, words.RATE) and lasting and not called_return
    if called_rate and (negative > 0.02 or percent):
        return "levels", "level"
    if called_return or percent or (negative > 0.1 and (paths <= 0).sum() > 1):
        looks = "a rate" if lasting and not called_return else "returns"
        if looks == "returns" and paths.min() <= -1:
            looks = "returns in percent" if paths.min() > -100 else "profits and losses"
        raise InputError(
            f"{name!r} does not look like a price, which is positive, but like {looks}. Say what "
            f"it holds with --values: {_CHOICES}, pnl for each period's profit and loss, or "
            "levels for a rate. Or choose other columns with --column."
        )
    return "prices", "price"


def assumed_kind(
    name: str, numbers: Floats, kind: str, label: RateLabel = _UNLABELLED
) -> tuple[list[str], list[str]]:
    """Return a note, or a caution, for a kind that nobody stated and that is not obvious."""
    if kind == "level":
        if label.unsure:
            return [], [
                f"Took {name!r} for a level, as the labels look like those of rates. Confirm "
                "that with --kind level, or set --kind price."
            ]
        return [f"Took {name!r} for a level, not a price (--kind)."], []
    called_rate = words.mentions(name, words.RATE) and numbers.max() < 30
    called_rate |= label.mentioned and numbers.max() < 30
    if numbers.max() < 0.5 or called_rate or (label.tenor and not label.unsure):
        return [], [
            f"Took {name!r} for a price. If it is a rate, set --kind level; if a return, --values."
        ]
    if words.mentions(name.replace("&", "n").lower(), words.PROFIT):
        return [], [
            f"Took {name!r} for a price, so its risk depends on its starting value. If it is a "
            "running total of profits, set --kind level; if each period's own, --values pnl."
        ]
    return [], []


def doubt_unit(
    name: str, numbers: Floats, unit: str, label: RateLabel, *, assumed: bool
) -> list[str]:
    """Query a stated unit that the file's labels or the numbers, as written, speak against.

    `assumed` says that nothing but the unit made the series a level.
    """
    if label.unit not in (None, unit):
        return [f"Read {name!r} in {unit}, as asked, though the file says {label.unit}."]
    if assumed and np.median(np.abs(numbers)) > 0.5 * UNITS[unit]:
        return [
            f"In {unit}, {name!r} would be a rate of over 50%. If it is a price, state the unit "
            f"only for the others, as in --unit NAME={unit}."
        ]
    return []


def doubt_levels(name: str, paths: Floats) -> list[str]:
    """Query a level (path, time) that looks like each step's own change."""
    memory = persistence(paths)
    if memory is None or paths.size < 100 or abs(memory) > 0.2 or not paths.min() < 0 < paths.max():
        return []
    return [
        f"Read {name!r} as a level, whose changes are measured, but it has no memory from step to "
        "step. If it is each period's own change or profit, set --values pnl and no --kind."
    ]


def growth(numbers: Floats, values: str) -> Floats:
    """Each step's growth factor, from returns of one of the kinds in `RETURNS`."""
    if values == "gross-returns":
        return numbers
    fractions = numbers / 100 if values.startswith("percent-") else numbers
    with np.errstate(over="ignore"):
        return np.exp(fractions) if "log" in values else 1 + fractions


def doubt_returns(name: str, numbers: Floats, values: str, step: float) -> list[str]:
    """Refuse returns that lose more than everything, and query those of an unlikely size."""
    factors = growth(numbers, values)
    remedy = "If these are percentages, set --values percent-" + values
    if values.startswith(("percent-", "gross-")):
        remedy = "Check --values"
    if not (factors.min() > 0 and np.isfinite(factors).all()):
        worst = numbers.ravel()[np.abs(np.log(np.maximum(factors, 1e-300))).argmax()]
        raise InputError(f"{name!r} has the return {worst:g}, which leaves no price. {remedy}.")
    logs = np.log(factors)
    drift, volatility = logs.mean() / step, logs.std() / step**0.5
    if abs(drift) > 1.5 or volatility > 2:
        return [
            f"Read as {values}, {name!r} has a drift of {drift:.0%} and a volatility of "
            f"{volatility:.0%} a year. {remedy}."
        ]
    return []
