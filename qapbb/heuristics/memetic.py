"""A population of solutions, each bred from two others and improved by tabu search."""

import itertools
import math
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from qapbb.heuristics.landscape import Landscape
from qapbb.heuristics.tabu import TabuSearch
from qapbb.heuristics.two_opt import descend
from qapbb.kernels.arrays import Ints
from qapbb.kernels.deadline import Deadline

_POPULATION = 16
"""The size of the first population."""

_NEAR = 0.1
"""Solutions that differ in no more than this share of their places count as copies."""


class _Member(NamedTuple):
    cost: float
    places: Ints


class LocalSearch:
    """A search that can be resumed, and that repeats for a given seed and amount of work.

    A population lives until it stops improving. The next is larger and walks for longer, so
    effort grows with the time given, which need not be known in advance.
    """

    def __init__(self, land: Landscape, seed: int) -> None:
        self._land = land
        self._rng = np.random.default_rng(seed)
        self._newcomer: Ints | None = None
        self._movers = int(np.count_nonzero(land.terrain.starts)) + 1
        first = land.grant(np.full(land.size, -1), self._rng)
        self._best = None if first is None else _Member(land.cost(first), first)
        self._slices = self._evolve() if first is not None and self._movers > 1 else iter(())

    def run(self, work: float, deadline: Deadline, start: Ints | None = None) -> Ints | None:
        """Go on for `work` nominal seconds, and return the best allowed permutation, if any.

        An allowed `start` that is better than everything so far is improved next, and so joins
        the population.
        """
        if start is not None and self._land.allows(places := self._land.places(start)):
            newcomer = _Member(self._land.cost(places), places)
            if self._record(newcomer):
                self._newcomer = places.copy()
        while work > 0 and not deadline.expired():
            spent = next(self._slices, None)
            if spent is None:
                break
            work -= spent
        return None if self._best is None else self._land.permutation(self._best.places)

    def _evolve(self) -> Iterator[float]:
        """The whole search, which yields the nominal seconds of each slice."""
        self._tabu = TabuSearch(self._land, self._rng)
        yield 1e-4 + 4e-8 * self._land.terrain.C.size
        for era in itertools.count():
            growth = math.sqrt(1 + era)
            steps = int(growth * max(4 * self._movers, 300))
            yield from self._live(int(growth * _POPULATION), steps)

    def _live(self, capacity: int, steps: int) -> Iterator[float]:
        """Fill a population and breed it, until its best has long stood still."""
        population: list[_Member] = []
        record, idle = math.inf, 0
        while idle < 10 * capacity:
            start, self._newcomer = self._newcomer, None
            if start is None:
                start = self._offspring(population if len(population) == capacity else [])
            child = yield from self._improve(start, steps)
            if len(population) < capacity:
                population.append(child)
            else:
                _compete(child, population, self._land)
            record, idle = (child.cost, 0) if child.cost < record else (record, idle + 1)

    def _offspring(self, parents: list[_Member]) -> Ints:
        """A uniform crossover of two parents, or a random solution without any."""
        n, rng = self._land.size, self._rng
        wishes = np.full(n, -1)
        if parents:
            mother, father = (parents[k].places for k in rng.permutation(len(parents))[:2])
            father = self._land.aligned(father, mother)
            wishes = np.where(rng.random(n) < 0.5, mother, father)
            # Parents that are alike would only breed copies, so their child is shaken.
            if (mother != father)[-self._movers :].mean() < 0.3:
                wishes[rng.random(n) < 0.3] = -1
        child = self._land.grant(wishes, rng)
        assert child is not None
        return child

    def _improve(self, p: Ints, steps: int) -> Generator[float, None, _Member]:
        """Tabu search from p, then exact 2-opt if the result is the best yet."""
        # Random data likes a short tenure and structured data a long one, so each walk draws one.
        shortest, longest = 12, 4 * max(self._movers, 3)
        tenure = int(shortest * (longest / shortest) ** self._rng.random())
        improved = False
        for work in self._tabu.walk(p, steps, tenure):
            cost = self._land.cost(p)
            improved |= self._record(_Member(cost, p.copy()))
            yield work
        if improved:
            yield from descend(self._land, p)
            cost = self._land.cost(p)
            self._record(_Member(cost, p))
        return _Member(cost, p)

    def _record(self, member: _Member) -> bool:
        """Keep `member` if it is the best yet."""
        better = self._best is None or member.cost < self._best.cost
        if better:
            self._best = member
        return better


def _compete(child: _Member, population: list[_Member], land: Landscape) -> None:
    """Let `child` replace a near copy of itself, or else the worst member, if it is no worse."""
    distances = land.distances(np.array([places for _, places in population]), child.places)
    rival = distances.argmin()
    if distances[rival] > _NEAR:
        rival = np.argmax([cost for cost, _ in population])
    if child.cost <= population[rival].cost:
        population[rival] = child
