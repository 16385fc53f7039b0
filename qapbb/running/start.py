"""The solution that a search starts from."""

import numpy as np
from numpy.typing import ArrayLike

from qapbb.errors import InputError
from qapbb.kernels.arrays import Ints
from qapbb.problem import labels
from qapbb.problem.constraints import constraint_fault, mapping_fault
from qapbb.reduction.model import Model


def any_solution(model: Model) -> Ints | None:
    """A whole permutation that meets the constraints, if there is one. Nothing is compiled."""
    root = model.root
    if root.allowed.diagonal().all():
        return model.complete((), root, np.arange(root.size))
    from scipy.sparse import csgraph, csr_array

    matching = csgraph.maximum_bipartite_matching(csr_array(root.allowed), perm_type="column")
    return model.complete((), root, matching) if (matching >= 0).all() else None


def checked_start(model: Model, start: ArrayLike) -> Ints:
    """The whole permutation for a location of each facility, which must meet the constraints."""
    problem, places = model.problem, _whole_numbers(start)
    sides = labels(problem)
    fault = mapping_fault(places, *sides)
    if fault := fault or constraint_fault(places, problem.fixed, problem.forbidden, *sides):
        raise InputError(f"the start is not a solution: {fault}")
    return np.array(places + sorted(set(range(model.size)) - set(places)), dtype=np.int64)


def _whole_numbers(start: ArrayLike) -> list[int]:
    try:
        given = np.asarray(start)
        if given.ndim == 1 and given.dtype.kind in "iuf" and (np.rint(given) == given).all():
            return [int(place) for place in given]
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError("the start must be a list of whole numbers, a location for each facility")
