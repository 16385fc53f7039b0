"""The ways to split a subproblem: which matrix, with what diagonal, into one side or two.

The other matrix has a zero diagonal, so the diagonal of the split one is free. No way is best on
all data: distances favour one side, and random matrices two.
"""

import contextlib
from typing import Literal, NamedTuple

import numpy as np

from qapbb.arrays import Floats

NEGLIGIBLE = 1e-7
"""Eigenvalues below this share of the largest count as zero. Certificates pay for that."""


class Choice(NamedTuple):
    split: Literal["first", "second"]
    sign: int
    """The sign of the one side, or 0 for two sides."""
    diagonal: Floats


class Spectrum(NamedTuple):
    """Of a symmetric matrix on the complement of e. The values rise and the vectors are rows."""

    values: Floats
    vectors: Floats

    @property
    def definite(self) -> bool:
        """Whether the eigenvalues share a sign."""
        low, high = self.values[0], self.values[-1]
        return bool(min(-low, high) <= NEGLIGIBLE * max(-low, high))

    @property
    def skewness(self) -> float:
        """Far from zero when one side is small, and then of the other side's sign."""
        spread = self.values - self.values.mean()
        length = np.linalg.norm(spread)
        return float(((spread / length) ** 3).sum()) if length else 0.0

    @property
    def sign(self) -> int:
        """The sign that suits a single side."""
        return 1 if (self.values.sum() if self.definite else self.skewness) > 0 else -1


def centred(M: Floats) -> Floats:
    """J M J with J = I - E/n, over the last two axes."""
    n = M.shape[-1]
    M = M - M.sum(axis=-1, keepdims=True) / n
    return M - M.sum(axis=-2, keepdims=True) / n


def spectrum(B: Floats) -> Spectrum:
    inner = centred(B)
    values, vectors = np.linalg.eigh(inner + 2 * np.abs(inner).max())  # This puts e last.
    return Spectrum(values[:-1], vectors.T[:-1])


def least_diagonal(B: Floats, steps: int) -> Floats:
    """Nearly the d of least sum for which B + diag(d) is semidefinite on the complement of e.

    This uncovers low rank that a zero diagonal hides. The method is the interior-point method of
    Helmberg, Rendl, Vanderbei and Wolkowicz (1996). Any d gives a valid bound.
    """
    n = len(B)
    scale = np.abs(B).sum(axis=1).max()
    B, d = B / scale, np.full(n, 1.1)
    X, reduction = centred(np.eye(n)) * n / (n - 1), 0.3
    with contextlib.suppress(np.linalg.LinAlgError):
        for _ in range(steps):
            Z = centred(B + np.diag(d))
            gap = (Z * X).sum() / n
            if gap < NEGLIGIBLE / 100:
                break
            inverse = centred(np.linalg.inv(Z + 1 / n))
            move = np.linalg.solve(inverse * X, reduction * gap * inverse.diagonal() - 1)
            X_move = reduction * gap * inverse - X - (inverse * move) @ X
            X_move = (X_move + X_move.T) / 2
            primal, dual = _step_length(X, X_move), _step_length(Z, centred(np.diag(move)))
            X, d = X + primal * X_move, d + dual * move
            reduction = 0.1 if primal + dual > 1.5 else 0.3
    return scale * d


def _step_length(M: Floats, move: Floats) -> float:
    """A step of at most one that keeps M well inside the cone."""
    length = 1.0
    while length > 1e-3:
        try:
            np.linalg.cholesky(M + 1.05 * length * move + 1 / len(M))
        except np.linalg.LinAlgError:
            length *= 0.75
        else:
            return length
    return 0.0
