from pathlib import Path

import pytest

from distsig import DistsigWarning, InputError
from distsig.core.settings import parse
from distsig.jobs.config import Job, load_job
from distsig.jobs.plan import plan_job
from distsig.jobs.runs.codec import decode, encode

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


def planned(tmp_path, text):
    """The job with its plan, which reads the models and checks the gates."""
    (tmp_path / "job.yaml").write_text(text)
    job = load_job(tmp_path / "job.yaml")
    with job.noting_cautions():
        return job, plan_job(tmp_path / "job.yaml")


def test_a_number_keeps_its_spelling_where_a_text_is_meant(tmp_path):
    (tmp_path / "job.yaml").write_text("""
        title: 2024
        history: {source: 2020, since: 200801, until: 2010.10, column: [007, 1.50], sheet: 1.10}
        var: {window: 1_000, weights: {1.50: 60%, 1.5: 40%}, prior: {nu0: 1e1}}
        cluster: {type: slurm, options: {cores: 4, share: 50%}}
    """)
    job = load_job(tmp_path / "job.yaml")
    assert (job.title, job.history.source, job.history.sheet) == ("2024", ("2020",), "1.10")
    assert (job.history.since, job.history.until) == ("200801", "2010.10")
    assert (job.history.column, job.var.window) == (("007", "1.50"), "1000")
    assert job.var.weights == {"1.50": 0.6, "1.5": 0.4}
    assert decode(encode(job.var)) == job.var
    assert decode(encode(job.cluster.options)) == {"cores": 4, "share": "50%"}


def test_numeric_names_run_through_a_plan(tmp_path, no_compute):
    job, plan = planned(
        tmp_path,
        """
        simulation: {paths: 100, horizon: 1y}
        models:
          2024: {model: gbm, assets: [7203, 007, 1.50], drift: 5%, correlation: 10%,
                 volatility: {1.50: 0.3, 7203: 0.1, 007: 0.2}}
        risk: {levels: 99.5%, weights: {7203: 50%, 1.50: 50%}}
        portfolios: {60.40: {weights: {007: 1}, flows: {amount: 0.1, at: 0, index: 1.50}}}
        delta_gamma: {book: {factors: 1.10, delta: 2e3, gamma: 0, volatility: 2%}}
        gates:
          validation: false
          limits:
            - {model: 2024, asset: 1.50, level: 99.5%, max: 40%}
            - {portfolio: 60.40, measure: ruin_probability, max: 1%}
        """,
    )
    (only,) = plan.candidates
    assert (only.name, only.model.assets) == ("2024", ("7203", "007", "1.50"))
    assert (only.model.volatility, job.risk.levels) == ((0.1, 0.2, 0.3), (0.995,))
    assert [(limit.of, limit.max) for limit in plan.gates.limits] == [
        ("risk", 0.4),
        ("portfolios", 0.01),
    ]
    assert job.cautions == []
    assert job.as_written()["models"]["2024"]["assets"] == ["7203", "007", "1.50"]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("paths: 100", "paths: 100.000", "paths 100.000 (job.yaml, line 2) was read as 100."),
        ("model: gbm", "model: gbm, drift: 2.5", "drift 2.5 (job.yaml, line 4) was read as 250%"),
        ("model: gbm", "file: model.yaml", "volatility 3 (model.yaml, line 1) was read as 300%"),
        ("models:", "portfolios: {p: {file: plan.yaml}}\nmodels:", "400.000 (plan.yaml, line 1)"),
        ("models:", "delta_gamma: book.yaml\nmodels:", "delta 1.500 (book.yaml, line 1)"),
        ("models:", "var: {}\ngates: {limits: [{of: var, max: 1.000}]}\nmodels:", "max 1.000"),
        (
            "models:",
            "portfolios: {p: {weights: {sp500: 1}, goal: 0.9}}\n"
            "gates: {limits: [{measure: ever_goal_probability, min: 0.9}]}\nmodels:",
            "The limit on the portfolio 'p' tests nothing",
        ),
    ],
)
def test_a_doubt_is_warned_of_once_and_kept_on_the_job(tmp_path, no_compute, old, new, words):
    (tmp_path / "model.yaml").write_text("{model: gbm, assets: sp500, drift: 0, volatility: 3}")
    (tmp_path / "plan.yaml").write_text("{weights: {sp500: 1}, initial: 400.000}")
    (tmp_path / "book.yaml").write_text("{delta: 1.500, gamma: 0, volatility: 1}")
    with pytest.warns(DistsigWarning) as said:
        job, _ = planned(tmp_path, JOB.replace(old, new))
    assert [str(each.message) for each in said] == job.cautions
    assert [words in text for text in job.cautions] == [True]
