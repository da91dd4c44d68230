"""`distsig inspect` and `distsig export`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import distsig
from distsig.cli.files import Arrangement, Reading, Span, load_history, load_scenarios, told
from distsig.cli.messages import print_json
from distsig.cli.options import Cluster, Json, Overwrite, Scenarios, refuse
from distsig.errors import InputError


def inspect(
    files: Annotated[
        list[str], Argument(metavar="FILE", help="Histories, example:NAME, or scenarios.")
    ],
    json: Json = False,
    ragged: Annotated[
        bool, Option("--ragged", help="Show each series of a history on all its own dates.")
    ] = False,
    *,
    reading: Reading,
    span: Span,
    arrangement: Arrangement,
) -> None:
    """Show what distsig understands a file to hold."""
    from distsig.io.histories.join import NoOverlapError
    from distsig.io.recognise import holds_scenarios
    from distsig.io.remarks import with_remarks
    from distsig.io.tables.sheet import Spelling
    from distsig.report.summary import describe_history, describe_scenarios, summary_text

    insists = any(value is not None for name, value in vars(arrangement).items() if name != "step")
    sheet = reading.sheet[0] if isinstance(reading.sheet, tuple) else reading.sheet
    if insists or holds_scenarios(files[0], Spelling(sheet=sheet, encoding=reading.encoding)):
        refuse(vars(span) | {"ragged": ragged or None}, "a history, and this holds scenarios")
        facts = describe_scenarios(load_scenarios(files, reading, arrangement))
    else:
        history = load_history(files, reading, span)
        try:
            history = history if ragged else distsig.read_history(history)
        except NoOverlapError as error:
            history = with_remarks(history, [str(error)], [])
        facts = describe_history(history)
    if json:
        print_json(facts)
    else:
        print(summary_text(facts))


def export(
    scenarios: Scenarios,
    out: Annotated[
        str, Option(metavar="FILE", help="Ends in .csv, .csv.gz, .parquet, .nc or .zarr.")
    ],
    layout: Annotated[
        str, Option(metavar="long|wide", help="A row for each path and time, or path and asset.")
    ] = "long",
    overwrite: Overwrite = False,
    *,
    reading: Reading,
    arrangement: Arrangement,
    cluster: Cluster,
) -> None:
    """Write scenarios in another format, or import them into a store."""
    from distsig.cli.session import session
    from distsig.core.places import place
    from distsig.io.export import check_export
    from distsig.io.scenarios import scenario_files

    to_store = Path(out).suffix.lower() == ".zarr"
    if place(out) in map(place, scenario_files(scenarios)):
        raise InputError(f"{out} is the input itself. Choose another name.")
    if not to_store:
        check_export(out, layout, overwrite=overwrite)
    with session(**vars(cluster)):
        cube = told(load_scenarios(scenarios, reading, arrangement))
        if to_store:
            distsig.save_scenarios(cube, out, overwrite=overwrite)
        else:
            distsig.export_scenarios(cube, out, layout=layout, overwrite=overwrite)
    paths, points, assets = cube.shape
    print(f"Wrote {out}: {paths:,} paths × {points - 1} steps × {assets} asset(s)")
