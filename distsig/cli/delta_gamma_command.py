"""`distsig delta-gamma`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from distsig.cli.messages import with_typed_cautions
from distsig.cli.options import Levels
from distsig.cli.output import Output

_BOOK = "Keys: factors, theta, delta, gamma, and covariance or volatility with correlation."


def delta_gamma(
    book: Annotated[str, Argument(metavar="BOOK.yaml", help=_BOOK)],
    level: Levels = None,
    *,
    output: Output,
) -> None:
    """Measure VaR and ES of a book from its deltas and gammas. Losses are positive."""
    from distsig.core.settings import parse, read_yaml
    from distsig.risk.delta_gamma import Book, plan_delta_gamma

    output.check()
    result = plan_delta_gamma(parse(Book, read_yaml(book), book), level or [0.99])()
    output.give(with_typed_cautions(result), f"Risk of {Path(book).name}")
