"""What every scenario model provides."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import field_validator

from distsig.core.files import PathLike, write_text
from distsig.core.numerals import LEVEL, NUMBER, RATE, VOLATILITY, Quantity, TypedFloat
from distsig.core.settings import Settings, dump_yaml, explaining
from distsig.cube.grid import TimeGrid
from distsig.cube.schema import one_or_more_names
from distsig.cube.streams import Streams
from distsig.errors import InputError
from distsig.models.cautions import as_comments, cautions_of, with_cautions

MODEL_FORMAT_VERSION = 1


class Model(Settings):
    """A frozen, validated set of parameters that can draw paths.

    To write your own, declare the parameters as annotated fields and implement `draw`.

    Examples
    --------
    >>> import distsig
    >>> class Walk(Model):
    ...     name = "walk"
    ...     scale: float
    ...
    ...     @property
    ...     def kinds(self):
    ...         return ("level",)
    ...
    ...     def draw(self, grid, streams):
    ...         moves = streams.normal(grid.steps, stream=0) * self.scale * grid.dt**0.5
    ...         return np.pad(moves.cumsum(axis=1), ((0, 0), (1, 0)))[:, :, None]
    >>> distsig.simulate(Walk(assets=["rate"], scale=0.01), paths=100, horizon="1y").shape
    (100, 13, 1)
    """

    name: ClassVar[str] = "custom"
    """The lower-case name used in files and on the command line."""

    _slow_block: ClassVar[int | None] = None
    """For a model whose every path is slow to draw: how many make a block."""

    _by_path: ClassVar[bool] = False
    """Whether a path's bits ignore those drawn with it, and no room is needed beside the result.
    A subclass does not inherit this."""

    _keeps_own_step: ClassVar[bool] = False
    """Whether a fit is best at the history's own step, whatever the simulation's."""

    _state: ClassVar[tuple[str, ...]] = ()
    """The parameters, beside the initial values, that a method `starting_from` sets."""

    assets: tuple[str, ...]

    def __init__(self, /, **parameters: Any) -> None:
        with explaining(self.name):
            super().__init__(**parameters)

    @classmethod
    def _quantity(cls, key: str) -> Quantity | None:
        """Some parameters mean the same in every model. A model with a drift is one of prices, so
        its volatility is a fraction; a level's volatility is in the level's own unit."""
        declared = super()._quantity(key)
        if key == "max_volatility" and declared:  # a cap, which is meant to be far out
            return NUMBER
        usual = {"initial": LEVEL, "drift": RATE}
        if "drift" in cls.model_fields:
            usual["volatility"] = VOLATILITY
        return declared and usual.get(key, declared)

    @field_validator("assets", mode="before")
    @classmethod
    def _named(cls, assets: Any) -> tuple[str, ...]:
        listed = assets if isinstance(assets, list | tuple) else [assets]
        if any(name is None or isinstance(name, bool) for name in listed):
            raise ValueError("A name is empty, or is true, false or null. Put it in quotes.")
        return one_or_more_names(assets)

    @property
    def kinds(self) -> tuple[str, ...]:
        """``"price"`` or ``"level"`` for each asset."""
        return ("price",) * len(self.assets)

    @classmethod
    def fit(cls, history: Any, **options: Any) -> Self:
        """Estimate the parameters from a history."""
        raise InputError(f"The model {cls.name!r} cannot be fitted. Give its parameters instead.")

    def check(self, grid: TimeGrid) -> None:
        """Raise an `InputError` if the model cannot be drawn on this grid."""

    @abstractmethod
    def draw(self, grid: TimeGrid, streams: Streams) -> NDArray[np.float64]:
        """Paths of shape (streams.paths, grid.steps + 1, assets), random through `streams` only."""

    def _continuing(self, history: Any, given: Mapping[str, Any]) -> Self:
        """As `starting_from`, but a start that is among the `given` parameters stays."""
        started: Self = self.starting_from(history)  # type: ignore[attr-defined]
        kept = {key: given[key] for key in ("initial", *self._state) if key in given}
        return started.replace(**kept) if kept else started

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some parameters changed."""
        changed = type(self)(**{**self._settled_parameters(), **changes})
        return with_cautions(changed, cautions_of(self))

    def parameters(self) -> dict[str, Any]:
        """The parameters as plain lists, numbers and text."""
        return self.model_dump(mode="json")

    def _settled_parameters(self) -> dict[str, Any]:
        """The parameters, with a large rate spelt as in 2.5e+0, so that it is not doubted again."""

        def settle(value: Any, quantity: Quantity) -> Any:
            if isinstance(value, list):
                return [settle(each, quantity) for each in value]
            if isinstance(value, float) and quantity.looks_like_a_percentage(value, repr(value)):
                return TypedFloat(value).spelt(f"{value!r}e+0")
            return value

        parameters = self.parameters()
        for key, value in parameters.items():
            if isinstance(part := getattr(self, key, None), Model):
                parameters[key] = part._settled_parameters()
            elif (quantity := self._quantity(key)) and quantity.large:
                parameters[key] = settle(value, quantity)
        return parameters

    def to_yaml(self) -> str:
        """The text of a model file."""
        header = {"model": self.name, "format_version": MODEL_FORMAT_VERSION}
        return dump_yaml({**header, **self._settled_parameters()}) + as_comments(self)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a model file, which `load_model` reads back exactly."""
        write_text(path, self.to_yaml(), overwrite=overwrite)
