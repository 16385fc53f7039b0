"""Telling an adaptive cluster how much work is waiting.

It grows only for tasks that wait at the scheduler, whereas open nodes wait in the solving process.
So they are shown to it as tokens: tasks that ask for a resource that no worker has, and never run.
"""

import uuid

from distributed import Client, Future

_TOKENS_A_THREAD = 10
"""By default Dask asks for a thread for each 5 s of work, and takes a new task for half of one."""
_MOST_TOKENS = 2000


class Backlog:
    """A token for each waiting node, up to as many as would double the cluster."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._tokens: list[Future] = []

    def show(self, nodes: int, threads: int) -> None:
        wanted = min(nodes, _TOKENS_A_THREAD * (2 * threads + 1), _MOST_TOKENS)
        while len(self._tokens) > wanted:
            self._tokens.pop().release()
        if missing := range(wanted - len(self._tokens)):
            keys = [f"backlog-{uuid.uuid4().hex}" for _ in missing]
            self._tokens += self._client.map(int, missing, key=keys, resources={"qapbb-token": 1})
