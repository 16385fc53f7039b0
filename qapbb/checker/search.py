"""A depth-first search on the Gilmore-Lawler bound, for the subtrees that the solver finished so.

Level m holds a node with m rows left. Columns may be spare, and pairs are ruled out as it goes.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from qapbb.checker.arithmetic import FORBIDDEN, HALF, Floats, Ints, add_products, is_exact, kernel
from qapbb.checker.assignment import INDEX, ROW_OF, U, V, assign
from qapbb.checker.file import require
from qapbb.checker.node import Node

_MOST_ENTRIES = 170**3
_SLICE = 20_000
_RULED_OUT = FORBIDDEN // 2
"""A forbidden pair stays above this, whatever is added to it."""


class _Problem(NamedTuple):
    A: Ints
    B: Ints
    """Between lines."""
    lines: Ints
    """[side, member]"""
    heaviest: Ints
    """[row, rank]: the other rows, by falling flow."""
    extremes: Ints
    """[nearest or farthest, column, rank]: other columns."""
    is_exact: bool


class _Path(NamedTuple):
    members: Ints
    """[level, side, position]"""
    linear: Ints
    """[level, row, column]"""
    children: Ints
    """[level, child, side]: positions. The last is tried first."""
    counts: Ints
    """[level]: its columns, its children that are left, and its constant."""
    is_taken: Ints
    """[side, member]"""


class _Scratch(NamedTuple):
    cost: Ints
    work: Ints
    flows: Ints
    ranked: Ints
    detours: Ints
    scores: Floats


_WIDTH, _LEFT, _CONSTANT = range(3)


def suspects(node: Node, limit: int, go_on: Callable[[int], bool]) -> Iterator[Ints]:
    """Each plan that may cost no more than `limit`, as the kinds [side, member] that meet."""
    rows, columns, A, lines = node.rows, node.columns, node.rows.matrix, node.rows.lines
    idle = int(rows.sizes.argmax())
    is_idle = not (A[idle].any() or A[:, idle].any() or node.C[idle].any())
    placed = (
        np.flatnonzero(lines != idle)
        if is_idle and len(A) > 1
        else np.arange(1 if is_idle else len(lines))
    )
    seats = columns.some_of_each(m := len(placed))
    require(m * m * (n := len(seats)) <= _MOST_ENTRIES, "a subtree is too large to search")
    both = np.zeros((2, n), np.int64)
    both[0, :m], both[1] = lines[placed], columns.lines[seats]
    orders = rows.extremes(placed, m - 1)[1], np.array(columns.extremes(seats, m - 1))
    matrices = (np.ascontiguousarray(side.matrix) for side in (rows, columns))
    problem = _Problem(next(matrices), next(matrices), both, *orders, is_exact(A, columns.matrix))
    shapes = (m + 1, 2, n), (m + 1, m, n), (m + 1, n, 2), (m + 1, 3), (2, n)
    path = _Path(*(np.zeros(shape, np.int64) for shape in shapes))
    path.members[m], path.linear[m] = np.arange(n), node.C[np.ix_(both[0, :m], both[1])]
    path.counts[m] = n, 0, node.constant
    cost, work, flows, ranked, detours = (
        np.zeros(shape, np.int64) for shape in ((m, n), (7, n), (m, m), (2, m, n), (m + 1, m + 1))
    )
    arrays = problem, path, _Scratch(cost, work, flows, ranked, detours, np.zeros((4, n)))
    level = m if _visit(*arrays, m, limit) else m + 1
    while level <= m:
        level, nodes = _walk(*arrays, level, limit)
        require(go_on(nodes), "a subtree takes far more nodes than its record says")
        if level == 0:
            ends = path.children[np.arange(1, m + 1), path.counts[1:, _LEFT]]
            pairs = np.take_along_axis(path.members[1:], ends[:, :, None], axis=2)[:, :, 0]
            chosen = zip((rows, columns), (placed[pairs[:, 0]], seats[pairs[:, 1]]), strict=True)
            yield np.array(
                [np.append(side.kinds[k], np.delete(side.kinds, k)) for side, k in chosen]
            )
            level = 1


@kernel
def _walk(problem: _Problem, path: _Path, scratch: _Scratch, m: int, limit: int) -> tuple[int, int]:
    """Go on from level m for a while. Level 0 is a whole plan, and above the top is the end."""
    nodes = 0
    while 0 < m < len(path.counts) and nodes < _SLICE:
        if not path.counts[m, _LEFT]:
            m += 1
            continue
        child = path.counts[m, _LEFT] = path.counts[m, _LEFT] - 1
        i, j = path.children[m, child, 0], path.children[m, child, 1]
        if path.linear[m, i, j] < _RULED_OUT:
            _descend(problem, path, scratch, m, i, j)
            nodes += 1
            m -= m == 1 or _visit(problem, path, scratch, m - 1, limit)
    return m, nodes


@kernel
def _descend(problem: _Problem, path: _Path, scratch: _Scratch, m: int, i: int, j: int) -> None:
    """Make the child, in the columns that are still of use. Then rule out its pair's twins."""
    A, B, lines, members, linear = problem.A, problem.B, problem.lines, path.members, path.linear
    row, column = lines[0, members[m, 0, i]], lines[1, members[m, 1, j]]
    kept, links, n = scratch.work[0], scratch.work[1:3], 0
    for l in range(path.counts[m, _WIDTH]):
        least = FORBIDDEN
        for k in range(m):
            least = min(least, linear[m, k, l])
        if l != j and least < _RULED_OUT:
            member = members[m - 1, 1, n] = members[m, 1, l]
            kept[n], links[0, n], links[1, n] = (
                l,
                B[lines[1, member], column],
                B[column, lines[1, member]],
            )
            n += 1
    for k in range(m - 1):
        source, out = k + (k >= i), linear[m - 1, k]
        member = members[m - 1, 0, k] = members[m, 0, source]
        for l in range(n):
            out[l] = linear[m, source, kept[l] & INDEX]
        for way, flow in enumerate((A[lines[0, member], row], A[row, lines[0, member]])):
            if flow:
                add_products(flow, links[way], problem.is_exact, out, n)
    path.counts[m - 1, _WIDTH] = n
    path.counts[m - 1, _CONSTANT] = path.counts[m, _CONSTANT] + linear[m, i, j]
    for k in range(m):
        for l in range(path.counts[m, _WIDTH] if lines[0, members[m, 0, k]] == row else 0):
            if lines[1, members[m, 1, l]] == column:
                linear[m, k, l] = FORBIDDEN


