"""One subproblem's run: its start, its metric, and the way from its iterate to a proof."""

import functools
import math

import numpy as np

from qapbb import blas
from qapbb.arrays import Floats, Singles
from qapbb.bounds.lifted import certificate, iteration, regions, state, triangles
from qapbb.bounds.lifted.objective import Centring, centred, centring, fill_lifted
from qapbb.bounds.lifted.state import Packed, State
from qapbb.subproblem import Subproblem

P = dict(relax=1.8, damp=0.5, step=0.7, cstep=1.0, rank=0.25, g=0.2, q=0.25, ex=0.2, p=0.25, es=0.1, w=1.5, eps=0.02, sp=0.5, cuts=0.2, floor=1e-3, cap=3, k=4,init=.5,lo=.3)


class Run:
    def __init__(self, subproblem: Subproblem, parent: State | None) -> None:
        self.m = subproblem.size
        if parent is None:
            self._start_cold(subproblem)
        else:
            self._start_warm(subproblem, parent)

    def _allocate(self, subproblem: Subproblem, centring: Centring, multipliers: Singles) -> None:
        self.subproblem, self.centring = subproblem, centring
        self.objective = centred(subproblem, centring)
        self.cuts = triangles.triangles(self.m, multipliers)
        order = self.m**2 + 1
        L, Y, W = np.empty((3, order, order), np.float32)
        rank = min(math.ceil(P["rank"] * (self.m - 1) ** 2) + 2, self.m**2)
        self.k = min(P['k'], (self.m - 1) ** 2 + 1)
        stack, product = np.zeros((2, 2 * self.m - 1 + self.k + rank, order), np.float32)
        self.iterate = iteration.Iterate(L, Y, W, np.ones(order), stack, product)
        self.U = stack[2 * self.m - 1 + self.k :]
        self.V = stack[2*self.m-1:2*self.m-1+self.k]
        fill_lifted(self.objective, L)

    def _start_cold(self, subproblem: Subproblem) -> None:
        m = self.m
        (of_A, misfit_A), (of_B, misfit_B) = map(regions.decompose, (subproblem.A, subproblem.B))
        self.transposed = misfit_A < misfit_B
        self.regions = of_A if self.transposed else of_B
        if min(misfit_A, misfit_B) > P["cuts"]:
            self.regions = np.zeros((0, m))
        if self.transposed:
            subproblem = subproblem.transposed()
        multipliers = np.zeros((math.comb(m, 3), len(self.regions), 4), np.float32)
        self._allocate(subproblem, centring(subproblem), multipliers)
        L, Y, W = self.iterate[:3]
        Y[:] = np.where(L < np.inf, np.float32(1 / max(1, m * m - m)), np.float32(0))
        Y[-1] = Y.flat[:: len(Y) + 1] = 1 / m
        Y[-1, -1] = 1
        W[:] = Y
        (la, va), (lb, vb) = (np.linalg.eigh((M + M.T) / 2) for M in self.objective[:2])
        products = np.outer(la, lb).ravel()
        top = np.argsort(-products)[: len(self.U)]
        self.U[:] = _noise(*self.U.shape) * P['floor']
        self.U[:, :-1] += (va.T[top // m, :, None] * vb.T[top % m, None, :]).reshape(len(top), -1) * np.sqrt(P['init'] * products[top].clip(0))[:, None]
        W -= self.U.T @ self.U
        self._set_weights(np.append(np.ones(m * m), P["w"]) * m**0.25)

    def _start_warm(self, subproblem: Subproblem, parent: State) -> None:
        self.transposed = parent.transposed
        if self.transposed:
            subproblem = subproblem.transposed()
        m, size = self.m, len(parent.facilities)
        rows = parent.facilities.searchsorted(subproblem.facilities)
        columns = parent.locations.searchsorted(subproblem.locations)
        i, j = (size * (size - 1) // 2 - int(kept.sum()) for kept in (rows, columns))
        kept, fixed, last = (rows[:, None] * size + columns).ravel(), i * size + j, size * size
        self.regions = parent.regions.take(columns, axis=1)
        a, b, unit = parent.centring
        multipliers = parent.multipliers[state.triples_without(size, i)]
        self._allocate(subproblem, Centring(a[rows], b[columns], unit), multipliers)

        primal, slack = parent.matrices
        old = state.entries(primal, last, kept)
        x = state.entries(primal, fixed, kept) + P["eps"] / m * (old + 0.2 / m)
        x = x.reshape(m, m)
        for _ in range(4):
            x /= x.sum(axis=0)
            x /= x.sum(axis=1, keepdims=True)
        new = x.ravel()
        spread = np.minimum((new * (1 - new) + 0.01 / m) / (old * np.abs(1 - old) + 0.01 / m), P['cap']) ** P["sp"]
        state.restrict(parent.matrices, kept, *np.array([old, new, spread], np.float32), self.iterate)
        L, Y, W = self.iterate[:3]
        Y[-1, :-1], Y[-1, -1] = new, 1
        W[-1, :-1] = new + state.entries(slack, last, kept) + state.entries(slack, fixed, kept) - L[-1, :-1]
        corner = state.entries(slack, np.array([last, last, fixed, fixed]), np.array([last, fixed, last, fixed])).sum()
        W[-1, -1] = 1 + corner + (parent.constant - self.objective.constant) / unit

        U = parent.U[: len(self.U)]
        self.U[:, :-1] = U.take(kept, axis=1)
        self.U[:, -1] = U[:, last] + U[:, fixed]
        self.U += _noise(*self.U.shape) * P["floor"]
        self._set_weights(self._balanced())

    @property
    def x(self) -> Floats:
        weights = self.iterate.weights
        return (self.iterate.Y[-1, :-1] / (weights[-1] * weights[:-1])).reshape(self.m, self.m)

    def advance(self, count: int) -> None:
        tune = np.array([P["relax"], P["damp"], P["step"], P["cstep"], self.k])
        iteration.advance(self.iterate, self.cuts, self.m, count, tune)

    def rebalance(self) -> None:
        self._set_weights(self._balanced())

    def _balanced(self) -> Floats:
        primal = self.x.ravel() + P["ex"] / self.m
        dual = (np.einsum("ra,ra->a", self.U, self.U) * self.iterate.weights**2)[:-1] + 1e-4
        shape = (dual + P["es"] * dual.mean()) ** P["p"] / primal ** P["q"]
        shape /= np.exp(np.log(shape).mean())
        penalty = P["g"] * (dual / shape**2).sum() / (primal * shape**2).sum()
        penalty = max(penalty, P['lo'] * self.m)
        return np.append(shape, P["w"]) * penalty**0.25

    def _set_weights(self, weights: Floats) -> None:
        _, Y, _, old, stack, _ = self.iterate
        ratios = (weights / old).astype(np.float32)
        iteration.rescale(self.iterate, ratios, 1 / ratios)
        old[:] = weights
        normals = _constraints(self.m) / weights
        self._orthonormalise = np.linalg.inv(np.linalg.cholesky(normals @ normals.T))
        Q, rest = stack[: len(normals)], stack[len(normals) :]
        Q[:] = self._orthonormalise @ normals
        self.U /= ratios
        fresh = not self.V.any()
        if fresh:
            self.V[:] = _noise(*self.V.shape)
            self.V[0] = Y[-1]
        self.V *= ratios
        rest -= (rest @ Q.T) @ Q
        for _ in range(3 if fresh else 0):
            out = np.empty_like(self.V); blas.times_symmetric(self.V, Y, out); out -= (out @ Q.T) @ Q
            self.V[:] = np.linalg.qr(out.T)[0].T
        self.V[:] = np.linalg.qr(self.V.T)[0].T
        triangles.reweigh(self.cuts, self.regions, weights)

    def certify(self) -> tuple[float, Floats]:
        weights, normals = self.iterate.weights, 2 * self.m - 1
        T = np.zeros((2 * self.m, len(weights)))
        np.matmul(self._orthonormalise.T, self.iterate.product[:normals] * weights, out=T[:-1])
        return certificate.certify(
            self.objective, self.U * weights, T, self.regions, self.cuts.multipliers
        )

    def state(self) -> State:
        order = len(self.iterate.weights)
        matrices = Packed(*np.empty((2, order * (order + 1) // 2), np.float32))
        state.pack(self.iterate, matrices)
        strongest_first = np.linalg.eigh(self.U @ self.U.T)[1][:, ::-1]
        U = (strongest_first.T @ self.U) * self.iterate.weights.astype(np.float32)
        return State(
            self.subproblem.facilities, self.subproblem.locations, self.transposed, self.centring,
            self.objective.constant, self.regions, self.cuts.multipliers, U, matrices,
        )


@functools.lru_cache(maxsize=16)
def _constraints(m: int) -> Floats:
    """E, whose rows say that each facility and each location but the last is used once."""
    identity, ones = np.eye(m), np.ones((1, m))
    sums = np.concatenate([np.kron(identity, ones), np.kron(ones, identity)[:-1]])
    return np.column_stack([sums, -np.ones(2 * m - 1)])


@functools.lru_cache(maxsize=16)
def _noise(rank: int, order: int) -> Singles:
    return np.random.default_rng(0).standard_normal((rank, order), np.float32) / math.sqrt(rank)
