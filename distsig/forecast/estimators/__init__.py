"""Regressors for volatility, with scikit-learn's conventions. Rows are dates, oldest first."""

from distsig.forecast.estimators.boosting import XGBoost
from distsig.forecast.estimators.garch_x import GARCHX
from distsig.forecast.estimators.kernel_ridge import KernelRidge, SparseKernelRidge
from distsig.forecast.estimators.linear import OLS, Lasso
from distsig.forecast.estimators.lstm import LSTM

__all__ = ["GARCHX", "LSTM", "OLS", "KernelRidge", "Lasso", "SparseKernelRidge", "XGBoost"]
