"""The stationary block bootstrap (Politis and Romano, 1994)."""

from fractions import Fraction
from itertools import chain
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from distsig.core.arrays import Floats
from distsig.core.checks import LARGEST_RATE
from distsig.core.settings import Number, plain
from distsig.cube.grid import TimeGrid, parse_span
from distsig.cube.schema import labelled_assets
from distsig.cube.streams import Streams
from distsig.io.history import read_history
from distsig.models.assumptions import ByAsset
from distsig.models.base import Model
from distsig.models.bootstrap_kernel import draw_bootstrap
from distsig.models.cautions import (
    caution,
    inherit,
    keeps_cautions,
)
from distsig.models.discrete import Moves, periods_per_step
from distsig.models.persistence import Persistence
from distsig.models.single import Period

MIN_RETURNS = 24


class StationaryBootstrap(Model):
    """Paths pieced together from blocks of a history's returns, of random length.

    Parameters
    ----------
    assets
        The assets' names.
    period
        The span of one return, such as ``"1d"``. A simulation's step must be a multiple of it.
    block_length
        The mean length of a block, in periods. 1 draws the rows independently.
    kind
        ``"price"`` or ``"level"``, by asset.
    initial
        The values at time 0, by asset.
    returns
        A row for each period, oldest first: log-returns of prices as fractions, changes of levels.

    Examples
    --------
    >>> model = StationaryBootstrap.fit("example:us-market", block_length=12)
    >>> model.period, len(model.returns)
    ('1mo', 1109)
    """

    name = "bootstrap"

    period: Period
    block_length: Number = Field(ge=1)
    kind: Annotated[tuple[Literal["price", "level"], ...], ByAsset] = Field(
        default="price", validate_default=True
    )
    initial: Annotated[tuple[Number, ...], ByAsset] = Field(default=1.0, validate_default=True)
    returns: tuple[tuple[Number, ...], ...] = Field(min_length=2, repr=False)

    @field_validator("returns", mode="before")
    @classmethod
    def _rows(cls, rows: Any) -> Any:
        """One asset's returns may come as a flat list."""
        if not isinstance(rows, list | tuple):
            return rows
        return [[row] if isinstance(row, int | float) else plain(row) for row in rows]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if any(len(row) != len(self.assets) for row in self.returns):
            raise ValueError("Every row of returns must have one value for each asset.")
        if self.block_length > len(self.returns):
            raise ValueError(
                f"A block_length of {self.block_length:g} periods exceeds the {len(self.returns)} "
                "returns, so paths would only replay them in a loop. Shorten it."
            )
        largest = np.abs(self._moves()).max(axis=0)
        for i in np.flatnonzero(np.array(self.kind) == "price"):
            if self.initial[i] <= 0:
                raise ValueError(f"The initial price of {self.assets[i]!r} must be positive.")
            if largest[i] > LARGEST_RATE:
                raise ValueError(
                    f"{self.assets[i]!r} has a log-return of size {largest[i]:g}. Returns are "
                    "fractions, not percentages; in a history, look for a stray price."
                )
        return self

    @property
    def kinds(self) -> tuple[str, ...]:
        """``"price"`` or ``"level"`` for each asset."""
        return self.kind

    @classmethod
    @keeps_cautions
    def fit(cls, history: Any, *, step: str | None = None, **parameters: Any) -> Self:
        """Keep a history's returns, and choose the block length with the arch package.

        Returns are taken at `step`, by default the history's own. Prices start at 1 and levels at
        their last value. Any parameter given by keyword replaces its estimate. Daily and weekly
        returns are scaled if the history's year does not have a simulation's 252 days or 52 weeks.
        """
        if "kind" in parameters:  # it decides which returns are taken
            history = read_history(history, kind=parameters.pop("kind"))
        history = inherit(read_history(history))
        assets, kinds = labelled_assets(history)
        moves = Moves.to_fit(history, step, parameters, needed=MIN_RETURNS)
        if "block_length" not in parameters:
            parameters["block_length"] = _block_length(moves.values)
        fitted = {
            "assets": assets,
            "period": moves.period,
            "kind": kinds,
            "initial": np.where(np.array(kinds) == "price", 1.0, history.values[-1]),
            "returns": _for_simulated_year(moves),
        }
        model = cls(**{**fitted, **parameters})
        if not parameters.keys() & {"assets", "returns"} and (seen := Persistence.of(history)):
            modelled = model._spread(seen.horizon)
            if narrow := seen.too_narrow(modelled):
                doubt = seen.describe(cls.name, modelled, narrow)
                caution(f"{doubt} Fit it with longer blocks: {seen.long_blocks}.")
        return model

    def check(self, grid: TimeGrid) -> None:
        """Refuse a step that splits a period."""
        periods_per_step(self.period, grid)

    def draw(self, grid: TimeGrid, streams: Streams) -> Floats:
        """Draw a block of paths."""
        out = np.empty((streams.paths, grid.steps + 1, len(self.assets)))
        draw_bootstrap(
            streams.key,
            streams.first,
            self._moves(),
            self.block_length,
            np.array(self.initial),
            np.array(self.kind) == "price",
            periods_per_step(self.period, grid),
            out,
        )
        return out

    def _spread(self, horizon: Fraction) -> Floats:
        """Return the exact standard deviation of each asset's moves summed over a horizon."""
        moves, periods = self._moves(), max(1, round(horizon / parse_span(self.period)))
        power = np.abs(np.fft.fft(moves - moves.mean(axis=0), axis=0)) ** 2
        circular_covariances = np.fft.ifft(power, axis=0).real / len(moves)
        # Two moves are related only while no new block has begun between them.
        lags = np.arange(periods)
        weights = np.where(lags, 2, 1) * (periods - lags) * (1 - 1 / self.block_length) ** lags
        return np.sqrt((weights @ circular_covariances[lags % len(moves)]).clip(0))

    def _moves(self) -> Floats:
        return np.fromiter(chain.from_iterable(self.returns), float).reshape(-1, len(self.assets))


def _for_simulated_year(moves: Moves) -> Floats:
    """Scale the moves so that a simulated year of them has a calendar year's mean and variance."""
    pace, mean = float(moves.sampled.step) / moves.dt, moves.values.mean(axis=0)
    return moves.values if pace == 1 else pace * mean + pace**0.5 * (moves.values - mean)


def _block_length(moves: Floats) -> float:
    """The longest that the rule of Politis and White (2004) gives any asset's moves or squares.

    Returns alone are nearly uncorrelated, and would get blocks too short to hold a volatile spell.
    """
    from arch.bootstrap import optimal_block_length

    centred = moves - moves.mean(axis=0)
    varying = centred[:, centred.std(axis=0) > 1e-12]
    varying = varying / varying.std(axis=0)
    series = [column for column in (*varying.T, *varying.T**2) if column.std() > 1e-6]
    with np.errstate(all="ignore"):
        lengths = [optimal_block_length(column)["stationary"].iloc[0] for column in series]
    return float(np.nanmax([1.0, *lengths]))
