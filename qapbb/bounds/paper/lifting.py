"""The variables of a relaxation: a fractional assignment X, and matrices that stand for X M X'."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from qapbb.kernels.arrays import Bools, Floats, Ints


class Image(NamedTuple):
    """An affine expression Y that equals X M X' whenever X is a permutation."""

    Y: cp.Expression
    M: Floats


class Unknown(NamedTuple):
    """A variable with variable[places] = X M X', or X M for a vector M, at each permutation X."""

    variable: cp.Variable
    places: Ints
    M: Floats


class Lifting:
    """A model under construction. Every allowed permutation meets all of its constraints."""

    def __init__(self, allowed: Bools) -> None:
        n, count = len(allowed), int(allowed.sum())
        self.allowed = allowed
        self.x = cp.Variable(count)
        """The allowed entries of X, row by row."""
        scatter = sparse.eye_array(n * n, format="csc")[:, np.flatnonzero(allowed)]
        self.X = cp.reshape(scatter @ self.x, (n, n), order="C")
        self.unknowns: list[Unknown] = []
        self.constraints: list[cp.Constraint] = []
        self.require(self.x >= 0, self.X @ np.ones(n) == 1, np.ones(n) @ self.X == 1)  # (31)

    def require(self, *constraints: cp.Constraint) -> None:
        self.constraints += constraints

    def image(self, M: Floats) -> Image:
        """A symmetric variable for X M X', with its diagonal and its row sums: (25), (26), (36)."""
        rows, columns = np.triu_indices(len(M))
        places = np.empty(M.shape, np.int64)
        places[rows, columns] = places[columns, rows] = np.arange(len(rows))
        variable = self._unknown(places, M)
        Y, e = variable[places], np.ones(len(M))
        self.require(
            variable[places.diagonal()] == self.X @ M.diagonal(), Y @ e == self.X @ (M @ e)
        )
        return Image(Y, M)

    def copy(self, image: Image) -> cp.Expression:
        """A variable equal to an image, in which no two rows share an entry."""
        places = np.arange(image.M.size).reshape(image.M.shape)
        U = self._unknown(places, image.M)[places]
        self.require(U == image.Y)
        return U

    def times(self, vector: Floats) -> cp.Variable:
        """A variable equal to X v, which keeps the many constraints that repeat it sparse."""
        variable = self._unknown(np.arange(len(vector)), vector)
        self.require(variable == self.X @ vector)
        return variable

    def _unknown(self, places: Ints, M: Floats) -> cp.Variable:
        variable = cp.Variable(int(places.max()) + 1)
        self.unknowns.append(Unknown(variable, places, M))
        return variable


def off_diagonal(M: Floats) -> Floats:
    """M with zeros on its diagonal."""
    return M - np.diag(M.diagonal())


def other_columns(n: int) -> tuple[Ints, Ints]:
    """The index that takes each row of an n by n matrix without its diagonal entry."""
    rows, columns = np.nonzero(~np.eye(n, dtype=bool))
    return rows.reshape(n, n - 1), columns.reshape(n, n - 1)
