"""log, exp, sine and cosine on vectors, good to a few units in the last place.

They use only the four operations, so unlike a platform's maths library they give the same bits
everywhere. Each reduces its argument to a short interval and sums a Taylor series there.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from distsig.core.jit import helper, kernel
from distsig.core.lanes import FLOATS, LANES, Vector, reinterpret, where

_ATANH = tuple(2 / (2 * k + 1) for k in range(11, -1, -1))
_EXP = tuple(1 / math.factorial(k) for k in range(13, -1, -1))
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8, -1, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(8, -1, -1))

# log 2 in two parts; the first has so few bits that its product with an exponent is exact.
_LOG2_HEAD, _LOG2_TAIL = 0.693359375, -2.1219444005469058e-4
_INVERSE_LOG2 = 1.4426950408889634
_ROOT2 = math.sqrt(2.0)
_ROUNDER = 1.5 * 2.0**52  # adding it rounds to an integer, left in the low bits
ONE_BITS = 0x3FF0000000000000
_FRACTION_BITS = 0x000FFFFFFFFFFFFF
_TWO_52_BITS = 0x4330000000000000


@kernel
def table(rows: int) -> NDArray[np.float64]:
    """Zeroed room for `rows` vectors, aligned so that none straddles a cache line."""
    raw = np.zeros(rows * LANES + 8)
    skip = (8 - np.int64(raw.ctypes.data // 8 % 8)) % 8
    return raw[skip : skip + rows * LANES].reshape((rows, LANES))


def _polynomials(*series: tuple[float, ...]) -> Any:
    """Horner's rule written out, for polynomials of one degree, whose steps overlap in time."""

    @intrinsic
    def evaluate(typing: Any, x: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            totals, *rest = ([FLOATS.llvm(c) for c in row] for row in zip(*series, strict=True))
            for row in rest:
                pairs = zip(totals, row, strict=True)
                totals = [builder.fadd(builder.fmul(total, args[0]), c) for total, c in pairs]
            return context.make_tuple(builder, signature.return_type, totals)

        return types.UniTuple(FLOATS, len(series))(FLOATS), emit

    return evaluate


_atanh_series = _polynomials(_ATANH)
_exp_series = _polynomials(_EXP)
_circle_series = _polynomials(_COSINE, _SINE)


@helper
def log(x: Vector) -> Vector:
    """The natural logarithm of positive, normal numbers."""
    bits = reinterpret(x)
    exponent = reinterpret((bits >> 52) | _TWO_52_BITS) - (2.0**52 + 1023.0)
    fraction = reinterpret((bits & _FRACTION_BITS) | ONE_BITS)
    high = fraction > _ROOT2
    fraction = where(high, fraction * 0.5, fraction)
    exponent = where(high, exponent + 1.0, exponent)
    s = (fraction - 1.0) / (fraction + 1.0)
    return exponent * _LOG2_HEAD + (s * _atanh_series(s * s)[0] + exponent * _LOG2_TAIL)


@helper
def exp(x: Vector) -> Vector:
    """The exponential; 0 below -708 and infinity above 709."""
    rounded = x * _INVERSE_LOG2 + _ROUNDER
    k = rounded - _ROUNDER
    rest = (x - k * _LOG2_HEAD) - k * _LOG2_TAIL
    power_of_two = reinterpret((reinterpret(rounded) + 1023) << 52)
    value = _exp_series(rest)[0] * power_of_two
    return where(x < -708.0, 0.0, where(x > 709.0, np.inf, value))


@helper
def circle(turns: Vector) -> tuple[Vector, Vector]:
    """The cosine and sine of 2π × turns, for turns in [0, 1]."""
    quarter = (turns * 4.0 + _ROUNDER) - _ROUNDER
    angle = (turns * 4.0 - quarter) * (0.5 * math.pi)
    cosine, ratio = _circle_series(angle * angle)
    sine = angle * ratio
    # Rotate by the whole quarter turns: distance is 2, 1, 0, 1, 2 for 0 to 4 of them.
    distance = where(quarter > 2.0, quarter - 2.0, 2.0 - quarter)
    along = distance - 1.0
    across = (1.0 - along * along) * (2.0 - quarter)
    return along * cosine - across * sine, across * cosine + along * sine
