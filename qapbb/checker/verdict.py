"""A whole file: its claim, its solution, and its records, checked on several threads."""

import math
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from fractions import Fraction
from typing import BinaryIO, NamedTuple

import numpy as np

from qapbb.checker.file import Invalid, Record, Unreadable, records, require
from qapbb.checker.given import Given
from qapbb.checker.statement import Statement
from qapbb.checker.tree import Tree

TOLERANCE = Fraction(1, 10**9)
"""With real data, an assignment is optimal if none is better by more than this share."""
_MOST_BLOCKS = 50


class Verdict(NamedTuple):
    """Values are in the minimised sense."""

    fault: str | None
    """Why the proof does not hold, if it does not."""
    objective: Fraction | None = None
    """The cost of the file's assignment."""
    bound: float | None = None
    """No assignment costs less. Infinite if none is allowed."""
    is_optimal: bool = False


def check(
    given: Given, is_whole: bool, file: BinaryIO, threads: int, progress: Callable[[float], object]
) -> Verdict:
    """Raises `Unreadable` for what is no proof. With `is_whole`, an optimum has no tolerance."""
    statement, objective = Statement(given), None
    most_bytes = min(2**31, 2**20 + 64 * (len(statement.A) * int(statement.sizes[1].sum())) ** 2)
    count, end = 0, Record(b"{}", b"", 0)
    for count, end in enumerate(records(file, most_bytes), start=1):  # noqa: B007
        pass
    if end.field("type", str, "") != "end":
        raise Unreadable("it has no end: the run that wrote it was killed, or is still going")
    try:
        require(end.field("problem", str) == given.digest(), "it is a proof of another problem")
        if places := end.numbers("assignment", 1):
            require(statement.allows(places), "its assignment breaks the constraints")
            objective = statement.cost(places)
        bound = _number(end.field("bound", str))
        checker = _Checker(statement, bound)
        try:
            checker.run(file, most_bytes, count, threads, progress)
        except OverflowError as error:
            raise Invalid(str(error)) from None
    except Invalid as fault:
        return Verdict(str(fault), objective)
    if objective is None or math.isinf(bound):
        return Verdict(None, objective, bound)
    is_optimal = Fraction(bound) >= objective - (0 if is_whole else TOLERANCE * abs(objective))
    return Verdict(None, objective, bound, is_optimal)


def _number(text: object) -> float:
    try:
        if type(text) is str and not math.isnan(value := float(text)):
            return value
    except ValueError:
        pass
    raise Unreadable("a bound is not a number")


class _Checker:
    def __init__(self, statement: Statement, bound: float) -> None:
        self._stop = threading.Event()
        self._whole = self._tree(statement, bound)
        self._parts: list[Tree] = []
        self._enough: list[Tree] = []
        """Parts whose claims add up to the whole one."""

    def _tree(self, statement: Statement, bound: float) -> Tree:
        """No cost lies beyond the ceiling, so a claim there says as much as one farther out."""
        ceiling = statement.ceiling()
        claim = Fraction(bound) if abs(bound) < ceiling else ceiling if bound > 0 else -ceiling
        return Tree(statement, claim, self._stop)

    def run(
        self,
        file: BinaryIO,
        most_bytes: int,
        count: int,
        threads: int,
        progress: Callable[[float], object],
    ) -> None:
        running: deque[Future[None]] = deque()
        with ThreadPoolExecutor(threads) as pool:
            try:
                for number, record in zip(range(1, count), records(file, most_bytes), strict=False):
                    if work := self._take(record):
                        running.append(pool.submit(_quietly, work))
                    while running and (
                        len(running) > 8 * threads or running[0].done() or number == count - 1
                    ):
                        progress((number - len(running)) / count)
                        running.popleft().result()
            except BaseException:
                self._stop.set()
                pool.shutdown(cancel_futures=True)
                raise
        if not (self._enough and all(part.open_path() is None for part in self._enough)):
            path = self._whole.open_path()
            require(path is None, f"nothing closes the node {list(path or ())}")

    def _take(self, record: Record) -> Callable[[], None] | None:
        if record.field("type", str) == "blocks":
            self._split(record)
            return None
        part = record.field("part", int, 0)
        require(0 <= part <= len(self._parts), "a record is of a block that there is not")
        return (self._whole, *self._parts)[part].take(record)

    def _split(self, record: Record) -> None:
        """Each assignment's cost is the sum of its costs in the parts."""
        blocks, bounds, whole = (
            record.numbers("blocks", 2),
            record.field("bounds", list),
            self._whole,
        )
        require(len(bounds) == len(blocks) + 1 <= _MOST_BLOCKS + 1, "each part needs a bound")
        parts = whole.statement.given.parts(blocks, record.field("turned", bool, False))
        self._parts = [
            self._tree(Statement(part), _number(text))
            for part, text in zip(parts, bounds, strict=True)
        ]
        total = sum(part.claim for part in self._parts)
        if total >= whole.claim or total > whole.statement.below(whole.claim):
            self._enough = self._parts


def _quietly(work: Callable[[], None]) -> None:
    with np.errstate(all="ignore"):  # Whatever overflows then fails a check of its range.
        work()
