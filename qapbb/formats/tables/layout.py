"""Where on a sheet the titles end, and which row and column hold the names."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qapbb.formats.cells.sheet import MAX_SPAN, Kinds, Lines, Sheet, crossing
from qapbb.formats.cells.spelling import BLANK, DASH, MARK, NUMBER, RATING, TEXT
from qapbb.problem.naming import fold, match_names

Shape = tuple[int, int]

MOST_TITLES = 25
_MOST_SIDE_COLUMNS = 4


class Frame(NamedTuple):
    """The first row and column that may hold values, and whether names stand before them."""

    top: int
    left: int
    has_header: bool
    has_side: bool


def find_frame(sheet: Sheet, shape: Shape | None, known: Sequence[str]) -> Frame:
    """Names are where a row and a column agree, or hold `known` ones, or else where text is."""
    row, column, score = agreement(sheet, known)
    if score >= (min(shape) if shape else 1):
        if _lacks_corner(sheet, row, column, known):
            sheet.shift(row, column, 1)
        return Frame(row + 1, column + 1, True, True)
    start = after_titles(sheet)
    _align_header(sheet, sheet.filled_rows(start))
    return (None if shape else _frame_of_numbers(sheet)) or _frame_by_kinds(sheet, start, shape)


def agreement(sheet: Sheet, known: Sequence[str] = ()) -> tuple[int, int, int]:
    """The row and the column that have the most words in common, and how many."""
    rows = sheet.filled_rows()[:MAX_SPAN]
    columns = sheet.filled_columns(rows)
    sides = {int(c): _words(sheet, rows, c, rows, known) for c in columns[:_MOST_SIDE_COLUMNS]}
    wanted, best = set(map(fold, known)), (0, 0, 0)
    for row in rows[:MOST_TITLES].tolist():
        if best[2] > 1 and (sheet.kinds[row] == NUMBER).sum() > 1:
            break  # The values have begun, and another table may follow them.
        header = _words(sheet, row, columns, columns, known)
        for column, side in sides.items():
            across = {word for word, place in header.items() if place > column}
            down = {word for word, place in side.items() if place > row}
            score = min(len(across & wanted), len(down & wanted)) if known else len(across & down)
            is_corner = sheet.kinds[row, column] not in (NUMBER, DASH) or (score > 1 and not known)
            if score > best[2] and is_corner:
                best = row, column, score
    return best


def _words(
    sheet: Sheet, rows: Lines | int, columns: Lines | int, places: Lines, known: Sequence[str]
) -> dict[str, int]:
    """The last place of each word along a row or a column. A known name may be of any kind."""
    kinds, names = sheet.kinds[rows, columns], sheet.names(rows, columns)
    is_word = (kinds == TEXT) | bool(known)
    return {fold(names[k]): int(places[k]) for k in np.flatnonzero(is_word).tolist()}


def _lacks_corner(sheet: Sheet, row: int, column: int, known: Sequence[str]) -> bool:
    """R, and tables aligned with spaces, start the header with the first column's name."""
    corner, *header = sheet.names(row, np.arange(column, sheet.codes.shape[1]))
    below = sheet.filled_rows(row + 1)
    short = sheet.delimiter is not None and sheet.lengths[row] <= sheet.lengths[below].max()
    is_name = corner in (known or sheet.names(below, column)) and bool(corner.strip())
    return bool(short and is_name and corner not in header)


def after_titles(sheet: Sheet, above_fuller_text: bool = True) -> int:
    """The first row of the table, below any lines of text."""
    rows = sheet.filled_rows()[:MOST_TITLES]
    cells = [kinds[kinds != BLANK] for kinds in sheet.kinds[rows]]
    for index, (row, own) in enumerate(zip(rows[:-1].tolist(), cells, strict=False)):
        first = sheet.name(row, sheet.filled_columns([row])[0])
        fuller = any(len(later) > len(own) and mostly_text(later[1:]) for later in cells[index:])
        brief = (own == TEXT).all() and 2 * len(own) <= len(cells[index + 1]) > 4
        steps = np.diff(sheet.lines[rows[index : index + 3]])
        apart = len(own) == 2 < len(cells[index + 1]) and steps[0] > steps[-1]
        is_title = len(own) == 1 or first.endswith(":") or brief or apart
        is_title = is_title or (above_fuller_text and fuller)
        if own[0] != TEXT or not is_title:
            return row
    return int(rows[-1])


