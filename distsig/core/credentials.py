"""Keeping credentials out of messages, which end up in log files.

`distsig.errors` hides what has the shape of a credential. This module adds the values that are
known to be secret, and refuses a URL that holds one.
"""

import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

from distsig.errors import HIDDEN, SECRET_WORDS, InputError, without_credentials

__all__ = ["HIDDEN", "cause", "check_url", "conceal", "redact"]

_SECRET_NAME = re.compile(rf"{SECRET_WORDS}|(?:^|[_-])(?:key|auth|sas)$", re.IGNORECASE)
_ASSIGNED = re.compile(rf"""(?:{SECRET_WORDS}|_key)\w*[= ]["']?([^\s"']+)""", re.IGNORECASE)
_URL = re.compile(r"(?P<scheme>[a-z][a-z0-9+.-]{0,30})://(?P<rest>.*)", re.IGNORECASE | re.DOTALL)
# Before the @, these have the name of a user, a bucket or an Azure container, which is no secret.
_NAME_BEFORE_AT = re.compile(
    r"(s?ftp|ssh|smb|hdfs|oci)://|(abfss?|wasbs?|az)://[a-z0-9$-]+@[\w-]+\.(dfs|blob)\.",
    re.IGNORECASE,
)
_SHORTEST = 6  # anything shorter would turn up in innocent words and numbers
_known: set[str] = set()


def check_url(name: str) -> None:
    """Refuse a URL that holds a token, a password or a query. Any other name passes."""
    url = _URL.search(name)
    if url is None or url["scheme"].lower() == "file":
        return
    has_token = "@" in url["rest"].partition("/")[0] and not _NAME_BEFORE_AT.match(url[0])
    if has_token or re.search(r":[^@]*@|\?|#.*=", url["rest"]):
        raise InputError(
            "A URL must hold no password, token, key or query, because it is written to logs and "
            "manifests. Give credentials in the environment or in fsspec's configuration."
        )


def conceal(settings: Any, name: str = "") -> None:
    """Note the values in some settings whose names mark them as secret, for `redact`."""
    if isinstance(settings, Mapping):
        for key, value in settings.items():
            conceal(value, name if _SECRET_NAME.search(name) else str(key))
    elif isinstance(settings, list | tuple):
        for value in settings:
            conceal(value, name)
    elif isinstance(settings, str | int):
        text = str(settings)
        found = [text] if _SECRET_NAME.search(name) else _ASSIGNED.findall(text)
        _known.update(each for each in found if len(each) >= _SHORTEST)


def _without(text: str, secrets: Iterable[str]) -> str:
    for secret in sorted(secrets, key=len, reverse=True):
        text = text.replace(secret, HIDDEN).replace(repr(secret)[1:-1], HIDDEN)
    return text


def redact(message: object) -> str:
    """A message without credentials in URLs, private keys, or the environment's secrets.

    >>> redact("No answer from https://ann:hunter2@store/runs?sig=f00d today")
    'No answer from https://***@store/runs?*** today'
    """
    named = {name: value for name, value in os.environ.items() if _SECRET_NAME.search(name)}
    conceal({name: value for name, value in named.items() if not os.access(value, os.F_OK)})
    return without_credentials(_without(str(message), _known))


def _texts_in(settings: object) -> list[str]:
    if isinstance(settings, Mapping):
        settings = list(settings.values())
    if isinstance(settings, list | tuple):
        return [text for each in settings for text in _texts_in(each)]
    return [settings] if isinstance(settings, str) and len(settings) >= _SHORTEST else []


def cause(error: BaseException, options: object = None) -> str:
    """Another library's error, fit to be quoted in one of ours.

    If the library was given a user's `options`, any text in them may be a credential.
    """
    text = _without(redact(getattr(error, "strerror", None) or error), _texts_in(options))
    return " ".join(text.split())[:400].rstrip(".") or type(error).__name__
