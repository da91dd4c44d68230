"""The types that distsig's functions return, for annotations. None is built by hand."""

from distsig.forecast.contest.result import ForecastResult
from distsig.forecast.shadowing.shadows import Shadows
from distsig.pricing.calibration.result import CalibrationResult
from distsig.pricing.game_result import GameResult
from distsig.pricing.smile_result import SmileResult
from distsig.risk.backtests.result import BacktestResult
from distsig.risk.delta_gamma_result import DeltaGammaResult
from distsig.risk.estimate_result import RiskEstimate
from distsig.risk.outliers_result import OutlierResult
from distsig.risk.portfolio.result import PortfolioResult
from distsig.validation.checks import Checks
from distsig.validation.result import ValidationResult
from distsig.validation.spectra import Spectra

__all__ = [
    "BacktestResult",
    "CalibrationResult",
    "Checks",
    "DeltaGammaResult",
    "ForecastResult",
    "GameResult",
    "OutlierResult",
    "PortfolioResult",
    "RiskEstimate",
    "Shadows",
    "SmileResult",
    "Spectra",
    "ValidationResult",
]
