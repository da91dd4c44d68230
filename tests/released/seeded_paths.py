"""The paths that seeds give. Run as a module, it records those of any case that has no record."""

import json
from pathlib import Path

import numpy as np

import distsig
from distsig import models

FOLDER = Path(__file__).with_name("paths")
MODEL_FILES = Path(__file__).with_name("1") / "models"
THREE = {
    "assets": ["equity", "bond", "gold"],
    "drift": [0.07, 0.03, 0.02],
    "volatility": [0.16, 0.05, 0.14],
    "correlation": [[1, 0.2, -0.1], [0.2, 1, 0.3], [-0.1, 0.3, 1]],
}
LMARCH = {**THREE, "asset_class": ["equity", "bond", "other"]}
GARCH = {**THREE, "period": "1d", "alpha": 0.08, "beta": 0.9}
RETURNS = np.sin(np.arange(80.0) ** 2).reshape(40, 2) / 30
MONTHLY = {"horizon": "2y", "step": "1mo", "seed": 7}
DAILY = {"horizon": "30d", "step": "1d", "seed": 2**40 + 1}
# The first two paths, one in a later vector of lanes, and one in a later tile.
PATHS = [0, 1, 70, 1100]


def _stored(name):
    return lambda: models.load_model(MODEL_FILES / f"{name}.yaml")


# Each stored model, and then the options that choose other random streams or another scheme.
CASES = {file.stem: (_stored(file.stem), MONTHLY) for file in sorted(MODEL_FILES.glob("*.yaml"))}
CASES |= {
    "gbm-three-assets": (lambda: models.GBM(**THREE), MONTHLY),
    "gbm-daily": (lambda: models.GBM(**THREE), DAILY),
    "lmarch-three-assets": (lambda: models.LMARCH(**LMARCH), {**MONTHLY, "horizon": "5y"}),
    "lmarch-daily": (lambda: models.LMARCH(**LMARCH), DAILY),
    "lmarch-uncertain-drift": (lambda: models.LMARCH(**LMARCH, drift_uncertainty=True), MONTHLY),
    "lmarch-normal": (lambda: models.LMARCH(**LMARCH, innovations="normal", nrc=False), MONTHLY),
    "lmarch-student": (
        lambda: models.LMARCH(**LMARCH, innovations="student", covariance="constant"),
        MONTHLY,
    ),
    "garch-three-assets": (lambda: models.GARCH(**GARCH), DAILY),
    "garch-normal": (lambda: models.GARCH(**GARCH, innovations="normal"), DAILY),
    "bootstrap-two-assets": (
        lambda: models.StationaryBootstrap(
            assets=["equity", "rate"],
            kind=["price", "level"],
            period="1mo",
            block_length=4,
            returns=RETURNS.round(5),
        ),
        {**MONTHLY, "step": "3mo"},
    ),
    "heston-high-vol-of-vol": (lambda: _stored("heston")().replace(vol_of_vol=1.0), MONTHLY),
}


def draw(case):
    make, grid = CASES[case]
    model = make()
    chosen = PATHS[:2] if model.name == "scattering" else PATHS  # each of its paths is a descent
    cube = distsig.simulate(model, paths=chosen[-1] + 1, dtype="float64", **grid)
    return cube.values[chosen]


def recorded(case):
    return np.array(json.loads((FOLDER / f"{case}.json").read_text()))


if __name__ == "__main__":
    for case in CASES:
        if not (file := FOLDER / f"{case}.json").exists():
            paths = ",\n".join(json.dumps(path.tolist()) for path in draw(case))
            file.write_text(f"[\n{paths}\n]\n")
