"""The raw moments behind the scattering spectra of one path, and their gradient.

Everything is a table of (rows, LANES) along time or frequency. A *channel* is the path (0) or the
modulus of a wavelet transform (1 up). Channels are real, so only frequencies up to the Nyquist one
are kept: a band weighs the real part of a cross-spectrum by the even part of its filter's power,
and the imaginary part by the odd part. A *term* is (band, channel, channel, first row, end row).
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from distsig.core.elementary import exp
from distsig.core.fft import Plan, Table, transform
from distsig.core.jit import helper, kernel
from distsig.core.lanes import LANES, Vector, fma, full, load, sqrt, store

Bank: TypeAlias = tuple[Table, Table, Table, NDArray[np.int64], Table]
"""The wavelets over the length; the even and odd powers; the terms; the slopes of the signs."""

Room: TypeAlias = tuple[Table, Table, Table, Table, Table, Table]
"""The phases of the waves; channels; their adjoints; the sigmoids' slopes; signals; a ring."""

_TINY = 1e-300


@helper
def _total(vector: Vector, scratch: Table) -> float:
    store(scratch, 0, vector)
    total = 0.0
    for lane in range(LANES):
        total += scratch[0, lane]
    return total


@helper
def _both(array: Table, index: int) -> tuple[Table, Table]:
    return array[2 * index], array[2 * index + 1]


@helper
def _swapped(array: Table, index: int) -> tuple[Table, Table]:
    return array[2 * index + 1], array[2 * index]


