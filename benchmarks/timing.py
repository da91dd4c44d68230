"""Timing rivals side by side, on one thread, and printing the results."""

import os
import platform
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

import distsig


class Row(NamedTuple):
    """A line of the main table."""

    work: str
    beside: str
    result: str
    target: str
    limit: str = ""

    @classmethod
    def of_ratio(
        cls, work: str, beside: str, ratio: float, target: float, limit: str = ""
    ) -> "Row":
        """For a speed that should be at least `target` times the other's."""
        verdict = "met" if ratio >= target else "missed"
        return cls(work, beside, f"{ratio:.3g}×", f"{target:g}×: {verdict}", limit)


def print_table(rows: Iterable[Row]) -> None:
    """As Markdown, a row at a time, under the machine and its limits."""
    from limits import limits  # which measures them with `race`

    fmas, read, normals = limits()
    print(
        f"{machine()}. One core does {fmas / 1e9:.0f} billion FMAs a second, reads "
        f"{read / 1e9:.0f} GB a second, and draws a normal in {1e9 / normals:.1f} ns.\n\n"
        "| Work | Beside | Result | Target | Share of the limit |\n|---|---|---|---|---|"
    )
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


def simulated(model: Any, paths: int, horizon: str, step: str) -> Any:
    """The public call, with Dask's overhead and the check of every value."""
    cube = distsig.simulate(model, paths=paths, horizon=horizon, step=step, dtype="float64")
    return cube.compute(scheduler="synchronous").values


def command_seconds(*arguments: object) -> float:
    """The wall time of a distsig command."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "distsig", *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start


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
