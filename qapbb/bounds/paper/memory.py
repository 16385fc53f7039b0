"""What a model needs of the memory: a semidefinite cone takes several dense squares."""

import contextlib
import os
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path

import psutil

from qapbb.deadline import Deadline
from qapbb.errors import InputError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_LARGE_MODEL = threading.Lock()


class TooLarge(InputError):
    """A model would not fit in memory."""


def triangle(order: int) -> int:
    """The number of rows that a semidefinite cone takes."""
    return order * (order + 1) // 2


def needed(orders: Sequence[int]) -> int:
    """Clarabel's bytes for semidefinite cones of these orders."""
    return 80 * sum(triangle(order) ** 2 for order in orders)


def limit() -> int:
    """Three quarters of the memory of the machine, or of the container."""
    total = psutil.virtual_memory().total
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            total = min(total, int(Path(path).read_text()))
    return total * 3 // 4


def require(name: str, size: int, orders: Sequence[int]) -> None:
    """Refuse a model that would not fit."""
    if needed(orders) > limit():
        raise TooLarge(
            f"the {name} model needs up to {needed(orders) / 2**30:,.1f} GiB of memory at size "
            f"{size}, and may use {limit() / 2**30:,.1f} GiB: use the bound 'splitting' instead"
        )


@contextlib.contextmanager
def room_for(orders: Sequence[int], deadline: Deadline) -> Iterator[None]:
    """Let models take turns when one on each core would not fit. The deadline ends the wait."""
    large = needed(orders) * (os.cpu_count() or 1) > limit()
    held = False
    while large and not held and not deadline.expired():
        held = _LARGE_MODEL.acquire(timeout=0.05)
    try:
        yield
    finally:
        if held:
            _LARGE_MODEL.release()
