"""Why a history stands out: familiar properties beside the band that the scenarios give them."""

import numpy as np

from distsig.core.arrays import Floats
from distsig.cube.grid import YEAR
from distsig.validation.battery import MEANINGS, asset_pairs, size_scores, standardised
from distsig.validation.findings import BAND, Property, UnusualWindow
from distsig.validation.pool import Pool
from distsig.validation.result import AssetTest

_FLAT = 1e-4
_SHOWN_WINDOWS = _SHOWN_REASONS = 3
_ROUNDING = 1e-9  # a variance this small, where the history's is 1
_LEAST_RUNS, _LEAST_RATIO = 20, 5


def _measures(pool: Pool, moves: Floats) -> dict[str, Floats]:
    """Each property of the history, then of every pseudo-history, from means over windows."""
    steps, step = moves.shape[1], float(pool.design.comparison.step)
    centre, scale = moves[: pool.m].mean(), moves[: pool.m].std()
    x = (moves - centre) / scale

    def mean(values: Floats) -> Floats:
        return np.asarray(pool.scenario_members @ values.reshape(len(x), -1).mean(axis=1) / pool.m)

    def lag_one(series: Floats) -> Floats:
        a, b = series[:, :-1], series[:, 1:]
        spreads = np.array([mean(each * each) - mean(each) ** 2 for each in (a, b)])
        spreads[spreads <= _ROUNDING] = np.nan
        return np.asarray((mean(a * b) - mean(a) * mean(b)) / np.sqrt(spreads.prod(axis=0)))

    squares = x * x
    first, second, third, fourth = (
        mean(x),
        mean(squares),
        mean(squares * x),
        mean(squares * squares),
    )
    variance = second - first**2
    variance[variance <= _ROUNDING * np.maximum(second, 1)] = 0
    varying = np.where(variance > 0, variance, np.nan)
    found = {
        "average return": (centre + scale * first) / step,
        "volatility": scale * np.sqrt(variance / step),
        "skew": (third - 3 * first * second + 2 * first**3) / varying**1.5,
        "kurtosis": (fourth - 4 * first * third + 6 * first**2 * second - 3 * first**4)
        / varying**2,
    }
    if steps >= 4:
        spread = standardised(x)[1] / np.sqrt(steps - 1)
        logs = np.log(np.where(spread > _FLAT, spread, np.nan))  # a flat window has no logarithm
        found["typical volatility"] = scale * np.exp(mean(logs)) / np.sqrt(step)
        found["volatility of volatility"] = np.sqrt(np.maximum(mean(logs**2) - mean(logs) ** 2, 0))
        found["volatility timing"] = mean(squares[:, : steps // 2]) * (steps // 2) / steps / second
        found["volatility clustering"] = lag_one(np.abs(x))
        found["autocorrelation"] = lag_one(x)
        for name in ("typical volatility", "volatility of volatility", "volatility timing"):
            found[name][variance == 0] = np.nan
    return found


def _banded(asset: str, name: str, values: Floats, *, percent: bool = False) -> list[Property]:
    simulated = values[1:][np.isfinite(values[1:])]
    if not np.isfinite(values[0]) or 2 * simulated.size < len(values):
        return []
    low, median, high = np.quantile(simulated, [(1 - BAND) / 2, 0.5, (1 + BAND) / 2]).tolist()
    return [Property(asset, name, float(values[0]), low, median, high, percent)]


def properties(pool: Pool) -> list[Property]:
    """Those of each asset, then the correlation of each pair."""
    comparison, found = pool.design.comparison, []
    for index, asset in enumerate(comparison.assets):
        moves = np.diff(pool.windows(index)[:, :, 0], axis=1)
        is_price = comparison.cutting.kinds[index] == "price"
        with np.errstate(all="ignore"):  # scenarios that never move have no skew
            for name, values in _measures(pool, moves).items():
                in_units = name in ("average return", "volatility", "typical volatility")
                percent = name == "volatility timing" or (in_units and is_price)
                name = name if is_price else name.replace("return", "change")
                found += _banded(asset, name, values, percent=percent)
    found += correlations(pool)
    if comparison.cutting.steps >= 4:
        found += correlations(pool, "volatility correlation")
    return found


def correlations(pool: Pool, name: str = "correlation") -> list[Property]:
    """Of each pair's steps or, for the "volatility correlation", its windows' log-volatilities."""
    assets, members = pool.design.comparison.assets, pool.scenario_members
    found, series, means, variances = [], [], [], []
    for index in range(len(assets) if len(assets) > 1 else 0):
        x = np.diff(pool.windows(index)[:, :, 0], axis=1)
        if name != "correlation":
            x = np.log(standardised(x)[1][:, None] + _FLAT * x.std())
        x = (x - x.mean()) / (x.std() or 1.0)
        series.append(x.astype(np.float32))
        means.append(members @ x.mean(axis=1) / pool.m)
        variances.append(members @ (x * x).mean(axis=1) / pool.m - means[-1] ** 2)
    for a, b in asset_pairs(len(series)):
        products = np.einsum("ij,ij->i", series[a], series[b], dtype=float) / series[a].shape[1]
        covariance = members @ products / pool.m - means[a] * means[b]
        scale = variances[a] * variances[b]
        values = covariance / np.sqrt(np.where(scale > 1e-12, scale, np.nan))
        found += _banded(f"{assets[a]} with {assets[b]}", name, values)
    return found


def unusual_windows(pool: Pool) -> list[UnusualWindow]:
    """Each asset's windows whose change and volatility together are rarest in the scenarios."""
    comparison, found = pool.design.comparison, []
    for index, asset in enumerate(comparison.assets):
        windows = pool.windows(index)[:, :, 0]
        distance = np.square(size_scores(windows)).sum(axis=1)
        simulated = np.sort(distance[pool.m :])
        for i in np.argsort(-distance[: pool.m], kind="stable")[:_SHOWN_WINDOWS]:
            is_price, moves = comparison.cutting.kinds[index] == "price", np.diff(windows[i])
            volatility = (
                moves.std(ddof=1) / float(comparison.step) ** 0.5 if len(moves) > 1 else None
            )
            found.append(
                UnusualWindow(
                    asset,
                    comparison.observed.labels[i],
                    float(np.expm1(windows[i, -1]) if is_price else windows[i, -1]),
                    None if volatility is None else float(volatility),
                    float(1 - simulated.searchsorted(distance[i]) / pool.n),
                    is_price,
                )
            )
    return found


def reasons(tests: tuple[AssetTest, ...], found: list[Property]) -> list[str]:
    """For each rejected part, the properties that lie furthest outside their bands."""
    sentences = []
    for test in sorted((t for t in tests if t.rejected), key=lambda t: t.adjusted_p_value):
        if test.column is not None:
            own = [p for p in found if p.asset == test.asset and not p.of_pair]
        else:  # the battery's co-movement, or a joint test
            own = [p for p in found if p.of_pair or "average" not in test.evidence]
        outside = sorted((p for p in own if p.outside), key=lambda p: -p.distance)
        sentences += [p.sentence() for p in outside[:_SHOWN_REASONS]]
        if not outside:
            strongest = min(test.evidence, key=test.evidence.__getitem__, default="")
            what = MEANINGS.get(strongest, "the shape of the paths")
            sentences.append(f"{test.asset}: no single property stands out, but {what} differs.")
    return sentences


def blind_spots(pool: Pool, found: list[Property]) -> list[str]:
    """How large an error fits inside the bands of this much history."""
    comparison, sentences = pool.design.comparison, []
    length = f"{pool.m} years" if comparison.window == YEAR else comparison.span(pool.m)
    for asset in comparison.assets[:_SHOWN_REASONS]:
        own = {p.name: p for p in found if p.asset == asset and p.high > p.low}
        if "volatility" not in own:  # scenarios without randomness, whose bands are rounding
            continue
        volatility = "typical volatility" if "typical volatility" in own else "volatility"
        parts = [
            f"{p.spell((p.high - p.low) / 2, digits=2)} in {name}"
            for name, p in own.items()
            if name.startswith("average") or name in (volatility, "autocorrelation")
        ]
        if parts:
            sentences.append(
                f"With {length} of history, errors in {asset!r} of up to about "
                f"{', '.join(parts)} could well pass unseen."
            )
    if pool.n < _LEAST_RATIO * pool.m or pool.design.scenario_runs < _LEAST_RUNS:
        sentences.append(
            f"The scenarios' bands rest on only {pool.n:,} windows and leave out their sampling "
            "error, so they are too narrow, and larger errors could pass too."
        )
    if comparison.cutting.steps < 4:
        sentences.append("A window has too few steps for the shape of its path to be tested.")
    if "level" in comparison.cutting.kinds:
        sentences.append("A level is tested by its changes, not by where it stands.")
    return sentences
