"""Where a command computes, and its progress bars."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from dask.callbacks import Callback
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from distsig.cube.execute import computing_with

Advance = Callable[[int, int], None]
_LOG_EVERY_SECONDS = 30


@contextmanager
def session(
    *,
    workers: int | None,
    memory_limit: str | None,
    scheduler: str | None,
    always_cluster: bool = False,
) -> Iterator[None]:
    """Compute on a cluster if one is asked for, else on this process's threads."""
    with ExitStack() as stack:
        if always_cluster or (workers, memory_limit, scheduler) != (None, None, None):
            from distsig.jobs.cluster import connect

            cluster = connect(workers=workers, memory_limit=memory_limit, scheduler=scheduler)
            stack.enter_context(computing_with(partial(_on_cluster, stack.enter_context(cluster))))
        else:
            stack.enter_context(computing_with(_on_threads))
        yield


@contextmanager
def _bar(label: str) -> Iterator[Advance]:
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
            print(f"  {label}: {done / total:.0%}", file=sys.stderr)

    yield advance
    print(f"  {label}: done in {time.monotonic() - start:.1f} s", file=sys.stderr)


def _on_threads(collection: Any, label: str) -> Any:
    with _bar(label) as advance:

        def after_task(key: Any, result: Any, graph: Any, state: Any, worker: Any) -> None:
            counts = [len(state[stage]) for stage in ("finished", "ready", "waiting", "running")]
            advance(counts[0], sum(counts))

        with Callback(posttask=after_task):
            return collection.compute()


def _on_cluster(client: Any, collection: Any, label: str) -> Any:
    from distributed.diagnostics.progressbar import ProgressBar

    with _bar(label) as advance:

        class Feed(ProgressBar):
            def _draw_bar(self, remaining: int, all: int, **others: Any) -> None:
                advance(all - remaining, max(all, 1))

        future = client.compute(collection)
        client.sync(Feed([future], interval="200ms").listen)
        return future.result()
