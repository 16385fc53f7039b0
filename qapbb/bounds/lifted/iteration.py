"""The Douglas-Rachford iteration, in single precision and without eigendecompositions.

It alternates between the semidefinite matrices on the face of the assignment constraints and the
nonnegative matrices with the zeros and the diagonal that a permutation has. The first projection
is P W P + U' U, where P projects on the face and U' U is the negative part of P W P. Instead of
computing that part afresh, each iteration moves the low-rank factor U one step towards it.

Nothing here needs to be accurate: `certificate` turns any iterate into a proof. Symmetric
matrices live in their lower triangles.
"""

from typing import NamedTuple

import numpy as np

from qapbb import blas
from qapbb.arrays import Floats, Singles
from qapbb.bounds.lifted import triangles
from qapbb.bounds.lifted.triangles import Triangles
from qapbb.jit import kernel


class Iterate(NamedTuple):
    """With D = diag(weights), the true primal matrix is Y / D D', and the true cost L * D D'."""

    L: Singles
    Y: Singles
    W: Singles
    """Y plus the multiplier."""
    weights: Floats
    stack: Singles
    """Rows: an orthonormal basis Q of the face's normals; a guess at Y's top eigenvector; U."""
    product: Singles
    """`stack` times W. The rows beside Q end as the T with P W P = W - Q' T - T' Q."""


@kernel
def advance(iterate: Iterate, cuts: Triangles, m: int, count: int, tune: Floats) -> None:
    _, Y, W, _, stack, product = iterate
    normals = 2 * m - 1
    leaders = normals + int(tune[4])
    Q, V, U = stack[:normals], stack[normals:leaders], stack[leaders:]
    T = product[:normals]
    coupling = np.empty((len(stack), normals), np.float32)
    gram = np.empty((len(U), len(U)), np.float32)
    for _ in range(count):
        # Multiply by W, and project on the face.
        blas.times_symmetric(stack, W, product)
        blas.multiply_nt(1.0, product, Q, 0.0, coupling)
        for a in range(normals):
            for b in range(normals):
                coupling[a, b] /= 2
        blas.multiply(-1.0, coupling, Q, 1.0, product)

        # Follow the negative part. The largest positive eigenvalue limits the step.
        values = _power_step(V, product[normals:leaders], U)
        _deflate(V, values, U, product[leaders:])
        _factor_step(U, product[leaders:], gram, tune[1] * values[-1], tune[2])

        # Y holds the move from W to its projection, and then the nonnegative point.
        blas.gram(1.0, U, 0.0, Y)
        blas.add_cross_products(-1.0, Q, T, Y)
        _nonnegative_step(iterate, cuts, m, np.float32(tune[0]), tune[3])


@kernel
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


@kernel
def _dot(first: Singles, second: Singles) -> np.float32:
    total = np.float32(0)
    for a in range(len(first)):
        total += first[a] * second[a]
    return total


@kernel
def _deflate(V: Singles, values: Singles, U: Singles, image: Singles) -> None:
    """Make `image` the product of U with a matrix whose top eigenvalues are cut to the last."""
    along = np.empty((len(U), len(V)), np.float32)
    blas.multiply_nt(1.0, U, V, 0.0, along)
    for r in range(len(U)):
        for t in range(len(V)):
            along[r, t] *= max(values[t] - values[-1], np.float32(0))
    blas.multiply(-1.0, along, V, 1.0, image)


@kernel
def _factor_step(U: Singles, image: Singles, gram: Singles, damping: float, step: float) -> None:
    """A gradient step on |P W P + U' U|^2, scaled by the inverse of U U' + damping I."""
    blas.gram_of_rows(U, gram)
    shift = np.float32(damping)
    for r in range(len(U)):
        gram[r, r] += shift
        row, out = U[r], image[r]
        for a in range(len(row)):
            out[a] -= shift * row[a]
    if blas.invert(gram):
        blas.symmetric_times(-step, gram, image, 1 - step, U)


@kernel
def _nonnegative_step(iterate: Iterate, cuts: Triangles, m: int, relax: float, step: float) -> None:
    """Reflect through the first projection, take off the cost, project, and update W."""
    L, Y, W, weights, _, _ = iterate
    last, cutting = m * m, len(cuts.signs) > 0
    _reflect(L[last], Y[last], W[last], last + 1, relax)
    for i in range(m):
        first = i * m
        for a in range(first, first + m):
            _reflect(L[a], Y[a], W[a], a + 1, relax)
        if cutting and i:
            triangles.add_prices(cuts, cuts.prices, i, m, Y[first : first + m, :first])
        for a in range(first, first + m):
            ratio = weights[last] / weights[a]  # X_ij stands on the diagonal and in the last row.
            Y[a, a] = max((Y[a, a] + 2 * ratio * Y[last, a]) / (1 + 2 * ratio * ratio), 0.0)
            Y[last, a] = ratio * Y[a, a]
            _clip(Y[a], W[a], a + 1, relax)
        if cutting and i:
            triangles.measure(cuts, i, m, Y[first : first + m, :first])
    Y[last, last] = weights[last] ** 2
    _clip(Y[last], W[last], last + 1, relax)
    if cutting:
        before = cuts.prices.copy()
        triangles.sweep(cuts, step)
        change = relax * (cuts.prices - before)
        for i in range(1, m):
            triangles.add_prices(cuts, change, i, m, W[i * m : (i + 1) * m, : i * m])


@kernel
def _reflect(cost: Singles, y: Singles, w: Singles, length: int, relax: float) -> None:
    for b in range(length):
        projected = w[b] + y[b]
        y[b] += projected - cost[b]
        w[b] -= relax * projected


@kernel
def _clip(y: Singles, w: Singles, length: int, relax: float) -> None:
    for b in range(length):
        y[b] = y[b] if y[b] > 0 else np.float32(0)
        w[b] += relax * y[b]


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
