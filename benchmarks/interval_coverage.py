"""How often the 95% intervals of a 99% VaR and ES hold the true figure."""

import numpy as np

from distsig.risk.laws import Normal, Student
from distsig.risk.tails import Tails

REPLICATIONS = 4000
TAIL = np.array([0.01])

rng = np.random.default_rng(0)
laws = {
    "normal": (Normal(0, 1), rng.standard_normal),
    "Student, 4 degrees": (Student(0, 1, 4), lambda count: rng.standard_t(4, count)),
}
print("law, outcomes in the tail, coverage of: VaR, ES, ES by eq. 5.29 alone")
for name, (law, draw) in laws.items():
    var, shortfall = -law.quantile(TAIL), law.shortfall(TAIL)
    for count in (1000, 10_000, 100_000):
        tails, covered = Tails(count, (0.99,), 0.95), []
        _, fewer, more = tails.ranks
        for _ in range(REPLICATIONS):
            sample = np.sort(draw(count))
            found = tails.of_sample(sample)
            covered.append(
                [
                    found["var_low"] <= var <= found["var_high"],
                    found["es_low"] <= shortfall <= found["es_high"],
                    -sample[:more].mean() <= shortfall <= -sample[:fewer].mean(),
                ]
            )
        print(name, count // 100, *(f"{x:.1%}" for x in np.mean(covered, axis=0).ravel()), sep=", ")
