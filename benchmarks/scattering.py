"""The scattering model: its speed beside torch, and statistics that its loss does not hold.

    python benchmarks/scattering.py [speed] [facts]

`speed` times one loss and gradient in float64 on one thread, and then whole paths. `facts` compares
200 paths with each of several histories, and draws docs/scattering.png for the first.
"""

import sys
import time
from pathlib import Path

import dask
import numpy as np
from scipy import stats
from timing import machine, race

import distsig
from distsig.models import Scattering
from distsig.models.scattering.loss import Loss
from distsig.stats import scattering
from distsig.stats.wavelets import filter_powers

LENGTH, SCALES = 3840, 9
INK, BLUE = "#1c2430", "#2563a8"


def training_years():
    return distsig.read_history("example:sp500", since="2000", until="2014")


def torch_loss(target: scattering.Coefficients):
    """The paper's equations as they stand, batched over scales, with the gradient by autograd."""
    import torch

    torch.set_num_threads(1)
    filters = torch.tensor(np.sqrt(filter_powers(LENGTH, SCALES)))
    sigma = torch.tensor(np.sqrt(target.phi2 / target.phi2.sum()))
    j, k = torch.tensor(scattering.skew_scales(SCALES).T)
    a, b, c = torch.tensor(scattering.kurtosis_scales(SCALES).T)
    wanted = [target.phi1, np.ones(SCALES + 1), target.phi3, target.phi4, target.signs]
    goal = torch.tensor(np.concatenate(wanted))

    def run(path: np.ndarray) -> tuple[float, np.ndarray]:
        x = torch.tensor(path.ravel(), requires_grad=True)
        moves, signs = x - x.mean(), []
        first = torch.fft.ifft(torch.fft.fft(moves) * filters)
        moduli = first[:-1].abs()
        second = torch.fft.ifft(torch.fft.fft(moduli)[:, None] * filters)
        for lag in scattering.sign_lags(SCALES).tolist():
            signs.append(torch.sigmoid(moves * scattering.SIGN_SHARPNESS / lag**0.5).mean())
            moves = moves + moves.roll(lag)
        spectra = [
            (moduli.mean(-1) / sigma[:-1]) ** 2,
            (first * first.conj()).mean(-1) / sigma**2,
            (first[j] * second[k, j].conj()).mean(-1) / (sigma[j] * sigma[k]),
            (second[a, c] * second[b, c].conj()).mean(-1) / (sigma[a] * sigma[b]),
            torch.stack(signs),
        ]
        loss = torch.view_as_real(torch.cat(spectra) - goal).square().sum()
        loss.backward()
        return loss.item(), x.grad.numpy()

    return run


