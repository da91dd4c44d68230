import os
import signal
from pathlib import Path
from types import SimpleNamespace
from uuid import uuid4

import dask
import pytest
from hypothesis import HealthCheck, settings

from tests import services

settings.register_profile(
    "distsig",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("distsig")

# A shell's background job ignores Ctrl-C, and so would every process that a test starts from it.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def cluster():
    """Two worker processes. Threads would hide faults in pickling."""
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as started:
        yield started


@pytest.fixture
def client(cluster):
    from distributed import Client

    with Client(cluster) as connected:
        yield connected


@pytest.fixture
def no_compute():
    """Fail if anything is computed."""

    def refuse(*args, **kwargs):
        raise AssertionError("a lazy call computed")

    with dask.config.set(scheduler=refuse):
        yield


@pytest.fixture(scope="session")
def s3_server():
    with services.s3_server("127.0.0.1") as environment:
        yield environment


@pytest.fixture
def bucket(s3_server, monkeypatch):
    """The URL of an empty folder on an S3 server, whose keys are in the environment."""
    for name, value in s3_server.items():
        monkeypatch.setenv(name, value)
    return f"s3://{services.BUCKET}/{uuid4().hex}"


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("DISTSIG_REFERENCE_DATA")
    if not folder:
        pytest.skip("set DISTSIG_REFERENCE_DATA to the folder of publishers' files")
    return Path(folder)


@pytest.fixture
def distsig_cli(capsys, tmp_path, monkeypatch):
    """Run the command line in this process, in an empty folder."""
    from distsig.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main([str(each) for each in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stopped.value.code, out=out, err=err)

    return run
