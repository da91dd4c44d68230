"""Which simulations a cube's assets came from, as far as its attributes and its graph tell.

A coordinate would say it exactly, but xarray refuses to join cubes whose coordinates differ. So
this reads what a join leaves: the attributes of its first cube, and every simulation in its graph.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any
from weakref import WeakValueDictionary

import xarray as xr

_ATTRIBUTE = "draws"
_ASSETS_FIRST = '{"assets": '


@dataclass(frozen=True)
class Draw:
    """Assets that were drawn together. The seed is None for those of another generator."""

    assets: tuple[str, ...]
    seed: int | None
    renamed: tuple[str, ...] = ()
    """Names that stand where those of `assets` are missing, and so are likely to be theirs."""


_in_graphs: WeakValueDictionary[str, Draw] = WeakValueDictionary()


def register(task_name: str, draw: Draw) -> Draw:
    """Note what the tasks of this name draw, for as long as they hold on to the result."""
    return _in_graphs.setdefault(task_name, draw)


def draws_of(cube: xr.DataArray, assets: Sequence[str]) -> tuple[Draw, ...]:
    """Return the simulations that a cube is known to hold, or none if it is plainly just one."""
    needs = getattr(cube.__dask_graph__(), "dependencies", {})
    sources = [_in_graphs.get(name) for name, inputs in needs.items() if not inputs]
    lazy = [draw for draw in sources if draw]
    if len(sources) == len(lazy) == 1:
        return ()
    named = {name for draw in lazy for name in draw.assets}
    return tuple(dict.fromkeys([*lazy, *_recorded(cube.attrs, assets, named)]))


def joined_attributes(parts: Iterable[tuple[Mapping[str, Any], Sequence[str]]]) -> dict[str, Any]:
    """Return the attribute that tells the seeds of several files, from each one's attributes and
    assets. It is empty if distsig drew none of them."""
    held: dict[tuple[Draw, str], list[str]] = {}
    for attributes, assets in parts:
        for draw in _recorded(attributes, assets, set()) or [Draw(tuple(assets), None)]:
            simulation = draw, str(attributes.get("parameters"))  # it may span several files
            own = {*draw.assets, *draw.renamed}
            held.setdefault(simulation, []).extend(name for name in assets if name in own)
    if all(draw.seed is None for draw, _ in held):
        return {}
    listed = [{"assets": names, "seed": draw.seed} for (draw, _), names in held.items()]
    return {_ATTRIBUTE: json.dumps(listed)}


def _recorded(attributes: Mapping[str, Any], assets: Sequence[str], named: set[str]) -> list[Draw]:
    """Return the draws in attributes. Assets that are `named` elsewhere are no new names."""
    with suppress(KeyError, TypeError, ValueError):  # users may keep anything under these names
        listed = json.loads(attributes[_ATTRIBUTE])
        return [Draw(tuple(map(str, each["assets"])), _seed(each["seed"])) for each in listed]
    if (seed := _seed(attributes.get("seed"))) is None:
        return []
    draw, parameters = Draw((), seed), attributes.get("parameters")
    if isinstance(parameters, str) and parameters.startswith(_ASSETS_FIRST):
        with suppress(TypeError, ValueError):  # the rest can be a whole history, and is not read
            names = json.JSONDecoder().raw_decode(parameters, len(_ASSETS_FIRST))[0]
            draw = Draw(tuple(map(str, names)), seed)
    own, leading = set(draw.assets), assets[: len(draw.assets)]
    renamed = tuple(name for name in leading if name not in own and name not in named)
    in_place = len(leading) == len(own) and all(
        now == then or now not in own for now, then in zip(leading, draw.assets, strict=True)
    )
    likely = in_place or len(assets) == len(own) or own.isdisjoint(assets)
    return [replace(draw, renamed=renamed) if likely else draw]


def _seed(value: object) -> int | None:
    return int(value) if isinstance(value, Integral) else None
