"""The same job at one and at ten million one-year paths: its time, and its workers' memory.

python benchmarks/job_scale.py            # ten assets; writes 5.2 GB to the temporary folder
python benchmarks/job_scale.py --assets 1
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

import distsig


def peak_bytes(process: psutil.Process) -> int:
    """The kernel's own high-water mark, which no sampling can miss."""
    status = Path(f"/proc/{process.pid}/status").read_text()
    return 1024 * int(status.partition("VmHWM:")[2].split()[0])


def run(folder: Path, assets: int, paths: int) -> dict[str, float]:
    names = [f"asset{i}" for i in range(assets)]
    model = {"assets": names, "drift": 0.06, "volatility": 0.16, "correlation": 0.3}
    history = distsig.simulate(distsig.models.GBM(**model), paths=1, horizon="30y").values[0]
    dates = pd.date_range("1990-01-31", periods=len(history), freq="ME", name="date")
    pd.DataFrame(history.astype(np.float64), dates, names).to_csv(folder / "history.csv")
    job = {
        "history": "history.csv",
        "simulation": {"paths": paths, "horizon": "1y"},
        "models": {"lmarch": {"model": "lmarch", **model}},
        "risk": {"levels": [0.99, 0.995], "weights": dict.fromkeys(names, 1 / assets)},
        "cluster": {"workers": 2, "memory_limit": "2GB"},
    }
    (folder / "job.yaml").write_text(json.dumps(job))
    with tempfile.TemporaryDirectory(dir=folder) as out:
        command = [sys.executable, "-m", "distsig", "run", str(folder / "job.yaml"), "--out", out]
        plan = json.loads(subprocess.check_output([*command, "--dry-run", "--json"]))
        start, peak = time.perf_counter(), 0
        driver = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while driver.poll() is None:
            with suppress(psutil.Error, OSError, IndexError):
                peak = max([peak, *map(peak_bytes, driver.children())])
            time.sleep(0.2)
        seconds = time.perf_counter() - start
        steps = json.loads(Path(out, "manifest.json").read_text())["seconds"]
    return {
        "seconds": seconds,
        "on the cluster": steps["simulate lmarch"] + steps["measure lmarch"],
        "worker MB": peak / 1e6,
        "dry run's MB": plan["worker_memory_bytes"] / 1e6,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--assets", type=int, default=10)
    assets = parser.parse_args().assets
    with tempfile.TemporaryDirectory() as folder:
        run(Path(folder), assets, 20_000)  # compiles the kernels
        table = pd.DataFrame({f"{n:,}": run(Path(folder), assets, n) for n in (10**6, 10**7)})
    print(table.assign(ratio=table.iloc[:, 1] / table.iloc[:, 0]).round(2))


if __name__ == "__main__":
    main()
