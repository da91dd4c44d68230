"""Stores on an S3 server."""

import json
import warnings
from contextlib import contextmanager
from uuid import uuid4

import fsspec
import numpy as np
import pytest
import xarray as xr
import zarr
from fsspec.implementations.memory import MemoryFileSystem

import distsig
from distsig import InputError, RunError, StoreError
from distsig.core.places import place
from distsig.cube.store_format import content_digest
from distsig.cube.store_read import EDITED
from distsig.cube.store_swap import locked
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
        ("s3://hunter2@bucket/s.zarr", "no password"),
        ("s3://bucket/*.zarr", "not a plain URL"),
        ("s3://", "not a plain URL"),
        ("nonesuch://bucket/s.zarr", "not a usable URL"),
    ],
)
def test_a_bad_url_is_refused_without_repeating_a_secret(url, message):
    with pytest.raises(InputError, match=message) as caught:
        distsig.save_scenarios(scenarios(), url)
    assert "hunter" not in str(caught.value)


@contextmanager
def refusing_to_delete(url):
    """Have the server refuse to delete the files whose URLs begin so."""
    system, path = fsspec.core.url_to_fs(url)
    name = path.partition("/")[0]
    rule = {"Effect": "Deny", "Principal": "*", "Action": "s3:DeleteObject"}
    rules = [
        {**rule, "Resource": f"arn:aws:s3:::{path}*"},
        {"Effect": "Allow", "Principal": "*", "Action": "s3:*", "Resource": "arn:aws:s3:::*"},
    ]
    policy = json.dumps({"Version": "2012-10-17", "Statement": rules})
    system.call_s3("put_bucket_policy", Bucket=name, Policy=policy)
    try:
        yield
    finally:
        system.call_s3("delete_bucket_policy", Bucket=name)


@pytest.mark.parametrize(
    ("held", "seed"),
    [
        ("/scenarios/c.1", 2),
        pytest.param("", 1, marks=pytest.mark.slow),
        pytest.param(".distsig-old", 2, marks=pytest.mark.slow),
        pytest.param(".distsig-new/scenarios/c.1", 2, marks=pytest.mark.slow),
    ],
)
def test_an_overwrite_whose_deletes_are_refused_fails_with_a_whole_store(bucket, held, seed):
    url = f"{bucket}/s.zarr"
    distsig.save_scenarios(scenarios(), url)
    with refusing_to_delete(url + held):
        with pytest.raises(RunError, match=r"Could not delete.*has kept"):
            distsig.save_scenarios(scenarios(2), url, overwrite=True)
        np.testing.assert_array_equal(distsig.open_scenarios(url), scenarios(seed))
    distsig.save_scenarios(scenarios(3), url, overwrite=True)
    np.testing.assert_array_equal(xr.open_zarr(url)["scenarios"], scenarios(3))
    assert list(place(bucket).entries()) == ["s.zarr"]


def test_a_first_save_needs_no_right_to_delete_and_frees_its_lock(bucket):
    url = f"{bucket}/s.zarr"
    with refusing_to_delete(url):
        np.testing.assert_array_equal(distsig.save_scenarios(scenarios(), url), scenarios())
    assert json.loads(place(f"{url}.distsig-lock/1").read())["released"]


def test_a_marker_whose_staged_store_was_deleted_costs_no_data(bucket):
    url = f"{bucket}/s.zarr"
    distsig.save_scenarios(scenarios(), url)
    place(f"{url}.distsig-old").write(b"")
    with pytest.raises(StoreError, match="already exists"):
        distsig.save_scenarios(scenarios(2), url)
    np.testing.assert_array_equal(distsig.open_scenarios(url), scenarios())


def test_edits_additions_and_second_saves_are_noticed(bucket):
    url = f"{bucket}/s.zarr"
    cube = distsig.save_scenarios(scenarios(), url)
    with locked(place(url)), pytest.raises(RunError, match="Another run"):
        distsig.save_scenarios(scenarios(2), url, overwrite=True)
    zarr.open_array(f"{url}/scenarios", mode="r+")[120] = 7
    with pytest.raises(StoreError, match="changed since it was opened"):
        cube.compute()
    assert float((distsig.open_scenarios(url) - scenarios())[120, 0, 0]) == 6
    zarr.create_array(f"{url}/mine", data=np.ones(3))
    with pytest.raises(StoreError, match="also holds 'mine'"):
        distsig.save_scenarios(scenarios(), url, overwrite=True)


@pytest.mark.filterwarnings("ignore::UserWarning:zarr")
def test_a_copy_that_xarray_wrote_opens_until_it_changes(bucket, tmp_path):
    url = f"{bucket}/copy.zarr"
    distsig.save_scenarios(scenarios(), tmp_path / "s.zarr")
    xr.open_zarr(tmp_path / "s.zarr").drop_encoding().chunk(time=7).to_zarr(url)
    cube, digest = distsig.open_scenarios(url), content_digest(place(url))
    xr.testing.assert_identical(cube.compute(), scenarios().assign_attrs(notes=[EDITED]).compute())
    zarr.open_array(f"{url}/scenarios", mode="r+")[120] = 7
    assert content_digest(place(url)) != digest
    with pytest.raises(StoreError, match="changed since it was opened"):
        cube.compute()
    place(f"{url}/scenarios/c/1/0/0").remove()
    with pytest.raises(StoreError, match="lacks 1 of its 6 chunks"):
        distsig.open_scenarios(url)


class ForwardRanges(MemoryFileSystem):
    """Like Azure's Blob service, this takes only ranges that count from the start of a file."""

    protocol = "forward"

    @classmethod
    def _strip_protocol(cls, path):
        return super()._strip_protocol(path.removeprefix("forward://"))

    def cat_file(self, path, start=None, end=None, **options):
        if min(start or 0, end or 0) < 0:
            raise OSError("The range specified is invalid.")
        return super().cat_file(path, start, end, **options)


def test_storage_without_ranges_from_the_end_serves_as_well(tmp_path):
    fsspec.register_implementation("forward", ForwardRanges, clobber=True)
    store = place(f"forward://{uuid4().hex}/s.zarr")
    np.testing.assert_array_equal(distsig.save_scenarios(scenarios(), store), scenarios())
    distsig.save_scenarios(scenarios(), tmp_path / "s.zarr")
    assert content_digest(store) == content_digest(place(tmp_path / "s.zarr"))
    assert (store / "time/c/0").read(last=4) == (tmp_path / "s.zarr/time/c/0").read_bytes()[-4:]
