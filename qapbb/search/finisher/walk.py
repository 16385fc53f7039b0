"""Walks through the tree: the whole search, and the random probes that estimate its cost."""

from qapbb.arrays import Floats
from qapbb.assignment import Assignment
from qapbb.search.finisher.bounding import bound, descend
from qapbb.search.finisher.branching import branch, retire
from qapbb.search.finisher.inline import entry, inner
from qapbb.search.finisher.tree import Tree


@entry
def search(
    tree: Tree, matching: Assignment, m: int, limit: float, work: float, node_limit: int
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
        retire(tree, m, child)
        value = visit(tree, matching, m - 1, limit)
        nodes += 1
        spent += _work(m - 1, value <= limit)
        m -= value <= limit
    return m, nodes, spent


@entry
def probe(tree: Tree, matching: Assignment, limit: float, chances: Floats) -> tuple[float, float]:
    """An unbiased estimate of the work below the root (Knuth, 1975), and the work that it took.

    It follows one random path, which prefers the children with much room under the limit.
    """
    m = len(tree.constant) - 1
    estimate, spent, copies = 0.0, 0.0, 1.0
    while m > 1:
        chosen, chosen_weight, total = -1, 0.0, 0.0
        for child in range(tree.pending[m]):
            descend(tree, m, child)
            value = visit(tree, matching, m - 1, limit)
            spent += _work(m - 1, value <= limit)
            estimate += copies * _work(m - 1, value <= limit)
            if value <= limit:
                weight = (
                    0.01
                    + (
                        (limit - value)
                        / (limit - tree.child_bounds[m, tree.pending[m] - 1] + 1e-300)
                    )
                    ** 2
                )
                total += weight
                if chances[m, child] * total <= weight:
                    chosen, chosen_weight = child, weight
        if chosen < 0:
            break
        copies *= total / chosen_weight
        for child in range(chosen + 1, tree.pending[m]):
            retire(tree, m, child)
        descend(tree, m, chosen)
        m -= 1
        spent += _work(m, m > 0)
        if visit(tree, matching, m, limit) > limit:
            break
    return estimate, spent


@entry
def visit(tree: Tree, matching: Assignment, m: int, limit: float) -> float:
    """The bound of the node of size m. If that is within `limit`, its children are listed."""
    value = bound(tree, matching, m, limit)
    if value <= limit and m > 0:
        branch(tree, matching, m, value, limit)
    return value


@inner
def _work(m: int, branched: bool) -> float:
    """The nominal seconds of one node."""
    return (1e-7 + 6e-9 * m * m) * (2.5 if branched else 1.0)
