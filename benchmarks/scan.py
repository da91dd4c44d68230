"""The shadowing scan beside FAISS's flat index and chunked NumPy, and its memory.

    python benchmarks/scan.py [speed] [memory]

`speed`: 2,000 dates, 1.5 million windows, k = 2,000, on one thread. The rivals get the windows
already embedded, and round them to float32. distsig starts from the prices, and is exact.
"""

import sys
import tempfile
import time
from pathlib import Path

import dask
import numpy as np
from timing import machine, peak_megabytes, race

import distsig
from distsig.forecast.shadowing.embedding import Embedding
from distsig.forecast.shadowing.outcomes import Nothing
from distsig.forecast.shadowing.scan import Library, scan
from distsig.jobs.clusters.connect import connect
from distsig.jobs.clusters.settings import ClusterSection

DATES, K, MEMORY, FUTURE, TIMES = 2000, 2000, 126, 150, 3750
EMBEDDING = Embedding(1.15, 0.9, MEMORY)


def draw(paths: int):
    model = distsig.models.PDV.fit("example:sp500")
    return distsig.simulate(
        model, paths=paths, horizon=f"{MEMORY + TIMES + FUTURE - 1}d", step="1d"
    )


def embedded(logs: np.ndarray) -> np.ndarray:
    pasts = np.lib.stride_tricks.sliding_window_view(logs, MEMORY + 1, axis=-1)
    return EMBEDDING(pasts.reshape(-1, MEMORY + 1))


def dates() -> np.ndarray:
    return embedded(np.log(distsig.read_history("example:sp500").values[:, 0]))[-DATES:]


def ours(cube, queries: np.ndarray, finish=lambda i, found: found.distances) -> list:
    return scan(Library.of(cube, None), EMBEDDING, queries, K, Nothing(FUTURE), finish)


def chunked_numpy(windows: np.ndarray, queries: np.ndarray, rows: int) -> np.ndarray:
    """A matrix product for some dates at a time, then a partition and a sort of each row."""
    squares, out = np.square(windows).sum(axis=1), []
    for start in range(0, len(queries), rows):
        part = queries[start : start + rows]
        distances = (-2 * part) @ windows.T
        distances += squares
        nearest = np.take_along_axis(distances, distances.argpartition(K - 1)[:, :K], axis=1)
        out.append(np.sort(nearest) + np.square(part).sum(axis=1, keepdims=True))
    return np.concatenate(out)


def speed() -> None:
    import faiss

    faiss.omp_set_num_threads(1)
    cube, queries = draw(400).compute(), dates()
    logs = np.log(cube.values[:, :-FUTURE, 0].astype(float))
    windows = np.concatenate([embedded(path) for path in logs]).astype(np.float32)
    rough, index = queries.astype(np.float32), faiss.IndexFlatL2(windows.shape[1])
    index.add(windows)
    found = {}
    rivals = {
        "distsig": lambda: ours(cube, queries),
        "FAISS": lambda: index.search(rough, K)[0],
        "NumPy, 16 dates at a time": lambda: chunked_numpy(windows, rough, 16),
        "NumPy, 100 dates at a time": lambda: chunked_numpy(windows, rough, 100),
    }
    with dask.config.set(scheduler="synchronous"):
        seconds = race({n: lambda n=n: found.update({n: rivals[n]()}) for n in rivals}, rounds=2)
    print(f"{len(windows):,} windows")
    for name, taken in seconds.items():
        np.testing.assert_allclose(found[name], found["distsig"], rtol=2e-3)
        print(f"{name}: {taken:.2f} s, {taken / seconds['distsig']:.1f} times distsig")


def memory() -> None:
    for paths in (4000, 16_000, 48_000):
        with tempfile.TemporaryDirectory() as folder:
            cube = distsig.save_scenarios(draw(paths), Path(folder, "library.zarr"))
            with connect(ClusterSection(workers=2, memory_limit="2GB")) as client:
                start = time.perf_counter()
                ours(cube, dates(), lambda i, found: None)
                seconds, peak = time.perf_counter() - start, client.run(peak_megabytes)
        print(f"{paths * TIMES:,} windows: {seconds:.0f} s, peak {max(peak.values())} MB a worker")


if __name__ == "__main__":
    print(machine())
    for study in (speed, memory):
        if study.__name__ in sys.argv[1:] or not sys.argv[1:]:
            study()
