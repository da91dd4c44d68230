"""Waiting for a cluster's results without hanging, and without trusting a stranger's numbers."""

import asyncio
import logging
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from distributed import Client, KilledWorker, performance_report
from distributed.diagnostics.progressbar import ProgressBar

from distsig.core.build import NUMERICAL, mixed_processors, versions
from distsig.core.credentials import cause
from distsig.errors import DistsigWarning, RunError
from distsig.jobs.clusters.probe import Need, probe

log = logging.getLogger(__name__)

Advance = Callable[[int, int], None]
"""Is told the tasks done and the tasks in all. If it raises, the work is cancelled."""

_TICK_SECONDS, _LOOK_SECONDS, _FEED_SECONDS = 0.2, 1.0, 2.0
_LEAST_PROBE_SECONDS = 30.0  # a worker's first import of a storage library is slow


class _Feed(ProgressBar):
    """The scheduler's count of a future's tasks."""

    def __init__(self, future: Any, address: str) -> None:
        super().__init__([future], scheduler=address, interval="200ms")
        self.counts, self._answered = (0, 1), threading.Event()
        loop = future.client.loop.asyncio_loop
        self._listening = asyncio.run_coroutine_threadsafe(self.listen(), loop)
        self._listening.add_done_callback(lambda _: self._answered.set())

    def _draw_bar(self, remaining: int, all: int, **others: Any) -> None:
        self.counts = (all - remaining, max(all, 1))
        self._answered.set()

    def close(self) -> None:
        """Call this before releasing the future, or the scheduler may poll for it for ever."""
        self._answered.wait(_FEED_SECONDS)
        self._listening.cancel()


