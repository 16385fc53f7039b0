"""The best solution so far, shared between threads."""

import math
import threading

from qapbb.kernels.arrays import Ints
from qapbb.reduction.model import Model


class Incumbent:
    """The best whole permutation, its true cost, and the cutoff, which only ever falls."""

    def __init__(self, model: Model, upper_bound: float = math.inf) -> None:
        self._model = model
        self._lock = threading.Lock()
        self.permutation: Ints | None = None
        self.cost = math.inf
        self.cutoff = model.cutoff_at(upper_bound)

    def offer(self, permutation: Ints) -> bool:
        """Keep `permutation`, which must meet the constraints, if it is the best yet."""
        cost = self._model.cost(permutation)
        with self._lock:
            if cost >= self.cost:
                return False
            self.permutation, self.cost = permutation.copy(), cost
            self.cutoff = min(self.cutoff, self._model.cutoff_below(permutation))
            return True
