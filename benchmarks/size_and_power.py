"""The default test's size, and its power beside that of the paper's hand-picked levers.

    python benchmarks/size_and_power.py [size] [power]

Every replication draws 1,000 new scenarios and a new history of 30 years.
"""

import sys

from paper_settings import SETTINGS

import distsig
from distsig.jobs.clusters.connect import connect
from distsig.jobs.clusters.settings import ClusterSection
from distsig.models import FBM, GBM, LMARCH

EQUITY = {"assets": "equity", "drift": 0.08, "volatility": 0.16}
CORRECT = {
    "fBm, H = 0.1": (FBM(hurst=0.1), "1y"),
    "Student returns, ν = 4": (
        LMARCH(**EQUITY, covariance="constant", innovations="student", degrees_of_freedom=4),
        "1y",
    ),
    "Five assets": (GBM(**{**EQUITY, "assets": list("abcde")}, correlation=0.4), "1y"),
    "LMARCH with drift uncertainty": (LMARCH(**EQUITY, drift_uncertainty=True), "30y"),
}


def size() -> None:
    """At 1% and 5%, with 95% intervals."""
    for name, (model, horizon) in CORRECT.items():
        study = distsig.measure_power(model, horizon=horizon, replications=2000)
        rates = (f"{row.rate:.2%} ({row.low:.2%} to {row.high:.2%})" for row in study.itertuples())
        print(f"| {name} | {' | '.join(rates)} |", flush=True)


def power() -> None:
    """At 1%: Table 7's levers and then the default test, each as listed and the other way round."""
    for name, (truth, model, step, levers) in SETTINGS.items():
        paper = {**levers, "drop_level_one": True}
        rates = [
            distsig.measure_power(
                *pair, step=step, significance=0.01, replications=500, **options
            ).rate[0]
            for options in (paper, {})
            for pair in ((model, truth), (truth, model))
        ]
        print(f"| {name} | {' | '.join(f'{rate:.2f}' for rate in rates)} |", flush=True)


if __name__ == "__main__":
    with connect(ClusterSection()):
        for study in (power, size):
            if study.__name__ in sys.argv[1:] or not sys.argv[1:]:
                study()
