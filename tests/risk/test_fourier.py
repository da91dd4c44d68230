import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, special, stats

from distsig.errors import DistsigWarning, InputError
from distsig.models import Heston
from distsig.risk.fourier import fourier_risk
from tests.models.riccati import heston_characteristic

LEVELS = np.array([0.5, 0.99, 0.9999])


def normal(mean=0.0, scale=1.0):
    return lambda z: np.exp(1j * mean * z - (scale * z) ** 2 / 2)


def nig(a, b):
    return lambda z: np.exp(np.sqrt(a**2 - b**2) - np.sqrt(a**2 - (b + 1j * z) ** 2))


def student(freedom, modulus):
    def f(z):
        x, half = np.sqrt(freedom) * modulus(z), freedom / 2
        return special.kv(half, x) * x**half / special.gamma(half) / 2 ** (half - 1)

    return f


def assert_law(risk, law, tolerance=1e-8):
    for level in risk["level"].values:
        at, quantile = risk.sel(level=level), law.ppf(1 - level)
        deficit = integrate.quad(
            lambda x, q=quantile: (q - x) * law.pdf(x), law.support()[0], quantile, epsabs=1e-14
        )[0]
        assert at.value_at_risk.item() == pytest.approx(-quantile, abs=tolerance)
        shortfall = deficit / (1 - level) - quantile
        assert at.expected_shortfall.item() == pytest.approx(shortfall, abs=tolerance)


@pytest.mark.parametrize(("mean", "scale"), [(0.3, 2), (0, 1e-6), (-4e9, 1e9), (100, 1)])
def test_normal_closed_form(mean, scale):
    f = normal(mean, scale)
    slopes = {"mean": lambda z: 1j * z * f(z), "scale": lambda z: -scale * z**2 * f(z)}
    risk = fourier_risk(f, levels=LEVELS, derivatives=slopes)
    quantile = stats.norm.ppf(LEVELS)
    for name, short, unit in (
        ("value_at_risk", "var", quantile),
        ("expected_shortfall", "es", stats.norm.pdf(quantile) / (1 - LEVELS)),
    ):
        np.testing.assert_allclose((risk[name] + mean) / scale, unit, rtol=0, atol=1e-8)
        expected = np.c_[-np.ones(3), unit]
        np.testing.assert_allclose(risk[f"{short}_sensitivity"], expected, rtol=0, atol=1e-8)


@pytest.mark.slow
@given(st.floats(-6, 9), st.floats(-1e4, 1e4), st.integers(500, 999))
def test_the_error_estimate_covers_the_error_at_any_scale_and_mean(power, shift, thousandths):
    scale, level = 10**power, thousandths / 1000
    risk = fourier_risk(normal(shift * scale, scale), levels=level)
    error = abs(risk.value_at_risk.item() - scale * (stats.norm.ppf(level) - shift))
    assert error <= 3 * risk.var_error.item() + 1e-14 * scale < 1e-7 * scale


@pytest.mark.parametrize(
    ("f", "law"),
    [
        (lambda z: (1 - 1j * z) ** -0.5, stats.gamma(0.5)),
        (lambda z: (1 - 1j * z) ** -3, stats.gamma(3)),
        (lambda z: 1 / (1 + z**2), stats.laplace()),
        (lambda z: (np.exp(2j * z) - np.exp(1j * z)) / (1j * z), stats.uniform(1, 1)),
    ],
)
def test_slowly_decaying_transforms(f, law):
    assert_law(fourier_risk(f, levels=[0.6, 0.999]), law)


def test_nig_with_and_without_its_strip():
    for strip in (None, (-2.5, 1.5), (0, 0.1)):
        risk = fourier_risk(nig(2, -0.5), strip=strip)
        assert risk.contour.item() < (strip or (0, 1.5))[1]
        assert_law(risk, stats.norminvgauss(2, -0.5), 1e-6)


def test_sensitivities_match_finite_differences():
    def by_skew(z):
        return nig(2, -0.5)(z) * (
            0.5 / 3.75**0.5 + (1j * z - 0.5) / np.sqrt(4 - (1j * z - 0.5) ** 2)
        )

    risk = fourier_risk(nig(2, -0.5), derivatives={"b": by_skew})
    slope = (fourier_risk(nig(2, -0.4999)) - fourier_risk(nig(2, -0.5001))) / 2e-4
    assert risk.var_sensitivity.item() == pytest.approx(slope.value_at_risk.item(), rel=1e-6)
    assert risk.es_sensitivity.item() == pytest.approx(slope.expected_shortfall.item(), rel=1e-6)


