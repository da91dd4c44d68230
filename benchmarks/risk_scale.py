"""Risk at scale: the thesis's backtest on one worker and two, and the memory of exact VaR and ES.

python benchmarks/risk_scale.py [backtest] [memory]
"""

import math
import sys
import time

from distributed import Client, LocalCluster
from scipy import stats
from timing import machine, peak_megabytes

import distsig


def cluster(workers: int, **options: str) -> LocalCluster:
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        **options,
    )


def backtest() -> None:
    """Delpini §5.3: both models, 255 windows of 745 returns, one chain of 10,000 sweeps each."""
    history = distsig.read_history("example:sp500", until="2008-03")
    options = {"methods": ["mu-ppm", "sigma-ppm"], "levels": [0.99, 0.95], "window": 745}
    options |= {"prior": "thesis", "chains": 1, "draws": 9000, "warmup": 1000}
    seconds, results = {}, {}
    for workers in (1, 2):
        with cluster(workers) as started, Client(started):
            distsig.backtest(history, periods=8, **options)  # loads the kernels
            start = time.perf_counter()
            results[workers] = distsig.backtest(history, periods=255, **options)
            seconds[workers] = time.perf_counter() - start
        print(f"{workers} worker(s): {seconds[workers]:.1f} s")
    same = results[1].tests.equals(results[2].tests)
    print(f"Speed-up {seconds[1] / seconds[2]:.2f}; the same numbers: {same}\n\n{results[2]}\n")


def memory(paths: int = 10**8) -> None:
    """One year of one asset, drawn anew in each pass, beside the closed form."""
    model = distsig.models.GBM(assets="equity", drift=0.07, volatility=0.2)
    cube = distsig.simulate(model, paths=paths, horizon="1y", step="1y", seed=1, dtype="float64")
    with cluster(2, memory_limit="1GB") as started, Client(started) as client:
        start = time.perf_counter()
        risk = distsig.measure_risk(cube, levels=0.995).squeeze()
        seconds, peaks = time.perf_counter() - start, client.run(peak_megabytes)
    print(f"{paths:,} outcomes in {seconds:.1f} s; peak MB of the workers: {[*peaks.values()]}")
    law = stats.lognorm(0.2, scale=math.exp(0.07 - 0.2**2 / 2))
    edge = law.ppf(0.005)
    exact = {"var": 1 - edge, "es": 1 - law.expect(ub=edge, conditional=True)}
    for name, key in (("value_at_risk", "var"), ("expected_shortfall", "es")):
        low, high = risk[f"{key}_low"].item(), risk[f"{key}_high"].item()
        print(f"{name} {risk[name].item():.6f} ({low:.6f} to {high:.6f}); exact {exact[key]:.6f}")


if __name__ == "__main__":
    print(machine())
    for name in sys.argv[1:] or ("backtest", "memory"):
        {"backtest": backtest, "memory": memory}[name]()
