"""A problem as the search sees it: square, minimised, and with its pins applied.

Values here are in the minimised sense, and permutations include the padding. A *cutoff* is the
greatest cost that is still worth finding: a node is fathomed when its bound is above it.
"""

import math

import numpy as np

from qapbb.kernels.arrays import EPSILON, Floats, Ints
from qapbb.problem import Problem
from qapbb.reduction.subproblem import Fixings, Subproblem

TOLERANCE = 1e-9
"""With real data, a solution is optimal within this share of the absolute sum of its terms."""


class Model:
    """The root subproblem, and the exact arithmetic that turns its bounds into proofs.

    With integer data a subproblem's costs are exact. With real data they are lowered by an
    allowance for the rounding of every reduction, so its bounds hold for the true costs.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.size = len(problem.B)
        self.sign = -1 if problem.maximize else 1
        whole = _standard_form(problem)
        self.root = whole.fix(problem.fixed)
        self.step = _step(whole) if problem.integral else 0
        self._offset = int(self.cost(np.arange(self.size))) if self.step else 0
        never_negative = min(whole.A.min(), whole.B.min(), whole.C.min()) >= 0
        self._floor = 0.0 if never_negative else -math.inf

    def cost(self, permutation: Ints) -> float:
        """The true cost of a whole permutation."""
        return float(self.sign * self.problem.cost(permutation[: len(self.problem.A)]))

    def complete(self, fixings: Fixings, subproblem: Subproblem, permutation: Ints) -> Ints:
        """The whole permutation, from a node's fixings and a solution of its subproblem."""
        whole = np.empty(self.size, np.int64)
        for i, j in self.problem.fixed + fixings:
            whole[i] = j
        whole[subproblem.facilities] = subproblem.locations[permutation]
        return whole

    def round_up(self, bound: float) -> float:
        """The least value at or above `bound` that the objective can take."""
        bound = max(bound, self._floor)
        if not self.step or math.isinf(bound):
            return bound
        whole = math.ceil(bound)
        return float(whole + (self._offset - whole) % self.step)

    def cutoff_below(self, permutation: Ints) -> float:
        """The cutoff that looks for something better than `permutation`."""
        cost = self.cost(permutation)
        if self.step:
            return cost - self.step
        A, B, linear = self.problem.A, self.problem.B, self.problem.linear
        p = permutation[: len(A)]
        terms = np.abs(A * B[np.ix_(p, p)]).sum() + np.abs(linear[np.arange(len(p)), p]).sum()
        return math.nextafter(cost - TOLERANCE * terms, -math.inf)

    def cutoff_at(self, value: float) -> float:
        """The cutoff that looks for something as good as `value`."""
        if not self.step or math.isinf(value):
            return value + TOLERANCE * abs(value) if math.isfinite(value) else value
        whole = math.floor(value)
        return float(whole - (whole - self._offset) % self.step)

    def shown(self, value: float) -> int | float:
        """A cost or a rounded bound in the user's sense, as an integer for integer data."""
        value = self.sign * value + 0.0
        return int(value) if self.step and math.isfinite(value) else value


def _standard_form(problem: Problem) -> Subproblem:
    """Pad with facilities that have no flow, minimise, and move the diagonals into C."""
    facilities, n = problem.linear.shape
    sign = -1.0 if problem.maximize else 1.0
    A, B, C = np.zeros((n, n)), np.array(problem.B, order="C"), np.zeros((n, n))
    A[:facilities, :facilities] = sign * problem.A
    C[:facilities] = sign * problem.linear
    C += np.outer(A.diagonal(), B.diagonal())
    np.fill_diagonal(A, 0)
    np.fill_diagonal(B, 0)
    if (B == B.T).all():  # Beside a symmetric matrix, only the other's symmetric part counts.
        A = (A + A.T) / 2
    elif (A == A.T).all():
        B = (B + B.T) / 2
    allowed = np.ones((n, n), dtype=bool)
    for i, j in problem.forbidden:
        allowed[i, j] = False
    allowance = 0.0 if problem.integral else 8 * (n + 4) * EPSILON * problem.magnitude
    return Subproblem(A, B, C, -allowance, allowed, np.arange(n), np.arange(n))


def _step(whole: Subproblem) -> int:
    """An integer that divides the difference between any two costs, for integer data."""
    off_diagonal = ~np.eye(whole.size, dtype=bool)
    A, B = whole.A, whole.B
    # These factors undo the halves of a symmetric part. A symmetric pair counts each term twice.
    quadruple = _spacing(2 * A[off_diagonal]) * _spacing(2 * B[off_diagonal])
    symmetric = (A == A.T).all() and (B == B.T).all()
    quadratic = quadruple // (2 if symmetric else 4)
    return math.gcd(quadratic, _spacing(whole.C - whole.C[:, :1])) or 1


def _spacing(values: Floats) -> int:
    """The greatest common divisor of the differences between integers."""
    if values.size == 0 or np.abs(values).max() > 2.0**53:  # Such entries meet only zeros.
        return int(values.size > 0)
    whole = values.astype(np.int64).ravel()
    return int(np.gcd.reduce(whole - whole[0]))
