"""The bound for every further fixing X_ij = 1, as in the paper's Tables 4 and 5."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from concurrent.futures import as_completed
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from qapbb import bounds
from qapbb.bounds.protocol import Bound, Certificate
from qapbb.errors import InputError
from qapbb.kernels.arrays import Floats, Ints
from qapbb.kernels.background import in_background
from qapbb.kernels.blas_threads import single_threaded_blas
from qapbb.kernels.compiling import prepare
from qapbb.kernels.deadline import Deadline
from qapbb.problem import Problem, labels
from qapbb.reduction import symmetry
from qapbb.reduction.grouped import Grouped
from qapbb.reduction.model import Model
from qapbb.reduction.subproblem import Fixings, Subproblem
from qapbb.settings import thread_count


@dataclass(frozen=True, eq=False)
class Grid:
    """Proved bounds in the problem's sense, rounded to the next integer for integer data."""

    root: float
    """The bound under the problem's own pins."""
    cells: Floats
    """Facilities by locations. NaN in a pinned row or column; infinite if nothing is allowed."""


def bound_grid(
    problem: Problem,
    bound: str | Bound = "non-psd",
    split: bounds.Split = "best",
    *,
    reduce: bool = False,
    rows: Iterable[int | str] | None = None,
    threads: int | None = None,
    callback: Callable[[int, int], object] | None = None,
) -> Grid:
    """Bound the problem with each facility, or each of `rows`, at each free location.

    The paper's models set X_ij = 1 in place. With `reduce` they take the row and the column out
    and split again, as the search and all other bounds do. Symmetric cells are computed once, and
    `callback(done, total)` follows the count.
    """
    if bound == "auto":
        raise InputError(f"a grid needs one bound: choose from {', '.join(bounds.NAMES)}")
    bounds.check_split(split)
    bounds.check(bound)
    threads = thread_count(threads)
    facilities = labels(problem)[0]
    wanted = set(range(facilities.count) if rows is None else map(facilities.find, rows))
    with single_threaded_blas():
        fixer = _Fixer(problem, bound, split, reduce)
        root = fixer.evaluate((), None)
        cells = np.full(problem.linear.shape, np.nan)
        groups = fixer.symmetric_cells(wanted)
        report = callback or (lambda done, total: None)
        report(0, len(groups))
        calls = [partial(fixer.value, group[:1], root) for group in groups]
        with in_background(calls, threads, stop=fixer.deadline.expire) as jobs:
            group_of = dict(zip(jobs, groups, strict=True))
            for done, job in enumerate(as_completed(jobs), start=1):
                cells[fixer.cells(group_of[job])] = job.result()
                report(done, len(groups))
    return Grid(float(fixer.shown(root.value)), fixer.shown(cells))


class _Fixer:
    """Bounds a problem under its pins and further fixings, in place or by reduction."""

    def __init__(
        self, problem: Problem, bound: str | Bound, split: bounds.Split, reduce: bool
    ) -> None:
        self.problem, self.deadline = problem, Deadline()
        self._model = model = Model(problem)
        fixes_in_place = getattr(bound, "fixes_in_place", bound in bounds.CONIC)
        self._in_place = fixes_in_place and not reduce
        whole = model.whole if self._in_place else model.root
        self._bound = bounds.for_root(bound, whole, split)

    def symmetric_cells(self, rows: set[int]) -> list[Fixings]:
        """The free cells of these rows, each with one seat, in groups that have the same bound."""
        root = self._model.root
        if not root.size:
            return []
        prepare(symmetry.compiled)
        row_orbits, column_orbits = symmetry.member_orbits(root.merged())
        seats = np.unique(root.columns.kinds, return_index=True)[1]
        groups = defaultdict(list)
        for i, row_orbit in zip(root.rows.members.tolist(), row_orbits, strict=True):
            for seat in seats if i in rows else ():
                groups[row_orbit, column_orbits[seat]].append((i, int(root.columns.members[seat])))
        return [tuple(group) for group in groups.values()]

    def cells(self, fixings: Fixings) -> tuple[Ints, Ints]:
        """The facilities and the locations of these pairs."""
        facilities, seats = np.transpose(fixings)
        return facilities, self._model.whole.columns.kinds[seats]

    def evaluate(self, fixings: Fixings, warm: Any) -> Certificate:
        model, whole = self._model, self._model.whole
        if not all(
            whole.allowed[whole.rows.classes[i], whole.columns.classes[j]] for i, j in fixings
        ):
            return Certificate(math.inf)
        subproblem: Subproblem | Grouped = model.root.fix(fixings)
        if self._in_place:
            subproblem = _pinned(whole.square(), model.pins + fixings)
        if not subproblem.size:
            return Certificate(subproblem.constant)
        return self._bound.evaluate(subproblem, math.inf, warm, self.deadline)

    def value(self, fixings: Fixings, root: Certificate) -> float:
        """A cell's bound, without the certificate's arrays, which would add up over a grid."""
        return max(self.evaluate(fixings, root.warm).value, root.value)

    def shown(self, values: float | Floats) -> Floats:
        """Bounds in the problem's sense."""
        rounded = np.ceil(values) if self.problem.integral else np.asarray(values)
        return (-rounded if self.problem.maximize else rounded) + 0.0


def _pinned(whole: Subproblem, fixings: Fixings) -> Subproblem:
    """The whole problem, with nothing else allowed in the row and the column of each pair."""
    allowed = whole.allowed.copy()
    for i, j in fixings:
        allowed[i, :] = allowed[:, j] = False
        allowed[i, j] = True
    return replace(whole, allowed=allowed)
