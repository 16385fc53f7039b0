"""Flows between facilities."""

import numpy as np

from qapbb.formats.cells.sheet import Sheet
from qapbb.formats.cells.spelling import DASH, RATING, TEXT
from qapbb.formats.tables import Table, headings
from qapbb.formats.tables.chart import read_chart
from qapbb.formats.tables.lists import find_bigrams, find_list
from qapbb.formats.tables.pairs import PairList
from qapbb.formats.tables.ratings import Scores, explain_ratings, mark_ratings
from qapbb.formats.tables.square import (
    as_square,
    clear_empty_triangle,
    may_lack_diagonal,
    one_sided,
)
from qapbb.problem.matrices import Matrix


def read_flows(table: Table, scores: Scores, locations: int) -> Matrix:
    """A table or a list. A pair that is given one way is kept so, and counts once."""
    if isinstance(table, Sheet):
        mark_ratings(table, scores)
        listed = find_list(table, headings.FLOW) or find_bigrams(table)
        table = listed or read_chart(table, likely_size=locations)
    if isinstance(table, PairList):
        if (words := table.entries.kinds == TEXT).all():
            found = table.entries.first(words)[0]
            raise table.entries.error(words, f"expected a number, found {found!r}: see --scores")
        table.entries.allow(DASH, RATING)
        explain_ratings(table.entries, scores)
        block = table.gathered("add")
        if not np.array_equal(block.values, block.values.T):
            block.source.remark("each pair counts once, in the direction that is listed")
        return block.matrix()

    vouched = table.rows and table.columns
    block = as_square(table)
    clear_empty_triangle(block)
    block.allow(DASH, RATING, advice="write 0 where there is no flow")
    explain_ratings(block, scores)
    if one_sided(block.values != 0):
        block.source.remark("only one triangle is filled: kept so, and each pair counts once")
    if not vouched and may_lack_diagonal(block):
        block.source.remark(
            "took the triangle to include its diagonal, each facility's flow to itself "
            "(if it does not, add a diagonal of zeros)"
        )
    return block.matrix()
