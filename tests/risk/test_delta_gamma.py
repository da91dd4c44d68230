import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from distsig.core.settings import parse, read_yaml
from distsig.errors import InputError
from distsig.report.delta_gamma_section import delta_gamma_section
from distsig.risk.delta_gamma import Book, delta_gamma_risk, plan_delta_gamma
from tests.helpers import assert_mean

EXAMPLE = Path(__file__).parents[2] / "configs/inputs/option-book.yaml"
DELTA = np.array([1.0, -2.0, 0.5])
GAMMA = np.array([[-1.0, 0.4, 0.0], [0.4, 0.5, -0.3], [0.0, -0.3, 2.0]])
COVARIANCE = np.array([[1.0, 0.3, -0.2], [0.3, 2.0, 0.5], [-0.2, 0.5, 0.7]])
EIGENVALUES = {
    "exponential": [-2] * 5 + [1] * 4 + [2] * 6,  # Delpini 2010, §5.4
    "gaussian": [0] * 5 + [1] * 4 + [2] * 6,
    "bounded": [1] * 9 + [2] * 6,
}


def losses(result):
    return np.r_[result.value_at_risk.values, result.expected_shortfall.values]


def both(result, name):
    return np.concatenate([result.data[f"{each}_{name}"].values for each in ("var", "es")])


def test_without_gamma_the_law_is_normal():
    result = delta_gamma_risk(DELTA, 0, COVARIANCE, theta=0.4)
    scale, quantile = np.sqrt(DELTA @ COVARIANCE @ DELTA), stats.norm.ppf(0.99)
    unit = np.array([quantile, stats.norm.pdf(quantile) / 0.01])
    np.testing.assert_allclose(losses(result), scale * unit - 0.4, rtol=1e-10)
    linear = [result.delta_normal_var.item(), result.delta_normal_es.item()]
    np.testing.assert_allclose(linear, losses(result), rtol=1e-10)
    slope = COVARIANCE @ DELTA / scale
    np.testing.assert_allclose(both(result, "by_delta"), np.outer(unit, slope), rtol=1e-9)
    at_var = COVARIANCE + (quantile**2 - 1) * np.outer(slope, slope)
    np.testing.assert_allclose(result.var_by_gamma[0], -at_var / 2, rtol=1e-9)
    assert result.tail_case == "gaussian"


