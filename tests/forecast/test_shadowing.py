import numpy as np
import pytest
from scipy import stats

import distsig
from distsig import DistsigWarning, InputError, Shadowing
from distsig.models import GBM, PDV
from tests.helpers import SIGMAS, daily_history

MODEL = PDV(assets="equity", beta0=0.04, beta1=-0.1, beta2=0.75)


def stored(model, paths, horizon, seed=0):
    return distsig.simulate(model, paths=paths, horizon=horizon, step="1d", seed=seed).compute()


@pytest.fixture(scope="module")
def library():
    return stored(MODEL, 120, "4y")


@pytest.fixture(scope="module")
def history():
    prices = stored(MODEL, 1, "6y", seed=1).values[0, :, 0].astype(float)
    return daily_history(prices[1:] / prices[:-1] - 1)


@pytest.fixture(scope="module")
def shadowing(library):
    return Shadowing(library, bandwidth=0.3, neighbours=3000)


def last_return(paths):
    return paths[:, -1] - 1


def test_futures_are_the_librarys_own_under_gaussian_weights(library, history, shadowing):
    shadows = shadowing.futures(history, horizon="10d", date="2004-06")
    assert shadows.date == "2004-06-30"
    path, step, _ = shadows.origins.iloc[7]
    future = library.values[int(path), int(step) : int(step) + 11, 0].astype(float)
    np.testing.assert_allclose(shadows.paths[7], future / future[0], rtol=1e-12)
    plain = np.exp(-(shadows.origins["distance"] ** 2) / (2 * 0.3**2))
    np.testing.assert_allclose(shadows.weights, plain / plain.sum())
    assert shadows.effective_size == pytest.approx(plain.sum() ** 2 / (plain**2).sum())


def test_many_dates_in_a_pass_give_what_one_does(history, shadowing, client):
    found = shadowing.predict(
        history, last_return, horizon="10d", dates=slice("2004", "2005", "5d")
    )
    assert found.sizes["date"] > 100
    row = found.isel(date=40)
    shadows = shadowing.futures(history, horizon="10d", date=row["date"].values)
    assert row["expected"] == shadows.mean(last_return)
    assert row["quantiles"].sel(quantile=0.05) == shadows.quantile(last_return, 0.05)
    assert row["effective_size"] == shadows.effective_size


def test_on_gbm_the_conditional_risk_is_the_closed_form(history):
    cube = stored(GBM(assets="equity", drift=0.02, volatility=0.2), 40_000, "30d")
    shadows = Shadowing(cube, memory="20d", bandwidth=0.6, neighbours=20_000).futures(
        history, horizon="10d"
    )
    (row,) = shadows.risk(levels=0.95).itertuples()
    spread, z = 0.2 * (10 / 252) ** 0.5, stats.norm.ppf(0.05)
    error = spread * (0.05 * 0.95 / shadows.effective_size) ** 0.5 / stats.norm.pdf(z)
    shortfall = 1 - np.exp(spread**2 / 2) * stats.norm.cdf(z - spread) / 0.05
    assert row.value_at_risk == pytest.approx(-np.expm1(z * spread), abs=SIGMAS * error)
    assert row.expected_shortfall == pytest.approx(shortfall, abs=1.3 * SIGMAS * error)


def test_equal_weights_give_the_figures_of_measure_risk(library, history):
    shadows = Shadowing(library, bandwidth=1e12, neighbours=1000).futures(history, horizon="5d")
    ours = shadows.risk(levels=[0.99, 0.9755])
    with pytest.warns(DistsigWarning, match="too narrow"):  # neighbouring windows overlap
        cube = shadows.to_scenarios(paths=1000)
    exact = distsig.measure_risk(cube, levels=[0.99, 0.9755], horizons="5d")
    for name in ("value_at_risk", "expected_shortfall"):
        np.testing.assert_allclose(ours[name], exact[name].values.ravel(), rtol=1e-9)


def test_the_conditional_mean_of_an_autoregression():
    """In an AR(1) with coefficient a, a change has the mean (a − 1)/2 times the one before."""
    rng = np.random.default_rng(0)
    before, shocks = rng.normal(size=200_000), 0.8 * rng.normal(size=(2, 200_000))
    now = 0.6 * before + shocks[0]
    values = np.column_stack([before, now, 0.6 * now + shocks[1]])
    cube = distsig.as_scenarios(values, step="1d", kind="level")
    past = distsig.read_history(daily_history([0.0, 0.01] * 15), kind="level")
    past[-1] = past[-2] + 1.0
    shadows = Shadowing(cube, memory="1d", bandwidth=0.05).futures(past, horizon="1d")
    error = 1 / shadows.effective_size**0.5
    assert shadows.mean(lambda paths: paths[:, 1]) == pytest.approx(-0.2, abs=SIGMAS * error)


