"""What a node hands to its children: its last iterate, which each restricts to its own fixing."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qapbb.bounds.lifted.iteration import Iterate
from qapbb.bounds.lifted.objective import Centring
from qapbb.bounds.lifted.triangles import Pool
from qapbb.kernels.arrays import Floats, Ints, Singles
from qapbb.kernels.jit import kernel
from qapbb.reduction.side import Side


class Packed(NamedTuple):
    """Lower triangles, row after row, without weights."""

    primal: Singles
    slack: Singles
    """L plus the multiplier. Unlike the multiplier, it does not depend on how C is centred."""


@dataclass(frozen=True, eq=False)
class State:
    gains: Floats
    """A guess at how much each X_ij = 1 would raise the bound, relative to the median."""
    transposed: bool
    """The regions are sets of facilities, so all that follows is of the transposed subproblem."""
    rows: Side
    columns: Side
    centring: Centring
    constant: float
    regions: Floats
    pool: Pool
    U: Singles
    """Without weights, and the strongest row first."""
    V: Singles
    matrices: Packed

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in (*self.pool, self.U, *self.matrices))


def row(triangle: Singles, a: int | Ints, columns: Ints) -> Floats:
    """Entries of one row, or of several, of a packed symmetric matrix."""
    high, low = np.maximum(a, columns), np.minimum(a, columns)
    return triangle[high * (high + 1) // 2 + low].astype(np.float64)


@kernel
def pack(iterate: Iterate, out: Packed) -> None:
    weights = iterate.weights
    for a in range(len(weights)):
        start = a * (a + 1) // 2
        cost, y, w = iterate.L[a], iterate.Y[a], iterate.W[a]
        primal, slack = out.primal[start:], out.slack[start:]
        for b in range(a + 1):
            weight = np.float32(weights[a] * weights[b])
            primal[b] = y[b] / weight
            slack[b] = (w[b] - y[b] + (cost[b] if cost[b] < np.inf else np.float32(0))) * weight


@kernel
def restrict(parent: Packed, kept: Ints, old: Singles, new: Singles, iterate: Iterate) -> None:
    """Fill all but the last row from the parent's entries `kept`, with x moved from old to new."""
    for a in range(len(kept)):
        start = kept[a] * (kept[a] + 1) // 2
        cost, y, w = iterate.L[a], iterate.Y[a], iterate.W[a]
        for b in range(a + 1):
            y[b], w[b] = parent.primal[start + kept[b]], parent.slack[start + kept[b]]
        was, now = old[a], new[a]
        for b in range(a + 1):
            moved, free = y[b] + now * new[b] - was * old[b], cost[b] < np.inf
            y[b] = moved if free and moved > 0 else np.float32(0)
            w[b] += y[b] - (cost[b] if free else np.float32(0))
