"""Least squares, and the Lasso or elastic net with a penalty that is chosen forward in time."""

import numpy as np
from sklearn.linear_model import ElasticNetCV

from distsig.core.arrays import Floats
from distsig.forecast.estimators.base import Standardised, splits_in_time


class _Linear(Standardised):
    weights_: Floats
    """Of the standardised features, for the standardised target."""

    @property
    def coef_(self) -> Floats:
        """The coefficients, in the units of the data."""
        return np.asarray(self.weights_ * self.target_scale_ / self.scaler_.scale_)

    @property
    def intercept_(self) -> float:
        """Likewise."""
        return float(self.target_mean_ - self.coef_ @ self.scaler_.mean_)

    def _predict(self, X: Floats) -> Floats:
        return X @ self.weights_


class OLS(_Linear):
    """Ordinary least squares.

    Examples
    --------
    >>> OLS().fit([[0], [1], [2]], [1, 3, 5]).predict([[3]]).round(6).tolist()
    [7.0]
    """

    def _fit(self, X: Floats, y: Floats) -> None:
        self.weights_ = np.linalg.lstsq(X, y, rcond=1e-10)[0].astype(np.float64)


class Lasso(_Linear):
    """The Lasso, or with an `l1_ratio` below 1 the elastic net.

    Parameters
    ----------
    alphas
        How many penalties are tried. The chosen one is `alpha_`.
    folds, gap
        They are compared on expanding folds, each `gap` rows after its training rows. The gap
        must be as long as the horizon of the target.
    """

    def __init__(
        self, *, l1_ratio: float = 1.0, alphas: int = 100, folds: int = 5, gap: int = 0
    ) -> None:
        self.l1_ratio, self.alphas, self.folds, self.gap = l1_ratio, alphas, folds, gap

    def _fit(self, X: Floats, y: Floats) -> None:
        splits = splits_in_time(len(y), self.folds, self.gap)
        search = ElasticNetCV(l1_ratio=self.l1_ratio, alphas=self.alphas, cv=splits).fit(X, y)
        self.weights_, self.alpha_ = search.coef_, float(search.alpha_)
