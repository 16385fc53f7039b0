"""The lifted objective: a subproblem's cost as y' L y, where y = (vec X, 1).

Entry i * m + j of y stands for X_ij. L is never stored in double precision: its rows are formed
from A, B and C where they are needed.
"""

import math
from typing import NamedTuple

import numpy as np

from qapbb.kernels import assignment
from qapbb.kernels.arrays import EPSILON, Floats, Singles
from qapbb.kernels.jit import inner, kernel
from qapbb.reduction.subproblem import Subproblem


class Centring(NamedTuple):
    """Any offsets leave the costs as they are. These keep L small, as single precision needs."""

    a: Floats
    """a[i] + a[k] is taken off A[i, k]."""
    b: Floats
    unit: float
    """A power of two near the size of L's entries."""


class Objective(NamedTuple):
    """A subproblem's cost is at least constant + unit * (the cost under A, B and C)."""

    A: Floats
    B: Floats
    C: Floats
    barred: Floats
    """For each entry of X: infinity where it is not allowed, and else zero."""
    constant: float
    unit: float


def centring(subproblem: Subproblem) -> Centring:
    """The offsets that make each row of A and B, taken with its column, add up to zero."""
    a, b = _offsets(subproblem.A), _offsets(subproblem.B)
    A, B, C = centred(subproblem, Centring(a, b, 1.0))[:3]
    size = max(A.std() * B.std(), np.abs(C).max() / subproblem.size**2)
    return Centring(a, b, 2.0 ** round(math.log2(size)) if size else 1.0)


def _offsets(M: Floats) -> Floats:
    m, sums = len(M), _line_sums(M) / 2
    return (sums - sums.sum() / (2 * m - 2)) / (m - 2) if m > 2 else np.zeros(m)


def _line_sums(M: Floats) -> Floats:
    return M.sum(axis=0) + M.sum(axis=1)


def centred(subproblem: Subproblem, centring: Centring) -> Objective:
    a, b, unit = centring
    m = subproblem.size
    A, B = subproblem.A - a - a[:, None], subproblem.B - b - b[:, None]
    A.flat[:: m + 1] = B.flat[:: m + 1] = 0
    C = subproblem.C + a[:, None] * _line_sums(subproblem.B) + _line_sums(A)[:, None] * b
    # Lowering C is always safe. Past what the quadratic term can repay, it would only swamp L.
    least, C = assignment.certify(np.where(subproblem.allowed, C, np.inf))
    C = np.minimum(C, 2 * np.linalg.norm(A) * np.linalg.norm(B))
    C[~subproblem.allowed] = 0
    u = C.sum(axis=1) / m
    C -= u[:, None]
    v = C.sum(axis=0) / m
    C -= v
    offset = (least if least < np.inf else 0.0) + u.sum() + v.sum()

    largest_a = np.abs(subproblem.A).max() + 2 * np.abs(a).max()
    largest_b = np.abs(subproblem.B).max() + 2 * np.abs(b).max()
    magnitude = m**3 * largest_a * largest_b + m * np.abs(subproblem.C).max()
    allowance = 16 * (m + 4) * EPSILON * (magnitude + abs(subproblem.constant))
    constant = float(subproblem.constant + offset - allowance)
    barred = np.where(subproblem.allowed, 0.0, np.inf).ravel()
    return Objective(A / unit, B, C / unit, barred, constant, unit)


@inner
def add_quadratic_row(objective: Objective, i: int, j: int, blocks: int, row: Floats) -> None:
    """Add the first `blocks` blocks of L's row for X_ij to `row`."""
    A, B = objective.A, objective.B
    m = len(A)
    outward, inward = B[j], np.empty(m, np.float64)
    for l in range(m):
        inward[l] = B[l, j]
    for k in range(blocks):
        block, there, back = row[k * m :], A[i, k] / 2, A[k, i] / 2
        for l in range(m):
            block[l] += there * outward[l] + back * inward[l]


@kernel
def fill_lifted(objective: Objective, L: Singles) -> None:
    """Write L's lower triangle, with infinity where every allowed permutation's y y' is zero."""
    m = len(objective.A)
    last = m * m
    barred, row = objective.barred, np.empty(last, np.float64)
    for a in range(last):
        i, j = a // m, a % m
        for b in range(i * m):
            row[b] = barred[b] + barred[a]
        add_quadratic_row(objective, i, j, i, row)
        for k in range(i):
            row[k * m + j] = np.inf
        for b in range(i * m, a):
            row[b] = np.inf
        row[a] = barred[a]
        out = L[a]
        for b in range(a + 1):
            out[b] = row[b]
        L[last, a] = objective.C[i, j] / 2
    L[last, last] = 0.0
