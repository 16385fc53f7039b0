"""A worker's side of the search: examine a node, then close it or replace it by its children."""

import math
from dataclasses import replace

from qapbb import heuristics
from qapbb.bounds.protocol import Bound
from qapbb.kernels.deadline import Deadline
from qapbb.reduction import symmetry
from qapbb.reduction.model import Model
from qapbb.search.branching import branch
from qapbb.search.cascade import Cascade
from qapbb.search.incumbent import Incumbent
from qapbb.search.visit import Visit
from qapbb.search.work import Node, Report, Tally, Task

_NODE_WORK = 2e-4
"""The nominal seconds that a node costs outside its bounds."""


def root_node(model: Model) -> Node:
    return Node((), -math.inf, math.factorial(model.root.size))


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
        self._cascade = Cascade(bound, model.root.size, memory, seconds, rounding)
        heuristics.warm_up()
        symmetry.warm_up()

    def run(self, task: Task, incumbent: Incumbent, deadline: Deadline) -> Report:
        stack, tally = list(reversed(task.nodes)), Tally()
        while stack and tally.nodes != task.node_limit and not deadline.expired():
            node = stack.pop()
            successors = []
            if node.bound <= incumbent.cutoff:
                visit = Visit(node, self._model, incumbent, deadline, tally, task.node_limit)
                successors = self._expand(visit)
            tally.closed_weight += node.weight - sum(other.weight for other in successors)
            stack += reversed(successors)
            if tally.work >= task.work:
                break
        return Report(tuple(reversed(stack)), incumbent.permutation, tally)

    def _expand(self, visit: Visit) -> list[Node]:
        """The open nodes that take the place of the one visited, the most promising first."""
        node, subproblem = visit.node, visit.subproblem
        visit.tally.nodes += 1
        visit.tally.visits += 1
        visit.tally.work += _NODE_WORK
        self._cascade.examine(visit)
        if visit.is_fathomed:
            return []
        if visit.deadline.expired():
            return [replace(node, bound=visit.bound)]

        facilities, locations = subproblem.facilities.tolist(), subproblem.locations.tolist()
        return [
            Node(
                (*node.fixings, (facilities[child.row], locations[child.column])),
                self._model.round_up(child.bound),
                node.weight // subproblem.size * child.copies,
                node.warm if visit.warm is None else visit.warm,
            )
            for child in branch(visit)
        ]
