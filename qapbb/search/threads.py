"""Worker threads: each explores tasks and takes turns of local search."""

import threading
import time
from collections.abc import Callable

from qapbb import heuristics
from qapbb.blas_threads import single_threaded_blas
from qapbb.search.coordinator import Coordinator
from qapbb.search.explorer import Explorer
from qapbb.search.work import Task

_GRACE = 0.9
"""Seconds to wait for a bound that overruns the deadline. Its node is then reported as open."""


class Crew:
    """The threads of one search. An error in any of them stops it."""

    def __init__(self, coordinator: Coordinator) -> None:
        self._coordinator = coordinator
        self._threads: list[threading.Thread] = []

    def start(self, job: Callable[[Coordinator], None]) -> None:
        thread = threading.Thread(target=self._run, args=(job,), name="qapbb", daemon=True)
        self._threads.append(thread)
        thread.start()

    def dismiss(self) -> None:
        """Wait for the threads of a search that has stopped."""
        end = time.monotonic() + _GRACE
        for thread in self._threads:
            if thread.is_alive():
                thread.join(max(0.0, end - time.monotonic()))

    def _run(self, job: Callable[[Coordinator], None]) -> None:
        try:
            with single_threaded_blas():
                job(self._coordinator)
        except BaseException as error:
            self._coordinator.stop("interrupted", error)


class Worker:
    """One thread's job. Without an explorer, it only improves the solution."""

    def __init__(self, explorer: Explorer | None, seed: int, adopts_start: bool) -> None:
        self._explorer = explorer
        self._seed = seed
        self._adopts_start = adopts_start
        self._local_search: heuristics.LocalSearch | None = None

    def __call__(self, coordinator: Coordinator) -> None:
        incumbent, deadline = coordinator.proof.incumbent, coordinator.deadline
        while (job := coordinator.next_job(explores=self._explorer is not None)) is not None:
            if isinstance(job, Task):
                assert self._explorer is not None
                coordinator.merge(job, self._explorer.run(job, incumbent, deadline))
            else:
                self._improve(coordinator, job)

    def _improve(self, coordinator: Coordinator, work: float) -> None:
        model, incumbent = coordinator.proof.model, coordinator.proof.incumbent
        root, start = model.root, None
        if self._local_search is None:
            self._local_search = heuristics.LocalSearch(root, self._seed)
            if self._adopts_start and incumbent.permutation is not None:
                start = root.locations.searchsorted(incumbent.permutation[root.facilities])
        found = self._local_search.run(work, coordinator.deadline, start)
        if found is not None:
            incumbent.offer(model.complete((), root, found))
