"""The finisher: a compiled depth-first search on the Gilmore-Lawler bound, for whole subtrees."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qapbb.kernels.arrays import Ints
from qapbb.kernels.deadline import Deadline
from qapbb.reduction.subproblem import Subproblem
from qapbb.search.finisher import walk
from qapbb.search.finisher.tree import Root

LARGEST = 128
"""Memory grows as the cube of the size, and is 50 MB here."""

_SLICE = 0.01
"""The nominal seconds between two looks at the cutoff and the deadline."""
_OFFER_WORK = 5e-5
_PROBE_WORK = 1e-5
_FEWEST_PROBES = 4


class Estimate(NamedTuple):
    work: float
    """The nominal seconds that finishing would take."""
    spent: float
    """Those that the estimate took."""


class Outcome(NamedTuple):
    finished: bool
    """Whether each solution within the last cutoff was offered, or a twin of it."""
    nodes: int
    """Not counting the subproblem itself."""
    work: float


class Finisher:
    """Searches subproblems up to `size` to the end. Making one compiles it."""

    def __init__(self, size: int) -> None:
        self._largest = min(size, LARGEST)
        zeros, indices = np.zeros((1, 1)), np.arange(1)
        tiny = Subproblem(zeros, zeros, zeros, 0.0, zeros == 0, indices, indices)
        root = Root(tiny)
        walk.visit(root.tree, root.matching, 1, 0.0)
        walk.probe(root.tree, root.matching, 0.0, zeros, 0.0, 0.0)
        walk.search(root.tree, root.matching, 1, 0.0, 0.0, 0)

    def estimate(self, subproblem: Subproblem, cutoff: float, ceiling: float) -> Estimate:
        """Guess the work of `finish`. Far above `ceiling`, the guess says no more than that."""
        m = subproblem.size
        if not 0 < m <= self._largest:
            return Estimate(math.inf if m else 0.0, 0.0)
        root, setup = Root(subproblem), _setup_work(m)
        limit = root.limit(cutoff)
        if walk.visit(root.tree, root.matching, m, limit) > limit:
            return Estimate(setup, setup)
        work, spent = _average_probes(root, limit, float(ceiling))
        return Estimate(setup + work, setup + spent)

    def finish(
        self,
        subproblem: Subproblem,
        cutoff: Callable[[], float],
        offer: Callable[[Ints], object],
        work: float,
        node_limit: int | None,
        deadline: Deadline,
    ) -> Outcome:
        """Offer the solutions within `cutoff()`, which may fall, until done or a budget ends."""
        m = subproblem.size
        if m == 0 and subproblem.constant <= cutoff():
            offer(np.arange(0))
        if not 0 < m <= self._largest:
            return Outcome(m == 0, 0, 0.0)
        root, nodes, spent = Root(subproblem), 0, _setup_work(m)
        most = 2**62 if node_limit is None else min(node_limit, 2**62)
        limit = root.limit(cutoff())
        if walk.visit(root.tree, root.matching, m, limit) > limit:
            return Outcome(True, nodes, spent)
        size = m
        while True:
            budget = min(_SLICE, work - spent), most - nodes
            size, more, effort = walk.search(root.tree, root.matching, size, limit, *budget)
            nodes, spent = nodes + more, spent + effort
            if size == 0:
                offer(root.permutation())
                size, spent = 1, spent + _OFFER_WORK
            elif size > m or spent >= work or nodes >= most:
                return Outcome(size > m, nodes, spent)
            if deadline.expired():
                return Outcome(False, nodes, spent)
            limit = root.limit(cutoff())


def _average_probes(root: Root, limit: float, ceiling: float) -> Estimate:
    """Probe until that has cost 3% of the answer or of `ceiling`, or the answer is far above it."""
    tree, m = root.tree, root.subproblem.size
    random, linear = np.random.default_rng(0), tree.linear[m].copy()
    longest = min(0.1 * ceiling + _setup_work(m), 0.1)
    probes, total, spent = 0, 0.0, 0.0
    while probes < _FEWEST_PROBES or spent < 0.03 * min(ceiling, total / probes, 2.0):
        enough = ceiling * (probes + 20) - total
        chances = random.random((m + 1, m))
        guess, work = walk.probe(tree, root.matching, limit, chances, enough, longest)
        tree.linear[m] = linear
        probes, total, spent = probes + 1, total + guess, spent + work + _PROBE_WORK
        if guess >= enough:
            break
    return Estimate(total / probes, spent)


def _setup_work(m: int) -> float:
    return 1.5e-4 + 1e-7 * m**2