def account_for_titles(sheet: Sheet, end: int) -> None:
    """A title may hold a number, such as a year, and a header may have a number over each name."""
    rows = [row for row in sheet.filled_rows().tolist() if row < end]
    for row in rows:
        columns = np.flatnonzero(sheet.kinds[row] == NUMBER)
        if len(columns) and (row == rows[-1] or (len(columns) <= 2 and TEXT in sheet.kinds[row])):
            first = sheet.name(row, columns[0])
            sheet.leave_out([row], columns, f"took {sheet.place(row)}, with {first}, for a caption")


def _frame_by_kinds(sheet: Sheet, start: int, shape: Shape | None) -> Frame:
    """Names on one side only, on none, or on both but different."""
    rows = sheet.filled_rows(start)
    columns = sheet.filled_columns(rows)
    if len(rows) > 2 and len(columns) > 1 and _is_caption(sheet, rows[1:], columns[0]):
        columns = columns[1:]
    body = rows[1:] if len(rows) > 1 else rows
    texts = (k for k, c in enumerate(columns[:3]) if mostly_text(sheet.kinds[body, c]))
    side = next(texts, None)
    column, across = int(columns[side or 0]), columns[(side or 0) + 1 :]
    corner, top = sheet.kinds[start, column], sheet.kinds[start, across]
    top_names, side_names = sheet.names(start, across), sheet.names(rows[1:], column)
    spare_row = len(side_names) == (shape[0] if shape else len(across))
    spare_column = len(across) == shape[1] if shape else spare_row

    if mostly_text(top[top != BLANK]) and (corner != NUMBER or mostly_text(top)):
        numbered = bool(shape) or counts(side_names) or set(side_names) == set(top_names)
        has_header, has_side = True, side is not None or not corner or (spare_column and numbered)
    elif side is not None:
        numbers = [name for name, kind in zip(top_names, top, strict=True) if kind == NUMBER]
        numbers.sort(key=lambda name: (len(name), name))
        counted = counts(numbers) and len(side_names) >= len(numbers) > 1
        valued = (sheet.kinds[crossing(rows[1:], across)] >= NUMBER).any(axis=0)
        whole = sheet.kinds[start, column + 1] and np.isin(top[valued], (NUMBER, TEXT)).all()
        likely = spare_row if shape else whole and (counted or (spare_row and _rise(top_names)))
        has_header, has_side = bool(not corner or likely), True
    elif corner in (NUMBER, DASH, RATING):  # There may be a header that counts, as pandas writes.
        spare_row = len(side_names) == (shape[0] if shape else len(columns))
        has_header, has_side = spare_row and counts(sheet.names(start, columns)), False
    elif shape and corner != TEXT:
        has_header = has_side = spare_row and spare_column and len(across) > 0
    else:
        has_header = has_side = corner == TEXT

    if not has_header and not has_side and not sheet.kinds[:start].any():
        start = 0  # Blank rows may be rows of zeros.
    return Frame(
        start + int(has_header), (column + 1) * int(has_side), bool(has_header), bool(has_side)
    )


def _align_header(sheet: Sheet, rows: Lines) -> None:
    """Give a header that is one cell short its blank corner."""
    top, body = rows[0], rows[1:]
    length = sheet.lengths[top]
    one_short = len(body) and (sheet.lengths[body] == length + 1).all()
    if sheet.delimiter and one_short and sheet.kinds[top, 0] and sheet.kinds[body, length].any():
        same = set(sheet.names(body, 0)) == set(sheet.names(top, range(length)))
        if same or mostly_text(sheet.kinds[body, 0]):
            sheet.shift(top, 0, 1)


