"""The PDE signature kernel beside pysiglib, and large work within 2 GB a worker.

    python benchmarks/gram.py [speed] [matrix] [million]

`speed` gives each side its fastest setting that reaches an accuracy, on one thread. `matrix` saves
the Gram matrix of 20,000 paths (3.2 GB). `million` runs the default test on a million 20-year paths
of ten assets, drawing them on the way.
"""

import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from timing import machine, peak_megabytes, race

import distsig
from distsig.jobs.clusters.connect import connect
from distsig.jobs.clusters.settings import ClusterSection
from distsig.jobs.plan import plan_job
from distsig.models import GBM
from distsig.signatures.path_kernels import SignatureKernel
from distsig.signatures.transforms import find_transform


def yearly_paths(count: int) -> np.ndarray:
    """Lead-lag paths of monthly log-prices."""
    model = GBM(assets="equity", drift=0.07, volatility=0.2)
    logs = np.log(distsig.simulate(model, paths=count, horizon="1y", dtype="float64").values)
    return find_transform("lead-lag").apply(logs).copy()


def speed() -> None:
    """For 256 × 256 different pairs, so that neither side gains from symmetry."""
    import pysiglib

    x, y = (half.copy() for half in np.split(yearly_paths(512), 2))
    for name, width in (("linear", None), ("RBF", 0.5)):
        static = width and pysiglib.RBFKernel(2 * width**2)
        peer = partial(pysiglib.sig_kernel_gram, x, y, static_kernel=static, n_jobs=1)
        exact = peer(method="polynomial", order=12)
        ours = {f"order {k}": partial(SignatureKernel(width, k), x, y) for k in (2, 3, 4, 5, 6)}
        theirs = {
            f"polynomial {k}": partial(peer, method="polynomial", order=k) for k in range(2, 7)
        }
        theirs |= {f"dyadic {k}": partial(peer, dyadic_order=k) for k in (0, 1, 2)}
        errors = {key: np.abs(run() - exact).max() for key, run in (ours | theirs).items()}
        seconds = race(ours | theirs, rounds=2)
        for accuracy in (1e-3, 1e-6):
            own, other = (
                min((key for key in side if errors[key] <= accuracy), key=seconds.__getitem__)
                for side in (ours, theirs)
            )
            print(
                f"{name}, {accuracy:g}: {own} {seconds[own] / len(x) ** 2 * 1e6:.1f} µs a pair; "
                f"pysiglib ({other}) takes {seconds[other] / seconds[own]:.1f} times as long"
            )


def matrix() -> None:
    """And compare a sample of its entries with pysiglib's."""
    import pysiglib  # here, or each worker would load it, and torch with it

    paths = yearly_paths(20_000)
    with (
        tempfile.TemporaryDirectory() as folder,
        connect(ClusterSection(workers=2, memory_limit="2GB")) as client,
    ):
        start = time.perf_counter()
        gram = distsig.gram_matrix(paths, out=Path(folder, "gram.zarr"))
        seconds, peak = time.perf_counter() - start, max(client.run(peak_megabytes).values())
        some = paths[::250].copy()
        exact = pysiglib.sig_kernel_gram(some, some, method="polynomial", order=12)
        error = np.abs(gram[::250, ::250].compute() - exact).max()
    print(f"20,000 paths: {seconds:.0f} s, peak {peak} MB a worker, largest error {error:.1e}")


def million() -> None:
    """Against 40 years drawn from the same model."""
    (candidate,) = plan_job(Path(__file__).parents[1] / "configs/million.yaml").candidates
    history = distsig.simulate(candidate.model, paths=1, horizon="40y", seed=2)
    with connect(ClusterSection(workers=2, memory_limit="2GB")) as client:
        start = time.perf_counter()
        result = distsig.validate(candidate.cube, history)
        seconds, peak = time.perf_counter() - start, max(client.run(peak_megabytes).values())
    print(f"A million paths: {seconds:.0f} s, peak {peak} MB a worker, p = {result.p_value}")


if __name__ == "__main__":
    print(machine())
    for study in (speed, matrix, million):
        if study.__name__ in sys.argv[1:] or not sys.argv[1:]:
            study()
