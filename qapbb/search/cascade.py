"""Which bound runs at a node, and when its subtree goes whole to the finisher."""

import math
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qapbb import bounds
from qapbb.arrays import Floats, Ints
from qapbb.bounds import lifted
from qapbb.bounds.lifted.run import P
from qapbb.bounds.protocol import Bound, Certificate
from qapbb.deadline import Deadline
from qapbb.search.finisher import Finisher
from qapbb.search.work import Tally
from qapbb.subproblem import Subproblem

P.update(fin=1.0, split=0)
TINY = 4
"""Subproblems up to this size are enumerated, whatever the bound."""


@dataclass(eq=False)
class Visit:
    """One node's examination, and what it has proved so far."""

    subproblem: Subproblem
    bound: float
    warm: Any
    round_up: Callable[[float], float]
    cutoff: Callable[[], float]
    offer: Callable[[Ints], None]
    deadline: Deadline
    tally: Tally
    node_limit: int | None
    is_root: bool
    child_bounds: Floats = field(init=False)
    x: Floats | None = None
    x_is_lifted: bool = False

    def __post_init__(self) -> None:
        self.child_bounds = np.where(self.subproblem.allowed, -np.inf, np.inf)

    @property
    def fathomed(self) -> bool:
        return self.bound > self.cutoff() or self.bound == math.inf

    @property
    def settled(self) -> bool:
        return self.fathomed or self.deadline.expired()


class Cascade:
    def __init__(
        self, bound: str | Bound, size: int, memory: int, seconds: float | None,
        round_x: Callable[[Visit], None],
    ) -> None:
        self._finisher = Finisher(size)
        self._round = round_x
        self._only = None
        self._lifted_size = 0
        self._lifted_calls: Counter[int] = Counter()
        self._lifted_work: dict[int, float] = {}
        if bound != "auto":
            self._only = bounds.create(bound, size) if isinstance(bound, str) else bound
            return
        self._cheap = bounds.create("gilmore-lawler", size)
        if P["split"]:
            self._root_splitting = bounds.create("splitting", size, thorough=True)
            self._splitting = bounds.create("splitting", size)
        self._lifted_size = min(size, lifted.LARGEST)
        self._lifted = bounds.create("lifted", self._lifted_size)

    def examine(self, visit: Visit) -> None:
        m = visit.subproblem.size
        if m <= TINY and self._finish(visit, math.inf):
            return
        if self._only is not None:
            if self._only.name == "gilmore-lawler" and self._try_finishing(visit, 0.05):
                return
            self._apply(self._only, visit)
            return
        self._apply(self._cheap, visit)
        if visit.is_root and P["split"] and not visit.settled:
            self._apply(self._root_splitting, visit)
        price = self._lifted_work.get(m, 60 * lifted.iteration_work(m))
        if visit.settled or self._try_finishing(visit, P["fin"] * price):
            return
        if m <= self._lifted_size:
            work = self._apply(self._lifted, visit)
            visit.x_is_lifted = True
            self._lifted_work[m] = 0.8 * price + 0.2 * work

    def _apply(self, bound: Bound, visit: Visit) -> float:
        started, tally = time.perf_counter(), visit.tally
        tally.calls[bound.name] += 1
        certificate = bound.evaluate(visit.subproblem, visit.cutoff(), visit.warm, visit.deadline)
        tally.seconds[bound.name] = tally.seconds.get(bound.name, 0.0) + time.perf_counter() - started
        tally.work += certificate.work
        visit.bound = max(visit.bound, visit.round_up(certificate.value))
        if visit.fathomed:
            return certificate.work
        if certificate.reduced_costs is not None:
            np.maximum(visit.child_bounds, certificate.value + certificate.reduced_costs, out=visit.child_bounds)
        if certificate.warm is not None:
            visit.warm = certificate.warm
        if certificate.x is not None:
            visit.x = certificate.x
            self._round(visit)
        return certificate.work

    def _try_finishing(self, visit: Visit, price: float) -> bool:
        started = time.perf_counter()
        estimate = self._finisher.estimate(visit.subproblem, visit.cutoff(), price)
        visit.tally.seconds["est"] = visit.tally.seconds.get("est", 0.0) + time.perf_counter() - started
        visit.tally.work += estimate.spent
        return estimate.work <= price and self._finish(visit, 3 * price)

    def _finish(self, visit: Visit, work: float) -> bool:
        started = time.perf_counter()
        outcome = self._finisher.finish(
            visit.subproblem, visit.cutoff, visit.offer, work, visit.node_limit, visit.deadline
        )
        visit.tally.seconds["fin"] = visit.tally.seconds.get("fin", 0.0) + time.perf_counter() - started
        visit.tally.calls["fin"] += 1
        visit.tally.work += outcome.work
        visit.tally.nodes += max(0, outcome.nodes - 1)
        if outcome.finished:
            visit.bound = math.inf
        return outcome.finished
