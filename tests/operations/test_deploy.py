"""The files in deploy/, each by the best validator that runs without a container engine."""

import configparser
import json
import shlex
import shutil
import sys
import zipfile
from pathlib import Path

import pytest
import typer
import yaml

from distsig.cli.app import app
from distsig.core.settings import load_yaml, parse
from distsig.jobs.clusters.settings import ClusterSection
from tests.services import finish, require

DEPLOY = Path(__file__).parents[2] / "deploy"
COMPOSE = yaml.safe_load((DEPLOY / "compose/compose.yaml").read_text())["services"]
CONFIG_MAP, CRON = yaml.safe_load_all((DEPLOY / "kubernetes/cronjob.yaml").read_text())
CLUSTER = yaml.safe_load((DEPLOY / "kubernetes/cluster.yaml").read_text())
PODS = [CRON["spec"]["jobTemplate"]["spec"]["template"]["spec"]]
PODS += [CLUSTER["spec"][role]["spec"] for role in ("scheduler", "worker")]


def check(tool, *arguments):
    program = shutil.which(tool, path=Path(sys.executable).parent) or shutil.which(tool)
    require(program, tool)
    done = finish(program, *arguments)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def test_every_command_parses():
    from distributed.cli import dask_scheduler, dask_worker

    unit = configparser.ConfigParser(interpolation=None)
    unit.read(DEPLOY / "systemd/distsig-nightly.service")
    lines = [each["command"] for each in COMPOSE.values()]
    lines += [pod["containers"][0]["args"] for pod in PODS]
    commands = {"scheduler": dask_scheduler.main, "worker": dask_worker.main}
    commands["run"] = typer.main.get_command(app).commands["run"]
    for _, name, *options in (*lines, shlex.split(unit["Service"]["ExecStart"])):
        # The certificates must exist for Dask to accept their options.
        options = [f"{o.split('=')[0]}={__file__}" if "=/tls/" in o else o for o in options]
        assert commands[name].make_context(name, options).params


def test_every_cluster_section_is_valid_and_encrypted():
    texts = [file.read_text() for file in DEPLOY.glob("[cs]*/cluster.yaml")]
    for text in (*texts, CONFIG_MAP["data"]["cluster.yaml"]):
        section = parse(ClusterSection, load_yaml(text, "deploy"), "deploy")
        assert section.tls or section.type == "slurm"
    assert all(pod["securityContext"]["runAsNonRoot"] for pod in PODS)


@pytest.mark.slow
def test_the_dockerfile_the_scripts_and_the_compose_file():
    check("hadolint", DEPLOY / "Dockerfile")
    check("shellcheck", DEPLOY / "make-certificates.sh", DEPLOY / "slurm/distsig.sbatch")
    schema = ("--builtin-schema", "vendor.compose-spec")
    check("check-jsonschema", *schema, DEPLOY / "compose/compose.yaml")


@pytest.mark.slow
def test_the_kubernetes_manifests(tmp_path):
    # The operator's pods are checked as pods too, since that refuses unknown keys.
    pods = [{"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "p"}, "spec": p} for p in PODS]
    (tmp_path / "pods.yaml").write_text(yaml.safe_dump_all(pods))
    files = (DEPLOY / "kubernetes/cronjob.yaml", tmp_path / "pods.yaml")
    assert check("kubernetes-validate", "--strict", *files).stdout.count("passed for resource") == 5

    download = ("-m", "pip", "download", "--no-deps", "-d", tmp_path, "dask-kubernetes")
    require(not finish(sys.executable, *download).returncode, "the Dask operator's package")
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        name = next(name for name in wheel.namelist() if name.endswith("crds/daskcluster.yaml"))
        schema = yaml.safe_load(wheel.read(name))["spec"]["versions"][0]["schema"]
    (tmp_path / "schema.json").write_text(json.dumps(schema["openAPIV3Schema"]))
    manifest = DEPLOY / "kubernetes/cluster.yaml"
    check("check-jsonschema", "--schemafile", tmp_path / "schema.json", manifest)


@pytest.mark.slow
def test_the_systemd_units(tmp_path):
    for unit in (DEPLOY / "systemd").iterdir():
        text = unit.read_text().replace("/opt/distsig/bin/distsig", sys.executable)
        (tmp_path / unit.name).write_text(text)
    assert "distsig-nightly" not in check("systemd-analyze", "verify", *tmp_path.iterdir()).stderr
