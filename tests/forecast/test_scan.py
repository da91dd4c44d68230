import dask
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

import distsig
from distsig.forecast.shadowing import scan as scanning
from distsig.forecast.shadowing.embedding import Embedding
from distsig.forecast.shadowing.outcomes import Future
from distsig.forecast.shadowing.scan import Library, scan


def brute_force(values, embedding, future, query, k):
    points = values.shape[1]
    pasts = sliding_window_view(values[:, : points - future], embedding.memory + 1, axis=1)
    distances = np.zeros(pasts.shape[:2])
    for lag, weight, part in zip(embedding.lags, embedding.weights, query, strict=True):
        distances += ((pasts[..., -1] - pasts[..., -1 - lag]) * weight - part) ** 2
    path, time = np.unravel_index(np.argsort(distances, None, kind="stable")[:k], distances.shape)
    return distances[path, time], path * points + time + embedding.memory


def check(values, queries, embedding, future, k, chunk):
    cube = distsig.as_scenarios(values, step="1d", kind="level").chunk(path=chunk)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(scanning, "_TASK_VALUES", 1)
        library = Library.of(cube, None)
    found = scan(library, embedding, queries, k, Future(future, "level"), lambda i, each: each)
    for query, (distances, places, outcomes) in zip(queries, found, strict=True):
        expected = brute_force(values, embedding, future, query, k)
        np.testing.assert_array_equal(places, expected[1])
        np.testing.assert_array_equal(distances, expected[0])
        flat = values.ravel()
        np.testing.assert_array_equal(outcomes[:, -1], flat[places + future] - flat[places])


def walks(paths, points, seed):
    rng = np.random.default_rng(seed)
    return (rng.standard_t(3, (paths, points)) * rng.lognormal(size=(paths, 1))).cumsum(axis=1)


def test_the_embedding_gives_the_distances_of_equation_13():
    lags = [lag for m in range(1, 99) if (lag := int(1.15**m)) <= 126]
    pasts = walks(2, 127, 0)
    plain = np.array([(pasts[:, -1] - pasts[:, -1 - lag]) / lag**0.9 for lag in lags]).T
    ours = Embedding(1.15, 0.9, 126)(pasts)
    assert np.linalg.norm(ours[0] - ours[1]) == pytest.approx(np.linalg.norm(plain[0] - plain[1]))


@settings(max_examples=40)
@given(
    paths=st.integers(1, 40),
    times=st.integers(1, 150),
    memory=st.integers(1, 30),
    future=st.integers(1, 5),
    dates=st.sampled_from([1, 3, 70]),
    share=st.floats(0, 1),
    chunk=st.integers(3, 40),
    scale=st.sampled_from([1.0, 1e-25, 1e25]),
    coarse=st.booleans(),
)
def test_the_scan_is_brute_force(paths, times, memory, future, dates, share, chunk, scale, coarse):
    """Coarse values give many equal distances, and extreme scales are beyond float32's squares."""
    values, pasts = walks(paths, memory + times + future, times), walks(dates, memory + 1, 999)
    if coarse:
        values, pasts = np.round(values / 8), np.round(pasts / 8)
    embedding, k = Embedding(1.3, 0.7, memory), max(1, int(share**3 * paths * times))
    with dask.config.set(scheduler="sync"):
        check(values * scale, embedding(pasts * scale), embedding, future, k, chunk)


def test_windows_closer_together_than_float32_can_tell():
    values = walks(1, 60, 0) + 1e-9 * walks(300, 60, 1)
    embedding = Embedding(1.15, 0.9, 40)
    check(values, embedding(values[:5, :45]), embedding, 3, 100, 100)


def test_a_library_whose_first_paths_mislead_the_pilot():
    values, embedding = walks(160, 200, 0), Embedding(1.15, 0.9, 20)
    values[:10] *= 0.01
    check(values, embedding(0.01 * walks(80, 21, 1)), embedding, 2, 2000, 2)


def test_several_passes_on_a_cluster(client, monkeypatch):
    monkeypatch.setattr(scanning, "PASS_BYTES", 2**21)
    embedding = Embedding(1.15, 0.9, 126)
    check(walks(200, 500, 0), embedding(walks(150, 127, 1)), embedding, 2, 700, 37)
