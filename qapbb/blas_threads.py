"""Keeping BLAS's own threads from fighting the workers."""

import contextlib
import functools
import threading
from collections.abc import Iterator

import scipy.linalg.cython_blas  # noqa: F401  (Only a loaded library can be limited.)
from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_holders = 0
_restore = contextlib.ExitStack()


@contextlib.contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Limit BLAS to one thread. The setting is global, so the last holder to leave restores it."""
    global _holders
    with _lock:
        if not _holders:
            _restore.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _restore.close()


@functools.cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()
