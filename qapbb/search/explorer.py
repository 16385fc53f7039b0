"""A worker's side of the search: examine a node, then close it or replace it by its children."""

import math

import numpy as np

from qapbb import heuristics
from qapbb.arrays import Ints
from qapbb.bounds.protocol import Bound
from qapbb.deadline import Deadline
from qapbb.model import Model
from qapbb.search import symmetry
from qapbb.search.branching import branch
from qapbb.search.cascade import Cascade, Visit
from qapbb.search.incumbent import Incumbent
from qapbb.search.work import Node, Report, Tally, Task

_NODE_WORK = 2e-4
"""The nominal seconds that a node costs outside its bounds."""


def root_node(model: Model) -> Node:
    return Node((), -math.inf, math.factorial(model.root.size), 1.0)


class Explorer:
    """Runs tasks, on one thread. It may use `memory` bytes, in a run of at most `seconds`."""

    def __init__(
        self,
        model: Model,
        bound: str | Bound,
        *,
        memory: int,
        seconds: float | None,
        rounding: bool = True,
    ) -> None:
        self._model = model
        self._rounding = rounding
        self._cascade = Cascade(bound, model.root.size, memory, seconds, self._round)
        heuristics.warm_up()
        symmetry.warm_up()

    def run(self, task: Task, incumbent: Incumbent, deadline: Deadline) -> Report:
        stack, tally = list(reversed(task.nodes)), Tally()
        while stack and not deadline.expired():
            nodes_left = None if task.node_limit is None else task.node_limit - tally.nodes
            if nodes_left == 0:
                break
            node = stack.pop()
            children = []
            if node.bound <= incumbent.cutoff:
                children = self._expand(node, incumbent, deadline, tally, nodes_left)
            tally.closed_weight += node.weight - sum(child.weight for child in children)
            tally.closed_share += 0.0 if children else node.share
            stack += reversed(children)
            if tally.work >= task.work:
                break
        return Report(tuple(reversed(stack)), incumbent.permutation, tally)

    def _expand(
        self,
        node: Node,
        incumbent: Incumbent,
        deadline: Deadline,
        tally: Tally,
        nodes_left: int | None,
    ) -> list[Node]:
        """The open nodes that replace `node`, the most promising first."""
        model = self._model
        subproblem = model.root.fix(node.fixings)

        def offer(permutation: Ints) -> None:
            incumbent.offer(model.complete(node.fixings, subproblem, permutation))

        tally.nodes += 1
        tally.work += _NODE_WORK
        if subproblem.size == 0:
            offer(np.arange(0))
            return []
        visit = Visit(
            subproblem,
            node.bound,
            node.warm,
            model.round_up,
            lambda: incumbent.cutoff,
            offer,
            deadline,
            tally,
            nodes_left,
            is_root=not node.fixings,
        )
        self._cascade.examine(visit)
        if visit.fathomed:
            return []
        if deadline.expired():
            return [Node(node.fixings, visit.bound, node.weight, node.share, node.warm)]

        children = sorted(branch(visit), key=lambda child: -child.effort)
        effort = sum(child.effort for child in children)
        facilities, locations = subproblem.facilities.tolist(), subproblem.locations.tolist()
        return [
            Node(
                (*node.fixings, (facilities[child.row], locations[child.column])),
                model.round_up(child.bound),
                node.weight // subproblem.size * child.copies,
                node.share * child.effort / effort,
                visit.warm,
            )
            for child in children
        ]

    def _round(self, visit: Visit) -> None:
        """Look for a better solution near the node's fractional one."""
        if self._rounding and visit.x is not None:
            permutation = heuristics.round_and_polish(visit.subproblem, visit.x, visit.deadline)
            if permutation is not None:
                visit.offer(permutation)
