"""What `distsig inspect` shows."""

from typing import Any

import xarray as xr

from distsig.cube.grid import format_span
from distsig.cube.schema import check_cube, labelled_assets
from distsig.errors import InputError
from distsig.io.calendar import native_step, sample
from distsig.io.display import Table
from distsig.report.assessment import describe_layout


def describe_history(history: xr.DataArray) -> dict[str, Any]:
    """A history's assets, span and step as plain values."""
    assets, kinds = labelled_assets(history)
    dates, notes, step = history.indexes["date"], list(history.attrs["notes"]), None
    try:
        size = native_step(dates)
        step = format_span(size)
        notes += sample(history, size).gap_note()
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
        "notes": notes,
    }


def describe_scenarios(cube: xr.DataArray) -> dict[str, Any]:
    """A cube's shape and origin as plain values."""
    return {
        "type": "scenarios",
        **describe_layout(check_cube(cube)[1]),
        "dtype": cube.dtype.name,
        "bytes": cube.nbytes,
        **{key: cube.attrs.get(key) for key in ("model", "seed", "distsig_version")},
        "notes": list(cube.attrs.get("notes", ())),
    }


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
        columns = []
    rows = [
        [asset, kind, *(f"{facts[column][asset]:.8g}" for column in columns)]
        for asset, kind in facts["kinds"].items()
    ]
    table = Table(["asset", "kind", *columns], rows, labels=2)
    return "\n".join([head, "", str(table), "", *(f"- {note}" for note in facts["notes"])]).rstrip()
