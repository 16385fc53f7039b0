"""How much of the proof is left."""

from qapbb.search.proof import Proof
from qapbb.search.work import Report, Task


class Estimate:
    """The nominal seconds that the open nodes will take."""

    def __init__(self, proof: Proof) -> None:
        self._proof = proof
        self.work_left: float | None = None

    def learn(self, task: Task, report: Report) -> None:
        tally = self._proof.tally
        if tally.closed_share > 0:
            self.work_left = tally.work * max(0.0, 1 / tally.closed_share - 1)
