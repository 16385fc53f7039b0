"""The cells of a table, and the account of which of them have been read.

Every number must be claimed, or left out with a notice. `Sheet.account` refuses any other.
"""

import itertools
from array import array
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from qapbb.errors import InputError
from qapbb.formats.cells.spelling import BLANK, NUMBER, Cell, as_name, kind_of
from qapbb.formats.source import Source
from qapbb.kernels.arrays import Ints, row_blocks
from qapbb.problem.matrices import MAX_SIZE

Lines = Sequence[int] | Ints
"""Indices of rows or of columns. -1 stands for a blank one that the file leaves out."""
Kinds = NDArray[np.uint8]

MAX_SPAN = MAX_SIZE + 100
"""The most columns, with room for names, titles and margins. A list may have more rows."""


class Sheet:
    """A grid of codes into the distinct `words`. Its last row and column are blank."""

    def __init__(
        self, source: Source, rows: Iterable[tuple[int, Sequence[Cell]]], delimiter: str | None
    ) -> None:
        """`rows` holds the number of each line, and its cells."""
        self.source = source
        self.delimiter = delimiter
        """None for a workbook, whose rows have no written end."""
        self.titles: list[str] = []
        """The worksheet, and then the others that were not asked for but could have been meant."""
        self.scores = np.zeros(0)
        """The value of each word, once some are marked as ratings."""
        vocabulary: defaultdict[Cell, int] = defaultdict(itertools.count(1).__next__, {"": 0})
        codes, lines, lengths, width = array("i"), array("q"), array("q"), 0
        for line, cells in rows:
            width = max(width, len(cells))
            check_extent(source, len(lines) + 1, width)
            codes.extend(map(vocabulary.__getitem__, cells))
            lines.append(line)
            lengths.append(len(cells))
        self.words = list(vocabulary)
        self.lines: Ints = np.array([*lines, 0])
        self.lengths: Ints = np.array([*lengths, 0])
        self.codes: NDArray[np.int32] = np.zeros((len(lines) + 1, width + 1), np.int32)
        self.codes[np.arange(width + 1) < self.lengths[:, None]] = np.asarray(codes)
        self.kinds: Kinds = self.look_up(np.fromiter(map(kind_of, self.words), np.uint8))
        self._claimed = np.zeros(self.codes.shape, bool)

    def look_up(self, table: NDArray, codes: NDArray[np.int32] | None = None) -> NDArray:
        """The entry of `table` for the word in each cell."""
        codes = self.codes if codes is None else codes
        entries = np.empty(codes.shape, table.dtype)
        for rows in row_blocks(*codes.shape):
            entries[rows] = table[codes[rows]]
        return entries

    def name(self, row: int, column: int) -> str:
        return as_name(self.words[self.codes[row, column]])

    def names(self, rows: Lines | int, columns: Lines | int) -> list[str]:
        """The cells along one row or one column, as names."""
        codes = self.codes[rows, columns].tolist()
        spelled = {code: as_name(self.words[code]) for code in set(codes)}
        return [spelled[code] for code in codes]

    def filled_rows(self, start: int = 0) -> Ints:
        return start + np.flatnonzero(self.kinds[start:].any(axis=1))

    def filled_columns(self, rows: Lines) -> Ints:
        return np.flatnonzero(self.kinds[rows].any(axis=0))

    def shift(self, row: int, start: int, by: int) -> None:
        """Move a row's cells from `start` on to the right, where its blanks were not written."""
        end = self.lengths[row]
        if (lacking := end + by + 1 - self.codes.shape[1]) > 0:
            margin = (0, 0), (0, lacking)
            self.codes, self.kinds = np.pad(self.codes, margin), np.pad(self.kinds, margin)
            self._claimed = np.pad(self._claimed, margin)
        for grid in (self.codes, self.kinds):
            grid[row, start + by : end + by] = grid[row, start:end].copy()
            grid[row, start : start + by] = BLANK
        self.lengths[row] += by

    def claim(self, rows: Lines, columns: Lines) -> None:
        """These cells have been read, as values or as names."""
        self._claimed[crossing(rows, columns)] = True

    def leave_out(self, rows: Lines, columns: Lines, why: str) -> None:
        self.claim(rows, columns)
        self.source.remark(why)

    def account(self) -> None:
        """Refuse a number that has been neither read nor left out with a notice."""
        unused = (self.kinds == NUMBER) & ~self._claimed
        if unused.any():
            row, column = divmod(int(unused.argmax()), unused.shape[1])
            raise self.error(
                f"the number {self.name(row, column)} has no place in the table: give its row and "
                "its column a name, or move it to another file or sheet",
                row,
                column,
            )

    def place(self, row: int, column: int | None = None) -> str:
        if column is None:
            return f"{'line' if self.delimiter else 'row'} {self.lines[row]}"
        if self.delimiter:
            return f"line {self.lines[row]}, column {column + 1}"
        return f"cell {cell_address(self.lines[row] - 1, column)}"

    def error(self, message: str, row: int, column: int | None = None) -> InputError:
        return self.source.error(message, self.place(row, column))


def crossing(rows: Lines, columns: Lines) -> tuple[Ints, Ints]:
    """The index of the cells where these rows and columns cross."""
    return np.asarray(rows, np.int64)[:, None], np.asarray(columns, np.int64)


def cell_address(row: int, column: int) -> str:
    letters = ""
    while column >= 0:
        column, letter = divmod(column, 26)
        column, letters = column - 1, chr(ord("A") + letter) + letters
    return f"{letters}{row + 1}"


def check_extent(source: Source, rows: int, columns: int) -> None:
    if columns > MAX_SPAN or rows * columns > MAX_SPAN**2:
        raise source.error(
            f"the table passes the limit of {MAX_SIZE} rows and columns, or as many cells in a list"
        )
