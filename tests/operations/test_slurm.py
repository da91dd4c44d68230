"""A job through a real SLURM of one node, which runs in a network namespace of its own."""

import os
import shutil
import socket
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml

from tests.operations.namespaces import hosts
from tests.services import finish, require, running, wait_until

pytestmark = pytest.mark.slow
DEPLOY = Path(__file__).parents[2] / "deploy" / "slurm"
CONFIGURATION = """\
ClusterName=test
SlurmctldHost={node}({address})
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
NodeName={node} NodeAddr={address} CPUs=4 RealMemory=16000
PartitionName=normal Nodes={node} Default=YES MaxTime=INFINITE State=UP
"""


def test_the_batch_script_runs_a_job_on_workers_that_are_jobs(job, tmp_path):
    require(all(map(shutil.which, ("munged", "slurmctld", "slurmd", "sbatch"))), "SLURM")
    with hosts(1) as ((address, on_node),), ExitStack() as stack:
        node = socket.gethostname().partition(".")[0]
        conf = tmp_path / "slurm.conf"
        conf.write_text(CONFIGURATION.format(node=node, address=address, folder=tmp_path))
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        options = {"env": {"SLURM_CONF": str(conf), "PATH": path}, "cwd": tmp_path}

        def slurm(*command):
            return finish(*on_node, *command, **options)

        (tmp_path / "spool").mkdir()
        (tmp_path / "munge.key").write_bytes(os.urandom(128))
        names = {"key-file": "key", "socket": "socket", "pid-file": "pid", "seed-file": "seed"}
        files = [f"--{option}={tmp_path}/munge.{suffix}" for option, suffix in names.items()]
        stack.enter_context(running(*on_node, "munged", "--foreground", "--force", *files))
        wait_until((tmp_path / "munge.socket").exists)
        for daemon in ("slurmctld", "slurmd"):
            stack.enter_context(running(*on_node, daemon, "-D", **options))
        stack.callback(slurm, "scancel", "--partition=normal")
        wait_until(lambda: "idle" in slurm("sinfo", "-h").stdout, 60, every=0.5)

        section = yaml.safe_load((DEPLOY / "cluster.yaml").read_text()) | {"workers": 2}
        section["options"]["interface"] = "eth0"
        (tmp_path / "cluster.yaml").write_text(yaml.safe_dump(section))
        arguments = (job.folder / "job.yaml", "--cluster", "cluster.yaml", "--out")
        done = slurm("sbatch", "--wait", DEPLOY / "distsig.sbatch", *arguments, "run")
        log = next(tmp_path.glob("distsig-*.log")).read_text()
        assert done.returncode == 0, log
        assert job.outcome(tmp_path / "run") == job.expected
        workers = [file.read_text() for file in (tmp_path / "worker-logs").glob("*.err")]
        assert [f"tls://{address}" in text for text in workers] == [True, True]
        wait_until(lambda: not slurm("squeue", "-h").stdout, 60, every=0.5)
        assert not list(tmp_path.glob(".dask-jobqueue*"))

        section["options"]["queue"], section["timeout"] = "absent", "60s"
        (tmp_path / "cluster.yaml").write_text(yaml.safe_dump(section))
        done = slurm("distsig", "run", *arguments, "refused")
        assert (done.returncode, "nvalid partition" in done.stderr) == (1, True), done.stderr
        assert "Traceback" not in done.stderr
