import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad, solve_ivp
from scipy.stats import norm

import distsig
from distsig import InputError
from distsig.models import MultiplicativeNoise as Noise
from tests.helpers import assert_mean

PLAIN = {"a": -2, "b": 0.5, "c": 0.3, "d": 0.2, "e": 0.4, "initial": 0.7}
CASES = {
    "plain": PLAIN,
    "F1 = F0": PLAIN | {"a": 0, "c": 0.1},
    "F2 = F0": PLAIN | {"a": -0.05, "c": 0.1},
    "F2 = F1, F3 = F0": PLAIN | {"a": -0.1, "c": 0.1},
    "all rates equal": PLAIN | {"a": 0, "c": 0, "d": 0},
    "nearly equal": PLAIN | {"a": -0.1 + 1e-12, "c": 0.1},
    "inverse gamma": PLAIN | {"d": 0, "e": 0},
    "stretched": PLAIN | {"g_power": 2, "offset": 0.5},
    "time ends": PLAIN | {"g_power": 2, "offset": -1.5},
    "tsallis": PLAIN | {"g_power": 1, "e_power": 1.3, "offset": 0.3},
    "tsallis, backwards": PLAIN | {"g_power": 1, "e_power": 1.3, "offset": -2},
    "any powers": PLAIN | {"g_power": 0.5, "e_power": -0.7, "offset": 0.4},
    "any powers, backwards": PLAIN | {"g_power": 1.5, "e_power": 1, "offset": -3},
}


def by_integration(m, order, years):
    """Eq. 2.3 in the original time."""

    def slope(t, mu):
        clock, mu = abs(t + m.offset), np.append(mu, [0, 0])
        return [
            (
                (n * m.a + n * (n - 1) / 2 * m.c) * mu[n]
                + (n * m.b + n * (n - 1) / 2 * m.d) * mu[n - 1]
                + n * (n - 1) / 2 * m.e * clock**m.e_power * mu[n - 2]
            )
            / clock**m.g_power
            for n in range(order + 1)
        ]

    start = m.initial ** np.arange(order + 1.0)
    return solve_ivp(slope, (0, years), start, "DOP853", rtol=1e-12, atol=1e-15).y[:, -1]


@pytest.mark.parametrize("case", CASES)
def test_moments_match_integration_and_simulation(case):
    model = Noise(**CASES[case])
    exact = [model.moment(n, "1y") for n in range(9)]
    np.testing.assert_allclose(exact, by_integration(model, 8, 1), rtol=1e-8)
    cube = distsig.simulate(model, paths=50_000, horizon="1y", step="6mo", dtype="float64")
    assert_mean(cube.values[:, -1] ** np.arange(1, 5), exact[1:5])


@given(*[st.floats(-2, 2)] * 2, *[st.floats(0, 1)] * 2, st.floats(-1, 1), st.floats(0.01, 2))
def test_any_moment_matches_integration(a, b, c, e, tilt, years):
    model = Noise(a=a, b=b, c=c, d=1.99 * tilt * (c * e > 1e-9) * (c * e) ** 0.5, e=e, initial=1)
    assert model.moment(4, years) == pytest.approx(by_integration(model, 4, years)[4], 1e-7, 1e-9)


def test_a_high_moment_soon_after_the_start_keeps_its_digits():
    variance = -math.expm1(-2e-4) / 2
    expected = variance**30 * math.prod(range(1, 60, 2))
    assert Noise(a=-1, b=0, c=0, e=1).moment(60, 1e-4) == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    "changes", [{}, {"c": 0, "d": 0}, {"d": 0, "e": 0}, {"b": -1, "d": 0.6, "e": 0.3}]
)
def test_the_stationary_law_has_the_limits_of_the_moments(changes):
    model = Noise(**PLAIN | changes)
    for order in range(4):
        found = quad(lambda x, n=order: x**n * model.stationary_density(x), -np.inf, np.inf)[0]
        assert found == pytest.approx(model.moment(order, 1e6), rel=1e-6)


def test_the_tail_index_is_the_densitys_and_parts_the_moments():
    model = Noise(a=-20, b=0.1, c=4.5, d=0.1, e=0.1)  # Figure 2.5
    far = model.stationary_density([1e6, 1e7])
    assert np.log10(far[0] / far[1]) - 1 == pytest.approx(model.tail_index, rel=1e-6)
    assert round(model.tail_index, 1) == 9.9
    assert model.moment(9, 20) == pytest.approx(model.moment(9, 10))
    assert model.moment(10, 20) > 1e6 * model.moment(10, 10)


@pytest.mark.parametrize(
    ("changes", "use", "message"),
    [
        ({"d": 1}, repr, "can be negative"),
        ({"e_power": -3}, lambda m: m.moment(1, "9y"), "can be negative"),
        ({"g_power": 2, "offset": -1}, lambda m: m.moment(1, "1y"), "Time ends after 1 years"),
        ({"offset": 0}, repr, "cannot be 0"),
        ({"a": 1}, lambda m: m.tail_index, "no stationary law"),
        ({}, lambda m: m.moment(60, "20y"), "diverged"),
        ({"a": -1e6}, lambda m: distsig.simulate(m, paths=1, horizon="1y"), "substeps"),
    ],
)
def test_bad_requests(changes, use, message):
    with pytest.raises(InputError, match=message):
        use(Noise(**PLAIN | changes))


@pytest.mark.parametrize("c", [1e-8, 1e-12, 1e-16])
def test_the_stationary_law_tends_to_the_normal(c):
    found = Noise(a=-2, b=1, c=c, e=3).stationary_density([0, 0.5])
    np.testing.assert_allclose(found, norm(0.5, 0.75**0.5).pdf([0, 0.5]), rtol=1e-5)
