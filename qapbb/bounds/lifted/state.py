"""What a node hands to its children: its last iterate, which each restricts to its own fixing."""

import functools
import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qapbb.arrays import Floats, Ints, Singles
from qapbb.bounds.lifted.iteration import Iterate
from qapbb.bounds.lifted.objective import Centring
from qapbb.jit import kernel


class Packed(NamedTuple):
    """Lower triangles, row after row, without weights."""

    primal: Singles
    slack: Singles
    """L plus the multiplier. Unlike the multiplier, it does not depend on how C is centred."""


@dataclass(frozen=True, eq=False)
class State:
    facilities: Ints
    locations: Ints
    transposed: bool
    """The regions are sets of facilities, so all else here is of the transposed subproblem."""
    centring: Centring
    constant: float
    regions: Floats
    multipliers: Singles
    U: Singles
    matrices: Packed

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in (self.multipliers, self.U, *self.matrices))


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


def entries(triangle: Singles, a: int | Ints, b: int | Ints) -> Floats:
    high, low = np.maximum(a, b), np.minimum(a, b)
    return triangle[high * (high + 1) // 2 + low].astype(np.float64)


@kernel
def restrict(
    parent: Packed, kept: Ints, old: Singles, new: Singles, spread: Singles, iterate: Iterate
) -> None:
    """Start from the parent's entries `kept`, with the mean moved from `old` to `new`.

    The covariance is stretched by `spread`. The last row is left to the caller.
    """
    for a in range(len(kept)):
        start = kept[a] * (kept[a] + 1) // 2
        cost, y, w = iterate.L[a], iterate.Y[a], iterate.W[a]
        for b in range(a + 1):
            y[b], w[b] = parent.primal[start + kept[b]], parent.slack[start + kept[b]]
        was, mean, stretch = old[a], new[a], spread[a]
        for b in range(a + 1):
            moved = mean * new[b] + stretch * spread[b] * (y[b] - was * old[b])
            free = cost[b] < np.inf
            y[b] = moved if free and moved > 0 else np.float32(0)
            w[b] += y[b] - (cost[b] if free else np.float32(0))


@functools.cache
def triples_without(m: int, facility: int) -> Ints:
    """Where the triples that lack `facility` stand in the list of all triples."""
    triples = sorted(itertools.combinations(range(m), 3), key=lambda triple: triple[::-1])
    kept = [k for k, triple in enumerate(triples) if facility not in triple]
    assert len(kept) == math.comb(m - 1, 3)
    return np.array(kept, dtype=np.int64)
