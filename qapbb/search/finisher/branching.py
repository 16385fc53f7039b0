"""The children of a node that its bound did not close."""

import numpy as np

from qapbb.assignment import Assignment
from qapbb.search.finisher import lanes
from qapbb.search.finisher.inline import inner
from qapbb.search.finisher.lanes import WIDTH
from qapbb.search.finisher.tree import Tree

ROWS, COLUMNS = np.int64(0), np.int64(1)


@inner
def branch(tree: Tree, matching: Assignment, m: int, value: float, limit: float) -> None:
    """List the children of the node of size m, which has just been bounded by `value`."""
    for j in range(m):
        tree.duals[m, j] = matching.v[j]
    _find_detours(tree, matching, m)
    _score_pairs(tree, matching, m, value, limit)
    side, line = _best_line(tree, m)
    _list_children(tree, m, side, line)


@inner
def _find_detours(tree: Tree, matching: Assignment, m: int) -> None:
    """paths[j, k]: the least reduced cost of moving rows on from column j until one fills k.

    This is Floyd and Warshall's closure of the reduced costs, which are left in `costs`.
    """
    costs, paths = tree.costs, tree.paths
    for i in range(m):
        for j in range(0, m, WIDTH):
            duals = lanes.add(lanes.load(tree.duals, m, j), matching.u[i])
            reduced = lanes.subtract(lanes.load(costs, i, j), duals)
            reduced = lanes.where_less(reduced, 0.0, 0.0, reduced)
            lanes.store(reduced, costs, i, j)
            lanes.store(reduced, paths, matching.column_of[i], j)
    for via in range(m):
        for k in range(0, m, WIDTH):
            onward = lanes.load(paths, via, k)
            for j in range(m):
                through = lanes.add(paths[j, via], onward)
                lanes.store(lanes.minimum(through, lanes.load(paths, j, k)), paths, j, k)


@inner
def _score_pairs(tree: Tree, matching: Assignment, m: int, value: float, limit: float) -> None:
    """Turn `costs` into the cheapest assignment through each pair, and rule out the dear pairs.

    Each other pair adds a guess at the size of its subtree to the scores of its row and column.
    """
    costs, scores = tree.costs, tree.scores
    scale = 1.0 / (limit - value) if limit - value > 1e-300 else 0.0
    for j in range(m):
        scores[1, j] = 0.0
    for i in range(m):
        vacated, total = matching.column_of[i], 0.0
        for j in range(m):
            rise = costs[i, j] + tree.paths[j, vacated]
            dear = value + rise > limit
            left = 1.0 - rise * scale
            weight = 0.0 if dear else 0.05 + left * left
            costs[i, j] = np.inf if dear else value + rise
            tree.linear[m, i, j] = np.inf if dear else tree.linear[m, i, j]
            scores[1, j] += weight
            total += weight
        scores[0, i] = total


@inner
def _best_line(tree: Tree, m: int) -> tuple[int, int]:
    """The side and position with the least score. One whose entries are all equal comes last."""
    best, best_side, best_line = np.inf, 0, 0
    for side in range(2):
        for line in range(m):
            score = tree.scores[side, line]
            if tree.ranked[m, side, 0, line] == tree.ranked[m, side, m - 2, line]:
                score *= 1000.0
            if score < best:
                best, best_side, best_line = score, side, line
    return best_side, best_line


@inner
def _list_children(tree: Tree, m: int, side: int, line: int) -> None:
    """One child for each class of twins that is left in a line, in falling order of bounds."""
    children, bounds, across = tree.children, tree.child_bounds, 1 - side
    count = 0
    for k in range(m):
        value = tree.costs[k, line] if side else tree.costs[line, k]
        twin = _twin(tree, m, across, k)
        for child in range(count):
            if _twin(tree, m, across, children[m, child, across]) == twin:
                value = np.inf
        if value < np.inf:
            slot = count
            while slot > 0 and bounds[m, slot - 1] < value:
                bounds[m, slot] = bounds[m, slot - 1]
                children[m, slot, across] = children[m, slot - 1, across]
                slot -= 1
            bounds[m, slot], children[m, slot, across] = value, k
            children[m, count, side] = line
            count += 1
    tree.pending[m] = count


@inner
def retire(tree: Tree, m: int, child: int) -> None:
    """Rule out the twins of a child's pair: that child has a copy of each solution with one."""
    row = _twin(tree, m, ROWS, tree.children[m, child, 0])
    column = _twin(tree, m, COLUMNS, tree.children[m, child, 1])
    for i in range(m):
        if _twin(tree, m, ROWS, i) == row:
            for j in range(m):
                if _twin(tree, m, COLUMNS, j) == column:
                    tree.linear[m, i, j] = np.inf


@inner
def _twin(tree: Tree, m: int, side: int, position: int) -> int:
    return tree.twins[side, tree.labels[m, side, position]]
