"""Finding models by name, and reading model files."""

from collections.abc import Mapping
from importlib.metadata import entry_points
from typing import Any

from distsig.core.checks import one_of
from distsig.core.files import PathLike
from distsig.core.settings import read_yaml
from distsig.errors import InputError
from distsig.models.base import MODEL_FORMAT_VERSION, Model
from distsig.models.black_scholes import BlackScholes
from distsig.models.bootstrap import StationaryBootstrap
from distsig.models.cautions import commented, with_cautions
from distsig.models.fbm import FBM
from distsig.models.gamma_walk import GammaWalk
from distsig.models.garch import GARCH, GJRGARCH
from distsig.models.gbm import GBM
from distsig.models.heston import Heston, RoughHeston
from distsig.models.lmarch import LMARCH
from distsig.models.noise import MultiplicativeNoise
from distsig.models.ou import OU, FractionalOU
from distsig.models.pdv import PDV
from distsig.models.rough_heston_rsar import RoughHestonRSAR
from distsig.models.rsar import RegimeSwitchingAR
from distsig.models.scattering.model import Scattering
from distsig.models.volatility.gaussian import ExpOU, LinearExpOU, SteinStein
from distsig.models.volatility.minimal import MinimalLinear

ENTRY_POINT_GROUP = "distsig.models"
_BUILT_IN: dict[str, type[Model]] = {
    model.name: model
    for model in (
        GBM,
        LMARCH,
        GARCH,
        GJRGARCH,
        StationaryBootstrap,
        FBM,
        BlackScholes,
        Heston,
        RoughHeston,
        OU,
        FractionalOU,
        RegimeSwitchingAR,
        GammaWalk,
        RoughHestonRSAR,
        Scattering,
        PDV,
        SteinStein,
        ExpOU,
        LinearExpOU,
        MinimalLinear,
        MultiplicativeNoise,
    )
}


def model_names() -> list[str]:
    """The built-in models, then those that other packages register."""
    plugins = sorted(point.name for point in entry_points(group=ENTRY_POINT_GROUP))
    return list(dict.fromkeys([*_BUILT_IN, *plugins]))


def find_model(name: object) -> type[Model]:
    """The model class with this name."""
    name = name.lower() if isinstance(name, str) else name
    if isinstance(name, str) and name in _BUILT_IN:
        return _BUILT_IN[name]
    found = entry_points(group=ENTRY_POINT_GROUP)[one_of("model", name, model_names())].load()
    if not (isinstance(found, type) and issubclass(found, Model)):
        raise InputError(f"The entry point {name!r} is not a subclass of distsig.models.Model.")
    return found


def build_model(kind: type[Model], parameters: Mapping[Any, Any]) -> Model:
    """A model from the keys and values of a file."""
    return kind(**{str(key): value for key, value in parameters.items()})


def load_model(path: PathLike, *, model: type[Model] | None = None) -> Model:
    """Read a model file. Pass the class as `model` if it is your own and not registered."""
    data = read_yaml(path)
    version = data.pop("format_version", MODEL_FORMAT_VERSION)
    if version not in (MODEL_FORMAT_VERSION, str(MODEL_FORMAT_VERSION)):
        raise InputError(
            f"{path} has model format {version!r}, but this distsig reads format "
            f"{MODEL_FORMAT_VERSION}. Upgrade distsig."
        )
    if data.get("model") is None:
        raise InputError(f"{path} is not a model file: it needs a line such as 'model: gbm'.")
    name = data.pop("model")
    try:
        if model is not None and name != model.name:
            raise InputError(f"It holds the model {name!r}, not {model.name!r}.")
        return with_cautions(build_model(model or find_model(name), data), commented(path))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
