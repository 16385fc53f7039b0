"""Real schedulers and workers, on loopback."""

import contextlib
import json
import socket
import subprocess
import threading

import psutil
import pytest

from qapbb import InputError, Solver
from tests.cases import all_costs, optimum, random_subproblem
from tests.solving import Weak, assert_nothing_lost, blind, bushy_problem, python, wait_for

distributed = pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Processes(contextlib.ExitStack):
    """A `dask scheduler` and its `dask worker`s."""

    def __init__(self, folder):
        super().__init__()
        file = folder / "scheduler.json"
        self.scheduler = self._dask("scheduler", "--port", 0, "--scheduler-file", file)
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        self.client = self.enter_context(
            distributed.Client(self.address, timeout=3, set_as_default=False)
        )
        self.workers = []

    def add_worker(self):
        self.workers.append(self._dask("worker", self.address, "--nthreads", 1, "--no-nanny"))

    def wait_for_workers(self, count):
        while sum(worker.poll() is None for worker in self.workers) < count:
            self.add_worker()
        self.client.wait_for_workers(count, timeout=120)

    def _dask(self, *arguments):
        process = python("-m", "dask", *arguments, *LOOPBACK, stderr=subprocess.DEVNULL)
        self.enter_context(process)
        self.callback(process.kill)
        return process


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Processes(tmp_path_factory.mktemp("dask")) as processes:
        yield processes


def once(action, when):
    """A callback that acts the first time that `when(progress)` holds."""

    def callback(progress):
        if not callback.acted and when(progress):
            callback.acted = True
            action()

    callback.acted = False
    return callback


def test_a_proof_moves_between_threads_and_a_cluster(cluster, tmp_path):
    cluster.wait_for_workers(2)
    problem, settings = bushy_problem(), {"bound": Weak(), "checkpoint": tmp_path / "proof.json"}
    blind(node_limit=5, **settings).solve(problem)
    result = blind(node_limit=20, cluster=cluster.client, **settings).solve(problem)
    assert (result.status, result.nodes, cluster.client.status) == ("node_limit", 20, "running")
    assert_nothing_lost(settings["checkpoint"], problem)
    result = blind(cluster=cluster.address, **settings).solve(problem)
    assert (result.status, result.objective) == ("optimal", optimum(problem))
    assert_nothing_lost(settings["checkpoint"], problem)


def test_warm_states_survive_the_trip(cluster):
    cluster.wait_for_workers(2)
    problem = bushy_problem(9)
    result = blind(cluster=cluster.client, bound="splitting").solve(problem)
    assert (result.status, result.objective) == ("optimal", optimum(problem))
    assert result.bound_calls["splitting"] > 1 and not result.bound_failures


def test_a_new_solution_and_a_stop_reach_a_running_task(cluster):
    class Waiting(Weak):
        """Holds the root until the worker has heard of the optimum, and then of the stop."""

        def evaluate(self, subproblem, cutoff, warm, deadline):
            from qapbb.running.cluster import remote

            (search,) = remote._searches.values()
            wait_for(lambda: search.incumbent.cost == best)
            distributed.get_worker().log_event("heard", best)
            wait_for(deadline.expired)
            distributed.get_worker().log_event("stopped", best)
            return super().evaluate(subproblem, cutoff, warm, deadline)

    def improve_once_running(progress):
        if any(cluster.client.call_stack().values()):
            incumbents[0].offer(P[costs.argmin()])
        return cluster.client.get_events("heard")

    cluster.wait_for_workers(2)
    P, costs = all_costs(random_subproblem("asymmetric", 8, 0))
    best, incumbents = int(costs.min()), []
    with pytest.MonkeyPatch.context() as patch:
        from qapbb.search import ledger

        create = ledger.Incumbent
        patch.setattr(
            ledger, "Incumbent", lambda *a: incumbents.append(create(*a)) or incumbents[0]
        )
        solver = blind(cluster=cluster.client, bound=Waiting(), callback=improve_once_running)
        result = solver.solve(bushy_problem())
    assert (result.status, result.objective) == ("interrupted", best)
    assert wait_for(lambda: cluster.client.get_events("stopped"))


def test_the_proof_outlives_all_its_first_workers(cluster, tmp_path):
    def replace_the_workers():
        for worker in cluster.workers:
            worker.kill()
        cluster.add_worker()

    cluster.wait_for_workers(2)
    problem, path = bushy_problem(), tmp_path / "proof.json"
    callback = once(replace_the_workers, when=lambda progress: progress.nodes > 5)
    solver = blind(cluster=cluster.address, bound=Weak(0.01), checkpoint=path, callback=callback)
    result = solver.solve(problem)
    assert callback.acted and (result.status, result.objective) == ("optimal", optimum(problem))
    assert_nothing_lost(path, problem)


def test_a_bound_that_cannot_travel_is_refused(cluster):
    bound = Weak()
    bound.lock = threading.Lock()
    with pytest.raises(InputError, match="cannot be sent to the cluster"):
        Solver(cluster=cluster.client, bound=bound).solve(bushy_problem())


def test_losing_the_scheduler_keeps_the_result_and_the_checkpoint(tmp_path):
    problem, path = bushy_problem(), tmp_path / "proof.json"
    with Processes(tmp_path) as own:
        own.wait_for_workers(1)
        own.client.close()
        callback = once(own.scheduler.kill, when=lambda progress: progress.nodes > 0)
        solver = blind(cluster=own.address, bound=Weak(0.05), checkpoint=path, callback=callback)
        with pytest.warns(RuntimeWarning, match="scheduler was lost"):
            result = solver.solve(problem)
    assert result.status == "interrupted" and result.nodes > 0
    assert result.bound <= optimum(problem) <= result.objective
    assert_nothing_lost(path, problem)


def test_an_unreachable_scheduler_is_a_clear_error():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(InputError, match=f"cannot reach a Dask scheduler at {address}"):
            Solver(cluster=address).solve(bushy_problem())


def test_a_local_cluster_stays_on_loopback_and_leaves_no_process():
    me, hosts, workers = psutil.Process(), set(), []
    before = set(me.children())

    def look_around():
        workers.extend(set(me.children()) - before)
        for process in (me, *workers):
            sockets = process.net_connections()
            hosts.update(s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN)

    callback, problem = once(look_around, when=bool), bushy_problem()
    result = Solver(cluster="local", threads=2, callback=callback).solve(problem)
    assert (result.status, result.objective) == ("optimal", optimum(problem))
    assert hosts == {"127.0.0.1"}
    assert len(workers) == 2 and not any(worker.is_running() for worker in workers)
