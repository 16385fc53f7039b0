"""The doubly nonnegative relaxation of Zhao, Karisch, Rendl and Wolkowicz (1998)."""

import math
import time
from typing import Any

import numpy as np

from qapbb.bounds.lifted.run import P, Run
from qapbb.bounds.lifted.state import State
from qapbb.bounds.protocol import Certificate
from qapbb.deadline import Deadline
from qapbb.errors import InputError
from qapbb.subproblem import Subproblem

LARGEST = 64
"""Beyond this size one iteration takes seconds, and could not be interrupted."""

P.update(first=6, every=12, grow=.15, pat=6, least=40, rootpat=3)
STATS = []


def iteration_work(m: int) -> float:
    """The nominal seconds of one iteration."""
    return 4e-5 + 2.2e-9 * m**4 + 1.1e-11 * m**6


def memory(m: int) -> int:
    """The bytes that one call needs."""
    return 28 * (m * m + 1) ** 2


class Lifted:
    name = "lifted"

    def __init__(self, size: int, *, thorough: bool = False) -> None:
        if size > LARGEST:
            raise InputError(
                f"the lifted bound takes at most {LARGEST} free facilities, and this problem has "
                f"{size}: use the bound 'splitting'"
            )
        self._thorough = thorough
        _warm_up()

    def evaluate(
        self, subproblem: Subproblem, cutoff: float, warm: Any, deadline: Deadline
    ) -> Certificate:
        m = subproblem.size
        parent = warm if isinstance(warm, State) and len(warm.facilities) == m + 1 else None
        run = Run(subproblem, parent)
        value, reduced = -math.inf, np.zeros((m, m))
        history = []
        done, work = 0, 4 * iteration_work(m) + 5e-4
        while True:
            count = P["first"] if not done else int(P["every"] + P["grow"] * done)
            if not _advance(run, count, deadline):
                break
            done += count
            work += (count + 4) * iteration_work(m) + 5e-4
            found = run.certify()
            if found[0] > value:
                value, reduced = found
            if value > cutoff:
                STATS.append((m, done, 1))
                return Certificate(value, work=work)
            history.append((done, value))
            if self._stalled(history, cutoff, m, parent is None):
                break
            run.rebalance()
        STATS.append((m, done, 0))
        if not done:
            return Certificate(value, work=work)
        x = run.x
        if run.transposed:
            x, reduced = x.T, reduced.T
        return Certificate(value, reduced, x, run.state(), work)

    def _stalled(self, history, cutoff, m, cold):
        done, value = history[-1]
        if done < P["least"] * (2 if cold else 1) or len(history) < 3:
            return False
        then, earlier = history[-3]
        if not math.isfinite(earlier):
            return True
        rate = (value - earlier) / (done - then)
        if self._thorough or cutoff == math.inf:
            return rate * done <= 1e-3 * (value - history[1][1])
        return rate * P["pat"] * m * (P["rootpat"] if cold else 1) <= cutoff - value


def _advance(run: Run, count: int, deadline: Deadline) -> bool:
    step = iteration_work(run.m)
    batch = max(1, int(0.05 / step))
    for done in range(0, count, batch):
        if deadline.remaining() <= 4 * step:
            return False
        run.advance(min(batch, count - done))
    return True


def _warm_up() -> None:
    ones = 1 - np.eye(4)
    order = np.arange(4)
    root = Subproblem(ones, ones, ones, 0.0, np.ones((4, 4), dtype=bool), order, order)
    run = Run(root, None)
    run.advance(1)
    run.certify()
    Run(root.fix([(0, 0)]), run.state())
