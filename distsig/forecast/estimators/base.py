"""What the estimators share: standardising, splits in time, and optional packages."""

from importlib.util import find_spec
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.model_selection import TimeSeriesSplit
from sklearn.preprocessing import StandardScaler
from sklearn.utils.validation import check_is_fitted, validate_data

from distsig.core.arrays import Floats
from distsig.errors import InputError


class Standardised(RegressorMixin, BaseEstimator):
    """A regression between features and a target that are standardised on the training data."""

    def fit(self, X: Any, y: Any) -> Self:
        """Learn from the features `X`, of shape (date, feature), and their targets `y`."""
        X, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True, ensure_min_samples=2)
        y = y.astype(np.float64)
        self.scaler_ = self._scaler(X)
        self.target_mean_, self.target_scale_ = float(y.mean()), float(y.std()) or 1.0
        self._fit(self._scaled(X), (y - self.target_mean_) / self.target_scale_)
        return self

    def predict(self, X: Any) -> Floats:
        """A forecast for each row, from that row alone."""
        check_is_fitted(self)
        X = validate_data(self, X, dtype=np.float64, reset=False)
        found = np.asarray(self._predict(self._scaled(X)), dtype=np.float64)
        return self.target_mean_ + self.target_scale_ * found

    def _scaler(self, X: Floats) -> Any:
        return StandardScaler().fit(X)

    def _scaled(self, X: Floats) -> Floats:
        return (X - self.scaler_.mean_) / self.scaler_.scale_

    def _fit(self, X: Floats, y: Floats) -> None:
        raise NotImplementedError

    def _predict(self, X: Floats) -> Any:
        raise NotImplementedError


def splits_in_time(rows: int, folds: int, gap: int) -> Any:
    """Expanding folds of equal size, each `gap` rows after its training rows.

    >>> [(len(fit), test.tolist()) for fit, test in splits_in_time(8, 2, 2).split(range(8))]
    [(2, [4, 5]), (4, [6, 7])]
    """
    if (size := (rows - gap) // (folds + 1)) < 1:
        raise InputError(f"{rows:,} samples are too few for {folds} folds after a gap of {gap}.")
    return TimeSeriesSplit(folds, test_size=size, gap=gap)


def require(package: str) -> None:
    """Say what to install if the package of one of distsig's extras is missing."""
    if find_spec(package) is None:
        raise InputError(
            f"This model needs {package}. Run `pip install {package}`, or install distsig with "
            f"its extra '{package}'."
        )
