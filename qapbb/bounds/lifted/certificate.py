"""A rigorous bound from any iterate, in double precision.

For a plan's y, with E y = 0 the assignment constraints, and for any U and T,

    y' L y  >=  y' (L - U' U + E' T) y - (the triangle inequalities times their multipliers),

since |U y|^2 and those inequalities are nonnegative. The right side is bounded as Gilmore and
Lawler would: one linear assignment for each row of the matrix, and one over their values.
"""

import numpy as np

from qapbb.bounds.lifted.objective import Objective, add_quadratic_row
from qapbb.bounds.lifted.triangles import Pool, total_prices
from qapbb.kernels import assignment, blas, transport
from qapbb.kernels.arrays import EPSILON, Floats, Ints
from qapbb.kernels.assignment import Assignment
from qapbb.kernels.jit import inner, kernel
from qapbb.kernels.transport import Sizes, Workspace


def certify(
    objective: Objective, U: Floats, T: Floats, regions: Floats, pool: Pool
) -> tuple[float, Floats]:
    """The bound and its reduced costs. T has a row for each row of X, then for each column."""
    sizes = Sizes(objective.row_sizes, objective.column_sizes)
    m, (p, q) = int(sizes.rows.sum()), objective.C.shape
    multipliers, regions = np.maximum(pool.multipliers, np.float32(0)), regions.clip(-1, 1)
    prices = total_prices(Pool(pool.keys, multipliers), p, len(regions))
    prices = prices / np.outer(sizes.rows, sizes.rows)[:, :, None]
    total = float(multipliers.sum(dtype=np.float64))
    squares = np.einsum("ra,ra->a", U, U)
    if not np.isfinite(total + squares.sum() + T.sum() + regions.sum()):
        return -np.inf, np.zeros((p, q))

    if sizes.are_ones:
        costs = _row_bounds(objective, U, T, regions, prices, assignment.workspace(m), None)
    else:
        work = transport.workspace(max(p, q), min(p, q))
        costs = _row_bounds(objective, U, T, regions, prices, None, work)
    last_row = np.concatenate(sizes) @ T
    costs += objective.C - (2 * U[:, -1] @ U[:, :-1] + last_row[:-1]).reshape(p, q)
    value, reduced = transport.certify(costs, sizes)
    value -= squares[-1] + last_row[-1] + 2 * total

    # A plan meets (m + 1)^2 entries, each a sum of fewer than `terms` products.
    terms = len(U) + len(regions) + 4 * m + 16
    entry = np.abs(objective.A).max() * np.abs(objective.B).max() + squares.max()
    entry += np.abs(objective.C).max() + 4 * np.abs(T).max()
    value -= EPSILON * (terms * (m + 1) ** 2 * entry + (4 * multipliers.size + 8 * terms) * total)
    value *= objective.unit
    if np.isfinite(value):
        value += objective.constant - EPSILON * (abs(value) + abs(objective.constant))
    return value, reduced * objective.unit


@kernel
def _row_bounds(
    objective: Objective,
    U: Floats,
    T: Floats,
    regions: Floats,
    prices: Floats,
    matching: Assignment | None,
    sending: Workspace | None,
) -> Floats:
    """For each X_ij = 1, the least that its row of the matrix adds, apart from C and U's end."""
    (p, q), barred = objective.C.shape, objective.barred
    last = p * q
    bounds, rows = np.empty((p, q), np.float64), np.empty((q, last), np.float64)
    priced = np.empty((len(regions), last), np.float64)
    for i in range(p):
        blas.multiply_tn(-1.0, U[:, i * q : (i + 1) * q], U[:, :last], 0.0, rows[:, :last])
        if len(regions):
            for s in range(len(regions)):
                for k in range(p):
                    price, out = prices[max(i, k), min(i, k), s], priced[s, k * q :]
                    for l in range(q):
                        out[l] = price * regions[s, l]
            blas.multiply_tn(-1.0, regions[:, :q], priced[:, :last], 1.0, rows[:, :last])
        for j in range(q):
            a, row, of_row, of_column = i * q + j, rows[j], T[i], T[p + j]
            if barred[a]:
                bounds[i, j] = np.inf
                continue
            bounds[i, j] = row[a] + of_row[a] + of_column[a] + of_row[last] + of_column[last]
            add_quadratic_row(objective, i, j, p, row)
            for b in range(last):
                row[b] += of_row[b] + of_column[b] + barred[b]
            cost = row.reshape(p, q)
            # Once the iteration has converged, -T[:, a] holds the optimal duals.
            if matching is not None:
                bounds[i, j] += _least_matching(objective, cost, i, j, T[p:, a], matching)
            if sending is not None:
                bounds[i, j] += _least_plan(objective, cost, i, j, T[:, a], sending)
    return bounds


@inner
def _least_matching(
    objective: Objective, cost: Floats, i: int, j: int, duals: Floats, work: Assignment
) -> float:
    """A proved bound on the rest of the cheapest assignment with X_ij = 1. It overwrites `cost`."""
    m, ones = len(cost), objective.row_sizes
    for k in range(m):
        cost[i, k] = cost[k, j] = np.inf
        work.v[k] = -duals[k]
    cost[i, j] = 0.0
    if assignment.solve(cost, m, work, np.inf) == np.inf:
        return np.inf
    return _dual_value(cost, work.v, ones, ones)


@inner
def _least_plan(
    objective: Objective, given: Floats, i: int, j: int, duals: Floats, work: Workspace
) -> float:
    """The same where classes have sizes. The side with fewer classes becomes the columns."""
    (p, q), turned = given.shape, len(work.v) < len(objective.B)
    cost = np.empty((len(work.u), len(work.v)), np.float64)
    rows, columns = np.empty(len(work.u), np.int64), np.empty(len(work.v), np.int64)
    for k in range(p):
        for l in range(q):
            height, width = objective.row_sizes[k] - (k == i), objective.column_sizes[l] - (l == j)
            a, b = (l, k) if turned else (k, l)
            cost[a, b] = given[k, l] if height and width else np.inf
            work.left[a] = rows[a] = width if turned else height
            work.room[b] = columns[b] = height if turned else width
    for b in range(len(columns)):
        work.v[b] = -duals[b if turned else p + b]
    return _dual_value(cost, work.v, rows, columns) if transport.solve(cost, work) else np.inf


@inner
def _dual_value(cost: Floats, v: Floats, rows: Ints, columns: Ints) -> float:
    """What any column duals prove for rows and columns of these sizes."""
    value, size = 0.0, 0.0
    for k in range(len(rows)):
        least = np.inf
        for l in range(len(v)):
            least = min(least, cost[k, l] - v[l])
        if rows[k]:
            value, size = value + rows[k] * least, size + rows[k] * abs(least)
    for l in range(len(v)):
        value, size = value + columns[l] * v[l], size + columns[l] * abs(v[l])
    return value - (len(rows) + 5) * EPSILON * size
