"""Microcanonical synthesis: noise is moved downhill until its spectra are the target's."""

import math
import threading
from itertools import islice

import numpy as np

from distsig.core import fft
from distsig.core.elementary import exp, log, table
from distsig.core.fft import Table
from distsig.core.jit import kernel
from distsig.core.lanes import LANES, full, load, store
from distsig.cube.streams import Streams
from distsig.models.scattering.descent import descend, dot
from distsig.models.scattering.loss import Loss
from distsig.models.scattering.metric import whitening
from distsig.stats.scattering import Coefficients

_FINE_SCALES = 3
_START_STRENGTH = 1.5
_PILOTS = 3
_PILOT_EVALUATIONS = 120
_TRIAL_EVALUATIONS = 400
_TRIAL_TOLERANCE = 1e-3
_KEPT_PLANS = 4
_plans: dict[bytes, tuple[Table, Table, float]] = {}
_lock = threading.Lock()


@kernel
def _modulate(noise: Table, field: Table, flatness: float) -> None:
    """noise × exp(s·field). A slow lognormal volatility gives Φ₁ = exp(−s²)·π/4."""
    lanes = np.empty(LANES)
    store(lanes, 0, log(full(flatness)))
    strength = _START_STRENGTH * math.sqrt(-lanes[0] * field.size / dot(field, field))
    for row in range(len(noise)):
        store(noise, row, load(noise, row) * exp(load(field, row) * strength))


class Synthesiser:
    """Makes centred paths of unit variance and one length. One thread may use it at a time.

    Spectra that were not measured on a path may be those of none. With `approximate`, the target
    then moves to the nearest spectra that a trial finds, and `gap` is the relative distance.
    """

    def __init__(self, target: Coefficients, length: int, *, approximate: bool = False) -> None:
        self._length, self._loss = length, Loss(target, length)
        fine = target.phi1[:_FINE_SCALES]
        self._flatness = min(1.0, math.fsum(fine) / len(fine) / (math.pi / 4))
        key = self._loss.target.tobytes() + target.phi2.tobytes() + b"%d %d" % (length, approximate)
        with _lock:
            if key not in _plans:
                if len(_plans) == _KEPT_PLANS:
                    del _plans[next(iter(_plans))]
                _plans[key] = self._plan(approximate)
            self._loss.target, self._loss.metric, self.gap = _plans[key]

    def _plan(self, approximate: bool) -> tuple[Table, Table, float]:
        loss, metric, trial = self._loss, self._pilot_metric(), Streams(0, _PILOTS, 1)
        limits = _TRIAL_TOLERANCE, _TRIAL_EVALUATIONS
        if not approximate or self.attempt(trial, 0, *limits)[1] <= _TRIAL_TOLERANCE:
            return loss.target, metric, 0.0
        loss.metric = None
        nearest, gap = self._descend(self._start(trial, 0), *limits)
        loss.target = loss.spectra(nearest)
        return loss.target, self._pilot_metric(), gap

    def _pilot_metric(self) -> Table:
        """From the sensitivities at a few paths near the target, the same whatever the seed."""
        loss, starts = self._loss, [self._start(Streams(0, i, 1), 0) for i in range(_PILOTS)]
        loss.metric = whitening([loss.jacobian(starts[0])], len(loss.target))
        for count in (1, _PILOTS):
            near = (self._descend(each, 0.0, _PILOT_EVALUATIONS)[0] for each in starts[:count])
            loss.metric = whitening(map(loss.jacobian, near), len(loss.target))
        return loss.metric

    def _start(self, streams: Streams, attempt: int) -> Table:
        """Noise under a volatility with a 1/f spectrum, more intermittent than the target's Φ₁.

        The descent stays close to its start, and the spectra leave the far tails open. From the
        paper's Gaussian noise it meets them with half the kurtosis of the history.
        """
        length, rows = self._length, self._length // LANES
        noise, real, imaginary, *spare = table(5 * rows).reshape(5, rows, LANES)
        draws = streams.normal(3 * length, stream=1 + attempt).reshape(3, length)
        k = np.arange(length)
        draws[1:] *= (k > 0) / np.sqrt(np.maximum(1, np.minimum(k, length - k)))
        noise[:], real[:], imaginary[:] = draws.reshape(3, rows, LANES)
        fft.transform((real, imaginary), (real, imaginary), tuple(spare), fft.plan(length))
        _modulate(noise, real, self._flatness)
        noise -= math.fsum(noise.ravel().tolist()) / length
        noise /= math.sqrt(dot(noise, noise) / length)
        return noise

    def _descend(self, start: Table, tolerance: float, evaluations: int) -> tuple[Table, float]:
        for point in islice(descend(self._loss, start), evaluations):  # noqa: B007
            if self._loss.error <= tolerance:
                break
        return point, self._loss.error

    def attempt(
        self, streams: Streams, attempt: int, tolerance: float, evaluations: int
    ) -> tuple[Table, float]:
        """One try at the first path of `streams`: where it ended, and its relative error."""
        path, error = self._descend(self._start(streams, attempt), tolerance, evaluations)
        return path.ravel(), error
