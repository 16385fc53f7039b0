"""The lifted bound as the search sees it: when to certify, and when to stop."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from qapbb.bounds.lifted import start
from qapbb.bounds.lifted.run import Run, iteration_work
from qapbb.bounds.lifted.state import State
from qapbb.bounds.native import Native, Quote, in_classes
from qapbb.bounds.protocol import Certificate
from qapbb.kernels import transport
from qapbb.kernels.arrays import Floats
from qapbb.kernels.compiling import kernels
from qapbb.kernels.deadline import Deadline
from qapbb.reduction.grouped import Grouped
from qapbb.reduction.side import Side, Table
from qapbb.reduction.subproblem import Subproblem

_LARGEST = 56
"""Beyond the order of this size, a certificate takes over a second and cannot be interrupted."""

_GAIN_WEIGHT = 2.0
_GAIN_WEIGHT_OF_CLASSES = 2.5
_CALL_ITERATIONS = 80
"""About what a first call needs to beat the splitting bound."""
_STRIDE = 10
"""A call may end this many iterations before its deadline."""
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


class Lifted(Native):
    """Certified at any iteration.

    A thorough bound runs until it stalls. Any other gives up once branching seems cheaper.
    """

    name = "lifted"
    refusal = (
        f"the lifted bound takes at most {_LARGEST} free locations, or more if many are alike or "
        "spare: use the bound 'splitting'"
    )

    def __init__(self, *, thorough: bool = False) -> None:
        self._thorough = thorough

    def quote(self, subproblem: Grouped) -> Quote:
        m, classes = subproblem.size, min(subproblem.C.shape)
        if classes * m > _LARGEST**2:
            return Quote(math.inf, 0, ())
        each = iteration_work(classes, m, start.full_rank(classes, m, 8), 8)
        certifying = certifying_squares if classes == m else certifying_classes
        needed = [iterating, certifying, *transport.needed(subproblem.sizes)]
        memory = 32 * (classes * m + 1) ** 2 + 2500 * m**2
        return Quote(_CALL_ITERATIONS * each, memory, needed, _STRIDE * each)

    def evaluate(
        self, subproblem: Subproblem | Grouped, cutoff: float, warm: Any, deadline: Deadline
    ) -> Certificate:
        subproblem = Grouped.of(subproblem)
        quote = self.quote(subproblem)
        if quote.work == math.inf or deadline.remaining() <= 0.8 * quote.stride:
            return Certificate(-math.inf)
        run = start.warm(subproblem, warm) if isinstance(warm, State) else None
        leeway, run = (1.0, run) if run else (_COLD, start.cold(subproblem))
        certificate = self._converge(run, cutoff, leeway, deadline)
        finer = run.subproblem.transposed() if run.transposed else run.subproblem
        if state := certificate.warm:
            gains = subproblem.gathered(state.gains, finer, np.minimum)
            certificate = replace(certificate, warm=replace(state, gains=gains))
        return in_classes(certificate, finer, subproblem)

    def forecast(self, certificate: Certificate) -> Floats | None:
        """This bound's reduced costs are flat, but its solution foretells the children's bounds."""
        if not isinstance(certificate.warm, State):
            return None
        state = certificate.warm
        weight = (
            _GAIN_WEIGHT if state.rows.count == state.columns.count else _GAIN_WEIGHT_OF_CLASSES
        )
        return np.exp(-weight * state.gains.clip(0, 20))

    def _converge(self, run: Run, cutoff: float, leeway: float, deadline: Deadline) -> Certificate:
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
            if self._is_done(history, cutoff, min(run.subproblem.size, _LARGEST), leeway):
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


def _example(row_kinds: list[int]) -> Grouped:
    table = Table(1 - np.eye(3))
    rows, columns = Side.of(table, np.array(row_kinds)), Side.of(table, np.arange(3))
    C = np.zeros((rows.count, 3))
    return Grouped(rows, columns, C, 0.0, C == 0)


@kernels(seconds=12.0)
def iterating() -> None:
    root = _example([0, 1, 2])
    run = start.cold(root)
    run.advance(1)
    start.warm(root.fix([(0, 0)]), run.state())


@kernels(seconds=5.0)
def certifying_squares() -> None:
    start.cold(_example([0, 1, 2])).certify()


@kernels(seconds=6.0)
def certifying_classes() -> None:
    start.cold(_example([0, 1, 1])).certify()
