"""`configs/million.yaml` on two workers and on one, beside the time spent in its kernels.

    python benchmarks/million.py    # writes 9.6 GB to the temporary folder, three times over

Wall times are of the whole command, with start-up and report. The kernels' time is that of the
compiled functions alone, from a profile of the same steps in this process.
"""

import cProfile
import pstats
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import dask
from limits import share
from numba.extending import is_jitted
from timing import Row, command_seconds, print_table

import distsig
from distsig.jobs.assess import assess
from distsig.jobs.plan import plan_job

CONFIG = Path(__file__).parents[1] / "configs/million.yaml"


def kernel_seconds() -> float:
    """Numba reports a compiled call to the profiler up to Python 3.11, and later if the variable
    NUMBA_ENABLE_SYS_MONITORING is 1."""
    (candidate,) = plan_job(CONFIG).candidates
    with (
        tempfile.TemporaryDirectory() as folder,
        dask.config.set(scheduler="synchronous"),
        cProfile.Profile() as profile,
    ):
        cube = distsig.save_scenarios(candidate.cube, Path(folder, "cube.zarr"))
        assess("", cube, **{name: step.work for name, step in candidate.steps.items()})
    ours = [vars(each) for name, each in sys.modules.items() if name.startswith("distsig.")]
    codes = {each.py_func.__code__ for names in ours for each in names.values() if is_jitted(each)}
    kernels = {(code.co_filename, code.co_name) for code in codes}
    entries = pstats.Stats(profile).stats.items()
    seconds = sum(times[2] for (file, _, name), times in entries if (file, name) in kernels)
    assert seconds, "the profile shows no kernel"
    return seconds


def job_seconds(workers: int) -> float:
    """From the command's start to its end."""
    with tempfile.TemporaryDirectory() as folder:
        return command_seconds("run", CONFIG, "--out", folder, "--workers", workers)


def rows() -> Iterator[Row]:
    """The profile comes first, so that every kernel is cached."""
    floor, two, one = kernel_seconds() / 2, job_seconds(2), job_seconds(1)
    work = f"The million-path job, {two:.0f} s on two workers"
    verdict = f"at most 1.5×: {'met' if two <= 1.5 * floor else 'missed'}"
    limit = share(2 * two, normals=10**6 * 240 * 11)
    yield Row(
        work, f"its kernels, {floor:.0f} s a core", f"{two / floor:.2f}× as long", verdict, limit
    )
    yield Row.of_ratio(work, f"one worker, {one:.0f} s", one / two, 1.7)


if __name__ == "__main__":
    print_table(rows())
