"""What was doubted and what was assumed in reading a history or a cube."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr


class Remarks(NamedTuple):
    """Doubts, which were warned of once in reading, and the other notes."""

    cautions: list[str]
    notes: list[str]


def remarks_on(data: xr.DataArray) -> Remarks:
    """Those of a history or a cube."""
    return remarks_in(data.attrs)


def remarks_in(attributes: Mapping[str, Any]) -> Remarks:
    """Among attributes, `notes` holds the `cautions` too."""
    cautions, notes = (as_texts(attributes.get(name, ())) for name in Remarks._fields)
    return Remarks(cautions, [note for note in notes if note not in cautions])


def with_remarks(data: xr.DataArray, cautions: list[str], notes: list[str]) -> xr.DataArray:
    """Add to those that it has."""
    had = remarks_on(data)
    cautions = [*had.cautions, *cautions]
    said = {"notes": [*had.notes, *notes, *cautions], "cautions": cautions}
    return data.assign_attrs({k: list(dict.fromkeys(texts)) for k, texts in said.items() if texts})


def as_texts(attribute: Any) -> list[str]:
    """Another program's file may hold one text there, or anything else."""
    return [str(each) for each in np.ravel(np.array(attribute, dtype=object)) if each]
