"""The Douglas-Rachford iteration, in single precision and without eigendecompositions.

It alternates between the semidefinite matrices on the face of the assignment constraints and the
nonnegative matrices with the zeros and the diagonal that a plan has. The first projection
is P W P + U' U, where P projects on the face and U' U is the negative part of P W P. Instead of
computing that part afresh, each iteration moves the low-rank factor U one step towards it.

Nothing here needs to be accurate: `certificate` turns any iterate into a proof. Symmetric
matrices live in their lower triangles.
"""

from typing import NamedTuple

import numpy as np

from qapbb.bounds.lifted import face, triangles
from qapbb.bounds.lifted.face import Face
from qapbb.bounds.lifted.triangles import Triangles
from qapbb.kernels import blas
from qapbb.kernels.arrays import Floats, Singles
from qapbb.kernels.jit import inner, kernel

_FACTOR_STEP = 0.5
"""Newton's step for the length of a row of U. A longer one diverges on degenerate problems."""
_LEAST_LEVEL = 0.08
"""The top eigenvalues are not cut below this part of the largest."""


class Iterate(NamedTuple):
    """With d the weights, the true primal matrix is Y / d d', and the true cost is L * d d'."""

    L: Singles
    Y: Singles
    W: Singles
    """Y plus the multiplier."""
    weights: Floats
    stack: Singles
    """Rows: an orthonormal basis Q of the face's normals; V, near Y's top eigenvectors; and U."""
    product: Singles
    """`stack` times W. The rows beside Q end as the T with P W P = W - Q' T - T' Q."""


@kernel
def advance(
    iterate: Iterate,
    normal: Face,
    cuts: Triangles,
    rank: int,
    damping: float,
    relaxation: np.float32,
    count: int,
) -> None:
    _, Y, W, _, stack, product = iterate
    p = len(cuts.prices)
    normals, factor = p + (len(Y) - 1) // p - 1, len(stack) - rank
    Q, V, U = stack[:normals], stack[normals:factor], stack[factor:]
    coupling = np.empty((len(stack), normals), np.float32)
    for _ in range(count):
        # Multiply by W, and project on the face.
        face.times(normal, p, W)
        blas.multiply(1.0, normal.to_basis, normal.sums, 0.0, product[:normals])
        blas.times_symmetric(stack[normals:], W, product[normals:])
        blas.multiply_nt(1.0, product, Q, 0.0, coupling)
        for a in range(normals):
            for b in range(normals):
                coupling[a, b] /= 2
        blas.multiply(-1.0, coupling, Q, 1.0, product)

        # Follow the negative part. Large positive eigenvalues would limit the step, so cut them.
        values = _power_step(V, product[normals:factor], U)
        level = max(values[-1], _LEAST_LEVEL * values[0])
        _deflate(V, values, level, U, product[factor:])
        _factor_step(U, product[factor:], damping * level)

        # Y holds the move from W to its projection, and then the nonnegative point.
        blas.gram(1.0, U, 0.0, Y)
        blas.multiply_tn(1.0, normal.to_basis, product[:normals], 0.0, normal.sums)
        face.subtract_cross_products(normal, p, Y)
        _nonnegative_step(iterate, cuts, relaxation)


@inner
def _power_step(V: Singles, image: Singles, U: Singles) -> Singles:
    """Move V towards the top eigenvectors of P W P + U' U, and return their eigenvalues."""
    along = np.empty((len(V), len(U)), np.float32)
    blas.multiply_nt(1.0, V, U, 0.0, along)
    blas.multiply(1.0, along, U, 1.0, image)
    values = np.empty(len(V), np.float32)
    for t in range(len(V)):
        vector = image[t]
        for earlier in range(t):
            other = V[earlier]
            overlap = _dot(vector, other)
            for a in range(len(vector)):
                vector[a] -= overlap * other[a]
        values[t] = length = np.sqrt(_dot(vector, vector) + np.float32(1e-20))
        for a in range(len(vector)):
            V[t, a] = vector[a] / length
    return values


