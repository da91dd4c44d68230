"""Generate economic scenarios, test them against history as whole paths, and measure their risk."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from distsig._version import __version__
from distsig.errors import DistsigError, DistsigWarning, InputError, RunError, StoreError

if TYPE_CHECKING:
    from distsig import models, results
    from distsig.cube.schema import as_scenarios
    from distsig.cube.store_write import save_scenarios
    from distsig.forecast.contest.api import forecast_volatility
    from distsig.forecast.contest.entrants import Forecaster
    from distsig.forecast.shadowing.api import Shadowing
    from distsig.io.export import export_scenarios
    from distsig.io.history import read_history
    from distsig.io.scenarios import open_scenarios
    from distsig.models.simulation import simulate
    from distsig.pricing.calibration.api import calibrate_smile
    from distsig.pricing.european import option_prices
    from distsig.pricing.game import trading_game
    from distsig.pricing.smile import hedged_smile
    from distsig.risk.backtests.own import backtest_forecasts
    from distsig.risk.backtests.rolling import backtest
    from distsig.risk.delta_gamma import delta_gamma_risk
    from distsig.risk.estimate import estimate_risk
    from distsig.risk.fourier import fourier_risk
    from distsig.risk.measures import measure_risk
    from distsig.risk.outliers import find_outliers
    from distsig.risk.portfolio.measures import measure_portfolio
    from distsig.risk.portfolio.schedule import portfolio_wealth
    from distsig.risk.portfolio.strategy import Strategy
    from distsig.risk.ppm.api import sample_ppm
    from distsig.signatures.api import log_signature, signature
    from distsig.signatures.gram import gram_matrix
    from distsig.validation.api import validate
    from distsig.validation.checks import run_checks
    from distsig.validation.power import measure_power
    from distsig.validation.spectra import scattering_spectra

__all__ = [
    "DistsigError",
    "DistsigWarning",
    "Forecaster",
    "InputError",
    "RunError",
    "Shadowing",
    "StoreError",
    "Strategy",
    "__version__",
    "as_scenarios",
    "backtest",
    "backtest_forecasts",
    "calibrate_smile",
    "delta_gamma_risk",
    "estimate_risk",
    "export_scenarios",
    "find_outliers",
    "forecast_volatility",
    "fourier_risk",
    "gram_matrix",
    "hedged_smile",
    "log_signature",
    "measure_portfolio",
    "measure_power",
    "measure_risk",
    "models",
    "open_scenarios",
    "option_prices",
    "portfolio_wealth",
    "read_history",
    "results",
    "run_checks",
    "sample_ppm",
    "save_scenarios",
    "scattering_spectra",
    "signature",
    "simulate",
    "trading_game",
    "validate",
]

# Imported on first use: Dask, xarray and Numba take seconds, which `distsig --help` need not pay.
_HOMES = {
    "Forecaster": "forecast.contest.entrants",
    "Shadowing": "forecast.shadowing.api",
    "Strategy": "risk.portfolio.strategy",
    "as_scenarios": "cube.schema",
    "backtest": "risk.backtests.rolling",
    "backtest_forecasts": "risk.backtests.own",
    "calibrate_smile": "pricing.calibration.api",
    "delta_gamma_risk": "risk.delta_gamma",
    "estimate_risk": "risk.estimate",
    "export_scenarios": "io.export",
    "find_outliers": "risk.outliers",
    "forecast_volatility": "forecast.contest.api",
    "fourier_risk": "risk.fourier",
    "gram_matrix": "signatures.gram",
    "hedged_smile": "pricing.smile",
    "log_signature": "signatures.api",
    "measure_portfolio": "risk.portfolio.measures",
    "measure_power": "validation.power",
    "measure_risk": "risk.measures",
    "open_scenarios": "io.scenarios",
    "option_prices": "pricing.european",
    "portfolio_wealth": "risk.portfolio.schedule",
    "read_history": "io.history",
    "run_checks": "validation.checks",
    "sample_ppm": "risk.ppm.api",
    "save_scenarios": "cube.store_write",
    "scattering_spectra": "validation.spectra",
    "signature": "signatures.api",
    "simulate": "models.simulation",
    "trading_game": "pricing.game",
    "validate": "validation.api",
}


def __getattr__(name: str) -> Any:
    if name in ("models", "results"):
        return import_module(f"distsig.{name}")
    if name in _HOMES:
        return getattr(import_module(f"distsig.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'distsig' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
