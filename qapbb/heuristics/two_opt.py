"""Rounding a fractional assignment, and descent by swaps in double precision."""

from collections.abc import Iterator

import numpy as np

from qapbb.heuristics.landscape import Landscape, grant, landscape
from qapbb.kernels import assignment
from qapbb.kernels.arrays import EPSILON, Floats, Ints
from qapbb.kernels.deadline import Deadline
from qapbb.kernels.jit import inner, kernel
from qapbb.reduction.subproblem import Subproblem

_SLICE = 0.005
"""Nominal seconds in one call of a kernel."""


def round_and_polish(subproblem: Subproblem, x: Floats, deadline: Deadline) -> Ints | None:
    """The allowed permutation nearest to `x`, improved by 2-opt. None if nothing is allowed."""
    permutation = _round(subproblem, x, deadline)
    if permutation is not None and not deadline.expired():
        for _ in descend(landscape(subproblem), permutation):
            if deadline.expired():
                break
    return permutation


def _round(subproblem: Subproblem, x: Floats, deadline: Deadline) -> Ints | None:
    weights = np.where(np.isfinite(x), x, 0.0)
    cost = np.where(subproblem.allowed, -weights, np.inf)
    slowest_assignment = 2e-9 * subproblem.size**3
    if slowest_assignment < deadline.remaining() + 0.05:
        return assignment.cheapest(cost)
    return grant(cost.argmin(axis=1), subproblem.allowed, np.random.default_rng(0))


def descend(land: Landscape, permutation: Ints) -> Iterator[float]:
    """Swap in place until no swap improves, and yield the nominal seconds of each slice."""
    layers, n, _ = land.A.shape
    if n < 2:
        return
    D = land.B.take(permutation, 1).take(permutation, 2)
    row_work = layers * n * (5e-9 + 1.5e-10 * n)
    rows = max(1, int(_SLICE / row_work))
    progress = np.zeros(2, np.int64)
    while progress[1] < n:
        yield row_work * _sweep(land, D, permutation, progress, rows)


@kernel
def _sweep(land: Landscape, D: Floats, p: Ints, progress: Ints, rows: int) -> int:
    """Try the swaps of up to `rows` facilities, and return of how many. D is B, permuted by p.

    `progress` holds the next facility, and how many in a row have found no improvement.
    """
    for done in range(rows):
        if progress[1] == len(p):
            return done
        r = progress[0]
        progress[0] = (r + 1) % len(p)
        progress[1] += 1
        for s in range(r):
            if _improves(land, D, p, r, s):
                _swap(D, p, r, s)
                progress[1] = 0
    return rows


@inner
def _improves(land: Landscape, D: Floats, p: Ints, r: int, s: int) -> bool:
    """Whether swapping r and s gains more than rounding could explain, so that descent ends."""
    A, C = land.A, land.C
    pair = 2 * A[0, r, s] * D[0, r, s]
    for_r, for_s = C[r, p[s]] - C[r, p[r]], C[s, p[r]] - C[s, p[s]]
    change, size = pair + for_r + for_s, abs(pair) + abs(for_r) + abs(for_s)
    for layer in range(len(A)):
        for k in range(len(p)):
            term = (A[layer, r, k] - A[layer, s, k]) * (D[layer, s, k] - D[layer, r, k])
            change += term
            size += abs(term)
    return change < -(len(p) + 4) * EPSILON * size


@inner
def _swap(D: Floats, p: Ints, r: int, s: int) -> None:
    p[r], p[s] = p[s], p[r]
    for layer in range(len(D)):
        for k in range(len(p)):
            D[layer, r, k], D[layer, s, k] = D[layer, s, k], D[layer, r, k]
        for k in range(len(p)):
            D[layer, k, r], D[layer, k, s] = D[layer, k, s], D[layer, k, r]
