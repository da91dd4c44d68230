"""Results as JSON and CSV."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from distsig.core.files import PathLike, write_text
from distsig.errors import InputError
from distsig.io.display import Block, plain_text

_FORMULA_STARTS = ("=", "+", "-", "@")


def to_json(data: Any) -> str:
    """Strict JSON: a NaN is an error, never a token."""
    return json.dumps(data, indent=2, allow_nan=False) + "\n"


def as_text(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula.

    >>> as_text("=1+1"), as_text("equity"), as_text(-0.5)
    ("'=1+1", 'equity', -0.5)
    """
    risky = isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS)
    return f"'{cell}" if risky else cell


def to_csv(table: pd.DataFrame) -> str:
    """A table as CSV, with every digit and no index."""
    return str(
        table.map(as_text).rename(columns=as_text).to_csv(index=False, lineterminator="\r\n")
    )


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """A table's rows as plain values, with None for a number that is missing or infinite."""
    known = table.notna() & ~table.isin([np.inf, -np.inf])
    return list(table.astype(object).where(known, None).to_dict("records"))


class Result:
    """What a result can do once it says what it holds: print, show in a notebook, and save."""

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as `save` writes them to JSON."""
        raise NotImplementedError

    def to_frame(self) -> pd.DataFrame:
        """The main table, as `save` writes it to CSV."""
        raise NotImplementedError

    def _blocks(self) -> list[Block]:
        raise NotImplementedError

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a ``.json`` or ``.csv`` file."""
        suffix = Path(path).suffix.lower()
        if suffix not in (".json", ".csv"):
            raise InputError(
                f"{path} must end in .json or .csv. For a page, run the command with --report."
            )
        text = to_json(self.to_dict()) if suffix == ".json" else to_csv(self.to_frame())
        write_text(path, text, overwrite=overwrite)

    def __repr__(self) -> str:
        return plain_text(self._blocks())

    def _repr_html_(self) -> str:
        return "".join(block._repr_html_() for block in self._blocks())
