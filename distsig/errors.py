"""The errors and warnings that distsig raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches

__all__ = ["DistsigError", "DistsigWarning", "InputError", "RunError", "StoreError"]


class DistsigError(Exception):
    """Base of every error whose message names a cause and a remedy."""


class InputError(DistsigError, ValueError):
    """A file, argument or setting cannot be used as it stands."""


class StoreError(InputError):
    """A scenario store is missing, unfinished, damaged or in the way."""


class RunError(DistsigError, RuntimeError):
    """The input was acceptable but the work failed: a full disk, a lost cluster."""


class DistsigWarning(UserWarning):
    """The result stands, but something about it should be known."""


def listing(names: Iterable[object], limit: int = 12) -> str:
    """Quote names for a message, cutting a long list short.

    >>> listing("abc", limit=2)
    "'a', 'b' and 1 more"
    """
    quoted = [repr(str(name)) for name in names]
    rest = f" and {len(quoted) - limit} more" if len(quoted) > limit else ""
    return ", ".join(quoted[:limit]) + rest


def suggest(name: object, choices: Iterable[str]) -> str:
    """Say what an unknown name may have meant.

    >>> suggest("horizn", ["paths", "horizon"])
    "Did you mean 'horizon'?"
    """
    known = {choice.lower(): choice for choice in choices}
    close = get_close_matches(str(name).lower(), known, n=1)
    if close:
        return f"Did you mean {known[close[0]]!r}?"
    return f"Choose from {listing(known.values(), limit=24)}."
