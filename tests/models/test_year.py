"""A fit gives figures for a calendar year, however many observations the history has in one."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

import distsig
from distsig import DistsigWarning, models
from distsig.cube.grid import DAY
from distsig.io.calendar import sample
from distsig.io.year import years_per_step
from tests.helpers import SIGMAS, assert_mean

WEEKDAYS = pd.bdate_range("2003-12-31", "2023-12-29")
CALENDARS = {
    "weekdays": WEEKDAYS,
    "sixteen holidays": WEEKDAYS[np.arange(len(WEEKDAYS)) % 16 != 7],
    "sunday to thursday": WEEKDAYS - pd.Timedelta(days=1),
    "weeks": pd.date_range("2003-12-31", "2023-12-29", freq="W-FRI"),
}


def years(dates):
    return (dates[-1] - dates[0]).days / 365.25


def walk(dates, seed=0):
    dt = years(dates) / (len(dates) - 1)
    moves = np.random.default_rng(seed).normal(0.08 * dt, 0.16 * dt**0.5, len(dates) - 1)
    return pd.Series(np.exp(np.append(0, moves.cumsum())), dates, name="x"), moves, dt


def a_year(dates, step=DAY):
    return 1 / years_per_step(sample(distsig.read_history(walk(dates)[0]), step))


@pytest.mark.parametrize("calendar", CALENDARS)
def test_the_closed_forms_of_a_calendar_year(calendar):
    prices, moves, dt = walk(CALENDARS[calendar])
    gbm, variance = models.GBM.fit(prices), moves.var(ddof=1) / dt
    assert gbm.volatility[0] == pytest.approx(variance**0.5)
    assert gbm.drift[0] == pytest.approx(moves.sum() / years(prices.index) + variance / 2)
    lmarch, simple = models.LMARCH.fit(prices), np.expm1(moves)
    assert lmarch.drift[0] == pytest.approx(simple.mean() / dt)
    assert lmarch.volatility[0] == pytest.approx(simple.std(ddof=1) / dt**0.5)


def test_what_trades_at_weekends_keeps_the_moves_of_all_its_days():
    prices, moves, _ = walk(pd.date_range("1900-01-01", "2023-12-29"))
    model = models.GBM.fit(prices)
    growth = model.drift[0] - model.volatility[0] ** 2 / 2
    assert growth == pytest.approx(moves.mean() * 365.25)
    # Each week adds three products of weekend moves, doubled, to a sum of seven squares.
    error = (12 / 7 / len(moves)) ** 0.5 / 2
    assert model.volatility[0] == pytest.approx(moves.std() * 365.25**0.5, rel=SIGMAS * error)


def test_a_gap_is_neither_time_nor_observations():
    dates = WEEKDAYS[(WEEKDAYS.year < 2010) | (WEEKDAYS.year > 2015)]
    assert a_year(dates) == pytest.approx(365.25 * 5 / 7, abs=0.3)
    with pytest.warns(DistsigWarning, match="gap"):
        model = models.GBM.fit(walk(WEEKDAYS)[0][dates])
    assert model.volatility[0] == pytest.approx(0.16, rel=SIGMAS / (2 * len(dates)) ** 0.5)


def test_steps_of_several_days_share_the_year_of_the_days():
    assert a_year(WEEKDAYS, 5 * DAY) == pytest.approx(365.25 / 7)


EXCHANGE = distsig.read_history("example:sp500").indexes["date"]


@given(start=st.integers(0, 4000), count=st.integers(15, 600))
def test_a_short_sample_has_a_steady_year(start, count):
    assert a_year(EXCHANGE[start : start + count]) == pytest.approx(252, abs=6)
    assert 251 < a_year(WEEKDAYS[start : start + count]) < 262.5


def test_a_market_with_252_days_has_the_year_of_a_simulation():
    assert years_per_step(sample(distsig.read_history("example:sp500"), DAY)) == 1 / 252


@pytest.fixture(scope="module")
def same_prices():
    """One series on a calendar of 252 days and on every weekday, and the ratio of their years."""
    usual = distsig.read_history("example:sp500").to_pandas()["sp500"]
    faster = usual.set_axis(WEEKDAYS[: len(usual)])
    return usual, faster, (len(usual) - 1) / years(faster.index) / 252


@pytest.mark.filterwarnings("ignore:.*(times the history's|is set to|does not revert)")
@pytest.mark.parametrize(
    ("kind", "powers", "tolerance"),
    [
        (models.GARCH, {"drift": 1, "volatility": 0.5, "alpha": 0, "beta": 0}, 1e-4),
        (models.Scattering, {"drift": 1, "volatility": 0.5, "phi1": 0}, 1e-7),
        (models.PDV, {"drift": 1, "beta0": 0.5, "beta1": 0, "beta2": 0}, 1e-4),
        pytest.param(
            models.RegimeSwitchingAR,
            {"means": 1, "volatilities": 0.5, "persistence": 0},
            1e-7,
            marks=pytest.mark.slow,
        ),
        (models.Heston, {"drift": 1, "long_run_variance": 1}, 1e-7),
        (models.ExpOU, {"drift": 1, "initial_volatility": 0.5}, 1e-7),
        (models.MinimalLinear, {"drift": 1}, 1e-7),
    ],
    ids=lambda each: getattr(each, "name", ""),
)
def test_more_days_in_a_year_scale_each_parameter_by_its_unit(same_prices, kind, powers, tolerance):
    *histories, pace = same_prices
    usual, faster = (kind.fit(history).parameters() for history in histories)
    for name, power in powers.items():
        np.testing.assert_allclose(faster[name], np.multiply(usual[name], pace**power), tolerance)


@pytest.mark.parametrize("calendar", ["weekdays", "sixteen holidays", "weeks"])
def test_a_bootstrapped_year_has_the_mean_and_variance_of_a_calendar_year(calendar):
    prices, moves, dt = walk(CALENDARS[calendar])
    model = models.StationaryBootstrap.fit(prices, block_length=1)
    periods = 52 if calendar == "weeks" else 252
    assert periods * np.mean(model.returns) == pytest.approx(moves.mean() / dt)
    assert periods * np.var(model.returns) == pytest.approx(moves.var() / dt)
    ends = distsig.simulate(model, paths=20_000, horizon="1y", step="1y").values[:, -1, 0]
    assert_mean((np.log(ends) - moves.mean() / dt) ** 2, moves.var() / dt)


def test_a_level_reverts_in_calendar_time():
    shocks = np.random.default_rng(0).normal(size=len(WEEKDAYS))
    level = pd.Series(lfilter([1], [1, -0.99], shocks), WEEKDAYS)
    dt, slope = years(WEEKDAYS) / (len(level) - 1), np.polyfit(level[:-1], level[1:], 1)[0]
    assert models.OU.fit(level).reversion == pytest.approx(-np.log(slope) / dt)
    rough = models.FractionalOU.fit(level, hurst=0.5)
    assert rough.volatility**2 == pytest.approx(np.mean(np.diff(level, 2) ** 2) / 2 / dt)


def test_a_gamma_walk_grows_as_its_history_did():
    moves = np.random.default_rng(0).gamma(0.002, 0.05, len(WEEKDAYS) - 1)
    prices = pd.Series(np.exp(np.append(0, (moves + 1e-4).cumsum())), WEEKDAYS)
    model, annual = models.GammaWalk.fit(prices, period="1y"), np.log(prices).diff(261)
    mean = model.shift + model.shape * model.scale
    assert mean == pytest.approx(annual.mean() * (365.25 * 5 / 7) / 261, rel=2e-4)
