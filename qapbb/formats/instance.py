"""A problem's data, gathered from one file or several."""

from dataclasses import dataclass, replace

from qapbb.errors import InputError
from qapbb.formats.coordinates import METRICS, Metric
from qapbb.formats.dat import read_dat
from qapbb.formats.output import PathLike
from qapbb.formats.sheet import read_sheet
from qapbb.formats.source import Notify, open_source
from qapbb.formats.tables import read_distances, read_flows, read_linear
from qapbb.kernels.arrays import Floats
from qapbb.problem import Problem
from qapbb.problem.constraints import GivenPairs
from qapbb.problem.matrices import Matrix


@dataclass(frozen=True, eq=False)
class Instance:
    """What the files hold: a problem but for its constraints and its sense."""

    A: Matrix
    B: Matrix
    linear: Matrix | None = None
    coordinates: Floats | None = None

    def problem(
        self, fixed: GivenPairs = (), forbidden: GivenPairs = (), maximize: bool = False
    ) -> Problem:
        return Problem(
            self.A,
            self.B,
            self.linear,
            fixed=fixed,
            forbidden=forbidden,
            maximize=maximize,
            coordinates=self.coordinates,
        )

    def swapped(self) -> "Instance":
        """The same data with facilities and locations exchanged."""
        return Instance(self.B, self.A, self.linear and self.linear.transposed())


def read_instance(
    path: PathLike,
    distance: PathLike | None,
    linear: PathLike | None,
    metric: Metric | None,
    encoding: str | None,
    notify: Notify,
) -> Instance:
    """Read a QAPLIB file, or two tables. Either may come with a table of linear costs."""
    if [path, distance, linear].count("-") > 1:
        raise InputError("only one file can come from standard input")
    if metric is not None and metric not in METRICS:
        raise InputError(f"unknown metric {metric!r}: choose from {', '.join(METRICS)}")
    if distance is not None:
        B, coordinates = read_distances(read_sheet(distance, notify, encoding), metric)
        A = read_flows(read_sheet(path, notify, encoding), len(B.values))
        instance = Instance(A, B, coordinates=coordinates)
    elif metric is not None:
        raise InputError("a metric needs a table of coordinates, given as the distances")
    else:
        A, B, *rest = read_dat(open_source(path, notify, encoding))
        instance = Instance(A, B, rest[0] if rest else None)
    if linear is None:
        return instance
    if instance.linear is not None:
        raise InputError(f"{path} has linear costs of its own, so {linear} cannot give them")
    return replace(instance, linear=read_linear(read_sheet(linear, notify, encoding), A, B))
