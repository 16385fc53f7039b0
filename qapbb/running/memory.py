"""How the memory limit is shared out, and kept."""

import warnings

import psutil

from qapbb.errors import InputError
from qapbb.kernels.machine import usable_memory
from qapbb.problem import Problem, seats
from qapbb.search import finisher
from qapbb.search.frontier import Frontier

MEGABYTE = 2**20

_PROGRAM = 320 * MEGABYTE
"""The interpreter, the libraries and the compiled kernels."""
_LOADED_PROGRAM = 200 * MEGABYTE
"""The same when nothing is being compiled."""
_SMALL_PROBLEM = 120 * MEGABYTE
"""A problem that needs no more is never refused."""
_SHARED_BYTES, _THREAD_BYTES = 64, 72
"""For each pair of a facility and a location: what the threads share, and what each adds."""
_SWAP_BYTES = 8
"""For each pair of a facility and a seat, in each thread."""
_LEAST_SHARE = 16 * MEGABYTE
_MOST_WARM_BYTES = 1536 * MEGABYTE
_MOST_NODES = 100_000
"""More would not shorten the proof, and would make a checkpoint slow to save."""
_NODE_BYTES = 2048
"""A node in the frontier, and its copy while a checkpoint is saved."""


def worker_share(limit: int, workers: int) -> int:
    """The bytes for each of a process's workers. Together they get half of what is spare."""
    return max(_LEAST_SHARE, (limit - _PROGRAM) // (2 * workers))


def root_share(limit: int) -> int:
    """The root's bound runs alone, and before there are any warm states."""
    return max(_LEAST_SHARE, (limit - _PROGRAM) * 4 // 5)


class Memory:
    """The frontier's share of the limit. It is counted, not measured, so that runs repeat."""

    def __init__(self, limit: int | None) -> None:
        self.limit = limit or usable_memory()
        self._share = max(0, self.limit - _PROGRAM) // 3
        self._peak = 0
        self.reserved = 0
        """For the problem itself, in all the forms that the search keeps."""
        if self.limit < _PROGRAM:
            warnings.warn(
                f"the memory limit is below the {_PROGRAM // MEGABYTE} MB that the program "
                "itself may need: the search will use as little as it can",
                RuntimeWarning,
                stacklevel=2,
            )

    def reserve(self, problem: Problem, threads: int) -> int:
        """Set aside what the problem's size takes, and return how many threads then fit."""
        count, total = len(problem.A), int(seats(problem).sum())
        tables = 16 * (problem.A.size + problem.linear.size) + problem.B.nbytes
        shared = tables + _SHARED_BYTES * problem.linear.size
        each = _THREAD_BYTES * problem.linear.size + _SWAP_BYTES * count * total
        each += finisher.memory(count, total)
        room = max(_SMALL_PROBLEM, self.limit - _LOADED_PROGRAM)
        if shared + each > room:
            raise InputError(
                f"the memory limit is {self.limit // MEGABYTE} MB, but {count} facilities on "
                f"{total} places need {(_LOADED_PROGRAM + shared + each) // MEGABYTE + 1} MB"
            )
        threads = min(threads, (room - shared) // each)
        self.reserved = shared + threads * each
        self._share = max(0, self.limit - _PROGRAM - self.reserved) // 3
        return threads

    def calls_for_a_dive(self, frontier: Frontier, may_end: bool) -> bool:
        """Whether to take the deepest nodes first, which shrinks the frontier and frees states.

        That halts the bound, so a run whose proof cannot end in time would rather lose its states.
        """
        if len(frontier) > min(_MOST_NODES, self._share // (4 * _NODE_BYTES)):
            return True
        return may_end and frontier.warm_bytes > 0.7 * self._most_warm_bytes()

    def enforce(self, frontier: Frontier, may_end: bool) -> None:
        """Drop warm states if they have outgrown their share."""
        if frontier.warm_bytes > self._most_warm_bytes():
            is_diving = self.calls_for_a_dive(frontier, may_end)
            frontier.drop_warm_states(int(0.8 * self._most_warm_bytes()), is_diving)

    def watch(self) -> None:
        """Shrink the share whenever the process, for all the counting, grows near the limit."""
        resident = psutil.Process().memory_info().rss
        if resident > max(0.9 * self.limit, self._peak):
            self._peak = resident + self.limit // 100
            self._share //= 2

    def _most_warm_bytes(self) -> int:
        return max(_LEAST_SHARE, min(_MOST_WARM_BYTES, self._share * 3 // 4))
