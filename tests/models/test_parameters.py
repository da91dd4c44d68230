"""Assumptions, fits, model files and the registry."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import distsig
from distsig import DistsigWarning, InputError
from distsig.models import GBM, LMARCH, load_model, registry
from distsig.models.correlation import nearest_correlation
from tests.helpers import SIGMAS, gbm, lmarch, monthly_history

INCONSISTENT = [[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]]


def test_a_matrix_that_is_not_positive_definite_is_refused_by_name():
    with pytest.raises(InputError, match=r"not positive definite.*'equity'.*repair_correlation"):
        gbm(correlation=INCONSISTENT)


def test_the_repair_is_opt_in_and_says_what_it_did():
    with pytest.warns(DistsigWarning, match="nearest valid one"):
        model = lmarch(correlation=INCONSISTENT, repair_correlation=True)
    assert np.linalg.eigvalsh(model.correlation)[0] > 0
    assert np.isfinite(distsig.simulate(model, paths=500, horizon="5y").values).all()


def test_the_repair_matches_highams_example():
    nearest = nearest_correlation(np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]]))
    expected = [[1, 0.7607, 0.1573], [0.7607, 1, 0.7607], [0.1573, 0.7607, 1]]
    np.testing.assert_allclose(nearest, expected, atol=5e-5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"volatility": [16, 5, 12]}, "for 16% write 0.16"),
        ({"volatility": -0.1}, "volatility"),
        ({"drift": [0.1, 0.2]}, "3 assets but 2 values"),
        ({"drift": float("nan")}, "finite"),
        ({"drift": {"equity": 0.1, "bond": 0.1, "gld": 0.1}}, "Did you mean 'gold'"),
        ({"correlation": None}, "Several assets need a matrix"),
        ({"correlation": [[1, 0.2, 0], [0.1, 1, 0], [0, 0, 1]]}, "symmetric"),
        ({"correlation": 1.2}, "between -1 and 1"),
        ({"assets": ["a", "b", "a"]}, "must differ"),
        ({"initial": 0}, "initial"),
        ({"degrees_of_freedom": 2}, "degrees_of_freedom"),
        ({"inovations": "normal"}, "Did you mean 'innovations'"),
        ({"nrc_months": [3]}, "give nrc_coefficients too"),
    ],
)
def test_bad_parameters_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        lmarch(**changes)


def test_labelled_parameters_are_matched_by_name():
    model = gbm()
    order = ["gold", "equity", "bond"]
    matrix = pd.DataFrame(model.correlation, model.assets, model.assets).loc[order, order]
    assert gbm(correlation=matrix, drift=pd.Series(model.drift, model.assets)[order]) == model


def test_a_model_is_frozen():
    with pytest.raises(ValueError, match="frozen"):
        gbm().drift = (0, 0, 0)


@pytest.mark.parametrize("model", [gbm(), lmarch(covariance="constant", innovations="normal")])
def test_a_fit_recovers_the_parameters(model):
    years = 200
    prices = distsig.simulate(model, paths=1, horizon=f"{years}y", dtype="float64").values[0]
    dates = pd.date_range("1800-12-31", periods=len(prices), freq="ME")
    classes = model.model_dump(include={"asset_class"})
    fitted = type(model).fit(pd.DataFrame(prices, dates, model.assets), **classes)
    volatility = np.array(model.volatility)
    assert (np.abs(np.subtract(fitted.drift, model.drift)) < SIGMAS * volatility / years**0.5).all()
    np.testing.assert_allclose(fitted.volatility, volatility, rtol=SIGMAS / (24 * years) ** 0.5)
    np.testing.assert_allclose(
        fitted.correlation, model.correlation, atol=SIGMAS / (12 * years) ** 0.5
    )


@pytest.mark.parametrize("kind", [GBM, LMARCH])
def test_a_daily_fit_is_not_quietly_scaled_up_to_months(kind):
    daily = kind.fit("example:sp500")
    with pytest.warns(distsig.DistsigWarning, match="fitted to returns of 1d"):
        distsig.simulate(daily, paths=1, horizon="1y")
    distsig.simulate(daily, paths=1, horizon="1y", step="1d")
    distsig.simulate(daily.replace(fitted_step=None), paths=1, horizon="1y")


def test_a_drift_by_name_leaves_the_others_estimated():
    history = ["example:sp500", "example:nasdaq"]
    assert GBM.fit(history, drift={"sp500": 0.06}).drift == (0.06, GBM.fit(history).drift[1])


def test_a_fit_equals_pandas_estimates():
    history = distsig.read_history(["example:sp500", "example:nasdaq"])
    moves = history.to_pandas().resample("ME").last().pct_change().dropna()
    fitted = LMARCH.fit(history, step="1mo")
    np.testing.assert_allclose(fitted.drift, moves.mean() * 12)
    np.testing.assert_allclose(fitted.volatility, moves.std() * 12**0.5)
    np.testing.assert_allclose(fitted.correlation, moves.corr())


@pytest.mark.filterwarnings("ignore:.*suspect jump")
def test_a_fit_takes_no_return_across_a_gap():
    history = monthly_history(10)
    history.iloc[60:] *= 50
    with pytest.warns(DistsigWarning, match="1 gap"):
        assert GBM.fit(history.drop(history.index[59])).volatility[0] < 0.2


@pytest.mark.parametrize(
    ("history", "message"),
    [(monthly_history(1)[:6], "too short to fit"), ("example:vix", "is a level")],
)
def test_a_history_that_cannot_be_fitted_is_refused(history, message):
    with pytest.raises(InputError, match=message):
        GBM.fit(history)


@given(
    names=st.lists(
        st.text(min_size=1).filter(str.strip) | st.sampled_from(["no", "1e3", "010", "null", "<<"]),
        min_size=1,
        max_size=3,
        unique=True,
    ),
    drift=st.floats(-1, 1),
)
def test_a_model_file_reads_back_exactly(tmp_path, names, drift):
    model = LMARCH(assets=names, drift=drift, volatility=abs(drift), correlation=0.1, skew=0)
    model.save(tmp_path / "model.yaml", overwrite=True)
    assert load_model(tmp_path / "model.yaml") == model


def test_a_model_file_keeps_the_past(tmp_path):
    model = LMARCH.fit("example:sp500", start="history", nrc=True)
    model.save(tmp_path / "model.yaml")
    assert load_model(tmp_path / "model.yaml") == model
    with pytest.raises(InputError, match="already exists"):
        gbm().save(tmp_path / "model.yaml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("model: gbm\nformat_version: 99", "Upgrade distsig"),
        ("assets: [a]", "not a model file"),
        ("model: lmarc", "Did you mean 'lmarch'"),
        ("model: gbm\nassets: [a]\ndrift: 0.1", "volatility: This key is required"),
    ],
)
def test_a_bad_model_file_is_named(tmp_path, text, message):
    (tmp_path / "model.yaml").write_text(text)
    with pytest.raises(InputError, match=rf"(?s)model\.yaml.*{message}"):
        load_model(tmp_path / "model.yaml")


def test_a_package_can_register_a_model(tmp_path, monkeypatch):
    (tmp_path / "house_models.py").write_text(
        "from distsig.models import GBM\nclass House(GBM):\n    name = 'house'\n"
    )
    info = tmp_path / "house_models-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: house-models\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[distsig.models]\nhouse = house_models:House\n")
    monkeypatch.syspath_prepend(tmp_path)
    model = registry.find_model("house").fit(monthly_history())
    model.save(tmp_path / "house.yaml")
    assert load_model(tmp_path / "house.yaml") == model
    assert registry.model_names()[-1] == "house"
