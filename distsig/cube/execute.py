"""Running graphs on whichever Dask scheduler is active."""

import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any
from uuid import uuid4

from dask.delayed import delayed
from threadpoolctl import OpenBLASController, ThreadpoolController

from distsig.errors import DistsigWarning

Runner = Callable[[Any, str], Any]
_runner: ContextVar[Runner | None] = ContextVar("runner", default=None)


def compute(collection: Any, label: str) -> Any:
    """Compute a Dask collection. `label` says what for, to whoever shows progress."""
    runner = _runner.get()
    return collection.compute() if runner is None else runner(collection, label)


@contextmanager
def computing_with(runner: Runner) -> Iterator[None]:
    """Send every `compute` through `runner(collection, label)`."""
    token = _runner.set(runner)
    try:
        yield
    finally:
        _runner.reset(token)


def warn_from_task(message: str) -> None:
    """Warn whoever asked for the work, even from a worker of a cluster."""
    distributed = sys.modules.get("distributed")
    (distributed.warn if distributed else warnings.warn)(message, DistsigWarning)


@cache
def _controller(scipy_loaded: bool) -> ThreadpoolController:
    """A controller knows only the libraries loaded before it, and SciPy has a BLAS of its own."""
    return ThreadpoolController()


def _let_go() -> None:
    """From threadpoolctl 3.8, a thread that sets a limit makes other threads' attempts void."""
    getattr(OpenBLASController, "clear_controlling_thread", lambda: None)()


class _OneBlasThread:
    """Hold BLAS to one thread while any task runs: Dask supplies the parallelism.

    The limit is process-wide, so the first task in sets it and the last one out restores it.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._tasks = 0
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._tasks:
                controller = _controller("scipy.linalg" in sys.modules)
                self._limit = controller.limit(limits=1, user_api="blas")
                _let_go()
            self._tasks += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._tasks -= 1
            if not self._tasks:
                self._limit.restore_original_limits()
                _let_go()


one_blas_thread = _OneBlasThread()


def _task(function: Callable[[Any, Any], Any], shared: Any, item: Any) -> Any:
    with one_blas_thread:
        return function(shared, item)


def map_tasks(
    function: Callable[[Any, Any], Any], shared: Any, items: Sequence[Any], *, name: str, label: str
) -> list[Any]:
    """``function(shared, item)`` for each item, as tasks called `name`.

    `shared` enters the graph once. Items are small and plain: numbers, text, ranges or tuples.
    """
    run = uuid4().hex
    common = delayed(shared, f"plan-{run}", traverse=False)
    tasks = [
        delayed(_task)(function, common, item, dask_key_name=(f"{name}-{run}", i))
        for i, item in enumerate(items)
    ]
    return list(compute(delayed(list)(tasks, dask_key_name=f"gather-{run}"), label))
