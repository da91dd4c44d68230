"""`distsig fit` and `distsig simulate`."""

import warnings
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from distsig.cli import options
from distsig.cli.files import Reading, Span, load_history, told
from distsig.cli.messages import say_once
from distsig.cli.options import Cluster, Overwrite, refuse
from distsig.core.doubts import cautions_so_far
from distsig.errors import DistsigWarning, InputError


class _Start(StrEnum):
    LONG_RUN = "long-run"
    HISTORY = "history"


Start = Annotated[
    _Start | None,
    Option(help="Start lmarch, pdv or GARCH from its long-run state or the history's end."),
]
Set = Annotated[
    list[str] | None,
    Option("--set", metavar="NAME=VALUE", help="A model parameter, such as nrc=true. Repeatable."),
]


def is_model_file(model: str) -> bool:
    """Whether an argument means a file, and not a model's name."""
    from distsig.models.registry import model_names

    return model not in model_names() and bool(Path(model).suffix or Path(model).is_file())


def given_parameters(items: list[str] | None) -> dict[str, Any]:
    """The parameters in NAME=VALUE options."""
    from distsig.core.settings import load_yaml

    texts = options.pairs("--set", items or [])
    return {name: load_yaml(text, f"--set {name}") for name, text in texts.items()}


def fit(
    model: Annotated[
        str,
        Argument(metavar="MODEL", help="A model's name, such as gbm, lmarch, garch or bootstrap."),
    ],
    history: Annotated[list[str], options.HISTORY],
    out: Annotated[
        str | None, Option(metavar="FILE", help="The model file; by default it is printed.")
    ] = None,
    step: Annotated[
        str | None, Option(metavar="SPAN", help="Of the returns; by default the history's own.")
    ] = None,
    start: Start = None,
    set_: Set = None,
    overwrite: Overwrite = False,
    *,
    reading: Reading,
    span: Span,
) -> None:
    """Fit a model to a history."""
    from distsig.io.history import read_history
    from distsig.models.recipe import can_fit, make_model, monthly_fit_note
    from distsig.models.registry import find_model

    parameters = given_parameters(set_)
    if step is not None and parameters.setdefault("step", step) != step:
        raise InputError("--step and --set step give different steps. Give one of them.")
    if not can_fit(kind := find_model(model), parameters):
        raise InputError(
            f"There is nothing to fit: {kind.name!r} takes its parameters as they are. Give them "
            "to 'distsig simulate' with --set, or write them in a model file."
        )
    data = told(read_history(load_history(history, reading, span)))
    fitted = make_model(
        name=model, parameters=parameters, history=data, start=start, simulation_step=None
    )
    if "step" not in parameters and (note := monthly_fit_note(kind, data)):
        say_once("Note", note)
    if out is None:
        print(fitted.to_yaml(), end="")
    else:
        fitted.save(out, overwrite=overwrite)
        print(f"Wrote {out}: {fitted.name}, {len(fitted.assets)} asset(s)")


def simulate(
    model: Annotated[
        str, Argument(metavar="MODEL", help="A model file, or a model's name to fit to --history.")
    ],
    out: Annotated[str, Option(metavar="X.zarr", help="The scenario store to write.")],
    paths: Annotated[int, Option(metavar="N", help="How many paths.")],
    horizon: Annotated[str, Option(metavar="SPAN", help="How far ahead, such as 20y.")],
    step: Annotated[str, Option(metavar="SPAN", help="Such as 1d, 1mo or 1y.")] = "1mo",
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same paths.")] = 0,
    history: Annotated[list[str] | None, options.HISTORY] = None,
    start: Start = None,
    set_: Set = None,
    dtype: Annotated[str, Option(metavar="TYPE", help="Store float32 or float64.")] = "float32",
    chunk_paths: Annotated[int | None, Option(metavar="N", help="Paths in a block.")] = None,
    overwrite: Overwrite = False,
    *,
    reading: Reading,
    span: Span,
    cluster: Cluster,
) -> None:
    """Draw scenarios into a store. Run it again to resume after an interruption."""
    import distsig
    from distsig.cli.session import session
    from distsig.io.remarks import with_remarks
    from distsig.models.recipe import can_fit, make_model
    from distsig.models.registry import find_model

    is_file, parameters = is_model_file(model), given_parameters(set_)
    fits = not is_file and can_fit(find_model(model), parameters)
    if not history:
        refuse({**vars(reading), **vars(span)}, "--history")
    elif start != _Start.HISTORY and not fits:
        what = "A model file is not fitted again" if is_file else "Nothing is left to fit"
        message = f"{what}, so --history matters only with --start history."
        warnings.warn(message, DistsigWarning, stacklevel=1)
    data = load_history(history, reading, span) if history else None
    if data is not None:  # a fit joins the series, which is worth a note too
        data = told(distsig.read_history(data) if fits else data)
    chosen = make_model(
        name=model,
        file=model if is_file else None,
        parameters=parameters,
        history=data,
        start=start,
        simulation_step=step,
    )
    cube = distsig.simulate(
        chosen,
        paths=paths,
        horizon=horizon,
        step=step,
        seed=seed,
        dtype=dtype,
        chunk_paths=chunk_paths,
    )
    cube = with_remarks(cube, cautions_so_far(), [])
    with session(**vars(cluster)):
        distsig.save_scenarios(cube, out, overwrite=overwrite)
    print(f"Wrote {out}: {paths:,} paths × {cube.shape[1] - 1} steps × {cube.shape[2]} asset(s)")
