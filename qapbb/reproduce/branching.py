"""Tables 4 and 5 and the closing experiment: how the bound for nug12 grows down the tree."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qapbb.formats import read
from qapbb.formats.source import bundled_folder
from qapbb.grid import Grid, bound_grid
from qapbb.kernels.arrays import Floats
from qapbb.problem import Problem
from qapbb.reduction.subproblem import Fixings
from qapbb.reproduce import published

Callback = Callable[[int, int], object]

FIRST_BRANCH, SECOND_BRANCH = (4, 5), (1, 4)
"""The paper's positions (5,6) and (2,5)."""


@dataclass(frozen=True, eq=False)
class Comparison:
    """A computed grid, and the paper's."""

    ours: Grid
    paper: Floats
    paper_root: int

    @property
    def difference(self) -> Floats:
        return self.ours.cells - self.paper

    @property
    def count(self) -> int:
        return int(np.isfinite(self.paper).sum())

    @property
    def matches(self) -> int:
        return int((self.difference == 0).sum())


def table_4(threads: int | None, callback: Callback) -> Comparison:
    ours = bound_grid(_nug12(()), "non-psd", "second", threads=threads, callback=callback)
    return Comparison(ours, np.array(published.TABLE_4, float), published.ROOT)


def table_5(threads: int | None, callback: Callback) -> Comparison:
    problem = _nug12((FIRST_BRANCH,))
    ours = bound_grid(problem, "non-psd", "second", threads=threads, callback=callback)
    paper = np.array(published.TABLE_5, float)
    i, j = FIRST_BRANCH
    return Comparison(ours, np.where(paper > 0, paper, np.nan), published.TABLE_4[i][j])


def closing_experiment(threads: int | None, callback: Callback) -> Grid:
    """The node (5,6), (2,5) and its children, one for each place of the first facility."""
    problem = _nug12((FIRST_BRANCH, SECOND_BRANCH))
    return bound_grid(problem, "non-psd", "second", rows=[0], threads=threads, callback=callback)


def _nug12(fixed: Fixings) -> Problem:
    """In the paper's orientation: the flows come first, and the distances are split."""
    problem = read(bundled_folder() / "nug12.dat")  # Whatever the working folder holds.
    return Problem(problem.B, problem.A, fixed=fixed)
