"""Small linear assignment problems, by shortest augmenting paths on whole vectors of columns.

The method is that of `kernels.assignment`, which this outruns at the finisher's sizes.
"""

from typing import NamedTuple

import numpy as np

from qapbb.kernels.arrays import Floats, Ints
from qapbb.kernels.jit import inline
from qapbb.search.finisher import lanes
from qapbb.search.finisher.lanes import WIDTH


class Matching(NamedTuple):
    """A problem, its solution and duals, and scratch space. The padding of `costs` is infinite."""

    costs: Floats
    column_of: Ints
    row_of: Ints
    u: Floats
    """Kept only for the rows that are not matched: a matched pair's cost is u + v."""
    v: Floats
    distance: Floats
    previous: Floats
    settled: Floats
    """Infinite for the columns whose distance is final, and 0 for the others."""
    positions: Floats
    """0, 1, 2 and so on."""


def workspace(height: int, width: int) -> Matching:
    column_of, row_of = np.zeros((2, width), np.int64)
    u, v, distance, previous, settled = np.zeros((5, width))
    costs, positions = np.zeros((height, width)), np.arange(width, dtype=np.float64)
    return Matching(costs, column_of, row_of, u, v, distance, previous, settled, positions)


@inline
def solve(work: Matching, m: int, limit: float) -> float:
    """The least cost, or any bound on it above the finite `limit`. Any finite v is a warm start."""
    value = _reduce_rows(work, m, m)
    if value <= limit:
        value = _reduce_columns(work, m)
    return _match_the_rest(work, m, m, value, limit)


@inline
def solve_with_spares(work: Matching, m: int, n: int, limit: float) -> float:
    """The same for n columns. The dual of one that stays empty is 0, and no other is above 0."""
    for j in range(0, n, WIDTH):
        lanes.store(0.0, work.v, j)
    value = _reduce_rows(work, m, n)
    if value > limit:
        return value
    for j in range(n):
        work.row_of[j] = -1
    for i in range(m):
        for j in range(n):
            if work.costs[i, j] == work.u[i] and work.row_of[j] < 0:
                work.row_of[j], work.column_of[i] = i, j
                break
    return _match_the_rest(work, m, n, value, limit)


@inline
def _match_the_rest(work: Matching, m: int, n: int, value: float, limit: float) -> float:
    for i in range(m):
        if value > limit:
            break
        if work.column_of[i] < 0:
            value = _augment(work, n, i, value, limit)
    return value


@inline
def _reduce_rows(work: Matching, m: int, n: int) -> float:
    """Set each u as high as v allows, and return the dual value."""
    value = 0.0
    for i in range(m):
        least = lanes.repeat(np.inf)
        for j in range(0, n, WIDTH):
            reduced = lanes.subtract(lanes.load(work.costs, i, j), lanes.load(work.v, j))
            least = lanes.minimum(least, reduced)
        work.u[i], work.column_of[i] = lanes.least(least), -1
        value += work.u[i] + work.v[i]
    return value


@inline
def _reduce_columns(work: Matching, m: int) -> float:
    """Set each v as high as u allows, match the pairs that set them, and return the dual value."""
    for j in range(0, m, WIDTH):
        least, row = lanes.repeat(np.inf), lanes.repeat(0.0)
        for i in range(m):
            reduced = lanes.subtract(lanes.load(work.costs, i, j), work.u[i])
            row = lanes.where_less(reduced, least, work.positions[i], row)
            least = lanes.minimum(reduced, least)
        lanes.store(lanes.where_less(lanes.load(work.positions, j), m, least, 0.0), work.v, j)
        lanes.store(row, work.previous, j)
    value = 0.0
    for j in range(m):
        work.column_of[int(work.previous[j])] = j
        value += work.u[j] + work.v[j]
    for j in range(m):
        i = int(work.previous[j])
        work.row_of[j] = i if work.column_of[i] == j else -1
    return value


@inline
def _augment(work: Matching, n: int, start: int, value: float, limit: float) -> float:
    """Match row `start` along a shortest path, and return what that raises `value` to."""
    for k in range(0, n, WIDTH):
        lanes.store(np.inf, work.distance, k)
        lanes.store(0.0, work.settled, k)
    i, base, column = start, -work.u[start], -1.0
    while True:
        length, column = _relax(work, n, i, base, column)
        if value + length > limit:
            return value + length
        j = int(column)
        i = work.row_of[j]
        if i < 0:
            break
        base = length - work.costs[i, j] + work.v[j]
    for k in range(0, n, WIDTH):
        fall = lanes.maximum(lanes.subtract(length, lanes.load(work.distance, k)), 0.0)
        lanes.store(lanes.subtract(lanes.load(work.v, k), fall), work.v, k)
    while j >= 0:
        i = work.row_of[j] = int(work.previous[j])
        work.column_of[i], j = j, work.column_of[i]
    return value + length


@inline
def _relax(work: Matching, n: int, i: int, base: float, column: float) -> tuple[float, float]:
    """Settle `column`, try the paths through row i, and find the nearest column still open."""
    nearest, where = lanes.repeat(np.inf), lanes.repeat(0.0)
    for k in range(0, n, WIDTH):
        index, before = lanes.load(work.positions, k), lanes.load(work.distance, k)
        settled = lanes.where_equal(index, column, np.inf, lanes.load(work.settled, k))
        reduced = lanes.subtract(lanes.load(work.costs, i, k), lanes.load(work.v, k))
        through = lanes.add(reduced, lanes.add(settled, base))
        previous = lanes.where_less(through, before, i, lanes.load(work.previous, k))
        distance = lanes.minimum(through, before)
        lanes.store(settled, work.settled, k)
        lanes.store(previous, work.previous, k)
        lanes.store(distance, work.distance, k)
        distance = lanes.add(distance, settled)
        where = lanes.where_less(distance, nearest, index, where)
        nearest = lanes.minimum(distance, nearest)
    length = lanes.least(nearest)
    return length, lanes.least(lanes.where_equal(nearest, length, where, np.inf))