@kernel
def _part(joint: tuple[Table, Table], one: tuple[Table, Table], two: tuple[Table, Table]) -> None:
    """Twice the half spectra of two real signals, from the transform of one + i·two."""
    re, im = joint[0].reshape(-1), joint[1].reshape(-1)
    a, b, c, d = one[0].reshape(-1), one[1].reshape(-1), two[0].reshape(-1), two[1].reshape(-1)
    length = np.uint64(len(re))
    a[0], b[0], c[0], d[0] = 2 * re[0], 0.0, 2 * im[0], 0.0
    for k in range(np.uint64(1), length // np.uint64(2) + np.uint64(1)):
        a[k], d[k] = re[k] + re[length - k], re[length - k] - re[k]
    for k in range(np.uint64(1), length // np.uint64(2) + np.uint64(1)):
        b[k], c[k] = im[k] - im[length - k], im[k] + im[length - k]


@kernel
def _join(one: tuple[Table, Table], two: tuple[Table, Table], joint: tuple[Table, Table]) -> None:
    """The adjoint of `_part`."""
    re, im = joint[0].reshape(-1), joint[1].reshape(-1)
    a, b, c, d = one[0].reshape(-1), one[1].reshape(-1), two[0].reshape(-1), two[1].reshape(-1)
    length = np.uint64(len(re))
    half = length // np.uint64(2)
    re[0], im[0], re[half], im[half] = 2 * a[0], 2 * c[0], 2 * a[half], 2 * c[half]
    for k in range(np.uint64(1), half):
        re[k], im[k] = a[k] - d[k], b[k] + c[k]
    for k in range(np.uint64(1), half):
        re[length - k], im[length - k] = a[k] + d[k], c[k] - b[k]


@kernel
def _add_shifted(signal: Table, shift: int, ring: Table) -> None:
    """signal(t) += signal(t + shift), around the circle."""
    flat, size = signal.reshape(-1), signal.size
    head, tail = flat[shift:], ring[size - shift :]
    for t in range(size - shift):
        ring[t] = head[t]
    for t in range(shift):
        tail[t] = flat[t]
    for row in range(len(signal)):
        store(signal, row, load(signal, row) + load(ring, row))


@kernel
def moments(path: Table, bank: Bank, room: Room, steps: Plan, out: Table) -> None:
    """Write the sums of the moduli, of each term (real, imaginary) and of the sigmoids."""
    filters, even, odd, terms, slopes = bank
    phases, channels, _, bends, signals, ring = room
    scales, rows = len(filters), len(path)
    spare, spectrum, joint = _both(signals, 0), _both(signals, 1), _both(signals, 2)
    scratch, zeros = signals[0], signals[6]

    transform((path, zeros), spectrum, spare, steps)
    for row in range(rows):
        store(joint[0], row, load(path, row))
    for j in range(scales):
        (re, im), modulus, shape = _both(phases, j), signals[4 + (j + 1) % 2], filters[j]
        for row in range(rows):
            store(re, row, load(spectrum[0], row) * load(shape, row))
            store(im, row, load(spectrum[1], row) * load(shape, row))
        transform((im, re), (im, re), spare, steps)
        total = full(0.0)
        for row in range(rows):
            a, b = load(re, row), load(im, row)
            size = sqrt(fma(a, a, fma(b, b, full(_TINY))))
            inverse = 1.0 / size
            store(modulus, row, size)
            store(re, row, a * inverse)
            store(im, row, b * inverse)
            total = total + size
        out[j] = _total(total, scratch)
        if j % 2 == 0 or j == scales - 1:  # two real channels share a transform
            pair = (j + 1) // 2 * 2
            transform(joint if j % 2 == 0 else (joint[0], zeros), joint, spare, steps)
            _part(joint, _both(channels, pair), _both(channels, pair + 1))

    half = even.shape[1]
    for t in range(len(terms)):
        band, one, two = terms[t, 0] * half, terms[t, 1] * 2 * half, terms[t, 2] * 2 * half
        real, imaginary = full(0.0), full(0.0)
        for row in range(terms[t, 3], terms[t, 4]):
            a, b = load(channels, one + row), load(channels, one + half + row)
            c, d = load(channels, two + row), load(channels, two + half + row)
            real = fma(load(even, band + row), fma(a, c, b * d), real)
            imaginary = fma(load(odd, band + row), b * c - a * d, imaginary)
        out[scales + 2 * t] = _total(real, scratch)
        out[scales + 2 * t + 1] = _total(imaginary, scratch)

    moves = joint[0]
    for row in range(rows):
        store(moves, row, load(path, row))
    for j in range(len(slopes)):
        if j:
            _add_shifted(moves, path.size - 2 ** (j - 1), ring)
        total = full(0.0)
        for row in range(rows):
            sigmoid = 1.0 / (1.0 + exp(load(moves, row) * -slopes[j]))
            store(bends, j * rows + row, sigmoid * (1.0 - sigmoid))
            total = total + sigmoid
        out[scales + 2 * len(terms) + j] = _total(total, scratch)


@kernel
def pull_back(pull: Table, bank: Bank, room: Room, steps: Plan, out: Table) -> None:
    """Write the gradient of Σ pull × moments, at the path that `moments` saw last, centred."""
    filters, even, odd, terms, slopes = bank
    phases, channels, adjoints, bends, signals, ring = room
    scales, rows, half = len(filters), len(out), even.shape[1]
    spare, spectrum, joint = _both(signals, 0), _both(signals, 1), _both(signals, 2)
    wave = signals[7], signals[8]

    for row in range(rows):
        store(out, row, 0.0)
        store(spectrum[0], row, 0.0)
        store(spectrum[1], row, 0.0)
    for j in range(len(slopes) - 1, -1, -1):
        weight = pull[scales + 2 * len(terms) + j] * slopes[j]
        for row in range(rows):
            store(out, row, fma(load(bends, j * rows + row), weight, load(out, row)))
        if j:
            _add_shifted(out, 2 ** (j - 1), ring)

    for row in range(len(adjoints) * half):
        store(adjoints, row, 0.0)
    for t in range(len(terms)):
        band, one, two = terms[t, 0] * half, terms[t, 1] * 2 * half, terms[t, 2] * 2 * half
        real, imaginary = pull[scales + 2 * t], pull[scales + 2 * t + 1]
        for row in range(terms[t, 3], terms[t, 4]):
            p, q = load(even, band + row) * real, load(odd, band + row) * imaginary
            i, k = one + row, two + row
            c, d = load(channels, k), load(channels, k + half)
            store(adjoints, i, fma(p, c, load(adjoints, i)) - q * d)
            store(adjoints, i + half, fma(p, d, fma(q, c, load(adjoints, i + half))))
            a, b = load(channels, i), load(channels, i + half)
            store(adjoints, k, fma(p, a, fma(q, b, load(adjoints, k))))
            store(adjoints, k + half, fma(p, b, load(adjoints, k + half)) - q * a)

    for channel in range(scales + 1):
        if channel % 2 == 0:
            _join(_both(adjoints, channel), _both(adjoints, channel + 1), joint)
            transform(_swapped(signals, 2), _swapped(signals, 2), spare, steps)
        back = signals[4 + channel % 2]
        if channel == 0:
            for row in range(rows):
                store(out, row, load(out, row) + load(back, row))
            continue
        (re, im), shape = _both(phases, channel - 1), filters[channel - 1]
        for row in range(rows):
            along = load(back, row) + pull[channel - 1]
            store(wave[0], row, along * load(re, row))
            store(wave[1], row, along * load(im, row))
        transform(wave, wave, spare, steps)
        for row in range(rows):
            gain = load(shape, row)
            store(spectrum[0], row, fma(load(wave[0], row), gain, load(spectrum[0], row)))
            store(spectrum[1], row, fma(load(wave[1], row), gain, load(spectrum[1], row)))
    transform(_swapped(signals, 1), _swapped(signals, 1), spare, steps)
    total = full(0.0)
    for row in range(rows):
        store(out, row, load(out, row) + load(spectrum[0], row))
        total = total + load(out, row)
    mean = _total(total, spare[0]) / out.size
    for row in range(rows):
        store(out, row, load(out, row) - mean)
