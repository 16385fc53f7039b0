"""A problem's data, gathered from one file or several."""

from dataclasses import dataclass
from typing import Literal

from qapbb.arrays import Floats
from qapbb.constraints import GivenPairs
from qapbb.formats.dat import read_dat
from qapbb.formats.output import PathLike
from qapbb.formats.source import Notify, open_source
from qapbb.matrices import Matrix
from qapbb.problem import Problem

Metric = Literal["euclidean", "manhattan", "chebyshev"]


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
        C = self.linear
        transposed = C and Matrix(C.values.T.copy(), C.integer_typed, C.columns, C.rows)
        return Instance(self.B, self.A, transposed)


def read_instance(
    path: PathLike,
    distance: PathLike | None,
    linear: PathLike | None,
    metric: Metric | None,
    notify: Notify,
) -> Instance:
    A, B, *rest = read_dat(open_source(path, notify))
    return Instance(A, B, rest[0] if rest else None)
