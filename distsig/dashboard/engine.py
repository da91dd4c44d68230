"""Computing the panels that visitors are waiting for, while the server goes on answering."""

import logging
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from distsig.core.credentials import cause, redact
from distsig.errors import DistsigError

log = logging.getLogger(__name__)

_KEPT = 64
_ABSENT_SECONDS = 90  # a browser runs the timers of a hidden tab once a minute


@dataclass(frozen=True)
class Task:
    """One panel: `show(compute())`. Panels that share `data` share one computation."""

    key: str
    data: str
    compute: Callable[[], Any]
    show: Callable[[Any], dict[str, Any]]


class _Unwanted(Exception):
    """Nobody is waiting for the running computation any more."""


def _remember(memory: OrderedDict[str, Any], key: str, value: Any) -> None:
    memory[key] = value
    memory.move_to_end(key)
    while len(memory) > _KEPT:
        memory.popitem(last=False)


class Engine:
    """`ask` is for the server's thread, and `work` for one other."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._visitors: dict[str, tuple[float, list[Task]]] = {}
        self._panels: OrderedDict[str, dict[str, Any]] = OrderedDict()
        self._data: OrderedDict[str, Any] = OrderedDict()
        self._errors: dict[str, str] = {}
        self._running: Task | None = None
        self._progress: dict[str, Any] = {}

    def ask(self, visitor: str, tasks: Mapping[str, Task], *, retry: bool) -> dict[str, Any]:
        """The panels that are ready. The rest replace whatever the visitor asked for before."""
        with self._changed:
            ready = {}
            for name, task in tasks.items():
                if retry:
                    self._errors.pop(task.key, None)
                if task.key in self._panels:
                    ready[name] = {"key": task.key, **self._panels[task.key]}
                elif task.key in self._errors:
                    ready[name] = {"key": "", "error": self._errors[task.key]}
            waiting = [task for name, task in tasks.items() if name not in ready]
            self._visitors[visitor] = (time.monotonic(), waiting)
            self._changed.notify()
            return {"ready": ready, "progress": dict(self._progress)}

    def _wanted(self) -> list[Task]:
        recent = time.monotonic() - _ABSENT_SECONDS
        self._visitors = {name: v for name, v in self._visitors.items() if v[0] > recent}
        tasks = [task for _, waiting in self._visitors.values() for task in waiting]
        return [t for t in tasks if t.key not in self._panels and t.key not in self._errors]

    @contextmanager
    def progress(self, label: str) -> Iterator[Callable[[int, int], None]]:
        """Pass a computation's progress on to visitors, and cancel it once none wants it."""

        def advance(done: int, total: int) -> None:
            with self._changed:
                self._progress = {"label": label, "share": done / max(total, 1)}
                if self._running and all(t.data != self._running.data for t in self._wanted()):
                    raise _Unwanted

        advance(0, 1)
        yield advance

    def work(self, seconds: float = 1.0) -> None:
        """Make one panel, or wait this long to be asked for one."""
        with self._changed:
            self._running, self._progress = None, {}
            if not self._changed.wait_for(self._wanted, seconds):
                return
            # What only needs drawing goes first.
            tasks = self._wanted()
            self._running = task = next((t for t in tasks if t.data in self._data), tasks[0])
        try:
            data = self._data[task.data] if task.data in self._data else task.compute()
            _remember(self._data, task.data, data)
            panel = task.show(data)
            with self._changed:
                _remember(self._panels, task.key, panel)
        except _Unwanted:
            pass
        except Exception as error:
            known = isinstance(error, DistsigError)
            message = redact(error) if known else f"{type(error).__name__}: {cause(error)}."
            if not known:
                log.error("A panel failed. %s", message)
            with self._changed:
                self._errors[task.key] = message
