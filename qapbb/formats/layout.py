"""Where on a sheet the titles, the names and the numbers stand."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

from qapbb.formats.sheet import Cell, Row, Sheet
from qapbb.formats.spelling import as_name, is_text
from qapbb.problem.naming import Names

Shape = tuple[int, int]

_MAX_TITLE_ROWS = 20
_TOTALS = {"total", "totals", "grand total", "sum", "summe", "gesamt", "totaal", "totale", "somme"}


@dataclass(frozen=True)
class Layout:
    """The rows and columns that hold a table's numbers, and their names."""

    rows: list[Row]
    columns: list[int]
    row_names: Names | None = None
    column_names: Names | None = None


def find_layout(sheet: Sheet, shape: Shape | None = None, likely_size: int = 0) -> Layout:
    """The layout of a table of this shape or, without one, of a square table."""
    rows = _align_header(sheet, without_titles(sheet.rows))
    filled = [row for row in rows if row.filled()]
    columns = filled_columns(filled)
    has_header, has_row_names = _find_names(sheet, filled, columns, shape)
    header, name_column = filled[0], columns[0]
    body = rows[rows.index(header) + 1 :] if has_header else rows
    first_column = name_column + 1 if has_row_names else 0

    layout = Layout(body, [])
    if has_header:
        named = [column for column in columns if column >= first_column]
        names = read_names(sheet, [(header, column) for column in named], "column")
        layout = replace(layout, columns=named, column_names=names)
    if has_row_names:
        named_rows = [row for row in body if row.filled()]
        names = read_names(sheet, [(row, name_column) for row in named_rows], "row")
        layout = replace(layout, rows=named_rows, row_names=names)
    layout = without_totals(sheet, layout)

    if shape is None:
        size = len(layout.row_names or layout.column_names or ())
        shape = (size or _unnamed_size(sheet, body, likely_size),) * 2
    return _place_unnamed(sheet, layout, shape, first_column)


def without_titles(rows: list[Row]) -> list[Row]:
    """The rows without the lines of text that stand above the table and below it."""
    filled = [index for index, row in enumerate(rows) if row.filled()]
    head = [rows[index] for index in filled[:_MAX_TITLE_ROWS]]
    titles = 0
    while titles < len(head) - 1 and _is_title(head[titles], head[titles + 1 :]):
        titles += 1
    top, end = head[titles], len(rows)
    names = {as_name(cell) for cell in top.filled()}
    for above, index in reversed(list(itertools.pairwise(filled[titles:]))):
        cells = rows[index].filled()
        if as_name(cells[0]) in names or not all(map(is_text, cells)):
            break
        if rows[index].line > rows[above].line + 1 or ":" in str(cells[0]):
            end = index  # A name with only blank cells is neither set apart nor like "Source: ...".
    return rows[filled[titles] if titles else 0 : end]


def filled_columns(rows: Sequence[Row]) -> list[int]:
    return sorted({column for row in rows for column, cell in enumerate(row.cells) if cell != ""})


def _is_title(row: Row, later: list[Row]) -> bool:
    """A line of text, or a few cells that start with text and stand above a fuller header."""
    cells = row.filled()
    headers = (other.filled() for other in later if _mostly_text(other.filled()[1:]))
    return is_text(cells[0]) and (len(cells) == 1 or any(len(h) > len(cells) for h in headers))


def _align_header(sheet: Sheet, rows: list[Row]) -> list[Row]:
    """Give a header its blank corner, which R and tables aligned with spaces leave out."""
    top, body = rows[0], rows[1:]
    one_short = body and all(len(row.cells) == len(top.cells) + 1 for row in body)
    if sheet.delimiter and one_short and top.cells[0] != "":
        sides = {as_name(row.cells[0]) for row in body}
        if sides == set(map(as_name, top.cells)) or _mostly_text([row.cells[0] for row in body]):
            return [Row(top.line, ["", *top.cells]), *body]
    return rows


def _find_names(
    sheet: Sheet, rows: list[Row], columns: list[int], shape: Shape | None
) -> tuple[bool, bool]:
    """Whether the first row holds names, and whether the first column does."""
    corner, *top = (rows[0].at(column) for column in columns)
    side = [row.at(columns[0]) for row in rows[1:]]
    if shape:
        spare_row, spare_column = len(side) == shape[0], len(top) == shape[1]
    else:
        spare_row = spare_column = _same_names(top, side)
    corner_is_data = corner != "" and not is_text(corner)
    if any(map(is_text, top)) and (not corner_is_data or _mostly_text(top)):
        return True, corner == "" or spare_column or _mostly_text(side)
    if _mostly_text(side or [corner]):
        return corner == "" or spare_row, True
    if corner_is_data:  # There may be a header that counts the columns, as pandas writes.
        spare_row = len(side) == (shape[0] if shape else len(columns))
        return spare_row and _counts([corner, *top]), False
    numbered = spare_row and spare_column and bool(top)
    if numbered and not shape and top == side:
        numbered = _numbers_are_names(sheet, rows, columns)
    return numbered, numbered


