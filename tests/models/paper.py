"""The parameter sets of Andrès, Boumezoued and Jourdain (2024), and ways to draw from them."""

import numpy as np
import pandas as pd

import distsig
from distsig.models import Streams, TimeGrid

HESTON = {
    "initial_variance": 0.05,
    "long_run_variance": 0.05 / 0.3,
    "reversion": 0.3,
    "vol_of_vol": 0.3,
    "correlation": -0.7,
}
ROUGH = {**HESTON, "hurst": 0.1}
RSAR = {
    "means": [0.002, 0.006],
    "persistence": [0.45, 0.6],
    "volatilities": [0.0025, 0.004],
    "transition": [[0.95, 0.05], [0.1, 0.9]],
}


def draw(model, paths, horizon="1y", step="1mo", seed=1):
    """Paths of the first asset."""
    return model.draw(TimeGrid.spanning(horizon, step), Streams(seed, 0, paths))[:, :, 0]


def log_returns(model, paths, horizon="1y", step="1mo"):
    return np.diff(np.log(draw(model, paths, horizon, step)))


def as_history(values, *, kind="price", freq="ME", name="series"):
    dates = pd.date_range("1700-01-31", periods=len(values), freq=freq)
    return distsig.read_history(pd.Series(values, dates, name=name), kind=kind)
