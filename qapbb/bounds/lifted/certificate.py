"""A rigorous bound from any iterate, in double precision.

For a permutation's y, with E y = 0 the assignment constraints, and for any U and T,

    y' L y  >=  y' (L - U' U + E' T) y - (the triangle inequalities times their multipliers),

since |U y|^2 and those inequalities are nonnegative. The right side is bounded as Gilmore and
Lawler would: one linear assignment for each row of the matrix, and one over their values.
"""

import numpy as np

from qapbb.bounds.lifted.objective import Objective, add_quadratic_row
from qapbb.bounds.lifted.triangles import total_prices
from qapbb.kernels import assignment, blas
from qapbb.kernels.arrays import EPSILON, Floats, Singles
from qapbb.kernels.assignment import Assignment
from qapbb.kernels.jit import inner, kernel


def certify(
    objective: Objective, U: Floats, T: Floats, regions: Floats, multipliers: Singles
) -> tuple[float, Floats]:
    """The bound and its reduced costs. T has a row for each facility, then for each location."""
    m = len(objective.A)
    prices = total_prices(multipliers, m)
    total = float(multipliers.sum(dtype=np.float64))
    squares = np.einsum("ra,ra->a", U, U)
    if not np.isfinite(total + squares.sum() + T.sum()):
        return -np.inf, np.zeros((m, m))

    costs = _row_bounds(objective, U, T, regions, prices, assignment.workspace(m))
    costs += objective.C - (2 * U[:, -1] @ U[:, :-1] + T[:, :-1].sum(axis=0)).reshape(m, m)
    value, reduced = assignment.certify(costs)
    value -= squares[-1] + T[:, -1].sum() + 2 * total

    # A permutation meets (m + 1)^2 entries, each a sum of fewer than `terms` products.
    terms = len(U) + len(regions) + 4 * m + 16
    entry = np.abs(objective.A).max() * np.abs(objective.B).max() + squares.max()
    entry += np.abs(objective.C).max() + 4 * np.abs(T).max()
    value -= EPSILON * (terms * (m + 1) ** 2 * entry + (multipliers.size + 8 * terms) * total)
    value *= objective.unit
    if np.isfinite(value):
        value += objective.constant - EPSILON * (abs(value) + abs(objective.constant))
    return value, reduced * objective.unit


@kernel
def _row_bounds(
    objective: Objective, U: Floats, T: Floats, regions: Floats, prices: Floats, work: Assignment
) -> Floats:
    """For each X_ij = 1, the least that its row of the matrix adds, apart from C and U's end."""
    m = len(objective.A)
    last, barred = m * m, objective.barred
    bounds, rows = np.empty((m, m), np.float64), np.empty((m, last), np.float64)
    priced = np.empty((len(regions), last), np.float64)
    for i in range(m):
        blas.multiply_tn(-1.0, U[:, i * m : (i + 1) * m], U[:, :last], 0.0, rows[:, :last])
        if len(regions):
            for s in range(len(regions)):
                for k in range(m):
                    price, out = prices[max(i, k), min(i, k), s], priced[s, k * m :]
                    for l in range(m):
                        out[l] = price * regions[s, l]
            blas.multiply_tn(-1.0, regions[:, :m], priced[:, :last], 1.0, rows[:, :last])
        for j in range(m):
            if barred[i * m + j]:
                bounds[i, j] = np.inf
                continue
            row, facility, location = rows[j], T[i], T[m + j]
            add_quadratic_row(objective, i, j, m, row)
            for b in range(last):
                row[b] += facility[b] + location[b] + barred[b]
            for l in range(m):
                work.v[l] = -T[m + l, i * m + j]  # Optimal, once the iteration has converged.
            least = _least_completion(row.reshape(m, m), i, j, work)
            bounds[i, j] = least + facility[last] + location[last]
    return bounds


@inner
def _least_completion(cost: Floats, i: int, j: int, work: Assignment) -> float:
    """A proved bound on the cheapest assignment with X_ij = 1. It overwrites `cost`."""
    m, own, v = len(cost), cost[i, j], work.v
    for k in range(m):
        cost[i, k] = cost[k, j] = np.inf
    cost[i, j] = own
    if assignment.solve(cost, m, work, np.inf) == np.inf:
        return np.inf
    value, size = 0.0, 0.0
    for k in range(m):
        least = np.inf
        for l in range(m):
            least = min(least, cost[k, l] - v[l])
        value += least + v[k]
        size += abs(least) + abs(v[k])
    return value - (m + 4) * EPSILON * size
