"""A run's results as JSON and CSV. `docs/formats.md` describes the files."""

from collections.abc import Mapping, Sequence

import pandas as pd

from distsig.io.results import Result, to_csv, to_json
from distsig.jobs.config import Job
from distsig.jobs.run_folder import RUN_FORMAT_VERSION, RunFolder
from distsig.report.assessment import Assessment, ranked
from distsig.risk.backtests.result import BacktestResult
from distsig.risk.measures import risk_table


def result_files(job: Job) -> list[str]:
    """The names of the files that `write_results` will write."""
    asked = {"validation": job.validation, "risk": job.models, "portfolios": job.portfolios}
    tables = [*(name for name, section in asked.items() if section), *job.studies()]
    tables += [f"{name}-by-date" for name in tables if name in ("backtest", "forecasts")]
    return [*(f"{name}.csv" for name in tables), "results.json"]


def write_results(
    folder: RunFolder, assessments: Sequence[Assessment], studies: Mapping[str, Result]
) -> None:
    """Write everything to results.json, and each table to a file of its own."""
    whole = {
        "format_version": RUN_FORMAT_VERSION,
        "ranking": [each.name for each in ranked(assessments)],
        "models": {each.name: each.to_dict() for each in assessments},
        **{key: result.to_dict() for key, result in studies.items()},
    }
    folder.write("results.json", to_json(whole))

    by_model = {
        "risk": {a.name: risk_table(a.risk) for a in assessments if a.risk is not None},
        "validation": {a.name: a.validation.to_frame() for a in assessments if a.validation},
        "portfolios": {
            a.name: _stacked({k: v.to_frame() for k, v in a.portfolios.items()}, "portfolio")
            for a in assessments
            if a.portfolios
        },
    }
    tables = {name: _stacked(parts, "model") for name, parts in by_model.items() if parts}
    for key, result in studies.items():
        tables[key] = result.to_frame()
        if isinstance(result, BacktestResult):
            tables[f"{key}-by-date"] = result._forecast_table()
    for name, table in tables.items():
        folder.write(f"{name}.csv", to_csv(table))


def _stacked(tables: Mapping[str, pd.DataFrame], column: str) -> pd.DataFrame:
    return pd.concat(tables, names=[column]).reset_index(level=0)
