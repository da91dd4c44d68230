"""The usual checks beside the test: distributions by horizon, correlations and stylised facts."""

import textwrap
from dataclasses import dataclass, field, replace
from fractions import Fraction
from html import escape
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from distsig.core.arrays import Floats
from distsig.core.files import PathLike
from distsig.cube.grid import DAY, MONTH, QUARTER, YEAR, format_span
from distsig.cube.reduce import Analysis, analyse
from distsig.cube.schema import Layout, check_cube
from distsig.cube.shared_seed import shared_seed_cautions
from distsig.errors import InputError
from distsig.io.remarks import remarks_on
from distsig.io.results import Result, records
from distsig.stats.stylised import estimators
from distsig.validation import explain
from distsig.validation.comparison import Comparison
from distsig.validation.criteria import COLUMNS, criteria_analysis, read_criteria
from distsig.validation.mismatch import mismatch_cautions
from distsig.validation.options import Options, Pairing
from distsig.validation.pool import POOL_VALUES, Design, Pool
from distsig.validation.reference import MIN_WINDOWS

FACT_BAND = (0.025, 0.5, 0.975)
_HORIZONS = (5 * DAY, MONTH, QUARTER, YEAR, 3 * YEAR, 5 * YEAR, 10 * YEAR)
_QUANTILES = {"q01": 0.01, "q05": 0.05, "median": 0.5, "q95": 0.95, "q99": 0.99}
_SAMPLE_VALUES = 400_000
_TABLES = ("horizons", "correlations", "criteria", "facts")