@kernel
def _visit(problem: _Problem, path: _Path, scratch: _Scratch, m: int, limit: int) -> bool:
    """Bound a node, rule out its dear pairs, and list its children, unless it is closed."""
    n, room, cost = path.counts[m, _WIDTH], limit - path.counts[m, _CONSTANT], scratch.cost
    if n < m:
        return False
    _price(problem, path, scratch, m, n)
    room -= assign(cost, m, n, scratch.work, room)
    if room < 0:
        return False
    _through_each_pair(scratch, m, n)
    for i in range(m):
        for j in range(n):
            path.linear[m, i, j] = FORBIDDEN if cost[i, j] > room else path.linear[m, i, j]
    # Every row has a place. So has every column, if none is spare.
    side, line = _choose(scratch, m, n, room, path.linear.shape[1] == path.linear.shape[2])
    for k in range(n):
        path.children[m, k, side], path.children[m, k, 1 - side] = line, n - 1 - k
    path.counts[m, _LEFT] = n
    return True


@kernel
def _price(problem: _Problem, path: _Path, scratch: _Scratch, m: int, n: int) -> None:
    """The Gilmore-Lawler costs. A row's flows are kept in falling order."""
    A, B, lines, is_taken, flows = problem.A, problem.B, problem.lines, path.is_taken, scratch.flows
    for member in range(is_taken.shape[1]):
        is_taken[0, member] = is_taken[1, member] = 0
    for level in range(m + 1, len(path.counts)):
        for side in range(2):
            position = path.children[level, path.counts[level, _LEFT], side]
            is_taken[side, path.members[level, side, position]] = 1
    ways = 1
    for i in range(m):
        own, rank = path.members[m, 0, i], 0
        for k in range(problem.heaviest.shape[1]):
            other = problem.heaviest[own, k] & INDEX
            flows[i, rank] = A[lines[0, own] & INDEX, lines[0, other] & INDEX]
            rank += 1 - is_taken[0, other]
        ways = 2 if m > 1 and flows[i, m - 2] < 0 else ways
    for way in range(ways):
        for j in range(n):
            own, rank = path.members[m, 1, j] & INDEX, 0
            for k in range(problem.extremes.shape[2]):
                other = problem.extremes[way, own, k] & INDEX
                scratch.ranked[way, rank, j] = B[lines[1, own] & INDEX, lines[1, other] & INDEX]
                rank = (rank + 1 - is_taken[1, other]) & INDEX
                if rank == m - 1:
                    break
    for i in range(m):
        out = scratch.cost[i]
        for j in range(n):
            out[j] = path.linear[m, i, j]
        for rank in range(m - 1):
            flow = flows[i, rank]
            way, place = (0, rank) if flow > 0 else (1, m - 2 - rank)
            if flow:
                add_products(flow, scratch.ranked[way, place], problem.is_exact, out, n)


