"""Real series that the arch package ships, read as ``example:NAME``."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from distsig.core.checks import one_of
from distsig.errors import InputError

PREFIX = "example:"


def _column(name: str) -> Callable[[pd.DataFrame], pd.Series]:
    def read(table: pd.DataFrame) -> pd.Series:
        dates = pd.to_datetime(table.iloc[:, 0], format="%m/%d/%Y")
        # The empty rows in these files are market holidays.
        return table[name].set_axis(dates).dropna()

    return read


def _compounded(*names: str) -> Callable[[pd.DataFrame], pd.Series]:
    """An index that is 1 at the month end before the first of some monthly percent returns."""

    def read(table: pd.DataFrame) -> pd.Series:
        first = pd.to_datetime(str(table.iloc[0, 0]), format="%Y%m") - pd.Timedelta(days=1)
        growth = (1 + table[list(names)].sum(axis=1) / 100).cumprod()
        return pd.Series([1.0, *growth], pd.date_range(first, periods=len(table) + 1, freq="ME"))

    return read


@dataclass(frozen=True)
class Example:
    """Where a series is inside ``arch/data``, and how to read it."""

    file: str
    read: Callable[[pd.DataFrame], pd.Series]
    kind: str = "price"


EXAMPLES = {
    "sp500": Example("sp500/sp500.csv.gz", _column("Adj Close")),
    "nasdaq": Example("nasdaq/nasdaq.csv.gz", _column("Adj Close")),
    "wti": Example("wti/wti.csv.gz", _column("DCOILWTICO")),
    "us-market": Example("frenchdata/frenchdata.csv.gz", _compounded("Mkt-RF", "RF")),
    "us-bills": Example("frenchdata/frenchdata.csv.gz", _compounded("RF")),
    "core-cpi": Example("core_cpi/core-cpi.csv.gz", _column("CPILFESL")),
    "vix": Example("vix/vix.csv.gz", _column("vix"), "level"),
}


def example_file(name: str) -> Path:
    """The file behind an example, found without importing arch, which is slow."""
    example = EXAMPLES[one_of("example", name, EXAMPLES)]
    spec = find_spec("arch")
    file = Path(spec.origin).parent / "data" / example.file if spec and spec.origin else None
    if file is None or not file.is_file():
        raise InputError(f"{PREFIX}{name} comes with the arch package. Install or upgrade arch.")
    return file


def read_example(name: str) -> tuple[pd.DataFrame, str]:
    """An example as a one-column table, with its kind."""
    table = pd.read_csv(example_file(name), na_values=".")
    return EXAMPLES[name].read(table).to_frame(name), EXAMPLES[name].kind
