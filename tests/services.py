"""Servers and processes that tests start on this machine, and end again."""

import os
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager, suppress

import psutil
import pytest

BUCKET = "distsig-test"
SECRET = "very-secret-0123456789"
DISTSIG = (sys.executable, "-m", "distsig")
DASK = (sys.executable, "-m", "dask")


def require(present, what):
    """Skip a test that this machine cannot run, unless .ci/run has installed all that they need."""
    if not present:
        (pytest.fail if os.environ.get("DISTSIG_SKIP_NOTHING") else pytest.skip)(f"needs {what}")


def free_port(host="127.0.0.1"):
    with socket.socket() as listener:
        listener.bind((host, 0))
        return listener.getsockname()[1]


def wait_until(condition, seconds=120, every=0.05):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(every)
    return found


def answers(host, port):
    with suppress(OSError), socket.create_connection((host, port), timeout=1):
        return True
    return False


def family(process):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(process.pid).children(recursive=True)
    return []


def alive(processes):
    found = []
    for each in processes:
        with suppress(psutil.NoSuchProcess):
            found += [each] * (each.is_running() and each.status() != psutil.STATUS_ZOMBIE)
    return found


@contextmanager
def running(*command, env=None, **options):
    """A process, which is killed at the end with all that it started."""
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, **options}
    process = subprocess.Popen([*map(str, command)], env={**os.environ, **(env or {})}, **options)
    try:
        yield process
    finally:
        for each in [*family(process), process] if process.poll() is None else ():
            with suppress(psutil.NoSuchProcess):
                each.kill()
        process.wait()


def finish(*command, env=None, seconds=300, **options):
    return subprocess.run(
        [*map(str, command)],
        env={**os.environ, **(env or {})},
        capture_output=True,
        text=True,
        timeout=seconds,
        **options,
    )


def s3_environment(endpoint):
    return {
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_ACCESS_KEY_ID": "test-identity",
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        **dict.fromkeys(("NO_PROXY", "no_proxy"), "*"),
    }


@contextmanager
def s3_server(host):
    """Moto's S3 with one bucket. Gives the environment that leads to it."""
    port = free_port(host)
    with running(sys.executable, "-m", "moto.server", "-H", host, "-p", port):
        wait_until(lambda: answers(host, port))
        request = urllib.request.Request(f"http://{host}:{port}/{BUCKET}", method="PUT")
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request).close()
        yield s3_environment(f"http://{host}:{port}")
