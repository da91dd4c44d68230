"""What all the models of the signature validation paper have in common."""

import pickle

import numpy as np
import pytest

import distsig
from distsig.errors import InputError
from distsig.models import Streams, TimeGrid, load_model
from distsig.models.registry import find_model
from tests.models.paper import HESTON, ROUGH, RSAR

LEVEL = {"mean": -5, "reversion": 0.24, "volatility": 0.79}
PARAMETERS = {
    "fbm": {"hurst": 0.1},
    "black-scholes": {"drift": 0.05, "volatility": [0, 0.28], "autocorrelation": 0.2},
    "heston": HESTON,
    "rough-heston": ROUGH,
    "ou": LEVEL,
    "fractional-ou": {**LEVEL, "hurst": 0.09},
    "rsar": RSAR,
    "gamma-walk": {"shift": -0.002, "shape": 0.49, "scale": 0.01},
    "rough-heston-rsar": {"equity": ROUGH, "inflation": RSAR, "correlation": 0.5},
}


@pytest.fixture(params=PARAMETERS)
def model(request):
    return find_model(request.param)(**PARAMETERS[request.param])


def test_a_model_survives_a_file_and_a_pickle(model, tmp_path):
    model.save(tmp_path / "model.yaml")
    assert load_model(tmp_path / "model.yaml") == model == pickle.loads(pickle.dumps(model))
    assert not {"step", "start", "model", "file", "scenarios"} & set(model.parameters())


def test_a_path_depends_on_its_number_alone(model):
    grid = TimeGrid.spanning("7mo", "1mo")
    many, few = model.draw(grid, Streams(3, 0, 700)), model.draw(grid, Streams(3, 675, 19))
    np.testing.assert_allclose(many[675:694], few, rtol=1e-12, atol=1e-12)
    whole = distsig.simulate(model, paths=60, horizon="7mo", seed=3)
    cut = distsig.simulate(model, paths=50, horizon="7mo", seed=3, chunk_paths=17)
    np.testing.assert_array_equal(whole[:50], cut)
    assert ("level" in whole["kind"]) == (model.name in ("fbm", "ou", "fractional-ou"))


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("fbm", {"hurst": 1}, "hurst"),
        ("fbm", {"assets": ["a", "b"]}, "one asset"),
        ("black-scholes", {"volatility": 20}, "write 0.2"),
        ("black-scholes", {"volatility": []}, "at least one"),
        ("black-scholes", {"autocorrelation": 0.6}, "autocorrelation"),
        ("heston", {"initial_variance": -0.1}, "initial_variance"),
        ("heston", {"hurst": 0.1}, "Unknown key"),
        ("rough-heston", {"hurst": 0.6}, "hurst"),
        ("ou", {"reversion": -1}, "reversion"),
        ("rsar", {"means": [0.1]}, "each regime"),
        ("rsar", {"transition": [[1, 0]]}, "2 rows"),
        ("rsar", {"transition": [[0.95, 0.1], [0.05, 0.9]]}, "Row 1 .* sums to 1.05"),
        ("rsar", {"transition": [[1, 0], [0, 1]]}, "stationary"),
        ("rsar", {"period": 12}, "not a span"),
        ("gamma-walk", {"shape": 0}, "shape"),
        ("rough-heston-rsar", {"equity": HESTON}, "equity.*hurst"),
        ("rough-heston-rsar", {"equity": {1: 2}}, "Unknown key"),
        ("rough-heston-rsar", {"assets": "one"}, "two assets"),
    ],
)
def test_bad_parameters_are_named(name, changes, message):
    with pytest.raises(InputError, match=message):
        find_model(name)(**{**PARAMETERS[name], **changes})
