import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from distsig.core import elementary, lanes
from distsig.core.philox import philox
from distsig.errors import InputError
from distsig.models import Streams
from tests.helpers import assert_mean, outer


def plain_philox(key, counter):
    (k0, k1), (c0, c1, c2, c3), mask = key, counter, 2**32 - 1
    for _ in range(10):
        p0, p1 = c0 * 0xD2511F53, c2 * 0xCD9E8D57
        c0, c1, c2, c3 = (p1 >> 32) ^ c1 ^ k0, p1 & mask, (p0 >> 32) ^ c3 ^ k1, p0 & mask
        k0, k1 = (k0 + 0x9E3779B9) & mask, (k1 + 0xBB67AE85) & mask
    return c0, c1, c2, c3


@numba.njit
def compiled_philox(key, counter):
    zero = lanes.count_from(0) & 0
    words = philox(key, zero | counter[0], zero | counter[1], zero | counter[2], zero | counter[3])
    out = elementary.table(4)
    for i in range(4):
        lanes.store(out, i, lanes.reinterpret(words[i]))
    return out


@pytest.mark.parametrize(
    ("key", "counter", "expected"),
    [  # Random123's known answers for philox4x32 with ten rounds
        ((0, 0), (0, 0, 0, 0), (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)),
        ((2**32 - 1,) * 2, (2**32 - 1,) * 4, (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)),
        (
            (0xA4093822, 0x299F31D0),
            (0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344),
            (0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1),
        ),
    ],
)
def test_philox_gives_the_published_answers(key, counter, expected):
    assert plain_philox(key, counter) == expected
    assert tuple(compiled_philox(key, counter).view(np.uint64)[:, 5]) == expected


@given(st.integers(0, 2**63 - 1), st.integers(0, 2**40), st.integers(0, 2**16 - 1))
def test_a_uniform_is_the_documented_function_of_its_counter(seed, path, stream):
    streams = Streams(seed, path, 1)
    a, b, c, d = plain_philox(streams.key, (1, stream, path % 2**32, path >> 32))
    expected = [((high << 20 | low >> 12) + 0.5) / 2**52 for high, low in ((a, b), (c, d))]
    assert streams.uniform(4, stream=stream)[0, 2:].tolist() == expected


@numba.njit
def elementary_functions(positive, real, turns):
    out = np.empty((4, *real.shape))
    for row in range(len(real)):
        cosine, sine = elementary.circle(lanes.load(turns, row))
        lanes.store(out[0], row, elementary.log(lanes.load(positive, row)))
        lanes.store(out[1], row, elementary.exp(lanes.load(real, row)))
        lanes.store(out[2], row, cosine)
        lanes.store(out[3], row, sine)
    return out


def test_elementary_functions_agree_with_numpy():
    rng, shape = np.random.default_rng(0), (4000, lanes.LANES)
    real = rng.uniform(-700, 700, shape) * 10.0 ** rng.integers(-8, 1, shape)
    positive, turns = np.exp(real), rng.uniform(0, 1, shape)
    turns[0, :9] = np.arange(9) / 8
    log, exp, cosine, sine = elementary_functions(positive, real, turns)
    np.testing.assert_allclose(log, np.log(positive), rtol=1e-15)
    np.testing.assert_allclose(exp, positive, rtol=1e-15)
    np.testing.assert_allclose(cosine, np.cos(2 * np.pi * turns), atol=2e-15)
    np.testing.assert_allclose(sine, np.sin(2 * np.pi * turns), atol=2e-15)


LAWS = {
    "uniform": (lambda s, n, k: s.uniform(n, stream=k), stats.uniform),
    "normal": (lambda s, n, k: s.normal(n, stream=k), stats.norm),
    "gamma 1": (lambda s, n, k: s.gamma(n, shape=1, stream=k), stats.gamma(1)),
    "gamma 4": (lambda s, n, k: s.gamma(n, shape=4, stream=k), stats.gamma(4)),
}


@pytest.mark.parametrize("law", LAWS)
def test_draws_follow_their_law(law):
    draw, exact = LAWS[law]
    sample = draw(Streams(1, 0, 100_000), 5, 0).ravel()
    assert stats.kstest(sample, exact.cdf).pvalue > 1e-4
    assert_mean(sample > exact.ppf(0.999), 0.001)


@given(st.sampled_from(list(LAWS)), st.integers(0, 40), st.integers(1, 40), st.integers(1, 9))
def test_a_draw_depends_on_its_path_and_index_alone(law, first, paths, count):
    draw = LAWS[law][0]
    everything = draw(Streams(3, 0, 80), 9, 2)
    part = draw(Streams(3, first, paths), count, 2)
    np.testing.assert_array_equal(part, everything[first : first + paths, :count])


def test_seeds_streams_laws_paths_and_indices_are_uncorrelated():
    size = 100_000
    base = Streams(1, 0, size)
    columns = [
        base.normal(3, stream=0),
        base.normal(1, stream=1),
        Streams(2, 0, size).normal(1, stream=0),
        Streams(1, 1, size).normal(1, stream=0),
        Streams(1, 2**32, size).normal(1, stream=0),
        stats.norm.ppf(base.uniform(2, stream=0)),
        (base.gamma(1, shape=4, stream=0) - 4) / 2,
    ]
    assert_mean(outer(np.hstack(columns)), np.eye(10))


def test_bad_requests_are_refused():
    with pytest.raises(InputError, match="Gamma shape"):
        Streams(1, 0, 1).gamma(1, shape=0.5, stream=0)
    with pytest.raises(InputError, match="stream"):
        Streams(1, 0, 1).normal(1, stream=2**16)
