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


def workspace(width: int) -> Matching:
    column_of, row_of = np.zeros((2, width), np.int64)
    u, v, distance, previous, settled = np.zeros((5, width))
    costs, positions = np.zeros((width, width)), np.arange(width, dtype=np.float64)
    return Matching(costs, column_of, row_of, u, v, distance, previous, settled, positions)


@inline
def solve(work: Matching, m: int, limit: float) -> float:
    """The least cost, or any bound on it above the finite `limit`. Any finite v is a warm start."""
    value = _reduce_rows(work, m)
    if value <= limit:
        value = _reduce_columns(work, m)
    for i in range(m):
        if value > limit:
            break
        if work.column_of[i] < 0:
            value = _augment(work, m, i, value, limit)
    return value


@inline
def _reduce_rows(work: Matching, m: int) -> float:
    """Set each u as high as v allows, and return the dual value."""
    value = 0.0
    for i in range(m):
        least = lanes.repeat(np.inf)
        for j in range(0, m, WIDTH):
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
def _augment(work: Matching, m: int, start: int, value: float, limit: float) -> float:
    """Match row `start` along a shortest path, and return what that raises `value` to."""
    for k in range(0, m, WIDTH):
        lanes.store(np.inf, work.distance, k)
        lanes.store(0.0, work.settled, k)
    i, base, column = start, -work.u[start], -1.0
    while True:
        length, column = _relax(work, m, i, base, column)
        if value + length > limit:
            return value + length
        j = int(column)
        i = work.row_of[j]
        if i < 0:
            break
        base = length - work.costs[i, j] + work.v[j]
    for k in range(0, m, WIDTH):
        fall = lanes.maximum(lanes.subtract(length, lanes.load(work.distance, k)), 0.0)
        lanes.store(lanes.subtract(lanes.load(work.v, k), fall), work.v, k)
    while j >= 0:
        i = work.row_of[j] = int(work.previous[j])
        work.column_of[i], j = j, work.column_of[i]
    return value + length


@inline
def _relax(work: Matching, m: int, i: int, base: float, column: float) -> tuple[float, float]:
    """Settle `column`, try the paths through row i, and find the nearest column still open."""
    nearest, where = lanes.repeat(np.inf), lanes.repeat(0.0)
    for k in range(0, m, WIDTH):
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
