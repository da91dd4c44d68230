"""What goes wrong at night, done to real processes."""

import platform
import shutil
import signal
import subprocess
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
import psutil
import pytest

import distsig
from tests.helpers import gbm
from tests.services import (
    DASK,
    DISTSIG,
    alive,
    answers,
    family,
    finish,
    free_port,
    require,
    running,
    wait_until,
)

pytestmark = pytest.mark.slow
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}


def reach(process, folder, pattern, count=1):
    """Wait until a run has written so many of some files."""

    def there():
        with suppress(OSError):  # what is pending can come and go between two looks
            return len(list(folder.glob(pattern))) >= count or (folder / "results.json").exists()

    wait_until(lambda: there() or process.poll() is not None, every=0.001)


def workers_of(process):
    return [each for each in family(process) if "spawn_main" in " ".join(each.cmdline())]


def test_a_killed_worker_changes_no_result(job, tmp_path):
    command = (*job.command, "--out", tmp_path, "--workers", 2, "--performance-report")
    with running(*command, **PIPES) as driver:
        for pattern, count in (("plain.zarr/scenarios/c.*", 5), (".steps/*", 1)):
            reach(driver, tmp_path, pattern, count)
            min(workers_of(driver), key=psutil.Process.create_time).kill()
        _, log = driver.communicate(timeout=300)
    assert (driver.returncode, "has left" in log, "Traceback" in log) == (0, True, False), log
    assert job.outcome(tmp_path) == job.expected
    page = (tmp_path / "dask-performance.html").read_text()
    assert all(name in page for name in ("write-scenarios", "quantiles", "backtest"))


