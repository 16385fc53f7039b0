"""Robust tabu search (Taillard, 1991) over a table of every swap's cost.

A swap changes both tables by a low-rank term, so a step is a few passes over contiguous rows in
single precision. Rounding can misjudge a move, but each walk starts from fresh tables and its
result is costed exactly by the caller.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qapbb.heuristics.landscape import Landscape
from qapbb.kernels.arrays import Floats, Ints, Singles
from qapbb.kernels.jit import inner, kernel

_LANES = 8
"""Rows are padded to a multiple of this, so that their loops have no scalar remainder."""

_SLICE = 0.025
"""Nominal seconds in one call of a kernel."""


class _Tables(NamedTuple):
    placing: Singles
    """[i, j]: the cost of facility i's terms if it stood at location j and nothing else moved."""
    change: Singles
    """[i, k], for k < i: what swapping i and k adds to the cost. Infinite elsewhere."""
    barred: NDArray[np.int32]
    """[i, j]: the step from which facility i may return to location j."""
    tabu: NDArray[np.int32]
    """[i, k], for k < i: the step from which i and k may swap."""
    scratch: Singles


class TabuSearch:
    """The tables for one landscape, reused from walk to walk."""

    def __init__(self, land: Landscape, rng: np.random.Generator) -> None:
        layers, n, _ = land.A.shape
        width = -(-n // _LANES) * _LANES
        self._rng = rng
        self._A, self._B, self._C = _single_precision(land, width)
        placing, change = np.zeros((2, n, width), np.float32)
        barred, tabu = np.zeros((2, n, width), np.int32)
        self._tables = _Tables(placing, change, barred, tabu, np.zeros((3, width), np.float32))
        self._step_work = 2e-7 + n * (2.5e-8 + 1.7e-10 * n) * (1 + layers) / 2
        self._start_work = 1e-4 + layers * n**2 * (3e-9 + 3e-11 * n)

    def walk(self, best: Ints, steps: int, tenure: int) -> Iterator[float]:
        """Walk from `best`, keep it the best seen, and yield the nominal seconds of each slice.

        A facility may not return to a location for a random number of steps up to `tenure`.
        """
        p, costs = best.copy(), np.zeros(2)
        self._start(p)
        yield self._start_work
        stride = max(1, int(_SLICE / self._step_work))
        for first in range(0, steps, stride):
            count = min(stride, steps - first)
            tenures = self._rng.integers(2, tenure + 2, (count, 2))
            _walk(self._A, self._B, self._tables, p, best, costs, first, tenures)
            yield count * self._step_work

    def _start(self, p: Ints) -> None:
        tables = self._tables
        tables.placing[:] = self._C
        for A, B in zip(self._A, self._B, strict=True):
            tables.placing[:] += A.T[: len(p)] @ B[p]
        tables.change.fill(np.inf)
        tables.barred.fill(0)


def _single_precision(land: Landscape, width: int) -> list[Singles]:
    """The landscape with padded rows, scaled by powers of two to stay in range."""
    finite = land.C[np.isfinite(land.C)]
    a, b, c = (int(np.frexp(np.abs(M).max(initial=1e-300))[1]) for M in (land.A, land.B, finite))
    a = max(a, c - b - 60)
    padded = []
    for M, exponent in zip(land, (a, b, a + b), strict=True):
        padded.append(np.zeros((*M.shape[:-1], width), np.float32))
        padded[-1][..., : M.shape[-1]] = np.ldexp(M, -exponent)
    return padded


@kernel
def _walk(
    A: Singles,
    B: Singles,
    tables: _Tables,
    p: Ints,
    best: Ints,
    costs: Floats,
    first: int,
    tenures: Ints,
) -> None:
    """Take a step for each row of `tenures`. `costs` holds the present cost and the least."""
    if first == 0:
        for r in range(len(p)):
            _price_swaps(A, B, tables, p, r)
    for k in range(len(tenures)):
        step = first + k
        r, s = _best_swap(tables, np.int32(step), np.float32(costs[1] - costs[0]))
        if r == s:
            continue
        costs[0] += tables.change[r, s]
        tables.barred[r, p[r]] = step + tenures[k, 0]
        tables.barred[s, p[s]] = step + tenures[k, 1]
        _shift(A, B, tables, p, r, s)
        p[r], p[s] = p[s], p[r]
        _price_swaps(A, B, tables, p, r)
        _price_swaps(A, B, tables, p, s)
        if costs[0] < costs[1]:
            costs[1] = costs[0]
            for i in range(len(p)):
                best[i] = p[i]


@inner
def _best_swap(tables: _Tables, step: np.int32, aspiration: np.float32) -> tuple[int, int]:
    """The cheapest swap that is not tabu or that beats `aspiration`, or (0, 0) without one."""
    change, tabu = tables.change, tables.tabu
    least, r, s = np.float32(np.inf), 0, 0
    for i in range(len(change)):
        found = False  # Few rows hold a better swap, and this test vectorises.
        for k in range((i + _LANES - 1) & -_LANES):
            found |= (change[i, k] < least) & ((tabu[i, k] <= step) | (change[i, k] < aspiration))
        if found:
            for k in range(i):
                if change[i, k] < least and (tabu[i, k] <= step or change[i, k] < aspiration):
                    least, r, s = change[i, k], i, k
    return r, s


@inner
def _shift(A: Singles, B: Singles, tables: _Tables, p: Ints, r: int, s: int) -> None:
    """Update the tables for swapping r and s, except for the swaps that involve either."""
    placing, change = tables.placing, tables.change
    a, b, by_location = tables.scratch[0], tables.scratch[1], tables.scratch[2]
    here, there = p[r], p[s]
    for layer in range(len(A)):
        for k in range(len(a)):
            a[k] = A[layer, r, k] - A[layer, s, k]
            by_location[k] = B[layer, there, k] - B[layer, here, k]
        for k in range(len(p)):
            b[k] = by_location[p[k]]
        for i in range(len(p)):
            a_i, b_i = a[i], b[i]
            if a_i != 0:
                for j in range(len(a)):
                    placing[i, j] += a_i * by_location[j]
            for k in range((i + _LANES - 1) & -_LANES):
                change[i, k] -= (a_i - a[k]) * (b_i - b[k])


@inner
def _price_swaps(A: Singles, B: Singles, tables: _Tables, p: Ints, r: int) -> None:
    """Work out afresh the cost and the tabu step of each swap that involves r."""
    placing, change, barred, tabu, _ = tables
    here = np.uint64(p[r])
    for k in range(len(p)):
        there = np.uint64(p[k])
        pair = A[0, r, k] * B[0, here, there]
        moves = (placing[r, there] - placing[r, here]) + (placing[k, here] - placing[k, there])
        if k != r:
            high, low = np.uint64(max(r, k)), np.uint64(min(r, k))
            change[high, low] = moves + pair + pair
            tabu[high, low] = min(barred[r, there], barred[k, here])
