"""The map M -> J M J, where J = I - E/n projects on the complement of e."""

import numpy as np
from numpy.typing import ArrayLike

from qapbb.kernels.arrays import Floats
from qapbb.kernels.jit import kernel


def centred(M: ArrayLike) -> Floats:
    result = np.array(M, np.float64, order="C")
    centre(result, np.empty(len(result)))
    return result


@kernel
def centre(M: Floats, scratch: Floats) -> None:
    """Take the means off the rows and the columns, in place."""
    n = len(M)
    for j in range(n):
        scratch[j] = 0.0
    for i in range(n):
        total = 0.0
        for j in range(n):
            total += M[i, j]
        for j in range(n):
            M[i, j] -= total / n
            scratch[j] += M[i, j]
    share = 1 / n
    for i in range(n):
        for j in range(n):
            M[i, j] -= share * scratch[j]
