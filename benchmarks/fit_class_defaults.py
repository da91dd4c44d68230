"""Fit the asset-class defaults of LMARCH, which Zumbach (2025) does not publish.

    python benchmarks/fit_class_defaults.py [GOYAL_WELCH.xlsx]

Equities are `example:us-market`. Bonds are the column `ltr` (long-term US government bonds) of
Goyal and Welch's workbook, which needs python-calamine. docs/models.md describes the method.
"""

import sys

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import optimize, special, stats

import distsig
from distsig.models import LMARCH, Streams, TimeGrid
from distsig.models.memory import Memory

Floats = NDArray[np.float64]
FREEDOM = 8
SAMPLE_MONTHS = 24 * 12
HORIZONS = (1, 2, 3, 6, 12, 18, 24, 36, 48)


def log_likelihood(returns: Floats, memory: Memory, skew: float) -> float:
    """Of monthly returns, under LMARCH with w∞ = 0.55 and non-central Student innovations."""
    shocks = (returns - returns.mean()) / returns.std()
    decay, averages = memory.decays(1 / 12), np.ones(len(memory.years))
    volatility = np.empty(len(shocks))
    for t, shock in enumerate(shocks):
        volatility[t] = np.sqrt(0.55 + 0.45 * memory.weights @ averages)
        averages = decay * averages + (1 - decay) * shock**2
    mean_root = np.sqrt(FREEDOM / 2) * special.poch(FREEDOM / 2, -0.5)
    spread = np.sqrt(FREEDOM / (FREEDOM - 2) * (1 + skew**2) - (mean_root * skew) ** 2)
    density = stats.nct.logpdf(shocks / volatility * spread + mean_root * skew, FREEDOM, skew)
    return float((density + np.log(spread / volatility)).sum())


def fit_skew(returns: Floats, memory: Memory) -> tuple[float, float, float]:
    """The most likely skew, its standard error, and the log-likelihood there."""

    def loss(skew: float) -> float:
        return -log_likelihood(returns, memory, skew)

    best = optimize.minimize_scalar(loss, bounds=(-3, 3), method="bounded")
    curvature = (loss(best.x + 0.05) - 2 * best.fun + loss(best.x - 0.05)) / 0.05**2
    return best.x, curvature**-0.5, -best.fun


def lag_one(prices: Floats) -> Floats:
    """The correlation of consecutive returns at each horizon, averaged over the samples (rows)."""
    averages = []
    for months in HORIZONS:
        returns = prices[:, months:] / prices[:, :-months] - 1
        pairs = stats.pearsonr(returns[:, :-months], returns[:, months:], axis=1)
        averages.append(pairs.statistic.mean())
    return np.array(averages)


def report(name: str, returns: Floats) -> None:
    """Fit and print one class's defaults."""
    skew, error, likelihood = fit_skew(returns, Memory.at_step(1 / 12))
    unadapted = fit_skew(returns, Memory.at_step(1 / 252))[2]
    print(f"{name}: skew {skew:.2f} ± {error:.2f}")
    skew = min(skew, 0.0)  # the paper finds no class with a positive skew
    print(f"  log-likelihood gained by dropping short averages: {likelihood - unadapted:.1f}")

    prices = np.cumprod(np.append(1.0, 1 + returns))
    target = lag_one(np.lib.stride_tricks.sliding_window_view(prices, SAMPLE_MONTHS + 1)[::12])
    drift, volatility = returns.mean() * 12, returns.std() * 12**0.5
    model = LMARCH(assets=name, drift=drift, volatility=volatility, skew=round(skew, 1), nrc=True)

    def simulated(coefficients: Floats) -> Floats:
        trial = model.replace(nrc_coefficients=[list(coefficients)])
        paths = trial.draw(TimeGrid.spanning("30y", "1mo"), Streams(seed=0, first=0, paths=4000))
        survivors = paths[paths[:, -1, 0] > model.floor]  # as the history is one
        return lag_one(survivors[:, -SAMPLE_MONTHS - 1 :, 0])

    signs = ([0, -2], [2, 0])  # the paper's: trend at 6 months, reversion at 40
    best = optimize.least_squares(
        lambda x: simulated(x) - target, [0.1, -0.3], bounds=signs, diff_step=1e-2
    )
    print(f"  NRC coefficients {best.x.round(2)}")
    columns = {"history": target, "fitted": simulated(best.x), "no NRC": simulated(np.zeros(2))}
    print(pd.DataFrame(columns, index=HORIZONS).T.round(2))


if __name__ == "__main__":
    index = distsig.read_history("example:us-market").values[:, 0]
    report("equity", index[1:] / index[:-1] - 1)
    if len(sys.argv) > 1:
        sheet = pd.read_excel(sys.argv[1], sheet_name="Monthly", engine="calamine")
        report("bond", sheet["ltr"].dropna().to_numpy())
