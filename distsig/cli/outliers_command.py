"""`distsig outliers`."""

from typing import Annotated

from typer import Option

from distsig.cli.files import Reading, Span, load_history, told
from distsig.cli.options import HISTORY, Cluster, Seed, Window
from distsig.cli.output import Output


def outliers(
    history: Annotated[list[str], HISTORY],
    window: Window = None,
    threshold: Annotated[
        float, Option(metavar="X", help="The least size of an outlier, in standard deviations.")
    ] = 5.0,
    seed: Seed = 0,
    *,
    output: Output,
    reading: Reading,
    span: Span,
    cluster: Cluster,
) -> None:
    """List the returns that stand apart from the rest of a history."""
    from distsig.cli.session import session
    from distsig.risk.outliers import plan_outliers

    output.check()
    data = told(load_history(history, reading, span))
    search = plan_outliers(data, window=window, threshold=threshold, seed=seed)
    with session(**vars(cluster)):
        result = search()
    output.give(result, "Outliers")
