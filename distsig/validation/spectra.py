"""The scattering spectra of a history or of a set of scenarios."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from distsig.core.checks import whole_number
from distsig.cube.grid import format_span
from distsig.cube.reduce import Analysis, Reduction, analyse
from distsig.cube.schema import check_cube
from distsig.errors import InputError
from distsig.io.display import Block, Remark, Table, figure, remarks
from distsig.io.remarks import Remarks, remarks_on
from distsig.io.results import Result, records
from distsig.io.track import Track
from distsig.stats import scattering
from distsig.stats.scattering import Coefficients

_SAMPLE_VALUES = 4_000_000
_MOST_PATHS = 2_000


@dataclass(frozen=True, repr=False, eq=False)
class Spectra(Result):
    """See `scattering_spectra`."""

    asset: str
    step: Fraction
    returns: int
    coefficients: xr.Dataset
    """Every coefficient of every path. Scales count from 1; the last is the low-pass channel."""
    curves: pd.DataFrame
    """The curves that are drawn: the mean over the paths, and the range of 95% of them."""
    cautions: list[str]
    notes: list[str]

    def to_frame(self) -> pd.DataFrame:
        """A row for each coefficient, with its mean over the paths."""
        mean, rows = self.coefficients.mean("path"), []
        for name, values in mean.items():
            labels = {str(c).rpartition("_")[2]: values[c].values for c in values.coords}
            parts = {"real": values.values.real, "imaginary": values.values.imag}
            rows.append(pd.DataFrame({"spectrum": name, **labels, **parts}))
        table = pd.concat(rows, ignore_index=True)
        whole = dict.fromkeys(["scale", "inner", "other", "lag"], "Int64")
        return table[["spectrum", *whole, "real", "imaginary"]].astype(whole)

    def to_dict(self) -> dict[str, Any]:
        return {
            "asset": self.asset,
            "step": format_span(self.step),
            "returns": self.returns,
            "paths": self.coefficients.sizes["path"],
            "coefficients": records(self.to_frame()),
            "curves": records(self.curves),
            "cautions": self.cautions,
            "notes": self.notes,
        }

    def _opening(self) -> Remark:
        paths = self.coefficients.sizes["path"]
        return Remark(
            f"Scattering spectra of {self.asset}, from {self.returns:,} returns over "
            f"{format_span(self.step)}{f' in each of {paths:,} paths' * (paths > 1)}. Gaussian "
            "noise has Φ₁ = 0.785, Φ₂ near 1 and Φ₃ = 0. Imaginary parts are 0 if the process is "
            "the same backwards."
        )

    def _blocks(self) -> list[Block]:
        names = {"phi1": "Φ₁", "phi2": "Φ₂", "phi3 real": "Re Φ₃", "phi3 imaginary": "Im Φ₃"}
        names |= {"phi4 real": "Re Φ₄", "phi4 imaginary": "Im Φ₄", "signs": "Share up"}
        wide = self.curves.pivot(index="x", columns="curve", values="mean")
        wide = wide.reindex(columns=list(names))
        rows = [[str(x), *(figure(v, ".4f") for v in row)] for x, *row in wide.itertuples()]
        table = Table(["Scale or ratio", *names.values()], rows, labels=0)
        return [self._opening(), table, *remarks(self.cautions, self.notes)]


def scattering_spectra(
    source: Any, *, asset: str | None = None, scales: int | None = None
) -> Spectra:
    """The scattering spectra Φ₁ to Φ₄ and the sign moments (Morel, Mallat and Bouchaud, 2023).

    Parameters
    ----------
    source
        A history, or a cube, of which the first 2,000 paths are used, or fewer if they are long.
    asset
        Which, if there are several.
    scales
        The number of wavelets; by default as many as the length allows, up to nine.

    Returns
    -------
    Spectra
        With the Dataset ``coefficients``, the table ``curves``, ``to_frame()`` and ``save()``.

    Examples
    --------
    >>> spectra = scattering_spectra("example:sp500")
    >>> spectra.coefficients["phi1"].values[0, :3].round(2).tolist()
    [0.57, 0.57, 0.61]
    """
    if isinstance(source, xr.DataArray) and "path" in source.dims:
        cube, layout = check_cube(source)
        column, steps = layout.only(asset), layout.grid.steps
        paths = min(_MOST_PATHS, max(1, _SAMPLE_VALUES // steps))
        work = _Measure(column, layout.kinds[column], _scales(scales, steps), paths)
        found = analyse(cube, [work.analysis()])[0]
        return _result(layout.assets[column], layout.grid.step, steps, found, remarks_on(cube))
    track = Track.of(source, asset=asset)
    if asset not in (None, track.asset):
        raise InputError(f"The history has no asset {asset!r}, only {track.asset!r}.")
    returns = np.concatenate([np.diff(track.values[run]) for run in track.runs])
    found = [scattering.coefficients(returns[None], _scales(scales, len(returns)))]
    return _result(
        track.asset, track.step, len(returns), found, Remarks(track.cautions, track.notes)
    )


def _scales(scales: int | None, returns: int) -> int:
    most = scattering.default_scales(returns)
    if most < 2:
        raise InputError(f"Scattering spectra need at least 28 returns in a row, not {returns}.")
    return whole_number("scales", most if scales is None else scales, minimum=2, maximum=most)


class _Measure(Reduction[list[Coefficients]]):
    name = "spectra"

    def __init__(self, column: int, kind: str, scales: int, paths: int) -> None:
        self._column, self._kind, self._scales, self.head = column, kind, scales, paths

    def summarise(self, block: NDArray[Any]) -> list[Coefficients]:
        values = block[:, :, self._column].astype(float)
        returns = np.diff(np.log(values) if self._kind == "price" else values)
        return [scattering.coefficients(path[None], self._scales) for path in returns]

    def merge(self, first: list[Coefficients], second: list[Coefficients]) -> list[Coefficients]:
        return first + second

    def analysis(self) -> Analysis[list[Coefficients]]:
        return (yield self)


def _result(
    asset: str, step: Fraction, returns: int, parts: list[Coefficients], said: Remarks
) -> Spectra:
    found = Coefficients(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))
    if not (found.phi2.sum(axis=1) > 1e-24).all():
        raise InputError(f"{asset!r} has no random variation along a path, so it has no spectra.")
    scales = found.scales
    (j, k), (a, b, c) = scattering.skew_scales(scales).T, scattering.kurtosis_scales(scales).T
    labels = {
        "phi1": {"scale": np.arange(scales) + 1},
        "phi2": {"scale": np.arange(scales + 1) + 1},
        "phi3": {"scale": j + 1, "inner": k + 1},
        "phi4": {"scale": c + 1, "inner": a + 1, "other": b + 1},
        "signs": {"lag": scattering.sign_lags(scales)},
    }
    dataset = xr.Dataset(
        {name: (("path", f"{name}_term"), values) for name, values in vars(found).items()},
        {f"{n}_{key}": (f"{n}_term", v) for n, each in labels.items() for key, v in each.items()},
    )
    tables = []
    for name, (x, values) in scattering.curves(found).items():
        low, high = np.quantile(values, [0.025, 0.975], axis=0)
        columns = {"curve": name, "x": x, "mean": values.mean(axis=0), "low": low, "high": high}
        tables.append(pd.DataFrame(columns))
    return Spectra(asset, step, returns, dataset, pd.concat(tables, ignore_index=True), *said)
