"""Good solutions without a proof: 2-opt, and a population of tabu searches."""

import numpy as np

from qapbb.heuristics.landscape import Landscape
from qapbb.heuristics.memetic import LocalSearch
from qapbb.heuristics.tabu import TabuSearch
from qapbb.heuristics.two_opt import descend, round_and_polish
from qapbb.kernels import transport
from qapbb.kernels.compiling import Kernels, kernels
from qapbb.reduction.grouped import Grouped
from qapbb.reduction.subproblem import Subproblem

__all__ = ["Landscape", "LocalSearch", "needed", "round_and_polish"]


def needed(subproblem: Grouped) -> list[Kernels]:
    return [compiled, *transport.needed(subproblem.sizes)]


@kernels(seconds=3.0)
def compiled() -> None:
    M, everything = 1 - np.eye(3), np.arange(3)
    subproblem = Subproblem(M, M, M, 0.0, np.ones((3, 3), bool), everything, everything)
    land, places = Landscape(Grouped.of(subproblem)), np.arange(3)
    list(TabuSearch(land, np.random.default_rng(0)).walk(places, 1, 1))
    list(descend(land, places))
