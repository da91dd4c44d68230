"""Making one scenario set of several files or sheets, which hold different assets."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from distsig.cube.draws import joined_attributes
from distsig.cube.grid import CALENDAR_DAYS, format_span
from distsig.cube.schema import Layout, matching
from distsig.errors import InputError, listing, suggest
from distsig.io.remarks import remarks_in, with_remarks
from distsig.io.scenario_files.raw import Raw
from distsig.io.tables.files import stem
from distsig.io.tables.rates import RateLabel, rate_labels, split_tenor


def name_assets(sources: list[tuple[str, Raw]]) -> list[Raw]:
    """Name after its file or its sheet each asset whose name is in another too.

    `sources` pairs each file with what was read from it, once for each of its sheets.
    """
    files = Counter(file for file, _ in sources)
    names = Counter(asset for _, raw in sources for asset in raw.assets)
    raws = []
    for file, raw in sources:
        is_one_of_several = files[file] > 1 and raw.tab is not None
        own = str(raw.tab) if is_one_of_several else stem(file)
        if is_one_of_several and len(files) > 1 and [r.tab for _, r in sources].count(own) > 1:
            own = f"{stem(file)} {own}"
        if len(raw.assets) == 1 and names[raw.assets[0]] > 1:
            raw = _renamed(raw, [own])
        elif is_one_of_several and any(names[asset] > 1 for asset in raw.assets):
            raw = _renamed(raw, [f"{own} {asset}" for asset in raw.assets])
        raws.append(raw)
    return raws


def _renamed(raw: Raw, assets: list[str]) -> Raw:
    new = dict(zip(raw.assets, assets, strict=True))
    return replace(
        raw,
        assets=assets,
        percent=frozenset(new[asset] for asset in raw.percent),
        kinds={new[asset]: kind for asset, kind in raw.kinds.items() if asset in new},
        headers={new.get(a, a): f"{new.get(a, '')} {text}" for a, text in raw.headers.items()},
    )


def label_rates(raws: list[Raw]) -> dict[str, RateLabel]:
    """Return what the labels say of each asset. A curve may have a file for each tenor."""
    headers = {name: name for raw in raws for name in raw.assets}
    headers |= {name: text for raw in raws for name, text in raw.headers.items()}
    names, labels = list(headers), {}
    # Assets that are merely numbered are no curve, unless a title says so.
    counted = names == [str(i + 1) for i in range(len(names))]
    for title in {raw.title for raw in raws}:
        found = dict(zip(names, rate_labels(names, [*headers.values()], title), strict=True))
        for name in (name for raw in raws if raw.title == title for name in raw.assets):
            labels[name] = RateLabel() if counted and found[name].unsure else found[name]
    return labels | dict.fromkeys(_prices(raws, labels), RateLabel())


def _prices(raws: list[Raw], labels: dict[str, RateLabel]) -> list[str]:
    """Return the assets that are labelled as rates are, but start as indices or bonds do."""
    families: dict[object, list[tuple[float, float, str]]] = {}
    for raw in (raw for raw in raws if any(any(labels[name]) for name in raw.assets)):
        first = raw.values[:100, 0]
        first = first.compute(scheduler="sync") if isinstance(first, da.Array) else first
        for name, values in zip(raw.assets, first.T, strict=True):
            years, rest = split_tenor(name) or split_tenor(f"{name}Y") or (0, [name])
            start = values[0] if (values == values[0]).all() else np.nan
            families.setdefault(tuple(rest), []).append((years, start, name))
    prices = []
    for family in families.values():
        starts = np.array([start for _, start, _ in sorted(family)])
        # A yield may be 1% today, but the other tenors of its curve then start elsewhere.
        are_indices = np.isin(starts, (1, 100)).all()
        are_bonds = len(starts) > 2 and 0.9 < starts[0] <= 1.01 and (np.diff(starts) < 0).all()
        for _, start, name in family:
            unit = labels[name].unit
            if (start == 100 and unit != "basis-points") or (
                not unit and (are_indices or are_bonds)
            ):
                prices.append(name)
    return prices


def keep_assets(raws: list[Raw], wanted: Sequence[str] | None) -> list[Raw]:
    """Return only the wanted assets, and only the files that have any."""
    if wanted is not None:
        names = [asset for raw in raws for asset in raw.assets]
        for name in wanted:
            if not matching(name, names):
                known = [*names, *(each for raw in raws for each in raw.headers)]
                raise InputError(
                    f"The scenarios have no asset {name!r}. {suggest(name, known)} "
                    f"{raws[0].advice}".strip()
                )
        chosen = [[i for name in wanted for i in matching(name, raw.assets)] for raw in raws]
        raws = [
            replace(raw, values=raw.values[:, :, own], assets=[raw.assets[i] for i in own])
            for raw, own in zip(raws, chosen, strict=True)
            if own
        ]
    holders = Counter(asset for raw in raws for asset in set(raw.assets))
    if again := [asset for asset, count in holders.items() if count > 1]:
        files = listing(raw.name for raw in raws if again[0] in raw.assets)
        raise InputError(
            f"Asset names must differ, but {listing(again)} is used more than once, in {files}. "
            "No option renames them. Rename them in the files or, if those hold more paths of the "
            "same assets, join them into one."
        )
    return raws


def combine(raws: list[Raw], parts: list[tuple[Any, Layout]]) -> xr.DataArray:
    """Return one cube of the files' values, with all that was said of them."""
    values, layout = parts[0]
    for raw, (_, other) in zip(raws, parts, strict=True):
        if (other.paths, other.grid) != (layout.paths, layout.grid):
            raise InputError(
                f"The files do not hold the same paths: {raws[0].name} has {_size(layout)}, but "
                f"{raw.name} has {_size(other)}. Give only files that agree, or choose their "
                "assets with --column."
            )
    _compare_times(raws, float(layout.grid.step))
    if len(parts) > 1:
        lazy = any(isinstance(each, da.Array) for each, _ in parts)
        values = (da if lazy else np).concatenate([each for each, _ in parts], axis=2)
        assets = tuple(asset for _, each in parts for asset in each.assets)
        kinds = tuple(kind for _, each in parts for kind in each.kinds)
        layout = Layout(layout.paths, layout.grid, assets, kinds)
    seeds = joined_attributes((raw.attributes, raw.assets) for raw in raws)
    cube = layout.label(values).assign_attrs(raws[0].attributes if len(raws) == 1 else seeds)
    for raw in raws:
        notes = [f"{raw.name}: {text}" for text in raw.notes]
        cube = with_remarks(with_remarks(cube, *remarks_in(raw.attributes)), [], notes)
    return with_remarks(cube, _cautions(raws), [])


