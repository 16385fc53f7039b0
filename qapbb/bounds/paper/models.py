"""The paper's models and baselines, by name."""

from qapbb.bounds import Split
from qapbb.bounds.paper.baselines import ConvexQuadratic, MatrixLifting, Projection
from qapbb.bounds.paper.mappings import L2, MAXIMUM, MINIMUM
from qapbb.bounds.paper.oracle import SemidefiniteBound
from qapbb.bounds.paper.relaxation import Relaxation
from qapbb.bounds.paper.splittings import laplacian, non_psd, orthogonal
from qapbb.bounds.protocol import Bound


def create(name: str, size: int, split: Split) -> Bound:
    """The bound `name` for subproblems up to `size`, unless it would not fit in memory."""
    bound = _named(name, split)
    if isinstance(bound, SemidefiniteBound):
        bound.require_memory(size)
    return bound


def _named(name: str, split: Split) -> Bound:
    extremes, cuts = (MINIMUM, MAXIMUM), (MINIMUM, MAXIMUM, L2)
    bounds: list[Bound] = [
        Relaxation(non_psd, extremes, cuts, split=split, name="non-psd"),  # (22)-(31)
        Relaxation(non_psd, extremes, cuts, simplified=True, split=split, name="non-psd-simple"),
        Relaxation(orthogonal, cuts, split=split, name="f-svd"),  # (33)-(44)
        Relaxation(orthogonal, cuts, simplified=True, split=split, name="s-svd"),
        Relaxation(laplacian, cuts, split=split, name="laplace"),
        MatrixLifting(split),
        Projection(),
        ConvexQuadratic(),
    ]
    return {bound.name: bound for bound in bounds}[name]
