import numpy as np
import pytest

from qapbb.heuristics import tabu
from qapbb.heuristics.landscape import grant, landscape
from tests.cases import KINDS, random_subproblem


@pytest.mark.parametrize("kind", KINDS)
def test_the_table_holds_every_swaps_cost_after_many_steps(kind):
    n, rng = 11, np.random.default_rng(0)
    subproblem = random_subproblem(kind, n, 0)
    search = tabu.TabuSearch(landscape(subproblem), rng)
    p = grant(np.full(n, -1), subproblem.allowed, rng)
    search._start(p)
    tenures = rng.integers(2, 20, (100, 2))
    tabu._walk(search._A, search._B, search._tables, p, p.copy(), np.zeros(2), 0, tenures)

    pairs, changes = np.tril_indices(n, -1), []
    for r, s in zip(*pairs, strict=True):
        q = p.copy()
        q[[r, s]] = p[[s, r]]
        allowed = subproblem.allowed[np.arange(n), q].all()
        changes.append(subproblem.cost(q) - subproblem.cost(p) if allowed else np.inf)
    table, true = search._tables.change[pairs].astype(float), np.array(changes)
    table, true = (M / (np.abs(M[np.isfinite(M)]).max() or 1) for M in (table, true))
    assert table == pytest.approx(true, abs=1e-4)
