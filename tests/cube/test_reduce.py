import pickle

import numpy as np
import pytest
from dask.callbacks import Callback
from dask.utils import key_split
from threadpoolctl import threadpool_info

import distsig
from distsig.cube.reduce import Reduction, analyse, reduction_tree
from distsig.cube.schema import as_blocks, check_cube
from tests.helpers import gbm


class Total(Reduction):
    def summarise(self, block):
        return block.sum(dtype=float)

    def merge(self, first, second):
        return first + second


class BlasThreads(Reduction):
    def summarise(self, block):
        return {p["num_threads"] for p in threadpool_info() if p["user_api"] == "blas"}

    def merge(self, first, second):
        return first | second


def passes(reduction, count=1):
    results = []
    for _ in range(count):
        results.append((yield reduction))
    return results


def test_analyses_share_their_passes():
    cube = distsig.simulate(gbm(), paths=700, horizon="1y", chunk_paths=100)
    reads = []
    counted = cube.copy(data=cube.data.map_blocks(lambda b: reads.append(1) or b, meta=cube.data))
    reads.clear()
    one, two = analyse(counted, [passes(Total()), passes(Total(), 2)])
    assert [*one, *two] == pytest.approx([cube.values.sum(dtype=float)] * 3, rel=1e-13)
    assert len(reads) == 2 * 7


@pytest.mark.usefixtures("no_compute")
def test_the_graph_grows_with_the_blocks_and_holds_no_data():
    def graph(paths, blocks):
        cube = distsig.simulate(gbm(), paths=paths, horizon="1y", chunk_paths=paths // blocks)
        cube, layout = check_cube(cube)
        return dict(reduction_tree(as_blocks(cube), layout, [Total()]).dask)

    small, large = graph(64_000, 64), graph(64_000_000, 64)
    assert len(small) == len(large) <= 4 * 64
    assert len(pickle.dumps(large)) < 1.1 * len(pickle.dumps(small))
    assert len(graph(64_000, 640)) <= 10.1 * len(small)


def test_tasks_are_named_for_what_they_do():
    names = set()
    cube = distsig.simulate(gbm(), paths=200, horizon="1y", chunk_paths=100)
    assert key_split(cube.data.name) == "simulate-gbm"
    with Callback(pretask=lambda key, *_: names.add(key_split(key))):
        distsig.measure_risk(cube)
    # Dask fuses each draw with the task that reads it.
    assert names == {"quantiles", "tails", "merge"}


def test_blas_has_one_thread_inside_tasks_only():
    before = threadpool_info()
    cube = distsig.simulate(gbm(), paths=400, horizon="1y", chunk_paths=100)
    assert analyse(cube, [passes(BlasThreads())])[0][0] <= {1}
    assert threadpool_info() == before


def test_a_cube_chunked_in_any_way_is_reduced_whole():
    values = np.random.default_rng(0).uniform(1, 2, (30, 6, 4))
    cube = distsig.as_scenarios(values, step="1y").chunk(path=7, time=2, asset=3)
    total = analyse(cube.transpose("asset", "time", "path"), [passes(Total())])[0][0]
    assert total == pytest.approx(values.sum())
