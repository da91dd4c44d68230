"""How often the 95% intervals of a historical 10-day VaR and ES hold the true figure."""

import numpy as np

from distsig.risk.tails import Tails

HISTORIES, DAYS = 600, 10
rng = np.random.default_rng(0)


def garch(shape):
    variance, returns = np.ones(shape[1]), np.empty((shape[0] + 200, shape[1]))
    for day in returns:
        day[:] = np.sqrt(variance) * rng.normal(size=shape[1])
        variance = 0.03 + 0.08 * day**2 + 0.89 * variance
    return returns[200:]


def coverage(measure, samples, truth):
    """An end that the sample cannot give is NaN, and excludes nothing."""
    found = [measure(sample) for sample in samples]
    return [
        np.mean([not (e[f"{name}_low"] > true or e[f"{name}_high"] < true) for e in found])
        for name, true in truth.items()
    ]


laws = {
    "normal": lambda shape: rng.normal(size=shape),
    "Student, 4 degrees": lambda shape: rng.standard_t(4, shape),
    "GARCH": garch,
}
print("law, returns, level, coverage of: VaR, ES; and of both if overlap is ignored")
for law, draw in laws.items():
    many = np.sort(draw((2000, 3000)).reshape(-1, DAYS, 3000).sum(axis=1), axis=None)
    for count, level in ((1000, 0.99), (1000, 0.95), (5000, 0.99), (5000, 0.975)):
        edge = int(len(many) * (1 - level))
        truth = {"var": -many[edge], "es": -many[:edge].mean()}
        sums = np.pad(draw((count, HISTORIES)).cumsum(axis=0), ((1, 0), (0, 0)))
        samples = np.sort((sums[DAYS:] - sums[:-DAYS]).T.copy())
        allowing = Tails(count // DAYS, (level,), 0.95).of_overlapping
        ignoring = Tails(samples.shape[1], (level,), 0.95).of_sample
        shares = [*coverage(allowing, samples, truth), *coverage(ignoring, samples, truth)]
        print(law, count, level, *(f"{share:.1%}" for share in shares), sep=", ")
