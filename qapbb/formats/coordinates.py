"""Locations given as a table of named coordinates."""

import functools
import re
from typing import Literal, get_args

import numpy as np

from qapbb.formats.layout import Layout, filled_columns, read_names, without_titles, without_totals
from qapbb.formats.sheet import Row, Sheet
from qapbb.formats.spelling import as_name, is_number, is_text, read_numbers
from qapbb.kernels.arrays import Floats
from qapbb.problem.matrices import Matrix, check_size
from qapbb.problem.naming import Names

Metric = Literal["euclidean", "manhattan", "chebyshev"]
METRICS: tuple[Metric, ...] = get_args(Metric)

_AXIS = re.compile(r"(?i)([xyz])(?:[ _-]?(?:coord\w*|pos\w*)|\s*[(\[].*|_\w{1,2})?")


def read_coordinates(sheet: Sheet, metric: Metric | None) -> tuple[Matrix, Floats] | None:
    """The distances and the points (x, y), or None if the sheet is no table of coordinates."""
    rows = [row for row in without_titles(sheet.rows) if row.filled()]
    columns = filled_columns(rows)
    if axes := _headed_axes(rows, columns):
        rows = rows[1:]
    elif metric is None:
        return None
    elif len(columns) in (2, 3) and is_number(rows[0].at(columns[-1])):
        axes = columns[-2:]
        if len(columns) == 3 and not is_text(rows[0].at(columns[0])):
            raise sheet.source.error("three columns of numbers need a header that marks x and y")
    else:
        raise sheet.source.error("a metric needs coordinates, in columns headed x and y")
    check_size(len(rows), sheet.source.name)
    names = _location_names(sheet, rows, [column for column in columns if column not in axes])
    layout = without_totals(sheet, Layout(rows, axes, names))
    rows, names = layout.rows, layout.row_names
    points, integer_typed = read_numbers(sheet, rows, axes)
    for index, axis in np.argwhere(np.isnan(points))[:1]:
        raise sheet.error("the coordinate is missing", rows[index], axes[axis])
    if metric is None:
        sheet.source.remark("these are coordinates: distances are Euclidean, as no metric is given")
    integer_typed &= metric in ("manhattan", "chebyshev")
    distances = _distances(points, metric or "euclidean")
    return Matrix(distances, integer_typed, names, names), points[:, :2].copy()


def _headed_axes(rows: list[Row], columns: list[int]) -> list[int]:
    """The columns headed x, y and perhaps z, unless those are the names of locations."""
    header = {column: as_name(rows[0].at(column)) for column in columns}
    matches = {column: _AXIS.fullmatch(name) for column, name in header.items()}
    axes = {match[1].lower(): column for column, match in matches.items() if match}
    if not {"x", "y"} <= axes.keys() or len(rows) == 1:
        return []
    side = {as_name(row.at(columns[0])) for row in rows[1:]}
    names_rows_too = all(header[column] in side for column in columns[1:])
    header_only = len(columns) == len(rows) - 1 and _has_empty_diagonal(rows[1:], columns)
    return [] if names_rows_too or header_only else [axes[axis] for axis in sorted(axes)]


def _has_empty_diagonal(rows: list[Row], columns: list[int]) -> bool:
    return all(row.at(column) in ("", "0", 0) for row, column in zip(rows, columns, strict=True))


def _location_names(sheet: Sheet, rows: list[Row], columns: list[int]) -> Names | None:
    """The first of these columns, passing over the index that pandas writes."""
    if columns and [as_name(row.at(columns[0])) for row in rows] == list(
        map(str, range(len(rows)))
    ):
        columns = columns[1:] or columns
    return read_names(sheet, [(row, columns[0]) for row in rows], "row") if columns else None


def _distances(points: Floats, metric: Metric) -> Floats:
    combine = {"euclidean": np.hypot, "manhattan": np.add, "chebyshev": np.maximum}[metric]
    with np.errstate(over="ignore"):  # The problem refuses such a scale by name.
        return functools.reduce(combine, (np.abs(axis[:, None] - axis) for axis in points.T))
