"""Ten-asset LMARCH, draws included, beside the same process in batched NumPy.

    python benchmarks/lmarch.py

The baseline is timed at several block sizes, and its fastest counts.
"""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from limits import share
from numpy.typing import NDArray
from timing import Row, print_table, race, simulated

from distsig.jobs.plan import plan_job
from distsig.models import LMARCH

Floats = NDArray[np.float64]
PATHS, STEPS = 4096, 240


def numpy_block(model: LMARCH, paths: int, rng: np.random.Generator) -> Floats:
    """All paths advance together, with batched linear algebra and in-place updates."""
    p, assets = model._process(1 / 12), len(model.assets)
    rows, columns = np.tril_indices(assets)
    averages = np.repeat(p.averages.T[:, None], paths, axis=1)  # (component, path, packed)
    covariance, product = np.zeros((paths, assets, assets)), np.empty(averages.shape[1:])
    drift = p.drift + p.drift_spread * rng.standard_normal((paths, assets))
    now = len(p.prices) - 1
    prices = np.empty((now + STEPS + 1, paths, assets))
    prices[: now + 1] = p.prices[:, None]
    theta, gain = 1 - p.mixing_mean**2, p.gain[:, 0].copy()
    for t in range(now, now + STEPS):
        covariance[:, rows, columns] = p.base + np.tensordot(gain, averages, 1)
        root = np.linalg.cholesky(covariance)
        mixing = np.sqrt((p.freedom - 2) / rng.chisquare(p.freedom, (paths, 1)))
        innovations = rng.standard_normal((paths, assets)) * mixing
        gamma = np.sqrt(np.einsum("pii->pi", covariance)) * p.skew
        for i in range(assets):  # forward substitution; np.linalg.solve is slower
            gamma[:, i] -= np.einsum("pk,pk->p", root[:, i, :i], gamma[:, :i])
            gamma[:, i] /= root[:, i, i]
        shrink = (1 + theta * np.einsum("pi,pi->p", gamma, gamma)[:, None]) ** -0.5
        along = np.einsum("pi,pi->p", gamma, innovations)[:, None] * theta * shrink / (1 + shrink)
        innovations += shrink * (mixing - p.mixing_mean - along) * gamma
        shocks = np.einsum("pij,pj->pi", root, innovations)
        growth = 1 + drift + shocks * p.scale
        for lag, feedback, discount in zip(p.lags, p.feedback, p.discount, strict=True):
            growth += feedback * (prices[t] / prices[t - lag] * discount - 1)
        moved = np.maximum(prices[t] * growth, p.floor)
        prices[t + 1] = np.where(prices[t] <= p.floor, p.floor, moved)
        np.multiply(shocks[:, rows], shocks[:, columns], out=product)
        averages *= p.decay[:, None, None]
        averages += product
    return prices[now:].swapaxes(0, 1)


def with_numpy(model: LMARCH, block: int) -> list[Floats]:
    """The baseline, block by block."""
    rng = np.random.default_rng(0)
    return [numpy_block(model, block, rng) for _ in range(PATHS // block)]


def rows() -> Iterator[Row]:
    """Check that both draw one law, then time them."""
    model = plan_job(Path(__file__).parents[1] / "configs/million.yaml").candidates[0].model
    own = partial(simulated, model, PATHS, f"{STEPS}mo", "1mo")
    ends = [np.log(x[:, -1]) for x in (own(), with_numpy(model, PATHS)[0])]
    error = ends[0].std(axis=0) * (2 / PATHS) ** 0.5
    assert (abs(ends[0].mean(axis=0) - ends[1].mean(axis=0)) < 4.5 * error).all()
    assert (abs(ends[0].std(axis=0) - ends[1].std(axis=0)) < 9 * error).all()

    rivals = {f"NumPy, blocks of {b}": partial(with_numpy, model, b) for b in (256, 1024, 4096)}
    seconds = race({"distsig": own, **rivals}, rounds=9)
    time = seconds.pop("distsig")
    limit = share(time, normals=PATHS * STEPS * (len(model.assets) + 1))
    yield Row.of_ratio(
        "LMARCH, ten assets", "batched NumPy", min(seconds.values()) / time, 12, limit
    )


if __name__ == "__main__":
    print_table(rows())
