"""The problem that a command's arguments state."""

import argparse
from collections.abc import Sequence

import qapbb.problem
from qapbb.cli.common import notice
from qapbb.errors import InputError
from qapbb.formats.instance import read_instance
from qapbb.formats.source import bundled, bundled_folder
from qapbb.problem import Problem
from qapbb.problem.constraints import Pairs, check_pins
from qapbb.problem.naming import Labels, tidy


def load_problem(args: argparse.Namespace, *, swap: bool = False) -> Problem:
    """The problem that the arguments state. `swap` exchanges the matrices before --fix applies."""
    for path in (args.file, args.distance, args.linear):
        if path and (file := bundled(path)):
            origin = "bundled" if file.parent == bundled_folder() else "fetched"
            notice(f"using the {origin} {file.name}")
    instance = read_instance(
        args.file, args.distance, args.linear, args.metric, args.encoding, notice
    )
    if swap:
        instance = instance.swapped()
    problem = instance.problem(maximize=args.maximize)
    if not args.fix and not args.forbid:
        return problem
    sides = labels(problem)
    fixed, forbidden = _pairs(args.fix, "--fix", *sides), _pairs(args.forbid, "--forbid", *sides)
    check_pins(fixed, forbidden, *sides)
    return instance.problem(fixed, forbidden, args.maximize)


def labels(problem: Problem) -> tuple[Labels, Labels]:
    """Facilities and locations as the command line calls them: `.text(index)` is safe to print."""
    return qapbb.problem.labels(problem, origin=1)


def _pairs(texts: Sequence[str], flag: str, facilities: Labels, locations: Labels) -> Pairs:
    pairs = set()
    for text in texts:
        try:
            pairs.add(_pair(text, facilities, locations))
        except InputError as error:
            raise InputError(f"{flag} {text}: {error}") from None
    return tuple(sorted(pairs))


def _pair(text: str, facilities: Labels, locations: Labels) -> tuple[int, int]:
    """Read I:J. A name may hold colons, so every colon is tried."""
    readings, fault = [], InputError("expected FACILITY:LOCATION, as in 2:5")
    for cut in (position for position, character in enumerate(text) if character == ":"):
        try:
            readings.append((_find(text[:cut], facilities), _find(text[cut + 1 :], locations)))
        except InputError as error:
            fault = error
    if len(readings) > 1:
        raise InputError("the colons allow several readings: use numbers")
    if not readings:
        raise fault
    return readings[0]


def _find(word: str, side: Labels) -> int:
    """A name wins over a number that is spelled the same."""
    word = tidy(word)
    is_number = word.isdecimal() and len(word) < 20 and word not in (side.names or ())
    if is_number and side.names and all(name.isdecimal() for name in side.names):
        is_number = False  # Among numbered rooms, any other number is a slip.
    return side.find(int(word) if is_number else word)
