import math
from dataclasses import replace

import numpy as np
import pytest

import qapbb
from qapbb.kernels.deadline import Deadline
from qapbb.problem import Problem
from qapbb.reduction.model import Model
from qapbb.search.finisher import LARGEST, Finisher
from tests.cases import KINDS, SHARED, all_costs, grid_distances, needs_shared, random_subproblem


@pytest.fixture(scope="module")
def finisher():
    return Finisher(1000)


def offered(finisher, subproblem, cutoff):
    """What a search hands over when the cutoff never falls."""
    found = []
    outcome = finisher.finish(subproblem, lambda: cutoff, found.append, math.inf, None, Deadline())
    assert outcome.finished
    return found


def least_cost(finisher, subproblem):
    """The optimum of integer data, searched for with no incumbent."""
    costs = [math.inf]

    def offer(p):
        assert subproblem.allowed[np.arange(subproblem.size), p].all()
        assert subproblem.cost(p) < costs[-1]
        costs.append(subproblem.cost(p))

    arguments = lambda: costs[-1] - 1, offer, math.inf, None, Deadline()
    assert finisher.finish(subproblem, *arguments).finished
    return costs[-1]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n", [1, 2, 3, 5, 7])
def test_offers_every_cost_within_the_cutoff(finisher, kind, n):
    for seed in range(4):
        subproblem = random_subproblem(kind, n, seed)
        subproblem = subproblem.transposed() if seed > 1 else subproblem
        P, costs = all_costs(subproblem)
        cost_of = dict(zip(map(tuple, P.tolist()), costs, strict=True))
        for cutoff in np.sort(costs)[[0, len(costs) // 50]].astype(float):
            found = [cost_of[tuple(p.tolist())] for p in offered(finisher, subproblem, cutoff)]
            found, tolerance = np.array(found), 1e-15 * np.abs(costs).max()
            assert (found <= cutoff + 1e6 * tolerance).all()
            for cost in np.unique(costs[costs <= cutoff]):
                assert np.abs(found - cost).min() <= tolerance


@pytest.mark.parametrize("kind", sorted(set(KINDS) - {"real", "tiny", "huge"}))
def test_finds_the_optimum_as_the_cutoff_falls(finisher, kind):
    for seed in range(3):
        subproblem = random_subproblem(kind, 8, seed)
        assert least_cost(finisher, subproblem) == all_costs(subproblem)[1].min()


@needs_shared
@pytest.mark.parametrize(
    ("name", "optimum"),
    [("nug12", 578), ("chr22a", 6156), ("els19", 17212548), ("esc16h", 996), ("lipa40b", 476581)],
)
def test_published_optima_either_way_round(finisher, name, optimum):
    subproblem = Model(qapbb.read(SHARED / "qaplib" / f"{name}.dat")).root
    assert least_cost(finisher, subproblem) == optimum
    assert least_cost(finisher, subproblem.transposed()) == optimum


@pytest.mark.parametrize("seed", range(60))
def test_twins_lose_no_cost(finisher, seed):
    subproblem = random_subproblem("twins", 6, seed)
    if seed % 3 == 0:  # Twins must also agree in what is forbidden.
        forbidden = np.random.default_rng(seed).random((6, 6)) < 0.1
        subproblem = replace(subproblem, allowed=~forbidden)
    found = offered(finisher, subproblem, math.inf)
    assert {subproblem.cost(p) for p in found} == set(all_costs(subproblem)[1].astype(float))
    assert len({tuple(p) for p in found}) == len(found)


def test_twins_are_searched_once(finisher):
    clique = np.zeros((10, 10))
    clique[:3, :3] = 1
    subproblem = Model(Problem(clique, grid_distances(10, 5))).root
    assert len(offered(finisher, subproblem, math.inf)) == math.comb(10, 3)
    assert len(offered(finisher, subproblem.transposed(), math.inf)) == math.comb(10, 3)


@pytest.mark.parametrize("seed", range(10))
def test_integers_near_the_end_of_the_exact_range(finisher, seed):
    A, B = np.random.default_rng(seed).integers(0, 3, (2, 6, 6)) + 7_000_000
    subproblem = Model(Problem(A, B)).root
    best = all_costs(subproblem)[1].min()
    assert best in {subproblem.cost(p) for p in offered(finisher, subproblem, float(best))}


def test_an_infeasible_subproblem_has_nothing_to_offer(finisher):
    subproblem = random_subproblem("asymmetric", 5, 0)
    allowed = np.ones((5, 5), bool)
    allowed[:3, 2:] = False
    assert offered(finisher, replace(subproblem, allowed=allowed), math.inf) == []


def test_an_empty_subproblem_is_its_own_solution(finisher):
    subproblem = random_subproblem("asymmetric", 1, 0).fix([(0, 0)])
    assert len(offered(finisher, subproblem, subproblem.constant)) == 1
    assert offered(finisher, subproblem, subproblem.constant - 1) == []


def test_each_budget_stops_the_search(finisher):
    search = random_subproblem("symmetric", 25, 0), lambda: 9000.0, lambda p: None
    outcome = finisher.finish(*search, math.inf, 100, Deadline())
    assert not outcome.finished and outcome.nodes == 100
    outcome = finisher.finish(*search, 0.02, None, Deadline())
    assert not outcome.finished and outcome.work == pytest.approx(0.02, rel=0.01)
    assert not finisher.finish(*search, math.inf, None, Deadline(0)).finished


@pytest.mark.parametrize("kind", ["symmetric", "asymmetric", "grid"])
def test_the_estimate_is_near_the_work_and_repeats(finisher, kind):
    subproblem = random_subproblem(kind, 12, 0)
    cutoff = least_cost(finisher, subproblem) - 1
    outcome = finisher.finish(subproblem, lambda: cutoff, print, math.inf, None, Deadline())
    estimate = finisher.estimate(subproblem, cutoff, 1.0)
    assert outcome.work / 3 < estimate.work < 3 * outcome.work
    assert estimate.spent < outcome.work / 2
    assert finisher.estimate(subproblem, cutoff, 1.0) == estimate


def test_a_hopeless_estimate_ends_early(finisher):
    estimate = finisher.estimate(random_subproblem("symmetric", 25, 0), 1e9, 10.0)
    assert estimate.work > 100 and estimate.spent < 0.01


def test_no_probe_outlasts_a_small_ceiling(finisher):
    estimate = finisher.estimate(random_subproblem("symmetric", 100, 0), 1e9, 0.001)
    assert estimate.work > 0.001 and estimate.spent < 0.005


def test_a_subproblem_too_large_is_declined(finisher):
    subproblem = random_subproblem("symmetric", LARGEST + 1, 0)
    assert finisher.estimate(subproblem, 0.0, 1.0).work == math.inf
    assert not finisher.finish(subproblem, lambda: 0.0, print, 1.0, None, Deadline()).finished
