"""Seeded problems with classes on either side or on both, and brute force in exact fractions."""

import functools
import itertools
from fractions import Fraction

import numpy as np

from qapbb import Problem
from qapbb.problem import seats
from qapbb.reduction.model import Model
from tests.cases import all_costs, grid_distances

SHAPES = ("spare", "departments", "seats", "capacities", "both", "pattern", "components")
CUBE = np.array([[(i ^ k).bit_count() for k in range(8)] for i in range(8)])


def shaped_problem(shape, seed):
    """The seed also varies symmetry, signs, diagonals, linear costs, bans, pins and the sense."""
    rng = np.random.default_rng([seed, SHAPES.index(shape)])
    chance = lambda p: rng.random() < p  # noqa: E731

    def matrix(n):
        M = rng.integers(-4 if chance(0.3) else 0, 7, (n, n)) * (rng.random((n, n)) < 0.8)
        return M + M.T if chance(0.6) else M

    def floor():
        return (CUBE, grid_distances(8, 4), grid_distances(9, 3), matrix(8))[rng.integers(4)]

    rows, columns, capacities = np.arange(rng.integers(2, 6)), None, None
    A, B = matrix(7), floor()
    match shape:
        case "departments":
            rows, B = rng.integers(0, 3, rng.integers(5, 8)), B[:7, :7] if chance(0.5) else CUBE
        case "seats":
            rows, columns = np.arange(rng.integers(5, 8)), rng.integers(0, 3, 7)
            B = 1 - np.eye(3, dtype=int) if chance(0.5) else B
        case "capacities" | "both":
            count = rng.integers(4, 8)
            rows = np.arange(count) if shape == "capacities" else rng.integers(0, 3, count)
            B = (1 - np.eye(4, dtype=int), grid_distances(4, 2), matrix(4))[rng.integers(3)]
            capacities = np.full(4, 2) if chance(0.5) else np.roll([3, 4, 0, 1], seed)
        case "pattern":
            rows = np.zeros(rng.integers(2, 6), int)
            A = A + 9 * np.sign(A[0, 0] + 0.5).astype(int)
        case "components":
            rows, parts = np.arange(6), rng.integers(0, 3, 7)
            A, B = A * (parts[:, None] == parts), B[:8, :8]
    columns = np.arange(len(B)) if columns is None else columns
    C = rng.integers(-9, 10, (7, 9))[np.ix_(rows, columns)] * chance(0.3)
    A, B = A[np.ix_(rows, rows)], B[np.ix_(columns, columns)]
    if chance(0.3):
        np.fill_diagonal(A, rng.integers(0, 2, len(A)))
    if chance(0.25):
        A, B, C = A * 0.37, B / 3, C * 0.11
    barred = rng.random((7, 9)) < 0.15 * chance(0.3)
    barred = barred[np.ix_(rows, columns)] if chance(0.5) else barred[: len(A), : len(B)]
    room = np.ones(len(B)) if capacities is None else capacities
    pin = int(rng.integers(len(A))), int(rng.choice(np.flatnonzero(room)))
    fixed = [pin] * (chance(0.2) and not barred[pin])
    return Problem(
        A,
        B,
        C,
        fixed=fixed,
        forbidden=np.argwhere(barred).tolist(),
        maximize=chance(0.3),
        capacities=capacities,
    )


@functools.cache
def _placements(room, count):
    if max(room) == min(room) == 1:
        return np.array(list(itertools.permutations(range(len(room)), count)))
    P = np.array(list(itertools.product(range(len(room)), repeat=count)))
    return P[((P[:, :, None] == np.arange(len(room))).sum(axis=1) <= room).all(axis=1)]


def placements(problem):
    """Every assignment that meets the constraints."""
    P = _placements(tuple(seats(problem).tolist()), len(problem.A))
    for i, j in problem.fixed:
        P = P[P[:, i] == j]
    for i, j in problem.forbidden:
        P = P[P[:, i] != j]
    return P


def exact_cost(problem, p):
    pairs = zip(problem.A.flat, problem.B[np.ix_(p, p)].flat, strict=True)
    linear = problem.linear[np.arange(len(p)), p]
    return sum(Fraction(a) * Fraction(b) for a, b in pairs) + sum(map(Fraction, linear))


def exact_optimum(problem):
    """In fractions, among all assignments that rounding cannot tell from the best."""
    P, sign = placements(problem), -1 if problem.maximize else 1
    if not len(P):
        return None
    terms = (problem.A * problem.B[P[:, :, None], P[:, None, :]]).reshape(len(P), -1)
    terms = np.column_stack([terms, problem.linear[np.arange(len(problem.A)), P]])
    costs = sign * terms.sum(axis=1)
    near = np.flatnonzero(costs <= costs.min() + 1e-13 * problem.magnitude)
    distinct = near[np.unique(np.sort(terms[near]), axis=0, return_index=True)[1]]
    return sign * min(sign * exact_cost(problem, P[k]) for k in distinct)


def assert_proved(problem, result):
    best, sign = exact_optimum(problem), -1 if problem.maximize else 1
    if best is None:
        assert result.status == "infeasible"
        return
    assert result.status == "optimal" and not result.bound_failures and result.gap == 0
    assert (placements(problem) == result.permutation).all(axis=1).any()
    assert result.objective == float(exact_cost(problem, result.permutation))
    assert sign * Fraction(result.bound) <= sign * best
    slack = 0 if problem.integral else 1e-9 * abs(result.objective) + 1e-300
    assert abs(result.objective - result.bound) <= slack


def shaped_subproblem(shape, seed):
    """A feasible root of at most 8 members, or one of its children."""
    for attempt in itertools.count(seed, 1000):
        root = Model(shaped_problem(shape, attempt)).root
        if root.size <= 8 and len(P := all_costs(root)[0]):
            i = attempt % root.size
            pair = root.rows.members[i], root.columns.members[P[len(P) // 2, i]]
            return root.fix([pair]).merged() if root.size == 8 or seed % 2 else root