@pytest.mark.parametrize("case", EIGENVALUES)
@pytest.mark.parametrize(
    ("draws", "levels"),
    [
        (8_000, [0.95]),
        pytest.param(250_000, [0.95, 0.99, 0.999], marks=pytest.mark.slow),
    ],
)
def test_against_monte_carlo(case, draws, levels):
    """Forty batches. The sensitivities are pathwise, with VaR's from the draws ranked nearest."""
    eigenvalues, rng = np.array(EIGENVALUES[case]), np.random.default_rng(0)
    result = delta_gamma_risk(np.ones(15), eigenvalues, np.eye(15), levels=levels)
    assert result.tail_case == case
    np.testing.assert_allclose(result.component_delta, 1)
    counts, batches = [round(draws * (1 - level)) for level in levels], []
    for _ in range(40):
        y = rng.standard_normal((draws, 15))
        profit = y.sum(axis=1) + y**2 @ eigenvalues / 2
        worst = np.argsort(profit)[: 2 * max(counts)]
        rows = -np.c_[profit[worst], y[worst], y[worst] ** 2 / 2]
        near = [rows[n - n // 20 - 1 : n + n // 20].mean(axis=0) for n in counts]
        batches.append([*near, *(rows[:n].mean(axis=0) for n in counts)])
    slopes = both(result, "by_component_delta"), both(result, "by_eigenvalue")
    assert_mean(batches, np.column_stack([losses(result), *slopes]))


@pytest.mark.parametrize(
    ("delta", "gamma"), [(0, 2), (0, -2), (1, 1), (1, -1), (-3, 1), (1, 0.05), (1, -0.05)]
)
def test_one_factor_is_a_noncentral_chi_square(delta, gamma):
    levels = np.array([0.5, 0.99, 0.9999])
    result = delta_gamma_risk(delta, gamma, 1, levels=levels)
    centre, vertex = (delta / gamma) ** 2, delta**2 / (2 * gamma)
    point = (stats.ncx2.ppf if gamma > 0 else stats.ncx2.isf)(1 - levels, 1, centre)
    share = stats.ncx2.cdf if gamma > 0 else stats.ncx2.sf
    partial_mean = share(point, 3, centre) + centre * share(point, 5, centre)
    expected = vertex - gamma / 2 * np.r_[point, partial_mean / (1 - levels)]
    np.testing.assert_allclose(losses(result), expected, rtol=1e-8, atol=1e-12)
    assert result.worst_loss == (pytest.approx(vertex) if gamma > 0 else None)


@pytest.mark.parametrize(("delta", "gamma"), [(0, -1e-4), (1e-3, 0), (0.5, -1), (1e-2, 1e-7)])
def test_a_second_factor_that_blurs_the_vertex(delta, gamma):
    var = delta_gamma_risk([0, delta], [2, gamma], np.eye(2)).value_at_risk.item()

    def integrand(y):
        room = max(-var - delta * y - gamma * y**2 / 2, 0)
        return stats.norm.pdf(y) * stats.chi2.cdf(room, 1)

    kinks = [y.real for y in np.roots([gamma / 2, delta, var]) if abs(y) < 9]
    assert integrate.quad(integrand, -9, 9, points=kinks)[0] == pytest.approx(0.01, rel=1e-6)


@pytest.mark.parametrize(
    ("gamma", "covariance"),
    [
        (GAMMA, COVARIANCE),
        (-np.linalg.inv(COVARIANCE), COVARIANCE),  # one eigenvalue, three times
        (GAMMA, COVARIANCE[:, :2] @ COVARIANCE[:2]),  # singular
    ],
)
def test_sensitivities_match_finite_differences(gamma, covariance):
    result, step = delta_gamma_risk(DELTA, gamma, covariance), 1e-5

    def slope(by_delta, by_gamma):
        up, down = (
            losses(delta_gamma_risk(DELTA + h * by_delta, gamma + h * by_gamma, covariance))
            for h in (step, -step)
        )
        return pytest.approx((up - down) / (2 * step), rel=1e-6)

    assert both(result, "by_delta")[:, 1] == slope(np.eye(3)[1], 0)
    assert both(result, "by_gamma")[:, 0, 0] == slope(0, np.diag([1, 0, 0]))
    assert 2 * both(result, "by_gamma")[:, 0, 2] == slope(0, np.fliplr(np.diag([1, 0, 1])))


@settings(max_examples=6)
@given(st.integers(0, 1000), st.integers(1, 5), st.floats(-6, 9))
def test_basis_scale_and_euler(seed, count, power):
    rng, scale = np.random.default_rng(seed), 10**power
    delta, (half, root, other) = rng.normal(size=count), rng.normal(size=(3, count, count))
    gamma, covariance = half + half.T, root @ root.T
    result = delta_gamma_risk(delta, gamma, covariance, theta=0.3)
    np.testing.assert_allclose(both(result, "contribution").sum(axis=1) - 0.3, losses(result))
    turn, units = np.linalg.qr(other)[0], 10.0 ** rng.integers(-6, 7, count)
    basis, inverse = turn * units, (turn / units).T
    moved = delta_gamma_risk(
        scale * basis.T @ delta,
        scale * basis.T @ gamma @ basis,
        inverse @ covariance @ inverse.T,
        theta=0.3 * scale,
    )
    np.testing.assert_allclose(losses(moved) / scale, losses(result), rtol=1e-8)
    np.testing.assert_allclose(moved.component_delta / scale, result.component_delta, rtol=1e-6)


@pytest.mark.slow
def test_hundreds_of_factors():
    root = np.random.default_rng(0).normal(size=(400, 200))
    covariance = root.T @ root
    result = delta_gamma_risk(np.zeros(200), -2 * np.linalg.inv(covariance), covariance)
    assert result.value_at_risk.item() == pytest.approx(stats.chi2.ppf(0.99, 200), rel=1e-10)
    assert "(185 others)" in repr(result)


def test_a_zero_eigenvalue_without_a_delta_leaves_the_loss_bounded():
    result = delta_gamma_risk([1, 0], [1, 0], np.eye(2))
    assert (result.tail_case, result.worst_loss) == ("bounded", 0.5)


@pytest.mark.parametrize("covariance", [np.ones((2, 2)), np.zeros((2, 2))])
def test_a_book_without_risk(covariance, tmp_path):
    result = delta_gamma_risk([1, -1], [3, -3], covariance, theta=2)
    assert losses(result).tolist() == [-2, -2]
    assert "no risk" in repr(result)
    result.save(tmp_path / "risk.json")
    assert len(delta_gamma_section(result).plots) == 2


def test_pandas_objects_are_aligned_by_label():
    names, other = list("abc"), list("cab")
    delta, gamma = pd.Series(DELTA, names), pd.DataFrame(GAMMA, names, names).loc[other, names]
    covariance = pd.DataFrame(COVARIANCE, names, names).loc[other, other]
    expected = delta_gamma_risk(DELTA, GAMMA, COVARIANCE, factors=names).data
    xr.testing.assert_allclose(delta_gamma_risk(delta, gamma, covariance).data, expected)
    labelled = xr.DataArray(delta[other])
    result = delta_gamma_risk(labelled, gamma, covariance, factors=names)
    xr.testing.assert_allclose(result.data, expected)
    with pytest.raises(InputError, match="gamma has no labels"):
        delta_gamma_risk(delta, GAMMA, covariance)
    with pytest.raises(InputError, match="differ in 'c', 'd'"):
        delta_gamma_risk(delta.rename({"c": "d"}), gamma, covariance)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gamma": np.triu(GAMMA)}, "gamma must be symmetric.*'a' with 'b'"),
        ({"covariance": np.triu(COVARIANCE)}, "covariance must be symmetric"),
        ({"covariance": 2 * np.eye(3) - 0.9}, "indefinite.*'a', 'b', 'c'"),
        ({"covariance": np.diag([1, -1e-20, 1])}, "indefinite: 'b'"),
        ({"covariance": [1, 2, 3]}, r"covariance has the shape \(3,\)"),
        ({"delta": [1, np.nan, 2]}, "delta is missing or infinite for 'b'"),
        ({"delta": [1, 2j, 3]}, "real numbers"),
        ({"delta": 1e200 * DELTA}, "units"),
        ({"gamma": [[1, 2], [3]]}, "rows of equal length"),
        ({"gamma": 2}, "for its diagonal"),
        ({"theta": [1, 2, 3]}, "one number"),
        ({"theta": np.inf}, "theta"),
        ({"factors": list("aab")}, "named twice"),
    ],
)
def test_bad_input_is_refused_by_name(changes, message):
    book = {"delta": DELTA, "gamma": GAMMA, "covariance": COVARIANCE, "factors": list("abc")}
    with pytest.raises(InputError, match=message):
        delta_gamma_risk(**book | changes)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "either covariance"),
        ({"covariance": np.eye(2), "correlation": np.eye(2)}, "either covariance"),
        ({"volatility": [1, 2]}, "correlation along with"),
        ({"volatility": [1, -2], "correlation": np.eye(2)}, "'factor_2' is negative"),
        ({"volatility": [1, 2], "correlation": [[1, 2], [2, 1]]}, "between -1 and 1"),
        ({"covariance": np.eye(2), "gamma": [1, "x"]}, r"gamma.diagonal\[1\]"),
    ],
)
def test_bad_books(keys, message):
    with pytest.raises(InputError, match=f"book.yaml: .*{message}"):
        parse(Book, {"delta": [1, 2], "gamma": [0, 1], **keys}, "book.yaml")


