"""Finding the outliers of a history."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from distsig.core.arrays import Floats
from distsig.core.checks import positive_number, whole_number
from distsig.cube.execute import map_tasks
from distsig.errors import DistsigWarning, InputError, listing
from distsig.risk.outliers_result import AssetOutliers, OutlierResult
from distsig.risk.outliers_search import Yardstick, best_partition, posterior_means
from distsig.risk.returns import Observed, Returns, Subjects

THRESHOLD = 5.0
_FEWEST_RETURNS = 30
_CHAINS = 4

Measured = list[tuple[Returns, Yardstick]]


def find_outliers(
    history: Any, *, window: str | None = None, threshold: float = THRESHOLD, seed: int = 0
) -> OutlierResult:
    """Find the returns that the μ-PPM sets apart from the rest (Delpini 2010, §4.5).

    Parameters
    ----------
    history
        Anything that `read_history` takes. Each asset is searched by itself.
    window
        Use only the end of the history, such as ``"1000d"``.
    threshold
        How far out an outlier must lie at least, in standard deviations of the ordinary returns;
        from 3 to 50. Further out, a return is still ordinary if the model puts it down to chance.
    seed
        It matters only for returns on which the model is undecided.

    Returns
    -------
    OutlierResult
        With ``dates``, ``to_frame()``, ``to_dict()`` and ``save()``.

    Examples
    --------
    >>> find_outliers("example:sp500", window="500d").dates
    ['2018-02-05', '2018-02-08', '2018-12-26']
    """
    return plan_outliers(history, window=window, threshold=threshold, seed=seed)()


def plan_outliers(
    history: Any, *, window: str | None = None, threshold: float = THRESHOLD, seed: int = 0
) -> Callable[[], OutlierResult]:
    """Check all that `find_outliers` is given, and return the work still to do."""
    threshold, seed = positive_number("threshold", threshold), whole_number("seed", seed, minimum=0)
    if not 3 <= threshold <= 50:
        raise InputError(
            f"threshold counts standard deviations and must be from 3 to 50, not {threshold:g}."
        )

    def measure(observed: Observed) -> tuple[Returns, Yardstick]:
        returns = observed.returns()[0].require(_FEWEST_RETURNS)
        return returns, Yardstick.of(returns.values, threshold)

    return partial(_search, Subjects.of(history, measure, window=window), threshold, seed)


def _chain(shared: tuple[Measured, int], task: tuple[int, int]) -> Floats:
    (measured, seed), (asset, index) = shared, task
    returns, yardstick = measured[asset]
    stream = returns.stream(seed, "outliers", index)
    return posterior_means(yardstick.capped(returns.values), stream, index)


def _search(
    subjects: Subjects[tuple[Returns, Yardstick]], threshold: float, seed: int
) -> OutlierResult:
    measured = subjects.work
    scores = [yardstick.capped(returns.values) for returns, yardstick in measured]
    suspect = [asset for asset, each in enumerate(scores) if np.abs(each).max() >= threshold]
    tasks = [(asset, index) for asset in suspect for index in range(_CHAINS)]
    found = map_tasks(_chain, (measured, seed), tasks, name="gibbs-outliers", label="Sampling")
    chains = {asset: found[i * _CHAINS : (i + 1) * _CHAINS] for i, asset in enumerate(suspect)}

    assets, cautions = {}, []
    for asset, (returns, yardstick) in enumerate(measured):
        apart = np.zeros(len(returns), dtype=bool)
        if asset in chains:
            search = partial(best_partition, scores[asset], threshold=threshold)
            apart = search(np.mean(chains[asset], axis=0))
            undecided = np.any([search(means) != apart for means in chains[asset]], axis=0)
            if undecided.any():
                dates = listing(returns.dates[undecided].strftime("%Y-%m-%d"))
                cautions.append(
                    f"{returns.asset}: the chains disagree about {dates}, so another seed may "
                    "decide otherwise."
                )
        if yardstick.flat:
            cautions.append(
                f"{returns.asset}: nine in ten of the returns or more are the same, which the "
                "model does not describe. Sizes are in standard deviations of all the returns."
            )
        assets[returns.asset] = AssetOutliers(returns, yardstick, apart)
    for caution in cautions:
        warnings.warn(caution, DistsigWarning, stacklevel=3)
    return OutlierResult(assets, threshold, seed, subjects.cautions + cautions, subjects.notes)