def test_var_is_higher_after_a_crash(library):
    calm = np.random.default_rng(0).normal(0, 0.006, 200)
    crash = np.append(calm[:-5], [-0.02, 0.01, -0.03, -0.01, -0.02])
    shadowing = Shadowing(library, bandwidth=0.3, neighbours=500)
    quiet, stressed = (
        shadowing.futures(daily_history(x), horizon="5d").risk(levels=0.9)["value_at_risk"][0]
        for x in (calm, crash)
    )
    assert stressed > 1.5 * quiet


@pytest.mark.filterwarnings("ignore::distsig.DistsigWarning")
def test_tuning_sees_no_history_and_follows_the_librarys_size(library, history):
    def bandwidth(cube, past):
        shadowing = Shadowing(cube, memory="1mo", neighbours=500)
        return shadowing.futures(past, horizon="10d").settings["bandwidth"]

    assert bandwidth(library, history) == bandwidth(library, history[:400])
    assert bandwidth(library[:4], history) > bandwidth(library, history)


def test_few_paths_and_strange_pasts_are_flagged(library, history, shadowing):
    with pytest.warns(DistsigWarning, match="effective sample is only"):
        Shadowing(library, bandwidth=0.001).futures(history, horizon="5d")
    with pytest.warns(DistsigWarning, match="too few to rely on"):
        shadowing.futures(history, horizon="5d").risk(levels=0.9999)
    with pytest.warns(DistsigWarning, match="No window of the library resembles"):
        shadowing.futures(daily_history([0.9, -0.6] * 100), horizon="5d")


def test_a_history_cut_before_the_librarys_last_date_is_in_sample(history):
    cube = stored(MODEL.replace(assets="other", fitted_until="2005-01-31"), 20, "2y")
    with pytest.warns(DistsigWarning, match="not out of sample"):
        shadows = Shadowing(cube, bandwidth=1).futures(history[:"2005-01-27"], horizon="1d")
    assert "library of 'other'" in shadows.notes[-1]
    assert not Shadowing(cube, bandwidth=1).futures(history[:"2005-01"], horizon="1d").cautions


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s, h: s.futures(h, horizon="4y"), "Draw longer paths"),
        (lambda s, h: s.futures(h[:100], horizon="1d"), "6mo without a gap"),
        (lambda s, h: s.futures(h.drop(h.index[-90:-60]), horizon="1d"), "without a gap"),
        (lambda s, h: s.futures(h, horizon="1d", date="1990"), "history starts on"),
        (lambda s, h: s.futures(h, horizon="1d", date="2030-01-02"), "history ends on"),
        (lambda s, h: s.futures(h, horizon="1d", date="soon"), "must be a date"),
        (lambda s, h: s.futures(h.resample("ME").last(), horizon="1mo"), "cannot be sampled"),
        (lambda s, h: s.futures(distsig.read_history(h, kind="level"), horizon="1d"), "is a level"),
        (lambda s, h: s.futures(h.set_axis(["a"], axis=1).assign(b=1), horizon="1d"), "Choose one"),
        (lambda s, h: s.predict(h, np.sum, horizon="1d", dates=slice("03/04/2004")), "be a date"),
        (lambda s, h: s.predict(h, np.mean, horizon="1d"), "one number for each"),
        (lambda s, h: s.predict(h, lambda p: p[:, 0] * np.nan, horizon="1d"), "NaN"),
        (lambda s, h: s.predict(h, last_return, horizon="1d", dates=slice("2040", None)), "any of"),
    ],
)
def test_bad_requests(history, shadowing, call, message):
    with pytest.raises(InputError, match=message):
        call(shadowing, history)


def test_bad_libraries(library, history, no_compute):
    for options in ({"alpha": 1}, {"beta": -1}, {"bandwidth": 0}, {"neighbours": 0}):
        with pytest.raises(InputError, match=next(iter(options))):
            Shadowing(library, **options)
    two = distsig.simulate(
        GBM(assets=["a", "b"], drift=0, volatility=0.1, correlation=0), paths=9, horizon="2y"
    )
    with pytest.raises(InputError, match="Choose one with the option 'asset'"):
        Shadowing(two)
    with pytest.raises(InputError, match="too small to tune on"):
        Shadowing(two, asset="b").futures(history, horizon="1mo")
