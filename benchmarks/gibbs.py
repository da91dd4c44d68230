"""The partition models: their samplers' speed, their VaR's accuracy, and the outlier search.

    python benchmarks/gibbs.py [speed] [accuracy] [outliers]

`speed` races the kernel, on one thread, against the thesis's scheme in NumPy with the same order
of work. The others use simulated returns, for which the right answer is known.
"""

import sys
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from timing import machine, race

from distsig.risk.laws import Normal, Student
from distsig.risk.outliers_search import Yardstick, best_partition, posterior_means
from distsig.risk.ppm.gibbs import MODELS, gibbs
from distsig.risk.ppm.priors import standard_prior
from distsig.risk.returns import Observed

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.risk.ppm_reference import plain_gibbs

TAIL = np.array([0.01])


def speed(sweeps: int = 300) -> None:
    """On the last 1,000 days of example:sp500. Both sides start from one cluster."""
    values = Observed("example:sp500", window="1000d").returns()[0].values
    centre, spread = values.mean(), values.std(ddof=1)
    for model, prior in product(MODELS, ("scaled", "thesis")):
        standard = standard_prior(prior, centre, spread, len(values))._asdict()
        plain = partial(plain_gibbs, model, (values - centre) / spread, standard, sweeps)
        stream = np.random.SeedSequence(0)
        ours = partial(gibbs, model, values, stream, prior=prior, draws=sweeps, warmup=0)
        clusters = np.count_nonzero(ours().mixtures.shares) / sweeps
        seconds = race({"ours": ours, "plain": partial(plain, np.random.default_rng(0))}, rounds=3)
        print(
            f"{model}, {prior} prior, {clusters:.1f} clusters: "
            f"{seconds['ours'] / sweeps * 1e6:.0f} µs a sweep; "
            f"NumPy takes {seconds['plain'] / seconds['ours']:.0f} times as long"
        )


def _ratios(model: str, law: Normal | Student, count: int, seed: int) -> list[float]:
    values = law.quantile(np.random.default_rng(seed).uniform(size=count))
    run = partial(gibbs, model, values, np.random.SeedSequence(seed), draws=400, warmup=200)
    laws, truth = run(prior="scaled").mixtures, -law.quantile(TAIL)[0]
    # Table 4.1 as it would act on these returns if their standard deviation were 1%.
    thesis = run(prior={"base": "thesis", "lambda0": 101 * values.var()}).mixtures
    losses, shortfalls = laws.risk(TAIL)
    low, high = np.quantile(losses, [0.05, 0.95])
    averages = [each.averaged().risk(TAIL)[0].mean() / truth for each in (laws, thesis)]
    shortfall = shortfalls.mean() / law.shortfall(TAIL)[0]
    return [losses.mean() / truth, shortfall, low < truth < high, *averages]


def accuracy(samples: int = 200) -> None:
    """Mean estimates at 99% as multiples of the truth, and how often a 90% interval holds it."""
    print(
        "model, law, returns: VaR, ES, coverage; VaR by the average rule; and by the thesis's prior"
    )
    laws = {"normal": Normal(0, 1), "Student 4": Student(0, 1, 4)}
    for model, name, count in product(MODELS, laws, (100, 250, 1000)):
        found = np.mean([_ratios(model, laws[name], count, i) for i in range(samples)], axis=0)
        print(f"{model}, {name}, {count}:", *(f"{each:.2f}" for each in found), flush=True)


def _apart(values: np.ndarray, threshold: float, seed: int) -> np.ndarray:
    """As `find_outliers`, with one chain."""
    scores = Yardstick.of(values, threshold).capped(values)
    if np.abs(scores).max() < threshold:
        return np.zeros(len(values), dtype=bool)
    means = posterior_means(scores, np.random.SeedSequence(seed), 0)
    return best_partition(scores, means, threshold)


def outliers(samples: int = 100) -> None:
    """The share of normal series with a false alarm, and of planted outliers that are found."""
    print("returns, threshold: false alarms; found at 5, 6 and 8 standard deviations")
    for count, threshold in product((100, 1000, 5000), (3, 5)):
        found = np.zeros((samples, 4))
        for seed in range(samples):
            values = np.random.default_rng(seed).normal(size=count)
            found[seed, 0] = _apart(values, threshold, seed).any()
            for column, size in enumerate((5, 6, 8), 1):
                values[0] = size * (-1) ** seed
                found[seed, column] = _apart(values, threshold, seed)[0]
        print(f"{count}, {threshold}:", *(f"{x:.2f}" for x in found.mean(axis=0)), flush=True)


if __name__ == "__main__":
    print(machine())
    for study in (speed, accuracy, outliers):
        if study.__name__ in sys.argv[1:] or not sys.argv[1:]:
            study()
