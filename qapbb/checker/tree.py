"""The claim, and the tree of cases that covers it. Nothing that the solver says of a node is used.

A node is *closed* if none of its assignments is better than the claim. That is shown by a bound, by
a search, or by branching into children that are all closed.
"""

import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial

import numpy as np

from qapbb.checker import minorants, search
from qapbb.checker.arithmetic import FORBIDDEN, MOST_COST
from qapbb.checker.file import Record, Unreadable, require
from qapbb.checker.given import Pairs
from qapbb.checker.node import Bans, Node
from qapbb.checker.statement import Statement

_BOUNDS: dict[str, Callable[[Node, Record], Iterator[minorants.Minorant]]] = {
    "gilmore-lawler": lambda node, _: minorants.gilmore_lawler(node),
    "search": lambda node, _: minorants.gilmore_lawler(node),
    "splitting": minorants.splitting,
    "lifted": minorants.lifted,
}


@dataclass(eq=False, slots=True)
class _Case:
    path: tuple[tuple[int, int], ...]
    """Pairs of kinds that are fixed, beyond the user's pins."""
    bans: Bans
    loss: int
    """An assignment that this case stands for may cost so much less than its copy here."""
    children: list["_Case"] | None = None
    is_closed: bool = False


@dataclass(eq=False)
class Tree:
    """Shows that no assignment costs less than `claim`."""

    statement: Statement
    claim: Fraction
    stop: threading.Event
    _cases: dict[Pairs, _Case] = field(default_factory=lambda: {(): _Case((), None, 0)})

    def __post_init__(self) -> None:
        limit = self.statement.in_units(self.statement.below(self.claim)) // 1
        self._limit = max(-2 * MOST_COST, limit + self.statement.slack)

    def take(self, record: Record) -> Callable[[], None] | None:
        """Follow a branching at once, or return the work of checking any other record."""
        case, kind = self._cases.get(record.numbers("path", 2)), record.field("type", str)
        if kind != "branch" and kind not in _BOUNDS:
            raise Unreadable(f"a record has the unknown type {kind!r:.30}")
        require(case, "a record is of a node that no branching has made")
        assert case is not None
        if kind != "branch":
            return partial(self._bound, case, case.children or [], record)
        if case.children is None:
            case.children = list(self._branch(case, record))
            self._cases.update((child.path, child) for child in case.children)
        return None

    def open_path(self) -> Pairs | None:
        """The fixings of a node that is not closed, or None if the claim holds."""
        if self.claim <= 0 and self.statement.is_nonnegative:
            return None
        waiting, root = [self._cases[()]], self._cases[()]
        while waiting:
            case = waiting.pop()
            if not case.is_closed and case.children is None:
                self._bound(root, [], Record(b'{"type": "gilmore-lawler"}', b"", 0))
                return None if root.is_closed else case.path
            waiting += [] if case.is_closed else case.children or []
        return None

    def _node(self, case: _Case, record: Record) -> Node:
        return Node.of(self.statement, case.path, case.bans).in_lines(self.statement, record)

    def _branch(self, case: _Case, record: Record) -> Iterator[_Case]:
        """A child has a copy of each assignment with a pair in the orbits of its row and column.

        So later children ban those pairs. In the end, some line must have no pair left.
        """
        node, bans, orbits = self._node(case, record), case.bans, []
        loss = case.loss + 2 * node.loss
        for name, turned in (("row symmetries", node), ("column symmetries", node.turned())):
            side = turned.rows
            is_whole = len(np.unique(side.kinds)) == len(
                np.unique([side.kinds, side.lines], axis=1).T
            )
            require(is_whole, "a branching splits a kind between lines")
            images = (
                record.array(name, None, len(side.sizes), kind=np.int64)
                if record.has(name)
                else np.zeros((0, 0), np.int64)
            )
            require(len(images) <= len(side.sizes), "there are too many symmetries")
            found, more = turned.orbits(self.statement, images)
            orbits.append(found)
            loss += more
        is_left, sides = node.C != FORBIDDEN, (node.rows, node.columns)
        for pair in record.numbers("children", 2):
            require(len(pair) == 2, "a child is not a pair")
            i, j = (side.line_of(kind) for side, kind in zip(sides, pair, strict=True))
            require(is_left[i, j], "a child's pair is not allowed")
            yield _Case((*case.path, pair), bans, loss)
            rows, columns = orbits[0] == orbits[0][i], orbits[1] == orbits[1][j]
            is_left[np.ix_(rows, columns)] = False
            kinds = [
                np.unique(side.kinds[chosen[side.lines]])
                for side, chosen in zip(sides, (rows, columns), strict=True)
            ]
            bans = kinds[0], kinds[1], bans
        is_covered = not (is_left.any(axis=0).all() and is_left.any(axis=1).all())
        require(is_covered, f"the children of the node {list(case.path)} do not cover it")

    def _bound(self, case: _Case, children: list[_Case], record: Record) -> None:
        """Close the node, or else those of its children whose pair is too dear."""
        node = self._node(case, record)
        if not len(node.rows.kinds):
            case.is_closed |= self._is_no_better(case.path, case.loss)
            return
        pairs = [
            (node.rows.line_of(c.path[-1][0]), node.columns.line_of(c.path[-1][1]))
            for c in children
        ]
        if turned := record.field("turned", bool, False):
            node, pairs = node.turned(), [(j, i) for i, j in pairs]
        kind, limit = record.field("type", str), self._limit + node.loss
        for minorant in _BOUNDS[kind](node, record):
            if minorant.least(node) > min(limit + case.loss, MOST_COST + node.loss):
                case.is_closed = True
                return
            for child, pair in zip(children, pairs, strict=True):
                require(not self.stop.is_set(), "the check was stopped")
                if not child.is_closed and minorant.least(node, *pair) > min(
                    limit + child.loss, MOST_COST + node.loss
                ):
                    child.is_closed = True
        if kind == "search":
            self._search(case, node, record, turned)

    def _search(self, case: _Case, node: Node, record: Record, turned: bool) -> None:
        left, loss = 1000 * record.field("nodes", int) + 10**6, case.loss + 2 * node.loss
        require(self._limit + loss < 2 * MOST_COST, "a symmetry is false")

        def go_on(nodes: int) -> bool:
            nonlocal left
            left -= nodes + 100
            return left > 0 and not self.stop.is_set()

        node = node.mirrored() if record.field("mirrored", bool, False) else node
        for kinds in search.suspects(node, self._limit + loss, go_on):
            pairs = (kinds[::-1] if turned else kinds).T.tolist()
            is_dear = self._is_no_better((*case.path, *pairs), loss)
            require(
                is_dear, f"the node {list(case.path)} holds, or stands for, a better assignment"
            )
        case.is_closed = True

    def _is_no_better(self, pairs: Pairs, loss: int) -> bool:
        """Whether a whole assignment, less that loss, still meets the claim."""
        statement = self.statement
        places = dict((*statement.given.fixed, *pairs))
        cost = statement.cost([places[i] for i in range(len(statement.given.A))])
        cost -= loss / statement.in_units(Fraction(1))
        return cost >= self.claim or cost > statement.below(self.claim)
