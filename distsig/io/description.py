"""What an export says about itself, so that it reads back as the same cube."""

import hashlib
import json
import os
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import xarray as xr

from distsig.cube.grid import MONTH, YEAR, format_span
from distsig.cube.schema import Layout
from distsig.cube.store_format import plain_attributes
from distsig.errors import InputError, listing
from distsig.io.results import as_text

EXPORT_FORMAT_VERSION = 1
KEY = "distsig"
_FIELDS = {"layout", "step", "assets", "kinds", "dtype", "attributes"}


def describe(cube: xr.DataArray, layout: Layout, arrangement: str) -> dict[str, Any]:
    """Everything about a cube that the cells of a table cannot hold."""
    return {
        "format": "distsig-export",
        "format_version": EXPORT_FORMAT_VERSION,
        "layout": arrangement,
        "step": format_span(layout.grid.step),
        "assets": list(layout.assets),
        "kinds": list(layout.kinds),
        "dtype": cube.dtype.name,
        "attributes": plain_attributes(layout.relabel(cube)),
    }


def cell_names(assets: Sequence[str], step: Fraction) -> list[str]:
    """Return the assets' names as a table has them.

    They are safe in a cell, on one line, and unlike each other and the titles of the keys.
    """
    in_months = bool(step % YEAR) and not step % MONTH
    taken, names = {"path", "month" if in_months else "year"}, []
    for asset in assets:
        name = as_text(" ".join("".join(c if c.isprintable() else " " for c in asset).split()))
        while not name or name.lstrip("'") in taken:
            name += "_"
        taken.add(name.lstrip("'"))
        names.append(name)
    return names


def companion(table: Path) -> Path:
    """The file beside a CSV export that describes it."""
    return table.with_name(table.name + ".json")


def fingerprint(table: Path) -> str:
    """A digest of a file's size and both its ends, to notice that it has been edited."""
    with table.open("rb") as file:
        start, size = file.read(2**20), file.seek(0, os.SEEK_END)
        file.seek(max(0, size - 2**20))
        return hashlib.sha256(b"%d %b%b" % (size, start, file.read())).hexdigest()


def parse(text: Any, name: str) -> dict[str, Any] | None:
    """A description from its JSON; None for anything else."""
    try:
        found = json.loads(text)
        if found["format"] != "distsig-export":
            return None
        newer = found["format_version"] > EXPORT_FORMAT_VERSION
    except (ValueError, TypeError, KeyError):
        return None
    if newer:
        raise InputError(f"{name} was exported by a later distsig. Upgrade distsig.")
    return dict(found) if set(found) >= _FIELDS else None


def find(path: Path, name: str, kind: str) -> tuple[dict[str, Any] | None, list[str]]:
    """The description of a table, if distsig exported it as it stands; else maybe a warning."""
    if kind == "Parquet":
        from pyarrow.parquet import read_schema

        schema = read_schema(path)
        found = parse((schema.metadata or {}).get(KEY.encode()), name)
        if found is None or found.get("columns") == schema.names:
            return found, []
    else:
        found = parse(companion(path).read_bytes(), name) if companion(path).is_file() else None
        if found is None or found.get("fingerprint") == fingerprint(path):
            return found, []
    caution = "It has changed since distsig exported it, so its description was not used."
    kinds = zip(found["assets"], found["kinds"], strict=False)
    if levels := [asset for asset, kind in kinds if kind == "level"]:
        caution += f" That had {listing(levels)} for a level, which --kind can say again."
    return None, [caution]
