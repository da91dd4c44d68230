"""How far a path's scattering spectra are from a target's, and the gradient of that."""

import math
from functools import lru_cache

import numpy as np

from distsig.core import fft
from distsig.core.elementary import table
from distsig.core.fft import Table
from distsig.core.lanes import LANES
from distsig.models.scattering import kernels
from distsig.models.scattering.descent import dot
from distsig.models.scattering.metric import weigh
from distsig.stats.scattering import (
    SIGN_SHARPNESS,
    Coefficients,
    kurtosis_scales,
    sign_lags,
    skew_scales,
)
from distsig.stats.wavelets import filter_powers, mirrored


def _tables(count: int, rows: int) -> Table:
    return table(count * rows).reshape(count, rows, LANES)


def _filled(values: Table) -> Table:
    out = _tables(len(values), -(-values.shape[1] // LANES))
    out.reshape(len(values), -1)[:, : values.shape[1]] = values
    return out


@lru_cache(maxsize=4)
def _bank(length: int, scales: int) -> kernels.Bank:
    powers, half = filter_powers(length, scales), length // 2 + 1
    even, odd = (powers + mirrored(powers))[:, :half], (powers - mirrored(powers))[:, :half]
    even[:, [0, -1]] /= 2  # these two frequencies are their own opposites
    spans = [np.flatnonzero(each)[[0, -1]] // LANES + [0, 1] for each in even]
    terms = [
        *((j, 0, 0) for j in range(scales + 1)),
        *((j, 0, k + 1) for j, k in skew_scales(scales)),
        *((j, a + 1, b + 1) for a, b, j in kurtosis_scales(scales)),
    ]
    return (
        _filled(np.sqrt(powers[:-1]) / length),
        _filled(even),
        _filled(odd),
        np.array([(*term, *spans[term[0]]) for term in terms]),
        SIGN_SHARPNESS / np.sqrt(sign_lags(scales)),
    )


def _vector(phi1: Table, terms: np.ndarray, signs: Table) -> Table:
    """The order of `kernels.moments`, padded with zeros to whole vectors."""
    values = np.concatenate([phi1, terms.astype(complex).view(float), signs])
    return np.pad(values, (0, -len(values) % LANES))


class Loss:
    """The distance of paths of one length from a target. One thread may use it at a time.

    Paths are in units of the target's standard deviation, and every coefficient is normalised by
    the target's σⱼ, so that the target's own Φ₂ is 1.
    """

    def __init__(self, target: Coefficients, length: int) -> None:
        scales, rows = target.scales, length // LANES
        self._scales, self._bank, self._plan = scales, _bank(length, scales), fft.plan(length)
        half, channels = self._bank[1].shape[1], 2 * (scales + 2)
        self._room = (
            _tables(2 * scales, rows),
            _tables(channels, half),
            _tables(channels, half),
            _tables(scales + 1, rows),
            _tables(9, rows),
            table(rows).ravel(),
        )
        share = target.phi2 / math.fsum(target.phi2)
        sigma, ones = np.sqrt(share), np.ones(scales + 1)
        (j, k), (a, b, _) = skew_scales(scales).T, kurtosis_scales(scales).T
        sizes = np.concatenate([share, sigma[j] * sigma[k], sigma[a] * sigma[b]])
        unit = 1 / (4 * length**2 * sizes)
        self._unit = _vector(1 / (length**2 * share[:-1]), unit + 1j * unit, ones / length)
        terms = np.concatenate([ones, target.phi3, target.phi4])
        self.target = _vector(target.phi1, terms, target.signs)
        self.metric: Table | None = None
        """How errors are weighed; by default all alike."""
        self._size = dot(self.target, self.target)
        self._sums = np.zeros_like(self.target)
        self.error = math.inf
        """‖Φ − target‖ / ‖target‖ at the path evaluated last."""

    def spectra(self, path: Table) -> Table:
        """The coefficients of a path, in the order of `target`."""
        kernels.moments(path, self._bank, self._room, self._plan, self._sums)
        values = self._sums * self._unit
        values[: self._scales] *= self._sums[: self._scales]
        return values

    def pull_back(self, pull: Table, gradient: Table) -> None:
        """Write the gradient of Σ pull × spectra at the path seen last, among centred paths."""
        pull = pull * self._unit
        pull[: self._scales] *= 2 * self._sums[: self._scales]
        kernels.pull_back(pull, self._bank, self._room, self._plan, gradient)

    def jacobian(self, path: Table) -> Table:
        """The gradient of each coefficient."""
        self.spectra(path)
        out = _tables(len(self.target), len(path))
        for pull, gradient in zip(np.eye(len(out)), out, strict=True):
            self.pull_back(pull, gradient)
        return out

    def __call__(self, path: Table, gradient: Table) -> float:
        """The squared error in the metric. Its gradient is written to `gradient`."""
        errors = self.spectra(path) - self.target
        self.error = math.sqrt(dot(errors, errors) / self._size)
        pull = errors.copy()
        if self.metric is not None:
            weigh(self.metric, errors, pull)
        self.pull_back(2 * pull, gradient)
        return dot(errors, pull)
