"""The samplers against exact posteriors, and the mixtures' risk against quadrature."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from distsig.errors import InputError
from distsig.risk.ppm import gibbs as module
from distsig.risk.ppm.gibbs import MODELS, gibbs
from distsig.risk.ppm.gibbs_kernel import COLUMNS, SIZE, run_gibbs
from distsig.risk.ppm.mixtures import Mixtures
from distsig.risk.ppm.priors import Prior, standard_prior
from tests.helpers import SIGMAS, assert_mean
from tests.risk.ppm_reference import exact_posterior, partitions, plain_gibbs

Y = np.array([-3.1, -0.4, 0.1, 0.3, 0.9, 2.2, 5.0])
PRIOR = {"m": 0.4, "tau2": 6.0, "mean_variance": 0.7, "nu0": 3.0, "lambda0": 1.5, "c": 0.8}


def run(model, values, *, prior=PRIOR, draws=1000, warmup=100, index=0):
    stream = np.random.SeedSequence(index)
    return gibbs(model, values, stream, prior=prior, draws=draws, warmup=warmup, index=index)


def batch_means(draws, batches=50):
    return draws.reshape(batches, -1, *draws.shape[1:]).mean(axis=1)


def summaries(laws):
    variance = (laws.shares * laws.scales**2).sum(axis=1)
    counts = np.count_nonzero(laws.shares, axis=1)
    return np.column_stack([counts, laws.shares.max(axis=1), laws.mean(), variance])


@pytest.mark.parametrize("model", MODELS)
def test_posterior_means_match_enumeration(model):
    chances, means, variance = exact_posterior(model, Y, PRIOR)
    sizes = [np.bincount(labels) for labels in partitions(len(Y))]
    shapes = chances @ [[len(each), each.max() / len(Y)] for each in sizes]
    chains = [run(model, Y, index=index) for index in range(60)]
    found = [summaries(chain.mixtures).mean(axis=0) for chain in chains]
    assert_mean(found, [*shapes, means.mean(), variance])
    if model == "mu-ppm":
        assert_mean([chain.means for chain in chains], means)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("count", "sweeps"), [(6, 10_000), pytest.param(7, 100_000, marks=pytest.mark.slow)]
)
def test_partitions_are_visited_with_their_exact_probabilities(model, count, sweeps):
    chances = exact_posterior(model, Y[:count], PRIOR)[0]
    position = {labels: i for i, labels in enumerate(partitions(count))}
    rng, y, prior = np.random.default_rng(0), np.pad(Y[:count], (0, 16 - count)), Prior(**PRIOR)
    labels, clusters, out = (
        np.zeros(count, np.uint32),
        np.zeros((32, COLUMNS)),
        np.zeros((3, 0, 32)),
    )
    visits = np.empty(sweeps, dtype=int)
    for sweep in range(-100, sweeps):
        clusters[:, SIZE] = np.bincount(labels, minlength=32)
        run_gibbs(rng, model == "mu-ppm", prior, y, labels, clusters, 1, out, np.empty(0))
        names = {}
        visits[sweep] = position[tuple(names.setdefault(k, len(names)) for k in labels.tolist())]
    shares = np.array([np.bincount(b, minlength=len(chances)) for b in visits.reshape(50, -1)])
    shares = shares / (sweeps / 50)
    common = chances * sweeps > 100  # the others are pooled, so that batch means are near normal
    assert common.sum() > 15
    assert_mean(shares[:, common], chances[common])
    assert_mean(shares[:, ~common].sum(axis=1), chances[~common].sum())


def test_many_returns_match_an_exact_recursion():
    """Several rows of lanes. With two values and a fixed mean, a cluster is a pair of counts."""
    small, large, (nu, scale, c) = 45, 8, (2.0, 0.5, 1.5)
    # Sums over the partitions of so many small and large returns, by their number of clusters.
    sums = np.zeros((small + 1, large + 1, small + large + 1))
    sums[0, 0, 0] = 1
    for a, b in list(np.ndindex(small + 1, large + 1))[1:]:
        # The cluster that holds one given return has i small returns and j large ones.
        i, j = np.mgrid[int(a > 0) : a + 1, int(a == 0) : b + 1].reshape(2, -1)
        ways = special.comb(a - 1, i - 1) * special.comb(b, j) if a else special.comb(b - 1, j - 1)
        evidence = special.poch(nu, (i + j) / 2) * scale**nu
        evidence /= (scale + (i * 0.5**2 + j * 3.0**2) / 2) ** (nu + (i + j) / 2)
        sums[a, b, 1:] = (ways * c * special.gamma(i + j) * evidence) @ sums[a - i, b - j, :-1]
    chances = sums[-1, -1] / sums[-1, -1].sum()

    values = np.random.default_rng(0).permutation(np.repeat([0.5, -3.0], [small, large]))
    prior = {"m": 0, "mean_variance": 1e-20, "nu0": nu, "lambda0": scale, "c": c}
    counts = summaries(run("sigma-ppm", values, prior=prior, draws=60_000).mixtures)[:, 0]
    likely = np.flatnonzero(chances > 0.01)
    assert_mean(batch_means(counts[:, None] == likely), chances[likely])
    assert_mean(batch_means(counts), chances @ np.arange(len(chances)))


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_the_kernel_agrees_with_the_thesis_scheme(model):
    values = np.random.default_rng(1).standard_t(3, 50)
    plain = batch_means(plain_gibbs(model, values, PRIOR, 8500, np.random.default_rng(2))[500:])
    fast = batch_means(summaries(run(model, values, draws=100_000).mixtures))
    assert_mean(plain - fast, 0)


def test_returns_so_far_out_that_their_weights_underflow():
    values = np.r_[np.random.default_rng(0).normal(size=20_000), 1e5, 1e5]
    chain = run("mu-ppm", values, prior={"tau2": 1.0, "m": 0.0, "c": 1e-6}, draws=20, warmup=20)
    # Together they are shrunk to two thirds (eq. 4.16); apart it would be a half.
    error = chain.mixtures.scales[:, 0].mean() / np.sqrt(3 * 20)
    assert chain.means[-2:] == pytest.approx(2e5 / 3, abs=SIGMAS * error)


def test_a_chain_that_outgrows_its_room_is_repeated(monkeypatch):
    values, prior = np.random.default_rng(0).normal(size=200), {"c": 30}
    grown = run("sigma-ppm", values, prior=prior, draws=20).mixtures
    assert grown.shares.shape[1] > module._ROOMS[0]
    monkeypatch.setattr(module, "_ROOMS", (500,))
    assert np.array_equal(
        run("sigma-ppm", values, prior=prior, draws=20).mixtures.scales, grown.scales
    )
    with pytest.raises(InputError, match="hundreds of clusters"):
        run("sigma-ppm", np.tile(values, 5), prior={"c": 1e6})


def test_chains_start_apart():
    values = np.random.default_rng(0).normal(size=500)
    first = [run("mu-ppm", values, draws=1, warmup=0, index=i).mixtures for i in (0, 1, 3)]
    assert [laws.shares.size for laws in first[:2]] == [1, 2]
    assert first[2].shares.size > 4


def test_the_thesis_prior_is_table_4_1():
    found = standard_prior({"base": "thesis", "c": 2}, centre=0.001, spread=0.01, count=1000)
    assert found == pytest.approx(Prior(-0.1, 1000, 0.01 / 1000 / 1e-4, 2.01, 101, 2))


COMPONENT = st.tuples(st.floats(1e-4, 1), st.floats(-30, 30), st.floats(0.01, 20))


@given(st.lists(COMPONENT, min_size=1, max_size=5), st.floats(1e-12, 0.999))
def test_var_is_the_mixtures_quantile(components, tail):
    shares, means, scales = np.array(components).T.copy()
    shares /= shares.sum()
    loss, shortfall = Mixtures(shares[None], means[None], scales[None]).risk(np.array([tail]))
    assert shares @ stats.norm.cdf(-loss.item(), means, scales) == pytest.approx(tail, rel=1e-8)
    assert shortfall >= loss


def test_es_and_both_rules_by_quadrature():
    shares, means, scales = np.array([[0.9, 0.08, 0.02], [0.1, -1, -6], [1, 2.5, 0.5]])
    laws = Mixtures(*(np.pad(each, (0, 1))[None] for each in (shares, means, scales)))

    def moment(power, upper=40):
        def integrand(x):
            return x**power * shares @ stats.norm.pdf(x, means, scales)

        return integrate.quad(integrand, -40, upper, points=[-6])[0]

    loss, shortfall = laws.risk(np.array([0.025]))
    assert shortfall.item() == pytest.approx(-moment(1, -loss.item()) / 0.025)
    assert laws.volatility().item() ** 2 == pytest.approx(moment(2) - moment(1) ** 2)
    # The formula of §5.3.
    thesis = -shares @ means + shares @ scales * np.sqrt(2) * special.erfcinv(2 * 0.025)
    assert laws.averaged().risk(np.array([0.025]))[0].item() == pytest.approx(thesis)
