"""Numbers in cells, as spreadsheets spell them: 1234.5, 1,234.5, 1.234,5 or 1 234,5."""

import math
import re
from collections.abc import Callable, Sequence

import numpy as np

from qapbb.formats.sheet import Cell, Row, Sheet
from qapbb.formats.stream import number_fault
from qapbb.kernels.arrays import Floats
from qapbb.problem.naming import tidy

_DASHES = ("-", "\u2013", "\u2014")  # Accounting formats show zero as a dash.
_CURRENCY = re.compile(r"^([-+]?)[$€£¥]\s*|\s*[$€£¥]$")
_FAILED = re.compile(r"(?i)[-+]?(?:nan|inf|infinity)|#?n/a|#[\w/]+[!?]")
_OTHER_MARK = {".": ",", ",": "."}
_SPELLING = {
    mark: re.compile(
        rf"[-+]?(?=[{mark}]?\d)"
        rf"(?:\d*|[1-9]\d{{0,2}}([{other}'\u2019\s])(?:\d{{2,3}}\1)*\d{{3}})"
        rf"(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?"
    )
    for mark, other in _OTHER_MARK.items()
}


def is_number(cell: Cell) -> bool:
    return cell != "" and any(_value(cell, mark) is not None for mark in ".,")


def is_text(cell: Cell) -> bool:
    """Whether the cell is neither blank, nor a number, nor what stands for a failed number."""
    return cell != "" and not is_number(cell) and not _FAILED.fullmatch(str(cell))


def as_name(cell: Cell) -> str:
    return tidy(cell) if isinstance(cell, str) else f"{cell:.15g}"


def read_numbers(sheet: Sheet, rows: Sequence[Row], columns: Sequence[int]) -> tuple[Floats, bool]:
    """The values of a block of cells, NaN where blank, and whether all are written as integers."""
    block = [[row.at(column) for column in columns] for row in rows]
    distinct = list(dict.fromkeys(cell for cells in block for cell in cells if cell != ""))

    def refuse(cell: Cell, message: str) -> Exception:
        row, cells = next(pair for pair in zip(rows, block, strict=True) if cell in pair[1])
        return sheet.error(message, row, columns[cells.index(cell)])

    mark = _decimal_mark(sheet, [cell for cell in distinct if isinstance(cell, str)], refuse)
    values: dict[Cell, float] = {"": math.nan}
    for cell in distinct:
        value = _value(cell, mark)
        if value is None or not math.isfinite(value):
            fault = number_fault(str(cell)) or f"expected a number, found {cell!r}"
            mixed = f"{cell!r} does not fit the decimal mark {mark!r} of other cells"
            raise refuse(cell, mixed if value is None and is_number(cell) else fault)
        values[cell] = value
    integer_typed = all(
        {mark, "e", "E"}.isdisjoint(cell) if isinstance(cell, str) else isinstance(cell, int)
        for cell in distinct
    )
    matrix = np.array([[values[cell] for cell in cells] for cells in block], dtype=np.float64)
    return matrix.reshape(len(rows), len(columns)), integer_typed


def _decimal_mark(sheet: Sheet, texts: list[str], refuse: Callable[[Cell, str], Exception]) -> str:
    """The mark that some cell proves. Failing that, the one that the delimiter suggests."""
    marked = []
    for text in (text for text in texts if "." in text or "," in text):
        fitting = [mark for mark in ".," if _value(text, mark) is not None]
        if len(fitting) == 1:
            return fitting[0]
        if fitting:
            marked.append(text)
    usual = "," if sheet.delimiter == ";" else "."
    for text in marked:  # Each is like 1,234 or like 1.234.
        if usual not in text and sheet.delimiter != ",":
            plain = text.replace(_OTHER_MARK[usual], "")
            raise refuse(text, f"{text!r} may be thousands or a decimal: write {plain} or {text}0")
    if doubtful := [text for text in marked if "," in text]:
        sheet.source.remark(f"read {doubtful[0]!r} as {_value(doubtful[0], usual):g}")
    return usual


def _value(cell: Cell, mark: str) -> float | None:
    if not isinstance(cell, str):
        return float(cell)
    if cell.isascii() and cell.replace(mark, "", 1).isdigit():  # The usual case, quickly.
        return float(cell.replace(mark, "."))
    text = _CURRENCY.sub(r"\1", cell)
    if text in _DASHES:
        return 0.0
    match = _SPELLING[mark].fullmatch(text)
    return match and float(text.replace(match[1] or " ", "").replace(mark, "."))