def _cautions(raws: list[Raw]) -> list[str]:
    """Return each doubt once, for all the files that have it of their only asset or of none."""
    shared: dict[str, list[Raw]] = {}
    for raw in raws:
        for text in raw.doubts:
            shared.setdefault(text.replace(listing(raw.assets), "\0", 1), []).append(raw)
    cautions = []
    for text, own in shared.items():
        files = own[0].name + f" and {len(own) - 1} more" * (len(own) > 1)
        assets = listing(asset for raw in own for asset in raw.assets)
        cautions.append(f"{files}: " + text.replace("\0", assets))
    return cautions


def _compare_times(raws: list[Raw], step: float) -> None:
    """Doubt files whose dates differ, though they have as many steps of one size."""
    dated = [
        (raw, raw.times.numbers[-1])
        for raw in raws
        if raw.times.dated and raw.times.numbers is not None
    ]
    for raw, end in dated[1:]:
        first, wanted = dated[0]
        if abs(end - wanted) > step * CALENDAR_DAYS / 2:
            raw.doubts.append(
                f"It ends on {raw.times.describe(-1)} and {first.name} on "
                f"{first.times.describe(-1)}, but their steps were paired in order. Check that "
                "they are of one run."
            )


def _size(layout: Layout) -> str:
    grid = layout.grid
    return f"{layout.paths:,} paths of {grid.steps:,} steps of {format_span(grid.step)}"
