"""An estimate for `configs/million.yaml` with 100 million paths on 100 workers.

    python benchmarks/hundred_million.py

The job's real graphs go to a scheduler with no workers, which shows what it must hold. Task times,
the sizes of what tasks return and the scheduler's cost for a task are measured on a small scale.
"""

import logging
import pickle
import tempfile
import time
from contextlib import suppress
from functools import reduce
from pathlib import Path
from typing import Any

import dask
import psutil
from distributed import Client, LocalCluster
from timing import machine, race

import distsig
from distsig.cube.execute import computing_with
from distsig.cube.reduce import Reduction, reduction_tree
from distsig.cube.schema import check_cube
from distsig.jobs.plan import plan_job

PATHS, WORKERS = 10**8, 100
PASSES = 3  # a bracket of 5% of the paths shrinks 128 to 256 times a pass, to about 1,400 values
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
LOOPBACK["silence_logs"] = logging.CRITICAL  # or workers log the connections that close at the end


class _Caught(Exception):
    """Carries a graph out of the call that would have computed it."""


def _catch(collection: Any, label: str) -> None:
    raise _Caught(collection)


def _first_full_pass(candidate: Any) -> list[Reduction[Any]]:
    """What the job asks of every block first, once it has seen its samples."""
    found, values = [], candidate.cube[:8192].values
    for step in candidate.steps.values():
        analysis, summary = step.work, None
        with suppress(StopIteration):
            while (asked := analysis.send(summary)).head:
                summary = asked.summarise_at(values[: asked.head], 0)
            found.append(asked)
    return found


def hold(name: str, graph: Any) -> int:
    """Print what a scheduler takes to accept a graph, and return its number of tasks."""
    process = psutil.Process()
    with LocalCluster(n_workers=0, **LOOPBACK) as cluster, Client(cluster) as client:
        before, start = process.memory_info().rss, time.perf_counter()
        future = client.compute(graph)
        while not client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)):
            time.sleep(0.1)
        seconds, grown = time.perf_counter() - start, process.memory_info().rss - before
        tasks = len(cluster.scheduler.tasks)
        future.cancel()
    print(f"{name}: {tasks:,} tasks, accepted in {seconds:.0f} s and {grown / 1e6:,.0f} MB")
    return tasks


def scheduler_seconds() -> float:
    """The processor time of a scheduler and its client, for one task with no dependency."""
    with LocalCluster(n_workers=2, **LOOPBACK) as cluster, Client(cluster) as client:
        start = time.process_time()
        client.gather(client.map(abs, range(10_000)))
        return (time.process_time() - start) / 10_000


def main() -> None:
    config = Path(__file__).parents[1] / "configs/million.yaml"
    with tempfile.TemporaryDirectory() as folder, dask.config.set(scheduler="synchronous"):
        large = Path(folder, "job.yaml")
        large.write_text(config.read_text().replace("1_000_000", str(PATHS)))
        (candidate,) = plan_job(large).candidates
        cube, layout = check_cube(candidate.cube)
        reductions, size, store = _first_full_pass(candidate), cube.chunks[0][0], Path(folder, "x")
        stored = distsig.save_scenarios(cube[:size], store)
        block = stored.values
        parts = [each.summarise_at(block, 0) for each in reductions]
        seconds = race(
            {
                "write": lambda: distsig.save_scenarios(cube[:size], store, overwrite=True),
                "read": lambda: layout.check_values(distsig.open_scenarios(store).values),
                "summarise": lambda: [each.summarise_at(block, 0) for each in reductions],
                "merge": lambda: [
                    reduce(r.merge, [p] * 4) for r, p in zip(reductions, parts, strict=True)
                ],
            },
            rounds=3,
        )
    blocks, summary = len(cube.chunks[0]), len(pickle.dumps(parts))
    print(f"{machine()}\n{blocks:,} blocks of {block.nbytes / 1e6:.0f} MB")
    print(f"A block's summary has {summary / 1e6:.1f} MB")
    print("Seconds a task:", ", ".join(f"{name} {each:.2f}" for name, each in seconds.items()))

    try:
        with computing_with(_catch):
            distsig.save_scenarios(cube, "memory://hundred-million.zarr")
    except _Caught as caught:
        writing = hold("Writing", caught.args[0])
    measuring = hold("A pass", reduction_tree(cube.data, layout, reductions))
    each_task = scheduler_seconds()
    print(f"The scheduler takes {1e3 * each_task:.2f} ms a task")
    a_pass = seconds["read"] + seconds["summarise"] + seconds["merge"] / 3
    for name, times, tasks, work, moved in (
        ("Writing", 1, writing, seconds["write"], 0),
        (f"{PASSES} passes", PASSES, measuring, a_pass, summary),
    ):
        wall = blocks * work / WORKERS
        print(
            f"{name}: {times * wall:.0f} s if nothing waits, which needs "
            f"{cube.nbytes / wall / 1e9:.1f} GB/s "
            f"of storage, up to {blocks * moved / wall / 1e9:.1f} GB/s between workers and "
            f"{tasks * each_task / wall:.0%} of the scheduler"
        )


if __name__ == "__main__":
    main()
