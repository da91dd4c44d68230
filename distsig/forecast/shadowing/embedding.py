"""A past as a short vector of multi-scale changes (Morel et al. 2023, eq. 13)."""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from distsig.core.arrays import Floats


@dataclass(frozen=True)
class Embedding:
    """(x(t) − x(t − ℓ)) / ℓ^β for ℓ = ⌊α^m⌋ up to `memory` steps.

    A lag that occurs n times is kept once and weighed by √n, which leaves every distance the same.

    >>> paper = Embedding(1.15, 0.9, 126)
    >>> sum(paper.counts.values()), len(paper.lags)
    (34, 27)
    """

    alpha: float
    beta: float
    memory: int

    @cached_property
    def counts(self) -> dict[int, int]:
        """How often each lag occurs."""
        powers = range(1, int(math.log(self.memory + 1, self.alpha)) + 2)
        lags = [lag for m in powers if (lag := int(self.alpha**m)) <= self.memory]
        return Counter(lags or [1])

    @cached_property
    def lags(self) -> NDArray[np.int64]:
        """The distinct lags, rising."""
        return np.array(list(self.counts))

    @cached_property
    def weights(self) -> Floats:
        """The factor of each."""
        return np.array([math.sqrt(n) / lag**self.beta for lag, n in self.counts.items()])

    @cached_property
    def axis(self) -> Floats:
        """The unit vector along which a random walk's embeddings vary most."""
        covariance = np.minimum.outer(self.lags, self.lags) * np.outer(self.weights, self.weights)
        return np.abs(np.linalg.eigh(covariance)[1][:, -1])

    def __call__(self, pasts: Floats) -> Floats:
        """The vectors of (n, time) pasts, each ending at its present."""
        return np.ascontiguousarray((pasts[:, -1:] - pasts[:, -1 - self.lags]) * self.weights)
