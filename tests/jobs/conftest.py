import json
from datetime import date

import pytest

from distsig.jobs import findings
from distsig.jobs.clusters.settings import ClusterSection
from distsig.jobs.plan import plan_job
from distsig.jobs.runner import run_job
from tests.helpers import monthly_history


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a job, given as text or as keys, on threads. It finds a history.csv beside it."""
    # Figures take seconds, and have tests of their own.
    monkeypatch.setattr(findings, "render_report", lambda title, *others, **more: title)
    monthly_history(assets=("=equity", "bond")).to_csv(tmp_path / "history.csv")

    def start(job, out=tmp_path / "run", as_of=None, **options):
        (tmp_path / "job.yaml").write_text(job if isinstance(job, str) else json.dumps(job))
        plan = plan_job(tmp_path / "job.yaml", as_of and date.fromisoformat(as_of))
        return run_job(plan, out, cluster=ClusterSection(type="threads"), **options)

    return start
