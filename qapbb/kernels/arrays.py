"""Array types, and the unit of rounding error."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

EPSILON = 2.0**-52
"""Twice the largest relative error of one operation in double precision."""
