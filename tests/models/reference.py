"""Zumbach's process written plainly, one path and one step at a time, in the paper's units."""

import numpy as np
from scipy import linalg, special

from distsig.models import Streams

DAYS = 4 * np.sqrt(2) ** np.arange(14)


def innovation(normals, mixing, gamma, freedom):
    """Eq. B.4, with the moments of w = ν / χ²(ν) in their Gamma-function form."""
    mean_w = freedom / (freedom - 2)
    mean_root_w = np.sqrt(freedom / 2) * special.poch(freedom / 2, -0.5)
    covariance = mean_w * np.eye(len(gamma)) + (mean_w - mean_root_w**2) * np.outer(gamma, gamma)
    centred = np.sqrt(mixing) * (normals + gamma) - mean_root_w * gamma
    return np.linalg.solve(linalg.sqrtm(covariance), centred)


def zumbach_path(model, dt, steps, seed, path, past=None):
    """`model` spells out skew, nrc_coefficients and long_run_weight. `past` is prices at `dt`."""
    streams, assets = Streams(seed, path, 1), len(model.assets)
    normals = streams.normal(steps * assets, stream=0).reshape(steps, assets)
    freedom = model.degrees_of_freedom
    mixings = freedom / (2 * streams.gamma(steps, shape=freedom / 2, stream=1)[0])

    volatility, assumed = np.array(model.volatility), np.array(model.drift) * dt
    long_run = np.outer(volatility, volatility) * np.array(model.correlation) * dt
    drift = assumed.copy()
    if model.drift_uncertainty:
        drift += (
            streams.normal(assets, stream=2)[0] * volatility / model.calibration_years**0.5 * dt
        )

    days = DAYS[min(dt * 252, DAYS[-1]) <= DAYS]
    weights = 1 - np.log(days) / np.log(1560)
    weights, decays = weights / weights.sum(), np.exp(-dt * 252 / days)[:, None, None]
    averages = np.array([long_run] * len(days))
    if past is None:
        prices = [np.array(model.initial) / (1 + assumed) ** age for age in range(1000, -1, -1)]
    else:
        prices = list(past)
        for shock in past[1:] / past[:-1] - 1 - assumed:
            averages = decays * averages + (1 - decays) * np.outer(shock, shock)
    floor = model.floor * prices[-1]

    for t in range(steps):
        weight = 1 if model.covariance == "constant" else model.long_run_weight
        covariance = weight * long_run + (1 - weight) * np.tensordot(weights, averages, 1)
        root = np.linalg.cholesky(covariance)
        gamma = np.linalg.solve(root, np.array(model.skew) * np.sqrt(np.diag(covariance)))
        gamma *= model.innovations == "skewed-student"
        normal = model.innovations == "normal"
        shock = root @ (
            normals[t] if normal else innovation(normals[t], mixings[t], gamma, freedom)
        )

        expected = drift.copy()
        for months, coefficient in zip(
            model.nrc_months, np.array(model.nrc_coefficients).T, strict=True
        ):
            lag = months / 12 / dt
            if model.nrc and lag >= 1:
                lag = round(lag)
                excess = prices[-1] / prices[-1 - lag] / (1 + assumed) ** lag - 1
                expected += coefficient / lag * excess
        moved = np.maximum(prices[-1] * (1 + expected + shock), floor)
        prices.append(np.where(prices[-1] <= floor, floor, moved))
        averages = decays * averages + (1 - decays) * np.outer(shock, shock)
    return np.array(prices[-steps - 1 :])
