"""The solution that a search starts from."""

import numpy as np
from numpy.typing import ArrayLike

from qapbb.arrays import Ints
from qapbb.errors import InputError
from qapbb.model import Model


def any_solution(model: Model) -> Ints | None:
    """A whole permutation that meets the constraints, if there is one. Nothing is compiled."""
    root = model.root
    if set(model.problem.fixed) & set(model.problem.forbidden):
        return None
    if root.allowed.diagonal().all():
        return model.complete((), root, np.arange(root.size))
    from scipy.sparse import csgraph, csr_array

    matching = csgraph.maximum_bipartite_matching(csr_array(root.allowed), perm_type="column")
    return model.complete((), root, matching) if (matching >= 0).all() else None


def checked_start(model: Model, start: ArrayLike) -> Ints:
    """The whole permutation for a location of each facility, which must meet the constraints.

    Messages count entries ("the 3rd facility"), since only Python numbers them from zero.
    """
    given = _locations(start, len(model.problem.A))
    holders: dict[float, int] = {}
    for i, j in enumerate(given.tolist()):
        if not 0 <= j < model.size:
            raise InputError(
                f"the start puts {_nth(i)} facility outside the {model.size} locations"
            )
        if holders.setdefault(j, i) != i:
            raise InputError(
                f"the start puts {_nth(holders[j])} and {_nth(i)} facility at the same location"
            )
    for i, j in model.problem.fixed:
        if given[i] != j:
            raise InputError(f"the start moves {_nth(i)} facility from where it is fixed")
    for i, j in model.problem.forbidden:
        if given[i] == j:
            raise InputError(f"the start puts {_nth(i)} facility where it is forbidden")
    spare = [j for j in range(model.size) if j not in holders]
    return np.array([*given, *spare], dtype=np.int64)


def _locations(start: ArrayLike, facilities: int) -> np.ndarray:
    expected = f"the start must be {facilities} whole numbers, a location for each facility"
    try:
        given = np.asarray(start)
    except (TypeError, ValueError):
        raise InputError(expected) from None
    if given.shape != (facilities,):
        raise InputError(f"{expected}, but its shape is {given.shape}")
    if given.dtype.kind not in "iuf" or (np.rint(given) != given).any():
        raise InputError(expected)
    return given


def _nth(index: int) -> str:
    count = index + 1
    endings = {} if 11 <= count % 100 <= 13 else {1: "st", 2: "nd", 3: "rd"}
    return f"the {count}{endings.get(count % 10, 'th')}"
