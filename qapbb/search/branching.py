"""Which row or column of X a node branches on."""

from typing import NamedTuple

import numpy as np

from qapbb.bounds.lifted.run import P
from qapbb.search.cascade import Visit
from qapbb.search.symmetry import orbits

P.update(rule=0)


class Child(NamedTuple):
    row: int
    column: int
    bound: float
    copies: int
    """The size of its orbit."""
    effort: float


def branch(visit: Visit) -> list[Child]:
    sub = visit.subproblem
    m = sub.size
    facility_orbit, location_orbit = orbits(sub)
    cutoff = visit.cutoff()
    bounds = np.maximum(visit.child_bounds, visit.bound)
    alive = (bounds <= cutoff) & (bounds < np.inf)
    order = np.arange(m)
    in_row, in_column = alive & (location_orbit == order), alive.T & (facility_orbit == order)
    if visit.x_is_lifted and visit.x is not None:
        x = visit.x.clip(0)
        effort = RULE(visit, x)
    elif np.isfinite(cutoff - visit.bound) and cutoff > visit.bound:
        effort = (0.1 + np.where(alive, cutoff - bounds, 0) / (cutoff - visit.bound)) ** 3
    else:
        effort = np.ones((m, m))
    scores = np.concatenate([(effort * in_row).sum(axis=1), (effort.T * in_column).sum(axis=1)])
    line = int(scores.argmin())
    if line < m:
        copies = np.bincount(location_orbit, minlength=m)
        cells = [(line, j, copies[j]) for j in in_row[line].nonzero()[0]]
    else:
        copies = np.bincount(facility_orbit, minlength=m)
        cells = [(i, line - m, copies[i]) for i in in_column[line - m].nonzero()[0]]
    return [Child(int(i), int(j), float(bounds[i, j]), int(c), float(effort[i, j])) for i, j, c in cells]


def RULE(visit, x):
    m = len(x)
    return np.sqrt(x + 0.01 / m)