def _is_caption(sheet: Sheet, rows: Lines, column: int) -> bool:
    """Whether the column holds one word alone, as `From` does beside the names."""
    filled = np.asarray(rows)[sheet.kinds[rows, column] != BLANK]
    one_word = len(set(sheet.codes[filled, column].tolist())) == 1
    return one_word and sheet.kinds[filled[0], column] == TEXT


def _frame_of_numbers(sheet: Sheet) -> Frame | None:
    """The first row of numbers is a header if a column repeats them, and no words are names."""
    rows = sheet.filled_rows()
    several = (sheet.kinds[rows[:MOST_TITLES]] == NUMBER).sum(axis=1) > 1
    row, above = int(rows[several.argmax()]), rows[: several.argmax()]
    below, columns = rows[rows > row], sheet.filled_columns(rows[rows >= row])
    numbers = columns[sheet.kinds[row, columns] == NUMBER]
    worded = (sheet.kinds[above] == TEXT).sum(axis=1).max(initial=0)
    if not several.any() or (worded > len(numbers) and sheet.kinds[row, columns[0]] != TEXT):
        return None
    shared = {}
    for column in columns[:_MOST_SIDE_COLUMNS].tolist():
        side = sheet.names(below, column)
        if mostly_text(sheet.kinds[below, column]) and len(set(side)) > len(side) / 2 + 1:
            return None
        if column < numbers[0] and sheet.kinds[row, column] in (BLANK, TEXT, MARK):
            shared[column] = len(set(side) & set(sheet.names(row, numbers)))
    column = max(shared, key=shared.__getitem__, default=-1)
    if 2 * shared.get(column, 0) < min(len(numbers), len(below)) - 1 or not shared.get(column):
        return None
    valued = sheet.kinds[row:, column:] >= NUMBER
    lines = row + np.flatnonzero(valued.any(axis=1)), column + np.flatnonzero(valued.any(axis=0))
    if sheet.kinds[row, column] == TEXT or _numbers_are_names(sheet, *lines):
        return Frame(row + 1, column + 1, True, True)
    return None


def _numbers_are_names(sheet: Sheet, rows: Lines, columns: Lines) -> bool:
    """Tell numbered rows and columns from a matrix without a number in its corner."""
    top, side = sheet.names(rows[0], columns[1:]), sheet.names(rows[1:], columns[0])
    if not all(
        names and "" not in names and len(set(names)) == len(names) for names in (top, side)
    ):
        return False
    shared = sum(place >= 0 for place in match_names(top, side))
    same = shared == len(top) == len(side)
    if (same and top != side) or TEXT in sheet.kinds[rows[0], columns[1:]]:
        return True
    if not same and not (2 * shared > max(len(top), len(side)) or (_rise(top) and _rise(side))):
        return False
    size = min(len(rows), len(columns))
    diagonal = set(sheet.codes[rows[:size], columns[:size]].tolist())
    like_data = len(diagonal) == 1 and len(top) == len(side)
    if len(top) > 2 and _rise(top) and like_data:  # Then only a symmetric matrix would be so.
        inner = sheet.codes[crossing(rows, columns)]
        like_data = np.array_equal(inner, inner.T) and int(top[-1]) - int(top[0]) >= len(top)
        like_data = like_data or counts(top)
    if counts(top) and not like_data:
        return True
    names = (counts(top) and same) or not like_data
    fix = "write 0 in the corner if they are data" if names else "a word in the corner marks names"
    sheet.source.remark(f"took the first row and column for {'names' if names else 'data'} ({fix})")
    return names


def mostly_text(kinds: Kinds) -> bool:
    return bool(2 * (kinds == TEXT).sum() >= max(len(kinds), 1))


def counts(names: list[str]) -> bool:
    """Whether the names count up from 0 or from 1."""
    return any(names == [str(start + k) for k in range(len(names))] for start in (0, 1))


def _rise(names: list[str]) -> bool:
    """Whether the names are whole numbers in rising order, and do not start as a diagonal does."""
    if not names or not all(name.isdecimal() and len(name) < 20 for name in names):
        return False
    rising = all(int(a) < int(b) for a, b in itertools.pairwise(names))
    return rising and (names[0] != "0" or counts(names))
