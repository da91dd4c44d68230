"""One writer at a time in a run folder or a store, on a disk or on object storage.

A lock is a numbered file that its holder rewrites every few seconds. The highest number holds the
folder. It is taken over, by creating the next number, once its process is seen to be dead, or once
it has stood still for a while. No clocks are compared, so machines may disagree about the time.
"""

import json
import logging
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from uuid import uuid4

import psutil

from distsig.core.files import is_draft
from distsig.core.places import Local, Place
from distsig.errors import RunError

log = logging.getLogger(__name__)

LOCKS = ".lock"
BEAT_SECONDS, STALE_SECONDS = 3.0, 45.0
_TRIES = 20
_taken: set[str] = set()
"""The ids of the locks that this process holds now."""


class LockedError(RunError):
    """Another process, or another thread, holds the lock."""


def _process_table() -> str:
    """Names the set of processes that this one can see. A container has its own."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {Path('/proc/self/ns/pid').readlink()}"
    except OSError:
        return f"{socket.gethostname()} {round(psutil.boot_time())}"


def _state_of(holder: dict[str, Any]) -> str:
    """Of a lock's process, as far as this machine can tell: dead, alive or unknown."""
    if holder.get("released"):
        return "dead"
    if holder.get("processes") != _process_table():
        return "unknown"
    if holder.get("pid") == os.getpid():  # it may have been interrupted while letting go
        return "alive" if holder.get("id") in _taken else "dead"
    try:
        process = psutil.Process(holder["pid"])
        if process.status() == psutil.STATUS_ZOMBIE:
            return "dead"
        # The number may have gone to another process since.
        return "alive" if abs(process.create_time() - holder["born"]) < 2 else "unknown"
    except psutil.NoSuchProcess:
        return "dead"
    except (psutil.Error, KeyError, TypeError):
        return "unknown"


class Lock:
    """The lock of one folder. Its files lie in `locks`, by default inside that folder."""

    def __init__(self, folder: Place, locks: Place | None = None) -> None:
        self._folder, self._locks, self._number = folder, locks or folder / LOCKS, 0
        self._holder = {
            "id": uuid4().hex,
            "host": socket.gethostname(),
            "pid": os.getpid(),
            "born": psutil.Process().create_time(),
            "processes": _process_table(),
            "since": datetime.now(UTC).isoformat(timespec="seconds"),
        }

    @property
    def file(self) -> Place:
        """The file that shows this lock to be held."""
        return self._locks / str(self._number)

    def _numbers(self) -> list[int]:
        return sorted(int(name) for name in self._locks.entries() if name.isdecimal())

    def _text(self, beat: int) -> bytes:
        return json.dumps({**self._holder, "beat": beat}).encode()

    def _read(self, number: int) -> dict[str, Any] | None:
        try:
            return dict(json.loads((self._locks / str(number)).read()))
        except FileNotFoundError:
            return None
        except (ValueError, TypeError):
            return {}

    def _outlived(self, number: int) -> bool:
        """Whether a lock's run is dead, or False if it has let go. If it is alive, refuse."""
        holder, start = self._read(number), time.monotonic()
        if holder is None:
            return False
        state, where = _state_of(holder), f"process {holder.get('pid')} on {holder.get('host')}"
        if state == "unknown":
            log.info("Waiting up to %g s to see if a run (%s) is alive", STALE_SECONDS, where)
        while state == "unknown" and time.monotonic() - start < STALE_SECONDS:
            time.sleep(BEAT_SECONDS / 6)
            if (now := self._read(number)) is None:
                return False
            state = state if now == holder else "alive"
        if state == "alive":
            raise LockedError(
                f"Another run is using {self._folder.shown}: {where}, since "
                f"{holder.get('since')}. Wait for it, or choose another path with --out."
            )
        if not holder.get("released"):
            log.info("Taking over from a run that died (%s)", where)
        return True

    def _take(self) -> None:
        _taken.add(str(self._holder["id"]))
        for _ in range(_TRIES):
            last = max(self._numbers(), default=0)
            if last and not self._outlived(last):
                continue
            self._number = last + 1
            if self.file.create(self._text(0)):
                if max(self._numbers(), default=0) == self._number:
                    return
                self.file.remove()
        raise LockedError(
            f"Could not lock {self._folder.shown}. If no run is using it, delete "
            f"{self._locks.shown}."
        )

    def _is_held(self) -> bool:
        holder = self._read(self._number) or {}
        return holder.get("id") == self._holder["id"] and self._numbers()[-1:] == [self._number]

    def check(self) -> None:
        """Refuse to go on if this run stood still for so long that another took the folder."""
        if not self._is_held():
            raise RunError(f"This run has lost its lock on {self._folder.shown}, and stops.")

    def _beat(self, released: threading.Event) -> None:
        count = 0
        while not released.wait(BEAT_SECONDS):
            count += 1
            with suppress(RunError):  # if the storage is down or full, the run will say so
                if self._is_held():
                    self.file.write(self._text(count))

    def _let_go(self) -> None:
        try:
            for name in self._locks.entries().keys() - {self.file.name}:
                if name.isdecimal() or is_draft(name):
                    (self._locks / name).remove()
            self.file.remove()
        except RunError:  # the storage refuses to delete, so tell the next run not to wait
            self.file.write(json.dumps({**self._holder, "released": True}).encode())

    @contextmanager
    def held(self) -> Iterator["Lock"]:
        """Take the lock, or raise a `LockedError` that names the run which has it."""
        local = self._locks.path if isinstance(self._locks, Local) else None
        made = [] if local is None else [local, *(p for p in local.parents if not p.exists())]
        released = threading.Event()
        beating = threading.Thread(target=self._beat, args=(released,), daemon=True)
        try:
            self._take()
            beating.start()
            yield self
        finally:
            released.set()
            try:
                if beating.is_alive():
                    beating.join(STALE_SECONDS)
                with suppress(RunError, OSError):
                    if self._is_held():
                        self._let_go()
                        for folder in made:  # while empty: a refused run leaves nothing behind
                            folder.rmdir()
            finally:
                _taken.discard(str(self._holder["id"]))
