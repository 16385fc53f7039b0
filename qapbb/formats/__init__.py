"""Problems and solutions in files."""

import warnings

from qapbb.formats.coordinates import Metric
from qapbb.formats.instance import read_instance
from qapbb.formats.output import PathLike
from qapbb.problem import Problem
from qapbb.problem.constraints import GivenPairs


def read(
    path: PathLike,
    *,
    distance: PathLike | None = None,
    linear: PathLike | None = None,
    metric: Metric | None = None,
    encoding: str | None = None,
    fixed: GivenPairs = (),
    forbidden: GivenPairs = (),
    maximize: bool = False,
) -> Problem:
    """The problem in a QAPLIB file or, with `distance`, in a table of flows and one of distances.

    `distance` may hold coordinates instead, measured by `metric`. `linear` is a table of costs.
    `encoding` is the code page of files that are not Unicode.

    Where a file leaves a choice, such as half a matrix, a warning says what was made of it.
    """
    remarks: list[str] = []
    instance = read_instance(path, distance, linear, metric, encoding, remarks.append)
    for remark in remarks:
        warnings.warn(remark, stacklevel=2)
    return instance.problem(fixed, forbidden, maximize)
