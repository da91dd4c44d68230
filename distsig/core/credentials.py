"""Keeping credentials out of messages, which end up in log files."""

import os
import re
from collections.abc import Mapping
from typing import Any

HIDDEN = "***"
_WORDS = r"secret|token|passw(?:or)?d|credential|(?:access|account|api|private)[_-]?key"
_SECRET_NAME = re.compile(f"{_WORDS}|^key$", re.IGNORECASE)
_ASSIGNED = re.compile(rf"""(?:{_WORDS})\w*=["']?([^\s"']+)""", re.IGNORECASE)
_PATTERNS = (
    re.compile(r"(?<=://)[^/\s]*:[^\s@]+(?=@)"),
    re.compile(r"-----BEGIN[ A-Z]*PRIVATE KEY-----.*?(?:-----END[ A-Z]*KEY-----|$)", re.DOTALL),
)
_QUERY = re.compile(r"""(://[^\s?]*\?)[^\s"']+""")
_SHORTEST = 6  # anything shorter would turn up in innocent words and numbers
_known: set[str] = set()


def conceal(settings: Any, name: str = "") -> None:
    """Note the values in some settings whose names mark them as secret, for `redact`."""
    if isinstance(settings, Mapping):
        for key, value in settings.items():
            conceal(value, name if _SECRET_NAME.search(name) else str(key))
    elif isinstance(settings, list | tuple):
        for value in settings:
            conceal(value, name)
    elif isinstance(settings, str):
        found = [settings] if _SECRET_NAME.search(name) else _ASSIGNED.findall(settings)
        _known.update(each for each in found if len(each) >= _SHORTEST)


def redact(message: object) -> str:
    """A message without passwords in URLs, private keys, or the environment's secrets.

    >>> redact("No answer from https://ann:hunter2@store/runs?sig=f00d today")
    'No answer from https://***@store/runs?*** today'
    """
    named = {name: value for name, value in os.environ.items() if _SECRET_NAME.search(name)}
    conceal({name: value for name, value in named.items() if not os.access(value, os.F_OK)})
    text = _QUERY.sub(rf"\1{HIDDEN}", str(message))
    for secret in sorted(_known, key=len, reverse=True):
        text = text.replace(secret, HIDDEN)
    for pattern in _PATTERNS:
        text = pattern.sub(HIDDEN, text)
    return text


def cause(error: BaseException) -> str:
    """Another library's error, fit to be quoted in one of ours."""
    text = redact(getattr(error, "strerror", None) or error)
    return " ".join(text.split())[:400].rstrip(".") or type(error).__name__
