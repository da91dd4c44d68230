"""Which section of the report shows which result."""

from collections.abc import Callable
from typing import Any

from distsig.forecast.contest.result import ForecastResult
from distsig.forecast.shadowing.shadows import Shadows
from distsig.io.results import Result
from distsig.pricing.calibration.result import CalibrationResult
from distsig.pricing.game_result import GameResult
from distsig.pricing.smile_result import SmileResult
from distsig.report.calibration_section import calibration_section
from distsig.report.delta_gamma_section import delta_gamma_section
from distsig.report.forecast_sections import forecast_section, shadows_section
from distsig.report.history_sections import backtest_section, estimate_section
from distsig.report.outlier_section import outlier_section
from distsig.report.portfolio_section import portfolio_section
from distsig.report.pricing_sections import game_section, smile_section
from distsig.report.section import Section
from distsig.report.spectra_section import spectra_section
from distsig.risk.backtests.result import BacktestResult
from distsig.risk.delta_gamma_result import DeltaGammaResult
from distsig.risk.estimate_result import RiskEstimate
from distsig.risk.outliers_result import OutlierResult
from distsig.risk.portfolio.result import PortfolioResult
from distsig.validation.spectra import Spectra

_SECTIONS: dict[type, Callable[[Any], Section]] = {
    PortfolioResult: lambda result: portfolio_section({"": result}),
    RiskEstimate: estimate_section,
    BacktestResult: backtest_section,
    OutlierResult: outlier_section,
    DeltaGammaResult: delta_gamma_section,
    Spectra: spectra_section,
    ForecastResult: forecast_section,
    Shadows: shadows_section,
    SmileResult: smile_section,
    CalibrationResult: calibration_section,
    GameResult: game_section,
}


def section_of(result: Result) -> Section:
    """The section that shows one result."""
    return _SECTIONS[type(result)](result)
