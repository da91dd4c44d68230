"""Means and scatter matrices that merge without losing precision."""

from dataclasses import dataclass

import numpy as np

from distsig.core.arrays import Floats


@dataclass(frozen=True)
class Moments:
    """Of a sample of vectors. `scatter` is the sum of outer products about the mean."""

    count: int
    mean: Floats
    scatter: Floats
    peak: Floats
    """The largest absolute value of each coordinate."""

    @classmethod
    def of(cls, rows: Floats) -> "Moments":
        """Summarise a matrix with one vector in each row."""
        # Along rows of the transpose NumPy sums pairwise, and faster than down a narrow matrix.
        columns = np.array(rows.T, order="C")
        mean, peak = columns.mean(axis=1), np.maximum(columns.max(axis=1), -columns.min(axis=1))
        columns -= mean[:, None]
        return cls(len(rows), mean, columns @ columns.T, peak)

    def merge(self, other: "Moments") -> "Moments":
        """The moments of both samples together (Chan, Golub and LeVeque's update)."""
        count = self.count + other.count
        shift = other.mean - self.mean
        between = np.outer(shift, shift) * (self.count * other.count / count)
        return Moments(
            count,
            self.mean + shift * (other.count / count),
            self.scatter + other.scatter + between,
            np.maximum(self.peak, other.peak),
        )

    def scaled(self, weights: Floats) -> "Moments":
        """The moments after multiplying each coordinate by a non-negative weight."""
        scatter = self.scatter * np.outer(weights, weights)
        return Moments(self.count, self.mean * weights, scatter, self.peak * weights)
