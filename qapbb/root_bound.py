"""One proved bound on a whole problem, without search."""

import math
import time
from concurrent.futures import wait
from dataclasses import dataclass
from functools import partial
from typing import Literal

from qapbb import bounds
from qapbb.bounds import Split
from qapbb.bounds.native import Native
from qapbb.bounds.protocol import Bound, Certificate
from qapbb.errors import InputError
from qapbb.kernels.background import in_background
from qapbb.kernels.blas_threads import single_threaded_blas
from qapbb.kernels.deadline import Deadline
from qapbb.problem import Problem
from qapbb.reduction.grouped import Grouped
from qapbb.reduction.model import Model
from qapbb.settings import Settings

_CLARABEL = (*bounds.PAPER_MODELS, "msdr1")


@dataclass(frozen=True)
class BoundResult:
    bound: int | float
    """No assignment is better. Infinite if none is allowed, or if time ran out before any bound."""
    name: str
    """The bound that gave the value: the one asked for, or a simpler one that stood in for it."""
    split: Literal["first", "second"] | None
    """The matrix whose splitting gave the value, if any did."""
    seconds: float
    """Without compilation."""


def lower_bound(
    problem: Problem,
    bound: str | Bound = "splitting",
    split: Split = "best",
    time_limit: float | None = None,
) -> BoundResult:
    """A lower bound on the objective, or an upper bound if `problem` maximises.

    `bound` is a name or an object that follows the bound protocol. With integer data the result
    is rounded to a value that the objective can take.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"the problem must be a qapbb.Problem, not {type(problem).__name__}")
    bounds.check(bound)
    if split not in ("first", "second", "best"):
        raise InputError(f"split must be 'first', 'second' or 'best', not {split!r}")
    time_limit = Settings(time_limit=time_limit).time_limit

    with single_threaded_blas():
        model = Model(problem)
        rivals = _rivals(bound, model.root, split)
        started = time.perf_counter()
        best = _best_certificate(rivals, model.root, Deadline(time_limit))
        seconds = time.perf_counter() - started
    if best.value < (floor := model.round_up(-math.inf)):  # What the data alone rule out.
        best = Certificate(floor, stand_in="trivial")
    value = model.shown(model.round_up(float(best.value)))
    return BoundResult(value, best.stand_in or rivals[0].name, _split_used(best), seconds)


def _rivals(bound: str | Bound, root: Grouped, split: Split) -> list[Native]:
    """The bounds to run side by side. The native splitting bound races the matrices itself."""
    splits: list[Split] = ["second", "first"] if split == "best" and bound in _CLARABEL else [split]
    return [bounds.create(bound, root, each, thorough=True) for each in splits]


def _best_certificate(rivals: list[Native], root: Grouped, deadline: Deadline) -> Certificate:
    """The work is done on other threads, so that this one is free to notice an interrupt."""
    if root.size == 0:
        return Certificate(root.constant)
    calls = [partial(each.evaluate, root, math.inf, None, deadline) for each in rivals]
    with in_background(calls, len(calls), stop=deadline.expire) as jobs:
        while wait(jobs, timeout=0.1).not_done:
            pass
    # A splitting may exist for only one of the matrices.
    answered = [job for job in jobs if not isinstance(job.exception(), InputError)]
    best = max((job.result() for job in answered or jobs), key=lambda each: each.value)
    return Certificate(-math.inf) if math.isnan(best.value) else best


def _split_used(best: Certificate) -> Literal["first", "second"] | None:
    """A splitting bound's warm state names its matrix."""
    split = getattr(best.warm, "split", None)
    gave_the_value = best.stand_in is None and best.value > -math.inf
    return split if gave_the_value and split in ("first", "second") else None
