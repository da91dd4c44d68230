"""Convergence of Markov chains (Vehtari, Gelman, Simpson, Carpenter and Bürkner, 2021).

Both measures take draws (chain, draw), and give NaN if the draws are all the same.
"""

import numpy as np
from scipy import fft, special

from distsig.core.arrays import Floats


def _halves(draws: Floats) -> Floats:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: Floats) -> Floats:
    """Of the ranks among all chains; ties share their mean rank."""
    _, position, counts = np.unique(draws.ravel(), return_inverse=True, return_counts=True)
    ranks = counts.cumsum() - (counts - 1) / 2
    return special.ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))[position].reshape(draws.shape)


def _variances(scores: Floats) -> tuple[float, float]:
    """The variance within chains, and the estimate of the whole that adds that between them."""
    within = scores.var(axis=1, ddof=1).mean()
    return within, within * (1 - 1 / scores.shape[1]) + scores.mean(axis=1).var(ddof=1)


def r_hat(draws: Floats) -> float:
    """Rank-normalised split R-hat: near 1 if the chains agree in both location and spread.

    >>> draws = np.random.default_rng(0).normal(size=(4, 1000))
    >>> r_hat(draws) < 1.01, r_hat(draws + np.arange(4)[:, None]) > 1.4
    (True, True)
    """
    halves = _halves(draws)
    folded = np.abs(halves - np.median(halves))
    within, whole = np.transpose([_variances(_normal_scores(each)) for each in (halves, folded)])
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.sqrt(np.fmax(*(whole / within))))


def bulk_ess(draws: Floats) -> float:
    """How many independent draws would locate the centre of the distribution as well."""
    scores = _normal_scores(_halves(draws))
    if not np.ptp(scores):
        return np.nan
    length = scores.shape[1]
    padded = fft.next_fast_len(2 * length)
    spectrum = np.abs(fft.rfft(scores - scores.mean(axis=1, keepdims=True), padded)) ** 2
    covariance = fft.irfft(spectrum.mean(axis=0), padded)[:length] / length
    within, whole = _variances(scores)
    correlation = np.r_[1, 1 - (within - covariance[1:]) / whole]
    # Geyer's rule: sum pairs of lags while they are positive, and never let them rise.
    pairs = correlation[: max((length - 1) // 2, 1) * 2].reshape(-1, 2).sum(axis=1)
    stop = int(np.argmax(np.r_[pairs[:-1] <= 0, True]))
    last = correlation[2 * stop] if pairs[stop] >= 0 else max(correlation[2 * stop], 0)
    time = 2 * np.minimum.accumulate(pairs[:stop]).sum() - 1 + last
    return float(scores.size / max(time, 1 / np.log10(scores.size)))
