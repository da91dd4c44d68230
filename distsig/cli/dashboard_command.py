"""`distsig dashboard`."""

import logging
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from distsig.cli.files import (
    Arrangement,
    HistoryReading,
    Reading,
    Span,
    load_history,
    load_scenarios,
)
from distsig.cli.options import HISTORY, Cluster
from distsig.errors import InputError

log = logging.getLogger(__name__)


def dashboard(
    sources: Annotated[
        list[str],
        Argument(
            metavar="RUN|SCENARIOS", help="A run folder, a folder of dated runs, or scenarios."
        ),
    ],
    history: Annotated[list[str] | None, HISTORY] = None,
    port: Annotated[
        int | None, Option(metavar="N", help="On loopback; by default 8765, or any that is free.")
    ] = None,
    *,
    reading: Reading,
    arrangement: Arrangement,
    span: Span,
    history_reading: HistoryReading,
    cluster: Cluster,
) -> None:
    """Explore a run or a set of scenarios in a browser. Stop it with Ctrl-C.

    Files are read as by `validate`. A run brings its own history and settings.
    """
    from distsig.cli.session import session
    from distsig.dashboard.engine import Engine
    from distsig.dashboard.server import listening, serving
    from distsig.dashboard.subject import Subject, find_run, run_subject
    from distsig.io.remarks import remarks_on
    from distsig.io.scenarios import is_store

    if run := len(sources) == 1 and find_run(sources[0]):
        groups = (reading, arrangement, span, history_reading)
        if history or any(value is not None for g in groups for value in vars(g).values()):
            raise InputError("A run brings its own history and scenarios. Leave those options out.")
        subject = run_subject(run)
    else:
        observed = None
        if history:
            reading, for_history = history_reading.share(reading, sources)
            observed = load_history(history, for_history, span)
        name, cube = (
            ", ".join(Path(s).name for s in sources),
            load_scenarios(sources, reading, arrangement),
        )
        plain = len(sources) == 1 and is_store(sources[0]) and reading == Reading()
        cautions, notes = ([], []) if history else remarks_on(cube)
        stores = {name: sources[0]} if plain else {}
        subject = Subject(name, {name: cube}, stores, observed, cautions=cautions, notes=notes)

    engine = Engine()
    with (
        listening(port) as sockets,
        session(**vars(cluster), always_cluster=bool(subject.cubes)) as opened,
        opened.showing(engine.progress),
        serving(sockets, subject, engine, opened.dashboard_link) as address,
        suppress(KeyboardInterrupt),
    ):
        print(f"Dashboard: {address}", flush=True)
        log.info("Press Ctrl-C to stop it.")
        while True:
            engine.work()
