import numpy as np
import pytest

from qapbb.problem import Problem
from qapbb.reduction.model import Model
from tests.cases import KINDS, all_costs, grid_distances, random_problem


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("depth", range(5))
def test_reduction_keeps_every_cost(kind, depth):
    model = Model(random_problem(kind, 5, depth))
    rng = np.random.default_rng(depth)
    some = rng.choice(all_costs(model.root)[0])
    fixings = tuple((int(i), int(some[i])) for i in rng.permutation(5)[:depth])
    subproblem = model.root.fix(fixings[:1]).fix(fixings[1:])
    for p, cost in zip(*all_costs(subproblem), strict=True):
        true = model.cost(model.complete(fixings, subproblem, p))
        assert 0 <= true - cost <= (0 if model.step else 1e-12 * model.problem.magnitude)
        assert subproblem.transposed().cost(np.argsort(p)) == pytest.approx(float(cost))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(6))
def test_rounding_skips_no_cost(kind, seed):
    problem = random_problem(kind, 4, seed)
    model = Model(
        Problem(3 * problem.A + seed, 2 * problem.B + 1, 6 * problem.linear, maximize=seed > 3)
    )
    for p in all_costs(model.root)[0]:
        cost = model.cost(p)
        assert model.round_up(cost) == cost
        assert model.cutoff_below(p) < cost <= model.cutoff_at(cost)
        assert model.round_up(cost - 0.99 * model.step) == cost


def test_symmetric_data_has_even_costs():
    assert Model(Problem(grid_distances(6, 2), grid_distances(6, 3))).round_up(100.5) == 102
