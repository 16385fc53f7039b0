"""Where values belong when blanks are not written, or blank lines have no names."""

import numpy as np

from qapbb.formats.cells.sheet import Lines, Sheet, crossing
from qapbb.formats.cells.spelling import BLANK, NUMBER, TEXT
from qapbb.formats.tables.layout import Frame, Shape
from qapbb.kernels.arrays import Ints
from qapbb.problem.naming import match_names

_NOTHING = ("0", "0.0", "0,0", "-", "x", "X")


def with_empty_first_row(sheet: Sheet, frame: Frame) -> Frame:
    """Without a header, a first name that has no values looks like a title."""
    while frame.has_side and not frame.has_header and frame.top > 0:
        above, rows = frame.top - 1, sheet.filled_rows(frame.top)
        kinds = sheet.kinds[rows, frame.left :]
        width = int(np.flatnonzero((kinds >= NUMBER).any(axis=0)).max(initial=-1)) + 1
        size = min(len(rows), width)
        diagonal = sheet.names(rows[:size], frame.left + np.arange(size))
        strict = len(rows) == width > 1 and not np.triu(kinds, 1).any() and all(diagonal)
        strict = strict and not set(diagonal) <= set(_NOTHING)
        alone = np.flatnonzero(sheet.kinds[above]).tolist() == [frame.left - 1]
        if not (alone and (len(rows) < width or strict)):
            break
        frame = frame._replace(top=above)
    return frame


def align_staircase(sheet: Sheet, frame: Frame) -> None:
    """Rows that each have one value fewer, down to one, are an upper triangle."""
    rows = sheet.filled_rows(frame.top)
    rows = rows[(sheet.kinds[rows, frame.left :] >= NUMBER).any(axis=1)]
    written = sheet.lengths[rows] - frame.left
    stairs = np.array_equal(written, np.arange(len(rows), 0, -1))
    if not (sheet.delimiter and stairs and len(rows) + frame.has_header > 2):
        return
    end = sheet.lengths[rows[0]]
    if frame.has_header:
        header = sheet.names(frame.top - 1, range(frame.left, sheet.lengths[frame.top - 1]))
        places = [k for k in match_names(sheet.names(rows, frame.left - 1), header) if k >= 0]
        if places != sorted(places):
            return
        end = max(end, sheet.lengths[frame.top - 1])
    for row in rows:
        sheet.shift(row, frame.left, end - sheet.lengths[row])
    sheet.source.remark("each row is shorter than the last: read as an upper triangle")


def refuse_ragged_rows(sheet: Sheet, frame: Frame, rows: Ints, columns: Ints) -> None:
    """A missing delimiter shifts the rest of its row, so a short row is no row of blanks."""
    kinds = sheet.kinds[crossing(rows, columns)]
    if not sheet.delimiter or not np.triu(kinds, 1).any():
        return
    rows, width = rows[kinds.any(axis=1)], columns[-1] + 1
    short, long = rows[sheet.lengths[rows] < width], rows[sheet.lengths[rows] >= width]
    if 0 < len(long) < len(short) and not frame.has_header:
        width, short = sheet.lengths[short[0]], long
    if len(short):
        found = sheet.lengths[short[0]]
        raise sheet.error(f"ragged rows: expected {width} cells, found {found}", short[0])


def place_unnamed(
    sheet: Sheet, frame: Frame, rows: Ints, columns: Ints, shape: Shape | None, likely_size: int
) -> tuple[Lines, Lines]:
    """The filled rows and columns by their order, with -1 for the blank ones that a shape needs."""
    if shape is None:
        named = len(rows) if frame.has_side else len(columns) if frame.has_header else 0
        shape = (named or _unnamed_size(sheet, frame, rows, columns, likely_size),) * 2
    down, across = list(range(len(rows))), list(range(len(columns)))
    kinds = sheet.kinds[crossing(rows, columns)]
    triangle = not np.triu(kinds, 1).any() or not np.tril(kinds, -1).any()
    endless = sheet.delimiter is None or (triangle and kinds.size > 1)
    if not frame.has_side:
        end = frame.top + shape[0] if endless else len(sheet.codes) - 1
        down = _span(rows, frame.top, shape[0], end)
    if not frame.has_header:
        end = frame.left + shape[1] if endless else sheet.lengths[rows].max()
        across = _span(columns, frame.left, shape[1], end)
    if -1 in down or -1 in across:
        sheet.source.remark(f"read as {len(down)} by {len(across)}, with blank lines as zeros")
    return down, across


def _unnamed_size(sheet: Sheet, frame: Frame, rows: Ints, columns: Ints, likely_size: int) -> int:
    """The size of a square table without names, whose blank rows may be margins or zeros."""
    height = int((~(sheet.kinds[frame.top : -1] == TEXT).any(axis=1)).sum())
    written_square = sheet.delimiter and height == sheet.lengths[rows].max()
    if written_square and height == likely_size:
        return height
    blank = sheet.kinds[crossing(rows, columns)] == BLANK
    size = min(blank.shape)
    marked = set(sheet.names(rows[:size], columns[:size])) <= set(_NOTHING)
    full = not blank.any()
    np.fill_diagonal(blank, False)
    compact = not sheet.delimiter and size > 2 and np.ptp(rows) + np.ptp(columns) == 2 * size - 2
    if marked and len(columns) == len(rows) + 1 and blank.any():  # It lacks its last row.
        return len(columns)
    if marked or (full and size > 1) or (compact and not blank.any()):
        return len(rows)
    return height if written_square else int(max(rows[-1] - frame.top, columns[-1])) + 1


def _span(filled: Ints, start: int, count: int, end: int) -> list[int]:
    """`count` lines from `start` if they hold all the filled ones, or else just those."""
    order = {index: k for k, index in enumerate(filled.tolist())}
    if len(filled) < count and filled[-1] < start + count <= end:
        return [order.get(index, -1) for index in range(start, start + count)]
    return list(order.values())
