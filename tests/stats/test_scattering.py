import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import distsig
from distsig.stats.scattering import coefficients, kurtosis_scales, skew_scales
from distsig.stats.wavelets import filter_powers, mirrored
from tests.helpers import assert_mean, daily_history


def sp500():
    return np.diff(np.log(distsig.read_history("example:sp500").values[:, 0]))


@given(st.integers(28, 5000))
def test_the_filters_satisfy_littlewood_paley(length):
    powers = filter_powers(length, min(9, (length // 7).bit_length() - 1))
    np.testing.assert_allclose((powers + mirrored(powers)).sum(axis=0), 2, rtol=1e-13)
    assert not powers[:-1, 0].any()


def test_the_wavelets_are_battle_lemaries_at_the_papers_centres():
    """Mallat's closed form for the cubic spline (A Wavelet Tour of Signal Processing)."""

    def scaling(cycles):
        c, s = np.cos(np.pi * cycles) ** 2, np.sin(np.pi * cycles) ** 2
        series = (5 + 30 * c + 30 * s * c + 70 * c**2 + 2 * s**2 * c + 2 / 3 * s**3) / 105
        return np.sinc(cycles) ** 8 / series

    length = 2**14
    powers, frequency = filter_powers(length, 9), np.arange(length) / length
    for j in (3, 6):
        cycles = frequency * 0.75 / 0.425 * 2**j
        np.testing.assert_allclose(
            powers[j], 2 * (scaling(cycles / 2) - scaling(cycles)), atol=1e-4
        )
        assert np.average(frequency, weights=powers[j]) == pytest.approx(0.425 / 2**j, rel=0.02)


def test_the_spectra_are_their_definitions_in_time():
    x, scales = sp500()[:700], 5
    filters = np.sqrt(filter_powers(len(x), scales))

    def wave(signal, j):
        return np.fft.ifft(np.fft.fft(signal) * filters[j])

    w = [wave(x - x.mean(), j) for j in range(scales + 1)]
    sigma, found = np.sqrt([np.mean(abs(each) ** 2) for each in w]), coefficients(x, scales)
    phi3 = [
        np.mean(w[j] * wave(abs(w[k]), j).conj()) / (sigma[j] * sigma[k])
        for j, k in skew_scales(scales)
    ]
    phi4 = [
        np.mean(wave(abs(w[a]), j) * wave(abs(w[b]), j).conj()) / (sigma[a] * sigma[b])
        for a, b, j in kurtosis_scales(scales)
    ]
    np.testing.assert_allclose(found.phi1, (np.mean(np.abs(w), axis=1) / sigma)[:-1] ** 2)
    np.testing.assert_allclose(found.phi2, sigma**2)
    np.testing.assert_allclose(found.phi3, phi3, atol=1e-13)
    np.testing.assert_allclose(found.phi4, phi4, atol=1e-13)
    assert found.phi2.sum() == pytest.approx(x.var())


def test_the_counts_are_the_papers():
    found = coefficients(sp500(), 9)
    assert [len(each) for each in vars(found).values()] == [9, 10, 54, 165, 10]


def test_gaussian_noise():
    found = coefficients(np.random.default_rng(0).normal(size=(100, 8192)), 6)
    assert_mean(found.phi1[:, 1:4], np.pi / 4)
    np.testing.assert_allclose(found.phi1.mean(axis=0), np.pi / 4, atol=0.008)
    assert_mean(np.hstack([found.phi3.real, found.phi3.imag]), 0)
    assert_mean(found.signs, 0.5)


def test_reversing_time_flips_the_imaginary_parts_and_a_sign_flips_the_skew():
    x = sp500()
    ahead, back, negative = (coefficients(each, 9) for each in (x, x[::-1], -x))
    assert abs(ahead.phi3.imag).max() > 0.1
    for name in ("phi1", "phi2", "phi3", "phi4", "signs"):
        np.testing.assert_allclose(getattr(back, name), getattr(ahead, name).conj(), atol=1e-12)
    np.testing.assert_allclose(negative.phi3, -ahead.phi3, atol=1e-12)
    np.testing.assert_allclose(negative.phi4, ahead.phi4, atol=1e-12)


def test_a_history_and_a_cube_of_it_have_the_same_spectra(tmp_path):
    history = distsig.read_history("example:sp500")
    cube = distsig.as_scenarios(np.tile(history.values, (3, 1, 1)), step="1d").chunk(path=2)
    one, three = distsig.scattering_spectra(history), distsig.scattering_spectra(cube)
    np.testing.assert_allclose(three.curves["low"], one.curves["mean"], atol=1e-12)
    assert len(one.to_frame()) == 248
    one.save(tmp_path / "spectra.json")


@pytest.mark.parametrize(
    ("returns", "options", "message"),
    [
        (np.zeros(100), {}, "no random variation"),
        (np.arange(20) / 1000, {}, "at least 28"),
        (np.arange(100) / 1e4, {"scales": 9}, "at most 3"),
        (np.arange(100) / 1e4, {"asset": "gold"}, "no asset 'gold'"),
    ],
)
def test_bad_requests(returns, options, message):
    with pytest.raises(distsig.InputError, match=message):
        distsig.scattering_spectra(daily_history(returns), **options)


def test_the_checks_show_that_gbm_lacks_the_spectra_of_equities():
    cube = distsig.simulate(
        distsig.models.GBM.fit("example:sp500"), paths=60, horizon="20y", step="1d"
    )
    facts = distsig.run_checks(cube, "example:sp500", window="1mo", step="1d").facts
    phi1, leverage = (facts[facts["fact"] == name] for name in ("phi1", "phi3 imaginary"))
    assert (phi1["history"] < phi1["low"]).iloc[:3].all()
    np.testing.assert_allclose(phi1["median"].iloc[:3], np.pi / 4, atol=0.01)
    assert (leverage["history"] < leverage["low"]).iloc[1:4].all()
