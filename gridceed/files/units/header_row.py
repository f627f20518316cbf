"""Where a unit table's headers are: in one of its first rows, or down its first column."""

import re
from collections.abc import Iterable

from gridceed.files.tables.cells import Cell
from gridceed.files.tables.headers import LETTERS, read_header, unit_column
from gridceed.files.tables.sheet import Sheet
from gridceed.files.tables.table import Table
from gridceed.files.units.spellings import common_column
from gridceed.files.units.unit_headers import is_header

_SEARCHED_ROWS = 50
_SEARCHED_CELLS = 100


def find_table(sheet: Sheet, mapped: Iterable[str], stands_alone: bool) -> Table:
    """With a row for each unit. `mapped` are the headers that `columns=` names."""

    def known(cells: list[Cell]) -> set[str]:
        words = [cell for cell in cells[:_SEARCHED_CELLS] if isinstance(cell, str) and re.search(r"[^\W\d]", cell)]
        return set(filter(None, (_meaning(cell, mapped) for cell in words)))

    counts = [len(known(row.cells)) for row in sheet.rows[:_SEARCHED_ROWS]]
    down = known([row.cells[0] for row in sheet.rows[:_SEARCHED_CELLS]])
    may_be_names = stands_alone and down <= {*LETTERS, "unit"}  # of units that are called A, B and C
    if len(down) > max(*counts, 1) and not may_be_names:
        wide = [k for k, row in enumerate(sheet.rows) if len(row.filled) > 1]
        first = next((k for k in wide if sheet.rows[k].cells[0] == "" or known(sheet.rows[k].cells[:1])), 0)
        return Table.under(sheet.transposed(first), 0)
    return Table.under(sheet, counts.index(max(counts)) if max(counts) >= 2 else _row_above_numbers(sheet))


def _meaning(cell: str, mapped: Iterable[str]) -> str | None:
    header = read_header(cell)
    return cell if any(is_header(cell, name) for name in mapped) else unit_column(header) or common_column(header)


def _row_above_numbers(sheet: Sheet) -> int:
    """For headers in other words altogether, so that the error can list them."""
    rows = sheet.rows[:_SEARCHED_ROWS]
    first_numbers = next((k for k, row in enumerate(rows) if row.has_numbers and len(row.filled) > 1), 0)
    above = [k for k in range(first_numbers) if len(rows[k].filled) > 1 and not rows[k].is_units]
    if not above:
        raise sheet.error(
            "found no header row. A unit table needs p_max_mw and a cost, such as cost_c1; "
            "`gridceed template` writes one."
        )
    return above[-1]
