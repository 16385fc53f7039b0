"""How many facilities each location takes."""

import numpy as np

from qapbb.formats.cells.sheet import Sheet
from qapbb.formats.cells.spelling import BLANK, NUMBER
from qapbb.formats.tables import Table, headings
from qapbb.formats.tables.block import Block, read_block
from qapbb.formats.tables.layout import account_for_titles, after_titles
from qapbb.formats.tables.records import Records, find_header, records_from
from qapbb.problem.naming import Labels, listing

_FORMS = "expected a capacity for each location: rows `name,capacity`, or the numbers alone"


def capacities_in(block: Block) -> list[int]:
    block.allow()
    if (blank := block.kinds == BLANK).any():
        raise block.error(blank, "the capacity is missing")
    if (wrong := (block.values < 0) | (block.values % 1 != 0)).any():
        raise block.error(
            wrong, f"a capacity is a whole number from 0, not {block.first(wrong)[0]}"
        )
    return [int(value) for value in block.values.flat]


def read_capacities(table: Table, locations: Labels) -> list[int]:
    """By name, with 1 for a location that is not listed, or else in the locations' order."""
    if not isinstance(table, Sheet):
        raise table.source.error(_FORMS)
    start = after_titles(table, above_fuller_text=False)
    records = find_header(table, lambda cells: any(map(headings.CAPACITY.fullmatch, cells)))
    if records and len(records.columns) > 1 and not records.has_values(_column(records)):
        records = None  # It is the name of a row.
    records = records or records_from(table, start, NUMBER not in table.kinds[start])
    if not len(records.rows):
        raise table.source.error(_FORMS)
    lying = len(records.rows) <= 2 < len(records.columns) or (
        len(records.rows) == 1
        and all(map(records.has_values, records.columns))
        and (
            records.header is None or locations.match([records.heading(records.columns[0])]) != [-1]
        )
    )
    if lying and not records.headed(headings.CAPACITY):
        return _along_a_row(records, locations)
    column = _column(records)
    others = [c for c in records.columns if c != column and not records.is_index(c)]
    if len(others) > 1 and not records.headed(headings.CAPACITY):
        raise table.error("of these columns, one must be headed `capacity`", start)
    records = _without_total(records.without_units([column]), column, locations, others)
    block = records.values([column])
    records.finish([column, *others[:1]], "")
    return _placed(block, records.names(others[0]) if others else None, locations)


def _column(records: Records) -> int:
    return (records.headed(headings.CAPACITY) or records.columns[-1:])[0]


def _along_a_row(records: Records, locations: Labels) -> list[int]:
    sheet, last = records.sheet, records.rows[-1]
    header = records.rows[0] if len(records.rows) == 2 else records.header
    columns = records.columns[not records.has_values(records.columns[0]) :]
    account_for_titles(sheet, last if header is None else header)
    sheet.claim([last, -1 if header is None else header], columns)
    names = None if header is None else sheet.names(header, columns)
    return _placed(read_block(sheet, [last], columns).transposed(), names, locations)


def _without_total(records: Records, column: int, locations: Labels, others: list[int]) -> Records:
    sheet, last = records.sheet, records.rows[-1]
    *terms, total = records.values([column]).values[:, 0]
    if not others or total != sum(terms) or locations.match(records.names(others[0]))[-1] >= 0:
        return records
    sheet.leave_out([last], records.columns, f"left out {sheet.place(last)}, which holds the total")
    return records.only(slice(-1))


def _placed(block: Block, names: list[str] | None, locations: Labels) -> list[int]:
    given = capacities_in(block)
    if names is None:
        if len(given) != locations.count:
            raise block.source.error(
                f"expected {locations.count} capacities, one a location, found {len(given)}"
            )
        return given
    capacities: dict[int, int] = {}
    for k, (name, j) in enumerate(zip(names, locations.match(names), strict=True)):
        if j < 0 or j in capacities:
            fault = "is listed twice" if names.count(name) > 1 else "is none of the locations"
            raise block.error(np.arange(len(given))[:, None] == k, f"{name!r} {fault}")
        capacities[j] = given[k]
    if absent := [locations.name(j) for j in range(locations.count) if j not in capacities]:
        block.source.remark(f"{listing(absent)}: not listed, so each takes one facility")
    return [capacities.get(j, 1) for j in range(locations.count)]
