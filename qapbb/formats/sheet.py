"""The cells of a CSV file or of an Excel worksheet."""

import csv
import io
import os
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from qapbb.errors import InputError
from qapbb.formats.output import PathLike
from qapbb.formats.source import Notify, Source, check_length, open_source
from qapbb.problem.matrices import MAX_SIZE
from qapbb.problem.naming import listing

Cell = str | int | float
"""Text without its margins, empty for a blank cell, or a number that a workbook stores as one."""

_MAX_SPAN = MAX_SIZE + 100  # Room for names, titles and margins.
_DELIMITERS = "\t;,|"
_OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"


class Row(NamedTuple):
    line: int
    cells: list[Cell]

    def at(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""

    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if cell != ""]


@dataclass(frozen=True)
class Sheet:
    source: Source
    rows: list[Row]
    delimiter: str | None
    """None for a workbook, whose rows have no written end."""

    def error(self, message: str, row: Row, column: int | None = None) -> InputError:
        place = f"{'line' if self.delimiter else 'row'} {row.line}"
        return self.source.error(
            message, place + ("" if column is None else f", column {column + 1}")
        )


def read_sheet(path: PathLike, notify: Notify, encoding: str | None = None) -> Sheet:
    """The cells of a file. `book.xlsx#name` chooses a worksheet."""
    title = None
    chosen = re.fullmatch(r"(?i)(.*\.xls[xm])#(.+)", os.fspath(path))
    if chosen and not os.path.lexists(path):
        path, title = chosen.groups()
    source = open_source(path, notify, encoding)
    if source.data.startswith(_OLD_EXCEL_MARK):
        raise source.error("this is an .xls or an encrypted workbook: save it as .xlsx or CSV")
    sheet = (
        _workbook(source, title) if source.data.startswith(b"PK\x03\x04") else _delimited(source)
    )
    if not any(row.filled() for row in sheet.rows):
        raise source.error("the table holds no numbers")
    return sheet


def _delimited(source: Source) -> Sheet:
    text = source.text()
    if declared := re.match(r'"?sep=(.)"?.*', text):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = _delimiter(text)
    rows: list[Row] = []
    try:
        for line, cells in _records(text, delimiter):
            _check_span(source, len(rows), len(cells))
            if len(cells) > 1 or "".join(cells).strip():
                rows.append(Row(line, [cell.strip() for cell in cells]))
    except csv.Error as error:
        raise source.error(f"this is not a table ({error})") from None
    return Sheet(source, rows, delimiter)


def _delimiter(text: str) -> str:
    """The first delimiter that half of the lines hold, or else a space."""
    head = re.sub(r'"[^"]*"', '""', text[:1_000_000]).split("\n")
    lines = [line for line in head if line.strip() and not _is_comment(line)]
    for delimiter in _DELIMITERS:
        if 2 * sum(delimiter in line for line in lines) >= len(lines):
            return delimiter
    return " "


def _records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    lines = ("\n" if _is_comment(line) else line for line in io.StringIO(text))
    if delimiter == " ":
        lines = (line.strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    return ((reader.line_num, cells) for cells in reader)


def _is_comment(line: str) -> bool:
    """A key named # or #1 starts no comment."""
    return line.startswith("# ") and line[2:].lstrip()[:1].isalpha()


def _workbook(source: Source, title: str | None) -> Sheet:
    try:
        with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
            check_length(sum(entry.file_size for entry in archive.infolist()), source.name)
        with warnings.catch_warnings(action="ignore"):  # They are about styles and extensions.
            return _worksheet(source, title)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # A damaged workbook fails in many ways, deep in other libraries.
        raise source.error(f"this is not a readable .xlsx workbook ({error})") from None


def _worksheet(source: Source, title: str | None) -> Sheet:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(source.data), read_only=True, data_only=True)
    page = _choose_page(source, book, title)
    page.reset_dimensions()  # Some programs state a wrong extent.
    sheet, without_value = Sheet(source, [], None), set()
    for line, cells in enumerate(page.iter_rows(), 1):
        row = Row(line, [_cell(cell.value) for cell in cells])
        while row.cells and row.cells[-1] == "":
            row.cells.pop()
        if row.cells:
            _check_span(source, line, len(row.cells))
            sheet.rows.extend(Row(blank, []) for blank in range(len(sheet.rows) + 1, line))
            sheet.rows.append(row)
        stored = (cell for cell in cells if hasattr(cell, "coordinate"))
        without_value |= {c.coordinate for c in stored if c.value is None and c.data_type == "n"}
    if without_value:
        formulas = openpyxl.load_workbook(io.BytesIO(source.data), read_only=True)[page.title]
        _refuse_uncomputed(source, formulas, without_value)
    return sheet


def _choose_page(source: Source, book: Any, title: str | None) -> Any:
    if title is not None:
        if title not in book.sheetnames:
            raise source.error(f"no sheet is named {title!r}: there are {listing(book.sheetnames)}")
        return book[title]
    visible = [page for page in book.worksheets if page.sheet_state == "visible"]
    pages = [page for page in visible if _has_numbers(page)] or book.worksheets[:1]
    if len(pages) > 1:
        other = f"{source.name}#{pages[1].title}"
        source.remark(f"read the sheet {pages[0].title!r}; choose another as in {other!r}")
    return pages[0]


def _has_numbers(page: Any) -> bool:
    page.reset_dimensions()
    values = (value for row in page.iter_rows(values_only=True) for value in row)
    return any(isinstance(value, int | float) or str(value).isdigit() for value in values)


def _refuse_uncomputed(source: Source, formulas: Any, without_value: set[str]) -> None:
    """A formula that no spreadsheet has computed must not pass for a blank cell."""
    formulas.reset_dimensions()
    for cells in formulas.iter_rows():
        for cell in cells:
            if cell.data_type == "f" and cell.coordinate in without_value:
                raise source.error(
                    "the formula has no stored value: open the file in a spreadsheet and save it",
                    f"cell {cell.coordinate}",
                )


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    return "" if value is None else str(value).strip()


def _check_span(source: Source, rows: int, columns: int) -> None:
    if max(rows, columns) > _MAX_SPAN:
        raise source.error(f"the table passes the limit of {MAX_SIZE} rows and columns")
