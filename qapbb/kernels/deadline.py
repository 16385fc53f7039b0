"""When long work must stop, by a clock that stands still while kernels are compiled."""

import contextlib
import math
import threading
import time
from collections.abc import Iterator

_lock = threading.Lock()
_stoppers = 0
_state = (0.0, math.inf)
"""The seconds that the clock has lost, and the reading at which it stands still."""


def clock() -> float:
    lost, reading = _state
    return min(time.monotonic() - lost, reading)


@contextlib.contextmanager
def stopped_clock() -> Iterator[None]:
    global _stoppers, _state
    with _lock:
        _stoppers += 1
        _state = _state[0], clock()
    try:
        yield
    finally:
        with _lock:
            _stoppers -= 1
            if not _stoppers:
                _state = time.monotonic() - _state[1], math.inf


class Deadline:
    """A moment `seconds` from now, which another thread may bring forward with `expire`."""

    def __init__(self, seconds: float | None = None) -> None:
        self._end = math.inf if seconds is None else clock() + seconds
        self._expired = threading.Event()

    def remaining(self) -> float:
        """The seconds left: infinite without a limit, and never negative."""
        return 0.0 if self._expired.is_set() else max(0.0, self._end - clock())

    def expired(self) -> bool:
        return self.remaining() == 0.0

    def expire(self) -> None:
        self._expired.set()
