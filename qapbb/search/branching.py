"""Which row or column of X a node branches on."""

import math
from typing import NamedTuple

import numpy as np

from qapbb.bounds import lifted
from qapbb.kernels.arrays import Floats
from qapbb.reduction.symmetry import orbits
from qapbb.search.visit import Visit

_GAIN_WEIGHT = 2.0
_SPREAD_WEIGHT = 0.3


class Child(NamedTuple):
    row: int
    column: int
    bound: float
    copies: int
    """The size of its orbit: the other members are the same subproblem, relabelled."""


def branch(visit: Visit) -> list[Child]:
    """The children of the line that promises the least effort, the most promising child first.

    Every solution within the cutoff, or a symmetric copy of it, lies in one of them.
    """
    m, cutoff = visit.subproblem.size, visit.cutoff()
    facility_orbit, location_orbit = orbits(visit.subproblem)
    bounds = visit.child_bounds()
    alive = (bounds <= cutoff) & (bounds < np.inf)
    effort = _efforts(visit, bounds, cutoff)

    # Rows, then columns, each with one cell for each orbit along it.
    leads = np.repeat([location_orbit, facility_orbit] == np.arange(m), m, axis=0)
    needed = np.concatenate([alive, alive.T]) & leads
    efforts = np.concatenate([effort, effort.T]) * needed
    line = int(efforts.sum(axis=1).argmin())
    copies = np.bincount(location_orbit if line < m else facility_orbit).tolist()
    children = []
    for k in sorted(needed[line].nonzero()[0].tolist(), key=lambda k: -efforts[line, k]):
        i, j = (line, k) if line < m else (k, line - m)
        children.append(Child(i, j, float(bounds[i, j]), copies[k]))
    return children


def _efforts(visit: Visit, bounds: Floats, cutoff: float) -> Floats:
    """A positive guess at the size of the subtree under each X_ij = 1."""
    if isinstance(visit.warm, lifted.State):
        # This bound's reduced costs are flat, but its solution foretells the children's bounds.
        return np.exp(-_GAIN_WEIGHT * visit.warm.gains.clip(0, 20))
    # Placing a facility whose flows differ widely, where the distances do too, lifts any bound.
    spreads = np.outer(_spreads(visit.subproblem.A), _spreads(visit.subproblem.B))
    effort = np.exp(-_SPREAD_WEIGHT * (spreads / (spreads.mean() or 1.0)).clip(0, 20))
    gap = cutoff - visit.bound
    return effort * (0.1 + (cutoff - bounds).clip(0) / gap) if 0 < gap < math.inf else effort


def _spreads(matrix: Floats) -> Floats:
    """The deviation of each row's entries, without the diagonal."""
    others = max(1, len(matrix) - 1)
    return np.sqrt(np.abs((matrix**2).sum(axis=1) - matrix.sum(axis=1) ** 2 / others))
