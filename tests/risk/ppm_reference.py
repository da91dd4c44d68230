"""The partition models the plain way: by enumeration, and by the thesis's own Gibbs scheme.

Hyperparameters are a mapping in the returns' units, with every key given.
"""

import math

import numpy as np
from scipy import special, stats


def partitions(count):
    """Every partition, as labels that number the clusters in order of appearance."""
    found = [(0,)]
    for _ in range(count - 1):
        found = [(*each, k) for each in found for k in range(max(each) + 2)]
    return found


def _given_means(y, together, prior):
    """Given the partition, y is multivariate Student and its means are a regression on it."""
    nu, scale, gap = prior["nu0"], prior["lambda0"], y - prior["m"]
    shape = np.eye(len(y)) + prior["tau2"] * together
    solved = np.linalg.solve(shape, gap)
    evidence = stats.multivariate_t(shape=shape * scale / nu, df=2 * nu).pdf(gap)
    variance = (scale + gap @ solved / 2) / (nu + len(y) / 2 - 1)
    return evidence, prior["m"] + prior["tau2"] * together @ solved, variance


def _given_variances(y, together, prior):
    """The variances integrate out in closed form, and the common mean on a grid."""
    nu, scale = prior["nu0"], prior["lambda0"]
    mu = prior["m"] + math.sqrt(prior["mean_variance"]) * np.linspace(-8, 8, 1601)
    weight, variance = np.exp(-((mu - prior["m"]) ** 2) / (2 * prior["mean_variance"])), 0
    for members in np.unique(together, axis=0):
        shape, rate = nu + members.sum() / 2, scale + ((y[members, None] - mu) ** 2).sum(axis=0) / 2
        weight = weight * scale**nu * special.gamma(shape) / special.gamma(nu) / rate**shape
        variance = variance + members.mean() * rate / (shape - 1)
    means = np.full(len(y), np.average(mu, weights=weight))
    return weight.sum(), means, np.average(variance, weights=weight)


def exact_posterior(model, y, prior):
    """Each partition's probability, each return's mean, and the returns' average variance."""
    given = _given_means if model == "mu-ppm" else _given_variances
    rows = []
    for labels in partitions(len(y)):
        evidence, means, variance = given(y, np.equal.outer(labels, labels), prior)
        cohesion = np.prod(prior["c"] * special.gamma(np.bincount(labels)))
        rows.append([cohesion * evidence, variance, *means])
    rows = np.array(rows)
    chances = rows[:, 0] / rows[:, 0].sum()
    return chances, chances @ rows[:, 2:], chances @ rows[:, 1]


def plain_gibbs(model, y, prior, sweeps, rng):
    """Eqs. 4.13 to 4.21, one return at a time and vectorised over clusters, so O(T·clusters).

    Gives each sweep's number of clusters, largest share, average mean and average variance.
    """
    m, tau2, nu, scale, c = (prior[key] for key in ("m", "tau2", "nu0", "lambda0", "c"))
    by_mean, count, out = model == "mu-ppm", len(y), []
    labels, sizes = np.zeros(count, dtype=int), np.array([float(count)])
    own = np.array([y.mean() if by_mean else y.var()])
    for _ in range(sweeps):
        if by_mean:
            squares = ((own - m) ** 2).sum() / tau2 + ((y - own[labels]) ** 2).sum()
            common = (scale + squares / 2) / rng.gamma(nu + (count + len(own)) / 2)
            fresh = c / math.sqrt(1 + tau2) * np.exp(-((y - m) ** 2) / (2 * common * (1 + tau2)))
        else:
            precision = 1 / prior["mean_variance"] + (sizes / own).sum()
            total = m / prior["mean_variance"] + (y / own[labels]).sum()
            common = rng.normal(total / precision, precision**-0.5)
            fresh = c * special.poch(nu, 0.5) * scale**nu
            fresh /= (scale + (y - common) ** 2 / 2) ** (nu + 0.5)

        def density(value, common=common):
            if by_mean:
                return np.exp(-((y - value) ** 2) / (2 * common))
            return np.exp(-((y - common) ** 2) / (2 * value)) / math.sqrt(value)

        table = np.column_stack([density(value) for value in own])
        for t, uniform in enumerate(rng.random(count).tolist()):
            sizes[labels[t]] -= 1
            running = (sizes * table[t]).cumsum()
            k = running.searchsorted(uniform * (running[-1] + fresh[t]), "right")
            if k == len(own):
                if by_mean:
                    share = tau2 / (1 + tau2)
                    value = rng.normal(m + share * (y[t] - m), math.sqrt(common * share))
                else:
                    value = (scale + (y[t] - common) ** 2 / 2) / rng.gamma(nu + 0.5)
                own, sizes = np.append(own, value), np.append(sizes, 0)
                table = np.column_stack([table, density(value)])
            labels[t] = k
            sizes[k] += 1
        labels, sizes = (np.cumsum(sizes > 0) - 1)[labels], sizes[sizes > 0]

        if by_mean:
            weight = sizes + 1 / tau2
            own = rng.normal((np.bincount(labels, y) + m / tau2) / weight, np.sqrt(common / weight))
        else:
            own = (scale + np.bincount(labels, (y - common) ** 2) / 2) / rng.gamma(nu + sizes / 2)
        pair = (sizes @ own / count, common)
        out.append([len(own), sizes.max() / count, *(pair if by_mean else pair[::-1])])
    return np.array(out)
