"""Looking over a user's characteristic function: whether it is one, and where it can be used."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import toeplitz

from distsig.core.arrays import Complexes, Floats
from distsig.errors import InputError
from distsig.risk.fourier_contour import EPSILON
from distsig.risk.fourier_tail import CONTOURS, MARGIN, Loss, Tail

_MAX_EXPONENT = 500
_SCANNED = 2**14
_RETREATS = 4
_NO_STRIP = (
    "The characteristic function does not continue analytically above the real axis. Either the "
    "loss has no exponential moment (as for Student, Cauchy, stable and lognormal losses), or the "
    "formula holds for real z only (look for abs, sign and branch cuts), or the mean is too many "
    "standard deviations from 0. Rewrite the formula, or simulate the profit and use measure_risk."
)


@dataclass(frozen=True)
class Transform:
    """A user's function of complex arrays, under the name that messages give it."""

    function: Callable[[Complexes], Any]
    name: str

    def probe(self, z: Any) -> Complexes:
        """Its values, which may be NaN or infinite."""
        points = np.array(z, dtype=complex)
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(self.function(points), dtype=complex)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{self.name} must be a function of an array of complex numbers, but calling it "
                f"failed: {error}."
            ) from error
        if values.shape != points.shape:
            raise InputError(
                f"{self.name} must return one value for each z, but gave the shape {values.shape} "
                f"for {points.shape}."
            )
        return values

    def __call__(self, z: Any) -> Complexes:
        values = self.probe(z)
        if not np.isfinite(values).all():
            raise InputError(
                f"{self.name} is not finite at z = {z[~np.isfinite(values)][0]:.4g}. Write it so "
                "that it cannot overflow, as one exponential of a sum."
            )
        return values

    def cumulant(self, s: Complexes) -> Complexes:
        """ln E[exp(sL)] for the loss L = −V, on any branch."""
        with np.errstate(divide="ignore"):
            return np.log(self(1j * s))


def survey(f: Transform, limit: float) -> Loss:
    """The law of the loss, with contours below `limit` and below any singularity in sight."""
    at_zero = f.probe([0])[0]
    if abs(at_zero - 1) > 1e-9:  # NaN passes: formulas such as sin(z)/z have no value there
        raise InputError(f"A characteristic function is 1 at z = 0, but this is {at_zero:.10g}.")
    width = _width(f)
    _check_positive_definite(f, width)
    reach = _reach(f, width)
    return Loss(f.cumulant, *_contours(f, width, limit), width, reach)


def confirmed_tail(law: Loss, level: float, cautions: list[str]) -> Tail:
    """The figures at a level, from a contour that the real axis bears out.

    A formula may run on smoothly past a singularity. Gil-Pelaez's inversion uses real z only, so
    it cannot be misled; if it disagrees, the contour retreats towards the axis.
    """
    for _ in range(_RETREATS):
        tail = law.tail(level)
        axis = law.integrals(tail.value_at_risk, 0.0)
        gap = abs(0.5 + axis.values[1] - tail.main.values[1])
        allowed = 10 * (axis.errors[1] + tail.main.errors[1]) + 1e-12
        shifts = np.abs(tail.main.values - tail.check.values)
        slack = 10 * (tail.main.errors + tail.check.errors) + 1e-8 * np.abs(tail.main.values)
        if gap <= allowed and (shifts <= slack).all():
            if axis.errors[1] > 1e-8 + 100 * tail.main.errors[1]:
                cautions.append(
                    f"At the level {level} the real axis confirms the tail probability only to "
                    f"{allowed:.0e}. Check that f is analytic up to Im z = {tail.main.contour:.3g}."
                )
            return tail
        kept = law.contours <= tail.main.contour / 6
        if not kept.any():
            break
        law = replace(law, contours=law.contours[kept], heights=law.heights[kept])
    raise InputError(_NO_STRIP)


def _width(f: Transform) -> float:
    """About a standard deviation, from where |f| begins to fall."""
    frequencies = 2.0 ** np.arange(-100, 100)
    moduli = np.abs(f.probe(frequencies))
    fall = np.where(moduli < 1, 1 - moduli, 0)
    if fall.max() < 1e-9:
        raise InputError(
            "The modulus of the characteristic function never falls below 1: the profit is a "
            "constant, or this is not E[exp(izV)]."
        )
    return float(0.65 / frequencies[np.argmax(fall > 0.1 * fall.max())])


def _check_positive_definite(f: Transform, width: float) -> None:
    """Bochner's theorem: every matrix f(ωⱼ − ωₖ) is Hermitian, with no negative eigenvalue."""
    for step in (0.07, 0.3):
        frequencies = step / width * np.arange(1, 64)
        values = f(frequencies)
        asymmetry = np.abs(f(-frequencies) - values.conj()).max()
        if asymmetry > 1e-4 or np.linalg.eigvalsh(toeplitz(np.r_[1, values]))[0] < -1e-4:
            raise InputError(
                "This is not a characteristic function: the density that it implies is negative "
                "or complex in places. Check the formula's signs and branch cuts, and that it is "
                "E[exp(izV)]. If the mean is over 10⁹ standard deviations, subtract it first."
            )


def _reach(f: Transform, width: float) -> float:
    """The last frequency at which |f| revives, as it does when the law is nearly a lattice."""
    frequencies = np.arange(1, _SCANNED + 1) / width
    moduli = np.nan_to_num(np.abs(f.probe(frequencies)), posinf=0)
    revived = moduli > 2 * np.minimum.accumulate(moduli) + 1e-9
    if (revived & (moduli > 0.8))[_SCANNED // 2 :].any():
        raise InputError(
            "The characteristic function keeps returning to modulus 1, so the law is made of "
            "atoms. Fourier inversion needs a density: sum the probabilities instead."
        )
    return float(2 * frequencies[revived].max(initial=0))


def _contours(f: Transform, width: float, limit: float) -> tuple[Floats, Floats]:
    """Climb the imaginary axis for as long as ln f is real and convex, as in a true strip."""
    contours = CONTOURS[limit * width > CONTOURS] / width
    with np.errstate(all="ignore"):
        logs = np.log(f.probe(1j * contours))
        heights = logs.real
        noise = 1e-9 * (1 + np.abs(heights)) + 64 * EPSILON / (contours * width)
        sound = (np.abs(heights) < _MAX_EXPONENT) & (np.abs(logs.imag) < noise)
        ratio = CONTOURS[1] / CONTOURS[0]
        rises = np.diff(heights)
        # A singularity may lie anywhere among three points that bend the wrong way.
        sound[:-2] &= ~(rises[1:] - ratio * rises[:-1] < -noise[2:])
    count = len(sound) if sound.all() else int(sound.argmin())
    end = min(limit, contours[count] if count < len(sound) else math.inf)
    kept = contours <= MARGIN * end
    if not kept.any():
        raise InputError(_NO_STRIP)
    return contours[kept], heights[kept]
