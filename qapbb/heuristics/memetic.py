"""A population of solutions, each bred from two others and improved by tabu search."""

import itertools
import math
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from qapbb.arrays import Ints
from qapbb.deadline import Deadline
from qapbb.heuristics.landscape import grant, landscape
from qapbb.heuristics.tabu import TabuSearch
from qapbb.heuristics.two_opt import descend
from qapbb.subproblem import Subproblem

_POPULATION = 12
_STEPS = 4
_TEN = 1
_NEAR = 0.1


class _Member(NamedTuple):
    cost: float
    permutation: Ints


class LocalSearch:
    """A search that can be resumed, and that repeats for a given seed and amount of work.

    A population lives until it stops improving. The next is larger and walks for longer, so
    effort grows with the time given, which need not be known in advance.
    """

    def __init__(self, subproblem: Subproblem, seed: int) -> None:
        self._subproblem = subproblem
        self._rng = np.random.default_rng(seed)
        self._population: list[_Member] = []
        first = grant(np.full(subproblem.size, -1), subproblem.allowed, self._rng)
        self._best = None if first is None else _Member(subproblem.cost(first), first)
        self._slices = self._evolve() if first is not None and len(first) > 1 else iter(())

    def run(self, work: float, deadline: Deadline, start: Ints | None = None) -> Ints | None:
        """Go on for `work` nominal seconds, and return the best allowed permutation, if any.

        An allowed `start` that is better than everything so far joins the population.
        """
        if start is not None and self._subproblem.allowed[np.arange(len(start)), start].all():
            newcomer = _Member(self._subproblem.cost(start), np.array(start, np.int64))
            if self._record(newcomer):
                self._population.append(newcomer)
        while work > 0 and not deadline.expired():
            spent = next(self._slices, None)
            if spent is None:
                break
            work -= spent
        return None if self._best is None else self._best.permutation.copy()

    def _evolve(self) -> Iterator[float]:
        """The whole search, which yields the nominal seconds of each slice."""
        self._landscape = landscape(self._subproblem)
        self._tabu = TabuSearch(self._landscape, self._rng)
        for era in itertools.count():
            growth = math.sqrt(1 + era)
            steps = int(growth * max(_STEPS * self._subproblem.size, 300))
            yield from self._live(int(growth * _POPULATION), steps)
            self._population.clear()

    def _live(self, capacity: int, steps: int) -> Iterator[float]:
        """Fill a population and breed it, until its best has long stood still."""
        record, idle = math.inf, 0
        while idle < 10 * capacity:
            parents = self._population if len(self._population) >= capacity else []
            child = yield from self._improve(self._offspring(parents), steps)
            self._admit(child, capacity)
            record, idle = (child.cost, 0) if child.cost < record else (record, idle + 1)

    def _offspring(self, parents: list[_Member]) -> Ints:
        """A uniform crossover of two parents, or a random permutation without any."""
        n, rng = self._subproblem.size, self._rng
        wishes = np.full(n, -1)
        if parents:
            mother, father = (parents[k].permutation for k in rng.permutation(len(parents))[:2])
            wishes = np.where(rng.random(n) < 0.5, mother, father)
            if (mother != father).mean() < 0.3:
                wishes[rng.random(n) < 0.3] = -1
        child = grant(wishes, self._subproblem.allowed, rng)
        assert child is not None
        return child

    def _improve(self, p: Ints, steps: int) -> Generator[float, None, _Member]:
        """Tabu search from p, then exact 2-opt if the result is the best yet."""
        tenure = 4 + int(_TEN * len(p) * 8 ** -self._rng.random())
        improved = False
        for work in self._tabu.walk(p, steps, tenure):
            cost = self._subproblem.cost(p)
            improved |= self._record(_Member(cost, p.copy()))
            yield work
        if improved:
            yield from descend(self._landscape, p)
            cost = self._subproblem.cost(p)
            self._record(_Member(cost, p))
        return _Member(cost, p)

    def _record(self, member: _Member) -> bool:
        """Keep `member` if it is the best yet."""
        better = self._best is None or member.cost < self._best.cost
        if better:
            self._best = member
        return better

    def _admit(self, child: _Member, capacity: int) -> None:
        """Let `child` compete with a near copy of itself, or else with the worst member."""
        population = self._population
        if len(population) < capacity:
            population.append(child)
            return
        distances = (np.array([p for _, p in population]) != child.permutation).mean(axis=1)
        rival = distances.argmin()
        if distances[rival] > _NEAR:
            rival = np.argmax([cost for cost, _ in population])
        if child.cost <= population[rival].cost:
            population[rival] = child
