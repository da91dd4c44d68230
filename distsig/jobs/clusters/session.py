"""Sending distsig's computations to the cluster of a section, with their progress."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from typing import TYPE_CHECKING, Any

from dask.callbacks import Callback

from distsig.cube.execute import computing_with
from distsig.jobs.clusters.probe import Need
from distsig.jobs.clusters.settings import ClusterSection

if TYPE_CHECKING:
    from distsig.jobs.clusters.watch import Advance, Watch

Progress = Callable[[str], AbstractContextManager["Advance"]]
"""Given the label of a computation, shows how it advances."""


def no_progress(label: str) -> AbstractContextManager["Advance"]:
    """Show nothing."""
    return nullcontext(lambda done, total: None)


class Session:
    """An open cluster, or this process's threads if `watch` is None."""

    def __init__(self, watch: "Watch | None", threads: int | None = None) -> None:
        self.watch, self._threads = watch, threads

    @property
    def dashboard_link(self) -> str | None:
        """Of Dask's own dashboard."""
        return (self.watch and self.watch.client.dashboard_link) or None

    def showing(self, progress: Progress) -> AbstractContextManager[None]:
        """Run this thread's computations here."""
        return computing_with(partial(self._compute, progress))

    def step(self, name: str) -> AbstractContextManager[Any]:
        """Group the tasks of a block of work under a name in Dask's dashboard."""
        if self.watch is None:
            return nullcontext()
        from distributed import span

        return span(name)

    def _compute(self, progress: Progress, collection: Any, label: str) -> Any:
        with progress(label) as advance:
            if self.watch is not None:
                return self.watch.compute(collection, advance)

            def after_task(key: Any, result: Any, graph: Any, state: Any, worker: Any) -> None:
                counts = [len(state[each]) for each in ("finished", "ready", "waiting", "running")]
                advance(counts[0], sum(counts))

            threads = (
                {"scheduler": "threads", "num_workers": self._threads} if self._threads else {}
            )
            with Callback(posttask=after_task):
                return collection.compute(**threads)


@contextmanager
def open_session(
    section: ClusterSection, progress: Progress = no_progress, needs: Sequence[Need] = ()
) -> Iterator[Session]:
    """Compute where a section says, once its workers are known to have what they need."""
    if section.type == "threads":
        session = Session(None, section.workers)
        with session.showing(progress):
            yield session
        return
    from distsig.jobs.clusters.connect import connect
    from distsig.jobs.clusters.watch import Watch

    with connect(section) as client:
        watch = Watch(client, section.patience, () if section.is_local else needs)
        watch.begin()
        session = Session(watch)
        with session.showing(progress):
            yield session
