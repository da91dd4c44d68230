"""Where a command computes, and its progress bars."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from distsig.jobs.clusters.session import Session, open_session
from distsig.jobs.clusters.settings import ClusterSection

log = logging.getLogger(__name__)

_LOG_EVERY_SECONDS = 30


def session(*, always_cluster: bool = False, **options: Any) -> AbstractContextManager[Session]:
    """Compute on the cluster that the options ask for, or else on this process's threads."""
    usual = ClusterSection(type=None if always_cluster else "threads")
    return open_session(usual.overridden(**options), progress_bar)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """A live bar on a terminal; in a log file, a line now and then."""
    console = Console(stderr=True)
    if console.is_terminal:
        columns = TextColumn("  {task.description:<21}"), BarColumn(), TaskProgressColumn()
        with Progress(*columns, TimeElapsedColumn(), console=console) as progress:
            task = progress.add_task(label, total=None)
            yield lambda done, total: progress.update(task, completed=done, total=total)
            progress.update(task, completed=1, total=1)
        return
    start = last = time.monotonic()

    def advance(done: int, total: int) -> None:
        nonlocal last
        if time.monotonic() - last > _LOG_EVERY_SECONDS:
            last = time.monotonic()
            log.info("  %s: %d%%", label, 100 * done / total)

    yield advance
    log.info("  %s: done in %.1f s", label, time.monotonic() - start)
