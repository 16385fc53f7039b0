"""The user's problem, minimised and in integers.

A row is a facility, and one more stands for the absent facilities that fill the spare seats. A
column is a location. Rows and columns are *kinds*, each with a number of members.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from qapbb.checker.arithmetic import HALF, MOST_COST, Big, Floats, Ints, is_exact, product
from qapbb.checker.given import Given


class Statement:
    """A true cost times 2^(sum of `exponents`) is within `slack` of the cost in these integers."""

    def __init__(self, given: Given) -> None:
        self.given, self.sign, count = given, -1 if given.maximize else 1, len(given.A)
        seats = np.minimum(given.capacities, count)
        self.sizes = np.append(np.ones(count, np.int64), seats.sum() - count), seats
        self.allowed = np.ones((count + 1, len(seats)), bool)
        for pair in given.forbidden:
            self.allowed[pair] = False
        data = self.sign * given.A, given.B, self.sign * given.linear * self.allowed[:-1]
        self.is_nonnegative = min(M.min() for M in data) >= 0
        self.exponents = a, b = _exponents(*data)
        bits = a + HALF, b + HALF, a + b
        # The last bit is zero, so that halving is exact.
        scaled = (np.ldexp(M, e - 1) for M, e in zip(data, bits, strict=True))
        A, B, linear = (2 * np.rint(M).astype(np.int64) for M in scaled)
        self.A, self.B, self.C = self._standard(A, B, linear, product)
        is_kept = all(
            np.array_equal(np.ldexp(M, -e), raw)
            for M, e, raw in zip((A, B, linear), bits, data, strict=True)
        )
        is_kept = is_kept and is_exact(self.A, self.B, A.diagonal(), B.diagonal())
        self.slack = 0 if is_kept else 5 * count * (count + 1)
        is_whole = all((np.rint(M) == M).all() for M in data)
        self.step, self.offset = self._steps(*data) if is_whole else (0, 0)

    def _standard(
        self, A: Ints, B: Ints, C: Ints, times: Callable[..., Any]
    ) -> tuple[Ints, Ints, Ints]:
        """Move the diagonals to C, and add the absent row. Entries are even."""
        C = np.pad(C + times(A.diagonal()[:, None], B.diagonal()), ((0, 1), (0, 0))) * self.allowed
        A, B = np.pad(A, (0, 1)), B.copy()
        np.fill_diagonal(A, 0)
        np.fill_diagonal(B, B.diagonal() * (self.sizes[1] > 1))
        if (B == B.T).all():
            return (A + A.T) // 2, B, C
        return A, (B + B.T) // 2 if (A == A.T).all() else B, C

    def _steps(self, A: Floats, B: Floats, linear: Floats) -> tuple[int, int]:
        """Each cost is an offset plus a multiple of a step.

        Over the pairs of members, the sums of A and of B are the same for each assignment. So only
        the differences within A, within B, and within each row of C can change a cost.
        """
        if sum(self.exponents) < 0 or max(np.abs(M).max() for M in (A, B)) > 2.0**53:
            return 1, 0
        doubled = (factor * M.astype(np.int64) for factor, M in ((2, A), (2, B), (4, linear)))
        first, second, third = doubled
        *matrices, C = self._standard(first, second, third, np.multiply)
        step, is_symmetric = 1, True
        for M, sizes in zip(matrices, self.sizes, strict=True):
            entries = M[np.outer(sizes, sizes) > np.diag(sizes)]
            step *= int(np.gcd.reduce(entries - entries[:1]))
            M = M[np.ix_(sizes > 0, sizes > 0)]
            is_symmetric &= bool((M == M.T).all())
        C, (i, j) = C[:, self.sizes[1] > 0], (np.arange(len(s)).repeat(s) for s in self.sizes)
        step = math.gcd(step * (1 + is_symmetric), int(np.gcd.reduce(C - C[:, :1], axis=None)))
        i, j = i[: len(A)], j[: len(A)]
        linear_part = C[i, (self.sizes[1] > 0).cumsum()[j] - 1].sum()
        offset = int((matrices[0][:-1, :-1] * matrices[1][np.ix_(j, j)]).sum() + linear_part)
        return (step // 4, offset // 4) if step and step % 4 == offset % 4 == 0 else (1, 0)

    def in_units(self, cost: Fraction) -> Fraction:
        return cost * Fraction(2) ** sum(self.exponents)

    def below(self, claim: Fraction) -> Fraction:
        """No assignment that is better than the claim costs more than this."""
        if not self.step:
            return claim
        highest = math.ceil(claim) - 1
        return Fraction(highest - (highest - self.offset) % self.step)

    def ceiling(self) -> Fraction:
        """Above every cost."""
        return Fraction(MOST_COST) / self.in_units(Fraction(1))

    def allows(self, places: Sequence[int]) -> bool:
        given, counts = self.given, self.sizes[1]
        return bool(
            len(places) == len(given.A)
            and max(places) < len(counts)
            and (np.bincount(places, minlength=len(counts)) <= counts).all()
            and self.allowed[range(len(places)), places].all()
            and all(places[i] == j for i, j in given.fixed)
        )

    def cost(self, places: Sequence[int]) -> Fraction:
        """Exactly, and in the minimised sense."""
        given, p = self.given, np.array(places)
        total = _exact_sum(*_parts(given.linear[np.arange(len(p)), p]))
        for flows, j in zip(given.A, p, strict=True):
            (a, e), (b, f) = _parts(flows[flows != 0]), _parts(given.B[j, p[flows != 0]])
            total += _exact_sum(a * b, e + f)
        return self.sign * total

    def are_twins(self, side: int, first: int, second: int) -> bool:
        """Whether exchanging two kinds leaves the user's own numbers as they are."""
        given, pair = self.given, [first, second]
        M, linear = (given.B, given.linear.T) if side else (given.A, given.linear)
        allowed = self.allowed.T if side else self.allowed
        if max(pair) == len(M):  # The absent row.
            own = min(pair)
            return not (M[own].any() or M[:, own].any() or linear[own][allowed[own]].any())
        swap = np.arange(len(M))
        swap[pair] = second, first
        is_shared = self.sizes[side][pair].max() > 1
        return bool(
            (M[first, swap] == M[second]).all()
            and (M[swap, first] == M[:, second]).all()
            and (not is_shared or M[first, first] == M[first, second])
            and (linear[first] == linear[second])[allowed[first, : linear.shape[1]]].all()
        )


