"""A path depends on the model, the step, the seed and its own number, and on nothing else."""

import numpy as np
import pytest
from distributed import Client, LocalCluster
from hypothesis import given
from hypothesis import strategies as st

import distsig
from distsig import InputError
from distsig.models import Model
from tests.helpers import gbm, lmarch

MODELS = pytest.mark.parametrize(
    "model", [gbm(), lmarch(nrc=True, drift_uncertainty=True)], ids=lambda model: model.name
)


def cube(model, **changes):
    options = {"paths": 2500, "horizon": "2y", "seed": 7, "dtype": "float64"}
    return distsig.simulate(model, **{**options, **changes})


class Walk(Model):
    name = "walk"
    points: int = 0

    @property
    def kinds(self):
        return ("level",)

    def draw(self, grid, streams):
        moves = streams.normal(self.points or grid.steps + 1, stream=0)
        return (moves @ np.tri(moves.shape[1]).T)[:, :, None]


@pytest.mark.parametrize("model", [gbm(), lmarch(nrc=True), Walk(assets="x")], ids=lambda m: m.name)
@given(paths=st.integers(1, 2500), blocks=st.integers(1, 6))
def test_chunks_and_the_number_of_paths_change_no_bit(model, paths, blocks):
    part = cube(model, paths=paths, horizon="6mo", chunk_paths=-(-paths // blocks))
    np.testing.assert_array_equal(part, cube(model, horizon="6mo").values[:paths])


@MODELS
def test_the_first_thousand_paths_of_a_million_are_the_thousand_path_run(model):
    million = cube(model, paths=1_000_000)
    np.testing.assert_array_equal(million[:1000], cube(model, paths=1000))


@MODELS
def test_a_longer_horizon_continues_the_same_paths(model):
    np.testing.assert_array_equal(cube(model, horizon="61mo")[:, :25], cube(model))


@MODELS
@pytest.mark.parametrize("scheduler", ["threads", "processes"])
def test_local_schedulers_change_no_bit(model, scheduler):
    computed = cube(model, chunk_paths=700).compute(scheduler=scheduler, num_workers=2)
    np.testing.assert_array_equal(computed, cube(model).compute(scheduler="synchronous"))


def test_workers_change_no_bit_of_a_store(cluster, tmp_path):
    model = lmarch(nrc=True, drift_uncertainty=True)
    expected = cube(model).values
    with Client(cluster):
        two = distsig.save_scenarios(cube(model, chunk_paths=333), tmp_path / "two.zarr")
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=3, **loopback) as other, Client(other):
        one = distsig.save_scenarios(cube(model, chunk_paths=1100), tmp_path / "one.zarr")
    np.testing.assert_array_equal(two, expected)
    np.testing.assert_array_equal(one, expected)


def test_float32_is_the_rounding_of_float64():
    stored = cube(lmarch(), dtype="float32").values
    assert stored.dtype == np.float32
    np.testing.assert_array_equal(stored, cube(lmarch()).values.astype(np.float32))


def test_neighbouring_seeds_share_no_path():
    ends = [cube(gbm(), seed=seed).values[:, -1, 0] for seed in (0, 1, 2)]
    assert len(np.unique(ends)) == 3 * 2500


def test_simulate_is_lazy_and_records_its_origin(no_compute):
    lazy = distsig.simulate(gbm(), paths=10**6, horizon="20y", seed=3)
    assert lazy.dims == ("path", "time", "asset")
    assert (lazy.attrs["model"], lazy.attrs["seed"], lazy.attrs["format_version"]) == ("gbm", 3, 1)
    assert '"drift": [0.08, 0.03, 0.05]' in lazy.attrs["parameters"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"paths": 0}, "paths must be at least 1"),
        ({"paths": 10.5}, "whole number"),
        ({"seed": -1}, "seed"),
        ({"horizon": 20}, "not a span of time"),
        ({"horizon": "18mo", "step": "1y"}, "not a whole number of steps"),
        ({"dtype": "float16"}, "dtype"),
    ],
)
def test_bad_requests_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        cube(gbm(), **changes)


def test_a_users_model_of_the_wrong_shape_is_named():
    with pytest.raises(InputError, match=r"Walk\.draw returned the shape"):
        cube(Walk(assets="x", points=3)).compute()


def test_a_price_that_float32_cannot_hold_is_an_error():
    with pytest.raises(InputError, match="is infinite in path"):
        cube(gbm(drift=3), paths=5, horizon="40y", dtype="float32").compute()
