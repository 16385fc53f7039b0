"""The lifted bound as the search sees it: when to certify, and when to stop."""

import functools
import math
import time
from typing import Any

import numpy as np

from qapbb.bounds.lifted import start
from qapbb.bounds.lifted.run import Run, iteration_work
from qapbb.bounds.lifted.state import State
from qapbb.bounds.protocol import Certificate
from qapbb.errors import InputError
from qapbb.kernels.deadline import Deadline
from qapbb.reduction.subproblem import Subproblem

LARGEST = 56
"""Beyond this size a certificate takes over a second, and could not be interrupted."""

_CERTIFICATE = 2.3
"""A certificate's cost, in iterations."""
_ROUND_WORK = 1e-3
_FIRST_ROUND = 6
_LATER_ROUND = 12
_FEWEST_ITERATIONS = 40
"""A node that is given up on still owes its children a good start."""
_PATIENCE = 6
"""Iterations a facility that a run may still need, at its present pace, to be worth going on."""
_COLD = 2.5
"""The two limits above are this much wider for a run without a parent."""
_MOST_ITERATIONS = 9
"""For each facility. Past that, children are as quick, and several threads can share them."""
_THOROUGH_ITERATIONS = 900


def typical_iteration(m: int) -> float:
    """The nominal seconds of one iteration at size m."""
    return iteration_work(m, start.full_rank(m, 8), 8)


def memory_needed(m: int) -> int:
    """The bytes that one call needs."""
    return 32 * (m * m + 1) ** 2


class Lifted:
    """Certified at any iteration.

    A thorough bound runs until it stalls. Any other gives up once branching seems cheaper.
    """

    name = "lifted"

    def __init__(self, size: int, *, thorough: bool = False) -> None:
        if size > LARGEST:
            raise InputError(
                f"the lifted bound takes at most {LARGEST} free locations, and this problem has "
                f"{size}: use the bound 'splitting'"
            )
        self._thorough = thorough
        _warm_up()

    def evaluate(
        self, subproblem: Subproblem, cutoff: float, warm: Any, deadline: Deadline
    ) -> Certificate:
        m = subproblem.size
        if deadline.remaining() <= 8 * typical_iteration(m):
            return Certificate(-math.inf)
        is_warm = isinstance(warm, State) and len(warm.facilities) == m + 1
        run = start.warm(subproblem, warm) if is_warm else start.cold(subproblem)
        value, reduced, work = -math.inf, None, run.work + _ROUND_WORK
        history = [(0, value)]
        while count := _advance(run, _round_length(history[-1][0]), deadline):
            work += (count + _CERTIFICATE) * run.work + _ROUND_WORK
            latest, its_reduced = run.certify()
            if latest > value:
                value, reduced = latest, its_reduced
            elif len(history) > 2 and value - latest > 0.1 * (value - history[1][1]):
                run.damping *= 1.3  # A fall like this is the start of an oscillation.
            if value > cutoff or not math.isfinite(latest):
                return Certificate(value, reduced, work=work)
            history.append((history[-1][0] + count, value))
            if self._is_done(history, cutoff, m, 1.0 if is_warm else _COLD):
                break
            run.rebalance()
        if deadline.remaining() <= 2 * run.work:
            return Certificate(value, reduced, run.solution(), work=work)
        return Certificate(value, reduced, run.solution(), run.state(), work + 2 * run.work)

    def _is_done(
        self, history: list[tuple[int, float]], cutoff: float, m: int, leeway: float
    ) -> bool:
        """Judge by the iterations done and the best value at each certificate."""
        done, value = history[-1]
        if len(history) < 4 or done < _FEWEST_ITERATIONS * leeway:
            return False
        then, earlier = history[-3]
        pace = (value - earlier) / (done - then)
        if self._thorough or cutoff == math.inf:
            return pace * done <= 2e-3 * (value - history[2][1]) or done > _THOROUGH_ITERATIONS
        too_slow = pace * _PATIENCE * m * leeway <= cutoff - value
        return too_slow or done > _MOST_ITERATIONS * m


def _round_length(done: int) -> int:
    """Most nodes fall at the first or second certificate. Later ones are spaced out."""
    return _LATER_ROUND + done // 7 if done else _FIRST_ROUND


def _advance(run: Run, count: int, deadline: Deadline) -> int:
    """Up to `count` iterations, leaving the time for a certificate. Returns how many ran."""
    done, each = 0, run.work
    while done < count:
        batch = min(count - done, 1 + int(0.03 / each))
        if deadline.remaining() <= (batch + 2 * _CERTIFICATE) * each:
            break
        started = time.monotonic()
        run.advance(batch)
        done, each = done + batch, (time.monotonic() - started) / batch
    return 0 if deadline.expired() else done


@functools.cache
def _warm_up() -> None:
    ones, order = 1 - np.eye(3), np.arange(3)
    root = Subproblem(ones, ones, ones, 0.0, np.ones((3, 3), dtype=bool), order, order)
    run = start.cold(root)
    run.advance(1)
    run.certify()
    start.warm(root.fix([(0, 0)]), run.state())
