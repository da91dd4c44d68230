"""Measuring a cube for a report, as jobs and single commands both do."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from distsig.cube.reduce import Analysis, analyse
from distsig.cube.schema import check_cube
from distsig.io.remarks import remarks_in, remarks_on
from distsig.report.assessment import Assessment
from distsig.stats.quantiles import FAN_QUANTILES, fan


def assess(
    name: str,
    cube: xr.DataArray,
    portfolios: Mapping[str, Analysis[Any]] | None = None,
    **analyses: Analysis[Any],
) -> Assessment:
    """All that a report shows of one cube, from shared passes. `analyses` are named as the fields
    of the result."""
    layout, portfolios = check_cube(cube)[1], portfolios or {}
    analyses.setdefault("fan", fan(layout, FAN_QUANTILES))
    found = iter(analyse(cube, [*analyses.values(), *portfolios.values()]))
    results = {key: next(found) for key in analyses}
    results["portfolios"] = dict(zip(portfolios, found, strict=True))
    cautions, notes = remarks_on(cube)
    if "risk" in results:
        cautions += remarks_in(results["risk"].attrs).cautions
    results["cautions"], results["notes"] = tuple(cautions), tuple(notes)
    return Assessment(name, layout, cube.attrs.get("model"), cube.attrs.get("seed"), **results)
