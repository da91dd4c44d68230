"""How long short commands take, with kernels and bytecode cached.

python benchmarks/startup.py
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from timing import Row, command_seconds, print_table

import distsig


def _row(work: str, target: float, *arguments: object) -> Row:
    seconds = min(command_seconds(*arguments) for _ in range(4))
    verdict = "met" if seconds < target else "missed"
    return Row(work, "", f"{seconds:.2f} s", f"under {target:g} s: {verdict}")


def rows() -> Iterator[Row]:
    """The validation is the default test of 30-year monthly paths, from two CSV files."""
    yield _row("`distsig --help`", 0.5, "--help")
    history = distsig.read_history("example:sp500")
    cube = distsig.simulate(
        distsig.models.LMARCH.fit(history, step="1mo"), paths=1000, horizon="30y"
    )
    with tempfile.TemporaryDirectory() as folder:
        scenarios, prices = Path(folder, "scenarios.csv"), Path(folder, "prices.csv")
        cube.isel(asset=0).to_pandas().to_csv(scenarios, header=False, index=False)
        history.to_pandas().to_csv(prices)
        arguments = "validate", scenarios, "--step", "1mo", "--history", prices
        yield _row("Validating 1,000 paths from files", 5, *arguments)


if __name__ == "__main__":
    print_table(rows())
