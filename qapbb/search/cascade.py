"""Which bounds run at a node, and when its subtree goes whole to the finisher."""

import contextlib
import math
import time
from collections.abc import Iterator

from qapbb import bounds, heuristics
from qapbb.bounds import lifted
from qapbb.bounds.protocol import Bound
from qapbb.search.finisher import Finisher
from qapbb.search.visit import Visit

TINY = 4
"""Subproblems up to this size are enumerated, whatever the bound."""

_GILMORE_LAWLER = "gilmore-lawler"
_FINISHER_WORK = 0.05
"""The nominal seconds of a subtree that goes to the finisher when no dearer bound competes."""
_OVERRUN = 3
"""The finisher is abandoned once it has cost this many times what the other way would."""
_CALL_ITERATIONS = 80
"""About what a first call of the lifted bound needs to beat the splitting bound."""
_LAST_ITERATIONS = 10
"""The lifted bound stops within the time of this many iterations of a deadline."""
_QUICK_LIFT = 36
"""Above this size the lifted bound is slow to start, so the root's splitting runs to its end."""
_TRIAL_SHARE = 0.01
"""The splitting bound may lose this much of the lifted bound's work in showing that it pays."""


class Cascade:
    """Examines nodes with one bound, or with `auto`: cheap bounds before dear ones."""

    def __init__(
        self, bound: str | Bound, size: int, memory: int, seconds: float | None, rounding: bool
    ) -> None:
        self._finisher = Finisher(size)
        self._distrust = 1.0
        """A factor on the finisher's estimates, which rises each time that one proves too low."""
        self._rounding = rounding
        self._only: Bound | None = None
        if bound != "auto":
            self._only = bounds.create(bound, size) if isinstance(bound, str) else bound
            return
        self._largest_lifted = _largest_lifted(size, memory, seconds)
        self._gilmore_lawler = bounds.create(_GILMORE_LAWLER, size)
        self._splitting = bounds.create("splitting", size)
        self._root_splitting = bounds.create("splitting", size, thorough=True)
        self._lifted = bounds.create("lifted", self._largest_lifted)
        self._lifted_price: dict[int, float] = {}
        self._splitting_credit = 0.0

    def examine(self, visit: Visit) -> None:
        if visit.subproblem.size <= TINY and self._finish(visit, math.inf):
            return
        if self._only is None:
            self._examine_in_turn(visit)
            return
        self._apply(self._only, visit)
        if self._only.name == _GILMORE_LAWLER:
            self._try_finishing(visit, _FINISHER_WORK)
        self._round(visit)

    def _examine_in_turn(self, visit: Visit) -> None:
        m, is_root = visit.subproblem.size, not visit.node.fixings
        can_lift = m <= self._largest_lifted
        self._apply(self._gilmore_lawler, visit)
        if is_root:  # This gives a good bound and a solution soon, however the run ends.
            lifts_quickly = can_lift and m <= _QUICK_LIFT
            self._round(visit)
            self._apply(self._splitting if lifts_quickly else self._root_splitting, visit)
            self._round(visit)
        self._try_finishing(visit, self._price_of_lifting(m) if can_lift else _FINISHER_WORK)
        if not is_root and not can_lift:
            self._apply(self._splitting, visit)
        elif not is_root:
            self._split_on_credit(visit)
        if can_lift:
            self._lift(visit)
        if can_lift or not is_root:
            self._round(visit)

    def _price_of_lifting(self, m: int) -> float:
        return self._lifted_price.get(m, _CALL_ITERATIONS * lifted.typical_iteration(m))

    def _split_on_credit(self, visit: Visit) -> None:
        """Run the splitting bound before the lifted one, for as long as that saves work."""
        if self._splitting_credit > 0 and not visit.is_over:
            self._splitting_credit -= self._apply(self._splitting, visit)
            if visit.is_fathomed:  # It would have fallen to the lifted bound's first round.
                self._splitting_credit += 10 * lifted.typical_iteration(visit.subproblem.size)

    def _lift(self, visit: Visit) -> None:
        if visit.is_over:
            return
        m, work = visit.subproblem.size, self._apply(self._lifted, visit)
        if self._lifted_price:  # A run's first node branches anyhow, so that it gets on.
            _sit_out_the_end(visit)
        self._lifted_price[m] = 0.8 * self._price_of_lifting(m) + 0.2 * work
        self._splitting_credit += _TRIAL_SHARE * work

    def _apply(self, bound: Bound, visit: Visit) -> float:
        """Run a bound, and return its work. One that fails yields no information."""
        if visit.is_over:
            return 0.0
        visit.tally.calls[bound.name] += 1
        subproblem, warm = visit.subproblem, visit.node.warm
        try:
            with _timed(visit, bound.name):
                certificate = bound.evaluate(subproblem, visit.cutoff(), warm, visit.deadline)
            visit.accept(certificate)
        except Exception:
            visit.tally.failures[bound.name] += 1
            return 0.0
        visit.tally.work += certificate.work
        return certificate.work

    def _round(self, visit: Visit) -> None:
        """Look for a better solution near the node's fractional one."""
        if self._rounding and visit.x is not None and not visit.is_over:
            permutation = heuristics.round_and_polish(visit.subproblem, visit.x, visit.deadline)
            if permutation is not None:
                visit.offer(permutation)

    def _try_finishing(self, visit: Visit, price: float) -> None:
        """Search the whole subtree, if that seems to cost no more than `price`."""
        if visit.is_over:
            return
        with _timed(visit, _GILMORE_LAWLER):
            estimate = self._finisher.estimate(visit.subproblem, visit.cutoff(), price)
            visit.tally.work += estimate.spent
            if estimate.work * self._distrust <= price:
                before = visit.tally.nodes
                finished = self._finish(visit, _OVERRUN * price)
                self._distrust = max(1.0, self._distrust * (0.9 if finished else 2))
                visit.tally.calls[_GILMORE_LAWLER] += visit.tally.nodes - before

    def _finish(self, visit: Visit, work: float) -> bool:
        nodes_left = None if visit.node_limit is None else visit.node_limit - visit.tally.nodes
        outcome = self._finisher.finish(
            visit.subproblem, visit.cutoff, visit.offer, work, nodes_left, visit.deadline
        )
        visit.tally.work += outcome.work
        visit.tally.nodes += outcome.nodes
        if outcome.finished:
            visit.bound = math.inf
        return outcome.finished


def _sit_out_the_end(visit: Visit) -> None:
    """A bound that the deadline cut short is no ground to branch: a checkpoint would keep that."""
    last_moments = _LAST_ITERATIONS * lifted.typical_iteration(visit.subproblem.size)
    while not visit.is_over and visit.deadline.remaining() < last_moments + 0.05:
        time.sleep(0.005)


def _largest_lifted(size: int, memory: int, seconds: float | None) -> int:
    """The largest size at which a call of the lifted bound fits in the memory and the time."""
    m = min(size, lifted.LARGEST)
    while m and (
        lifted.memory_needed(m) > memory
        or (seconds is not None and _CALL_ITERATIONS * lifted.typical_iteration(m) > seconds)
    ):
        m -= 1
    return m


@contextlib.contextmanager
def _timed(visit: Visit, name: str) -> Iterator[None]:
    started, seconds = time.perf_counter(), visit.tally.seconds
    try:
        yield
    finally:
        seconds[name] = seconds.get(name, 0.0) + time.perf_counter() - started
