import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import distsig
from distsig import InputError, gram_matrix
from distsig.signatures import gram
from distsig.signatures.path_kernels import SignatureKernel

PATHS = np.random.default_rng(0).normal(0, 0.15, (45, 7, 2)).cumsum(axis=1)


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(gram, "BLOCK", 20)


@given(st.floats(-1.5, 1.5), st.floats(-1.5, 1.5))
def test_two_straight_lines_give_a_bessel_function(a, b):
    lines = np.linspace(0, 1, 6)[None, :, None] * np.array([a, b])[:, None, None]
    root = 2 * abs(a * b) ** 0.5
    expected = special.i0(root) if a * b > 0 else special.j0(root)
    assert SignatureKernel(order=6)(lines)[0, 1] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("transform", "channels"), [(None, 2), ("lead-lag", 1), ("time", 1)])
def test_the_pde_gives_the_inner_product_of_deep_signatures(transform, channels):
    paths = PATHS[:, :, :channels]
    terms = distsig.signature(paths, depth=12, transform=transform)
    matrix = gram_matrix(paths, transform=transform).compute()
    np.testing.assert_allclose(matrix, 1 + terms @ terms.T, atol=3e-6)
    np.testing.assert_array_equal(matrix, matrix.T)


def test_the_gaussian_static_kernel_is_the_linear_one_of_lifted_paths():
    points = PATHS[:5].reshape(-1, 2)
    static = np.exp(-np.square(points[:, None] - points).sum(axis=2) / (2 * 0.8**2))
    values, vectors = np.linalg.eigh(static)
    lifted = (vectors * np.sqrt(values.clip(0))).reshape(5, 7, -1)
    matrix = gram_matrix(PATHS[:5], kernel="pde-rbf", bandwidth=0.8).compute()
    np.testing.assert_allclose(matrix, gram_matrix(lifted).compute(), atol=3e-6)


def test_a_gaussian_kernel_on_signatures():
    terms = distsig.signature(PATHS, depth=3)
    distances = np.linalg.norm(terms[:, None] - terms, axis=2)
    expected = np.exp(-0.5 * (distances / np.median(distances[distances > 0])) ** 2)
    np.testing.assert_allclose(gram_matrix(PATHS, kernel="rbf", depth=3).compute(), expected)


def test_only_the_upper_triangle_is_computed(no_compute):
    keys = [key for key in gram_matrix(PATHS).dask if str(key[0]).startswith("gram-block")]
    assert sorted(key[1:] for key in keys) == [(0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2)]


def test_workers_save_the_same_matrix(client, tmp_path):
    expected = gram_matrix(PATHS).compute(scheduler="sync")
    np.testing.assert_array_equal(gram_matrix(PATHS, out=tmp_path / "g.zarr").compute(), expected)
    np.testing.assert_array_equal(zarr.open_array(tmp_path / "g.zarr")[:], expected)
    assert [entry.name for entry in tmp_path.iterdir()] == ["g.zarr"]
    with pytest.raises(InputError, match="already exists"):
        gram_matrix(PATHS, out=tmp_path / "g.zarr")


def test_nan_is_refused():
    with pytest.raises(InputError, match="NaN"):
        gram_matrix(PATHS * [1, np.nan])


def test_labelled_paths_need_their_dimensions():
    labelled = xr.DataArray(PATHS, dims=("path", "time", "asset"))
    np.testing.assert_array_equal(gram_matrix(labelled.T), gram_matrix(PATHS))
    for paths in (xr.DataArray(PATHS), labelled.to_dataset(name="paths")):
        with pytest.raises(InputError, match="'path' and 'time'"):
            gram_matrix(paths)


def test_a_bandwidth_is_not_ignored():
    with pytest.raises(InputError, match="no bandwidth"):
        gram_matrix(PATHS, bandwidth=2)
