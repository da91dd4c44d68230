"""What a source has of each day's trading, beside its close: the range, and rows within the day."""

import numpy as np
import pandas as pd

from distsig.errors import InputError, listing
from distsig.io.histories.series import RANGE, VARIANCE, Series, by_day
from distsig.io.tables import words

_FEWEST_BARS = 3
_RECENT_DAYS = 60


def from_bars(source: pd.Series | pd.DataFrame, name: str) -> list[Series]:
    """The series of a pandas object that holds quotes or intraday rows; none if it is plain."""
    table = source.to_frame(source.name or "asset") if isinstance(source, pd.Series) else source
    if not isinstance(table.index, pd.DatetimeIndex) or table.index.hasnans:
        return []
    table = table.sort_index(kind="stable")
    days = table.index.tz_localize(None).normalize().rename("date")
    frames = _quotes(table)
    if not (frames or days.has_duplicates):
        return []
    if table.index.has_duplicates:
        twice = table.index[table.index.duplicated()][0]
        raise InputError(f"The history has the time {twice} more than once. Keep one such row.")
    unused = [each for each in table if frames and not isinstance(each, tuple)]
    unused = [each for each in unused if not words.quote_field(each)]
    frames = frames or {str(each): pd.DataFrame({"value": table[each]}) for each in table}
    found = []
    for asset, frame in frames.items():
        if any(dtype.kind not in "fiu" for dtype in frame.dtypes):
            raise InputError(f"The history's {asset!r} does not hold numbers. Convert it.")
        found.append(Series(asset, name, pd.DataFrame()))
        by_day(frame.astype(float).assign(instant=table.index.asi8).set_axis(days), found[-1])
    found[0].notes += [f"Left out {listing(unused)}, beside the quotes."] * bool(unused)
    return found


def _quotes(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """By security, for columns such as ``High`` or ``("High", "SPY")``."""
    owners: dict[str, dict[str, pd.Series]] = {}
    for label in table:
        parts = [str(part) for part in (label if isinstance(label, tuple) else [label])]
        named = [(field, part) for part in parts if (field := words.quote_field(part))]
        for field, part in named[:1]:
            owner = " ".join(each for each in parts if each is not part)
            owners.setdefault(owner, {}).setdefault(field, table[label])
    frames = {}
    for owner, found in owners.items():
        closes = [found[each] for each in words.CLOSES if each in found]
        if closes and found.keys() >= set(RANGE):
            scale = closes[0] / closes[1 if "adjusted" in found and len(closes) > 1 else 0]
            fields = {"value": closes[0], **{each: found[each] * scale for each in RANGE}}
            frames[owner or "asset"] = pd.DataFrame(fields)
    return frames


def realise(series: Series) -> None:
    """Give each day the sum of its squared intraday changes, from the open if there is one."""
    if series.rows is None:
        return
    rows = series.rows[series.rows.index.isin(series.frame.index)].dropna(subset="value")
    counts = rows.groupby(level=0).size()
    if counts.median() < _FEWEST_BARS:
        series.notes.append(f"Most days have under {_FEWEST_BARS} rows, too few for a variance.")
        return
    points = rows[["value", "open"] if "open" in rows else ["value"]]
    if series.kind == "price":
        if (bad := ~points["value"].between(0, np.inf, inclusive="neither")).any():
            raise InputError(
                f"{series.name!r} has a price that is not positive on {bad.idxmax():%Y-%m-%d}. "
                "Remove that row."
            )
        points = np.log(points.where(points > 0))
    pause, within = rows["instant"].diff(), rows.index.duplicated()
    unbroken = within | (pause <= 1.5 * pause[within].median())  # such a midnight is no night
    first = points["value"] - points["open"] if "open" in points else np.nan
    moves = points["value"].diff().where(unbroken, first)
    series.frame = series.frame.assign(**{VARIANCE: (moves**2).groupby(level=0).sum(min_count=1)})
    series.notes.append(f"Took each day's variance from about {counts.median():,.0f} rows a day.")

    usual = counts.rolling(_RECENT_DAYS, min_periods=1).median()
    if counts.iloc[-1] < 0.9 * usual.iloc[-1]:
        series.frame = series.frame.iloc[:-1]
        series.doubts.append(
            f"Left out {counts.index[-1]:%Y-%m-%d}, which may not be over: it has "
            f"{counts.iloc[-1]:,} of the usual {usual.iloc[-1]:,.0f} rows."
        )
    if (thin := (counts < 0.45 * usual).iloc[:-1]).any():  # a half holiday has more
        series.doubts.append(
            f"{thin.sum():,} day(s) have under half the usual rows, the first being "
            f"{thin.idxmax():%Y-%m-%d}. Their variance may be too low."
        )
