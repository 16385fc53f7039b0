"""The bound of Gilmore (1962) and Lawler (1963).

With facility i at location j, row i of A meets a rearrangement of row j of B. Their product is
least when one rises and the other falls, and these least products form a linear assignment problem.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from qapbb.bounds.protocol import Certificate
from qapbb.kernels import assignment
from qapbb.kernels.arrays import EPSILON, Floats
from qapbb.kernels.deadline import Deadline
from qapbb.reduction.subproblem import Subproblem


class GilmoreLawler:
    """The bound by rows. For asymmetric data, the best of that by rows, by columns and by both."""

    name = "gilmore-lawler"

    def __init__(self) -> None:
        assignment.warm_up()

    def evaluate(
        self, subproblem: Subproblem, cutoff: float, warm: Any, deadline: Deadline
    ) -> Certificate:
        A, B, m = subproblem.A, subproblem.B, subproblem.size
        by_rows = gilmore_lawler_costs(A, B)
        best = _certify(subproblem, by_rows)
        if best.value > cutoff or _is_symmetric(subproblem) or deadline.expired():
            return best
        by_columns = gilmore_lawler_costs(A.T, B.T)
        for costs in (by_columns, (by_rows + by_columns) / 2):
            if best.value <= cutoff and not deadline.expired():
                other = _certify(subproblem, costs)
                best = other if other.value > best.value else best
        return replace(best, work=3 * _work(m))


def gilmore_lawler_costs(A: Floats, B: Floats) -> Floats:
    """Costs L with <A, X B X'> >= <L, X> for each permutation X, given zero diagonals.

    The allowance for rounding has room for a further operation or two on each entry.
    """
    falling, rising = -sorted_rows(-A), sorted_rows(B)
    allowance = (len(A) + 4) * EPSILON * np.abs(falling).sum(axis=1, keepdims=True)
    return falling @ rising.T - allowance * np.abs(rising).max(axis=1, initial=0.0)


def sorted_rows(matrix: Floats) -> Floats:
    """Each row without its diagonal entry, in rising order."""
    rows = matrix.copy()
    rows.flat[:: len(rows) + 1] = np.inf
    rows.sort()
    return rows[:, :-1]


def symmetric_relaxation(subproblem: Subproblem) -> Subproblem:
    """A subproblem with symmetric A and B, in which no permutation costs more than it did.

    The objective is that of the symmetric parts plus that of the skew parts. Gilmore-Lawler costs
    stand in for the second.
    """
    if _is_symmetric(subproblem):
        return subproblem
    A, B = subproblem.A, subproblem.B
    C = subproblem.C + gilmore_lawler_costs((A - A.T) / 2, (B - B.T) / 2)
    magnitude = np.abs(A).sum() * np.abs(B).max() + np.abs(C).max(axis=1).sum()
    constant = subproblem.constant - EPSILON * float(4 * magnitude + abs(subproblem.constant))
    return replace(subproblem, A=(A + A.T) / 2, B=(B + B.T) / 2, C=C, constant=constant)


def _is_symmetric(subproblem: Subproblem) -> bool:
    A, B = subproblem.A, subproblem.B
    return bool((A == A.T).all() and (B == B.T).all())


def _certify(subproblem: Subproblem, quadratic: Floats) -> Certificate:
    """The bound from linear costs that stand in for the quadratic term."""
    m = subproblem.size
    costs = subproblem.C + quadratic
    costs = np.where(subproblem.allowed, costs - EPSILON * np.abs(costs), np.inf)
    work = assignment.solved(costs)
    if work is None:
        return Certificate(np.inf, work=_work(m))
    x = np.zeros((m, m))
    x[np.arange(m), work.column_of] = 1.0
    value, reduced = assignment.certify_duals(costs, work.v)
    value += subproblem.constant
    return Certificate(value - EPSILON * abs(value), reduced, x, work=_work(m))


def _work(m: int) -> float:
    return 7e-5 + 5e-8 * m**2 + 1e-10 * m**3
