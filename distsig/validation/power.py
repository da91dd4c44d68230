"""How often a test rejects: its size if the model is the truth, and its power if it is not."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import binomtest

from distsig.core.checks import probability, several, switch, whole_number
from distsig.cube.execute import computing_with, map_tasks
from distsig.cube.grid import YEAR, TimeGrid, format_span, parse_span
from distsig.cube.reduce import analyse
from distsig.cube.schema import check_cube
from distsig.models.base import Model
from distsig.models.simulation import simulate
from distsig.validation.options import Options
from distsig.validation.procedure import Validation

MAX_REPLICATIONS = 1_000_000
_BATCH = 20


def _in_this_thread(collection: Any, label: str) -> Any:
    return collection.compute(scheduler="sync")


@dataclass(frozen=True)
class _Study:
    model: Model
    truth: Model
    paths: int
    horizon: str
    step: str
    independent: bool
    options: Options

    def prepare(self, windows: int, replication: int) -> tuple[xr.DataArray, Validation]:
        """Fresh scenarios and a fresh history. Each replication has seeds of its own."""
        sequence = np.random.SeedSequence(self.options.seed, spawn_key=(windows, replication))
        seeds = (sequence.generate_state(3, np.uint64) >> 1).tolist()
        window = parse_span(self.options.window)
        paths, length = (windows, window) if self.independent else (1, windows * window)
        shared: dict[str, Any] = {"step": self.step, "dtype": "float64"}
        history = simulate(
            self.truth, paths=paths, horizon=format_span(length), seed=seeds[0], **shared
        )
        cube = simulate(self.model, paths=self.paths, horizon=self.horizon, seed=seeds[1], **shared)
        return cube, Validation(check_cube(cube)[1], history, replace(self.options, seed=seeds[2]))

    def p_values(self, batch: tuple[int, range]) -> list[float]:
        (windows, replications), found = batch, []
        with computing_with(_in_this_thread):
            for replication in replications:
                cube, test = self.prepare(windows, replication)
                found.append(analyse(cube, [test.analysis(explained=False)])[0].p_value)
        return found


def measure_power(
    model: Model,
    truth: Model | None = None,
    *,
    history_windows: int | Sequence[int] = 30,
    replications: int = 1000,
    significance: float | Sequence[float] = (0.01, 0.05),
    paths: int = 1000,
    horizon: str = "1y",
    step: str = "1mo",
    independent: bool | None = None,
    **options: Any,
) -> pd.DataFrame:
    """How often `validate` rejects a model's scenarios when the history comes from `truth`.

    Parameters
    ----------
    model, truth
        What draws the scenarios, and what draws the histories. Without `truth` the model is
        right, and the result is the test's size.
    history_windows
        The lengths of history to try, in windows, which are years unless `window` says otherwise.
    replications
        For each length. Each draws new scenarios and a new history.
    significance
        The significance levels. All are read from one p-value, whose null is built for the lowest.
    paths, horizon, step
        The size of each scenario set.
    independent
        Draw each window of a history as a path of its own, as the paper does, not all as one. By
        default, if the scenarios are one window long.
    **options
        Those of `validate`, such as `seed` or `depth`.

    Returns
    -------
    pandas.DataFrame
        For each length and level, the `rate` of rejection and its exact 95% interval.

    Examples
    --------
    >>> from distsig.models import GBM
    >>> model = GBM(assets="equity", drift=0.07, volatility=0.16)
    >>> truth = model.replace(volatility=0.3)
    >>> study = measure_power(model, truth, replications=10, significance=0.01)
    >>> study[["history_windows", "rate", "low", "high"]].round(2)
       history_windows  rate   low  high
    0               30   1.0  0.69   1.0
    """
    lengths = several(history_windows, "number of history_windows")
    lengths = [whole_number("history_windows", each, minimum=1) for each in lengths]
    chosen = [probability("significance", each) for each in several(significance, "significance")]
    count = whole_number("replications", replications, minimum=1, maximum=MAX_REPLICATIONS)
    grid = TimeGrid.spanning(horizon, step)
    options["window"] = options.get("window") or format_span(min(YEAR, grid.horizon))
    if independent is None:
        independent = grid.horizon < 2 * parse_span(options["window"], "window")
    independent = switch("independent", independent)
    settings = Options.of(**{**options, "significance": min(chosen)})
    whole_number("seed", settings.seed, minimum=0)
    study = _Study(model, truth or model, paths, horizon, step, independent, settings)
    with computing_with(_in_this_thread):
        study.prepare(min(lengths), 0)  # so that a bad request fails here, and not in a task

    batches = [range(i, min(i + _BATCH, count)) for i in range(0, count, _BATCH)]
    items = [(m, batch) for m in dict.fromkeys(lengths) for batch in batches]
    found = map_tasks(_Study.p_values, study, items, name="power", label="Replications")
    rows = []
    for m, p_values in zip(
        dict.fromkeys(lengths), np.concatenate(found).reshape(-1, count), strict=True
    ):
        for level in chosen:
            rejections = int((p_values <= level).sum())
            low, high = binomtest(rejections, count).proportion_ci()
            rows.append((m, level, count, rejections, rejections / count, low, high))
    columns = [
        "history_windows",
        "significance",
        "replications",
        "rejections",
        "rate",
        "low",
        "high",
    ]
    return pd.DataFrame(rows, columns=columns)
