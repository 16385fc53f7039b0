import weakref

import pytest

from qapbb.running.memory import MEGABYTE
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
