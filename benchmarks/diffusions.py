"""GBM and Heston beside pyesg, and one asset's LMARCH beside arch. Draws are included.

    python benchmarks/diffusions.py

pyesg takes one Euler step to each of our steps, which for Heston hold several substeps. It is
timed at several block sizes, and its fastest counts.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pyesg
from arch.univariate import RiskMetrics2006
from limits import share
from timing import Row, print_table, race, simulated

from distsig.models import GBM, LMARCH, Heston, Model, TimeGrid

PATHS = 16_384


def _with_pyesg(process: Any, start: Any, block: int) -> list[np.ndarray]:
    return [process.scenarios(start, 1 / 12, block, 240, seed) for seed in range(PATHS // block)]


def _beside_pyesg(work: str, model: Model, process: Any, start: Any, normals: float) -> Row:
    own = partial(simulated, model, PATHS, "20y", "1mo")
    ours, theirs = own()[:, 12, 0], _with_pyesg(process, start, PATHS)[0].reshape(PATHS, 241, -1)
    assert abs(ours.mean() - theirs[:, 12, 0].mean()) < 6.5 * ours.std() / PATHS**0.5
    peers = {str(block): partial(_with_pyesg, process, start, block) for block in (2048, PATHS)}
    seconds = race({"distsig": own, **peers}, rounds=3)
    time = seconds.pop("distsig")
    limit = share(time, normals=PATHS * 240 * normals)
    return Row.of_ratio(work, "pyesg", min(seconds.values()) / time, 3, limit)


def _beside_arch() -> Row:
    """arch draws a path at a time, so it gets fewer, with no burn-in."""
    model = LMARCH(assets="equity", drift=0.07, volatility=0.16)
    process, few, steps = RiskMetrics2006(), 32, 2520
    draw = np.random.default_rng(0).standard_normal
    seconds = race(
        {
            "distsig": partial(simulated, model, 2048, f"{steps}d", "1d"),
            "arch": lambda: [process.simulate([], steps, draw, burn=0) for _ in range(few)],
        }
    )
    ratio = seconds["arch"] / few / (seconds["distsig"] / 2048)
    limit = share(seconds["distsig"], normals=2048 * steps * 2)
    return Row.of_ratio("LMARCH, one asset, daily", "arch's RiskMetrics2006", ratio, 10, limit)


def rows() -> Iterator[Row]:
    """Twenty years of months, but for LMARCH."""
    yield _beside_arch()
    gbm = GBM(assets="equity", drift=0.05, volatility=0.2)
    yield _beside_pyesg("GBM", gbm, pyesg.GeometricBrownianMotion(mu=0.05, sigma=0.2), 1.0, 1)
    for noise in (0.3, 1.0):
        variances = {"initial_variance": 0.04, "long_run_variance": 0.04}
        model = Heston(drift=0.05, reversion=2, vol_of_vol=noise, correlation=-0.7, **variances)
        inner = model._substeps(TimeGrid.spanning("1mo", "1mo"))
        process = pyesg.HestonProcess(mu=0.05, theta=0.04, kappa=2, sigma=noise, rho=-0.7)
        work = f"Heston, `vol_of_vol` {noise:g} ({inner} substeps)"
        yield _beside_pyesg(work, model, process, [1.0, 0.04], inner + 1)


if __name__ == "__main__":
    print_table(rows())
