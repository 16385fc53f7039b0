"""One subproblem's run: its metric, and the way from its iterate to a proof."""

import numpy as np

from qapbb.bounds.lifted import certificate, iteration, state, triangles
from qapbb.bounds.lifted.face import Face
from qapbb.bounds.lifted.objective import Centring, centred, fill_lifted
from qapbb.bounds.lifted.state import Packed, State
from qapbb.kernels.arrays import Floats
from qapbb.kernels.transport import Sizes
from qapbb.reduction.grouped import Grouped

_DAMPING = 0.32
"""Relative to the largest positive eigenvalue that is left. Below 0.25 the iteration diverges."""
_PENALTY = 0.25
"""The ratio of Y's trace to that of U' U, in the metric."""
_PENALTY_WITH_REGIONS = 0.45
_MOST_MEMBERS = 8
"""Where the mean class is larger, the penalty falls in proportion."""
_CORNER_WEIGHT = 1.1
_TOP_VECTORS = 4
_WEAK_ROW = 0.003
"""Rows of U below this part of the mean square are not handed on."""

_RELAXATION = 1.9
"""1 is plain Douglas-Rachford, and 2 is Peaceman-Rachford."""


class Run:
    """The arrays of one call. A function of `start` fills in Y, W and U, then sets the weights."""

    def __init__(
        self,
        subproblem: Grouped,
        transposed: bool,
        centring: Centring,
        regions: Floats,
        pool: triangles.Pool,
        rank: int,
    ) -> None:
        self.subproblem, self.transposed = subproblem, transposed
        self.centring, self.regions = centring, regions
        self.objective = centred(subproblem, centring)
        self.shape = p, q = subproblem.C.shape
        self.mean = np.outer(*subproblem.sizes).ravel() / subproblem.size
        """Of X, over all solutions."""
        self.merging = 1 - p * q / subproblem.size**2
        """How much classes have shrunk X. Large ones want a heavier corner and a stiffer metric."""
        self._constraints = _constraints(subproblem.sizes)
        self.damping = _DAMPING
        order, normals, top = p * q + 1, p + q - 1, min(_TOP_VECTORS, (p - 1) * (q - 1) + 1)
        L, Y, W = np.empty((3, order, order), np.float32)
        stack, product = np.zeros((2, normals + top + rank, order), np.float32)
        self.Q, self.V, self.U = stack[:normals], stack[normals:-rank], stack[-rank:]
        self.iterate = iteration.Iterate(L, Y, W, np.ones(order), stack, product)
        self.cuts = triangles.triangles(p, q, len(regions), pool)
        fill_lifted(self.objective, L)

    @property
    def work(self) -> float:
        """The nominal seconds of one iteration."""
        return iteration_work(self.shape[0], self.shape[1], len(self.U), len(self.regions))

    def advance(self, count: int) -> None:
        relaxation = np.float32(_RELAXATION - 0.25 * self.merging)
        settings = len(self.U), self.damping, relaxation
        iteration.advance(self.iterate, self._face, self.cuts, *settings, count)

    def rebalance(self) -> None:
        """Weigh each entry of y so that Y and U' U have diagonals of like size.

        Most X_ij are near zero, and without this their rows would converge far more slowly.
        """
        primal, dual = self._x() + 0.2 * self.mean, self._stiffness()
        shape = (dual + 0.1 * dual.mean()) ** 0.12 / primal**0.25
        shape /= np.exp(np.log(shape).mean())
        ratio = (1 + 2 * self.merging) * (_PENALTY_WITH_REGIONS if len(self.regions) else _PENALTY)
        ratio *= min(1.0, _MOST_MEMBERS * (1 - self.merging))
        penalty = ratio * (dual / shape**2).sum() / (primal * shape**2).sum()
        self.set_weights(shape, max(penalty, 0.3 / self.mean.mean()))

    def set_weights(self, shape: Floats, penalty: float) -> None:
        weights = np.append(shape, _CORNER_WEIGHT * (1 - self.merging) ** -0.4) * penalty**0.25
        ratios = (weights / self.iterate.weights).astype(np.float32)
        iteration.rescale(self.iterate, ratios, 1 / ratios)
        self.iterate.weights[:] = weights
        triangles.reweigh(self.cuts, self.regions, weights, self.objective.row_sizes)

        normals = self._constraints / weights
        to_basis = np.zeros((len(self.Q), len(normals)))  # The last normal follows from the others.
        to_basis[:, :-1] = np.linalg.inv(np.linalg.cholesky(normals[:-1] @ normals[:-1].T))
        self.Q[:] = to_basis @ normals
        parts = 1 / weights, normals[:, -1], to_basis, np.zeros(normals.shape)
        self._face = Face(*(part.astype(np.float32) for part in parts))
        self.U /= ratios
        self.V *= ratios
        on_face = self.iterate.stack[len(self.Q) :]
        on_face -= (on_face @ self.Q.T) @ self.Q
        self.V[:] = np.linalg.qr(self.V.T)[0].T

    def certify(self) -> tuple[float, Floats]:
        """The proved bound of the last iteration, and its reduced costs."""
        weights = self.iterate.weights
        T = self._face.sums * weights
        value, reduced = certificate.certify(
            self.objective, self.U * weights, T, self.regions, triangles.pool(self.cuts)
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
            self.subproblem.rows,
            self.subproblem.columns,
            self.centring,
            self.objective.constant,
            self.regions,
            triangles.pool(self.cuts),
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
        gains = self._stiffness() ** 0.35 * (1.02 - x) ** 0.7 / (x + 0.05 * self.mean) ** 0.28
        return gains / np.sort(gains)[len(gains) // 2]

    def _oriented(self, values: Floats) -> Floats:
        """Values for the entries of X, as the caller's subproblem has them."""
        matrix = values.reshape(self.shape)
        return matrix.T.copy() if self.transposed else matrix


def iteration_work(p: int, q: int, rank: int, regions: int) -> float:
    order, normals = p * q, p + q
    per_entry = 3 * rank + 90 + (20 + 3 * regions if regions else 0)
    per_row = 5 * rank**2 + 4 * normals * (rank + 2 * normals)
    sweep = 1e-9 * p**3 / 6 * regions
    return 6e-5 + 1.6e-11 * (order**2 * per_entry + order * per_row) + sweep


def _constraints(sizes: Sizes) -> Floats:
    """E, whose rows say that each row of X and each column adds up to its size."""
    p, q = map(len, sizes)
    sums = np.concatenate([np.eye(p).repeat(q, axis=1), np.tile(np.eye(q), p)])
    return np.column_stack([sums, -np.concatenate(sizes)])
