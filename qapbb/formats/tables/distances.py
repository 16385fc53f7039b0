"""Distances between locations: as they are listed, or along direct links."""

import numpy as np

from qapbb.formats.cells.sheet import Sheet
from qapbb.formats.cells.spelling import BLANK, DASH, INFINITY, MARK, NUMBER
from qapbb.formats.metrics import Metric, Places
from qapbb.formats.tables import Table, headings
from qapbb.formats.tables.block import Block
from qapbb.formats.tables.chart import read_chart
from qapbb.formats.tables.coordinates import read_coordinates
from qapbb.formats.tables.lists import find_list
from qapbb.formats.tables.pairs import PairList
from qapbb.formats.tables.square import (
    as_square,
    clear_empty_triangle,
    may_lack_diagonal,
    one_sided,
)
from qapbb.kernels.arrays import Bools, row_blocks
from qapbb.problem.matrices import Matrix
from qapbb.problem.naming import Labels

_LINKS = "if only direct links are given, use --metric shortest-path"


def read_distances(table: Table, metric: Metric | None) -> Places:
    linked = metric == "shortest-path"
    if isinstance(table, Sheet) and not linked and (places := read_coordinates(table, metric)):
        return places
    if isinstance(table, Sheet):
        listed = find_list(table, headings.LINK if linked else headings.DISTANCE)
        table = listed or read_chart(table)
    source = table.source
    if metric and not linked:
        raise source.error("a metric needs coordinates, in columns headed x and y")
    if isinstance(table, PairList):
        if not (linked or table.valued):
            raise source.error(f"these pairs have no distances: {_LINKS}, or head coordinates x, y")
        block = table.gathered("least" if linked else "agree")
        return Places(_shortest_paths(block) if linked else _listed(block))
    block = _square(table)
    return Places(_shortest_paths(_without_zeros(block)) if linked else _tabled(block, table))


def _square(table: Block) -> Block:
    block = as_square(table)
    doubtful = not (table.rows and table.columns) and may_lack_diagonal(block)
    clear_empty_triangle(block)
    if not doubtful:
        return block
    if block.rows or not block.values.diagonal().all():
        block.source.remark("took the triangle to include its diagonal (if not, add one of zeros)")
        return block
    block.source.remark("no place is at distance 0 from itself: took the diagonal to be left out")
    lines = range(len(block.values))
    lower = ([-1, *lines], [*lines, -1])
    return block.take(*(lower if np.tril(block.kinds, -1).any() else lower[::-1]))


def _tabled(block: Block, table: Block) -> Matrix:
    """One triangle is enough. Any other blank or dash is zero."""
    block.allow(DASH, advice=_LINKS)
    blank = _off_diagonal(block.kinds == BLANK)
    if blank.any() and _off_diagonal(~(blank | blank.T)).sum() == 0:
        block.source.remark("only one triangle is filled: mirrored, so distances hold both ways")
        _mirror(block, blank)
    elif table.values.shape != block.values.shape or table.rows != table.columns:
        _mirror_absent_lines(block, table, blank)
    if not blank.any() and one_sided(block.values != 0):
        block.source.remark(
            "only one triangle is filled, and the other holds zeros: kept so "
            "(leave it blank to have it mirrored)"
        )
    for kind, what in ((BLANK, "blank distances"), (DASH, "dashes")):
        if (cells := _off_diagonal(block.kinds == kind)).any():
            block.source.remark(
                f"{what} off the diagonal ({cells.sum()}) are read as zero: {_LINKS}"
            )
    return block.matrix()


def _mirror_absent_lines(block: Block, table: Block, blank: Bools) -> None:
    """A place that has only a row or only a column is as far one way as the other."""
    if len(block.values) == min(table.values.shape):
        return
    absent = np.logical_or.outer(block.kinds.max(axis=1) == BLANK, block.kinds.max(axis=0) == BLANK)
    if (unknown := blank & blank.T & absent).any():
        i, k = np.argwhere(unknown)[0]
        raise block.source.error(f"no distance is given {_between(block, i, k)}: {_LINKS}")
    _mirror(block, blank & absent)
    block.source.remark("the distances of a blank row or column are those of the other way")


def _listed(block: Block) -> Matrix:
    """Every pair is needed, one way or both."""
    block = as_square(block)
    block.allow(advice=_LINKS)
    blank = _off_diagonal(block.kinds == BLANK)
    if (unknown := blank & blank.T).any():
        i, k = divmod(int(unknown.argmax()), len(blank))
        raise block.source.error(f"no distance is listed {_between(block, i, k)}: {_LINKS}")
    if blank.any():
        block.source.remark("a distance that is listed one way holds both ways")
        _mirror(block, blank)
    return block.matrix()


def _without_zeros(block: Block) -> Block:
    """In a table of links, as in an adjacency matrix, 0 says that there is none."""
    zeros = _off_diagonal((block.kinds == NUMBER) & (block.values == 0))
    if zeros.any():
        block.source.remark("a 0 off the diagonal is no link (list pairs for a link of length 0)")
        block.kinds[zeros] = BLANK if one_sided(block.values != 0) else DASH
    return block


def _shortest_paths(block: Block) -> Matrix:
    from scipy.sparse import csgraph, csr_array

    block.allow(DASH, MARK, INFINITY)
    if (negative := block.values < 0).any():
        raise block.error(negative, "a link cannot have a negative length")
    if (one_way := (block.kinds == BLANK) & (block.kinds.T == NUMBER)).any():
        block.source.remark("a link that is given one way runs both ways (`inf` closes the other)")
        _mirror(block, one_way)
    links = _off_diagonal(block.kinds == NUMBER)
    own = np.where(block.kinds.diagonal() == NUMBER, block.values.diagonal(), 0)
    graph = csr_array((block.values[links], np.nonzero(links)), shape=links.shape)
    distances = csgraph.shortest_path(graph)
    if (unreached := np.isinf(distances)).any():
        i, k = divmod(int(unreached.argmax()), len(links))
        raise block.source.error(
            f"the places are not connected: no path of links leads {_between(block, i, k)}"
        )
    lengths = np.where(links, block.values, np.inf)
    if np.array_equal(lengths, lengths.T) and not block.integer_typed:
        distances = np.minimum(distances, distances.T)  # The two ways may round differently.
    np.fill_diagonal(distances, own)
    return Matrix(distances, block.integer_typed, block.rows, block.rows)


def _mirror(block: Block, cells: Bools) -> None:
    for rows in row_blocks(*cells.shape):
        for grid in (block.values, block.kinds):
            grid[rows][cells[rows]] = grid.T[rows][cells[rows]]


def _off_diagonal(cells: Bools) -> Bools:
    np.fill_diagonal(cells, False)
    return cells


def _between(block: Block, i: int, k: int) -> str:
    places = Labels("location", len(block.values), block.rows, origin=1)
    return f"from {places.describe(int(i))} to {places.describe(int(k))}"
