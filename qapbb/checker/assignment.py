"""Lower bounds for linear assignment. Only `dual_value` has to be right: any duals are sound.

Costs lie within 2^59 of zero, and no assignment costs less than -2^58.
"""

import numpy as np

from qapbb.checker.arithmetic import FORBIDDEN, Ints, kernel

U, V, ROW_OF, _DISTANCE, _PREVIOUS, _ORDER, _IS_FREE = range(7)
"""The rows of `work`."""
INDEX = 2**31 - 1
"""Masking tells the compiler that an index is not negative."""
_ENOUGH = 2**57
_MOST_ENTRIES = 5000**2


@kernel
def dual_value(cost: Ints, m: int, n: int, work: Ints) -> int:
    """Make u and v feasible, with v <= 0. No assignment of the m rows then costs less than this."""
    high = low = 0  # Summed apart, the halves cannot overflow.
    for j in range(n):
        v = work[V, j] = max(-(2**60), min(work[V, j], 0))
        high, low = high + (v >> 30), low + (v & (2**30 - 1))
    for i in range(m):
        u = 2**61
        for j in range(n):
            u = min(u, cost[i, j] - work[V, j])
        work[U, i], high, low = u, high + (u >> 30), low + (u & (2**30 - 1))
    if high < -(2**31):
        raise OverflowError("a bound is out of range")
    return (min(high, 2**29) << 30) + low


@kernel
def assign(cost: Ints, m: int, n: int, work: Ints, enough: int) -> int:
    """A bound on the cheapest assignment. Unless that is above `enough`, all rows are matched."""
    for j in range(n):
        work[V, j], work[ROW_OF, j] = 0, -1
    value = dual_value(cost, m, n, work)
    if value > enough:
        return value
    for i in range(m):
        work[_IS_FREE, i] = 1
        for j in range(n):
            if cost[i, j] == work[U, i] and work[ROW_OF, j] < 0:
                work[ROW_OF, j], work[_IS_FREE, i] = i, 0
                break
    for i in range(m):
        if work[_IS_FREE, i] and value <= enough:
            value += _augment(cost, n, work, i)
    return dual_value(cost, m, n, work)


@kernel
def _augment(cost: Ints, n: int, work: Ints, start: int) -> int:
    """Match one more row along a shortest path, and return its length."""
    for j in range(n):
        work[_ORDER, j], work[_DISTANCE, j] = j, 2**62
    i, last, length, seen = start, -1, 0, 0
    while i >= 0:
        base, length, nearest = length - work[U, i], 2**62, seen
        for k in range(seen, n):
            j = work[_ORDER, k] & INDEX
            distance = base + cost[i, j] - work[V, j]
            if distance < work[_DISTANCE, j]:
                work[_DISTANCE, j], work[_PREVIOUS, j] = distance, last
            distance = work[_DISTANCE, j]
            if distance < length or (distance == length and work[ROW_OF, j] < 0):
                length, nearest = distance, k
        last = work[_ORDER, nearest]
        work[_ORDER, nearest], work[_ORDER, seen] = work[_ORDER, seen], last
        i, seen = work[ROW_OF, last], seen + 1
    work[U, start] += length
    for k in range(seen - 1):
        passed = work[_ORDER, k]
        work[U, work[ROW_OF, passed]] += length - work[_DISTANCE, passed]
        work[V, passed] -= length - work[_DISTANCE, passed]
    while last >= 0:
        before = work[_PREVIOUS, last]
        work[ROW_OF, last], last = work[ROW_OF, before] if before >= 0 else start, before
    return length


@kernel
def least_with(cost: Ints, heights: Ints, widths: Ints, i: int, j: int) -> int:
    """A bound on a plan with these sums, short of one member of row i and of column j, if any.

    Each line is written out once for each member. The largest takes whatever the others leave.
    """
    heights, widths = heights.copy(), widths.copy()
    if i >= 0:
        heights[i], widths[j] = heights[i] - 1, widths[j] - 1
    if widths.max() > heights.max():
        cost, heights, widths = cost.T.copy(), widths, heights
    rest, base, constant = heights.argmax(), np.zeros(len(widths), np.int64), 0
    reach = 0
    for l in range(len(widths)):
        reach = max(reach, abs(cost[rest, l]) if widths[l] else 0)
    if heights[rest] > 1 and reach < _ENOUGH // (2 * widths.sum()):
        for l in range(len(widths)):
            base[l], constant = cost[rest, l], constant + widths[l] * cost[rest, l]
        heights[rest] = 0
    rows, columns = _members(heights, _MOST_ENTRIES), _members(widths, heights.sum())
    if len(rows) * len(columns) > _MOST_ENTRIES:
        raise OverflowError("an assignment problem is too large")
    square = np.empty((len(rows), len(columns)), np.int64)
    for k in range(len(rows)):
        for l in range(len(columns)):
            square[k, l] = min(cost[rows[k], columns[l]], FORBIDDEN) - base[columns[l]]
    work = np.empty((7, len(columns)), np.int64)
    return min(constant + assign(square, len(rows), len(columns), work, _ENOUGH), _ENOUGH)


@kernel
def _members(sizes: Ints, most: int) -> Ints:
    members, count = np.empty(sizes.sum(), np.int64), 0
    for k in range(len(sizes)):
        for _ in range(min(sizes[k], most)):
            members[count], count = k, count + 1
    return members[:count]
