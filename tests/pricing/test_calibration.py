import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from distsig import DistsigWarning, InputError, calibrate_smile, option_prices
from distsig.io.display import Remark
from distsig.models import ExpOU, LinearExpOU, SteinStein, load_model
from distsig.pricing.calibration.cumulants import ERRORS, SHAPE, fit_shapes, parabola
from distsig.pricing.calibration.space import MODELS, Space
from distsig.report.calibration_section import calibration_section
from tests.helpers import SIGMAS, assert_mean
from tests.pricing.surfaces import TRUE, assert_recovers, cboe, surface

ON_OU = {"volatility": 0.25, "reversion": 4, "vol_of_vol": 1.5, "correlation": -0.6}


@pytest.fixture(scope="module")
def table():
    return surface()


@pytest.mark.parametrize("kind", [SteinStein, LinearExpOU])
def test_a_direct_fit_recovers_the_model(kind):
    model = kind(**ON_OU, initial_volatility=0.18)
    result = calibrate_smile(surface(model), model=model.name)
    assert_recovers(result, model)
    assert result.rmse < 1e-7


@pytest.mark.slow
def test_monte_carlo_recovers_the_exponential_model():
    model = ExpOU(**ON_OU, initial_volatility=0.18)
    result = calibrate_smile(surface(model), model="exp-ou")
    assert_recovers(result, model, 0.1)
    assert result.rmse < 0.003


@pytest.mark.slow
def test_the_exponential_models_errors_cover_its_monte_carlo():
    model = ExpOU(**ON_OU, initial_volatility=0.18)
    quotes, scores = surface(model, days=(28, 91, 182), strikes=5), []
    for seed in range(2, 14):  # the quotes have seed 1, and a quarter of a fit's sampling variance
        found = calibrate_smile(quotes, model="exp-ou", seed=seed).parameters
        scores.append([(v - getattr(model, name)) / e for name, v, e in found.to_numpy()])
    assert np.abs(scores).max() < SIGMAS * 1.25**0.5
    assert np.abs(np.log(np.std(scores, axis=0, ddof=1))).max() < SIGMAS / np.sqrt(2 * 11)


@pytest.mark.slow
@pytest.mark.parametrize("days", [(28, 91, 364), range(28, 900, 28)])
def test_standard_errors_match_the_spread_of_fits_to_noisy_quotes(days):
    """With many expiries, the noise is shared along each smile."""
    clean, rng, scores = surface(days=days, strikes=5), np.random.default_rng(0), []
    for _ in range(25):
        noise = rng.normal(0, 5e-4, len(clean)) + rng.normal(0, 1e-3, len(days)).repeat(5) * (
            len(days) > 3
        )
        found = calibrate_smile(clean.assign(volatility=clean["volatility"] + noise)).parameters
        scores.append([(v - getattr(TRUE, name)) / e for name, v, e in found.to_numpy()])
    assert_mean(scores, 0)
    assert np.abs(np.log(np.std(scores, axis=0))).max() < SIGMAS / np.sqrt(2 * 24)


def test_a_smile_of_table_5_1_gives_its_row_of_table_5_2():
    moneyness = np.array([0.1496, 0.0626, 0.0218, -0.0175, -0.0552, -0.0916, -0.1267, -0.1606])
    smile = np.array([0.3427, 0.3114, 0.2823, 0.2700, 0.2566, 0.2592, 0.2630, 0.2686])
    shape, errors = parabola(-moneyness - 0.0465 * 0.1562, smile, 0.1562, as_printed=True)
    np.testing.assert_allclose(shape, [0.1145, -0.578, 1.44], rtol=0.005)
    np.testing.assert_allclose(errors, [0.0012, 0.064, 0.31], rtol=0.05)


TABLE_5_2 = [
    [0.0795, 0.0885, -0.80, 2.0, 0.0063, 0.20, 2.1],
    [0.1562, 0.1145, -0.578, 1.44, 0.0012, 0.064, 0.31],
    [0.2329, 0.164, -1.11, 4.6, 0.013, 0.16, 1.8],
    [0.3260, 0.210, -1.82, 5.3, 0.071, 0.92, 7.8],
    [0.5781, 0.235, -0.587, 1.7, 0.011, 0.066, 1.2],
    [0.8274, 0.269, -0.760, 0.2, 0.011, 0.068, 1.0],
]


@pytest.mark.parametrize(
    ("name", "values", "errors"),
    [
        ("stein-stein", [0.265, 5.7, 1.9, -0.41], [0.008, 1.3, 0.4, 0.07]),
        ("linear-exp-ou", [0.264, 5.6, 1.9, -0.41], [0.008, 1.3, 0.4, 0.07]),
        pytest.param(
            "exp-ou", [0.266, 6.3, 1.3, -0.51], [0.018, 1.5, 0.1, 0.09], marks=pytest.mark.slow
        ),
    ],
)
def test_table_5_2_gives_table_5_3(name, values, errors):
    space = Space(MODELS[name], free_start=False)
    shapes = pd.DataFrame(TABLE_5_2, columns=["years", *SHAPE, *ERRORS])
    found, _ = fit_shapes(space, shapes, space.starts(0.3, 0.3), seed=0)
    apart, ours = (
        abs(space.values(found.point) - values),
        space.errors(found.point, found.covariance),
    )
    if name == "exp-ou":  # both sides have sampling errors of their own
        assert (apart < np.maximum(errors, ours)).all()
    else:
        assert (apart < 0.15 * np.array(errors)).all()
        np.testing.assert_allclose(ours, errors, rtol=0.15)


