"""Section 3 and steps S.3 and S.4: cuts from symmetric mappings.

A symmetric function f, taken row by row, has F(X M X') = X F(M) at each permutation X (18). For a
fractional X, one side of that equation is still a convex constraint.
"""

from collections.abc import Callable

import cvxpy as cp
import numpy as np

from qapbb.bounds.paper.lifting import Image, Lifting, other_columns
from qapbb.errors import InputError


class Mapping:
    """The mapping (17) of a symmetric function, convex or concave, of a CVXPY vector.

    A function that is not symmetric spoils the relaxation, but cannot make a bound wrong.
    """

    def __init__(self, function: Callable[[cp.Expression], cp.Expression]) -> None:
        self.function = function

    def cut(self, lifting: Lifting, image: Image) -> None:
        """Add the convex side of F(Y) = X F(M)."""
        values = np.array([self.function(cp.Constant(row)).value for row in image.M], float)
        if values.size != len(image.M) or not np.isfinite(values).all():
            raise InputError("a mapping's function must give one finite number for each row")
        # The copy and `limit` keep these constraints apart: see `certificate.repaired`.
        U, limit = lifting.copy(image), cp.Variable(len(values))
        F = cp.hstack([self.function(U[i]) for i in range(len(values))])
        if not (F.is_convex() or F.is_concave()):
            raise InputError("a mapping's function must be convex or concave by CVXPY's rules")
        lifting.require(limit == lifting.X @ values.ravel())
        if F.is_convex():
            lifting.require(limit >= F)
        if F.is_concave():
            lifting.require(limit <= F)


class _Minimum(Mapping):
    """The left of (27), over the entries off the diagonal."""

    def cut(self, lifting: Lifting, image: Image) -> None:
        rows, columns = other_columns(len(image.M))
        least = lifting.times(image.M[rows, columns].min(axis=1))
        lifting.require(image.Y[rows, columns] >= least[rows])


class _Maximum(Mapping):
    """The right of (27), over the entries off the diagonal."""

    def cut(self, lifting: Lifting, image: Image) -> None:
        MINIMUM.cut(lifting, Image(-image.Y, -image.M))


class _Euclidean(Mapping):
    """(30) and (42), as second-order cones."""

    def cut(self, lifting: Lifting, image: Image) -> None:
        lifting.require(cp.SOC(lifting.X @ np.linalg.norm(image.M, axis=1), image.Y, axis=1))


def lp(p: float) -> Mapping:
    """The mapping of the Lp norm."""
    if not p >= 1:
        raise InputError(f"an Lp norm needs p >= 1, not {p}")
    return Mapping(lambda row: cp.pnorm(row, p))  # type: ignore[arg-type]


MINIMUM: Mapping = _Minimum(cp.min)
MAXIMUM: Mapping = _Maximum(cp.max)
L1: Mapping = lp(1)
L2: Mapping = _Euclidean(cp.norm2)
