import math

import numpy as np
import pytest

from qapbb import bounds, grid
from qapbb.errors import InputError
from qapbb.grid import bound_grid
from qapbb.problem import Problem
from tests.cases import KINDS, grid_distances, optimum, random_problem


def pinned(problem, *pairs):
    return Problem(
        problem.A,
        problem.B,
        problem.linear,
        fixed=problem.fixed + pairs,
        forbidden=problem.forbidden,
        maximize=problem.maximize,
    )


def assert_bounds(found, problem):
    sign = -1 if problem.maximize else 1
    assert sign * found.root <= sign * optimum(problem)
    assert found.cells.shape == problem.linear.shape
    for (i, j), cell in np.ndenumerate(found.cells):
        if any(i == k or j == m for k, m in problem.fixed):
            assert math.isnan(cell)
        elif (i, j) in problem.forbidden:
            assert cell == sign * math.inf
        else:
            try:
                best = optimum(pinned(problem, (i, j)))
            except InputError:
                best = None
            assert sign * found.root <= sign * cell <= (math.inf if best is None else sign * best)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("bound", ["gilmore-lawler", "splitting"])
def test_no_cell_passes_brute_force(bound, kind):
    problem = random_problem(kind, 5, 0)
    assert_bounds(bound_grid(problem, bound), problem)


@pytest.mark.parametrize("reduce", [False, True])
@pytest.mark.parametrize("kind", ["maximize", "forbidden", "rectangular"])
def test_a_model_respects_pins(kind, reduce):
    problem = random_problem(kind, 4, 2)
    problem = pinned(problem, next((1, j) for j in range(4) if (1, j) not in problem.forbidden))
    assert_bounds(bound_grid(problem, "laplace", reduce=reduce), problem)


@pytest.mark.parametrize("reduce", [False, True])
def test_the_last_cell_is_the_cost_of_its_permutation(reduce):
    problem = pinned(random_problem("half-symmetric", 3, 0), (0, 2), (2, 1))
    found = bound_grid(problem, "non-psd", reduce=reduce)
    assert found.root == found.cells[1, 0] == problem.cost([2, 0, 1])
    found = bound_grid(pinned(problem, (1, 0)), "non-psd", reduce=reduce)
    assert found.root == problem.cost([2, 0, 1]) and np.isnan(found.cells).all()


def test_a_model_is_fixed_in_place_unless_it_is_reduced(monkeypatch):
    model, sizes = bounds.named("laplace", "best"), []
    evaluate = model.evaluate

    def record(subproblem, *arguments):
        sizes.append(subproblem.size)
        return evaluate(subproblem, *arguments)

    monkeypatch.setattr(model, "evaluate", record)
    for reduce in (False, True):
        bound_grid(random_problem("asymmetric", 3, 0), model, reduce=reduce, rows=[0])
    assert sizes == [3, 3, 3, 3, 3, 2, 2, 2]


def test_symmetric_cells_are_computed_once(monkeypatch):
    problem, counts = Problem(random_problem("symmetric", 6, 0).A, grid_distances(6, 3)), []
    found = bound_grid(problem, "gilmore-lawler", callback=lambda *count: counts.append(count))
    assert counts == [(done, 12) for done in range(13)]
    monkeypatch.setattr(grid.symmetry, "member_orbits", lambda subproblem: (range(6), range(6)))
    assert (bound_grid(problem, "gilmore-lawler").cells == found.cells).all()


def test_rows_limit_the_grid():
    cells = bound_grid(random_problem("real", 4, 0), "projection", rows=[2]).cells
    assert np.isfinite(cells).all(axis=1).tolist() == [False, False, True, False]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"bound": "auto"}, "one bound"),
        ({"bound": "none"}, "unknown bound"),
        ({"bound": "gilmore-lawler", "split": "third"}, "split"),
        ({"threads": 0}, "threads"),
        ({"rows": [7]}, "no facility 7"),
    ],
)
def test_bad_arguments_are_named(keywords, message):
    with pytest.raises(InputError, match=message):
        bound_grid(random_problem("grid", 4, 0), **keywords)
