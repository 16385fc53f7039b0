"""The first iterate: from the parent's state, or from the eigenvectors of A and B."""

import functools
import math

import numpy as np

from qapbb.bounds.lifted import regions, state, triangles
from qapbb.bounds.lifted.objective import Centring, centring
from qapbb.bounds.lifted.run import Run
from qapbb.bounds.lifted.state import State
from qapbb.kernels.arrays import Floats, Ints, Singles
from qapbb.reduction.subproblem import Subproblem

_RANK_SHARE = 0.23
_RANK_SHARE_WITH_REGIONS = 0.17


def full_rank(m: int, regions: int) -> int:
    """The most rows that U gets. The negative part has more, but the rest add next to nothing."""
    share = _RANK_SHARE_WITH_REGIONS if regions else _RANK_SHARE
    return min(math.ceil(share * (m - 1) ** 2) + 2, m * m)


def cold(subproblem: Subproblem) -> Run:
    """Y is the mean of all permutations, and U' U is half of the positive part of L."""
    m = subproblem.size
    signs, transposed = regions.find(subproblem.A, subproblem.B)
    if transposed:
        subproblem = subproblem.transposed()
    multipliers = np.zeros((math.comb(m, 3), len(signs), 4), np.float32)
    rank = full_rank(m, len(signs))
    run = Run(subproblem, transposed, centring(subproblem), signs, multipliers, rank)

    (of_A, P), (of_B, Q) = (np.linalg.eigh((M + M.T) / 2) for M in run.objective[:2])
    values = np.outer(of_A, of_B).ravel()
    top = np.argsort(-values)[: len(run.U)]
    vectors = (P.T[top // m, :, None] * Q.T[top % m, None, :]).reshape(len(top), -1)
    run.U[:] = _noise(*run.U.shape)
    run.U[:, :-1] += np.sqrt(values[top, None].clip(0) / 2) * vectors

    L, Y, W = run.iterate[:3]
    Y[:] = 0
    np.copyto(Y, 1 / max(1, m * m - m), where=np.tril(np.isfinite(L)))
    Y[-1] = Y.flat[:: len(Y) + 1] = 1 / m
    Y[-1, -1] = 1
    np.subtract(Y, run.U.T @ run.U, out=W)
    run.V[:] = _noise(*run.V.shape)
    run.V[0] = Y[-1]
    run.set_weights(np.ones(m * m), m)
    return run


def warm(subproblem: Subproblem, parent: State) -> Run:
    """The parent's iterate, given the one X_ij = 1 that `subproblem` has beyond it.

    That entry of y is now the constant, so the multiplier's row for it joins the last row.
    """
    if parent.transposed:
        subproblem = subproblem.transposed()
    m, size = subproblem.size, len(parent.facilities)
    rows = parent.facilities.searchsorted(subproblem.facilities)
    columns = parent.locations.searchsorted(subproblem.locations)
    i, j = _missing(rows), _missing(columns)
    kept, fixed, last = (rows[:, None] * size + columns).ravel(), i * size + j, size * size
    a, b, unit = parent.centring
    run = Run(
        subproblem,
        parent.transposed,
        Centring(a[rows], b[columns], unit),
        parent.regions.take(columns, axis=1),
        parent.multipliers[triangles.triples_without(size, i)],
        min(full_rank(m, len(parent.regions)), len(parent.U) + 2),
    )

    primal, slack = parent.matrices
    old = state.row(primal, last, kept)
    new = _balanced((state.row(primal, fixed, kept) + 0.4 / m * (old + 0.2 / m)).reshape(m, m))
    means = old.astype(np.float32), new.astype(np.float32)
    state.restrict(parent.matrices, kept, *means, run.iterate)
    columns = np.append(kept, [last, fixed])
    merged = state.row(slack, last, columns) + state.row(slack, fixed, columns)
    L, Y, W = run.iterate[:3]
    Y[-1, :-1], Y[-1, -1] = new, 1
    W[-1, :-1] = new + merged[:-2] - L[-1, :-1]
    W[-1, -1] = 1 + merged[-2:].sum() + (parent.constant - run.objective.constant) / unit

    U = parent.U[: len(run.U)]
    run.U[:] = _noise(*run.U.shape)
    run.U[: len(U), :-1] += U.take(kept, axis=1)
    run.U[: len(U), -1] += U[:, last] + U[:, fixed]
    run.V[0] = Y[-1]
    run.V[1:, :-1] = parent.V[1 : len(run.V)].take(kept, axis=1)
    run.rebalance()
    return run


def _missing(indices: Ints) -> int:
    """The one number up to len(indices) that is not among them."""
    return len(indices) * (len(indices) + 1) // 2 - int(indices.sum())


def _balanced(x: Floats) -> Floats:
    """Nearly doubly stochastic, by Sinkhorn's scaling."""
    for _ in range(4):
        x /= x.sum(axis=0)
        x /= x.sum(axis=1, keepdims=True)
    return x.ravel()


@functools.lru_cache(maxsize=16)
def _noise(rows: int, order: int) -> Singles:
    """A row of U that is exactly zero would stay so."""
    noise = np.random.default_rng(0).standard_normal((rows, order), np.float32)
    return noise * np.float32(0.01 / math.sqrt(rows))
