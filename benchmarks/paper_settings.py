"""The five synthetic settings of Andrès, Boumezoued and Jourdain (2024, §3.2 and Table 7)."""

from typing import Any, NamedTuple

from distsig.models import (
    FBM,
    BlackScholes,
    GammaWalk,
    Heston,
    Model,
    RegimeSwitchingAR,
    RoughHeston,
    RoughHestonRSAR,
)


class Setting(NamedTuple):
    """The history comes from `truth`, and the scenarios from `model`."""

    truth: Model
    model: Model
    step: str
    levers: dict[str, Any]


HESTON = {
    "initial_variance": 0.05,
    "long_run_variance": 0.05 / 0.3,
    "reversion": 0.3,
    "vol_of_vol": 0.3,
    "correlation": -0.7,
}
ROUGH = RoughHeston(hurst=0.1, **HESTON)
SWITCHING = RegimeSwitchingAR(
    means=[0.002, 0.006],
    persistence=[0.45, 0.6],
    volatilities=[0.0025, 0.004],
    transition=[[0.95, 0.05], [0.1, 0.9]],
)
LOG_SIGNATURE = {"depth": 2, "log_signature": True}

SETTINGS = {
    "fBm 0.1 against 0.2": Setting(FBM(hurst=0.1), FBM(hurst=0.2), "1mo", LOG_SIGNATURE),
    "Constant against piecewise volatility": Setting(
        BlackScholes(drift=0.05, volatility=0.2),
        BlackScholes(drift=0.05, volatility=[0, 0.2 * 2**0.5]),
        "1mo",
        {"depth": 2, "transform": "cumulative-lead-lag"},
    ),
    "Rough Heston against Heston": Setting(
        ROUGH, Heston(**HESTON), "1d", {"representation": "realised-volatility", **LOG_SIGNATURE}
    ),
    "RSAR(1) against Gamma walk": Setting(
        SWITCHING, GammaWalk.matching(SWITCHING), "1mo", LOG_SIGNATURE
    ),
    "Independent against correlated pair": Setting(
        RoughHestonRSAR(equity=ROUGH, inflation=SWITCHING, correlation=0),
        RoughHestonRSAR(equity=ROUGH, inflation=SWITCHING, correlation=0.5),
        "1mo",
        {"representation": "log-returns", "depth": 2, "rescale": "max", "joint": True},
    ),
}
