"""Solution files: QAPLIB's .sln, and a table of names."""

import math
import os
from dataclasses import dataclass, replace

import numpy as np

from qapbb.errors import InputError
from qapbb.formats.output import PathLike, as_text, csv_bytes
from qapbb.formats.sheet import Sheet, read_sheet
from qapbb.formats.source import Notify, Source, open_source
from qapbb.formats.spelling import as_name
from qapbb.formats.stream import NumberStream
from qapbb.problem import Problem, labels
from qapbb.problem.constraints import constraint_fault, mapping_fault
from qapbb.problem.naming import Labels

_HEADER = ["facility", "location"]


@dataclass(frozen=True)
class Solution:
    """What a file says, and how it fits the problem."""

    places: list[int]
    """The 0-based location of each facility, already inverted if only that fits."""
    stated: int | float | None = None
    zero_based: bool = False
    inverted: bool = False
    objective: int | float | None = None
    """The true cost, or None if `places` is no assignment."""
    fault: str | None = None
    """Why this is no assignment, or breaks a constraint."""

    @property
    def misstated(self) -> bool:
        if self.stated is None or self.objective is None:
            return False
        return not _agrees(self.stated, self.objective)

    def remarks(self) -> list[str]:
        """What is wrong with the file, or unusual."""
        remarks = {
            "the permutation is 0-based": self.zero_based,
            "the permutation fits only inverted, as the facility at each location": self.inverted,
            f"the file states {self.stated}, but the true cost is {self.objective}": self.misstated,
            str(self.fault): self.fault,
        }
        return [remark for remark, applies in remarks.items() if applies]


def read_solution(path: PathLike, problem: Problem, notify: Notify) -> Solution:
    sides = labels(problem, origin=1)
    if _is_table(path):
        solution = Solution(_read_table(read_sheet(path, notify), *sides))
    else:
        solution = _read_sln(open_source(path, notify), len(problem.A))
    if fault := mapping_fault(solution.places, *sides):
        return replace(solution, fault=fault)
    solution = replace(solution, objective=problem.cost(solution.places))
    if solution.misstated and len(problem.A) == len(problem.B):
        places = np.argsort(solution.places).tolist()
        inverse = replace(solution, places=places, inverted=True, objective=problem.cost(places))
        solution = solution if inverse.misstated else inverse
    fault = constraint_fault(solution.places, problem.fixed, problem.forbidden, *sides)
    return replace(solution, fault=fault)


def solution_bytes(path: PathLike, problem: Problem, places: list[int]) -> bytes:
    """The contents of a solution file: a table if its name ends in .csv, and else QAPLIB's form."""
    if _is_table(path):
        facilities, locations = labels(problem, origin=1)
        pairs = [[facilities.text(i), locations.text(j)] for i, j in enumerate(places)]
        return csv_bytes([_HEADER, *pairs])
    numbers = " ".join(str(j + 1) for j in places)
    return f"{len(places)} {problem.cost(places)!r}\n{numbers}\n".encode()


def _is_table(path: PathLike) -> bool:
    return os.fspath(path).lower().endswith(".csv")


def _read_sln(source: Source, n: int) -> Solution:
    """The permutation, after the size and the value, either one, or neither."""
    values = NumberStream(source).read(most=n + 2)
    count = len(values)
    numbers = [int(x) if x.is_integer() and abs(x) < 2**53 else x for x in values.tolist()]
    if not n <= count <= n + 2:
        raise source.error(
            f"expected {n} locations, perhaps after the size and the value, found {count} numbers"
        )
    head, places = numbers[:-n], numbers[-n:]
    if len(head) == 2 and head[0] != n:
        raise source.error(f"the solution has size {head[0]}, and the problem has size {n}")
    for place in places:
        if not isinstance(place, int):
            raise source.error(f"a location is a whole number, not {place}")
    stated = None if head in ([], [n]) else head[-1]
    origin = 0 if 0 in places else 1
    return Solution([int(place) - origin for place in places], stated, zero_based=origin == 0)


def _read_table(sheet: Sheet, facilities: Labels, locations: Labels) -> list[int]:
    rows = [row for row in sheet.rows if row.filled()]
    if [as_name(cell).lower() for cell in rows[0].filled()] == _HEADER:
        rows = rows[1:]
    known = _spellings(facilities), _spellings(locations)
    places: dict[int, int] = {}
    for row in rows:
        names = [as_name(cell) for cell in row.filled()]
        if len(names) != 2:
            raise sheet.error(f"expected a facility and a location, found {len(names)} cells", row)
        for name, side, spellings in zip(names, (facilities, locations), known, strict=True):
            if name not in spellings:
                raise sheet.error(f"there is no {side.role} {name!r}", row)
        if known[0][names[0]] in places:
            raise sheet.error(f"facility {names[0]!r} appears twice", row)
        places[known[0][names[0]]] = known[1][names[1]]
    for i in range(facilities.count):
        if i not in places:
            raise InputError(f"{sheet.source.name}: {facilities.describe(i)} has no location")
    return [places[i] for i in range(facilities.count)]


def _spellings(side: Labels) -> dict[str, int]:
    """Each name as the user wrote it, and as `solution_bytes` does."""
    written = {as_text(side.text(index)): index for index in range(side.count)}
    return written | {name: index for index, name in enumerate(side.names or ())}


def _agrees(stated: float, objective: float) -> bool:
    """Integer costs must be equal. A real one may be rounded to the decimals that are stated."""
    if isinstance(objective, int):
        return stated == objective
    rounded = any(round(objective, decimals) == stated for decimals in range(2, 16))
    return (rounded and stated != 0) or math.isclose(stated, objective, rel_tol=1e-9)
