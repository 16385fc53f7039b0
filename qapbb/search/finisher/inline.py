"""How the finisher's kernels are compiled. None of them allocates, so none counts references."""

from typing import Any

from qapbb.jit import Function, kernel


def entry(function: Function) -> Function:
    """A kernel that Python calls."""
    return _with_options(function, _nrt=False)


def inner(function: Function) -> Function:
    """A kernel that only kernels call. It is inlined, since passing a tree costs more than it."""
    return _with_options(function, _nrt=False, no_cpython_wrapper=True, forceinline=True)


def _with_options(function: Function, **options: bool) -> Function:
    compiled: Any = kernel(function)
    compiled.targetoptions.update(options)
    return compiled