@kernel
def _through_each_pair(scratch: _Scratch, m: int, n: int) -> None:
    """Replace each cost by the least that an assignment with that pair adds to the dual value.

    That is a sum of reduced costs, and of -v for each empty column. Row i at column j displaces
    its holder, and so on until one takes the column that i left. Holder m stands for emptiness.
    """
    cost, work, detours = scratch.cost, scratch.work, scratch.detours
    for k in range(m + 1):
        for t in range(m + 1):
            detours[k, t] = 0 if k == t else FORBIDDEN
    matched = 0
    for j in range(n):
        holder = work[ROW_OF, j] = m if work[ROW_OF, j] < 0 else work[ROW_OF, j]
        matched += holder < m
        detours[m, holder] = min(detours[m, holder], -work[V, j])
        for k in range(m):
            cost[k, j] = min(cost[k, j] - work[U, k] - work[V, j], FORBIDDEN)
            detours[k, holder] = min(detours[k, holder], cost[k, j])
    assert matched == m
    for via in range(m + 1):
        for k in range(m + 1):
            first = detours[k, via]
            for t in range(m + 1):
                detours[k, t] = min(detours[k, t], first + detours[via, t])
    for j in range(n):
        for i in range(m):
            cost[i, j] += detours[work[ROW_OF, j] & INDEX, i]


@kernel
def _choose(scratch: _Scratch, m: int, n: int, room: int, is_square: bool) -> tuple[int, int]:
    """The line whose subtrees promise to be smallest. Only the time depends on this."""
    scores, flows, ranked, others = scratch.scores, scratch.flows, scratch.ranked, max(m - 1, 1)
    for j in range(n):
        scores[1, j] = 0.0
        scores[2, j] = (
            (ranked[0, (others - 1) * 4 // 5, j] - ranked[0, 0, j]) / 4.0**HALF / (room + 1)
        )
    best, best_side, best_line = np.inf, 0, 0
    for i in range(m):
        total = squares = weight = score = 0.0
        for rank in range(m - 1):
            flow = float(flows[i, rank])
            total, squares, weight = total + flow, squares + flow * flow, weight + abs(flow)
        spread = np.sqrt(abs(squares - (total * total / others if is_square else 0.0)))
        for j in range(n):
            if scratch.cost[i, j] <= room:
                lift = spread * scores[2, j]
                left = max(0.0, 1 - scratch.cost[i, j] / (room + 1) - 1.2 * lift)
                size = ((0.15 if is_square else 0.6) + left * left) / (1 + 0.3 * lift)
                score, scores[1, j] = score + size, scores[1, j] + size
        score = np.log(score + 1e-300)
        score += (0 if spread else 30) if is_square else -0.28 * m * np.log(weight + 1e-300)
        if score < best:
            best, best_side, best_line = score, 0, i
    for j in range(n if is_square else 0):
        score = np.log(scores[1, j] + 1e-300) + 30 * (ranked[0, 0, j] == ranked[0, others - 1, j])
        if score < best:
            best, best_side, best_line = score, 1, j
    return best_side, best_line
