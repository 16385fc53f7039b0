"""Lower bounds on products, in integers whose range is guarded.

An entry of a matrix has up to 60 bits. Of a product of two, only what lies above 2^60 is kept, and
that is the unit of all costs. `Big` arrays hold Python's integers, which have no limit.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from qapbb.checker.file import require

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Big = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

HALF = 30
LOW = 2**HALF - 1
MOST_COST = 2**55
"""The terms of an assignment's cost add up to less, in absolute value."""
FORBIDDEN = 2**58
"""Stands in for an infinite cost. That only lowers it."""

KERNELS: list[Any] = []
"""For a caller that keeps machine code between runs."""


def kernel(function: Function) -> Function:
    KERNELS.append(numba.njit(nogil=True)(function))
    return cast(Function, KERNELS[-1])


def product(a: Any, b: Any) -> Any:
    """At most a b / 2^60, and less by under 2. It is exact if the low halves are zero."""
    cross = (a >> HALF) * (b & LOW) + (a & LOW) * (b >> HALF)
    return (a >> HALF) * (b >> HALF) + (cross >> HALF)


_product = kernel(product)


@kernel
def add_products(a: int, row: Ints, is_exact: bool, out: Ints, count: int) -> None:
    if is_exact:  # The same, but quicker.
        for j in range(count):
            out[j] += np.int64(np.int32(a >> HALF)) * np.int64(np.int32(row[j] >> HALF))
    else:
        for j in range(count):
            out[j] += _product(a, row[j])


@kernel
def _dots(first: Ints, second: Ints, is_exact: bool) -> Ints:
    out = np.zeros((len(first), second.shape[1]), np.int64)
    for i in range(len(first)):
        for k in range(len(second)):
            if first[i, k]:
                add_products(first[i, k], second[k], is_exact, out[i], second.shape[1])
    return out


def is_exact(*matrices: Ints) -> bool:
    return not any((M & LOW).any() for M in matrices)


def dots(first: Ints, second: Ints) -> Ints:
    """At most first @ second / 2^60. The caller answers for the range."""
    return _dots(np.ascontiguousarray(first), np.ascontiguousarray(second), is_exact(first, second))


def big_dots(first: Big, second: Big) -> Big:
    """At most first @ second. Shortening the factors moves each product by under 1."""
    bits = HALF + (56 - len(second).bit_length()) // 2
    shifts = [largest(M).bit_length() - bits for M in (first, second)]
    short = (
        shifted(M, -by).astype(np.int64) for M, by in zip((first, second), shifts, strict=True)
    )
    found = (dots(*short) - len(second)).astype(object) * bool(first.any() and second.any())
    return shifted(found, 2 * HALF + sum(shifts))


def shifted(values: Any, bits: int) -> Any:
    """Times 2^bits, rounded down."""
    return values << bits if bits >= 0 else values >> -bits


def largest(values: Any) -> int:
    return int(np.abs(values).max(initial=0))


def whole(values: Floats, most: int) -> Ints:
    require((np.abs(values) <= most).all(), "a multiplier is out of range")
    return np.rint(values).astype(np.int64)


def on_a_grid(values: Floats) -> tuple[Floats, int]:
    """Integers that are near `values` when times 2^bits, and those bits.

    No column is longer than 2^26. So by the Cauchy-Schwarz inequality, every partial sum of a
    product of two columns stays within 2^52, and double precision is exact in any order.
    """
    require((np.abs(values) < 2.0**100).all(), "a multiplier is out of range")
    length = float(np.linalg.norm(values, axis=0).max(initial=0.0))
    bits = max(-30, int(np.frexp(1.01 * length)[1]) - 26)
    integers = np.rint(np.ldexp(values, -bits))
    require(((integers**2).sum(axis=0) <= 2.0**52).all(), "a multiplier is out of range")
    return integers, bits
