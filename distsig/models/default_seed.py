"""The warning for unrelated models that one piece of code simulates with the default seed.

Their cubes move as one, and may be combined where distsig never sees them together. The rule is
narrow, since most simulations that share a seed have nothing to do with each other.
"""

import inspect
import warnings
import weakref
from collections import deque
from collections.abc import Iterator
from itertools import islice
from types import FrameType

from distsig.cube.schema import Layout
from distsig.errors import DistsigWarning, listing
from distsig.models.base import Model

_REMEMBERED = 64
_ITEMS_SEARCHED = 1000


class _DefaultSeed(int):
    """The number 0, as an object that can be told from a 0 that the user chose."""


DEFAULT_SEED: int = _DefaultSeed(0)
_recent: deque[tuple[weakref.ref[Model], object]] = deque(maxlen=_REMEMBERED)


def check_default_seed(model: Model, layout: Layout) -> None:
    """Warn if the script or function that called `simulate` has drawn an unrelated model with the
    default seed, on the same paths and times, and still holds that model in a variable."""
    frames = _calling_frames()
    if not frames:
        return
    outermost = frames[-1]
    occasion = id(outermost.f_globals), outermost.f_code.co_name, layout.paths, layout.grid
    earlier = [reference() for reference, then in list(_recent) if then == occasion]
    _recent.append((weakref.ref(model), occasion))
    others = [other for other in earlier if other is not None]
    if not others or not all(_are_unrelated(model, other) for other in others):
        return
    held = {id(value) for frame in frames for value in _variables(frame)}
    if assets := [name for other in others if id(other) in held for name in other.assets]:
        warnings.warn(
            f"The scenarios of {listing(model.assets)} are drawn with the default seed, as were "
            f"those of {listing(dict.fromkeys(assets))}. They share their random numbers and can "
            "move as one, so any figure that combines them is wrong. Give each simulation a seed "
            "of its own, or give seed=0 if the same numbers are meant.",
            DistsigWarning,
            stacklevel=3,
        )


def _are_unrelated(model: Model, other: Model) -> bool:
    """Whether neither is a variant of the other: of its assets, or with some parameters changed."""
    if not set(model.assets).isdisjoint(other.assets):
        return False
    if type(model) is not type(other):
        return True
    required = [name for name, field in type(model).model_fields.items() if field.is_required()]
    same = [getattr(model, name) == getattr(other, name) for name in required if name != "assets"]
    return all(same) or not any(same)


def _calling_frames() -> list[FrameType]:
    """Return the frame that called `simulate`, and those of the same module that led to it."""
    frame, frames = inspect.currentframe(), list[FrameType]()
    while frame and str(frame.f_globals.get("__name__")).startswith("distsig."):
        frame = frame.f_back
    while frame and (not frames or frame.f_globals is frames[0].f_globals):
        frames.append(frame)
        frame = frame.f_back
    return frames


def _variables(frame: FrameType) -> Iterator[object]:
    """Yield the values of a frame's variables, and the first items of its lists and mappings."""
    for value in list(frame.f_locals.values()):
        yield value
        if type(value) in (list, tuple, dict):
            yield from list(
                islice(value.values() if type(value) is dict else value, _ITEMS_SEARCHED)
            )
