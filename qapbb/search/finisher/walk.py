"""Walks through the tree: the whole search, and the random probes that estimate its cost."""

import numpy as np

from qapbb.kernels.arrays import Floats
from qapbb.kernels.jit import inline, lean
from qapbb.search.finisher import branching, lanes
from qapbb.search.finisher.bounding import descend, price
from qapbb.search.finisher.matching import Matching, solve
from qapbb.search.finisher.tree import Tree


@lean
def search(
    tree: Tree, matching: Matching, m: int, limit: float, work: float, node_limit: int
) -> tuple[int, int, float]:
    """Go on from the node of size m until a solution, the end, or the end of a budget.

    Returns the size to go on from, the nodes and the work. Size 0 means that the path is a solution
    and the search goes on from size 1; a size above the root's means that it is over.
    """
    root, nodes, spent = len(tree.constant) - 1, 0, 0.0
    while 0 < m <= root:
        child = tree.pending[m] - 1
        if child < 0 or tree.child_bounds[m, child] > limit:
            m += 1
            continue
        if nodes >= node_limit or spent >= work:
            break
        tree.pending[m] = child
        descend(tree, m, child)
        branching.retire(tree, m, child)
        value = visit(tree, matching, m - 1, limit)
        nodes += 1
        spent += _work(m - 1, value <= limit)
        m -= value <= limit
    return m, nodes, spent


@lean
def probe(
    tree: Tree, matching: Matching, limit: float, chances: Floats, enough: float, work: float
) -> tuple[float, float]:
    """An unbiased estimate of the work below the root (Knuth, 1975), and the work that it took.

    It follows one random path, which prefers the children with much room under the limit. It ends
    once the estimate is `enough`, and gives infinity if the path alone takes more than `work`.
    """
    m = len(tree.constant) - 1
    estimate, spent, copies = 0.0, 0.0, 1.0
    while m > 1 and tree.pending[m] > 0 and estimate < enough:
        chosen, chosen_weight, total = -1, 0.0, 0.0
        most_room = limit - tree.child_bounds[m, tree.pending[m] - 1]
        for child in range(tree.pending[m]):
            descend(tree, m, child)
            room = limit - visit(tree, matching, m - 1, limit)
            spent += _work(m - 1, room >= 0)
            estimate += copies * _work(m - 1, room >= 0)
            if spent > work:
                return np.inf, spent
            if room >= 0:
                weight = 0.01 + (room / most_room if room < most_room else 1.0) ** 3
                total += weight
                if chances[m, child] * total <= weight:
                    chosen, chosen_weight = child, weight
        if chosen < 0:
            break
        copies *= total / chosen_weight
        for child in range(chosen + 1, tree.pending[m]):
            branching.retire(tree, m, child)
        descend(tree, m, chosen)
        m -= 1
        spent += _work(m, m > 0)
        if visit(tree, matching, m, limit) > limit:
            break
    return estimate, spent


@lean
def visit(tree: Tree, matching: Matching, m: int, limit: float) -> float:
    """The bound of the node of size m, and its children; or infinity if it is above `limit`."""
    price(tree, matching.costs, m)
    for j in range(0, m, lanes.WIDTH):
        lanes.store(lanes.load(tree.duals, m, j), matching.v, j)
    room = limit - tree.constant[m]
    value = solve(matching, m, room)
    if value > room:
        return np.inf
    value += tree.constant[m]
    branching.find_detours(tree, matching, m)
    branching.measure_spreads(tree, m)
    branching.score_pairs(tree, matching, m, value, limit)
    side, line = branching.best_line(tree, m)
    branching.list_children(tree, matching.costs, m, side, line, limit)
    return value


@inline
def _work(m: int, branched: bool) -> float:
    """The nominal seconds of one node."""
    return (1.5e-7 + (6e-9 + 1e-10 * m) * m * m) * (2.0 if branched else 1.0)
