import weakref
from types import SimpleNamespace

import pytest

from qapbb.reduction.model import Model
from qapbb.running.coordinator import Coordinator
from qapbb.running.memory import MEGABYTE, Memory
from qapbb.running.start import any_solution
from qapbb.search.ledger import Ledger
from qapbb.search.work import Node, Report, Tally
from qapbb.settings import Settings
from tests.cases import optimum
from tests.solving import Weak, blind, bushy_problem


class Hoarding(Weak):
    """Leaves a large state at each node, and notes the most that were ever alive together."""

    def __init__(self):
        super().__init__(state_bytes=8 * MEGABYTE)
        self.alive, self.peak = weakref.WeakValueDictionary(), 0

    def evaluate(self, *arguments):
        certificate = super().evaluate(*arguments)
        self.alive[id(certificate.warm)] = certificate.warm
        self.peak = max(self.peak, len(self.alive))
        return certificate


def test_a_tight_limit_keeps_few_states_and_stays_exact():
    problem, roomy, tight = bushy_problem(), Hoarding(), Hoarding()
    blind(bound=roomy, threads=1, memory_limit="8G").solve(problem)
    with pytest.warns(RuntimeWarning, match="as little as it can"):
        result = blind(bound=tight, threads=1, memory_limit="100M").solve(problem)
    assert (result.status, result.objective) == ("optimal", optimum(problem))
    assert tight.peak <= 8 < roomy.peak


@pytest.mark.parametrize(
    ("time_limit", "work_left", "depths", "warm_depths"),
    [
        (None, 1e9, [5, 5], [3, 4, 5]),
        (1000, 1.0, [5, 5], [3, 4, 5]),
        (1000, 1e9, [1, 1], [1, 2, 3]),
    ],
)
@pytest.mark.parametrize("gap", [1e-3, 1e3])
def test_only_a_run_that_may_end_dives_to_keep_its_states(
    time_limit, work_left, depths, warm_depths, gap
):
    ledger = Ledger(Model(bushy_problem()))
    ledger.incumbent.offer(any_solution(ledger.model))
    for depth in range(1, 6):
        state, fixings = SimpleNamespace(nbytes=400 * MEGABYTE), tuple(enumerate(range(depth)))
        ledger.add((Node(fixings, ledger.incumbent.cutoff - gap * (6 - depth), 1, state),))
    coordinator = Coordinator(ledger, Settings(time_limit=time_limit), Memory(2**34), False)
    coordinator.estimate.work_left = work_left
    for depth in depths:
        task = coordinator.lend(0.0, 1, 1)
        assert len(task.nodes[0].fixings) == depth
        coordinator.merge(task, Report(task.nodes, None, Tally()))
    assert sorted(len(node.fixings) for node in ledger.frontier if node.warm) == warm_depths
