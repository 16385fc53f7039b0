"""Section 2 and step S.1: ways to split a symmetric matrix B that has a zero diagonal.

The other matrix has a zero diagonal too, so only the entries off the diagonal must add up to B.
"""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy.linalg import helmert

from qapbb.bounds.paper.conic import Program
from qapbb.errors import InputError
from qapbb.kernels.arrays import Floats
from qapbb.kernels.deadline import Deadline


@dataclass(frozen=True, eq=False)
class Splitting:
    """B = B⁺ - B⁻, where B⁻ is semidefinite.

    No proof rests on that: a relaxation measures what a splitting misses, and allows for it.
    """

    minus: Floats
    plus: Floats | None = None
    """Semidefinite as in (4), or None when it is constant off the diagonal as in (6)."""
    connectivity: float = 0.0
    """B⁻ stays semidefinite when this multiple of I - E/n is taken from it, as in (13)."""


def constant(B: Floats, deadline: Deadline | None = None) -> Splitting:
    """(8): B = alpha E - B⁻, with the least alpha by (9). Many matrices have no such splitting.

    (9) has a closed form: in a basis (e, V), with V across e, take the Schur complement.
    """
    n, V = len(B), helmert(len(B)).T
    values, vectors = np.linalg.eigh(-V.T @ B @ V)
    coupling = vectors.T @ V.T @ B.sum(axis=1)
    zero = 1e-10 * n * np.abs(B).max()
    positive = values > zero
    if (values < -zero).any() or (np.abs(coupling[~positive]) > n * zero).any():
        raise InputError("the matrix has no splitting alpha E - B⁻: problem (9) is infeasible")
    alpha = (B.sum() + (coupling[positive] ** 2 / values[positive]).sum()) / n**2
    return Splitting(max(alpha, 0.0) - B)


def orthogonal(B: Floats, deadline: Deadline | None = None) -> Splitting:
    """(10): B⁺ and B⁻ take the positive and the negative eigenvalues."""
    values, Q = np.linalg.eigh(B)
    return Splitting(minus=Q * np.maximum(-values, 0) @ Q.T, plus=Q * np.maximum(values, 0) @ Q.T)


def laplacian(B: Floats, deadline: Deadline | None = None) -> Splitting:
    """(12) and (13): B⁻ is the Laplacian of B, after a shift that leaves no entry negative."""
    weights = B - B.min()
    L = np.diag(weights.sum(axis=1)) - weights
    return Splitting(L, connectivity=np.linalg.eigvalsh(L)[1] if len(B) > 1 else 0.0)


def non_psd(B: Floats, deadline: Deadline | None = None) -> Splitting:
    """(14): B - D = alpha (E - I) - B⁻, with alpha and the diagonal D from (15) and (16)."""
    return _least_diagonal(B, np.eye(len(B)), deadline or Deadline())


def non_psd_uniform(B: Floats, deadline: Deadline | None = None) -> Splitting:
    """(14) with D = beta I."""
    return _least_diagonal(B, np.ones((len(B), 1)), deadline or Deadline())


def _least_diagonal(B: Floats, basis: Floats, deadline: Deadline) -> Splitting:
    """Solve (15) and (16) for a diagonal in the span of `basis`."""
    identity = np.eye(len(B))
    scale = np.abs(B).max() or 1.0
    alpha, weights = cp.Variable(), cp.Variable(basis.shape[1])
    d = basis @ weights
    program = Program(cp.sum(d) - alpha, [cp.diag(d) + alpha * (1 - identity) - B / scale >> 0])
    w = scale * program.solve(deadline).primal
    D = np.diag(basis @ w[program.columns(weights)])
    minus = D + w[program.columns(alpha)] * (1 - identity) - B
    # Clarabel meets (16) only roughly.
    return Splitting(minus - np.linalg.eigvalsh(minus)[0] * identity)
