"""Testing a scenario cube against a history."""

from typing import Any

import xarray as xr

from distsig.cube.reduce import analyse
from distsig.cube.schema import check_cube
from distsig.io.remarks import remarks_on
from distsig.validation.options import Options, Pairing
from distsig.validation.procedure import Validation
from distsig.validation.result import ValidationResult


def validate(
    cube: xr.DataArray,
    history: Any,
    *,
    seed: int = Options.seed,
    significance: float = Options.significance,
    assets: Pairing | None = None,
    window: str | None = None,
    step: str | None = None,
    method: str | None = None,
    sample: int | None = None,
    **levers: Any,
) -> ValidationResult:
    """Test whether a history could have come from the law of the scenarios, as whole paths.

    Both are cut into windows. By default a fixed battery of path features is compared, for each
    asset and between assets, against pseudo-histories cut from the scenarios. Memory does not
    grow with the number of paths, and the p-value depends on neither chunks nor cluster.

    Parameters
    ----------
    cube
        The scenarios.
    history
        Anything that `read_history` takes, or a cube of observed paths.
    seed
        For the resamples.
    significance
        The chance of rejecting correct scenarios that you accept.
    assets
        The scenario assets to test, or a mapping from each to its column in the history. By default
        all, paired by name; one on each side are paired whatever their names.
    window
        The length of a window; by default one year, or the scenarios' horizon if that is shorter.
    step
        The step within a window; by default the shortest that both sides have.
    method
        ``"battery"``; ``"signature"``, one MMD test, which giving any lever selects; or ``"vote"``,
        the majority of all such tests.
    sample
        About how many scenario windows the null rests on.
    **levers
        `representation`, `transform`, `depth`, `log_signature`, `drop_level_one`, `rescale`,
        `normalise`, `joint`, `kernel`, `bandwidth`, `null` and `engine`; see docs/validation.md.

    Examples
    --------
    >>> import distsig
    >>> history = distsig.read_history("example:sp500")
    >>> calm = distsig.models.GBM.fit(history, step="1mo", volatility=0.05)
    >>> validate(distsig.simulate(calm, paths=10_000, horizon="1y"), history).rejected
    True
    """
    options = Options.of(
        seed=seed,
        significance=significance,
        assets=assets,
        window=window,
        step=step,
        method=method,
        sample=sample,
        **levers,
    )
    test = Validation(check_cube(cube)[1], history, options, remarks_on(cube))
    result: ValidationResult = analyse(cube, [test.analysis()])[0]
    return result
