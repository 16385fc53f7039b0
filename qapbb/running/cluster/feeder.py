"""Keeping every thread of a Dask cluster supplied with one task."""

import asyncio
import contextlib
import math
import pickle
import time
import uuid
import warnings
from collections.abc import Awaitable, Callable

import cloudpickle
import dask
from distributed import Client, KilledWorker

from qapbb import __version__
from qapbb.errors import InputError
from qapbb.running.cluster import remote
from qapbb.running.coordinator import Coordinator
from qapbb.running.estimate import started
from qapbb.search.ledger import Ledger
from qapbb.search.work import Task
from qapbb.settings import Settings

_PULSE = 0.05
_CENSUS_SECONDS = 1.0
_SILENCE_SECONDS = 30.0
"""A scheduler that has not answered for this long is taken to be lost."""
_LAST_CALL_SECONDS = 0.6
_MOST_NODES = 32


class Feeder:
    """A job for one thread, which runs on the client's event loop. Making it readies the workers.

    Dask runs a lost worker's task again elsewhere. If Dask gives up, the nodes are reopened.
    """

    def __init__(self, client: Client, ledger: Ledger, settings: Settings) -> None:
        self._client = client
        self._name = uuid.uuid4().hex
        self._brief = _brief(ledger, settings)
        self._slots = 0
        self._heard = math.inf
        self._work_a_node = math.inf
        self._running: set[asyncio.Task[None]] = set()
        self._errands: set[asyncio.Task[None]] = set()
        self._prepare_workers()

    def __call__(self, coordinator: Coordinator) -> None:
        self._coordinator = coordinator
        self._client.sync(self._feed)

    def _prepare_workers(self) -> None:
        answers = self._client.run(remote.prepare, self._name, self._brief, on_error="return")
        for worker, answer in answers.items():
            if isinstance(answer, Exception) and not isinstance(answer, OSError):
                raise InputError(f"the worker at {worker} cannot run this search: {answer}")
        if not answers:
            warnings.warn("the cluster has no workers yet: waiting for one", RuntimeWarning, 2)

    async def _feed(self) -> None:
        coordinator, incumbent = self._coordinator, self._coordinator.ledger.incumbent
        self._heard, told = time.monotonic(), incumbent.permutation
        self._send(self._count_workers)
        try:
            while coordinator.review() and self._is_connected():
                while len(self._running) < self._slots and (task := self._next_task()):
                    self._running.add(asyncio.create_task(self._run(task)))
                if incumbent.permutation is not told:
                    told = incumbent.permutation
                    self._broadcast(remote.offer, told)
                await self._collect(_PULSE, asyncio.FIRST_COMPLETED)
            if coordinator.stopped is None:
                warnings.warn("the Dask scheduler was lost, so the search stops", RuntimeWarning, 1)
                coordinator.stop("interrupted")
        finally:
            await self._wind_down()

    async def _wind_down(self) -> None:
        """Ask for the unfinished nodes back. Those that do not come stay open as they were lent."""
        try:
            if self._is_connected():
                self._running.add(self._broadcast(remote.leave))
                await self._collect(_LAST_CALL_SECONDS, asyncio.ALL_COMPLETED)
        finally:
            for pending in self._running | self._errands:
                pending.cancel()

    async def _collect(self, seconds: float, until: str) -> None:
        if not self._running:
            return await asyncio.sleep(seconds)
        done, self._running = await asyncio.wait(self._running, timeout=seconds, return_when=until)
        for finished in done:
            finished.result()

    def _next_task(self) -> Task | None:
        """Tasks grow with the search, and with the number of workers that wait on this thread."""
        longest = max(1.0, self._slots / 25)
        work = min(longest, max(0.1, self._coordinator.ledger.tally.work / (5 * self._slots)))
        count = min(_MOST_NODES, math.ceil(work / self._work_a_node))
        return self._coordinator.lend(work, count, self._slots)

    async def _run(self, task: Task) -> None:
        coordinator = self._coordinator
        permutation = coordinator.ledger.incumbent.permutation
        order = cloudpickle.dumps((task, permutation, coordinator.deadline.remaining()))
        future = None
        try:
            with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}):
                future = self._client.submit(
                    remote.explore, self._name, self._brief, order, key=f"qapbb-{uuid.uuid4().hex}"
                )
            report = pickle.loads(await future)
        except Exception as error:
            coordinator.take_back(task)
            if future and future.status == "error" and not isinstance(error, KilledWorker):
                raise
            await asyncio.sleep(_PULSE)
        else:
            self._work_a_node = max(1e-6, report.tally.work / max(1, len(started(task, report))))
            coordinator.merge(task, report)

    async def _count_workers(self) -> None:
        while True:
            with contextlib.suppress(OSError):
                self._slots = sum((await self._client.nthreads()).values())
                self._heard = time.monotonic()
            await asyncio.sleep(_CENSUS_SECONDS)

    def _is_connected(self) -> bool:
        silence = time.monotonic() - self._heard
        return self._client.status == "running" and silence < _SILENCE_SECONDS

    def _broadcast(self, function: Callable[..., None], *arguments: object) -> asyncio.Task[None]:
        run = self._client.run
        return self._send(lambda: run(function, self._name, *arguments, on_error="ignore"))

    def _send(self, message: Callable[[], Awaitable[object]]) -> asyncio.Task[None]:
        """Start an errand that nothing waits for, and whose failure costs only time."""

        async def deliver() -> None:
            with contextlib.suppress(Exception):
                await message()

        errand = asyncio.create_task(deliver())
        self._errands.add(errand)
        errand.add_done_callback(self._errands.discard)
        return errand


def _brief(ledger: Ledger, settings: Settings) -> bytes:
    brief = remote.Brief(
        problem=ledger.model.problem,
        upper_bound=ledger.upper_bound,
        bound=settings.bound,
        time_limit=settings.time_limit,
        memory_limit=settings.memory_limit,
        rounding=settings.heuristics,
        version=__version__,
    )
    try:
        return cloudpickle.dumps(brief)
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(f"the bound cannot be sent to the cluster: {error}") from None
