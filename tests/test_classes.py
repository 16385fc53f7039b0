"""Whole searches on spare locations, capacities and twins."""

import math

import numpy as np
import pytest

import qapbb
from qapbb import Certificate, InputError, Problem, Solver
from tests.cases import grid_distances
from tests.shapes import SHAPES, assert_proved, exact_optimum, placements, shaped_problem
from tests.solving import Weak, blind


def seating(guests=9, seats=(3, 3, 4), seed=0):
    A = np.random.default_rng(seed).integers(0, 9, (guests, guests))
    return Problem(A, 1 - np.eye(len(seats), dtype=int), capacities=seats)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("bound", ["auto", "gilmore-lawler", "splitting", "lifted"])
def test_each_bound_proves_the_optimum(shape, bound):
    for seed in range(20, 28 if bound == "auto" else 24):
        problem = shaped_problem(shape, seed)
        assert_proved(problem, blind(bound=bound, threads=1 + seed % 2).solve(problem))
        if bound == "auto":
            assert_proved(problem, Solver().solve(problem))


@pytest.mark.parametrize("shape", SHAPES)
def test_bounds_and_grids_hold(shape):
    for seed in range(4):
        problem = shaped_problem(shape, seed)
        P, sign = placements(problem), -1 if problem.maximize else 1
        if not len(P):
            continue
        for name in ("gilmore-lawler", "splitting", "lifted", "projection"):
            assert sign * qapbb.lower_bound(problem, name).bound <= sign * exact_optimum(problem)
        cells = qapbb.bound_grid(problem, "gilmore-lawler").cells
        for p in P[:: 1 + len(P) // 200]:
            assert not (sign * cells[np.arange(len(p)), p] > sign * problem.cost(p)).any()


def test_a_users_bound_gets_a_square_and_its_reduced_costs_count():
    class Inspecting(Weak):
        def evaluate(self, subproblem, *rest):
            m = subproblem.size
            assert isinstance(subproblem, qapbb.Subproblem)
            assert subproblem.A.shape == subproblem.B.shape == subproblem.C.shape == (m, m)
            assert not subproblem.A.diagonal().any() and not subproblem.B.diagonal().any()
            found = self.inner.evaluate(subproblem, *rest)
            return Certificate(found.value, found.reduced_costs, found.x)

    for problem in (seating(), shaped_problem("spare", 3), shaped_problem("both", 1)):
        result = blind(bound=Inspecting()).solve(problem)
        assert_proved(problem, result)
        assert result.bound_calls["weak"]


def test_seats_written_by_hand_take_the_same_search():
    stated, table = seating(12, (4, 4, 4)), np.arange(12) // 4
    by_hand = Problem(stated.A, 1 * (table[:, None] != table))
    first, second = (Solver(threads=1).solve(problem) for problem in (stated, by_hand))
    assert (first.objective, first.nodes) == (second.objective, second.nodes)
    assert (first.permutation == table[second.permutation]).all()


def test_a_start_and_pins_may_share_a_location():
    base = seating()
    problem = Problem(base.A, base.B, capacities=base.capacities, fixed=[(8, 0), (4, 0)])
    start = [0, 1, 1, 1, 0, 2, 2, 2, 0]
    assert Solver(time_limit=0).solve(problem, start).permutation.tolist() == start
    assert_proved(problem, Solver().solve(problem, start))
    with pytest.raises(InputError, match="beyond its capacity of 3"):
        Solver().solve(problem, [0, 0, 1, 1, 0, 2, 2, 2, 0])


def test_too_little_capacity_is_an_error_and_too_many_bans_are_infeasible():
    with pytest.raises(InputError, match="9 facilities, but the total capacity is only 8"):
        seating(9, (4, 4))
    base, bans = seating(), [(i, j) for i in range(4) for j in (1, 2)]
    crowded = Problem(base.A, base.B, capacities=base.capacities, forbidden=bans)
    assert Solver().solve(crowded).status == "infeasible"


def test_a_few_facilities_among_many_locations_need_no_semidefinite_bound():
    A = np.random.default_rng(0).integers(1, 10, (4, 4))
    small, large = (Problem(A, grid_distances(side * side, side)) for side in (4, 30))
    result = Solver().solve(large)
    assert (result.status, result.objective) == ("optimal", exact_optimum(small))
    assert result.bound_calls.keys() == {"gilmore-lawler"}


@pytest.mark.parametrize("shape", ["capacities", "pattern", "departments"])
def test_a_proof_with_bans_spans_many_checkpoints(tmp_path, shape):
    for seed in range(6):
        problem, path = shaped_problem(shape, seed), tmp_path / f"{seed}.json"
        for limit in (1, 2, 4, 8, 16, math.inf):
            nodes = limit if limit < math.inf else None
            result = blind(bound=Weak(), node_limit=nodes, checkpoint=path).solve(problem)
        assert_proved(problem, result)


def test_a_checkpoint_knows_its_capacities(tmp_path):
    Solver(checkpoint=tmp_path / "saved").solve(seating())
    with pytest.raises(InputError, match="other capacities"):
        Solver(checkpoint=tmp_path / "saved").solve(seating(seats=(3, 4, 3)))
