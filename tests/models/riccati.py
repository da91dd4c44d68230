"""Characteristic functions of Heston log-returns, which share no code with the simulation."""

import numpy as np
from scipy.special import gamma


def heston_characteristic(model, u, years):
    """The closed form, arranged so that the logarithm stays on one branch."""
    pull = model.reversion - 1j * u * model.correlation * model.vol_of_vol
    d = np.sqrt(pull**2 + model.vol_of_vol**2 * (u**2 + 1j * u))
    g, decay = (pull - d) / (pull + d), np.exp(-d * years)
    level = (pull - d) * years - 2 * np.log((1 - g * decay) / (1 - g))
    start = (pull - d) * (1 - decay) / (1 - g * decay)
    exponent = model.reversion * model.long_run_variance * level + model.initial_variance * start
    return np.exp(1j * u * model.drift * years + exponent / model.vol_of_vol**2)


def rough_characteristic(model, u, years, steps=1500):
    """The fractional Riccati equation h = Iᵃ F(h), by implicit product integration."""
    a, dt = getattr(model, "hurst", 0.5) + 0.5, years / steps
    constant = -(u**2 + 1j * u) / 2
    linear = 1j * u * model.correlation * model.vol_of_vol - model.reversion
    square = model.vol_of_vol**2 / 2
    scale, k = dt**a / gamma(a + 2), np.arange(steps + 2.0)
    weights = scale * np.diff(k ** (a + 1), 2)
    h, f = np.zeros((2, steps + 1, len(u)), complex)
    f[0] = constant
    for n in range(1, steps + 1):
        known = scale * ((n - 1) ** (a + 1) - (n - 1 - a) * n**a + 1) * constant
        known = known + weights[: n - 1][::-1] @ f[1:n]
        b = 1 - scale * linear
        h[n] = 2 * known / (b + np.sqrt(b**2 - 4 * scale * square * known))
        f[n] = constant + linear * h[n] + square * h[n] ** 2
    rate = model.reversion * model.long_run_variance * h + model.initial_variance * f
    return np.exp(1j * u * model.drift * years + np.trapezoid(rate, dx=dt, axis=0))
