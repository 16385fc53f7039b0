"""Good solutions without a proof: several methods, and one account that shares time among them."""

from qapbb.heuristics.landscape import Landscape
from qapbb.heuristics.portfolio import LocalSearch
from qapbb.heuristics.tabu import walking
from qapbb.heuristics.two_opt import descending, round_and_polish
from qapbb.kernels import transport
from qapbb.kernels.compiling import Kernels
from qapbb.reduction.grouped import Grouped

__all__ = ["Landscape", "LocalSearch", "needed", "round_and_polish", "walking"]


def needed(subproblem: Grouped, searches: bool = True) -> list[Kernels]:
    """The kernels of `round_and_polish`, and the first that `LocalSearch` uses if it `searches`."""
    return [descending, *[walking] * searches, *transport.needed(subproblem.sizes)]
