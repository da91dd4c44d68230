"""One figure across a job's dated runs."""

import logging
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from bokeh.models import (
    ColumnDataSource,
    DatetimeTickFormatter,
    FixedTicker,
    HoverTool,
    NumeralTickFormatter,
)

from distsig.dashboard.panels import panel
from distsig.dashboard.subject import Subject
from distsig.errors import InputError
from distsig.io.display import Remark, Table, marked
from distsig.jobs.runs.record import Run
from distsig.report.figures import BLUE, RED, canvas, plain_numbers
from distsig.report.rows import Question, Row, headlines, title_of
from distsig.report.section import Chart, Charts

log = logging.getLogger(__name__)

_MOST_RUNS, _LISTED = 260, 5


@dataclass(frozen=True)
class PastRun:
    """`settings` tell whether the job was changed between runs."""

    date: str
    figures: dict[Question, Row]
    missed: int
    settings: Any


def past_runs(subject: Subject) -> list[PastRun]:
    """The latest finished runs, oldest first."""
    found = []
    for folder in subject.dated[-_MOST_RUNS:]:
        try:
            if run := Run.at(folder):
                results = run.results()
                missed = sum(not gate["met"] for gate in results["gates"])
                ignored = dict.fromkeys(("cluster", "gates", "title"))
                settings = run.manifest["config"] | ignored
                found.append(PastRun(folder.name, headlines(results), missed, settings))
        except InputError as error:
            log.warning("Warning: the trend leaves out %s. %s", folder.name, error)
    return found


def trend_panel(runs: list[PastRun], *, question: Question) -> dict[str, Any]:
    """A chart of the figure as each run stored it, over a table of the last few."""
    measure = question[2]
    runs = [
        r for r in runs if question in r.figures and r.figures[question].values[measure] is not None
    ]
    if len(runs) < 2:
        text = (
            "Fewer than two runs made with --as-of stored this figure. The list has those they did."
        )
        return panel([Remark(text)])
    values = [run.figures[question].values[measure] for run in runs]
    spelt = [run.figures[question].spell(measure, v) for run, v in zip(runs, values, strict=True)]
    dates = np.array([run.date for run in runs], "M8[ms]")
    colours = [RED if run.missed else BLUE for run in runs]
    days = [run.date for run in runs]
    source = ColumnDataSource({"x": dates, "y": values, "day": days, "text": spelt, "c": colours})
    plot = canvas(240, x_axis_type="datetime")
    shares = spelt[0].endswith("%")
    plot.yaxis.formatter = NumeralTickFormatter(format="0.[000]%") if shares else plain_numbers()
    plot.xaxis.ticker = plot.xgrid.ticker = FixedTicker(
        ticks=dates.astype(float)[:: 1 + len(runs) // 8].tolist()
    )
    plot.xaxis.formatter = DatetimeTickFormatter(days="%F", months="%F", years="%F")
    plot.line("x", "y", source=source, color=BLUE, line_width=2)
    dots = plot.scatter("x", "y", source=source, color="c", size=8 if len(runs) < 60 else 4)
    plot.add_tools(HoverTool(renderers=[dots], tooltips=[("as of", "@day"), ("value", "@text")]))
    last = list(zip(runs, spelt, strict=True))[: -_LISTED - 1 : -1]
    rows = [[run.date, text, str(run.missed)] for run, text in last]
    text = "The figures are those that each run stored. A red dot is a run that missed a gate."
    if changed := [b.date for a, b in pairwise(runs) if a.settings != b.settings]:
        text += f" The job's settings changed on {', '.join(changed[-_LISTED:])}."
    table = Table(
        ["as of", title_of(measure), "gates missed"],
        rows,
        1,
        marked(bool(r.missed) for r, _ in last),
    )
    chart = Chart(f"{title_of(measure)} · {question[1]}", plot, question[0])
    return panel([Charts([chart], 1), Remark(text), table])
