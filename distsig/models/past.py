"""The end of a history, kept in a model as the state that its paths start from."""

from typing import Annotated, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from pydantic import Field, model_validator

from distsig.core.settings import Number, Settings
from distsig.cube.grid import format_span, parse_span
from distsig.io.calendar import native_step, sample

_YEARS_KEPT = 8  # older returns weigh under 0.5% in the slowest average of LMARCH


class Past(Settings):
    """Evenly spaced prices, oldest first, with a row for each date and a column for each asset."""

    end: str
    step: str
    prices: tuple[tuple[Annotated[Number, Field(gt=0)], ...], ...] = Field(min_length=2, repr=False)

    @model_validator(mode="after")
    def _rectangular(self) -> Self:
        parse_span(self.step, "step")
        if len({len(row) for row in self.prices}) != 1:
            raise ValueError("Every row of prices must have one value for each asset.")
        return self

    @staticmethod
    def fields_from(history: xr.DataArray) -> dict[str, object]:
        """The fields for a history's last stretch without a gap."""
        step = native_step(history.indexes["date"])
        sampled = sample(history, step)
        prices = sampled.values[sampled.runs()[-1]][-int(_YEARS_KEPT / step) - 1 :]
        return {"end": f"{sampled.dates[-1]:%Y-%m-%d}", "step": format_span(step), "prices": prices}

    @property
    def spacing(self) -> float:
        """Years between rows."""
        return float(parse_span(self.step))

    @property
    def years(self) -> float:
        """Years from the first row to the last."""
        return (len(self.prices) - 1) * self.spacing

    def returns(self, dt: float) -> tuple[NDArray[np.float64], float]:
        """Simple returns that end at the last row, about `dt` apart if the rows allow it."""
        stride = max(1, round(dt / self.spacing))
        prices = np.array(self.prices[::-stride][::-1])
        return prices[1:] / prices[:-1] - 1, stride * self.spacing

    def relative_prices(self, ages: NDArray[np.float64]) -> NDArray[np.float64]:
        """Prices `ages` years before the end, over the last ones; log-linear between rows."""
        logs = np.log(np.array(self.prices[::-1]) / self.prices[-1])
        known = np.arange(len(logs)) * self.spacing
        return np.exp(np.column_stack([np.interp(ages, known, column) for column in logs.T]))
