"""Kernel ridge regression in bounded memory, alone or after a sparse selection of features."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.linalg import cho_factor, cho_solve, cholesky, solve_triangular

from distsig.core.arrays import Floats
from distsig.forecast.estimators.base import Standardised, splits_in_time
from distsig.forecast.estimators.linear import Lasso

ALPHAS, GAMMAS = (1e-4, 1e-2, 1.0, 10.0), (None, 0.1, 1.0, 10.0)
_BLOCK = 1024
_SELECTED = 1e-10
_JITTER = 1e-9


def _rbf(a: Floats, b: Floats, gamma: float) -> Floats:
    out = (2 * gamma * a) @ b.T
    out -= gamma * np.square(a).sum(axis=1)[:, None]
    out -= gamma * np.square(b).sum(axis=1)
    # Below e⁻⁴⁰ a value counts for nothing, and products of such would be slow denormals.
    return np.exp(np.clip(out, -40, 0, out=out), out=out)


def _blocks(rows: int) -> Iterator[slice]:
    return (slice(start, start + _BLOCK) for start in range(0, rows, _BLOCK))


def _ridge(matrix: Floats, right: Floats, alphas: Sequence[float]) -> Floats:
    solutions, shifted = [], np.empty_like(matrix)
    for alpha in alphas:
        shifted[:] = matrix
        shifted.flat[:: len(matrix) + 1] += alpha
        factor = cho_factor(shifted.T, lower=True, overwrite_a=True, check_finite=False)
        solutions.append(cho_solve(factor, right, check_finite=False))
    return np.column_stack(solutions)


def _solve(
    X: Floats, y: Floats, gamma: float, alphas: Sequence[float], most: int
) -> tuple[Floats, Floats]:
    """At most `most` centres, and their weights under each penalty."""
    if len(X) <= most:
        return X, _ridge(_rbf(X, X, gamma), y, alphas)
    # Nyström's method: every row is fitted, by the kernels of some rows.
    centres = X[np.linspace(0, len(X) - 1, most).round().astype(int)]
    root = cholesky(_rbf(centres, centres, gamma) + _JITTER * np.eye(most), lower=True)
    matrix, right = np.zeros((most, most)), np.zeros(most)
    for rows in _blocks(len(X)):
        features = solve_triangular(root, _rbf(X[rows], centres, gamma).T, lower=True)
        matrix += features @ features.T
        right += features @ y[rows]
    return centres, solve_triangular(root.T, _ridge(matrix, right, alphas))


def _evaluate(X: Floats, centres: Floats, weights: Floats, gamma: float) -> Floats:
    return np.concatenate([_rbf(X[rows], centres, gamma) @ weights for rows in _blocks(len(X))])


class KernelRidge(Standardised):
    """Ridge regression with the kernel exp(−γ‖x − x′‖²).

    Parameters
    ----------
    alphas, gammas
        The grid from which `alpha_` and `gamma_` are chosen, by mean R². A γ of None is one over
        the number of features.
    folds, gap
        As for `Lasso`.
    exact, landmarks
        With more rows than `exact`, only `landmarks` evenly spaced rows carry a kernel.
    """

    def __init__(
        self,
        *,
        alphas: Sequence[float] = ALPHAS,
        gammas: Sequence[float | None] = GAMMAS,
        folds: int = 3,
        gap: int = 0,
        exact: int = 4000,
        landmarks: int = 1000,
    ) -> None:
        self.alphas, self.gammas, self.folds, self.gap = alphas, gammas, folds, gap
        self.exact, self.landmarks = exact, landmarks

    def _fit(self, X: Floats, y: Floats) -> None:
        most = len(X) if len(X) <= self.exact else self.landmarks
        gammas = [1 / X.shape[1] if each is None else each for each in self.gammas]
        unexplained = np.zeros((len(self.alphas), len(gammas)))
        for fitted, tested in splits_in_time(len(y), self.folds, self.gap).split(X):
            for column, gamma in enumerate(gammas):
                solution = _solve(X[fitted], y[fitted], gamma, self.alphas, most)
                errors = _evaluate(X[tested], *solution, gamma) - y[tested, None]
                unexplained[:, column] += np.mean(errors**2, axis=0) / (y[tested].var() or 1.0)
        row, column = divmod(int(unexplained.argmin()), len(gammas))
        self.alpha_, self.gamma_ = self.alphas[row], gammas[column]
        self.centres_, weights = _solve(X, y, self.gamma_, [self.alpha_], most)
        self.dual_coef_ = weights[:, 0]

    def _predict(self, X: Floats) -> Floats:
        return _evaluate(X, self.centres_, self.dual_coef_, self.gamma_)


class SparseKernelRidge(Standardised):
    """`KernelRidge` on the features that a `Lasso` keeps; the Lasso itself if it keeps none.

    Parameters
    ----------
    l1_ratio
        1 selects by the Lasso, and less by the elastic net. The selection is `support_`.
    gap
        For the folds of both stages.
    """

    def __init__(self, *, l1_ratio: float = 1.0, gap: int = 0) -> None:
        self.l1_ratio, self.gap = l1_ratio, gap

    def _fit(self, X: Floats, y: Floats) -> None:
        self.selector_ = Lasso(l1_ratio=self.l1_ratio, gap=self.gap).fit(X, y)
        self.support_ = np.abs(self.selector_.weights_) > _SELECTED
        self.regressor_ = None
        if self.support_.any():
            self.regressor_ = KernelRidge(gap=self.gap).fit(X[:, self.support_], y)

    def _predict(self, X: Floats) -> Floats:
        if self.regressor_ is None:
            return self.selector_.predict(X)
        return self.regressor_.predict(X[:, self.support_])