@pytest.mark.filterwarnings("ignore:The model misses")
def test_the_cumulant_method_works_where_the_smile_is_mild():
    model = SteinStein(volatility=0.15, reversion=3, vol_of_vol=0.3, correlation=-0.4)
    result = calibrate_smile(surface(model, strikes=21), model=model.name, method="cumulants")
    assert result.rmse < 0.002
    assert result.model.correlation == pytest.approx(-0.4, abs=0.05)
    assert len(result.to_dict()["cumulants"]) == 3


def test_the_printed_parabola_misses_twice_the_squared_skewness():
    model = SteinStein(volatility=0.1, reversion=1, vol_of_vol=0.3, correlation=-0.5)
    logs, (_, second, third, fourth) = np.linspace(-0.01, 0.01, 9), model.cumulants(0.01)
    smile = option_prices(model, np.exp(logs), 0.01)["volatility"].to_numpy()
    exact = np.array([second**0.5, third / second**1.5, fourth / second**2])
    ours, printed = (parabola(logs, smile, 0.01, as_printed=each)[0] for each in (False, True))
    np.testing.assert_allclose(ours, exact, rtol=0.03)
    assert printed[2] == pytest.approx(ours[2] - 2 * ours[1] ** 2, rel=0.01)


def test_a_fit_that_says_little_says_so(table):
    with pytest.warns(DistsigWarning, match="One expiry|hardly determine|limit of the search"):
        calibrate_smile(table[:9])


def test_the_command(distsig_cli, table):
    Path("chain.csv").write_text(cboe(table))
    given = "smile", "--quotes", "chain.csv", "--model", "heston"
    done = distsig_cli(*given, "--json", "--out", "model.yaml", "--report", "page.html")
    found = json.loads(done.out)
    assert (found["rmse"] < 1e-6, found["dropped"]) == (True, {"are in the money": 27})
    assert load_model("model.yaml").vol_of_vol == pytest.approx(0.6, rel=1e-4)
    assert "2024-03-29 SPXW" in Path("page.html").read_text()
    assert "--rate is for hedged Monte Carlo" in distsig_cli(*given, "--rate", "0.1").err
    assert "--model is for --quotes" in distsig_cli("smile", "x.zarr", "--model", "heston").err


@pytest.mark.parametrize("name", ["cboe_spx_20220204.csv", "spx_ivol_20230215.csv"])
def test_the_published_chains(reference_data, name):
    with pytest.warns(DistsigWarning, match="poor at [1-9] of 4. expiries"):
        result = calibrate_smile(reference_data / "options" / name)
    assert (result.rmse < 0.01, len(result.quotes) > 4000) == (True, True)


@pytest.mark.parametrize("name", MODELS)
def test_the_corners_of_the_search_are_models(name):
    space = Space(MODELS[name], free_start=True)
    for corner in space.bounds:
        found = [getattr(space.model(corner), each) for each in space.names]
        np.testing.assert_allclose(found, space.values(corner), rtol=1e-12)


def test_an_expiry_that_is_missed_is_named_though_the_whole_fits():
    far = surface(days=[1461], strikes=3)
    quotes = pd.concat([surface(strikes=40), far.assign(volatility=0.8 * far["volatility"])])
    with pytest.warns(DistsigWarning, match="poor at 1 of 4 expiries.*2028-03-01"):
        assert calibrate_smile(quotes).rmse < 0.01


@pytest.mark.filterwarnings("ignore::distsig.DistsigWarning")
def test_a_smile_too_steep_for_the_expansion_gives_no_cumulants():
    mild = SteinStein(volatility=0.15, reversion=3, vol_of_vol=0.3, correlation=-0.4)
    quotes = surface(mild, strikes=21)
    steep = 0.15 - 0.4 * np.log(quotes["strike"] / quotes["forward"])
    quotes["volatility"] = quotes["volatility"].where(quotes["years"] < 0.5, steep)
    result = calibrate_smile(quotes, model=mild.name, method="cumulants")
    assert result.cumulants["expiry"].tolist() == ["2024-03-29", "2024-05-31"]
    assert "Only 2 of 3 expiries were fitted, the last at 0.25 years" in result.cautions[0]
    assert "cumulants of 2 expiries" in str(result)


@pytest.mark.filterwarnings("ignore::distsig.DistsigWarning")
@pytest.mark.parametrize(("rows", "plots"), [(9, 1), (27, 5)])
def test_the_report_has_its_cautions_above_the_charts(table, rows, plots):
    result = replace(calibrate_smile(table[:rows]), cautions=["Mind this."])
    section = calibration_section(result)
    assert section.blocks[2] == Remark("Mind this.", caution=True)
    assert len(section.plots) == plots


@pytest.mark.filterwarnings("ignore::distsig.DistsigWarning")
def test_cumulants_whose_model_cannot_price_a_far_expiry():
    model = LinearExpOU(volatility=0.3, reversion=0.2, vol_of_vol=1.2, correlation=0)
    far = surface(days=[10_000], strikes=3)
    quotes = pd.concat([surface(model, days=(14, 28, 56), strikes=15), far])
    with pytest.raises(InputError, match="Leave the longest out"):
        calibrate_smile(quotes, model=model.name, method="cumulants")
