import dask
import numpy as np
import pytest
from scipy import stats

import distsig
from distsig import DistsigWarning, InputError, RunError
from distsig.models import Scattering, load_model
from distsig.models.scattering.loss import Loss
from distsig.models.scattering.metric import whitening
from distsig.stats.scattering import coefficients
from tests.helpers import assert_mean, daily_history


@pytest.fixture(scope="module")
def history():
    return distsig.read_history("example:sp500", since="2007", until="2009")


@pytest.fixture(scope="module")
def model(history):
    return Scattering.fit(history)


def returns_of(model, paths, horizon="768d", **options):
    cube = distsig.simulate(
        model, paths=paths, horizon=horizon, step="1d", dtype="float64", **options
    )
    return np.diff(np.log(cube.values[:, :, 0]))


def noise(length, seed):
    x = np.random.default_rng(seed).standard_t(5, length)
    return ((x - x.mean()) / x.std()).reshape(-1, 16)


@pytest.mark.parametrize(("length", "scales"), [(256, 2), (768, 5), (1280, 6), (3840, 9)])
def test_the_kernel_gives_the_plain_spectra(length, scales):
    path = noise(length, 0)
    loss = Loss(coefficients(path.ravel(), scales), length)
    np.testing.assert_allclose(loss.spectra(path), loss.target, atol=1e-12)


@pytest.mark.parametrize("whitened", [False, True])
@pytest.mark.parametrize(("length", "scales"), [(512, 5), (1280, 6)])
def test_the_gradient_matches_finite_differences(length, scales, whitened):
    loss, path = Loss(coefficients(noise(length, 0).ravel(), scales), length), noise(length, 1)
    if whitened:
        loss.metric = whitening([loss.jacobian(path)], len(loss.target))
    gradient, spare = np.empty_like(path), np.empty_like(path)
    loss(path, gradient)
    for seed in range(2, 7):
        step = 1e-6 * noise(length, seed)
        slope = (loss(path + step, spare) - loss(path - step, spare)) / 2
        assert slope == pytest.approx(np.sum(gradient * step), rel=1e-5)


def test_every_path_has_the_historys_spectra_and_is_its_own(history, model):
    observed, drawn = np.diff(np.log(history.values[:, 0])), returns_of(model, 4)
    target, found = coefficients(observed, 6), coefficients(drawn, 6)
    np.testing.assert_allclose(found.phi2 / target.phi2, 1, atol=0.006)
    for name in ("phi1", "phi3", "phi4", "signs"):
        assert abs(getattr(found, name) - getattr(target, name)).max() < 0.006
    assert abs(np.corrcoef(drawn)[np.triu_indices(4, 1)]).max() < 0.2


def test_a_path_depends_on_its_number_alone(model, client):
    spread = returns_of(model, 5, chunk_paths=2, seed=3)
    with dask.config.set(scheduler="sync"):
        np.testing.assert_array_equal(returns_of(model, 3, seed=3), spread[:3])
        monthly = distsig.simulate(model, paths=2, horizon="1y", seed=3, dtype="float64").values
        assert not np.array_equal(returns_of(model, 1, seed=4), spread[:1])
    np.testing.assert_allclose(np.log(monthly[:, 1:, 0]), spread[:2].cumsum(axis=1)[:, 20:252:21])


def test_the_end_of_a_path_is_not_pinned(model):
    ends = returns_of(model.replace(tolerance=0.05), 150).sum(axis=1)
    assert_mean(ends, (model.drift - model.volatility**2 / 2) * 768 / 252)
    assert 0.3 < ends.std() / (model.volatility * (768 / 252) ** 0.5) < 1.5


def test_a_path_that_does_not_converge_stops_the_simulation(model):
    with pytest.raises(RunError, match=r"Path 0 .* did not converge: 2 attempt"):
        returns_of(model.replace(evaluations=3, attempts=2), 1)