@pytest.mark.parametrize("weight", [1, 1e-3, 1e-9])
def test_a_formula_that_runs_on_past_a_pole(weight):
    """A Gamma loss of shape 2 is real and positive on both sides of its pole."""
    risk = fourier_risk(lambda z: (1 - weight) * normal()(z) + weight / (1 + 10j * z) ** 2)

    def beyond(q):
        return (1 - weight) * stats.norm.sf(q) + weight * stats.gamma.sf(q / 10, 2)

    var = optimize.brentq(lambda q: beyond(q) - 0.01, 0, 200, xtol=1e-13)
    tail = (1 - weight) * stats.norm.pdf(var) + weight * 20 * stats.gamma.sf(var / 10, 3)
    assert risk.contour.item() < 0.1
    assert risk.value_at_risk.item() == pytest.approx(var, rel=1e-9)
    assert risk.expected_shortfall.item() == pytest.approx(tail / 0.01, rel=1e-9)


@pytest.mark.slow
def test_a_transform_that_revives():
    risk = fourier_risk(lambda z: normal(0, 0.05)(z) * np.exp(200 * (np.exp(-1j * z) - 1)))
    counts = np.arange(500)
    beyond = stats.poisson.pmf(counts, 200) @ stats.norm.sf(risk.value_at_risk.item(), counts, 0.05)
    assert beyond == pytest.approx(0.01, rel=1e-9)


def test_an_atom_away_from_the_var_is_harmless():
    risk = fourier_risk(lambda z: 0.9 + 0.1 / (1 + 1j * z))
    assert risk.value_at_risk.item() == pytest.approx(np.log(10), rel=1e-9)
    assert risk.expected_shortfall.item() == pytest.approx(np.log(10) + 1, rel=1e-9)


@pytest.mark.parametrize("years", [1 / 252, 1, 10])
def test_heston_against_quadrature_on_the_real_axis(years):
    model = Heston(
        drift=0.05,
        reversion=1.5,
        long_run_variance=0.04,
        initial_variance=0.04,
        vol_of_vol=0.8,
        correlation=-0.7,
    )
    var = fourier_risk(lambda z: heston_characteristic(model, z, years)).value_at_risk.item()

    def integrand(u):
        return (heston_characteristic(model, u, years) * np.exp(1j * u * var)).imag / u

    area = integrate.quad(integrand, 0, 400 / years**0.5, limit=2000, epsabs=1e-11)[0]
    assert 0.5 - area / np.pi == pytest.approx(0.01, rel=1e-6)


@pytest.mark.parametrize("freedom", [3, 10])
@pytest.mark.slow
def test_a_student_law_that_passes_the_checks_is_right(freedom):
    """Written with √z², the formula is analytic right of the axis, so a low contour serves."""
    assert_law(fourier_risk(student(freedom, lambda z: np.sqrt(z**2))), stats.t(freedom), 1e-6)


@pytest.mark.parametrize(
    ("f", "message"),
    [
        (lambda z: np.exp(-np.abs(z)), "no exponential moment"),
        (lambda z: np.exp(-np.sqrt(z**2)), "no exponential moment"),
        (student(4, np.abs), "real z only"),
        (lambda z: np.exp(1000 * (np.exp(-1j * z) - 1)), "made of atoms"),
        (lambda z: np.exp(5j * z) * (0.995 + 0.005 / (1 + 1j * z)), "do not settle"),
        (lambda z: normal()(z) * (0.99 + 0.01 * np.exp(-50j * z)), "do not settle"),
        (lambda z: np.exp(-(z**4)), "not a characteristic function"),
        (lambda z: np.exp(-z), "not a characteristic function"),
        (lambda z: 2 * normal()(z), "is 1 at z = 0"),
        (lambda z: np.exp(3j * z), "constant"),
        (lambda z: np.where(abs(z) > 3, np.nan, normal()(z)), "not finite"),
        (lambda z: 1.0, "one value for each z"),
        (3, "must be a function"),
    ],
)
def test_what_cannot_be_inverted_is_refused(f, message):
    with pytest.raises(InputError, match=message):
        fourier_risk(f)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strip": (-1, 0)}, "above the real axis"),
        ({"strip": 2}, "two numbers"),
        ({"levels": [99]}, "write 0.99"),
        ({"derivatives": [normal()]}, "must map"),
        ({"derivatives": {"a": normal()}}, "'a' must be 0 at z = 0"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        fourier_risk(normal(), **options)


def test_doubtful_figures_warn():
    with pytest.warns(DistsigWarning, match="settle poorly"):
        fourier_risk(normal(1e8))
    with pytest.warns(DistsigWarning, match="holds for complex z"):
        fourier_risk(normal(), derivatives={"scale": lambda z: -(abs(z) ** 2) * normal()(z)})
