"""Workers on hosts of their own, over TLS, that share only an S3 server."""

import json
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml

from tests.operations.namespaces import hosts
from tests.services import BUCKET, DASK, SECRET, finish, running, s3_environment, wait_until

pytestmark = pytest.mark.slow
DEPLOY = Path(__file__).parents[2] / "deploy"
FETCH = "import fsspec, sys; fsspec.filesystem('s3').get(sys.argv[1], sys.argv[2], recursive=True)"
STRANGER = """
import ssl, sys, asyncio
from distributed.comm import connect
context = ssl.create_default_context(cafile=sys.argv[2])
context.check_hostname = False
if sys.argv[3:]:
    context.load_cert_chain(*sys.argv[3:])
asyncio.run(connect(sys.argv[1], timeout=3, ssl_context=context))
"""


def composed(service, tls, scheduler):
    """The command that deploy/compose gives a service, for these hosts."""
    words = yaml.safe_load((DEPLOY / "compose/compose.yaml").read_text())["services"][service]
    words = [w.replace("=/tls/", f"={tls}/") for w in words["command"][1:]]
    return (*DASK, *(w.replace("//scheduler:", f"//{scheduler}:") for w in words))


def test_the_same_results_over_tls_and_s3(job, tmp_path):
    tls, rogue, work = tmp_path / "tls", tmp_path / "rogue", tmp_path / "work"
    for folder in (tls, rogue):
        finish(DEPLOY / "make-certificates.sh", folder, check=True)
    work.mkdir()
    with hosts(4) as ((server, on_server), (_, on_driver), *workers), ExitStack() as stack:
        storage, address = s3_environment(f"http://{server}:5000"), f"tls://{server}:8786"

        def start(*command, **options):
            return stack.enter_context(running(*command, cwd=tmp_path, **options))

        def python(*arguments):
            return finish(*on_driver, sys.executable, "-c", *arguments, env=storage)

        def run(out, certificate=tls, **more):
            files = {"ca_file": f"{tls}/ca.crt", "cert": f"{certificate}/tls.crt"}
            section = {"scheduler": address, "tls": {**files, "key": f"{certificate}/tls.key"}}
            (tmp_path / "cluster.yaml").write_text(json.dumps({**section, **more}))
            options = ("--out", out, "--cluster", tmp_path / "cluster.yaml")
            return finish(*on_driver, *job.command, *options, env=storage)

        start(*on_server, sys.executable, "-m", "moto.server", "-H", server, "-p", 5000)
        start(*on_server, *composed("scheduler", tls, server))
        logs = [tmp_path / f"worker{i}.log" for i in range(2)]
        for (_, on_worker), log in zip(workers, logs, strict=True):
            # Each has a mount namespace too, in which the driver's folders are empty.
            hide = 'mount -t tmpfs none "$1" && mount -t tmpfs none "$2" && shift 2 && exec "$@"'
            command = ("sh", "-c", hide, "sh", job.folder, work, *composed("worker", tls, server))
            file = stack.enter_context(log.open("w"))
            start(
                *on_worker,
                "unshare",
                "--mount",
                *command,
                env=storage,
                stdout=file,
                stderr=subprocess.STDOUT,
            )
        wait_until(lambda: all("Registered to" in log.read_text() for log in logs))
        made = python(f"import fsspec; fsspec.filesystem('s3').mkdir('{BUCKET}')")
        assert made.returncode == 0, made.stderr

        done = run(f"s3://{BUCKET}/run")
        assert (done.returncode, "2 worker(s)" in done.stderr) == (0, True), done.stderr
        assert python(FETCH, f"{BUCKET}/run/", tmp_path / "fetched").returncode == 0
        assert job.outcome(tmp_path / "fetched") == job.expected
        written = [f.read_bytes() for f in (tmp_path / "fetched").rglob("*") if f.is_file()]
        key = (tls / "tls.key").read_text().splitlines()[1]
        for text in (done.stdout.encode(), done.stderr.encode(), *written):
            assert SECRET.encode() not in text
            assert key.encode() not in text

        unshared = run(work / "run")
        assert (unshared.returncode, "cannot see" in unshared.stderr) == (1, True)
        assert not list(work.rglob("*.zarr"))

        refused = run(work / "run", rogue, timeout=3)
        assert (refused.returncode, "accept this certificate" in refused.stderr) == (1, True)
        assert "needs a certificate" in run(work / "run", tls=None).stderr
        own = (tls / "tls.crt", tls / "tls.key")
        assert python(STRANGER, address, tls / "ca.crt", *own).returncode == 0
        assert python(STRANGER, address, tls / "ca.crt").returncode != 0