def speed() -> None:
    history = training_years()
    target = scattering.coefficients(np.diff(np.log(history.values[:, 0])), SCALES)
    path = np.random.default_rng(0).normal(size=(LENGTH // 16, 16))
    path -= path.mean()
    loss, plain, gradient = Loss(target, LENGTH), torch_loss(target), np.empty_like(path)
    value, expected = plain(path)
    np.testing.assert_allclose(loss(path, gradient), value)
    np.testing.assert_allclose(gradient.ravel(), expected, atol=1e-12)
    rivals = {"distsig": lambda: loss(path, gradient), "torch": lambda: plain(path)}
    seconds = race({n: lambda run=run: [run() for _ in range(20)] for n, run in rivals.items()})
    ours, theirs = seconds["distsig"] / 20, seconds["torch"] / 20
    print(f"Loss and gradient: {1e3 * ours:.2f} ms; torch {1e3 * theirs:.1f}, {theirs / ours:.0f}×")

    cube = distsig.simulate(Scattering.fit(history), paths=65, horizon="3840d", step="1d")
    with dask.config.set(scheduler="synchronous"):
        cube[64].compute()
        start = time.perf_counter()
        cube[:64].compute()
    print(f"A path of {LENGTH} days: {(time.perf_counter() - start) / 64:.3f} s")


def _sums(z: np.ndarray, lag: int) -> np.ndarray:
    return np.convolve(z, np.ones(lag), "valid")


def _leverage(z: np.ndarray, lags) -> list[float]:
    return [np.mean(z[:-lag] * z[lag:] ** 2) for lag in lags]


LAGS, SIZES = np.array([1, 2, 4, 8, 16, 32, 64, 128]), np.linspace(0, 9, 37)
SUMMARIES = {
    "kurtosis": stats.kurtosis,
    "99.9% of |x|": lambda z: np.quantile(abs(z), 0.999),
    "kurtosis of 10 steps": lambda z: stats.kurtosis(_sums(z, 10)),
    "leverage, 1 to 20 steps": lambda z: np.mean(_leverage(z, range(1, 21))),
}


def facts() -> None:
    histories = {"S&P 500, 2000–2014": training_years()}
    histories |= {name: distsig.read_history(f"example:{name}") for name in ("nasdaq", "wti")}
    for number, (name, history) in enumerate(histories.items()):
        observed = stats.zscore(np.diff(np.log(history.values[:, 0])))
        model = Scattering.fit(history)
        cube = distsig.simulate(model, paths=200, horizon=f"{len(observed)}d", step="1d")
        drawn = stats.zscore(np.diff(np.log(cube.values[:, :, 0].astype(float))), axis=1)
        for label, summary in SUMMARIES.items():
            band = np.quantile([summary(z) for z in drawn], [0.5, 0.025, 0.975]).round(2)
            print(f"{name}, {label}: history {summary(observed):.2f}, paths {band}")
        if number == 0:
            _draw(name, observed, drawn)


def _draw(name: str, observed: np.ndarray, drawn: np.ndarray) -> None:
    from matplotlib import pyplot as plt

    plt.rcParams.update({"axes.spines.top": False, "axes.spines.right": False, "font.size": 9})
    page, axes = plt.subplot_mosaic(
        "AABB;CDEF", figsize=(12, 5.6), height_ratios=[2, 3], layout="constrained"
    )
    for key, title, z, colour in (("A", name, observed, INK), ("B", "One path", drawn[0], BLUE)):
        axes[key].plot(z, color=colour, linewidth=0.4)
        axes[key].set(title=title, ylim=(-10, 10), xlabel="Days", ylabel="Standard deviations")

    def compare(key: str, x: np.ndarray, statistic) -> None:
        low, middle, high = np.quantile([statistic(z) for z in drawn], [0.025, 0.5, 0.975], axis=0)
        axes[key].fill_between(
            x, low, high, color=BLUE, alpha=0.2, linewidth=0, label="95% of paths"
        )
        axes[key].plot(x, middle, color=BLUE, label="Their median")
        axes[key].plot(x, statistic(observed), ".", color=INK, markersize=4, label="History")

    compare("C", SIZES, lambda z: (abs(z)[:, None] > SIZES).mean(axis=0))
    axes["C"].set(title="Tails: share of larger moves", xlabel="Standard deviations")
    axes["C"].set(yscale="log", ylim=(2e-4, 1.2))
    axes["C"].legend(frameon=False)
    compare("D", LAGS, lambda z: [stats.kurtosis(_sums(z, lag)) for lag in LAGS])
    axes["D"].set(title="Excess kurtosis")
    compare("E", np.arange(1, 61), lambda z: _leverage(z, range(1, 61)))
    axes["E"].set(title="Leverage: x(t) x(t + lag)²", xlabel="Lag in days")
    for q in (1, 2, 3, 4, 5):
        compare("F", LAGS, lambda z, q=q: [np.mean(abs(_sums(z, lag)) ** q) for lag in LAGS])
    axes["F"].set(title="Structure, q = 1 to 5", yscale="log")
    for key in "DF":
        axes[key].set(xscale="log", xlabel="Days in a return")
        axes[key].set_xticks(LAGS, LAGS)
        axes[key].minorticks_off()
    page.savefig(Path(__file__).parents[1] / "docs/scattering.png", dpi=100)


if __name__ == "__main__":
    print(machine())
    for study in (speed, facts):
        if study.__name__ in sys.argv[1:] or not sys.argv[1:]:
            study()