@dataclass(frozen=True, repr=False, eq=False)
class Checks(Result):
    """Tables that describe; none of them decides the verdict.

    Attributes
    ----------
    horizons
        Moments and quantiles of log-returns (changes, for a level) on both sides, by horizon, with
        the Kolmogorov–Smirnov distance and its p-value for independent observations.
    correlations
        Of each pair's steps in the history, with the scenarios' median and 99% band.
    criteria
        Each quantile criterion, the exact quantile of all paths, and whether it is met.
    facts
        Stylised facts of the history, with the scenarios' median and 95% band.
    """

    horizons: pd.DataFrame = field(default_factory=pd.DataFrame)
    correlations: pd.DataFrame = field(default_factory=pd.DataFrame)
    criteria: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=COLUMNS))
    facts: pd.DataFrame = field(default_factory=pd.DataFrame)
    cautions: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Plain values, with None for a statistic that does not exist."""
        tables = {name: records(getattr(self, name)) for name in _TABLES}
        return {**tables, "cautions": list(self.cautions), "notes": list(self.notes)}

    def to_frame(self) -> pd.DataFrame:
        """All tables, one below the other."""
        stacked = pd.concat({name: getattr(self, name) for name in _TABLES}, names=["table"])
        return stacked.reset_index(level=0)

    def _shown(self) -> dict[str, pd.DataFrame]:
        shown = {name: table for name in _TABLES[:3] if len(table := getattr(self, name))}
        if "criteria" in shown:
            outcome = self.criteria["met"].map({True: "met", False: "missed"})
            shown["criteria"] = self.criteria.drop(columns="met").assign(outcome=outcome)
        return shown

    def __repr__(self) -> str:
        style = {"index": False, "float_format": "{:.3g}".format, "na_rep": ""}
        tables = [f"{k.capitalize()}:\n{t.to_string(**style)}" for k, t in self._shown().items()]
        doubts = [textwrap.fill(f"Caution: {text}", 100) for text in self.cautions]
        return "\n\n".join(
            [*doubts, *tables, "\n".join(f"- {text}" for text in self.notes)]
        ).rstrip()

    def _repr_html_(self) -> str:
        doubts = "".join(f"<p><b>Caution:</b> {escape(text)}</p>" for text in self.cautions)
        return doubts + "".join(
            f"<b>{name.capitalize()}</b>{table.to_html(index=False, float_format='{:.3g}'.format)}"
            for name, table in self._shown().items()
        )


def run_checks(
    cube: xr.DataArray,
    history: Any = None,
    *,
    criteria: PathLike | None = None,
    assets: Pairing | None = None,
    window: str | None = None,
    step: str | None = None,
    seed: int = 0,
) -> Checks:
    """Compare scenarios with a history statistic by statistic, and with quantile criteria.

    `criteria` is a table of bounds, with a row for each `percentile`, a column for each horizon
    and maybe one for the `asset`; or ``"example:academy"``. The rest is as for `validate`.

    Examples
    --------
    >>> import distsig
    >>> calm = distsig.models.GBM(assets="equity", drift=0.08, volatility=0.05)
    >>> cube = distsig.simulate(calm, paths=1000, horizon="1y")
    >>> run_checks(cube, criteria="example:academy").criteria["met"].tolist()
    [False, False, False, False, False, False]
    """
    options = Options(assets=assets, window=window, step=step, seed=seed)
    analysis = checks_analysis(check_cube(cube)[1], history, options, criteria)
    checks: Checks = analyse(cube, [analysis])[0]
    cautions = dict.fromkeys([*remarks_on(cube).cautions, *checks.cautions])
    return replace(checks, cautions=tuple(cautions))


def checks_analysis(
    layout: Layout, history: Any, options: Options, criteria: PathLike | None
) -> Analysis[Checks]:
    """Check the request now, and return the passes that answer it."""
    if history is None and criteria is None:
        raise InputError("There is nothing to check against. Give a history or criteria.")
    options, design, bounds = options.settled(), None, None
    chosen = [options.assets] if isinstance(options.assets, str) else options.assets
    if history is not None:
        comparison = Comparison.of(layout, history, options)
        values = min(_SAMPLE_VALUES, POOL_VALUES // len(comparison.assets))
        windows = values // comparison.cutting.steps
        design = Design.of(comparison, 0.01, options.seed, windows=min(windows, 40_000))
    if criteria is not None:
        bounds = criteria_analysis(layout, read_criteria(criteria), list(chosen or layout.assets))
    return _passes(design, bounds)


def _passes(design: Design | None, bounds: Analysis[Any] | None) -> Analysis[Checks]:
    tables: dict[str, Any] = {}
    cautions, notes = [], []
    if design is not None:
        comparison = design.comparison
        cautions = yield from shared_seed_cautions(
            comparison.layout, comparison.cutting.positions, [*comparison.pairs.values()]
        )
        pool = Pool(design, (yield design.gather))
        cautions = [*mismatch_cautions(pool), *cautions, *comparison.observed.cautions]
        tables = _compared(pool)
        notes.append(
            f"The scenarios' statistics rest on {pool.n:,} windows of {len(design.paths):,} paths."
        )
        if any(" gap(s)" in note for note in design.comparison.observed.notes):
            notes.append("Beyond one window, the history's windows are joined across its gaps.")
    if bounds is not None:
        tables["criteria"], more = yield from bounds
        notes += more
    return Checks(**tables, cautions=tuple(cautions), notes=tuple(notes))


def _compared(pool: Pool) -> dict[str, pd.DataFrame]:
    horizons, facts = [], []
    for index, asset in enumerate(pool.design.comparison.assets):
        moves = np.diff(pool.windows(index)[:, :, 0], axis=1)
        history = moves[: pool.m].reshape(pool.design.comparison.observed.paths, -1)
        runs = moves[pool.m :].reshape(pool.design.scenario_runs, -1)
        with np.errstate(all="ignore"):  # scenarios that never move have no correlations
            horizons += [{"asset": asset, **row} for row in _by_horizon(pool, history, runs)]
            facts += [{"asset": asset, **row} for row in _facts(pool, history.ravel(), runs)]
    pairs = [vars(each) for each in explain.correlations(pool)]
    correlations = pd.DataFrame(pairs, columns=["asset", "history", "low", "median", "high"])
    return {
        "horizons": pd.DataFrame(horizons),
        "correlations": correlations.rename(columns={"asset": "pair"}),
        "facts": pd.DataFrame(facts),
    }


def _disjoint(moves: Floats, steps: int) -> Floats:
    whole = moves.shape[1] // steps * steps
    return np.asarray(moves[:, :whole].reshape(-1, steps).sum(axis=1))


def _by_horizon(pool: Pool, history: Floats, runs: Floats) -> list[dict[str, Any]]:
    step, rows = pool.design.comparison.step, []
    spans: list[Fraction] = [step, *(h for h in _HORIZONS if h > step and not h % step)]
    for span in spans:
        sides = {"history": history, "scenarios": runs}
        samples = {side: _disjoint(moves, int(span / step)) for side, moves in sides.items()}
        if min(map(len, samples.values())) < MIN_WINDOWS:
            break
        from scipy.stats import ks_2samp  # slow to import

        distance, p_value = ks_2samp(*samples.values(), method="asymp")[:2]
        for side, sample in samples.items():
            scores = (sample - sample.mean()) / (sample.std() if np.ptp(sample) > 1e-9 else np.nan)
            quantiles = np.quantile(sample, [*_QUANTILES.values()])
            rows.append(
                {
                    "horizon": format_span(span),
                    "sample": side,
                    "count": len(sample),
                    "mean": sample.mean(),
                    "std": sample.std(ddof=1),
                    "skew": np.mean(scores**3),
                    "kurtosis": np.mean(scores**4),
                    **dict(zip(_QUANTILES, quantiles, strict=True)),
                    "ks": distance if side == "scenarios" else np.nan,
                    "ks_p_value": p_value if side == "scenarios" else np.nan,
                }
            )
    return rows


def _facts(pool: Pool, history: Floats, runs: Floats) -> list[dict[str, Any]]:
    """The history and each pseudo-history are cut into like stretches, and pooled over them."""
    design, steps = pool.design, pool.design.comparison.cutting.steps
    whole = np.pad(history.cumsum(), (1, 0))
    paths = np.pad(runs.cumsum(axis=1), ((0, 0), (1, 0)))
    starts, draws = pool.history_starts * steps, pool.scenario_draws[:500]
    groups = []
    for length in np.unique(design.lengths):
        slots, points = design.lengths == length, np.arange(length * steps + 1)
        drawn = draws[:, slots]
        used, columns = np.unique(drawn, return_inverse=True)
        marks = (np.ones(drawn.size), (np.arange(len(drawn)).repeat(slots.sum()), columns.ravel()))
        stretches = whole[starts[slots, None] + points]
        groups.append((stretches, paths[used, : len(points)], sparse.csr_array(marks)))
    rows = []
    for each in estimators(whole, design.run * steps, steps):
        observed = each.finish(np.vstack([each.sums(h) for h, _, _ in groups]).sum(axis=0)[None])
        simulated = each.finish(np.sum([counts @ each.sums(s) for _, s, counts in groups], axis=0))
        simulated = simulated[np.isfinite(simulated)]
        if np.isfinite(observed[0]) and simulated.size:
            low, median, high = np.quantile(simulated, FACT_BAND)
            band = {"history": observed[0], "low": low, "median": median, "high": high}
            rows.append({"fact": each.fact, "curve": each.curve, "x": each.x, **band})
    return rows
