"""What GARCH and the bootstrap share: periods within steps, the path contract, files, commands."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distsig
from distsig import InputError
from distsig.models import GARCH, GJRGARCH, StationaryBootstrap, load_model
from tests.helpers import ASSUMPTIONS

RETURNS = np.random.default_rng(0).normal(0, 0.01, (50, 2))
ALL = [
    GARCH(**ASSUMPTIONS, period="1d", alpha=0.08, beta=0.9, innovations="normal"),
    GJRGARCH(**ASSUMPTIONS, period="1d", alpha=0.02, gamma=0.1, beta=0.9, initial_volatility=0.2),
    StationaryBootstrap(
        assets=["a", "b"], kind=["price", "level"], period="1d", block_length=4, returns=RETURNS
    ),
]
MODELS = pytest.mark.parametrize("model", ALL, ids=lambda model: model.name)


def cube(model, **changes):
    options = {"paths": 1100, "horizon": "2mo", "seed": 7, "dtype": "float64"}
    return distsig.simulate(model, **{**options, **changes})


@MODELS
def test_a_longer_step_samples_the_same_paths(model):
    days = cube(model, step="1d", horizon="3mo").values
    np.testing.assert_array_equal(cube(model, step="1mo"), days[:, :43:21])
    np.testing.assert_array_equal(cube(model, step="2d"), days[:, :43:2])


@MODELS
def test_a_step_that_splits_a_period_is_refused(model):
    with pytest.raises(InputError, match="such as 5d, or fit it again with a step of 1w"):
        cube(model, step="1w", horizon="1y")
    with pytest.raises(InputError, match="moves once every 1mo"):
        cube(model.replace(period="1mo"), step="1d")


@pytest.mark.parametrize(
    "model",
    [ALL[1].replace(volatility=[0.16, 0, 0], initial_volatility=None), ALL[2]],
    ids=lambda model: model.name,
)
@settings(max_examples=6)
@given(paths=st.integers(1, 1100), blocks=st.integers(1, 4))
def test_chunks_and_the_number_of_paths_change_no_bit(model, paths, blocks):
    part = cube(model, paths=paths, chunk_paths=-(-paths // blocks))
    np.testing.assert_array_equal(part, cube(model).values[:paths])


@pytest.mark.slow
@MODELS
def test_worker_processes_change_no_bit(model, client):
    lazy = cube(model, chunk_paths=400)
    np.testing.assert_array_equal(lazy.compute(), lazy.compute(scheduler="synchronous"))


@MODELS
def test_a_model_file_reads_back_exactly(model, tmp_path):
    model.save(tmp_path / "model.yaml")
    assert load_model(tmp_path / "model.yaml") == model


def test_commands_start_from_the_history_or_the_long_run(distsig_cli):
    history = ["--history", "example:us-market"]
    assert (
        distsig_cli("fit", "gjr-garch", *history, "--start", "history", "--out", "m.yaml").code == 0
    )
    model = load_model("m.yaml")
    assert model == GJRGARCH.fit("example:us-market", start="history")
    size = ["--paths", 20, "--horizon", "1y"]
    assert (
        distsig_cli("simulate", "m.yaml", *size, "--start", "long-run", "--out", "x.zarr").code == 0
    )
    expected = distsig.simulate(model.replace(initial_volatility=None), paths=20, horizon="1y")
    np.testing.assert_array_equal(distsig.open_scenarios("x.zarr"), expected)
    refused = distsig_cli("fit", "bootstrap", *history, "--start", "history")
    assert (refused.code, "with a memory" in refused.err) == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["garch", "gjr-garch", "bootstrap"])
@pytest.mark.parametrize(("step", "points"), [("1d", 253), ("1mo", 13), ("1y", 2)])
def test_simulate_fits_a_shared_history_at_any_usual_step(distsig_cli, name, step, points):
    history = ["--history", "example:sp500", "--history", "example:nasdaq"]
    size = ["--paths", 100, "--horizon", "1y", "--step", step]
    assert distsig_cli("simulate", name, *history, *size, "--out", "x.zarr").code == 0
    assert distsig.open_scenarios("x.zarr").shape == (100, points, 2)
