"""A table with a value at each row and column, and perhaps names along its edges."""

from collections.abc import Sequence

import numpy as np

from qapbb.formats.cells.sheet import Lines, Sheet
from qapbb.formats.cells.spelling import NUMBER, TEXT
from qapbb.formats.tables import headings
from qapbb.formats.tables.block import Block, read_block
from qapbb.formats.tables.layout import Frame, Shape, account_for_titles, find_frame
from qapbb.formats.tables.lines import Axis, axis_of, checked_names, without_measures, without_notes
from qapbb.formats.tables.placing import (
    align_staircase,
    place_unnamed,
    refuse_ragged_rows,
    with_empty_first_row,
)
from qapbb.formats.tables.totals import without_totals
from qapbb.problem.matrices import check_size
from qapbb.problem.naming import Names, match_names


def read_chart(
    sheet: Sheet, shape: Shape | None = None, known: Sequence[str] = (), likely_size: int = 0
) -> Block:
    """A table of this shape, whose names are among the `known`, or else a square one."""
    frame = find_frame(sheet, shape, known)
    if not shape:
        frame = with_empty_first_row(sheet, frame)
        align_staircase(sheet, frame)
    frame, spelled_out = _numbered_names(sheet, frame)
    account_for_titles(sheet, frame.top - frame.has_header)
    rows, columns = _axes(sheet, frame, known if shape else None)
    if not rows or not columns or not rows.kinds(columns.indices).any():
        raise sheet.source.error("the table holds no numbers")

    block = read_block(sheet, rows.indices, columns.indices)
    block, rows, columns = without_totals(block, rows, columns, shape)
    near_rows, near_columns = (np.flatnonzero(~axis.apart) for axis in (rows, columns))
    block = block.take(near_rows, near_columns)
    rows, columns = rows.only(~rows.apart), columns.only(~columns.apart)
    if not rows or not columns:
        raise sheet.source.error("the table holds no numbers")
    check_size(max(len(rows), len(columns)), sheet.source.name)
    _refuse_subtotals(rows)
    _refuse_subtotals(columns)
    refuse_ragged_rows(sheet, frame, rows.indices, columns.indices)

    names = [_spell_out(checked_names(axis), spelled_out) for axis in (rows, columns)]
    _claim(sheet, frame, rows.indices, columns.indices)
    places = place_unnamed(sheet, frame, rows.indices, columns.indices, shape, likely_size)
    return block.take(*places).named(*names)


def _axes(sheet: Sheet, frame: Frame, known: Sequence[str] | None) -> tuple[Axis, Axis]:
    """The rows and the columns that hold values, or have a name that does elsewhere."""
    header = frame.top - 1 if frame.has_header else None
    side = frame.left - 1 if frame.has_side else None
    down = sheet.filled_rows(frame.top)
    across = sheet.filled_columns([*down, -1 if header is None else header])
    across = across[across >= frame.left]
    row_names = sheet.names(down, -1 if side is None else side)
    column_names = sheet.names(-1 if header is None else header, across)

    def partnered(names: list[str], others: Sequence[str]) -> np.ndarray:
        distinct = list(dict.fromkeys(others if known is None else known))
        return np.array(match_names(names, distinct), int) >= 0

    rows = axis_of(sheet, "row", side, down, partnered(row_names, column_names), across)
    paired = bool(rows.partnered.any())
    rows = without_notes(rows, across, paired)
    columns = axis_of(
        sheet, "column", header, across, partnered(column_names, row_names), rows.indices
    )
    if header is not None and side is None:
        _refuse_late_names(columns, rows.indices)
    columns = without_measures(without_notes(columns, rows.indices, paired), rows.indices)
    return without_measures(rows, columns.indices), columns


def _refuse_late_names(columns: Axis, rows: Lines) -> None:
    """Names that stand after the values must not pass for a column of notes."""
    names = set(columns.names()) - {""}
    for k in np.flatnonzero((columns.kinds(rows) == TEXT).sum(axis=1) > 1).tolist():
        if len(names.intersection(columns.texts(k, rows))) > 1:
            raise columns.error(k, "this column names the rows: move it before the values")


def _numbered_names(sheet: Sheet, frame: Frame) -> tuple[Frame, dict[str, str]]:
    """Where the header holds the numbers that stand beside the names, rows go by those too."""
    if not (frame.has_header and frame.has_side):
        return frame, {}
    rows, side = sheet.filled_rows(frame.top), frame.left - 1
    header = sheet.names(frame.top - 1, range(frame.left, sheet.codes.shape[1]))

    def shared(column: int) -> int:
        return len(set(header) & set(sheet.names(rows, column)) - {""})

    beside = [side - 1] + [side + 1] * int(sheet.kinds[frame.top - 1, side + 1] != NUMBER)
    best = max(beside, key=shared)
    if shared(best) < max(2, shared(side) + 1, len(rows) / 2):
        return frame, {}
    spelled_out = dict(zip(sheet.names(rows, best), sheet.names(rows, side), strict=True))
    for grid in (sheet.codes, sheet.kinds):  # A total has a name and no number.
        numbers = np.where(sheet.codes[rows, best] > 0, grid[rows, best], grid[rows, side])
        grid[rows, min(side, best)], grid[rows, max(side, best)] = 0, numbers
    return frame._replace(left=max(side, best) + 1), spelled_out


def _spell_out(names: Names | None, spelled_out: dict[str, str]) -> Names | None:
    full = names and tuple(spelled_out.get(name) or name for name in names)
    return full if len(set(full or ())) == len(names or ()) else names


def _refuse_subtotals(axis: Axis) -> None:
    for k, name in enumerate(axis.names()):
        if headings.SUBTOTAL.fullmatch(name) and (not axis.partnered[k] or k < len(axis) - 1):
            raise axis.error(
                k, f"{name!r} is a subtotal, or a total that does not add up: delete it"
            )


def _claim(sheet: Sheet, frame: Frame, rows: Lines, columns: Lines) -> None:
    """The values and their names are read. A number or two before each name are left out."""
    header = [frame.top - 1] * frame.has_header
    sheet.claim([*header, *rows], [*[frame.left - 1] * frame.has_side, *columns])
    for column in range(max(0, frame.left - 3), frame.left - 1):
        if NUMBER in sheet.kinds[rows, column]:
            why = f"left out column {column + 1}, as a number beside each name"
            sheet.leave_out(sheet.filled_rows(frame.top), [column], why)
