"""Good solutions without a proof: 2-opt, and a population of tabu searches."""

import numpy as np

from qapbb.heuristics.memetic import LocalSearch
from qapbb.heuristics.two_opt import round_and_polish
from qapbb.kernels import assignment
from qapbb.kernels.deadline import Deadline
from qapbb.reduction.subproblem import Subproblem

__all__ = ["LocalSearch", "round_and_polish", "warm_up"]


def warm_up() -> None:
    assignment.warm_up()
    M, everything = 1 - np.eye(3), np.arange(3)
    subproblem = Subproblem(M, M, M, 0.0, np.ones((3, 3), bool), everything, everything)
    round_and_polish(subproblem, M, Deadline())
    LocalSearch(subproblem, 0).run(3e-4, Deadline())
