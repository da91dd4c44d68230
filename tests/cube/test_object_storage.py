"""Stores on an S3 server."""

import warnings

import numpy as np
import pytest
import xarray as xr

import distsig
from distsig import InputError, RunError, StoreError
from distsig.core.places import place
from tests.helpers import gbm


def scenarios(seed=1):
    return distsig.simulate(gbm(), paths=250, horizon="1y", seed=seed, chunk_paths=100)


def test_a_store_is_saved_overwritten_and_opened_by_plain_xarray(bucket):
    url = f"{bucket}/ü s.zarr"
    xr.testing.assert_identical(
        distsig.save_scenarios(scenarios(), url).compute(), scenarios().compute()
    )
    with pytest.raises(StoreError, match="already exists"):
        distsig.save_scenarios(scenarios(2), url)
    distsig.save_scenarios(scenarios(2), url, overwrite=True)
    assert list(place(bucket).entries()) == ["ü s.zarr"]
    with warnings.catch_warnings(action="error"):
        np.testing.assert_array_equal(xr.open_zarr(url)["scenarios"], scenarios(2))


@pytest.mark.parametrize("size", [None, 0, 100])
def test_a_deleted_or_truncated_chunk_gives_no_number(bucket, size):
    cube = distsig.save_scenarios(scenarios(), f"{bucket}/s.zarr")
    block = place(bucket) / "s.zarr/scenarios/c.1.0.0"
    block.remove() if size is None else block.write(block.read()[:size])
    with pytest.raises(StoreError, match=r"c\.1\.0\.0.*(missing|checksum)"):
        distsig.measure_risk(cube)
    with pytest.raises(StoreError, match="damaged: 1 of 3 blocks"):
        distsig.open_scenarios(f"{bucket}/s.zarr")
    np.testing.assert_array_equal(
        distsig.save_scenarios(scenarios(), f"{bucket}/s.zarr"), scenarios()
    )


def test_faults_of_the_storage_are_named(bucket):
    with pytest.raises(StoreError, match="no file or folder"):
        distsig.open_scenarios(f"{bucket}/absent.zarr")
    with pytest.raises(RunError, match="Could not write s3://no-such-bucket"):
        distsig.save_scenarios(scenarios(), "s3://no-such-bucket/s.zarr")
    (place(bucket) / "theirs/notes.txt").write(b"mine")
    with pytest.raises(StoreError, match="left alone"):
        distsig.save_scenarios(scenarios(), f"{bucket}/theirs", overwrite=True)


@pytest.mark.parametrize(
    ("url", "message"),
    [
        ("s3://key:hunter/2@bucket/s.zarr", "no password"),
        ("s3://bucket/s.zarr?signature=hunter2", "no password"),
        ("s3://bucket/*.zarr", "not a plain URL"),
        ("s3://", "not a plain URL"),
        ("nonesuch://bucket/s.zarr", "not a usable URL"),
    ],
)
def test_a_bad_url_is_refused_without_repeating_a_secret(url, message):
    with pytest.raises(InputError, match=message) as caught:
        distsig.save_scenarios(scenarios(), url)
    assert "hunter" not in str(caught.value)
