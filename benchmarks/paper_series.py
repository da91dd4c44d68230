"""Calibrate the paper's four models on its two real series, and test them with its settings.

    python benchmarks/paper_series.py CPI_U.csv REALIZED.csv

The first file is FRED's CPIAUCNS. The second has the Oxford-Man Institute's daily `rk_parzen` for
the S&P 500.
"""

import sys
import warnings

import numpy as np

import distsig
from distsig.models import OU, FractionalOU, GammaWalk, RegimeSwitchingAR

PAPER = {"transform": "lead-lag", "depth": 4, "drop_level_one": True}


def main(inflation: str, volatility: str) -> None:
    """One row for each model: its parameters, and the p-value of each method."""
    prices = distsig.read_history(inflation, since="1950-01", until="2022-11")
    variance = distsig.read_history(volatility, column="rk_parzen", kind="level")
    log_volatility = np.log(variance) / 2
    for kind, history, log_signature in (
        (OU, log_volatility, False),
        (FractionalOU, log_volatility, False),
        (GammaWalk, prices, True),
        (RegimeSwitchingAR, prices, True),
    ):
        model = kind.fit(history)
        cube = distsig.simulate(model, paths=1000, horizon="1y", dtype="float64").compute()
        paper = {**PAPER, "log_signature": log_signature}
        methods = {
            "spectral": {**paper, "null": "spectral"},
            "resampling": paper,
            "vote": {"method": "vote", "drop_level_one": True},
            "default": {},
        }
        print(model)
        for name, options in methods.items():
            print(f"  {name}: p = {distsig.validate(cube, history, **options).p_value:.4f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", distsig.DistsigWarning)
    main(*sys.argv[1:])
