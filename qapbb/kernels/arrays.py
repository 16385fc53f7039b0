"""Array types, the unit of rounding error, and frugal passes over large arrays."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

EPSILON = 2.0**-52
"""Twice the largest relative error of one operation in double precision."""

_BLOCK = 2**15
_CACHE_LINE = 64


def aligned_zeros(shape: tuple[int, ...], kind: type[np.generic]) -> NDArray[Any]:
    """An array that starts a cache line, so that no vector load straddles two."""
    size = math.prod(shape) * np.dtype(kind).itemsize
    memory = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + size].view(kind).reshape(shape)


def row_blocks(height: int, width: int) -> Iterator[slice]:
    """A few rows at a time, so that work on a large matrix needs no large temporary array."""
    rows = max(1, _BLOCK // max(1, width))
    return (slice(start, min(height, start + rows)) for start in range(0, height, rows))


def largest(values: Floats | Singles) -> float:
    """The greatest absolute value, or zero."""
    return float(max(values.max(initial=0.0), -values.min(initial=0.0)))


def add_down(first: float, second: float) -> float:
    """A sum that rounding cannot have raised."""
    total = first + second
    return total - 2 * EPSILON * abs(total) if np.isfinite(total) else total