class Watch:
    """Computes on a client. Every worker is checked, however late it joins."""

    def __init__(self, client: Client, patience: float, needs: Sequence[Need] = ()) -> None:
        self.client, self._patience, self._needs = client, patience, list(needs)
        self._address = client.scheduler.address  # type: ignore[union-attr]
        self._checked: set[str] = set()
        self._present: set[str] = set()
        self._said: set[str] = set()
        self._processors: set[str] = set()

    def begin(self) -> None:
        """Check the scheduler, and wait for the first worker."""
        with self._asking():
            try:
                found = self.client.run_on_scheduler(probe, [], callback_timeout=self._patience)
            except (ImportError, AttributeError) as error:
                found = error
        self._judge(f"The scheduler at {self._address}", found)
        start, told = time.monotonic(), False
        while not self._look():
            self._check_wait(start, "has no workers")
            if not told and time.monotonic() - start > 3:
                told = True
                log.info("Waiting up to %g s for a worker", self._patience)
            time.sleep(_TICK_SECONDS)
        link = self.client.dashboard_link
        log.info("Dask: %d worker(s)%s", len(self._present), f", dashboard at {link}" * bool(link))

    def compute(self, collection: Any, advance: Advance) -> Any:
        """Compute a collection, or raise a `RunError` if the cluster stops being able to."""
        with self._asking():
            future, finished = self.client.compute(collection), threading.Event()
        future.add_done_callback(lambda _: finished.set())
        feed = None
        try:
            staffed = looked = time.monotonic()
            while not finished.wait(_TICK_SECONDS) and not future.done():
                with self._asking():
                    feed = feed or _Feed(future, self._address)
                advance(*feed.counts)
                if time.monotonic() - looked > _LOOK_SECONDS:
                    if self._look():
                        staffed = time.monotonic()
                    self._check_wait(staffed, "has had no worker that is able to work")
                    looked = time.monotonic()
            self._look()
            return self._result(future)
        finally:
            if feed is not None:
                feed.close()
            with suppress(Exception):
                future.release()

    def _result(self, future: Any) -> Any:
        try:
            # A result is computed again if its worker dies before handing it over.
            return future.result(timeout=max(self._patience, 600))
        except KilledWorker as error:
            raise RunError(
                "Workers kept dying on the same task, most likely for lack of memory. Raise the "
                "memory limit or use smaller blocks (chunk_paths)."
            ) from error
        except (CancelledError, asyncio.CancelledError, TimeoutError) as error:
            raise self._lost() from error

    def _lost(self) -> RunError:
        return RunError(
            f"Lost the Dask scheduler at {self._address}: it has stopped, cancelled the work, or "
            f"not answered for {self._patience:g} s. Once it is back, run the same again to resume."
        )

    @contextmanager
    def _asking(self) -> Iterator[None]:
        if self.client.status != "running":
            raise self._lost()
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError) or self.client.status != "running":
                raise self._lost() from error
            raise

    def _ask(self, function: Any, *arguments: Any, **keywords: Any) -> Any:
        keywords.setdefault("callback_timeout", self._patience)
        return self.client.sync(function, *arguments, **keywords)

    def _check_wait(self, since: float, fault: str) -> None:
        if time.monotonic() - since > self._patience:
            raise RunError(
                f"The scheduler at {self._address} {fault} after {self._patience:g} s. Start some, "
                "or see in their logs why they fail to join or lack memory. The cluster's "
                "'timeout' sets this wait."
            )

    def _look(self) -> bool:
        """Check the workers that are new, and say whether any is able to work."""
        with self._asking():
            workers = self._ask(self.client.scheduler.identity, n_workers=-1)["workers"]  # type: ignore[union-attr]
        for address in sorted(self._present - workers.keys()):
            log.warning("The worker at %s has left. Dask repeats its tasks.", address)
        self._present = set(workers)
        self._checked &= self._present
        if new := sorted(self._present - self._checked):
            self._check(new)
        return any(each.get("status") in ("running", "init") for each in workers.values())

    def _check(self, addresses: list[str]) -> None:
        seconds = max(self._patience, _LEAST_PROBE_SECONDS)
        with self._asking():
            try:
                answers = self.client.run(
                    probe,
                    self._needs,
                    workers=addresses,
                    on_error="return",
                    callback_timeout=seconds,
                )
            except TimeoutError:
                storage = " Can it reach the storage?" * bool(self._needs)
                raise RunError(
                    f"A worker among {', '.join(addresses[:5])} did not finish its checks in "
                    f"{seconds:g} s.{storage}"
                ) from None
        known = len(self._processors)
        for address, answer in answers.items():
            if not isinstance(answer, OSError):  # one that died as it was asked has no results
                self._judge(f"The worker at {address}", answer)
                self._checked.add(address)
                self._processors.add(answer[0]["processor"])
        if len(self._processors) > max(known, 1):
            warnings.warn(mixed_processors(self._processors), DistsigWarning, stacklevel=2)

    def _judge(self, who: str, answer: Any) -> None:
        own = versions()
        remedy = f"Install the same distsig everywhere; this is {own['build']}."
        if isinstance(answer, BaseException):
            raise RunError(f"{who} has no distsig, or another one ({cause(answer)}). {remedy}")
        theirs, faults = answer
        if theirs["build"] != own["build"]:
            raise RunError(f"{who} has distsig {theirs['build']}. {remedy}")
        if faults:
            raise RunError(f"{who} {faults[0]}")
        for name in NUMERICAL:
            if theirs[name] != own[name] and name not in self._said:
                self._said.add(name)
                warnings.warn(
                    f"{who} has {name} {theirs[name]}, and this process {own[name]}. The last "
                    "digits of results may depend on which worker computes them.",
                    DistsigWarning,
                    stacklevel=2,
                )

    @contextmanager
    def profiling(self, keep: Callable[[str], None]) -> Iterator[None]:
        """Give Dask's performance report of a block of work, as a page, to `keep`."""
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "report.html")
            report = performance_report(str(file), mode="inline")
            with self._asking():
                self._ask(report.__aenter__)
            yield
            try:
                self._ask(report.__aexit__, None, None, None, code="distsig run")
                keep(file.read_text(errors="replace"))
            except Exception as error:  # the results are not to be lost for the sake of it
                log.warning("Dask could not make its performance report: %s.", cause(error))
