"""How kernels are compiled: without the GIL, cached on disk, and with safe arithmetic.

Compiled code ignores Ctrl-C, so each kernel does a bounded amount of work and returns. A module
whose kernels the solver calls has a `warm_up`, which keeps compilation out of the time limit.
"""

import contextlib
import functools
import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered and fused, which lets loops vectorise and keeps the usual error bounds.
# Infinity and NaN keep their meaning.
_ARITHMETIC = {"reassoc", "contract", "nsz"}


def kernel(function: Function) -> Function:
    """Compile `function` on its first call."""
    return _compiled(function)


def inner(function: Function) -> Function:
    """A kernel that only kernels call, and that so compiles faster."""
    return _compiled(function, no_cpython_wrapper=True)


def lean(function: Function) -> Function:
    """A kernel that allocates nothing, and so need not count references to its arrays."""
    return _compiled(function, _nrt=False)


def inline(function: Function) -> Function:
    """A lean inner kernel, for when passing its arguments would cost more than it does."""
    return _compiled(function, _nrt=False, no_cpython_wrapper=True, forceinline=True)


def _compiled(function: Function, **options: Any) -> Function:
    options["no_cfunc_wrapper"] = True
    compile_lazily = numba.njit(nogil=True, fastmath=_ARITHMETIC, error_model="numpy", **options)
    compiled: Any = compile_lazily(function)
    # Without a writable folder, there is no cache.
    with contextlib.suppress(RuntimeError, OSError):
        compiled._cache = _Cache(function)
    return cast(Function, compiled)


class _Cache(FunctionCache):
    """Numba's cache, which also notices an edit to a kernel imported from another file."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._stamp = _stamp(function.__module__)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Loading needs only the runtime, not the quarter of a second that the compiler takes.
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return super()._index_key(sig, codegen), self._stamp


@functools.cache
def _stamp(name: str) -> str:
    """A digest of a module's source, and of the package's modules that it has imported from."""
    module = sys.modules[name]
    digest = hashlib.sha256(Path(module.__file__ or "").read_bytes())
    for home in sorted({_home(value) for value in vars(module).values()} - {name}):
        if home.startswith("qapbb."):
            digest.update(_stamp(home).encode())
    return digest.hexdigest()


def _home(value: object) -> str:
    if isinstance(value, ModuleType):
        return value.__name__
    return value.__module__ if isinstance(value, Dispatcher | FunctionType | type) else ""
