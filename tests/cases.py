"""Seeded problems of every awkward kind, and brute force to judge answers by."""

import functools
import itertools
from pathlib import Path

import numpy as np
import pytest

from qapbb.problem import Problem
from qapbb.reduction.grouped import Grouped
from qapbb.reduction.model import Model

SHARED = Path(__file__).resolve().parents[2] / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the shared data is absent")

KINDS = (
    "symmetric",
    "asymmetric",
    "half-symmetric",
    "negative",
    "tied",
    "real",
    "tiny",
    "huge",
    "sparse",
    "grid",
    "twins",
    "constant",
    "zero",
    "forbidden",
    "rectangular",
    "maximize",
)


def grid_distances(n, width):
    rows, columns = np.divmod(np.arange(n), width)
    return abs(rows[:, None] - rows) + abs(columns[:, None] - columns)


def random_problem(kind, n, seed):
    """A feasible problem with n locations."""
    rng = np.random.default_rng([seed, n, KINDS.index(kind)])
    A, B, C = rng.integers(0, 10, (3, n, n))
    match kind:
        case "symmetric":
            return Problem(*(np.triu(M, 1) + np.triu(M, 1).T for M in (A, B)))
        case "asymmetric":
            return Problem(A, B, linear=C)
        case "half-symmetric":
            return Problem(A, B + B.T) if seed % 2 else Problem(A + A.T, B)
        case "negative":
            return Problem(A - 5, B - 5, linear=3 * C - 20)
        case "tied":
            return Problem(A % 2, (B + B.T) % 2)
        case "real" | "tiny" | "huge":
            scale = {"real": 1.0, "tiny": 1e-9, "huge": 1e9}[kind]
            A, B, C = rng.normal(size=(3, n, n))
            return Problem(scale * A, B + (seed % 2) * B.T, linear=scale * C)
        case "sparse":
            return Problem(A * (C < 2), grid_distances(n, 3))
        case "grid":
            return Problem(A + A.T, grid_distances(n, 2 + seed % 2))
        case "twins":
            a, b = rng.integers(0, min(n, 3), n), rng.integers(0, min(n, 4), n)
            return Problem(A[np.ix_(a, a)], B[np.ix_(b, b)], linear=(seed % 2) * C[np.ix_(a, b)])
        case "constant":
            return Problem(np.full((n, n), 3), B, linear=(seed % 2) * C)
        case "zero":
            return Problem(0 * A, (seed % 2) * B)
        case "forbidden":
            keep = rng.permutation(n)
            pairs = [(i, j) for i, j in np.argwhere(C < 3).tolist() if keep[i] != j]
            return Problem(A, grid_distances(n, 2), forbidden=pairs)
        case "rectangular":
            f = max(1, n - 2)
            return Problem(A[:f, :f], B, linear=C[:f])
        case "maximize":
            return Problem(A, B, linear=C, maximize=True)


def random_subproblem(kind, n, seed):
    return square_root(random_problem(kind, n, seed))


def square_root(problem):
    return Model(problem).root.square()


@functools.cache
def permutations(n):
    return np.array(list(itertools.permutations(range(n))), dtype=np.int64)


def all_costs(subproblem):
    """Every allowed permutation of a subproblem, and their costs in extended precision."""
    subproblem = Grouped.of(subproblem).square()
    rows = np.arange(subproblem.size)
    P = permutations(subproblem.size)
    P = P[subproblem.allowed[rows, P].all(axis=1)]
    A, B, C = (M.astype(np.longdouble) for M in (subproblem.A, subproblem.B, subproblem.C))
    quadratic = (A * B[P[:, :, None], P[:, None, :]]).sum(axis=(1, 2))
    return P, subproblem.constant + quadratic + C[rows, P].sum(axis=1)


def optimum(problem):
    """The best objective by brute force, or None if the constraints allow nothing."""
    rows = np.arange(len(problem.A))
    P = permutations(len(problem.B))[:, rows]
    for i, j in problem.fixed:
        P = P[P[:, i] == j]
    for i, j in problem.forbidden:
        P = P[P[:, i] != j]
    if not len(P):
        return None
    costs = (problem.A * problem.B[P[:, :, None], P[:, None, :]]).sum(axis=(1, 2))
    costs += problem.linear[rows, P].sum(axis=1)
    return costs.max() if problem.maximize else costs.min()


def assert_certifies(certificate, subproblem):
    """The certificate's inequality holds for every allowed permutation, with no tolerance."""
    P, costs = all_costs(subproblem)
    claimed = np.full(len(P), certificate.value, dtype=np.longdouble)
    if certificate.reduced_costs is not None:
        assert (certificate.reduced_costs >= 0).all()
        grouped = Grouped.of(subproblem)
        reduced = certificate.reduced_costs.astype(np.longdouble)
        claimed += reduced[grouped.rows.classes, grouped.columns.classes[P]].sum(axis=1)
    assert (claimed <= costs).all()
