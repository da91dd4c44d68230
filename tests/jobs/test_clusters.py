"""The cluster section, and what is checked of a cluster. Faults are in tests/operations."""

import json
import time
from pathlib import Path

import dask
import psutil
import pytest
from distributed import LocalCluster

from distsig import InputError, RunError
from distsig.core.credentials import redact
from distsig.core.places import place
from distsig.core.settings import load_yaml, parse
from distsig.jobs.clusters import start
from distsig.jobs.clusters.probe import Need
from distsig.jobs.clusters.session import open_session
from distsig.jobs.clusters.settings import ClusterSection
from distsig.jobs.clusters.watch import Watch
from tests.helpers import monthly_history
from tests.services import wait_until

TOKEN = "t0ken-of-the-gateway"
TLS = {"ca_file": "/ca", "cert": "/cert"}


class Gateway(LocalCluster):
    """A cluster class of another package, which takes a credential and can let it slip."""

    def __init__(self, auth, fail=False, **options):
        if fail:
            raise OSError(f"refused {auth}")
        super().__init__(**{**options, "processes": False, "protocol": "tcp://"})


def section(**keys):
    return parse(ClusterSection, keys, "cluster")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"type": "slrum"}, "Did you mean 'slurm'"),
        ({"type": "os.system"}, "not a Dask cluster class"),
        ({"type": "nonesuch.Cluster"}, "Install its package"),
        ({"type": "slurm", "options": {"qeue": "x"}}, "unexpected keyword argument 'qeue'"),
        ({"scheduler": "a:1", "scheduler_file": "b"}, "either"),
        ({"scheduler": "a:1", "type": "slurm"}, "either"),
        ({"scheduler": "tcp://me:hunter2@a:1"}, "no password"),
        ({"scheduler": "tls://127.0.0.1:1"}, "needs a certificate"),
        ({"options": {"queue": "x"}}, "Name it with 'type'"),
        ({"timeout": "soon"}, "not a time"),
        ({"tls": TLS}, "there is no file /ca"),
        ({"tls": {"ca_file": __file__, "cert": __file__}}, "not a certificate"),
        ({"tls": {**TLS, "key": "-----BEGIN hunter2"}}, "not its contents"),
    ],
)
def test_a_bad_section_is_refused(keys, message):
    with pytest.raises(InputError, match=message) as caught, open_session(section(**keys)):
        pass
    assert "hunter2" not in str(caught.value)


def test_options_of_a_command_override_a_job(tmp_path):
    joined, queued = (
        section(scheduler="a:1", tls=TLS, timeout="2m"),
        section(type="slurm", workers=8),
    )
    assert joined.overridden(scheduler="b:1") == section(scheduler="b:1", tls=TLS, timeout=120)
    assert joined.overridden(workers=2) == section(workers=2, timeout=120)
    assert queued.overridden(workers=2) == section(type="slurm", workers=2)
    assert queued.overridden(scheduler="b:1") == section(scheduler="b:1")
    (tmp_path / "c.yaml").write_text("cluster: {scheduler_file: s.json}")
    assert queued.overridden(cluster=tmp_path / "c.yaml").scheduler_file == str(tmp_path / "s.json")


def test_a_queue_is_encrypted_and_on_loopback_unless_told_otherwise():
    from dask_jobqueue import SLURMCluster

    usual = start._queue_options(SLURMCluster, section(type="slurm"))
    assert (usual["security"], usual["scheduler_options"]["host"]) == (True, "127.0.0.1")
    told = start._queue_options(SLURMCluster, section(type="slurm", options={"interface": "ib0"}))
    assert told["scheduler_options"] == {"dashboard_address": "127.0.0.1:0"}


def test_a_class_by_name_runs_a_job_and_its_credentials_are_never_written(distsig_cli):
    monthly_history().to_csv("h.csv")
    cluster = {
        "type": "tests.jobs.test_clusters.Gateway",
        "workers": 1,
        "options": {"auth": {"api_token": TOKEN}},
    }
    job = {"history": "h.csv", "var": {"methods": "historical", "levels": 0.9}, "cluster": cluster}
    Path("job.yaml").write_text(json.dumps(job))
    done = distsig_cli("run", "job.yaml")
    cluster["options"]["fail"] = True
    Path("job.yaml").write_text(json.dumps(job))
    failed = distsig_cli("run", "job.yaml", "--overwrite")
    assert (done.code, failed.code, "refused {'api_token': '***'}" in failed.err) == (0, 1, True)
    written = [file.read_text() for file in Path("runs").rglob("*") if file.is_file()]
    assert not any(TOKEN in text for text in (done.out, done.err, failed.err, *written))


def test_secrets_of_the_environment_are_hidden(monkeypatch):
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "/abc/def+123456")
    assert redact("signature of /abc/def+123456 is wrong") == "signature of *** is wrong"
    assert redact("S&P500=70%?") == "S&P500=70%?"
    for start_of_value in "*!":
        with pytest.raises(InputError, match="needs quotes") as caught:
            load_yaml(f"password: {start_of_value}hunter2", "job")
        assert "hunter2" not in str(caught.value)


def test_a_local_cluster_listens_on_loopback_only():
    with open_session(section(workers=1)):
        processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
        sockets = [s for p in processes for s in p.net_connections() if s.status == "LISTEN"]
    assert {each.laddr.ip for each in sockets} == {"127.0.0.1"}


def test_workers_that_cannot_see_the_store_are_refused(client, tmp_path):
    (tmp_path / "lock").write_text("")
    Watch(client, 30, [Need(place(tmp_path / "lock"), writes=True)]).begin()
    with pytest.raises(RunError, match=r"The worker at .* cannot see .*absent"):
        Watch(client, 30, [Need(place(tmp_path / "absent"))]).begin()
    assert [entry.name for entry in tmp_path.iterdir()] == ["lock"]


def test_an_error_of_a_task_is_not_taken_for_a_lost_scheduler(client):
    with pytest.raises(FileNotFoundError):
        Watch(client, 30).compute(dask.delayed(open)("/absent/file"), lambda done, total: None)


def test_progress_is_counted(client):
    seen = []
    naps = dask.delayed(list)([dask.delayed(time.sleep)(0.3) for _ in range(8)])
    Watch(client, 30).compute(naps, lambda done, total: seen.append((done, total)))
    assert any(0 < done < total for done, total in seen)


@pytest.mark.parametrize("seconds", [0, 0.2])
def test_short_computations_leave_no_feed_on_the_scheduler(client, cluster, seconds):
    def feeds():
        return sum(op == "feed" for op in list(cluster.scheduler._comms.values()))

    watch = Watch(client, 30)
    for _ in range(10):
        watch.compute(dask.delayed(time.sleep)(seconds), lambda done, total: None)
    wait_until(lambda: not feeds(), seconds=20)
