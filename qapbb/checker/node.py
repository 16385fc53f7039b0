"""What is left of the problem under some fixings and bans, and how it can be rearranged."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from qapbb.checker.arithmetic import FORBIDDEN, HALF, MOST_COST, Ints, dots, largest
from qapbb.checker.file import Record, require
from qapbb.checker.given import Pairs
from qapbb.checker.statement import Statement

Bans = tuple[Ints, Ints, "Bans"] | None
"""These kinds of rows are not at these kinds of columns; and the earlier bans."""


@dataclass(frozen=True, eq=False)
class Side:
    """The free members, in *lines*. Those of one line are treated as alike."""

    table: Ints
    exponent: int
    """An entry of the table is the user's times 2^this."""
    kinds: Ints
    lines: Ints
    """Each member's kind, rising, and its line."""

    @cached_property
    def sizes(self) -> Ints:
        return np.bincount(self.lines)

    @cached_property
    def firsts(self) -> Ints:
        """The kind of each line's first member."""
        return self.kinds[np.unique(self.lines, return_index=True)[1]]

    @cached_property
    def matrix(self) -> Ints:
        """Between two different members of these lines."""
        lasts = self.kinds[::-1][np.unique(self.lines[::-1], return_index=True)[1]]
        matrix = self.table[np.ix_(self.firsts, self.firsts)]
        np.fill_diagonal(matrix, self.table[self.firsts, lasts] * (self.sizes > 1))
        return matrix

    def line_of(self, kind: int) -> int:
        position = self.kinds.searchsorted(kind)
        require(kind in self.kinds[position : position + 1], "a fixing takes what is not free")
        return int(self.lines[position])

    def some_of_each(self, most: int) -> Ints:
        """The positions of up to so many members of each line."""
        order = self.lines.argsort(kind="stable")
        return order[
            np.arange(len(order)) - self.lines[order].searchsorted(self.lines[order]) < most
        ]

    def extremes(self, positions: Ints, count: int) -> tuple[Ints, Ints]:
        """For each of these members, which others have its least and its greatest entries."""
        found = []
        for k, line in enumerate(self.lines[positions]):
            order = self.matrix[line, self.lines[positions]].argsort()
            order = order[order != k]
            found.append((order[:count].copy(), order[::-1][:count].copy()))
        return np.array([near for near, _ in found]), np.array([far for _, far in found])


@dataclass(frozen=True, eq=False)
class Node:
    """A plan X counts the members of each row in each column, and costs as its members do."""

    rows: Side
    columns: Side
    C: Ints
    """`FORBIDDEN` where a pair is not allowed."""
    constant: int
    loss: int = 0
    """The most by which treating lines as alike can have changed a true cost."""

    @classmethod
    def of(cls, statement: Statement, path: Pairs, bans: Bans) -> "Node":
        """With a line for each kind. `path` has been checked."""
        A, B, allowed = statement.A, statement.B, statement.allowed.copy()
        while bans:
            rows, columns, bans = bans
            allowed[rows[:, None], columns] = False
        i, j = fixed = np.array([*statement.given.fixed, *path], np.int64).reshape(-1, 2).T
        sides = []
        for M, exponent, sizes, taken in zip(
            (A, B), statement.exponents, statement.sizes, fixed, strict=True
        ):
            kinds = np.arange(len(M)).repeat(sizes - np.bincount(taken, minlength=len(M)))
            sides.append(Side(M, exponent + HALF, kinds, np.unique(kinds, return_inverse=True)[1]))
        k, l = (side.firsts for side in sides)
        C = statement.C[np.ix_(k, l)] + dots(A[np.ix_(k, i)], B[np.ix_(l, j)].T)
        C += dots(A[np.ix_(i, k)].T, B[np.ix_(j, l)])
        among = dots(A[np.ix_(i, i)].reshape(1, -1), B[np.ix_(j, j)].reshape(-1, 1))
        constant = int(among.sum() + statement.C[i, j].sum())
        return cls(sides[0], sides[1], np.where(allowed[np.ix_(k, l)], C, FORBIDDEN), constant)

    def turned(self) -> "Node":
        return replace(self, rows=self.columns, columns=self.rows, C=self.C.T.copy())

    def mirrored(self) -> "Node":
        """With both matrices transposed, which changes no cost."""
        rows, columns = (replace(side, table=side.table.T) for side in (self.rows, self.columns))
        return replace(self, rows=rows, columns=columns)

    def in_lines(self, statement: Statement, record: Record) -> "Node":
        """In the record's lines. Unless those hold only true twins, the difference is a loss."""
        node = self
        for number, name in enumerate(("rows", "columns")):
            if record.has(name):
                lines = record.array(name, len(node.rows.kinds), kind=np.int64)
                is_numbered = np.array_equal(np.unique(lines), np.arange(len(set(lines))))
                require(is_numbered, "lines are not numbered from 0")
                node = node._regrouped(statement, number, lines)
            node = node.turned()
        require(node.loss < MOST_COST // 32, "the members of a line are not alike")
        return node

    def _regrouped(self, statement: Statement, number: int, lines: Ints) -> "Node":
        old, new = self.rows, replace(self.rows, lines=lines)
        (before, after), counts = np.unique([old.lines, lines], axis=1, return_counts=True)
        C = self.C[[old.line_of(kind) for kind in new.firsts]]
        require(
            ((self.C[before] == FORBIDDEN) == (C[after] == FORBIDDEN)).all(),
            "the members of a line are not allowed in the same places",
        )
        pairs = zip(old.firsts[before].tolist(), new.firsts[after].tolist(), strict=True)
        loss = 0
        if not all(one == other or statement.are_twins(number, one, other) for one, other in pairs):
            change = old.matrix[np.ix_(before, before)] - new.matrix[np.ix_(after, after)]
            np.fill_diagonal(change, change.diagonal() * (counts > 1))
            loss = self._shift(change, self.C[before] - C[after]) + 2 * statement.slack
        return replace(self, rows=new, C=C, loss=self.loss + loss)

    def orbits(self, statement: Statement, images: Ints) -> tuple[Ints, int]:
        """Each row's orbit under these permutations, and the loss along any chain of them."""
        M, orbits, worst = self.rows.matrix, np.arange(len(self.C)), 0
        for image in images:
            require(
                np.array_equal(np.sort(image), np.arange(len(M))), "a symmetry is no permutation"
            )
            is_barred: NDArray[np.bool_] = self.C == FORBIDDEN
            keeps = (self.rows.sizes[image] == self.rows.sizes).all() and (
                is_barred[image] == is_barred
            ).all()
            require(keeps, "a symmetry changes what is allowed")
            worst = max(worst, self._shift(M[np.ix_(image, image)] - M, self.C[image] - self.C))
            for k, l in enumerate(image):
                orbits[orbits == orbits[k]] = orbits[l]
        return orbits, worst * len(M) + 2 * statement.slack * bool(len(images))

    def _shift(self, in_matrix: Ints, in_C: Ints) -> int:
        """The most that a cost moves, when the rows' matrix and C change by so much."""
        m = len(self.rows.kinds)
        quadratic = m * m * largest(in_matrix) * largest(self.columns.matrix)
        return -(-quadratic >> 2 * HALF) + m * largest(in_C)
