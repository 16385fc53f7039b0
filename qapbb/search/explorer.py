"""A worker's side of the search: examine a node, then close it or replace it by its children."""

import math
from dataclasses import replace

from qapbb.bounds.protocol import Bound
from qapbb.formats.proof import Frame
from qapbb.kernels.compiling import Kernels, prepare
from qapbb.kernels.deadline import Deadline
from qapbb.kernels.team import Team
from qapbb.reduction import symmetry
from qapbb.reduction.model import Model
from qapbb.search.branching import branch
from qapbb.search.cascade import Cascade, Means
from qapbb.search.incumbent import Incumbent
from qapbb.search.scribe import Scribe
from qapbb.search.visit import Visit, Watcher
from qapbb.search.work import Node, Report, Tally, Task

_NODE_WORK = 2e-4
"""The nominal seconds that a node costs outside its bounds."""


def root_node(model: Model) -> Node:
    return Node((), -math.inf, model.assignments())


class Explorer:
    """Runs tasks, on one thread. It may use `memory` bytes, in a run of at most `seconds`.

    The root, which has the machine to itself, may use `root_memory`. Tests turn `shortcuts` off,
    so that neither rounding nor enumeration can hide a wrong prune.
    """

    def __init__(
        self,
        model: Model,
        bound: str | Bound,
        *,
        memory: int,
        seconds: float | None,
        shortcuts: bool = True,
        root_memory: int = 0,
        team: Team | None = None,
        scribe: Scribe | None = None,
    ) -> None:
        self._model, self._scribe = model, scribe

        def of_a_block(block: Model, scribe: Scribe | None) -> Explorer:
            return Explorer(block, bound, memory=memory, seconds=seconds, scribe=scribe)

        means = Means(
            memory,
            max(memory, root_memory),
            math.inf if seconds is None else seconds,
            team or Team(),
        )
        self._cascade = Cascade(bound, model.root, means, shortcuts, of_a_block)

    def first_kernels(self) -> list[Kernels]:
        """Those that the root needs for certain. Any other is compiled when a node needs it."""
        return self._cascade.first_kernels()

    def all_kernels(self) -> list[Kernels]:
        """Those that any node is likely to need, for a worker that has no clock to stop."""
        return [*self._cascade.all_kernels(), symmetry.compiled]

    def run(
        self, task: Task, incumbent: Incumbent, deadline: Deadline, watcher: Watcher | None = None
    ) -> Report:
        stack, tally = list(reversed(task.nodes)), Tally()
        is_out_of_time = False
        frames: list[Frame] = []
        while stack and tally.nodes != task.node_limit and not deadline.expired():
            node = stack.pop()
            successors = []
            if node.bound <= incumbent.cutoff:
                visit = Visit(
                    node,
                    self._model,
                    incumbent,
                    deadline,
                    tally,
                    task.node_limit,
                    watcher,
                    self._scribe,
                )
                successors = self._expand(visit)
                visit.write_down()
                frames += visit.frames
                is_out_of_time = visit.is_cut_short
            tally.closed_weight += node.weight - sum(other.weight for other in successors)
            stack += reversed(successors)
            if tally.work >= task.work or is_out_of_time:
                break
        return Report(
            tuple(reversed(stack)), incumbent.permutation, tally, is_out_of_time, tuple(frames)
        )

    def _expand(self, visit: Visit) -> list[Node]:
        """The open nodes that take the place of the one visited, the most promising first."""
        visit.tally.nodes += 1
        visit.tally.visits += 1
        visit.tally.work += _NODE_WORK
        self._cascade.examine(visit)
        if visit.is_fathomed:
            return []
        prepare(symmetry.compiled, deadline=visit.deadline)
        if visit.is_over:
            return [replace(visit.node, bound=visit.bound)]
        return branch(visit)