def _numbers_are_names(sheet: Sheet, rows: list[Row], columns: list[int]) -> bool:
    """Tell numbered rows and columns from a symmetric matrix without a number in its corner."""
    top = [rows[0].at(column) for column in columns[1:]]
    diagonal = {row.at(column) for row, column in zip(rows, columns, strict=True)}
    if _counts(top) and diagonal != {""}:
        return True
    names = _counts(top) or diagonal != {""}
    fix = "write 0 in the corner if they are data" if names else "a word in the corner marks names"
    sheet.source.remark(f"took the first row and column for {'names' if names else 'data'} ({fix})")
    return names


def _mostly_text(cells: Sequence[Cell]) -> bool:
    return 2 * sum(map(is_text, cells)) >= max(len(cells), 1)


def _same_names(top: Sequence[Cell], side: Sequence[Cell]) -> bool:
    names = set(map(as_name, top))
    return "" not in names and len(names) == len(top) and names == set(map(as_name, side))


def _counts(cells: Sequence[Cell]) -> bool:
    names = [as_name(cell) for cell in cells]
    return any(names == [str(start + k) for k in range(len(names))] for start in (0, 1))


def read_names(sheet: Sheet, places: list[tuple[Row, int]], kind: str) -> Names:
    names: dict[str, None] = {}
    for row, column in places:
        name = as_name(row.at(column))
        if not name:
            raise sheet.error(f"this {kind} has numbers but no name", row, column)
        if name in names:
            raise sheet.error(f"the {kind} name {name!r} appears twice", row, column)
        names[name] = None
    return tuple(names)


def without_totals(sheet: Sheet, layout: Layout) -> Layout:
    if (names := layout.row_names) and len(names) > 1 and names[-1].casefold() in _TOTALS:
        sheet.source.remark(f"left out the row {names[-1]!r}")
        layout = replace(layout, rows=layout.rows[:-1], row_names=names[:-1])
    if (names := layout.column_names) and len(names) > 1 and names[-1].casefold() in _TOTALS:
        sheet.source.remark(f"left out the column {names[-1]!r}")
        layout = replace(layout, columns=layout.columns[:-1], column_names=names[:-1])
    return layout


def _unnamed_size(sheet: Sheet, rows: list[Row], likely_size: int) -> int:
    """The size of a square table without names, whose blank rows may be margins or zeros."""
    filled, columns = [row for row in rows if row.filled()], filled_columns(rows)
    written_square = sheet.delimiter and len(rows) == max(len(row.cells) for row in rows)
    if written_square and len(rows) == likely_size:
        return likely_size
    diagonal = [row.at(column) for row, column in zip(filled, columns, strict=False)]
    full = all(len(row.filled()) == len(columns) for row in filled)
    if full or all(cell in (0, "0") for cell in diagonal):
        return len(filled)
    return len(rows) if written_square else max(rows.index(filled[-1]), columns[-1]) + 1


def _place_unnamed(sheet: Sheet, layout: Layout, shape: Shape, first_column: int) -> Layout:
    """Choose the rows and columns that have no names, counting blank ones if the shape needs it."""
    rows, columns = layout.rows, layout.columns
    endless = sheet.delimiter is None
    if layout.column_names is None:
        filled = [column for column in filled_columns(rows) if column >= first_column]
        longest = max((len(row.cells) for row in rows), default=0)
        # The rows of a lower triangle may end early.
        end = first_column + shape[1] if endless or len(rows[0].cells) < longest else longest
        columns = _span(filled, first_column, shape[1], end)
    if layout.row_names is None:
        filled = [index for index, row in enumerate(rows) if row.filled()]
        chosen = _span(filled, 0, shape[0], shape[0] if endless else len(rows))
        rows = [rows[index] if index < len(rows) else Row(0, []) for index in chosen]
    blank_row = any(not row.filled() for row in rows)
    if blank_row or not set(columns) <= set(filled_columns(sheet.rows)):
        sheet.source.remark(f"read as {len(rows)} by {len(columns)}, with blank lines as zeros")
    return replace(layout, rows=rows, columns=columns)


def _span(filled: list[int], start: int, count: int, end: int) -> list[int]:
    """`count` lines from `start` if they hold all the filled ones, or else just those."""
    if len(filled) < count and max(filled, default=0) < start + count <= end:
        return list(range(start, start + count))
    return filled
