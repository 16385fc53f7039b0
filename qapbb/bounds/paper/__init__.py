"""The relaxations of Peng, Mittelmann and Li, Math. Prog. Comp. 2 (2010), in CVXPY and Clarabel.

Numbers in parentheses are the paper's equations. B is the matrix that is split.
"""

from qapbb.bounds.paper.mappings import L1, L2, MAXIMUM, MINIMUM, Mapping, lp
from qapbb.bounds.paper.relaxation import Relaxation
from qapbb.bounds.paper.splittings import (
    Splitting,
    constant,
    laplacian,
    non_psd,
    non_psd_uniform,
    orthogonal,
)

__all__ = [
    "L1",
    "L2",
    "MAXIMUM",
    "MINIMUM",
    "Mapping",
    "Relaxation",
    "Splitting",
    "constant",
    "laplacian",
    "lp",
    "non_psd",
    "non_psd_uniform",
    "orthogonal",
]
