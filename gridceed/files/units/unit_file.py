"""Unit tables, from a file or a DataFrame, into the standard columns."""

import re

import numpy as np
import pandas as pd

from gridceed.base import checks
from gridceed.base.arrays import Floats
from gridceed.files.tables import numerals
from gridceed.files.tables.cells import Cell
from gridceed.files.tables.headers import read_header, unit_column
from gridceed.files.tables.sheet import Sheet, Source, frame_sheet, read_sheet
from gridceed.files.tables.sizes import RowLimit
from gridceed.files.tables.table import Table
from gridceed.files.units.measures import convert, mass
from gridceed.files.units.unit_headers import ORDERS, assign_columns
from gridceed.model.units.columns import PLACEMENT, Column, columns_for

MAX_UNITS = 100_000
_LIMIT = RowLimit(MAX_UNITS, "units")
_INDICES = ("element", "bus")


def read_units(
    source: Source | pd.DataFrame,
    order: str | None = None,
    emission_order: str | None = None,
    base_mva: float | None = None,
    cost_required: bool = True,
) -> pd.DataFrame:
    """Only the columns that the source has. An empty cell is NaN or None."""
    for name, value in (("order", order), ("emission_order", emission_order)):
        if value is not None:
            checks.choice(name, value, ORDERS)
    if isinstance(source, pd.DataFrame):
        _LIMIT.check("The unit table", len(source))
        named = source.index.name is not None or not pd.api.types.is_numeric_dtype(source.index)
        frame = source.reset_index(names="unit") if named and "unit" not in source else source
        sheet = frame_sheet(frame, "The unit table")
    else:
        sheet = read_sheet(source, _LIMIT)
    table = Table.under(*_find_header(sheet))
    _LIMIT.check(sheet.name, len(table))
    place = assign_columns(table, (order, emission_order or order), cost_required)

    columns = [column for column in columns_for(place) if column.name in place]
    units = pd.DataFrame({column.name: _cells(table, place[column.name], column) for column in columns})
    _check_names(table, place, units)
    _check_terms(table, place, units)
    convert(table, place, units, base_mva)
    return units[[column.name for column in sorted(columns_for(place), key=_rank) if column.name in units]]


def _rank(column: Column) -> int:
    """Names, then numbers, then text, then the place on a net."""
    if column.name in ("unit", "fuel"):
        return 0
    return 3 if column.name in PLACEMENT else 1 if column.is_number else 2


def _find_header(sheet: Sheet) -> tuple[Sheet, int]:
    def count_known(cells: list[Cell]) -> int:
        return len({unit_column(read_header(cell)) for cell in cells[:100] if isinstance(cell, str)} - {None})

    counts = [count_known(row.cells) for row in sheet.rows[:50]]
    if count_known([row.cells[0] for row in sheet.rows[:100]]) > max(counts):  # units run across the columns
        first = next(
            k
            for k, row in enumerate(sheet.rows)
            if len(row.filled) > 1 and (row.cells[0] == "" or count_known(row.cells[:1]))
        )
        return sheet.transposed(first), 0
    if max(counts) < 2:
        raise sheet.error(
            "found no header row. A unit table needs p_min_mw, p_max_mw, cost_c0, cost_c1 and cost_c2; "
            "`gridceed template` writes one."
        )
    return sheet, counts.index(max(counts))


def _cells(table: Table, k: int, column: Column) -> Floats | pd.Series:
    if column.kind == "flag":
        return table.flags(k)
    if column.kind == "number":
        values = table.numbers(k)
        for row in np.flatnonzero(values % 1 > 0) if column.name in _INDICES else ():
            raise table.error(f"{values[row]:g} is not a whole number.", row, k)
        return values
    texts = table.texts(k)
    if column.kind == "pairs":
        texts = [_pairs(table, row, k, column) if text else "" for row, text in enumerate(texts)]
    elif column.name.endswith("_unit"):
        texts = [mass(text) or text for text in texts]
    return pd.Series([text or None for text in texts], dtype=object)


def _pairs(table: Table, row: int, k: int, column: Column) -> str:
    """Pairs of numbers with decimal points, or the one number that may stand for them."""
    cell = table.columns[k][row]
    if column.name == "start_cost" and ":" not in str(cell):
        return repr(table.number(row, k)).removesuffix(".0")
    if not isinstance(cell, str) and not numerals.looks_numeric(cell) and ":" in str(cell):
        raise table.error(f"the spreadsheet has made a time of it, {cell}. Format the cell as text.", row, k)
    text = numerals.plain(str(cell))
    if column.name == "zones" and "[" in text:  # [210 240] [350 380], as papers print them
        return ";".join("-".join(re.split(r"[\s,;-]+", pair.strip())) for pair in re.findall(r"\[([^\]]*)\]", text))
    return text.replace(",", ".") if table.sheet.decimal_mark == "," else text


def _check_names(table: Table, place: dict[str, int], units: pd.DataFrame) -> None:
    """A name repeats only for a unit's several fuels, one of which may serve two ranges of output."""
    if "unit" not in units:
        return
    rows = units.reindex(columns=["unit", "fuel", "p_min_mw", "p_max_mw"])
    fuels = rows.groupby("unit")["fuel"]
    has_fuels = (fuels.transform("nunique") > 1) & (fuels.transform("count") == fuels.transform("size"))
    repeated = rows["unit"].duplicated() & (~has_fuels | rows.duplicated(["unit", "fuel", "p_min_mw"]))
    for row in np.flatnonzero(repeated & rows["unit"].notna()):
        advice = "Give each its own name, or tell its rows apart in a column named fuel."
        raise table.error(f"unit {rows['unit'][row]} appears twice. {advice}", row, place["unit"])
    continues = rows["unit"].isna() & rows["fuel"].notna() & (rows["p_min_mw"] == rows["p_max_mw"].shift())
    for row in np.flatnonzero(continues):
        raise table.error("the name is missing. Repeat a unit's name in each of its fuels' rows.", row, place["unit"])


def _check_terms(table: Table, place: dict[str, int], units: pd.DataFrame) -> None:
    """A unit has all the terms of a quadratic that any unit has, or none. Those that no unit has are 0."""
    for curve in dict.fromkeys(name[:-3] for name in units if name.endswith(("_c0", "_c1", "_c2"))):
        names = [name for name in (f"{curve}_c0", f"{curve}_c1", f"{curve}_c2") if name in units]
        for unused in [name for name in names if units[name].isna().all()]:  # as a template leaves it
            units[unused] = np.where(units[names].notna().any(axis=1), 0.0, np.nan)
        empty = units[names].isna().to_numpy()
        for row, term in np.argwhere(empty & ~empty.all(axis=1, keepdims=True)):
            raise table.error(
                "the value is missing or NaN. Write 0 for a term that is absent.", row, place[names[term]]
            )
