"""One subproblem's run: its metric, and the way from its iterate to a proof."""

import functools

import numpy as np

from qapbb.bounds.lifted import certificate, iteration, state, triangles
from qapbb.bounds.lifted.objective import Centring, centred, fill_lifted
from qapbb.bounds.lifted.state import Packed, State
from qapbb.kernels.arrays import Floats, Singles
from qapbb.reduction.subproblem import Subproblem

_DAMPING = 0.32
"""Relative to the largest positive eigenvalue that is left. Below 0.25 the iteration diverges."""
_PENALTY = 0.25
"""The ratio of Y's trace to that of U' U, in the metric."""
_PENALTY_WITH_REGIONS = 0.45
_CORNER_WEIGHT = 1.1
_TOP_VECTORS = 4
_WEAK_ROW = 0.003
"""Rows of U below this part of the mean square are not handed on."""


class Run:
    """The arrays of one call. A function of `start` fills in Y, W and U, then sets the weights."""

    def __init__(
        self,
        subproblem: Subproblem,
        transposed: bool,
        centring: Centring,
        regions: Floats,
        multipliers: Singles,
        rank: int,
    ) -> None:
        self.subproblem, self.transposed = subproblem, transposed
        self.centring, self.regions = centring, regions
        self.objective = centred(subproblem, centring)
        self.m = m = subproblem.size
        self.damping = _DAMPING
        order, normals, top = m * m + 1, 2 * m - 1, min(_TOP_VECTORS, (m - 1) ** 2 + 1)
        L, Y, W = np.empty((3, order, order), np.float32)
        stack, product = np.zeros((2, normals + top + rank, order), np.float32)
        self.Q, self.V, self.U = stack[:normals], stack[normals:-rank], stack[-rank:]
        self.iterate = iteration.Iterate(L, Y, W, np.ones(order), stack, product)
        self.cuts = triangles.triangles(m, multipliers)
        fill_lifted(self.objective, L)

    @property
    def work(self) -> float:
        """The nominal seconds of one iteration."""
        return iteration_work(self.m, len(self.U), len(self.regions))

    def advance(self, count: int) -> None:
        iteration.advance(self.iterate, self.cuts, len(self.U), self.damping, count)

    def rebalance(self) -> None:
        """Weigh each entry of y so that Y and U' U have diagonals of like size.

        Most X_ij are near zero, and without this their rows would converge far more slowly.
        """
        primal, dual = self._x() + 0.2 / self.m, self._stiffness()
        shape = (dual + 0.1 * dual.mean()) ** 0.12 / primal**0.25
        shape /= np.exp(np.log(shape).mean())
        ratio = _PENALTY_WITH_REGIONS if len(self.regions) else _PENALTY
        penalty = ratio * (dual / shape**2).sum() / (primal * shape**2).sum()
        self.set_weights(shape, max(penalty, 0.3 * self.m))

    def set_weights(self, shape: Floats, penalty: float) -> None:
        weights = np.append(shape, _CORNER_WEIGHT) * penalty**0.25
        ratios = (weights / self.iterate.weights).astype(np.float32)
        iteration.rescale(self.iterate, ratios, 1 / ratios)
        self.iterate.weights[:] = weights
        triangles.reweigh(self.cuts, self.regions, weights)

        normals = _constraints(self.m) / weights
        self._to_basis = np.linalg.inv(np.linalg.cholesky(normals @ normals.T))
        self.Q[:] = self._to_basis @ normals
        self.U /= ratios
        self.V *= ratios
        on_face = self.iterate.stack[len(self.Q) :]
        on_face -= (on_face @ self.Q.T) @ self.Q
        self.V[:] = np.linalg.qr(self.V.T)[0].T

    def certify(self) -> tuple[float, Floats]:
        """The proved bound of the last iteration, and its reduced costs."""
        weights = self.iterate.weights
        T = np.zeros((2 * self.m, len(weights)))
        np.matmul(self._to_basis.T, self.iterate.product[: len(self.Q)] * weights, out=T[:-1])
        value, reduced = certificate.certify(
            self.objective, self.U * weights, T, self.regions, self.cuts.multipliers
        )
        return value, self._oriented(reduced)

    def solution(self) -> Floats:
        return self._oriented(self._x())

    def state(self) -> State:
        weights = self.iterate.weights
        matrices = Packed(*np.empty((2, len(weights) * (len(weights) + 1) // 2), np.float32))
        state.pack(self.iterate, matrices)
        squares, axes = np.linalg.eigh(self.U @ self.U.T)
        strong = axes[:, squares >= _WEAK_ROW * squares.mean()][:, ::-1]
        return State(
            self._oriented(self._gains()),
            self.transposed,
            self.subproblem.facilities,
            self.subproblem.locations,
            self.centring,
            self.objective.constant,
            self.regions,
            self.cuts.multipliers,
            (strong.T @ self.U) * weights.astype(np.float32),
            (self.V / weights).astype(np.float32),
            matrices,
        )

    def _x(self) -> Floats:
        weights = self.iterate.weights
        return self.iterate.Y[-1, :-1] / (weights[-1] * weights[:-1])

    def _stiffness(self) -> Floats:
        """The diagonal of the true U' U: the multiplier's price for moving each X_ij."""
        return (np.einsum("ra,ra->a", self.U, self.U) * self.iterate.weights**2)[:-1] + 1e-4

    def _gains(self) -> Floats:
        """The exponents were fitted to the bounds of all children of grid and random nodes."""
        x = self._x().clip(0, 1)
        gains = self._stiffness() ** 0.35 * (1.02 - x) ** 0.7 / (x + 0.05 / self.m) ** 0.28
        return gains / np.sort(gains)[len(gains) // 2]

    def _oriented(self, values: Floats) -> Floats:
        """Values for the entries of X, as the caller's subproblem has them."""
        matrix = values.reshape(self.m, self.m)
        return matrix.T.copy() if self.transposed else matrix


def iteration_work(m: int, rank: int, regions: int) -> float:
    per_entry = 3 * rank + 8 * m + 50 + (60 + 3 * regions if regions else 0)
    per_row = 5 * rank**2 + 8 * m * (rank + 2 * m)
    return 6e-5 + 1.6e-11 * (m**4 * per_entry + m**2 * per_row)


@functools.lru_cache(maxsize=16)
def _constraints(m: int) -> Floats:
    """E, whose rows say that each facility, and each location but the last, is used once."""
    identity, ones = np.eye(m), np.ones((1, m))
    sums = np.concatenate([np.kron(identity, ones), np.kron(ones, identity)[:-1]])
    return np.column_stack([sums, -np.ones(2 * m - 1)])
