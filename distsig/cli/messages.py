"""What a command prints beside its result: logs, notes and warnings, each once."""

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from distsig.errors import DistsigWarning

_said: set[str] = set()


def say_once(label: str, message: object) -> None:
    """Print to standard error, unless this command has said it already."""
    if str(message) not in _said:
        _said.add(str(message))
        print(f"{label}: {message}", file=sys.stderr)


def print_json(data: Any) -> None:
    """Print a result as one JSON object."""
    from distsig.io.results import to_json

    print(to_json(data), end="")


class _ToStderr(logging.Handler):
    """Looks the stream up each time, because a progress bar redirects it."""

    def emit(self, record: logging.LogRecord) -> None:
        print(record.getMessage(), file=sys.stderr)


@contextmanager
def messages_on_stderr() -> Iterator[None]:
    """Show distsig's logs and warnings plainly while a command runs."""
    logger, handler, usual = logging.getLogger("distsig"), _ToStderr(), warnings.showwarning
    _said.clear()

    def show(message: Any, category: type[Warning], *args: Any, **keywords: Any) -> None:
        if not issubclass(category, DistsigWarning):
            usual(message, category, *args, **keywords)
        else:
            say_once("Warning", message)

    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings(action="always", category=DistsigWarning):
            warnings.showwarning = show
            yield
    finally:
        logger.removeHandler(handler)
