from dataclasses import fields

import numpy as np
import pytest

import distsig
from distsig.cli import validation_commands
from distsig.jobs.config import ValidationSection
from distsig.models import OU, FractionalOU, GammaWalk, RegimeSwitchingAR
from distsig.signatures.features import Features
from distsig.validation.levers import dilations
from distsig.validation.options import Options
from tests.helpers import gbm
from tests.validation.test_signature_test import by_gram_matrix


def prices(paths, seed, **options):
    model = gbm(volatility=[0.3, 0.1, 0.2] if seed else [0.16, 0.05, 0.12])
    return distsig.simulate(model, paths=paths, horizon="1y", seed=seed, dtype="float64", **options)


def realised(values):
    moves = np.diff(np.log(values), axis=1)
    return np.sqrt(np.square(moves).reshape(len(moves), 12, 21, 3).sum(axis=2))


@pytest.mark.parametrize(
    ("representation", "transform", "make"),
    [
        ("path", "cumulative-lead-lag", lambda values: values),
        ("log-path", "time-lead-lag", np.log),
        ("log-returns", "lead-lag", lambda values: np.diff(np.log(values), axis=1)),
        ("realised-volatility", "time", realised),
    ],
)
def test_a_joint_test_without_level_one(representation, transform, make):
    cube, history = prices(60, 0, step="1d"), prices(20, 1, step="1d")
    x, y = (
        distsig.signature(make(c.values), depth=2, transform=transform) for c in (history, cube)
    )
    first = int(x.shape[1] ** 0.5)
    levers = {"representation": representation, "transform": transform, "drop_level_one": True}
    (test,) = distsig.validate(cube, history, joint=True, depth=2, **levers).tests
    assert test.statistic == pytest.approx(by_gram_matrix(x[:, first:], y[:, first:])[0], rel=1e-7)


def test_normalisation_is_the_signature_of_a_shrunken_path():
    paths = (
        np.random.default_rng(0).normal(size=(50, 6, 2)) * np.geomspace(0.01, 30, 50)[:, None, None]
    )
    features = Features(4)
    shrink = dilations(features(paths), features.levels(2))
    before, after = (
        1 + np.square(features(p)).sum(axis=1) for p in (paths, paths * shrink[:, None, None])
    )
    np.testing.assert_allclose(after, np.where(before <= 4, before, 4 + 16 * (1 / 4 - 1 / before)))
    assert shrink.min() < 0.1 < shrink.max() == 1


def test_the_vote_is_a_majority_of_single_tests():
    cube, history = prices(300, 0)[:, :, 0], prices(30, 1)[:, :, 0]
    (test,) = distsig.validate(cube, history, method="vote").tests
    p_values = np.array([*test.evidence.values()])
    assert (len(p_values), test.rejected) == (144, True)
    assert test.statistic == np.mean(p_values <= 0.01) > 0.5
    single = distsig.validate(cube, history, transform="time", depth=3, rescale="max")
    assert test.evidence["log-path, time, signature 3, rescaled"] == single.p_value


@pytest.mark.parametrize("kernel", ["pde", "pde-rbf", "rbf"])
def test_blocked_sums_equal_those_of_the_whole_gram_matrix(kernel, monkeypatch):
    monkeypatch.setattr("distsig.signatures.gram.BLOCK", 37)
    cube, history = prices(100, 0)[:, :, :1], prices(20, 1)[:, :, :1]
    levers = {
        "kernel": kernel,
        "transform": "time",
        **({} if kernel == "pde" else {"bandwidth": 0.7}),
    }
    (test,) = distsig.validate(cube, history, rescale="none", **levers).tests
    gram = distsig.gram_matrix(np.log(np.concatenate([history, cube])), **levers).compute()
    values, vectors = np.linalg.eigh(gram)
    features = vectors * np.sqrt(values.clip(0))
    assert test.statistic == pytest.approx(
        by_gram_matrix(features[:20], features[20:])[0], abs=1e-5
    )
    assert test.estimate is None


def test_a_sampled_gram_matrix_says_so_and_estimates_the_whole():
    cube, history = prices(3000, 0)[:, :, 0], prices(30, 1)[:, :, 0]
    options = {"kernel": "rbf", "rescale": "none", "bandwidth": 0.3, "depth": 2}
    whole = distsig.validate(cube, history, **options).tests[0].statistic
    results = [distsig.validate(cube, history, sample=300, seed=i, **options) for i in range(8)]
    assert any(
        "300 of 3,000" in note and "all history × scenario" in note for note in results[0].notes
    )
    errors = [[r.tests[0].estimate - whole, r.tests[0].statistic - whole] for r in results]
    estimated, sampled = np.sqrt(np.mean(np.square(errors), axis=0))
    assert estimated < sampled


@pytest.mark.filterwarnings("ignore::distsig.DistsigWarning")
@pytest.mark.parametrize("null", ["spectral", "resampling"])
def test_the_papers_verdicts_on_the_real_series(reference_data, null):
    cpi = distsig.read_history(reference_data / "series/cpi_us.csv", since="1950", until="2022-11")
    file = reference_data / "series/spx_realized_variance.csv"
    volatility = np.log(distsig.read_history(file, column="rk_parzen", kind="level")) / 2
    verdicts = []
    for kind, history in (
        (OU, volatility),
        (FractionalOU, volatility),
        (GammaWalk, cpi),
        (RegimeSwitchingAR, cpi),
    ):
        cube = distsig.simulate(kind.fit(history), paths=1000, horizon="1y")
        levers = {"drop_level_one": True, "log_signature": history is cpi, "null": null}
        verdicts.append(distsig.validate(cube, history, **levers).rejected)
    assert verdicts == [True, False, True, False]


def test_the_library_jobs_and_commands_take_the_same_options():
    options = {each.name for each in fields(Options)}
    assert ValidationSection.model_fields.keys() == options - {"seed"}
    own_flags = {"assets", "significance", "step"}
    assert {each.name for each in fields(validation_commands.Test)} == options - own_flags
