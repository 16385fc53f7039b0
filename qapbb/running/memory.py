"""How the memory limit is shared out, and kept."""

import warnings

import psutil

from qapbb.kernels.machine import usable_memory
from qapbb.search.frontier import Frontier

MEGABYTE = 2**20

_PROGRAM = 320 * MEGABYTE
"""The interpreter, the libraries and the compiled kernels."""
_LEAST_SHARE = 16 * MEGABYTE
_MOST_WARM_BYTES = 1536 * MEGABYTE
_MOST_NODES = 100_000
"""More would not shorten the proof, and would make a checkpoint slow to save."""
_NODE_BYTES = 2048
"""A node in the frontier, and its copy while a checkpoint is saved."""


def worker_share(limit: int, workers: int) -> int:
    """The bytes for each of a process's workers. Together they get half of what is spare."""
    return max(_LEAST_SHARE, (limit - _PROGRAM) // (2 * workers))


class Memory:
    """The frontier's share of the limit. It is counted, not measured, so that runs repeat."""

    def __init__(self, limit: int | None) -> None:
        self.limit = limit or usable_memory()
        self._share = max(0, self.limit - _PROGRAM) // 3
        self._peak = 0
        if self.limit < _PROGRAM:
            warnings.warn(
                f"the memory limit is below the {_PROGRAM // MEGABYTE} MB that the program "
                "itself may need: the search will use as little as it can",
                RuntimeWarning,
                stacklevel=2,
            )

    def is_tight(self, frontier: Frontier) -> bool:
        """Whether to take the deepest nodes first, which shrinks the frontier and frees states."""
        most_nodes = min(_MOST_NODES, self._share // (4 * _NODE_BYTES))
        return len(frontier) > most_nodes or frontier.warm_bytes > 0.7 * self._most_warm_bytes()

    def enforce(self, frontier: Frontier) -> None:
        """Drop warm states if diving was not enough."""
        if frontier.warm_bytes > self._most_warm_bytes():
            frontier.drop_warm_states(int(0.8 * self._most_warm_bytes()))

    def watch(self) -> None:
        """Shrink the share whenever the process, for all the counting, grows near the limit."""
        resident = psutil.Process().memory_info().rss
        if resident > max(0.9 * self.limit, self._peak):
            self._peak = resident + self.limit // 100
            self._share //= 2

    def _most_warm_bytes(self) -> int:
        return max(_LEAST_SHARE, min(_MOST_WARM_BYTES, self._share * 3 // 4))
