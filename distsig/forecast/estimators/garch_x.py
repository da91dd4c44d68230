"""GARCH with a realised variance as its input."""

from typing import Any, Self

import numpy as np
from scipy.optimize import minimize
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, check_non_negative, validate_data

from distsig.core.arrays import Floats
from distsig.errors import RunError

_BETAS = (0.3, 0.7, 0.92)  # to start from
_MOST_BETA = 0.999
_FLAT = 1e-4


def _lag_weights(beta: float, lags: int) -> tuple[Floats, Floats]:
    """Weights that sum to 1, oldest first, and their slope in β."""
    age = np.arange(lags)[::-1]
    weights = (1 - beta) * beta**age + beta**lags / lags
    slopes = (1 - beta) * age * beta ** np.maximum(age - 1, 0) - beta**age + beta ** (lags - 1)
    return weights, slopes


class GARCHX(RegressorMixin, BaseEstimator):
    """h(t) = ω + α·rv(t − 1) + β·h(t − 1), by normal quasi-likelihood with y² as the outcome.

    A row of `X` holds past realised variances, oldest first, and `y` is a volatility. The
    recursion runs along each row, from the level that the row's mean implies. A forecast is √h
    times `scale_`, which makes the mean of the training forecasts that of `y`.

    After `fit`, the parameters are `omega_`, `alpha_` and `beta_`.
    """

    def fit(self, X: Any, y: Any) -> Self:
        """Maximise the quasi-likelihood by L-BFGS-B, from three starts."""
        X, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True, ensure_min_samples=2)
        check_non_negative(X, "GARCHX")
        squares = np.square(y, dtype=np.float64)
        sizes = float(X.mean()) or 1.0, float(squares.mean()) or 1.0
        inputs, outcomes = X / sizes[0], squares / sizes[1]

        def loss(point: Floats) -> tuple[float, Floats]:
            """In ω / (1 − β), α / (1 − β) and β, which are nearly independent."""
            base, gain, beta = point
            mean, slope = (inputs @ each for each in _lag_weights(beta, X.shape[1]))
            h = base + gain * mean
            pull = (1 - outcomes / h) / (h * len(h))
            gradient = np.array([pull.sum(), pull @ mean, gain * (pull @ slope)])
            return float(np.mean(np.log(h) + outcomes / h)), gradient

        bounds = (1e-8, None), (0, None), (0, _MOST_BETA)
        options: Any = {"jac": True, "method": "L-BFGS-B", "bounds": bounds, "tol": 1e-11}
        fits = [minimize(loss, [0.2, 0.8, beta], **options) for beta in _BETAS]
        if not (ended := [fit for fit in fits if fit.success or np.abs(fit.jac).max() < _FLAT]):
            raise RunError(f"GARCH-X did not converge: {fits[0].message}")
        base, gain, self.beta_ = map(float, min(ended, key=lambda fit: fit.fun).x)
        self.omega_ = base * (1 - self.beta_) * sizes[1]
        self.alpha_ = gain * (1 - self.beta_) * sizes[1] / sizes[0]
        self.scale_ = float(np.mean(np.abs(y)) / self._volatility(X).mean())
        return self

    def predict(self, X: Any) -> Floats:
        """A forecast for each row, from that row alone."""
        check_is_fitted(self)
        X = validate_data(self, X, dtype=np.float64, reset=False)
        check_non_negative(X, "GARCHX")
        return self.scale_ * self._volatility(X)

    def _volatility(self, X: Floats) -> Floats:
        mean = X @ _lag_weights(self.beta_, X.shape[1])[0]
        return np.sqrt((self.omega_ + self.alpha_ * mean) / (1 - self.beta_))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = tags.target_tags.positive_only = True
        tags.regressor_tags.poor_score = True  # on data that is no series of variances
        return tags
