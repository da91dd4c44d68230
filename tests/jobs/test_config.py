from pathlib import Path

import pytest

from distsig import InputError
from distsig.core.settings import parse
from distsig.jobs.config import Job
from distsig.jobs.plan import plan_job

JOB = """\
history: example:sp500
simulation: {paths: 100, horizon: 2y}
models:
  a: {model: gbm}
"""
CONFIGS = sorted((Path(__file__).parents[2] / "configs").glob("*.yaml"))


@pytest.mark.parametrize("config", CONFIGS, ids=lambda path: path.name)
def test_the_shipped_jobs_plan_without_computing(config, no_compute):
    plan = plan_job(config)
    assert plan.candidates or plan.studies
    assert parse(Job, plan.job.as_written(), "again").as_written() == plan.job.as_written()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("simulation", "simulaton", "Did you mean 'simulation'"),
        ("horizon", "horizn", "simulation: Unknown key 'horizn'. Did you mean 'horizon'"),
        ("model: gbm", "model: gmb", "Did you mean 'gbm'"),
        ("model: gbm", "modle: gbm", "Did you mean 'model'"),
        ("model: gbm", "model: gbm, volatilty: 0.2", "Did you mean 'volatility'"),
        ("paths: 100", "paths: true", "simulation.paths"),
        ("paths: 100", "paths: 0", "at least 1"),
        ("2y", "2 eons", "not a span"),
        ("  a:", "  ../a:", "used for files"),
        ("models:", "risk: {levels: 99}\nmodels:", "For 99% write 0.99"),
        ("models:", "risk: {horizons: 5y}\nmodels:", "longer than the scenarios"),
        ("models:", "history: x.csv\nmodels:", "line 3.*appears twice"),
        ("history: example:sp500", "", "needs a history"),
        ("history: example:sp500", "backtest:", "'backtest' needs a 'history'"),
        ("models:\n  a: {model: gbm}", "var: true", "'simulation' needs scenarios"),
        ("models:", "var: {method: fhs}\nmodels:", "var: Unknown key 'method'"),
        ("models:", "backtest: {window: 9000}\nmodels:", "backtest: A window of 9,000"),
        ("models:", "own_forecasts: none.csv\nmodels:", "own_forecasts: .*none.csv"),
        ("models:", "delta_gamma: {book: {delta: 1}}\nmodels:", "delta_gamma: book: gamma"),
        ("models:", "portfolios: {p: {weights: {x: 1}}}\nmodels:", "portfolios.p on a: .*no asset"),
        ("models:", "portfolios: {p: {weights: {}, goal: 0}}\nmodels:", "portfolios.p.goal: "),
    ],
)
def test_a_fault_is_named_before_any_work(tmp_path, no_compute, old, new, words):
    (tmp_path / "job.yaml").write_text(JOB.replace(old, new))
    with pytest.raises(InputError, match=words) as caught:
        plan_job(tmp_path / "job.yaml")
    assert "job.yaml" in str(caught.value)


def test_null_can_be_a_key(tmp_path):
    (tmp_path / "job.yaml").write_text(JOB + "validation: {null: spectral}")
    assert plan_job(tmp_path / "job.yaml").job.validation.null == "spectral"
