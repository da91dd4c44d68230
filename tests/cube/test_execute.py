import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_info

from distsig import DistsigWarning
from distsig.cube.execute import map_tasks, one_blas_thread, warn_from_task


def blas_threads():
    return [each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"]


def test_every_thread_in_turn_can_hold_blas_to_one_thread():
    import scipy.linalg  # noqa: F401

    def inside():
        with one_blas_thread:
            return set(blas_threads())

    before = blas_threads()
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        seen = [first.submit(inside).result(), inside(), second.submit(inside).result()]
    assert seen == [{1}] * 3
    assert blas_threads() == before


def test_a_warning_from_a_worker_reaches_the_client(client):
    def task(text, item):
        with warnings.catch_warnings(action="ignore"):
            warn_from_task(text)

    with pytest.warns(DistsigWarning, match="from afar"):  # noqa: PT031
        map_tasks(task, "from afar", [0], name="warn", label="Warn")
        client.submit(int, pure=False).result()
