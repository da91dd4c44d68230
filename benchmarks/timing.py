"""Timing rivals side by side, on one thread."""

import os
import platform
import time
from collections.abc import Callable, Mapping
from pathlib import Path

from threadpoolctl import threadpool_limits


def race(rivals: Mapping[str, Callable[[], object]], rounds: int = 5) -> dict[str, float]:
    """Each rival's best time in seconds. They take turns, so that noise hits all alike."""
    best = dict.fromkeys(rivals, float("inf"))
    with threadpool_limits(1):
        for _ in range(rounds):
            for name, run in rivals.items():
                start = time.perf_counter()
                run()
                best[name] = min(best[name], time.perf_counter() - start)
    return best


def machine() -> str:
    """The hardware, for the head of a benchmark's output."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.split(":")[1].strip() for line in lines if line.startswith("model name"))
    processor = next(names, platform.processor())
    return f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}"


def peak_megabytes() -> int:
    """This process's highest resident memory (on Linux)."""
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) // 1024
