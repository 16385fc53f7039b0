"""The values of a block of cells, under one decimal mark."""

import math
from collections.abc import Callable

import numpy as np

from qapbb.errors import InputError
from qapbb.formats.cells.sheet import Lines, Sheet, crossing
from qapbb.formats.cells.spelling import NUMBER, OTHER_MARK, Cell, is_written_whole, value_of
from qapbb.kernels.arrays import Floats, row_blocks


def read_numbers(sheet: Sheet, rows: Lines, columns: Lines) -> tuple[Floats, bool]:
    """The values, NaN in cells that hold no number, and whether all are written as integers."""
    codes, kinds = sheet.codes[crossing(rows, columns)], sheet.kinds[crossing(rows, columns)]
    present = np.zeros(len(sheet.words), bool)
    for part in row_blocks(*codes.shape):
        present[codes[part][kinds[part] == NUMBER]] = True
    cells = [sheet.words[code] for code in np.flatnonzero(present)]

    def refuse(cell: Cell, message: str) -> InputError:
        i, j = np.argwhere(codes == sheet.words.index(cell))[0]
        return sheet.error(message, rows[i], columns[j])

    def value(cell: Cell) -> float:
        if (number := value_of(cell, mark)) is None:
            raise refuse(cell, f"{cell!r} does not fit the decimal mark {mark!r} of other cells")
        if not math.isfinite(number):
            raise refuse(cell, f"{str(cell)[:40]!r} is too large to compute with")
        return number

    mark = _decimal_mark(sheet, [cell for cell in cells if isinstance(cell, str)], refuse)
    values = np.full(len(sheet.words), np.nan)
    values[present] = np.fromiter(map(value, cells), np.float64, len(cells))
    return sheet.look_up(values, codes), all(is_written_whole(cell, mark) for cell in cells)


def _decimal_mark(sheet: Sheet, texts: list[str], refuse: Callable[[Cell, str], Exception]) -> str:
    """The mark that some cell proves. Failing that, the one that the delimiter suggests."""
    marked = []
    for text in (text for text in texts if "." in text or "," in text):
        fitting = [mark for mark in ".," if value_of(text, mark) is not None]
        if len(fitting) == 1:
            return fitting[0]
        marked.append(text)
    usual = "," if sheet.delimiter == ";" else "."
    for text in marked:  # Each is like 1,234 or like 1.234.
        if usual not in text and sheet.delimiter != ",":
            plain = text.replace(OTHER_MARK[usual], "")
            raise refuse(text, f"{text!r} may be thousands or a decimal: write {plain} or {text}0")
    if doubtful := [text for text in marked if "," in text]:
        sheet.source.remark(f"read {doubtful[0]!r} as {value_of(doubtful[0], usual):g}")
    return usual
