"""What `distsig inspect` shows."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from distsig.cube.grid import format_span
from distsig.cube.schema import check_cube, labelled_assets
from distsig.errors import InputError, listing
from distsig.io.calendar import native_step, sample
from distsig.io.display import Table, figure
from distsig.io.histories.ragged import by_calendar
from distsig.io.remarks import remarks_on
from distsig.io.year import years_per_step
from distsig.report.assessment import describe_layout

_PATHS, _VALUES = 1000, 2**22
_YEARLY = {"growth": "growth a year", "volatility": "volatility"}


def _yearly(
    before: NDArray[Any], after: NDArray[Any], assets: Any, kinds: Any, years: float
) -> dict[str, dict[str, float | None]]:
    """The mean and deviation of log-returns or changes, by which a wrong step or unit shows."""
    found = {key: dict.fromkeys(assets) for key in _YEARLY}
    for i, (asset, kind) in enumerate(zip(assets, kinds, strict=True) if len(before) else ()):
        moves = (
            np.log(after[:, i] / before[:, i]) if kind == "price" else after[:, i] - before[:, i]
        )
        found["growth"][asset] = float(moves.mean() / years)
        found["volatility"][asset] = float(moves.std() / years**0.5)
    return found


def describe_history(history: xr.DataArray) -> dict[str, Any]:
    """A history's assets, span and step as plain values. `spans` has each asset's own."""
    assets, kinds = labelled_assets(history)
    notes, spans = list(history.attrs["notes"]), dict[str, dict[str, Any]]()
    facts: dict[str, Any] = {key: dict.fromkeys(assets) for key in ("first", "last", *_YEARLY)}
    groups = by_calendar(history)
    for group in groups:
        own, said = _describe_calendar(group)
        for key, by_asset in facts.items():
            by_asset |= own.pop(key, {})
        names = group["asset"].values.tolist()
        spans |= dict.fromkeys(names, own)
        notes += [f"For {listing(names)}: " * (len(groups) > 1) + note for note in said]
    dates, steps = history.indexes["date"], {span["step"] for span in spans.values()}
    return {
        "type": "history",
        "assets": list(assets),
        "kinds": dict(zip(assets, kinds, strict=True)),
        "observations": len(dates),
        "step": steps.pop() if len(steps) == 1 else None,
        "start": f"{dates[0]:%Y-%m-%d}",
        "end": f"{dates[-1]:%Y-%m-%d}",
        "spans": {asset: spans[asset] for asset in assets},
        **facts,
        "notes": notes,
    }


def _describe_calendar(history: xr.DataArray) -> tuple[dict[str, Any], list[str]]:
    """Return the facts about series that share their dates, and notes on those dates."""
    (assets, kinds), dates = labelled_assets(history), history.indexes["date"]
    facts: dict[str, Any] = {
        "observations": len(dates),
        "step": None,
        "start": f"{dates[0]:%Y-%m-%d}",
        "end": f"{dates[-1]:%Y-%m-%d}",
        "first": dict(zip(assets, history.values[0].tolist(), strict=True)),
        "last": dict(zip(assets, history.values[-1].tolist(), strict=True)),
    }
    try:
        size = native_step(dates)
        facts["step"] = format_span(size)
        sampled = sample(history, size)
    except InputError as error:  # it can be read, though not fitted or tested as it stands
        return facts, [str(error)]
    whole = np.diff(sampled.ticks) == 1
    facts |= _yearly(
        sampled.values[:-1][whole],
        sampled.values[1:][whole],
        assets,
        kinds,
        years_per_step(sampled),
    )
    return facts, sampled.gap_note()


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
        **_yearly(before, after, layout.assets, layout.kinds, layout.grid.dt),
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
    spans = facts.get("spans", {})
    ragged = any(span["observations"] < facts["observations"] for span in spans.values())
    rows = [
        [
            *(asset, kind),
            *(
                (spans[asset]["start"], spans[asset]["end"], f"{spans[asset]['observations']:,}")
                if ragged
                else ()
            ),
            *(f"{facts[column][asset]:.8g}" for column in columns),
            *(_spelt(facts[key][asset], kind) for key in _YEARLY),
        ]
        for asset, kind in facts["kinds"].items()
    ]
    header = ["asset", "kind", *["from", "to", "dates"] * ragged, *columns, *_YEARLY.values()]
    table = Table(header, rows, labels=2)
    return "\n".join([head, "", str(table), "", *(f"- {note}" for note in facts["notes"])]).rstrip()
