"""What `distsig inspect` shows."""

from fractions import Fraction
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from distsig.cube.grid import format_span
from distsig.cube.schema import check_cube, labelled_assets
from distsig.errors import InputError
from distsig.io.calendar import native_step, sample
from distsig.io.display import Table, figure
from distsig.io.remarks import remarks_on
from distsig.report.assessment import describe_layout

_PATHS, _VALUES = 1000, 2**22
_YEARLY = {"growth": "growth a year", "volatility": "volatility"}


def _yearly(
    before: NDArray[Any], after: NDArray[Any], assets: Any, kinds: Any, step: Fraction
) -> dict[str, dict[str, float | None]]:
    """The mean and deviation of log-returns or changes, by which a wrong step or unit shows."""
    found = {key: dict.fromkeys(assets) for key in _YEARLY}
    for i, (asset, kind) in enumerate(zip(assets, kinds, strict=True) if len(before) else ()):
        moves = (
            np.log(after[:, i] / before[:, i]) if kind == "price" else after[:, i] - before[:, i]
        )
        found["growth"][asset] = float(moves.mean() / float(step))
        found["volatility"][asset] = float(moves.std() / float(step) ** 0.5)
    return found


def describe_history(history: xr.DataArray) -> dict[str, Any]:
    """A history's assets, span and step as plain values."""
    assets, kinds = labelled_assets(history)
    dates, notes, step = history.indexes["date"], list(history.attrs["notes"]), None
    sizes = {key: dict.fromkeys(assets) for key in _YEARLY}
    try:
        size = native_step(dates)
        step = format_span(size)
        sampled = sample(history, size)
        notes += sampled.gap_note()
        whole = np.diff(sampled.ticks) == 1
        sizes = _yearly(sampled.values[:-1][whole], sampled.values[1:][whole], assets, kinds, size)
    except InputError as error:  # it can be read, though not fitted or tested as it stands
        notes.append(str(error))
    return {
        "type": "history",
        "assets": list(assets),
        "kinds": dict(zip(assets, kinds, strict=True)),
        "observations": len(dates),
        "step": step,
        "start": f"{dates[0]:%Y-%m-%d}",
        "end": f"{dates[-1]:%Y-%m-%d}",
        "first": dict(zip(assets, history.values[0].tolist(), strict=True)),
        "last": dict(zip(assets, history.values[-1].tolist(), strict=True)),
        **sizes,
        "notes": notes,
    }


def describe_scenarios(cube: xr.DataArray) -> dict[str, Any]:
    """A cube's shape and origin as plain values, and how its first paths move."""
    cube, layout = check_cube(cube)
    first = cube[: max(1, min(_PATHS, _VALUES // cube[0].size))].values.astype(float)
    layout.check_values(first)
    said = remarks_on(cube)
    before, after = (each.reshape(-1, cube.shape[2]) for each in (first[:, :-1], first[:, 1:]))
    return {
        "type": "scenarios",
        **describe_layout(layout),
        "first": dict(zip(layout.assets, first[0, 0].tolist(), strict=True)),
        **_yearly(before, after, layout.assets, layout.kinds, layout.grid.step),
        "dtype": cube.dtype.name,
        "bytes": cube.nbytes,
        **{key: cube.attrs.get(key) for key in ("model", "seed", "distsig_version")},
        "notes": [*said.notes, *said.cautions],
    }


def _spelt(value: float | None, kind: str) -> str:
    return "–" if value is None else figure(value, ".1%" if kind == "price" else ".3g")


def summary_text(facts: dict[str, Any]) -> str:
    """Either description, for a terminal."""
    if facts["type"] == "history":
        head = (
            f"History: {facts['observations']:,} observations from {facts['start']} to "
            f"{facts['end']}, step {facts['step'] or 'uneven'}"
        )
        columns = ["first", "last"]
    else:
        head = (
            f"Scenarios: {facts['paths']:,} paths, {facts['steps']:,} steps of {facts['step']} to "
            f"{facts['horizon']}, {facts['dtype']}, {facts['bytes'] / 1e6:,.1f} MB"
        )
        if facts["model"] is not None:
            head += f"\nModel: {facts['model']}, seed {facts['seed']}"
        columns = ["first"]
    rows = [
        [
            *(asset, kind, *(f"{facts[column][asset]:.8g}" for column in columns)),
            *(_spelt(facts[key][asset], kind) for key in _YEARLY),
        ]
        for asset, kind in facts["kinds"].items()
    ]
    table = Table(["asset", "kind", *columns, *_YEARLY.values()], rows, labels=2)
    return "\n".join([head, "", str(table), "", *(f"- {note}" for note in facts["notes"])]).rstrip()
