"""When long work must stop."""

import math
import threading
import time


class Deadline:
    """A moment `seconds` from now, which another thread may bring forward with `expire`."""

    def __init__(self, seconds: float | None = None) -> None:
        self._end = math.inf if seconds is None else time.monotonic() + seconds
        self._expired = threading.Event()

    def remaining(self) -> float:
        """The seconds left: infinite without a limit, and never negative."""
        return 0.0 if self._expired.is_set() else max(0.0, self._end - time.monotonic())

    def expired(self) -> bool:
        return self.remaining() == 0.0

    def expire(self) -> None:
        self._expired.set()
