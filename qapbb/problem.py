"""A validated quadratic assignment problem, as the user states it."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from qapbb.arrays import Floats
from qapbb.errors import InputError

EXACT_RANGE = 2.0**51
"""Integer costs up to here are exact in double precision, with room for halves and differences."""


class Problem:
    """Minimise sum(A[i,k] * B[p[i],p[k]]) + sum(linear[i,p[i]]) over one-to-one maps p."""

    def __init__(
        self,
        A: ArrayLike,
        B: ArrayLike,
        linear: ArrayLike | None = None,
        *,
        fixed: Iterable[Sequence[int]] = (),
        forbidden: Iterable[Sequence[int]] = (),
        maximize: bool = False,
    ) -> None:
        self.A: Floats = np.array(A, dtype=np.float64)
        self.B: Floats = np.array(B, dtype=np.float64)
        shape = len(self.A), len(self.B)
        self.linear: Floats = np.zeros(shape) if linear is None else np.array(linear, np.float64)
        self.fixed = tuple(sorted((int(i), int(j)) for i, j in fixed))
        self.forbidden = tuple(sorted((int(i), int(j)) for i, j in forbidden))
        self.maximize = bool(maximize)
        if shape[0] > shape[1]:
            raise InputError(f"there are more facilities ({shape[0]}) than locations ({shape[1]})")
        self.integral = self.magnitude <= EXACT_RANGE and all(
            (np.rint(M) == M).all() for M in (self.A, self.B, self.linear)
        )

    @property
    def magnitude(self) -> float:
        """No assignment's terms add up to more than this in absolute value."""
        A, B = np.abs(self.A), np.abs(self.B)
        quadratic = min(A.sum() * B.max(), B.sum() * A.max())
        return float(quadratic + np.abs(self.linear).max(axis=1).sum())

    def cost(self, permutation: ArrayLike) -> int | float:
        """The objective of putting facility i at location permutation[i]."""
        p = np.asarray(permutation)
        terms = (self.A * self.B[np.ix_(p, p)]).sum(axis=1) + self.linear[np.arange(len(p)), p]
        return int(terms.sum()) if self.integral else math.fsum(terms)
