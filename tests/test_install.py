"""The main job, from an installed package and outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
pytestmark = pytest.mark.slow


def pip(*arguments):
    subprocess.run([sys.executable, "-m", "pip", *map(str, arguments), "-q"], check=True)


def from_wheel(folder):
    pip("wheel", "--no-deps", "--wheel-dir", folder, ROOT)
    return next(folder.glob("distsig-*.whl"))


def from_git(folder):
    if not (ROOT / ".git").exists() or not shutil.which("git"):
        pytest.skip("needs git and a clone")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [from_wheel, from_git])
def test_the_quickstart_runs_from_an_installation(source, tmp_path):
    site = tmp_path / "site"
    pip("install", "--no-deps", "--no-compile", "--target", site, source(tmp_path))
    shutil.copy(ROOT / "configs" / "quickstart.yaml", tmp_path)
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    environment["PYTHONPATH"] = str(site)
    if source is from_wheel:
        # Nowhere to cache kernels, as in a read-only install. Permissions would not stop root.
        for package in site.glob("distsig/**/__init__.py"):
            (package.parent / "__pycache__").touch()
        environment["XDG_CACHE_HOME"] = str(tmp_path / "quickstart.yaml")

    def python(*arguments):
        command = [sys.executable, *arguments]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)

    assert python("-c", "import distsig; print(distsig.__file__)").startswith(str(site))
    python(str(site / "bin" / "distsig"), "run", "quickstart.yaml", "--workers", "2")
    results = json.loads((tmp_path / "runs/quickstart/results.json").read_text())["models"]
    assert [each["paths"] for each in results.values()] == [100_000, 100_000]
    assert (tmp_path / "runs/quickstart/report.html").stat().st_size > 500_000
    shutil.rmtree(tmp_path / "runs")
