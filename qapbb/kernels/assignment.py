"""The linear assignment problem, by shortest augmenting paths (Jonker and Volgenant, 1987).

An infinite cost forbids a pair. Kernels work on the leading m by m block of their arrays, so one
workspace serves every smaller size.
"""

from typing import NamedTuple

import numpy as np

from qapbb.kernels.arrays import EPSILON, Floats, Ints
from qapbb.kernels.jit import inner, kernel


class Assignment(NamedTuple):
    """A matching, its duals (cost[i, j] >= u[i] + v[j]), and the solver's scratch space."""

    column_of: Ints
    row_of: Ints
    u: Floats
    v: Floats
    distance: Floats
    previous: Ints
    columns: Ints


def workspace(n: int) -> Assignment:
    column_of, row_of, previous, columns = np.zeros((4, n), np.int64)
    u, v, distance = np.zeros((3, n))
    return Assignment(column_of, row_of, u, v, distance, previous, columns)


@kernel
def solve(cost: Floats, m: int, work: Assignment, cutoff: float) -> float:
    """The least cost, or infinity if there is no assignment. Any finite `work.v` is a warm start.

    It stops early with a lower bound above `cutoff`; the matching is then incomplete.
    """
    column_of, row_of, u, v = work.column_of, work.row_of, work.u, work.v
    value = 0.0
    for j in range(m):
        row_of[j] = -1
        value += v[j]
    for i in range(m):
        least, best = np.inf, 0
        for j in range(m):
            if cost[i, j] - v[j] < least:
                least, best = cost[i, j] - v[j], j
        u[i] = least
        value += least
        column_of[i] = -1
        if row_of[best] < 0:
            row_of[best], column_of[i] = i, best
    for i in range(m):
        if value > cutoff or value == np.inf:
            break
        if column_of[i] < 0:
            value += _augment(cost, m, work, i)
    return value


@inner
def _augment(cost: Floats, m: int, work: Assignment, start: int) -> float:
    """Match row `start` along a shortest path, and return the rise of the dual value."""
    column_of, row_of, u, v, distance, previous, columns = work
    for j in range(m):
        columns[j] = j
        distance[j] = np.inf
    i, j, length, unseen = start, 0, 0.0, m
    while i >= 0:
        base, length, nearest = length - u[i], np.inf, 0
        for k in range(unseen):
            j = columns[k]
            through = base + cost[i, j] - v[j]
            if through < distance[j]:
                distance[j], previous[j] = through, i
            if distance[j] < length or (distance[j] == length and row_of[j] < 0):
                length, nearest = distance[j], k
        if length == np.inf:
            return length
        j = columns[nearest]
        unseen -= 1
        columns[nearest], columns[unseen] = columns[unseen], j
        i = row_of[j]
    u[start] += length
    for k in range(unseen + 1, m):
        seen = columns[k]
        u[row_of[seen]] += length - distance[seen]
        v[seen] -= length - distance[seen]
    while j >= 0:
        i = previous[j]
        row_of[j] = i
        column_of[i], j = j, column_of[i]
    return length


def cheapest(cost: Floats) -> Ints | None:
    """The column of each row in a cheapest assignment, or None if there is no assignment."""
    work = solved(cost)
    return None if work is None else work.column_of


def certify(cost: Floats) -> tuple[float, Floats]:
    """A value and reduced costs R >= 0 with <cost, X> >= value + <R, X> for each permutation X.

    This holds in exact arithmetic: it rests on the duals alone, less an allowance for rounding.
    """
    if np.isnan(cost).any() or np.isneginf(cost).any():
        return -np.inf, np.zeros_like(cost)
    work = solved(cost)
    if work is None:
        return np.inf, np.zeros_like(cost)
    return certify_duals(cost, work.v)


def certify_duals(cost: Floats, v: Floats) -> tuple[float, Floats]:
    """What `certify` returns, from any finite column duals. Each row needs a finite cost."""
    shifted = cost - v
    u = shifted.min(axis=1)
    reduced = (shifted - u[:, None]) * (1 - 4 * EPSILON)
    allowance = (len(cost) + 4) * EPSILON * (np.abs(u).sum() + np.abs(v).sum())
    return float(u.sum() + v.sum() - allowance), reduced


def least_through_each_pair(reduced: Floats) -> Floats:
    """For costs >= 0, a proved bound on the cheapest assignment with each X_ij = 1.

    Against any fixed assignment, X_ij = 1 displaces a row, and others move on until one fills the
    column that row i left. Floyd and Warshall's closure finds the cheapest such chains.
    """
    column_of = cheapest(reduced)
    if column_of is None:
        return np.full_like(reduced, np.inf)
    paths = reduced[column_of.argsort()]
    np.fill_diagonal(paths, 0.0)
    for via in range(len(paths)):
        np.minimum(paths, paths[:, via, None] + paths[via], out=paths)
    return (reduced + paths.T[column_of]) * (1 - (len(paths) + 2) * EPSILON)


def solved(cost: Floats) -> Assignment | None:
    """A cheapest assignment with its duals, or None if there is no assignment.

    A large problem starts from the duals of a sample of itself. That helps most on costs of nearly
    low rank, such as Gilmore and Lawler's, which are otherwise the method's worst case.
    """
    work = workspace(len(cost))
    sample = solved(cost[::2, ::2]) if len(cost) > 64 else None
    if sample is not None:
        duals = (cost[::2] - sample.u[:, None]).min(axis=0)
        work.v[:] = np.where(np.isfinite(duals), duals, 0.0)
    value = solve(np.require(cost, np.float64, ["C", "W"]), len(cost), work, np.inf)
    return work if value < np.inf else None


def warm_up() -> None:
    cheapest(np.zeros((1, 1)))
