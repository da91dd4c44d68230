"""Doubts about what someone typed: warned of once, and kept for whatever is made from it."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from distsig.errors import DistsigWarning

_SHOWN = 8


@dataclass(frozen=True)
class Doubt:
    """How one value was read, the rule by which it was read so, and what to write instead."""

    reading: str
    cause: str
    remedy: str


_pending: ContextVar[list[Doubt] | None] = ContextVar("pending doubts", default=None)
_keepers: ContextVar[tuple[list[str], ...]] = ContextVar("keepers of cautions", default=())


@contextmanager
def keeping_cautions(kept: list[str]) -> Iterator[list[str]]:
    """Add to a list every caution that is given through this module meanwhile."""
    token = _keepers.set((*_keepers.get(), kept))
    try:
        yield kept
    finally:
        _keepers.reset(token)


def cautions_so_far() -> list[str]:
    """Return the cautions that are being kept, such as those of the running command."""
    return list(dict.fromkeys(text for kept in _keepers.get() for text in kept))


def caution(text: str, stacklevel: int = 2) -> None:
    """Warn, and keep the text. A caution that is kept already is not warned of again."""
    is_new = text not in cautions_so_far()
    for kept in _keepers.get():
        if text not in kept:
            kept.append(text)
    if is_new:
        warnings.warn(text, DistsigWarning, stacklevel=stacklevel + 1)


def report(doubts: list[Doubt]) -> None:
    """Give one caution for each cause: now, or when `doubts_together` ends."""
    if (pending := _pending.get()) is not None:
        pending += doubts
        return
    for cause in dict.fromkeys(each.cause for each in doubts):
        alike = list(dict.fromkeys(each for each in doubts if each.cause == cause))
        readings = [each.reading for each in alike[:_SHOWN]]
        if len(alike) > _SHOWN:
            readings.append(f"and {len(alike) - _SHOWN:,} more likewise")
        caution(f"{'; '.join(readings)}. {cause} {alike[0].remedy}")


@contextmanager
def doubts_together() -> Iterator[None]:
    """Hold doubts back until a whole input is read. If it is refused, they no longer matter."""
    held: list[Doubt] = []
    token = _pending.set(held)
    try:
        yield
    finally:
        _pending.reset(token)
    report(held)