def test_a_second_attempt_is_reported_and_meets_the_tolerance(history, model, monkeypatch):
    from distsig.models.scattering.synthesis import Synthesiser

    usual = Synthesiser.attempt

    def first_is_cut_short(self, streams, attempt, tolerance, evaluations):
        return usual(self, streams, attempt, tolerance, evaluations if attempt else 2)

    monkeypatch.setattr(Synthesiser, "attempt", first_is_cut_short)
    with pytest.warns(DistsigWarning, match="Path 0 .* only at attempt 2"):
        (drawn,) = returns_of(model, 1)
    np.testing.assert_allclose(coefficients(drawn, 6).phi1, model.phi1, atol=0.006)


@pytest.mark.filterwarnings("ignore:No path was found with exactly")
def test_each_lambda_moves_its_own_part_of_the_spectra(model):
    def spectra(**changes):
        return coefficients(returns_of(model.replace(tolerance=0.004, **changes), 1)[0], 6)

    plain = spectra()
    assert abs(spectra(skewness=0).phi3).max() < 0.1 * abs(plain.phi3).max()
    even = spectra(asymmetry=0)
    assert abs(even.phi3.imag).max() < 0.1 * abs(plain.phi3.imag).max()
    np.testing.assert_allclose(even.phi3.real, plain.phi3.real, atol=0.02)
    halfway = (plain.phi1 + np.pi / 4) / 2
    assert abs(spectra(sparsity=0.5).phi1 - halfway).mean() < abs(plain.phi1 - halfway).mean() / 2
    white = coefficients(np.random.default_rng(0).normal(size=(100, 768)), 6).phi4[:, :35].mean(0)
    whole, alone, together = (
        np.linalg.norm(each.phi4[:35] - white)
        for each in (plain, spectra(kurtosis=0.5), spectra(kurtosis=0.5, sparsity=0.5))
    )
    # Φ₁ fixes the total variance of each modulus, so Φ₄ alone can go only part of the way.
    assert together < alone < 0.9 * whole
    gaussian = spectra(skewness=0, sparsity=0, kurtosis=0)
    np.testing.assert_allclose(gaussian.phi1, np.pi / 4, atol=0.02)


def test_spectra_that_no_path_has_are_reported(model):
    with pytest.warns(DistsigWarning, match="nearest that were, which differ by"):
        distsig.simulate(model.replace(skewness=1.5), paths=1, horizon="1y")
    with pytest.raises(InputError, match=r"deformed so far.*'skewness', 'kurtosis'"):
        distsig.simulate(model.replace(skewness=3, kurtosis=3), paths=1, horizon="1y")


def test_the_model_file_round_trips(model, tmp_path):
    model.save(tmp_path / "m.yaml")
    assert load_model(tmp_path / "m.yaml") == model
    assert str(model.fitted_until) == "2009-12-31"


def test_bad_input(model):
    with pytest.raises(InputError, match="at least 256"):
        Scattering.fit(daily_history(np.random.default_rng(0).normal(0, 0.01, 200)))
    with pytest.raises(InputError, match="phi3 needs 27"):
        model.replace(phi3=model.phi3[1:])
    with pytest.raises(InputError, match="need a length of 448"):
        model.replace(length=300)
    with pytest.raises(InputError, match="at most 65,536"):
        distsig.simulate(model, paths=1, horizon="300y")
    with pytest.raises(InputError, match="not a whole number of its periods"):
        distsig.simulate(model, paths=1, horizon="1y", step="1w")


@pytest.mark.slow
def test_paths_match_the_sp500_on_statistics_outside_the_loss():
    """The history should pass for one more path."""

    def facts(x):
        z = (x - x.mean()) / x.std()
        sums = [np.convolve(z, np.ones(lag), "valid") for lag in (1, 5, 25)]
        return [
            stats.kurtosis(z),
            *np.quantile(z, [0.001, 0.999]),
            np.mean([np.mean(z[:-lag] * z[lag:] ** 2) for lag in range(1, 21)]),
            *(np.mean(abs(each) ** 3) for each in sums),
        ]

    history = distsig.read_history("example:sp500")
    drawn = [facts(x) for x in returns_of(Scattering.fit(history), 60, "5030d")]
    observed = np.array(facts(np.diff(np.log(history.values[:, 0]))))
    scores = (observed - np.mean(drawn, axis=0)) / np.std(drawn, axis=0)
    assert abs(scores).max() < 4.5, scores
    assert abs(np.mean(drawn, axis=0) / observed - 1).max() < 0.25
