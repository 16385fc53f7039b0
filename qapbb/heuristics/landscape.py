"""A subproblem in the form that makes swaps cheap to evaluate."""

from typing import NamedTuple

import numpy as np

from qapbb.kernels import assignment
from qapbb.kernels.arrays import Bools, Floats, Ints
from qapbb.reduction.subproblem import Subproblem


class Landscape(NamedTuple):
    """A cost of sum(A[l,i,k] * B[l,p[i],p[k]]) / 2 + sum(C[i,p[i]]), up to a constant.

    Layer l = 0 is symmetric. Layer 1 is skew, and is there only if both matrices are asymmetric.
    Either way a column says nothing that its row does not, so kernels read rows alone.
    """

    A: Floats
    B: Floats
    C: Floats
    """Infinite where a pair is forbidden."""


def landscape(subproblem: Subproblem) -> Landscape:
    A, B = subproblem.A, subproblem.B
    flows, distances = [A + A.T], [B + B.T]
    if (A != A.T).any() and (B != B.T).any():
        flows.append(A - A.T)
        distances.append(B - B.T)
    C = np.ascontiguousarray(np.where(subproblem.allowed, subproblem.C, np.inf))
    return Landscape(np.array(flows), np.array(distances) / 2, C)


def grant(wishes: Ints, allowed: Bools, rng: np.random.Generator) -> Ints | None:
    """An allowed permutation, if there is one, that follows `wishes` and is otherwise random.

    A facility wishes for one location, or for none with -1. Wishes may clash.
    """
    n = len(wishes)
    wishing = rng.permutation((wishes >= 0).nonzero()[0])
    winner = np.full(n, -1)
    winner[wishes[wishing]] = wishing
    taken = winner >= 0
    permutation = np.full(n, -1)
    permutation[winner[taken]] = taken.nonzero()[0]
    permutation[permutation < 0] = rng.permutation((~taken).nonzero()[0])
    if allowed[np.arange(n), permutation].all():
        return permutation
    cost = rng.random((n, n))
    cost[winner[taken], taken] -= 1
    return assignment.cheapest(np.where(allowed, cost, np.inf))