def test_a_book_gives_what_its_arrays_give():
    book = parse(Book, read_yaml(EXAMPLE), "book")
    assert parse(Book, book.model_dump(mode="json"), "copy") == book
    covariance = np.outer(book.volatility, book.volatility) * book.correlation
    expected = delta_gamma_risk(book.delta, book.gamma, covariance, theta=book.theta)
    result = pickle.loads(pickle.dumps(plan_delta_gamma(book, [0.99])()))
    np.testing.assert_allclose(losses(result), losses(expected))
    np.testing.assert_allclose(result.curve(0.99), result.to_frame().iloc[:, :5])
    with pytest.raises(InputError, match="level"):
        plan_delta_gamma(book, [99])


def test_command(distsig_cli):
    Path("book.yaml").write_text("factors: <b>x\ndelta: 0\ngamma: -2\nvolatility: 1\n")
    run = distsig_cli("delta-gamma", "book.yaml", "--level", 0.95, "--json", "--report", "r.html")
    assert run.code == 0
    assert json.loads(run.out)["risk"][0]["value_at_risk"] == pytest.approx(stats.chi2.ppf(0.95, 1))
    assert "&lt;b&gt;x" in Path("r.html").read_text(encoding="utf-8")
    assert "implied_vol" in distsig_cli("delta-gamma", EXAMPLE).out
    assert distsig_cli("delta-gamma", "absent.yaml").code == 2
