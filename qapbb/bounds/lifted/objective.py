"""The lifted objective: a subproblem's cost as y' L y, where y = (vec X, 1).

X is p by q. The classes of one side have one member each, so X holds only zeros and ones.
Entry i * q + j of y stands for X_ij. L is never stored in double precision: its rows are formed
from A, B and C where they are needed.
"""

import math
from typing import NamedTuple

import numpy as np

from qapbb.kernels import transport
from qapbb.kernels.arrays import EPSILON, Floats, Ints, Singles
from qapbb.kernels.jit import inner, kernel
from qapbb.reduction.grouped import Grouped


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
    row_sizes: Ints
    column_sizes: Ints


def centring(subproblem: Grouped) -> Centring:
    """The offsets that make each member's row, taken with its column, add up to zero."""
    a, b = map(_offsets, (subproblem.A, subproblem.B), subproblem.sizes)
    A, B, C = centred(subproblem, Centring(a, b, 1.0))[:3]
    size = max(A.std() * B.std(), np.abs(C).max() / subproblem.size**2)
    return Centring(a, b, 2.0 ** round(math.log2(size)) if size else 1.0)


def _offsets(M: Floats, sizes: Ints) -> Floats:
    m, sums = sizes.sum(), _line_sums(M, sizes) / 2
    return (sums - sizes @ sums / (2 * m - 2)) / (m - 2) if m > 2 else np.zeros(len(M))


def _line_sums(M: Floats, sizes: Ints) -> Floats:
    """For a member of each class, its entries to and from all other members."""
    return sizes @ M + M @ sizes - 2 * M.diagonal()


def centred(subproblem: Grouped, centring: Centring) -> Objective:
    a, b, unit = centring
    m, (r, c) = subproblem.size, subproblem.sizes
    A, B = subproblem.A - a - a[:, None], subproblem.B - b - b[:, None]
    A.flat[:: len(A) + 1] *= r > 1
    B.flat[:: len(B) + 1] *= c > 1
    C = subproblem.C + a[:, None] * _line_sums(subproblem.B, c) + _line_sums(A, r)[:, None] * b
    # Lowering C is always safe. Past what the quadratic term can repay, it would only swamp L.
    least, C = transport.certify(np.where(subproblem.allowed, C, np.inf), subproblem.sizes)
    C = np.minimum(C, 2 * math.sqrt(r @ A**2 @ r) * math.sqrt(c @ B**2 @ c))
    C[~subproblem.allowed] = 0
    u = C @ c / m
    C -= u[:, None]
    v = r @ C / m
    C -= v
    offset = (least if least < np.inf else 0.0) + r @ u + c @ v

    largest_a = np.abs(subproblem.A).max() + 2 * np.abs(a).max()
    largest_b = np.abs(subproblem.B).max() + 2 * np.abs(b).max()
    magnitude = m**3 * largest_a * largest_b + m * np.abs(subproblem.C).max()
    allowance = 16 * (m + 4) * EPSILON * (magnitude + abs(subproblem.constant))
    constant = float(subproblem.constant + offset - allowance)
    barred = np.where(subproblem.allowed, 0.0, np.inf).ravel()
    return Objective(A / unit, B, np.ascontiguousarray(C / unit), barred, constant, unit, r, c)


@inner
def add_quadratic_row(objective: Objective, i: int, j: int, blocks: int, row: Floats) -> None:
    """Add the first `blocks` blocks of L's row for X_ij to `row`. Its own entry means nothing."""
    A, B = objective.A, objective.B
    q = len(B)
    outward, inward = B[j], np.empty(q, np.float64)
    for l in range(q):
        inward[l] = B[l, j]
    for k in range(blocks):
        block, there, back = row[k * q :], A[i, k] / 2, A[k, i] / 2
        for l in range(q):
            block[l] += there * outward[l] + back * inward[l]


@kernel
def fill_lifted(objective: Objective, L: Singles) -> None:
    """Write L's lower triangle, with infinity where every allowed plan's y y' is zero."""
    q, last = len(objective.B), objective.C.size
    barred, row = objective.barred, np.empty(last, np.float64)
    for a in range(last):
        i, j = a // q, a % q
        for b in range(i * q + q):
            row[b] = barred[b] + barred[a]
        add_quadratic_row(objective, i, j, i + 1, row)
        for k in range(i if objective.column_sizes[j] == 1 else 0):
            row[k * q + j] = np.inf
        for l in range(j if objective.row_sizes[i] == 1 else 0):
            row[i * q + l] = np.inf
        row[a] = barred[a]
        out = L[a]
        for b in range(a + 1):
            out[b] = row[b]
        L[last, a] = objective.C[i, j] / 2
    L[last, last] = 0.0
