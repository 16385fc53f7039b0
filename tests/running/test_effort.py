import math

import pytest

from qapbb.reduction.model import Model
from qapbb.running.coordinator import Coordinator
from qapbb.running.memory import Memory
from qapbb.running.start import any_solution
from qapbb.search.explorer import root_node
from qapbb.search.ledger import Ledger
from qapbb.search.work import Report, Tally, Task
from qapbb.settings import Settings
from tests.solving import bushy_problem


def share_of_local_search(size, **settings):
    """Over 200 nominal seconds of a search that gets nowhere."""
    model = Model(bushy_problem(size))
    ledger = Ledger(model)
    ledger.incumbent.offer(any_solution(model))
    ledger.add((root_node(model),))
    coordinator, turns = Coordinator(ledger, Settings(**settings), Memory(None), True), []
    while sum(turns) + ledger.tally.work < 200:
        job = coordinator.next_job(explores=True)
        if isinstance(job, Task):
            coordinator.merge(job, Report(job.nodes, None, Tally(work=0.5)))
        else:
            turns.append(job)
    return math.fsum(turns) / 200


@pytest.mark.parametrize("time_limit", [None, 1000])
def test_local_search_takes_little_from_a_proof_of_moderate_size(time_limit):
    assert 0.02 < share_of_local_search(25, time_limit=time_limit) < 0.04


def test_local_search_gets_most_of_a_limited_run_that_cannot_end():
    assert share_of_local_search(80) < 0.3 < 0.8 < share_of_local_search(80, time_limit=1000)