@pytest.mark.parametrize(
    ("pattern", "count"),
    [
        (".lock/*", 1),
        pytest.param("manifest.json", 1, marks=pytest.mark.beyond_ci),
        pytest.param("plain.zarr/zarr.json", 1, marks=pytest.mark.beyond_ci),
        ("plain.zarr/scenarios/c.*", 8),
        pytest.param("plain.zarr/scenarios/c.*", 24, marks=pytest.mark.beyond_ci),
        pytest.param(".steps/*", 2, marks=pytest.mark.beyond_ci),
        pytest.param("memory.zarr/scenarios/c.*", 12, marks=pytest.mark.beyond_ci),
        (".steps/*", 11),
        (".pending/*", 2),
        pytest.param(".pending/report.html", 1, marks=pytest.mark.beyond_ci),
    ],
)
def test_a_driver_killed_and_rerun_ends_as_if_undisturbed(job, tmp_path, pattern, count):
    with running(*job.command, "--out", tmp_path, "--workers", 1) as driver:
        reach(driver, tmp_path, "plain.zarr" if "pending" in pattern else pattern)
        children = family(driver)
        reach(driver, tmp_path, pattern, count)
        driver.kill()
        assert driver.wait() == -signal.SIGKILL
    if (tmp_path / "results.json").exists():
        assert (tmp_path / "results.json").read_bytes() == job.expected["results.json"]
    done = finish(*job.on_threads, "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    assert job.outcome(tmp_path) == job.expected
    wait_until(lambda: not alive(children), 30)


@pytest.mark.parametrize("pattern", ["manifest.json", "plain.zarr/scenarios/c.*"])
def test_sigterm_leaves_no_process_and_no_lock(job, tmp_path, pattern):
    with running(*job.command, "--out", tmp_path, "--workers", 2, **PIPES) as driver:
        reach(driver, tmp_path, pattern)
        wait_until(lambda: len(workers_of(driver)) == 2)
        children = family(driver)
        driver.terminate()
        out, log = driver.communicate(timeout=60)
    assert (driver.returncode, out, "stopped by SIGTERM" in log) == (143, "", True), log
    wait_until(lambda: not alive(children), 5)
    assert not (tmp_path / ".lock").exists()


def test_a_second_process_is_refused(job, tmp_path):
    with running(*job.on_threads, "--out", tmp_path) as first:
        reach(first, tmp_path, "manifest.json")
        first.send_signal(signal.SIGSTOP)
        second = finish(*job.on_threads, "--out", tmp_path)
        first.send_signal(signal.SIGCONT)
        assert first.wait(300) == 0
    assert (second.returncode, f"process {first.pid} on" in second.stderr) == (1, True)
    assert job.outcome(tmp_path) == job.expected


def simulating(folder, seed, *more):
    (folder / "model.yaml").write_text(gbm().to_yaml())
    size = ("--paths", 30_000, "--horizon", "1y", "--chunk-paths", 100, "--dtype", "float64")
    out = ("--out", folder / "s.zarr", *more)
    return (*DISTSIG, "simulate", folder / "model.yaml", *size, "--seed", seed, *out)


def test_a_second_overwrite_of_a_store_is_refused_until_the_first_is_dead(tmp_path):
    def holds(seed):
        cube = distsig.simulate(gbm(), paths=30_000, horizon="1y", seed=seed, dtype="float64")
        return np.array_equal(distsig.open_scenarios(tmp_path / "s.zarr"), cube)

    assert finish(*simulating(tmp_path, 1)).returncode == 0
    with running(*simulating(tmp_path, 2, "--overwrite")) as first:
        reach(first, tmp_path, "s.zarr.distsig-new/scenarios/c.*")
        first.send_signal(signal.SIGSTOP)
        second = finish(*simulating(tmp_path, 3, "--overwrite"))
    assert (second.returncode, f"process {first.pid} on" in second.stderr) == (1, True)
    assert holds(1)
    assert finish(*simulating(tmp_path, 3, "--overwrite")).returncode == 0
    assert holds(3)
    assert {each.name for each in tmp_path.iterdir()} == {"model.yaml", "s.zarr"}


def test_a_run_resumed_on_another_processor_is_that_processors_run(job, tmp_path):
    # NumPy, OpenBLAS and glibc each take a setting that makes them act as on an old processor.
    found = np.show_config("dicts")["SIMD Extensions"].get("found")
    if not found or platform.machine() != "x86_64":
        pytest.skip("needs an x86 processor with more than NumPy's baseline")
    older = {
        "NPY_DISABLE_CPU_FEATURES": " ".join(found),
        "OPENBLAS_CORETYPE": "Nehalem",
        "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-AVX2,-FMA,-AVX512F",
    }
    with running(*job.on_threads, "--out", tmp_path, env=older) as first:
        reach(first, tmp_path, "memory.zarr/scenarios/c.*", 3)
    done = finish(*job.on_threads, "--out", tmp_path)
    assert (done.returncode, "another type of processor" in done.stderr) == (0, True), done.stderr
    assert job.outcome(tmp_path) == job.expected


@pytest.mark.parametrize("pattern", ["run/plain.zarr/scenarios/c.*", "run/.steps/*"])
def test_a_disk_that_fills_gives_an_error_and_no_number(job, tmp_path, pattern):
    mounted = finish("mount", "-t", "tmpfs", "-o", "size=24m", "none", tmp_path).returncode == 0
    require(mounted, "the right to mount a small disk")
    try:
        with running(*job.on_threads, "--out", tmp_path / "run", **PIPES) as driver:
            reach(driver, tmp_path, pattern)
            driver.send_signal(signal.SIGSTOP)
            with suppress(OSError):
                (tmp_path / "filler").write_bytes(bytes(25 * 2**20))
            driver.send_signal(signal.SIGCONT)
            out, log = driver.communicate(timeout=120)
        assert (driver.returncode, out, "Traceback" in log) == (1, "", False), log
        assert "No space left" in log or "Make room" in log
        assert not (tmp_path / "run/results.json").exists()
        (tmp_path / "filler").unlink()
        assert finish(*job.on_threads, "--out", tmp_path / "run").returncode == 0
        assert job.outcome(tmp_path / "run") == job.expected
    finally:
        finish("umount", "--lazy", tmp_path)


class Cluster:
    """A scheduler on loopback, which jobs find by its file."""

    def __init__(self, stack, folder):
        self.stack, self.folder, port = stack, folder, free_port()
        options = ("--host", "127.0.0.1", "--port", port, "--dashboard-address", "127.0.0.1:0")
        file = ("--scheduler-file", folder / "scheduler.json")
        self.scheduler = stack.enter_context(running(*DASK, "scheduler", *options, *file))
        self.address, self.option = (
            f"tcp://127.0.0.1:{port}",
            ("--cluster", folder / "cluster.yaml"),
        )
        self.wait("10s")
        wait_until(lambda: answers("127.0.0.1", port))

    def wait(self, timeout):
        self.option[1].write_text(f"scheduler_file: scheduler.json\ntimeout: {timeout}")

    def worker(self, **options):
        local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        command = (*DASK, "worker", self.address, "--nthreads", 1, "--no-nanny", *local)
        return self.stack.enter_context(running(*command, cwd=self.folder, **options))


@pytest.fixture
def own(tmp_path):
    with ExitStack() as stack:
        yield Cluster(stack, tmp_path)


@pytest.mark.parametrize(
    ("victim", "blow", "words"),
    [
        ("scheduler", signal.SIGKILL, "Lost the Dask scheduler"),
        ("scheduler", signal.SIGSTOP, "Lost the Dask scheduler"),
        ("worker", signal.SIGKILL, "has had no worker"),
    ],
)
def test_a_lost_cluster_ends_in_a_message_and_never_a_hang(job, own, victim, blow, words):
    out, worker = own.folder / "run", own.worker()
    with running(*job.command, "--out", out, *own.option, **PIPES) as driver:
        reach(driver, out, "plain.zarr/scenarios/c.*", 3)
        (worker if victim == "worker" else own.scheduler).send_signal(blow)
        printed, log = driver.communicate(timeout=60)
    assert (driver.returncode, printed, words in log, "Traceback" in log) == (1, "", True, False), (
        log
    )


def test_no_scheduler_and_no_workers_end_in_a_message(job, own):
    own.wait("2s")
    command = (*DISTSIG, "risk", job.folder / "calm/plain.zarr", *own.option)
    done = finish(*command, seconds=60)
    assert (done.returncode, "has no workers after 2 s" in done.stderr) == (1, True)
    own.scheduler.kill()
    done = finish(*command, seconds=60)
    assert (done.returncode, "gave no answer in 2 s" in done.stderr) == (1, True)
    (own.folder / "scheduler.json").unlink()
    assert "No scheduler has written" in finish(*command, seconds=60).stderr


def test_a_worker_with_another_distsig_is_refused_however_late_it_joins(job, own):
    other = own.folder / "other"
    shutil.copytree(Path(distsig.__file__).parent, other / "distsig")
    (other / "distsig/patch.py").write_text("")
    out, first = own.folder / "run", own.worker()
    own.wait("60s")
    with running(*job.command, "--out", out, *own.option, **PIPES) as driver:
        reach(driver, out, "plain.zarr/scenarios/c.*")
        first.kill()
        time.sleep(0.5)
        own.worker(env={"PYTHONPATH": str(other)})
        printed, log = driver.communicate(timeout=120)
    assert (driver.returncode, printed, "Install the same distsig" in log) == (1, "", True), log
