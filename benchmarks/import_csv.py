"""Import CSV files of 0.5 and 2 GB into a store, on two workers limited to 1 GB each.

    python benchmarks/import_csv.py

The baseline is pandas reading the smaller file into memory, on one thread, and doing no more.
It needs about 8 GB of disk in the temporary folder.
"""

import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv
from timing import machine, peak_megabytes

import distsig
from distsig.jobs.clusters.connect import connect
from distsig.jobs.clusters.settings import ClusterSection

POINTS, ASSETS = 241, 4
BYTES_A_PATH = {"paths in rows": 2_400, "long, by path": 12_000, "long, by time": 12_000}


def write(file: Path, layout: str, gigabytes: float) -> int:
    """Values that a check can recompute from their path and time."""
    paths = int(gigabytes * 1e9 / BYTES_A_PATH[layout])
    with file.open("wb") as out:
        for part in range(POINTS):
            some = np.array_split(np.arange(paths), POINTS)[part]
            if layout == "paths in rows":
                columns = {f"month {t}": value(some, t) for t in range(POINTS)}
            else:
                path, month = some.repeat(POINTS), np.tile(np.arange(POINTS), len(some))
                if layout == "long, by time":
                    path, month = np.arange(paths), np.full(paths, part)
                columns = {"path": path, "month": month}
                columns |= {f"asset {a}": value(path, month) for a in range(ASSETS)}
            csv.write_csv(pa.table(columns), out, csv.WriteOptions(include_header=not part))
    return paths


def value(path: np.ndarray, month: np.ndarray | int) -> np.ndarray:
    """Smooth in time, and 1 at time 0."""
    return np.exp(month * np.sin(path + 1.0) / 200).round(7)


def measure(folder: Path, layout: str, gigabytes: float) -> None:
    """Import one file on a fresh cluster, and check a path."""
    file, store = folder / "scenarios.csv", folder / "scenarios.zarr"
    paths = write(file, layout, gigabytes)
    size = file.stat().st_size / 1e9
    with connect(ClusterSection(workers=2, memory_limit="1GB")) as client:
        start = time.perf_counter()
        cube = distsig.save_scenarios(distsig.open_scenarios(file), store)
        seconds = time.perf_counter() - start
        np.testing.assert_allclose(cube[-1, :, -1], value(paths - 1, np.arange(POINTS)))
        peak = max(client.run(peak_megabytes).values())
    line = f"{layout:14} {size:4.2f} GB {seconds:5.1f} s {seconds / size:5.1f} s/GB {peak:4} MB"
    if gigabytes < 1:
        start = time.perf_counter()
        pd.read_csv(file)
        line += f"  pandas {(time.perf_counter() - start) / size:5.1f} s/GB"
    print(line, flush=True)
    for scratch in (store, *Path(tempfile.gettempdir()).glob("distsig-import-*")):
        shutil.rmtree(scratch)


if __name__ == "__main__":
    print(machine())
    with tempfile.TemporaryDirectory() as name:
        tempfile.tempdir = name
        for layout in BYTES_A_PATH:
            for gigabytes in (0.5, 2.0):
                measure(Path(name), layout, gigabytes)
