from functools import reduce

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import distsig
from distsig.errors import InputError
from tests.helpers import gbm

TRANSFORMS = [None, "time", "lead-lag", "time-lead-lag", "cumulative-lead-lag"]


@pytest.fixture(scope="module")
def iisignature():
    return pytest.importorskip(
        "iisignature", reason="the oracle needs a compiler; see docs/signatures.md"
    )


def walks(paths, points, channels, seed=0):
    return np.random.default_rng(seed).normal(0, points**-0.5, (paths, points, channels)).cumsum(1)


def corners(path, transform):
    """The transforms, point by point."""
    name, points = transform or "", list(path)
    if "cumulative" in name:
        points = [np.zeros(path.shape[1]), *np.cumsum(path, axis=0)]
    if "lead-lag" in name:
        steps = range(2 * len(points) - 1)
        points = [np.r_[points[(i + 1) // 2], points[i // 2]] for i in steps]
    if "time" in name:
        points = [np.r_[i / (len(points) - 1), point] for i, point in enumerate(points)]
    return np.array(points)


def product(a, b):
    return [sum(np.kron(a[i], b[k - i]) for i in range(k + 1)) for k in range(len(a))]


def plain_signature(path, depth):
    """Chen's identity over the exponentials of the segments."""

    def exponential(move):
        levels = [np.ones(1)]
        for k in range(1, depth + 1):
            levels.append(np.kron(levels[-1], move) / k)
        return levels

    return np.concatenate(reduce(product, map(exponential, np.diff(path, axis=0)))[1:])


def plain_logarithm(terms, width, depth):
    """The power series, term by term."""
    x = [np.zeros(1), *np.split(terms, np.cumsum(width ** np.arange(1, depth)))]
    power, total = x, np.zeros_like(terms)
    for k in range(1, depth + 1):
        total -= (-1) ** k / k * np.concatenate(power[1:])
        power = product(power, x)
    return total


@given(
    st.sampled_from(TRANSFORMS),
    st.integers(1, 35),
    st.integers(2, 7),
    st.integers(1, 3),
    st.integers(1, 4),
)
def test_signatures_equal_a_plain_reference(transform, count, points, channels, depth):
    paths = walks(count, points, channels)
    terms = distsig.signature(paths, depth=depth, transform=transform)
    for i in {0, count - 1}:
        expected = plain_signature(corners(paths[i], transform), depth)
        np.testing.assert_allclose(terms[i], expected, rtol=1e-10, atol=1e-12)


@pytest.mark.parametrize("transform", TRANSFORMS)
@pytest.mark.parametrize(
    ("points", "channels", "depth"), [(13, 1, 2), (253, 1, 4), (13, 1, 6), (20, 2, 4), (2, 3, 1)]
)
def test_signatures_and_logarithms_match_iisignature(
    iisignature, transform, points, channels, depth
):
    paths = walks(19, points, channels)
    if transform == "cumulative-lead-lag":
        paths /= points
    spelt = np.array([corners(path, transform) for path in paths])
    expected = {None: iisignature.sig(spelt, depth)}
    for basis, method in (("lyndon", "s"), ("tensor", "x")) if spelt.shape[2] > 1 else ():
        prepared = iisignature.prepare(spelt.shape[2], depth, method)
        expected[basis] = iisignature.logsig(spelt, prepared, method)
    for engine in ("numba", "iisignature"):
        options = {"depth": depth, "transform": transform, "engine": engine}
        for basis, terms in expected.items():
            ours = (
                distsig.log_signature(paths, basis=basis, **options)
                if basis
                else distsig.signature(paths, **options)
            )
            np.testing.assert_allclose(ours, terms, rtol=0, atol=1e-10)


@pytest.mark.parametrize("engine", ["numba", "iisignature"])
@pytest.mark.parametrize(
    "view",
    [
        lambda x: x[::2, ::3, ::2],
        lambda x: x[::-1, ::-1],
        lambda x: x.transpose(1, 0, 2),
        np.asfortranarray,
        lambda x: np.broadcast_to(x[:1], x.shape),
        lambda x: x.astype(">f8"),
        lambda x: x.astype(np.float32)[:, 1:],
    ],
)
def test_strided_input_matches_iisignature(iisignature, view, engine):
    paths = view(walks(21, 30, 3))
    expected = iisignature.sig(np.array(paths, dtype=float, order="C"), 3)
    ours = distsig.signature(paths, depth=3, engine=engine)
    np.testing.assert_allclose(ours, expected, rtol=0, atol=1e-10)


def test_the_logarithm_of_a_straight_line_is_its_increment():
    line = np.linspace(0, 1, 9)[None, :, None] * [0.3, -1.2]
    for basis in ("lyndon", "tensor"):
        terms = distsig.log_signature(line, depth=5, basis=basis)[0]
        np.testing.assert_allclose(terms, [0.3, -1.2] + [0] * (len(terms) - 2), atol=1e-14)


def test_dask_in_is_lazy(no_compute):
    terms = distsig.signature(da.ones((100, 13, 1), chunks=(30, 5, 1)), transform="lead-lag")
    assert terms.chunks == ((30, 30, 30, 10), (30,))


def test_a_cube_gives_the_same_terms_on_a_cluster(client):
    cube = distsig.simulate(gbm(), paths=50, horizon="1y", chunk_paths=17)
    terms = distsig.log_signature(cube, depth=3)
    assert terms.dims == ("path", "term")
    np.testing.assert_array_equal(terms, distsig.log_signature(cube.values, depth=3))


@pytest.mark.parametrize(
    ("paths", "options", "cause"),
    [
        ([0, np.nan, 1], {}, "NaN or infinite"),
        ([0, np.inf, 1], {"depth": 1}, "NaN or infinite"),
        ([0, 1e200], {}, "overflows"),
        ([0, np.nan], {}, "NaN or infinite"),
        ([1.0], {}, "at least two points"),
        ([[0, 1], [0]], {}, "same number of points"),
        ([0, 1], {"depth": 0}, "depth must be at least 1"),
        ([0, 1], {"transform": "leadlag"}, "Did you mean 'lead-lag'"),
        (np.ones((2, 3, 300)), {}, "the limit is 2,000,000"),
    ],
)
def test_bad_input_is_refused(paths, options, cause):
    with pytest.raises(InputError, match=cause):
        distsig.signature(paths, **options)


@pytest.mark.parametrize("transform", TRANSFORMS)
@pytest.mark.parametrize(
    ("points", "channels", "depth"),
    [
        (70, 1, 1),
        (130, 1, 5),
        (66, 1, 6),
        (66, 1, 7),
        (5, 1, 8),
        (4, 1, 9),
        (51, 3, 4),
        (4, 3, 5),
        (26, 11, 3),
        (3, 2, 6),
    ],
)
def test_each_kernel_equals_the_plain_reference(transform, points, channels, depth):
    paths = walks(18, points, channels) / (points if transform == "cumulative-lead-lag" else 1)
    terms = distsig.signature(paths, depth=depth, transform=transform)
    spelt = corners(paths[-1], transform)
    np.testing.assert_allclose(terms[-1], plain_signature(spelt, depth), rtol=1e-9, atol=1e-12)
    logs = distsig.log_signature(paths, depth=depth, transform=transform, basis="tensor")
    expected = plain_logarithm(terms[-1], spelt.shape[1], depth)
    np.testing.assert_allclose(logs[-1], expected, rtol=1e-9, atol=1e-11)
    alone = distsig.signature(paths[3:4], depth=depth, transform=transform)
    np.testing.assert_array_equal(alone[0], terms[3])


@pytest.mark.parametrize(("channels", "depth"), [(1, 8), (3, 4), (2, 6)])
def test_long_lyndon_coordinates_match_iisignature(iisignature, channels, depth):
    paths = walks(3, 9, channels)
    spelt = np.array([corners(path, "lead-lag") for path in paths])
    expected = iisignature.logsig(spelt, iisignature.prepare(2 * channels, depth, "s"), "s")
    ours = distsig.log_signature(paths, depth=depth, transform="lead-lag")
    np.testing.assert_allclose(ours, expected, rtol=0, atol=1e-10)
