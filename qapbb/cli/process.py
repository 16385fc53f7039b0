"""What the command line does to its process: signals, streams, and a quick start and exit."""

import atexit
import contextlib
import gc
import importlib.util
import io
import math
import signal
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from typing import Any

from qapbb.cli import common

interrupted = threading.Event()
"""Set by Ctrl-C or SIGTERM, in case the code that was running swallows the KeyboardInterrupt."""

_GRACE_SECONDS = 5.0
"""How long after an interrupt the search has to save its work, undisturbed by another."""


def tune() -> None:
    """Spare the collector the objects of imported modules, and print any name or warning well."""
    warnings.showwarning = lambda message, *_, **__: common.notice(f"warning: {message}")
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def defer_unused_imports() -> None:
    """SciPy imports every public module of NumPy. These two are slow, and load if ever used."""
    import numpy

    for name in ("f2py", "testing"):
        spec = None if f"numpy.{name}" in sys.modules else importlib.util.find_spec(f"numpy.{name}")
        if spec and spec.loader:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, name, module)


def interruptible() -> contextlib.AbstractContextManager[None]:
    """Within this, SIGTERM does what Ctrl-C does, and a quick repeat of either does nothing."""
    interrupted.clear()
    grace_ends = -math.inf

    def interrupt(*_: object) -> None:
        nonlocal grace_ends
        interrupted.set()
        if time.monotonic() > grace_ends:
            grace_ends = time.monotonic() + _GRACE_SECONDS
            raise KeyboardInterrupt

    return _handling(interrupt)


def uninterruptible() -> contextlib.AbstractContextManager[None]:
    """Within this, neither signal stops the writing of a result."""
    return _handling(lambda *_: interrupted.set())


@contextlib.contextmanager
def watching_compilation(quiet: bool) -> Iterator[None]:
    """Say so, once, if a kernel is compiled. Numba reports no kernel that its cache holds."""
    from numba.core import event

    class Listener(event.Listener):
        said = quiet

        def on_start(self, _: event.Event) -> None:
            if interrupted.is_set():  # LLVM's callbacks swallow exceptions.
                raise KeyboardInterrupt
            if not self.said:
                self.said = True
                common.notice("compiling for this machine, once: this can take a minute")

        def on_end(self, _: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


@contextlib.contextmanager
def _handling(handler: Any) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = {number: signal.signal(number, handler) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)
