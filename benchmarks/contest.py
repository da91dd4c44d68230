"""The default contest of volatility forecasters on one worker and on two.

python benchmarks/contest.py

It times the whole command on the S&P 500's daily closes from 1999 to 2018, start-up included.
"""

import subprocess
import sys
import time

from timing import machine

COMMAND = [sys.executable, "-m", "distsig", "forecast", "--history", "example:sp500", "--json"]


def contest(workers: int, *more: str) -> tuple[float, bytes]:
    start = time.perf_counter()
    options = ["--workers", str(workers), "--memory-limit", "1GB", *more]
    printed = subprocess.run([*COMMAND, *options], capture_output=True, check=True).stdout
    return time.perf_counter() - start, printed


if __name__ == "__main__":
    print(machine())
    contest(1, "--model", "lasso")  # compiles the signature kernel
    (slow, alone), (fast, together) = contest(1), contest(2)
    assert alone == together
    print(f"One worker: {slow:.0f} s. Two: {fast:.0f} s, {slow / fast:.2f} times as fast.")
