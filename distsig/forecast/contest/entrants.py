"""The models that can enter a contest, by name, and a user's own."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import clone

from distsig.core.arrays import Floats
from distsig.core.checks import one_of, several
from distsig.errors import InputError
from distsig.forecast.contest.features import FEATURES, Recipe, lack
from distsig.forecast.contest.garch import garch_volatility
from distsig.forecast.contest.subject import Subject, trailing
from distsig.forecast.estimators import GARCHX, LSTM, OLS, KernelRidge, Lasso, XGBoost
from distsig.forecast.estimators import SparseKernelRidge as Sparse
from distsig.forecast.estimators.base import require
from distsig.io.track import Rows

BENCHMARK, AVERAGE, SHADOWING, PAST, WALKER = "har", "average", "shadowing", "past", "lasso-krr-wf"


@dataclass(frozen=True)
class Fit:
    """One fit of one model: what it may learn from, and the rows that it is to forecast."""

    subject: Subject
    recipe: Recipe
    steps: int
    fitted: Rows
    asked: Rows
    seed: int

    @property
    def target(self) -> Floats:
        """The volatility that followed each fitted row."""
        return self.subject.realised(self.fitted, self.steps)


@dataclass(frozen=True)
class Forecaster:
    """A scikit-learn regressor as an entry to `forecast_volatility`.

    Parameters
    ----------
    name
        For the leaderboard.
    estimator
        It is cloned for each fit. Any `random_state` that is None is set from the contest's seed,
        and any `gap`, as of a ``TimeSeriesSplit`` given as `cv`, is raised to the horizon.
    features
        One or more of ``"har"``, ``"range"``, ``"signatures"``, ``"returns"``, ``"variances"``
        and ``"pdv"``.

    Examples
    --------
    >>> from sklearn.linear_model import HuberRegressor
    >>> Forecaster("huber", HuberRegressor(), features=["har", "pdv"]).features
    ('har', 'pdv')
    """

    name: str
    estimator: Any
    _: KW_ONLY
    features: str | Sequence[str] = "har"

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"A forecaster needs a name, not {self.name!r}.")
        methods = (hasattr(self.estimator, name) for name in ("fit", "predict", "get_params"))
        if isinstance(self.estimator, type) or not all(methods):
            raise InputError(
                "A model is a name, or an instance of a scikit-learn regressor with fit, predict "
                f"and get_params; not {self.estimator!r:.80}."
            )
        names = [one_of("features", each, FEATURES) for each in several(self.features, "feature")]
        object.__setattr__(self, "features", tuple(dict.fromkeys(names)))

    def _lack(self, subject: Subject) -> str | None:
        return lack(subject, self.features)

    @property
    def _searches_out_of_order(self) -> bool:
        parameters = self.estimator.get_params().items()
        splits = [value for key, value in parameters if key.rpartition("__")[2] == "cv"]
        return not all(hasattr(each, "gap") for each in splits)

    def _forecast(self, fit: Fit) -> Floats:
        estimator = clone(self.estimator)
        for key, value in estimator.get_params().items():
            name = key.rpartition("__")[2]
            if name == "random_state" and value is None:
                estimator.set_params(**{key: fit.seed})
            elif name == "gap" and isinstance(value, int):
                estimator.set_params(**{key: max(value, fit.steps)})
            elif name == "cv" and isinstance(getattr(value, "gap", None), int):
                value.gap = max(value.gap, fit.steps)  # the clone's own copy
        estimator.fit(fit.recipe.matrix(fit.subject, self.features, fit.fitted), fit.target)
        found = estimator.predict(fit.recipe.matrix(fit.subject, self.features, fit.asked))
        return np.asarray(found, dtype=float).reshape(len(fit.asked))


@dataclass(frozen=True)
class _Past:
    name: str = PAST

    def _lack(self, subject: Subject) -> str | None:
        return None

    def _forecast(self, fit: Fit) -> Floats:
        return trailing(fit.subject.variance, fit.asked, fit.steps)


@dataclass(frozen=True)
class _Garch:
    name: str
    leverage: bool

    def _lack(self, subject: Subject) -> str | None:
        return lack(subject, ["returns"])

    def _forecast(self, fit: Fit) -> Floats:
        known = int(fit.fitted[-1]) + fit.steps + 1
        found = garch_volatility(fit.subject.track, fit.steps, known, leverage=self.leverage)
        # The root of a mean variance exceeds the mean volatility, and a measure may omit the night.
        return np.asarray(found[fit.asked] * fit.target.mean() / found[fit.fitted].mean())


Entrant = Forecaster | _Past | _Garch
_BUILT_IN: tuple[Entrant, ...] = (
    _Past(),
    Forecaster(BENCHMARK, OLS()),
    Forecaster("har-range", OLS(), features="range"),
    Forecaster("pdv", OLS(), features="pdv"),
    _Garch("garch", leverage=False),
    _Garch("gjr-garch", leverage=True),
    Forecaster("garch-x", GARCHX(), features="variances"),
    Forecaster("lasso", Lasso(), features="signatures"),
    Forecaster("krr", KernelRidge(), features="signatures"),
    Forecaster("lasso-krr", Sparse(), features="signatures"),
    Forecaster(WALKER, Sparse(), features="signatures"),
    Forecaster("elastic-net-krr", Sparse(l1_ratio=0.5), features="signatures"),
    Forecaster("xgboost", XGBoost()),
    Forecaster("lstm", LSTM(), features="returns"),
)
ENTRANTS = {each.name: each for each in _BUILT_IN}
MODELS = (*ENTRANTS, SHADOWING, AVERAGE)
_EXTRAS = {"xgboost": "xgboost", "lstm": "torch"}


@dataclass(frozen=True)
class Field:
    """`names` are all on the leaderboard; `fitted` are fitted by fold, and hold the benchmark."""

    names: list[str]
    fitted: dict[str, Entrant]
    named: list[str]
    """The names that were given, as opposed to those of a group."""

    def without(self, name: str) -> "Field":
        """The field less one model."""
        fitted = {key: each for key, each in self.fitted.items() if key != name}
        return replace(self, names=[each for each in self.names if each != name], fitted=fitted)

    @property
    def averaged(self) -> list[str]:
        """The members of the average."""
        return [name for name in self.names if name not in (PAST, AVERAGE)]


def choose_field(models: Any, subjects: Sequence[Subject], *, library: bool) -> Field:
    """The models asked for. `default` is all that the data allows and that need no extra."""
    possible = [n for n, each in ENTRANTS.items() if not any(map(each._lack, subjects))]
    possible += [SHADOWING] * library + [AVERAGE]
    groups = {"all": possible, "default": [name for name in possible if name not in _EXTRAS]}
    chosen: dict[str, Entrant | None] = {}
    asked = [models] if hasattr(models, "fit") else several(models, "model")
    for each in asked:
        if isinstance(each, str):
            if one_of("model", each, (*MODELS, *groups)) in _EXTRAS:
                require(_EXTRAS[each])
            chosen |= {name: ENTRANTS.get(name) for name in groups.get(each, [each])}
            continue
        own = each if isinstance(each, Forecaster) else Forecaster(type(each).__name__, each)
        if own.name in (*chosen, *MODELS):
            raise InputError(f"The name {own.name!r} is taken. Give another, with a Forecaster.")
        chosen[own.name] = own

    fitted = {name: each for name, each in chosen.items() if each is not None}
    for name, entrant in fitted.items():
        for subject in subjects:
            if needed := entrant._lack(subject):
                raise InputError(f"{name!r} needs {needed}, which {subject.track.asset!r} lacks.")
    if (SHADOWING in chosen) != library:
        raise InputError(
            "The model 'shadowing' and a library of paths go together: give both or neither. "
            "'distsig simulate scattering' makes a library."
        )
    named = [each for each in asked if isinstance(each, str)]
    field = Field(list(chosen), {BENCHMARK: ENTRANTS[BENCHMARK], **fitted}, named)
    if AVERAGE in chosen and len(field.averaged) < 2:
        raise InputError("'average' is the mean of the other models but 'past'. Name two or more.")
    return field
