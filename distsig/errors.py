"""The errors and warnings that distsig raises on purpose."""

import re
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from unicodedata import normalize

__all__ = ["DistsigError", "DistsigWarning", "InputError", "RunError", "StoreError"]

HIDDEN = "***"
SECRET_WORDS = (
    r"secret|token|passw(?:or)?d|passphrase|credential|authorization|sharedaccesssignature|"
    r"(?:access|account|api|private)[_-]?key"
)
_SECRET_KEY = rf"(?:(?:{SECRET_WORDS})\w{{0,40}}|\b(?:sig|pwd))"
# `pathlib` turns the two slashes of a URL into one.
_URL_START = r"(?<=[a-z0-9]{2}:)(?<!file:)//?"
# In each pattern, the first group is kept and the rest is hidden.
_CREDENTIALS = [
    re.compile(pattern, re.IGNORECASE | re.DOTALL)
    for pattern in (
        r"()-----BEGIN[ A-Z]*PRIVATE KEY-----.*?(?:-----END[ A-Z]*KEY-----|$)",
        rf"({_URL_START})\S+(?=@)",
        rf"""({_URL_START}[^\s?#]*[?#])[^\s"']+""",
        r"""(?<![^\s"'(=])()[\w.-]+:[^\s/\\@][^\s@]*(?=@)""",
        rf"""({_SECRET_KEY}(?:=|:(?=\S))|{_SECRET_KEY}["']: )(?=["'])((["']).*?\3)""",
        rf"""({_SECRET_KEY}(?:=|:(?![\s/])))[^\s"';&]+""",
        r"(\bBearer )[\w.~+/=-]{8,}",
    )
]


def without_credentials(text: str) -> str:
    """Hide whatever has the shape of a credential: in a URL, after its name, or as a private key.

    >>> without_credentials("No answer from https://f00d@store/runs?sig=f00d with token=f00d")
    'No answer from https://***@store/runs?*** with token=***'
    """

    def hide(match: re.Match[str]) -> str:
        quote = match[3] if match.re.groups > 1 else ""
        return f"{match[1]}{quote}{HIDDEN}{quote}"

    for pattern in _CREDENTIALS:
        text = pattern.sub(hide, text)
    return text


class _Discreet(Exception):
    """A message may quote whatever was typed, so it is cleaned here, once for all."""

    def __init__(self, *args: object) -> None:
        super().__init__(*(without_credentials(a) if isinstance(a, str) else a for a in args))


class DistsigError(_Discreet):
    """Base of every error whose message names a cause and a remedy."""


class InputError(DistsigError, ValueError):
    """A file, argument or setting cannot be used as it stands."""


class StoreError(InputError):
    """A scenario store is missing, unfinished, damaged or in the way."""


class RunError(DistsigError, RuntimeError):
    """The input was acceptable but the work failed: a full disk, a lost cluster."""


class DistsigWarning(_Discreet, UserWarning):
    """The result stands, but something about it should be known."""


def listing(names: Iterable[object], limit: int = 12) -> str:
    """Quote names for a message, cutting a long list short.

    >>> listing("abc", limit=2)
    "'a', 'b' and 1 more"
    """
    return shortened([repr(str(name)) for name in names], limit)


def shortened(items: Sequence[str], limit: int = 8) -> str:
    """Join the first items with commas, and count the rest."""
    rest = f" and {len(items) - limit} more" if len(items) > limit else ""
    return ", ".join(items[:limit]) + rest


def shown_key(key: object) -> str:
    """Quote a key for a message, without a value that has run into it for want of a space.

    >>> shown_key("login:f00d")
    "'login:***'"
    """
    return repr(re.sub(r"(?s)([:=]).+", rf"\1{HIDDEN}", without_credentials(str(key))))


def suggest(name: object, choices: Iterable[str]) -> str:
    """Say what an unknown name may have meant.

    >>> suggest("horizn", ["paths", "horizon"])
    "Did you mean 'horizon'?"
    >>> suggest("ｇｂｍ", ["gbm", "garch"])
    "Did you mean 'gbm'?"
    """
    known = {choice.lower(): choice for choice in choices}
    close = get_close_matches(normalize("NFKC", str(name)).lower(), known, n=1)
    if close:
        return f"Did you mean {known[close[0]]!r}?"
    return f"Choose from {listing(known.values(), limit=24)}."
