"""Products with the normals N of the assignment constraints, which take one pass over a matrix.

N has a row for each row of X and then for each column. The column of N for X_ij holds one over its
weight in rows i and p + j, and the last column holds the sizes, negated and likewise weighted.
"""

from typing import NamedTuple

import numpy as np

from qapbb.kernels.arrays import Singles
from qapbb.kernels.jit import inner


class Face(NamedTuple):
    inverses: Singles
    """One over each weight."""
    last: Singles
    """The last column of N."""
    to_basis: Singles
    """Times N, this is an orthonormal basis Q."""
    sums: Singles
    """Space for a matrix of N's shape."""


@inner
def times(face: Face, p: int, W: Singles) -> None:
    """Set `face.sums` to N W, where W is given by its lower triangle."""
    inverses, sums, last = face.inverses, face.sums, len(W) - 1
    q = last // p
    by_column, corner = np.empty(q, np.float32), W[last]
    for r in range(p + q):
        out, factor = sums[r], face.last[r]
        for b in range(last + 1):
            out[b] = factor * corner[b]
    for a in range(last + 1):
        row, i, j = W[a], a // q, a % q
        if a < last:
            of_row, of_column, inverse = sums[i], sums[p + j], inverses[a]
            for b in range(a + 1):
                of_row[b] += inverse * row[b]
                of_column[b] += inverse * row[b]
        for l in range(q):
            by_column[l] = 0
        for k in range(min(p, i + 1)):
            block, factors, total = row[k * q :], inverses[k * q :], np.float32(0)
            for l in range(q if k < i else j):
                total += factors[l] * block[l]
                by_column[l] += factors[l] * block[l]
            sums[k, a] += total
        for l in range(q):
            sums[p + l, a] += by_column[l]


@inner
def subtract_cross_products(face: Face, p: int, Y: Singles) -> None:
    """Y -= N' S + S' N in the lower triangle, where S is `face.sums`."""
    inverses, sums, last = face.inverses, face.sums, len(Y) - 1
    q = last // p
    by_column, corner = np.empty(q, np.float32), Y[last]
    for r in range(p + q):
        line, factor = sums[r], face.last[r]
        for b in range(last + 1):
            corner[b] -= factor * line[b]
        corner[last] -= factor * line[last]
    for a in range(last + 1):
        row, i, j = Y[a], a // q, a % q
        if a < last:
            of_row, of_column, inverse = sums[i], sums[p + j], inverses[a]
            for b in range(a + 1):
                row[b] -= inverse * (of_row[b] + of_column[b])
        for l in range(q):
            by_column[l] = sums[p + l, a]
        for k in range(min(p, i + 1)):
            block, factors, own = row[k * q :], inverses[k * q :], sums[k, a]
            for l in range(q if k < i else j + 1):
                block[l] -= factors[l] * (own + by_column[l])
