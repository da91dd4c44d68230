"""Validating a million one-year paths, beside the paper's Gram recipe for 4,000.

    python benchmarks/validation.py

The recipe is that of Andrès, Boumezoued and Jourdain (2024): signatures by iisignature, the Gram
matrix of both samples, its centred eigenvalues, and draws from the spectral null.
"""

import dask
import iisignature
import numpy as np
from numpy.typing import NDArray
from timing import machine, race

import distsig
from distsig.signatures.transforms import find_transform

Floats = NDArray[np.float64]


def gram_recipe(history: Floats, scenarios: Floats) -> float:
    """The p-value, from two samples of log-price paths."""
    m, n = len(history), len(scenarios)
    corners = find_transform("lead-lag").apply(np.concatenate([history, scenarios]))
    features = iisignature.sig(np.ascontiguousarray(corners), 4)
    gram = features @ features.T
    xx, yy = gram[:m, :m], gram[m:, m:]
    statistic = (xx.sum() - xx.trace()) / (m * (m - 1)) + (yy.sum() - yy.trace()) / (n * (n - 1))
    statistic -= 2 * gram[:m, m:].mean()
    means = gram.mean(axis=0)
    values = np.linalg.eigvalsh(gram - means - means[:, None] + means.mean())[-20:]
    null = (np.random.default_rng(0).standard_normal((10_000, 20)) ** 2 - 1) @ values / (m * n)
    return float((null >= statistic).mean())


if __name__ == "__main__":
    dask.config.set(scheduler="synchronous")
    history = distsig.read_history("example:us-market")
    cube = distsig.simulate(
        distsig.models.GBM.fit(history, step="1mo"), paths=10**6, horizon="1y"
    ).compute()
    years = np.lib.stride_tricks.sliding_window_view(np.log(history.values[:, 0]), 13)[::12]
    few = np.log(cube.values[:4000], dtype=float)
    rivals = {
        "default test, 1,000,000 paths": lambda: distsig.validate(cube, history),
        "the paper's test, 1,000,000 paths": lambda: distsig.validate(
            cube, history, null="spectral"
        ),
        "Gram recipe, 4,000 paths": lambda: gram_recipe(years[:, :, None], few),
    }
    print(machine())
    for name, seconds in race(rivals, rounds=3).items():
        print(f"{name}: {seconds:.2f} s")
