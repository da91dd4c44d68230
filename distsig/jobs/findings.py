"""What a run found, as the files of its folder. `docs/formats.md` describes them."""

import hashlib
import json
import logging
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import pandas as pd

from distsig.errors import InputError
from distsig.forecast.contest.result import ForecastResult
from distsig.io.results import Result, to_csv, to_json
from distsig.jobs.gate_sections import GatesSection
from distsig.jobs.gates import Outcome, gates_section, judge
from distsig.jobs.history import freshness, last_moves, last_news
from distsig.jobs.plan import Plan
from distsig.jobs.runs.folder import RunFolder
from distsig.jobs.runs.record import (
    HISTORY,
    REPORT,
    RESULTS,
    RUN_FORMAT_VERSION,
    Run,
    dated_folders,
    history_record,
)
from distsig.report.assessment import Assessment, ranked
from distsig.report.changes import Changes
from distsig.report.page import render_report
from distsig.report.section import Section
from distsig.report.sections import section_of
from distsig.risk.backtests.result import BacktestResult
from distsig.risk.measures import risk_table

log = logging.getLogger(__name__)

PROFILE, _CHANGES = "dask-performance.html", "changes.csv"
_BY_DATE = ("backtest", "own_forecasts", "volatility")


def file_names(plan: Plan, profile: bool) -> list[str]:
    """Every file that a run may write."""
    job = plan.job
    asked = {"validation": job.validation, "risk": job.models, "portfolios": job.portfolios}
    tables = [*(name for name, section in asked.items() if section), *job.studies()]
    tables += ["gates"] * (plan.gates != GatesSection())
    tables += [f"{name}-by-date" for name in tables if name in _BY_DATE]
    names = [f"{each.name}.yaml" for each in plan.candidates if each.model is not None]
    names += [f"{name}.csv" for name in tables] + [PROFILE] * profile
    return [*names, _CHANGES, HISTORY, RESULTS, REPORT]


@dataclass(frozen=True)
class Findings:
    """`results` holds all else as plain values. `changes` is None without an earlier run."""

    plan: Plan
    folder: RunFolder
    assessments: list[Assessment]
    studies: Mapping[str, Result]
    gates: list[Outcome]
    results: dict[str, Any]
    changes: Changes | None
    basis: Any
    """What else the report shows, so that it is written again if any of that changes."""

    @classmethod
    def of(
        cls,
        plan: Plan,
        folder: RunFolder,
        manifest: Mapping[str, Any],
        assessments: list[Assessment],
        studies: Mapping[str, Any],
    ) -> "Findings":
        """Judge the gates, and compare with the previous run."""
        span, news, moves, today = None, {}, {}, plan.as_of or date.today()
        if plan.history is not None:
            dates, news = plan.history.indexes["date"], freshness(plan.history, today)
            span = {"start": f"{dates[0]:%Y-%m-%d}", "end": f"{dates[-1]:%Y-%m-%d}"}
            moves = last_moves(plan.history)
        if "own_forecasts" in studies:
            own = (
                studies["own_forecasts"].forecasts[["outcome", "value_at_risk"]].squeeze(drop=True)
            )
            news["the forecasts"] = last_news(own.to_dataframe(), today, must_move=True)
        whole = {
            "format_version": RUN_FORMAT_VERSION,
            "as_of": manifest["as_of"],
            "history": span,
            "cautions": plan.job.cautions,
            "ranking": [each.name for each in ranked(assessments)],
            "models": {each.name: each.to_dict() for each in assessments},
            **{key: result.to_dict() for key, result in studies.items()},
        }
        results = json.loads(to_json(whole))
        gates = judge(plan.gates, results, news, today, moves)
        results["gates"] = [vars(each) for each in gates]
        results["gates_met"] = all(each.met for each in gates)

        earlier, changes = _earlier_date(plan, folder), None
        basis = [manifest[key] for key in ("title", "config_sha256", "input_sha256")]
        basis += [plan.keys, earlier and earlier.manifest["file_sha256"][RESULTS]]
        if previous := earlier or folder.current:
            try:
                pair = (previous.results(), results)
                changes = Changes.between(previous.label, pair, (previous.manifest, manifest))
            except InputError as error:
                log.warning("There is no comparison with the previous run. %s", error)
        findings = cls(plan, folder, assessments, studies, gates, results, changes, basis)
        if earlier is None and findings.are_published():
            return cls(plan, folder, assessments, studies, gates, results, None, basis)
        return findings

    @cached_property
    def fingerprint(self) -> str:
        """The same for two runs whose files would differ only in their times."""
        return hashlib.sha256(to_json([self.results, self.basis]).encode()).hexdigest()

    def are_published(self) -> bool:
        """Whether the folder holds just these findings, with every file as it was written."""
        run = self.folder.current
        if run is None or run.manifest.get("fingerprint") != self.fingerprint:
            return False
        try:
            return all(run.read(name) is not None for name in run.manifest["file_sha256"])
        except InputError:
            return False

    def lead(self) -> list[Section]:
        """What a reader should see first."""
        sections = [gates_section(self.gates)] if self.gates else []
        return sections + ([self.changes.section()] if self.changes else [])

    def files(self) -> dict[str, str]:
        """The text of each file, in the order in which they are to appear."""
        plan = self.plan
        files = {f"{c.name}.yaml": c.model.to_yaml() for c in plan.candidates if c.model}
        files |= {f"{name}.csv": to_csv(table) for name, table in self._tables().items()}
        if self.changes is not None:
            files[_CHANGES] = to_csv(self.changes.to_frame())
        if plan.history is not None:
            files[HISTORY] = json.dumps(history_record(plan.history)) + "\n"
        report = render_report(
            plan.title,
            self.assessments,
            plan.history,
            {each.name: each.sha256 for each in (plan.config, *plan.inputs)},
            [*map(section_of, self.studies.values())],
            lead=self.lead(),
            results=self.results,
        )
        return files | {RESULTS: to_json(self.results), REPORT: report}

    def _tables(self) -> dict[str, pd.DataFrame]:
        sets = self.assessments
        by_model = {
            "risk": {a.name: risk_table(a.risk) for a in sets if a.risk is not None},
            "validation": {a.name: a.validation.to_frame() for a in sets if a.validation},
            "portfolios": {
                a.name: _stacked({k: v.to_frame() for k, v in a.portfolios.items()}, "portfolio")
                for a in sets
                if a.portfolios
            },
        }
        tables = {name: _stacked(parts, "model") for name, parts in by_model.items() if parts}
        if self.gates:
            tables["gates"] = pd.DataFrame(map(vars, self.gates))
        for key, result in self.studies.items():
            tables[key] = result.to_frame()
            if isinstance(result, BacktestResult | ForecastResult):
                tables[f"{key}-by-date"] = result._forecast_table()
        return tables


def _stacked(tables: Mapping[str, pd.DataFrame], column: str) -> pd.DataFrame:
    return pd.concat(tables, names=[column]).reset_index(level=0)


def _earlier_date(plan: Plan, folder: RunFolder) -> Run | None:
    """The latest finished run of an earlier date, beside this one."""
    if plan.as_of is not None:
        for each in reversed(dated_folders(folder.place.parent)):
            if each.name < folder.place.name and (run := Run.at(each)):
                return run
    return None
