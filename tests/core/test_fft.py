import numpy as np
import pytest

from distsig.core import fft
from distsig.core.elementary import table


@pytest.mark.parametrize("length", [256, 512, 768, 1024, 1280, 2304, 3840, 6400, 8192])
@pytest.mark.parametrize("in_place", [False, True])
def test_the_transform_is_numpys(length, in_place):
    rows = length // 16
    re, im, a, b, *spare = table(6 * rows).reshape(6, rows, 16)
    re[:], im[:] = np.random.default_rng(length).normal(size=(2, rows, 16))
    expected, out = np.fft.fft((re + 1j * im).ravel()), (re, im) if in_place else (a, b)
    fft.transform((re, im), out, tuple(spare), fft.plan(length))
    np.testing.assert_allclose((out[0] + 1j * out[1]).ravel(), expected, atol=1e-11)


def test_fast_lengths():
    assert [fft.fast_length(n) for n in (1, 256, 257, 1700, 5040)] == [256, 256, 512, 2048, 5120]