def _exponents(A: Floats, B: Floats, linear: Floats) -> tuple[int, int]:
    """As large as keeps entries within 2^59, and costs within `MOST_COST`."""
    a, b = (math.frexp(np.abs(M).max())[1] for M in (A, B))
    size = 1.01 * (np.abs(A).sum() * np.abs(B).max() + np.abs(linear).max(axis=1).sum())
    both = MOST_COST.bit_length() - 1 - math.frexp(size)[1]
    if not (A.any() and B.any()):
        return (
            (both - HALF + 1 + b, HALF - 1 - b) if B.any() else (HALF - 1 - a, both - HALF + 1 + a)
        )
    first = (both + b - a) // 2
    if both >= 2 and min(a, b) > 0:  # Whole numbers should stay in the high halves.
        first = min(max(first, 1), both - 1)
    first = min(max(first, both - (HALF - 1 - b)), HALF - 1 - a)
    return first, min(both - first, HALF - 1 - b)


def _parts(values: Floats) -> tuple[Big, Big]:
    """Each value as an integer times a power of two."""
    fractions, exponents = np.frexp(values)
    return np.ldexp(fractions, 53).astype(np.int64).astype(object), exponents.astype(object) - 53


def _exact_sum(integers: Big, exponents: Big) -> Fraction:
    least = min(exponents, default=0)
    return Fraction(int((integers << exponents - least).sum())) * Fraction(2) ** least
