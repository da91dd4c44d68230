"""A Fourier transform for kernels, which gives the same bits on every processor.

An optimiser turns a difference in the last bit into another path, so a library's transform, whose
rounding follows the processor, will not do. A signal is two tables, real and imaginary, of
(length / LANES, LANES). Each lane is transformed down the rows by Stockham's passes; a twist and a
transposition then leave one transform of LANES points to do.
"""

from functools import lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from distsig.core.elementary import circle, table
from distsig.core.jit import helper, kernel
from distsig.core.lanes import LANES, Vector, fma, load, store

Table: TypeAlias = NDArray[np.float64]
Pair: TypeAlias = tuple[Vector, Vector]
Plan: TypeAlias = tuple[NDArray[np.int64], Table, Table, Table, Table]

UNIT = LANES * LANES
_SIN_60 = 0.8660254037844386
_COS_72, _SIN_72 = 0.30901699437494745, 0.9510565162951535
_COS_144, _SIN_144 = -0.8090169943749475, 0.5877852522924731


def _radices(count: int) -> list[int] | None:
    found = []
    for radix in (4, 2, 3, 5):
        while count % radix == 0:
            found.append(radix)
            count //= radix
    return found if count == 1 else None


def fast_length(least: int) -> int:
    """The shortest length from `least` up that can be transformed.

    >>> fast_length(3772)
    3840
    """
    count = max(1, -(-least // UNIT))
    while _radices(count) is None:
        count += 1
    return count * UNIT


@kernel
def _roots(turns: Table) -> tuple[Table, Table]:
    real, imaginary = table(len(turns)), table(len(turns))
    for row in range(len(turns)):
        cosine, sine = circle(load(turns, row))
        store(real, row, cosine)
        store(imaginary, row, 0.0 - sine)
    return real, imaginary


@lru_cache(maxsize=8)
def plan(length: int) -> Plan:
    """The radices, the roots of unity and the twist for a length from `fast_length`."""
    rows = length // LANES
    roots = _roots((np.arange(length) / length).reshape(rows, LANES))
    twist = _roots(np.outer(np.arange(rows), np.arange(LANES)) / length)
    return np.array(_radices(rows)), roots[0].ravel(), roots[1].ravel(), twist[0], twist[1]


@helper
def _get(signal: tuple[Table, Table], row: int) -> Pair:
    return load(signal[0], row), load(signal[1], row)


@helper
def _put(signal: tuple[Table, Table], row: int, re: Vector, im: Vector) -> None:
    store(signal[0], row, re)
    store(signal[1], row, im)


@helper
def _turn(signal: tuple[Table, Table], row: int, re: Vector, im: Vector, by: Pair) -> None:
    _put(signal, row, fma(im, -by[1], re * by[0]), fma(re, by[1], im * by[0]))


@kernel
def _pass(
    x: tuple[Table, Table], y: tuple[Table, Table], radix: int, stride: int, cos: Table, sin: Table
) -> None:
    """One decimation in frequency, of transforms whose points lie `stride` rows apart."""
    gap = len(x[0]) // radix
    for p in range(gap // stride):
        k = p * stride * LANES
        w1, w2 = (cos[k], sin[k]), (cos[2 * k], sin[2 * k])
        first, shift = p * stride, p * stride * (radix - 1)
        if radix == 4:
            w3 = cos[3 * k], sin[3 * k]
            for i in range(first, first + stride):
                (ar, ai), (cr, ci), o = _get(x, i), _get(x, i + 2 * gap), i + shift
                (br, bi), (dr, di) = _get(x, i + gap), _get(x, i + 3 * gap)
                sr, si, tr, ti = ar + cr, ai + ci, br + dr, bi + di
                ur, ui, vr, vi = ar - cr, ai - ci, br - dr, bi - di
                _put(y, o, sr + tr, si + ti)
                _turn(y, o + 2 * stride, sr - tr, si - ti, w2)
                _turn(y, o + stride, ur + vi, ui - vr, w1)
                _turn(y, o + 3 * stride, ur - vi, ui + vr, w3)
        elif radix == 2:
            for i in range(first, first + stride):
                (ar, ai), (br, bi), o = _get(x, i), _get(x, i + gap), i + shift
                _put(y, o, ar + br, ai + bi)
                _turn(y, o + stride, ar - br, ai - bi, w1)
        elif radix == 3:
            for i in range(first, first + stride):
                (ar, ai), (br, bi), (cr, ci) = _get(x, i), _get(x, i + gap), _get(x, i + 2 * gap)
                sr, si, o = br + cr, bi + ci, i + shift
                mr, mi = fma(sr, -0.5, ar), fma(si, -0.5, ai)
                vr, vi = (br - cr) * _SIN_60, (bi - ci) * _SIN_60
                _put(y, o, ar + sr, ai + si)
                _turn(y, o + stride, mr + vi, mi - vr, w1)
                _turn(y, o + 2 * stride, mr - vi, mi + vr, w2)
        else:
            w3, w4 = (cos[3 * k], sin[3 * k]), (cos[4 * k], sin[4 * k])
            for i in range(first, first + stride):
                (ar, ai), (br, bi), (er, ei) = _get(x, i), _get(x, i + gap), _get(x, i + 4 * gap)
                (cr, ci), (dr, di), o = _get(x, i + 2 * gap), _get(x, i + 3 * gap), i + shift
                sr, si, tr, ti = br + er, bi + ei, cr + dr, ci + di
                ur, ui, vr, vi = br - er, bi - ei, cr - dr, ci - di
                _put(y, o, ar + sr + tr, ai + si + ti)
                mr = fma(tr, _COS_144, fma(sr, _COS_72, ar))
                mi = fma(ti, _COS_144, fma(si, _COS_72, ai))
                nr, ni = fma(vr, _SIN_144, ur * _SIN_72), fma(vi, _SIN_144, ui * _SIN_72)
                _turn(y, o + stride, mr + ni, mi - nr, w1)
                _turn(y, o + 4 * stride, mr - ni, mi + nr, w4)
                mr = fma(tr, _COS_72, fma(sr, _COS_144, ar))
                mi = fma(ti, _COS_72, fma(si, _COS_144, ai))
                nr, ni = fma(vr, -_SIN_72, ur * _SIN_144), fma(vi, -_SIN_72, ui * _SIN_144)
                _turn(y, o + 2 * stride, mr + ni, mi - nr, w2)
                _turn(y, o + 3 * stride, mr - ni, mi + nr, w3)


@helper
def _transpose(source: Table, target: Table) -> None:
    rows, flat = len(source), target.reshape(-1)
    for block in range(0, rows, LANES):
        for lane in range(LANES):
            for row in range(LANES):
                flat[np.uint64(lane * rows + block + row)] = source[np.uint64(block + row), lane]


@kernel
def transform(
    signal: tuple[Table, Table], out: tuple[Table, Table], spare: tuple[Table, Table], steps: Plan
) -> None:
    """Write Σ x(t)·exp(−2πikt/N) to `out`, which may be `signal`, but not `spare`.

    Swapping the real and imaginary tables of both gives N times the inverse.
    """
    radices, cos, sin, twist_re, twist_im = steps
    here, there, stride = spare, out, 1
    source = signal
    for radix in radices:
        _pass(source, here, radix, stride, cos, sin)
        source, here, there, stride = here, there, here, stride * radix
    for row in range(len(twist_re)):
        (re, im), (c, s) = _get(source, row), _get((twist_re, twist_im), row)
        _put(source, row, re * c - im * s, fma(re, s, im * c))
    _transpose(source[0], here[0])
    _transpose(source[1], here[1])
    stride = len(twist_re) // LANES
    _pass(here, there, 4, stride, cos, sin)
    _pass(there, here, 4, 4 * stride, cos, sin)
    if len(radices) % 2 == 0:
        for row in range(len(twist_re)):
            re, im = _get(here, row)
            _put(out, row, re, im)
