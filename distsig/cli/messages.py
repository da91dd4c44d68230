"""What a command prints beside its result: logs, notes and warnings, each once."""

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from typing import Any, TypeVar

from distsig.core.credentials import redact
from distsig.core.doubts import cautions_so_far, keeping_cautions
from distsig.errors import DistsigWarning

Found = TypeVar("Found")

_said: set[str] = set()
_stamped = False


def say(message: object) -> None:
    """Print to standard error, without any credential. The stream is looked up each time, because
    a progress bar redirects it."""
    text = redact(message)
    if _stamped:
        now = datetime.now().astimezone().isoformat(timespec="seconds")
        text = "\n".join(f"{now} {line}" for line in text.splitlines())
    print(text, file=sys.stderr, flush=True)


def timestamps() -> None:
    """Begin each of this command's lines with the time, unless they go to a terminal."""
    global _stamped
    _stamped = not sys.stderr.isatty()


def say_once(label: str, message: object) -> None:
    """Print to standard error, unless this command has said it already."""
    if str(message) not in _said:
        _said.add(str(message))
        say(f"{label}: {message}")


def with_typed_cautions(result: Found, field: str = "cautions") -> Found:
    """Put the cautions about this command's options and YAML files before a result's own."""
    own = getattr(result, field)
    cautions = type(own)(dict.fromkeys([*cautions_so_far(), *own]))
    return replace(result, **{field: cautions})  # type: ignore[type-var]


def print_json(data: Any) -> None:
    """Print a result as one JSON object."""
    from distsig.io.results import to_json

    print(to_json(data), end="")


class _ToStderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextmanager
def messages_on_stderr() -> Iterator[None]:
    """Show distsig's logs and warnings plainly while a command runs."""
    global _stamped
    logger, handler, usual = logging.getLogger("distsig"), _ToStderr(), warnings.showwarning
    _said.clear()
    _stamped = False

    def show(message: Any, category: type[Warning], *args: Any, **keywords: Any) -> None:
        if not issubclass(category, DistsigWarning):
            usual(redact(message), category, *args, **keywords)
        else:
            say_once("Warning", message)

    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        with (
            warnings.catch_warnings(action="always", category=DistsigWarning),
            keeping_cautions([]),
        ):
            warnings.showwarning = show
            yield
    finally:
        logger.removeHandler(handler)
