"""One run at a time in a folder, on a disk or on object storage.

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

from distsig.core.places import Local, Place
from distsig.errors import RunError

log = logging.getLogger(__name__)

LOCKS = ".lock"
BEAT_SECONDS, STALE_SECONDS = 3.0, 45.0
_TRIES = 20


def _process_table() -> str:
    """Names the set of processes that this one can see. A container has its own."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {Path('/proc/self/ns/pid').readlink()}"
    except OSError:
        return f"{socket.gethostname()} {round(psutil.boot_time())}"


def _state_of(holder: dict[str, Any]) -> str:
    """Of a lock's process, as far as this machine can tell: dead, alive or unknown."""
    if holder.get("processes") != _process_table():
        return "unknown"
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
    """The lock of one folder."""

    def __init__(self, folder: Place) -> None:
        self._folder, self._locks, self._number = folder, folder / LOCKS, 0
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
            raise RunError(
                f"Another run is using {self._folder}: {where}, since {holder.get('since')}. Wait "
                "for it, or choose another folder with --out."
            )
        log.info("Taking over from a run that died (%s)", where)
        return True

    def _take(self) -> None:
        for _ in range(_TRIES):
            last = max(self._numbers(), default=0)
            if last and not self._outlived(last):
                continue
            self._number = last + 1
            if self.file.create(self._text(0)):
                if max(self._numbers(), default=0) == self._number:
                    return
                self.file.remove()
        raise RunError(f"Could not lock {self._folder}. If no run is using it, delete its {LOCKS}.")

    def _is_held(self) -> bool:
        holder = self._read(self._number) or {}
        return holder.get("id") == self._holder["id"] and self._numbers()[-1:] == [self._number]

    def check(self) -> None:
        """Refuse to go on if this run stood still for so long that another took the folder."""
        if not self._is_held():
            raise RunError(f"This run has lost its lock on {self._folder}, and stops.")

    def _beat(self, released: threading.Event) -> None:
        count = 0
        while not released.wait(BEAT_SECONDS):
            count += 1
            with suppress(RunError):  # if the storage is down or full, the run will say so
                if self._is_held():
                    self.file.write(self._text(count))

    @contextmanager
    def held(self) -> Iterator["Lock"]:
        """Take the lock, or raise a `RunError` that names the run which has it."""
        local = self._locks.path if isinstance(self._locks, Local) else None
        made = [] if local is None else [local, *(p for p in local.parents if not p.exists())]
        self._take()
        released = threading.Event()
        beating = threading.Thread(target=self._beat, args=(released,), daemon=True)
        beating.start()
        try:
            yield self
        finally:
            released.set()
            beating.join(STALE_SECONDS)
            with suppress(RunError, OSError):
                if self._is_held():
                    for name in self._locks.entries().keys() - {self.file.name}:
                        (self._locks / name).remove()
                    self.file.remove()
                    for folder in made:  # while empty: a refused run leaves nothing behind
                        folder.rmdir()
