"""Flows, distances and linear costs from spreadsheets."""

from dataclasses import replace

import numpy as np

from qapbb.formats.coordinates import Metric, read_coordinates
from qapbb.formats.layout import Layout, find_layout
from qapbb.formats.sheet import Sheet
from qapbb.formats.spelling import read_numbers
from qapbb.kernels.arrays import Bools, Floats
from qapbb.problem.matrices import Matrix, as_square, check_size, in_counting_order


def read_flows(sheet: Sheet, locations: int) -> Matrix:
    """A square table. One triangle is taken as it stands, so that each pair counts once."""
    matrix = _read_square(sheet, locations)
    flows = np.nan_to_num(matrix.values)
    if _is_triangle(flows != 0):
        sheet.source.remark("only one triangle is filled: kept so, and each pair counts once")
    return replace(matrix, values=flows)


def read_distances(sheet: Sheet, metric: Metric | None) -> tuple[Matrix, Floats | None]:
    """A square table, of which one triangle is enough, or the distances between coordinates."""
    if located := read_coordinates(sheet, metric):
        return located
    matrix = _read_square(sheet)
    blank = np.isnan(matrix.values) & ~np.eye(len(matrix.values), dtype=bool)
    distances = np.nan_to_num(matrix.values)
    if blank.any() and (blank | blank.T).sum() == len(blank) * (len(blank) - 1):
        sheet.source.remark("only one triangle is filled: mirrored, so distances hold both ways")
        distances = np.where(blank, distances.T, distances)
    elif _is_triangle(distances != 0):
        sheet.source.remark(
            "only one triangle is filled, and the other holds zeros: kept so "
            "(leave it blank to have it mirrored)"
        )
    elif blank.any():
        sheet.source.remark(f"blank distances off the diagonal ({blank.sum()}) are read as zero")
    return replace(matrix, values=distances), None


def read_linear(sheet: Sheet, A: Matrix, B: Matrix) -> Matrix:
    """A row a facility and a column a location, or the reverse if the names say so."""
    shape = len(A.values), len(B.values)
    matrix = _read_block(sheet, find_layout(sheet, shape))
    rows, columns = set(matrix.rows or ()), set(matrix.columns or ())
    if rows != columns and rows == set(B.rows or ()) and columns == set(A.rows or ()):
        matrix = matrix.transposed()
    if matrix.values.shape != shape:
        raise sheet.source.error(
            f"expected a row a facility and a column a location, {shape[0]} by {shape[1]}, "
            f"found {_shape(matrix)}"
        )
    names = A.rows or in_counting_order(matrix.rows), B.rows or in_counting_order(matrix.columns)
    return replace(matrix, values=np.nan_to_num(matrix.values)).ordered(*names, sheet.source.name)


def _read_square(sheet: Sheet, likely_size: int = 0) -> Matrix:
    """The matrix with its columns in the order of its rows, and NaN in its blank cells."""
    matrix = _read_block(sheet, find_layout(sheet, likely_size=likely_size))
    if matrix.rows and matrix.columns:
        if set(matrix.rows).isdisjoint(matrix.columns):
            sheet.source.remark("rows and columns share no name, so they are paired by position")
        else:
            matrix = matrix.ordered(None, matrix.rows, sheet.source.name)
    if matrix.values.shape[0] != matrix.values.shape[1]:
        raise sheet.source.error(f"expected a square table, found {_shape(matrix)}")
    return as_square(matrix, sheet.source.name)


def _read_block(sheet: Sheet, layout: Layout) -> Matrix:
    if not any(row.filled() for row in layout.rows) or not layout.columns:
        raise sheet.source.error("the table holds no numbers")
    check_size(max(len(layout.rows), len(layout.columns)), sheet.source.name)
    values, integer_typed = read_numbers(sheet, layout.rows, layout.columns)
    lower_triangle = np.isnan(values[np.triu_indices(len(values), 1, values.shape[1])]).all()
    if sheet.delimiter and not lower_triangle:
        _refuse_ragged_rows(sheet, layout)
    return Matrix(values, integer_typed, layout.row_names, layout.column_names)


def _refuse_ragged_rows(sheet: Sheet, layout: Layout) -> None:
    """A missing delimiter shifts the rest of its row, so a short row is no row of blanks."""
    width = layout.columns[-1] + 1
    short = [row for row in layout.rows if len(row.cells) < width]
    long = [row for row in layout.rows if len(row.cells) >= width]
    if long and len(long) < len(short):
        found, expected = len(long[0].cells), len(short[0].cells)
        raise sheet.error(f"ragged rows: expected {expected} cells, found {found}", long[0])
    if short:
        found = len(short[0].cells)
        raise sheet.error(f"ragged rows: expected {width} cells, found {found}", short[0])


def _is_triangle(filled: Bools) -> bool:
    return bool(np.triu(filled, 1).any() != np.tril(filled, -1).any())


def _shape(matrix: Matrix) -> str:
    height, width = matrix.values.shape
    return f"{height} rows and {width} columns of numbers"
