import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from qapbb.kernels import assignment, transport
from tests.cases import permutations


@pytest.mark.parametrize("seed", range(40))
def test_matches_scipy_from_any_warm_start(seed):
    rng = np.random.default_rng(seed)
    m = int(rng.integers(1, 20))
    cost = rng.integers(-3, 4 + 100 * (seed % 2), (24, 24)).astype(float)
    best = cost[linear_sum_assignment(cost[:m, :m])].sum()
    work = assignment.workspace(24)
    work.v[:] = rng.integers(-9, 9, 24)
    assert assignment.solve(cost, m, work, np.inf) == best
    assert cost[np.arange(m), work.column_of[:m]].sum() == best
    work.v[:] = 0
    assert best - 5 < assignment.solve(cost, m, work, best - 5) <= best


@pytest.mark.parametrize("seed", range(40))
def test_certificate_holds_exactly(seed):
    rng = np.random.default_rng(seed)
    cost = np.where(rng.random((5, 5)) < 0.4, np.inf, rng.normal(size=(5, 5)))
    chosen = np.arange(5), permutations(5)
    costs = cost.astype(np.longdouble)[chosen].sum(axis=1)
    value, reduced = transport.certify(cost)
    assert (value + reduced.astype(np.longdouble)[chosen].sum(axis=1) <= costs).all()
    assert value == pytest.approx(float(costs.min()))
    assert (assignment.solved(cost) is None) == np.isinf(costs.min())


@pytest.mark.parametrize("forbidden", [0.0, 0.5, 0.9])
def test_large_problems_start_from_a_sample(forbidden):
    rng = np.random.default_rng(0)
    cost = 1.0 * rng.integers(0, 9, (151, 2)) @ rng.integers(-9, 9, (2, 151))
    cost[(rng.random(cost.shape) < forbidden) & ~np.eye(151, dtype=bool)] = np.inf
    cost[::2, 1] = np.inf  # The sample says nothing about this column.
    best = cost[linear_sum_assignment(cost)].sum()
    assert cost[np.arange(151), assignment.solved(cost).column_of].sum() == best
    assert best - 1e-6 < transport.certify(cost)[0] <= best
