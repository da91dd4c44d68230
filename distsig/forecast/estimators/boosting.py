"""Gradient-boosted trees."""

from typing import Any

from distsig.core.arrays import Floats
from distsig.forecast.estimators.base import Standardised, require


class XGBoost(Standardised):
    """XGBoost's regressor on one thread, with settings for short series. Needs `xgboost`."""

    def __init__(
        self,
        *,
        n_estimators: int = 200,
        max_depth: int = 4,
        learning_rate: float = 0.05,
        subsample: float = 0.8,
        colsample_bytree: float = 0.8,
        min_child_weight: float = 5,
        random_state: int | None = None,
    ) -> None:
        self.n_estimators, self.max_depth = n_estimators, max_depth
        self.learning_rate, self.min_child_weight = learning_rate, min_child_weight
        self.subsample, self.colsample_bytree = subsample, colsample_bytree
        self.random_state = random_state

    def _fit(self, X: Floats, y: Floats) -> None:
        require("xgboost")
        from xgboost import XGBRegressor

        self.trees_ = XGBRegressor(n_jobs=1, **self.get_params()).fit(X, y)

    def _predict(self, X: Floats) -> Any:
        return self.trees_.predict(X)