@inner
def _dot(first: Singles, second: Singles) -> np.float32:
    total = np.float32(0)
    for a in range(len(first)):
        total += first[a] * second[a]
    return total


@inner
def _deflate(V: Singles, values: Singles, level: float, U: Singles, image: Singles) -> None:
    """Make `image` the product of U with a matrix whose top eigenvalues are cut to `level`."""
    along = np.empty((len(U), len(V)), np.float32)
    blas.multiply_nt(1.0, U, V, 0.0, along)
    for r in range(len(U)):
        for t in range(len(V)):
            along[r, t] *= np.float32(max(values[t] - level, 0.0))
    blas.multiply(-1.0, along, V, 1.0, image)


@inner
def _factor_step(U: Singles, image: Singles, damping: float) -> None:
    """A gradient step on |P W P + U' U|^2, scaled by the inverse of U U' + damping I."""
    gram = np.empty((len(U), len(U)), np.float32)
    blas.gram_of_rows(U, gram)
    shift = np.float32(damping)
    for r in range(len(U)):
        gram[r, r] += shift
        row, out = U[r], image[r]
        for a in range(len(row)):
            out[a] -= shift * row[a]
    if blas.invert(gram):
        blas.symmetric_times(-_FACTOR_STEP, gram, image, 1 - _FACTOR_STEP, U)


@inner
def _nonnegative_step(iterate: Iterate, cuts: Triangles, relaxation: np.float32) -> None:
    """Reflect through the first projection, take off the cost, project, and update W."""
    L, Y, W, weights, _, _ = iterate
    p, last, cutting = len(cuts.prices), len(Y) - 1, len(cuts.signs) > 0
    q = last // p
    _reflect(L[last], Y[last], W[last], last + 1, relaxation)
    for i in range(p):
        for a in range(i * q, i * q + q):
            _reflect(L[a], Y[a], W[a], a + 1, relaxation)
        if cutting and i:
            triangles.push(cuts, cuts.prices, np.float32(1), i, Y)
        for a in range(i * q, i * q + q):
            ratio = weights[last] / weights[a]  # X_ij stands on the diagonal and in the last row.
            Y[a, a] = max((Y[a, a] + 2 * ratio * Y[last, a]) / (1 + 2 * ratio * ratio), 0.0)
            Y[last, a] = ratio * Y[a, a]
            _clip(Y[a], W[a], a + 1, relaxation)
        if cutting and i:
            triangles.measure(cuts, i, Y)
    Y[last, last] = weights[last] * weights[last]
    _clip(Y[last], W[last], last + 1, relaxation)
    if cutting:
        triangles.refill(cuts)
        triangles.sweep(cuts)
        for i in range(1, p):
            triangles.push(cuts, cuts.changes, relaxation, i, W)


@inner
def _reflect(cost: Singles, y: Singles, w: Singles, length: int, relaxation: np.float32) -> None:
    for b in range(length):
        projected = w[b] + y[b]
        y[b] += projected - cost[b]
        w[b] -= relaxation * projected


@inner
def _clip(y: Singles, w: Singles, length: int, relaxation: np.float32) -> None:
    for b in range(length):
        y[b] = y[b] if y[b] > 0 else np.float32(0)
        w[b] += relaxation * y[b]


@kernel
def rescale(iterate: Iterate, ratios: Singles, inverses: Singles) -> None:
    """Restate L, Y and W for weights that are multiplied by `ratios`."""
    for a in range(len(ratios)):
        cost, y, w = iterate.L[a], iterate.Y[a], iterate.W[a]
        ratio, inverse = ratios[a], inverses[a]
        for b in range(a + 1):
            multiplier = (w[b] - y[b]) * inverse * inverses[b]
            cost[b] *= inverse * inverses[b]
            y[b] *= ratio * ratios[b]
            w[b] = y[b] + multiplier
