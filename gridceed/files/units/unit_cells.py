"""The cells of a unit table's columns, and the slips that show only in them."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from gridceed.base.arrays import Floats
from gridceed.files.tables import numerals
from gridceed.files.tables.table import Table
from gridceed.files.units.measures import mass
from gridceed.files.units.sources import Place
from gridceed.model.units.columns import Column

_INDICES = ("element", "bus")
_NOT_APPLICABLE = {"NA", "N/A", "na", "n/a"}


def without_marks_of_absence(table: Table) -> Table:
    """With an empty cell for each NA or n/a among numbers."""
    columns = [
        np.array(["" if cell in _NOT_APPLICABLE else cell for cell in cells], dtype=object)
        if not _NOT_APPLICABLE.isdisjoint(cells.tolist()) and (table.is_numeric(k) or table.is_empty(k))
        else cells
        for k, cells in enumerate(table.columns)
    ]
    return replace(table, columns=columns)


def with_percent_in_headers(table: Table) -> Table:
    """A column of the likes of 40%, as spreadsheets export them, becomes one of numbers with % as its unit."""
    headers, columns = list(table.headers), list(table.columns)
    for k, cells in enumerate(table.columns):
        if re.fullmatch(r"[\d.,]+\s*%", str(table.first(k))) and all(str(cell).endswith("%") for cell in cells if cell):
            columns[k] = np.array([str(cell).rstrip("% \xa0") for cell in cells], dtype=object)
            headers[k] = headers[k] if "%" in headers[k].unit else headers[k]._replace(unit="%")
    return replace(table, headers=headers, columns=columns)


def read_cells(table: Table, k: int, column: Column) -> Floats | pd.Series:
    if column.kind == "flag":
        return table.flags(k)
    is_one_cost = column.name == "start_cost" and not any(":" in str(cell) for cell in table.columns[k])
    if column.kind == "number" or is_one_cost:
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
        cost = table.number(row, k)
        assert cost is not None  # the cell is filled
        return numerals.as_text(cost)
    if not isinstance(cell, str) and not numerals.looks_numeric(cell) and ":" in str(cell):
        raise table.error(f"the spreadsheet has made a time of it, {cell}. Format the cell as text.", row, k)
    text = numerals.plain(str(cell))
    if column.name == "zones" and "[" in text:  # [210 240] [350 380], as papers print them
        return ";".join("-".join(re.split(r"[\s,;-]+", pair.strip())) for pair in re.findall(r"\[([^\]]*)\]", text))
    return text.replace(",", ".") if table.sheet.decimal_mark == "," else text


def check_names(table: Table, place: Place, units: pd.DataFrame) -> None:
    """A name repeats only for a unit's several fuels, one of which may serve two ranges of output."""
    if "unit" not in units:
        return
    rows = units.reindex(columns=["unit", "fuel", "p_min_mw", "p_max_mw"])
    fuels = rows.groupby("unit")["fuel"]
    has_fuels = (fuels.transform("nunique") > 1) & (fuels.transform("count") == fuels.transform("size"))
    repeated = rows["unit"].duplicated() & (~has_fuels | rows.duplicated(["unit", "fuel", "p_min_mw"]))
    for row in np.flatnonzero(repeated & rows["unit"].notna()):
        advice = "Give each its own name, or tell its rows apart in a column named fuel."
        raise table.error(f"unit {rows['unit'][row]} appears twice. {advice}", row, place["unit"].k)
    continues = rows["unit"].isna() & rows["fuel"].notna() & (rows["p_min_mw"] == rows["p_max_mw"].shift())
    for row in np.flatnonzero(continues):
        raise table.error("the name is missing. Repeat a unit's name in each of its fuels' rows.", row, place["unit"].k)


def check_terms(table: Table, place: Place, units: pd.DataFrame) -> None:
    """A unit has all the terms of a quadratic that any unit has, or none. Those that no unit has are 0."""
    for curve in dict.fromkeys(name[:-3] for name in units if name.endswith(("_c0", "_c1", "_c2"))):
        names = [name for name in (f"{curve}_c0", f"{curve}_c1", f"{curve}_c2") if name in units]
        for unused in [name for name in names if units[name].isna().all()]:  # as a template leaves it
            units[unused] = np.where(units[names].notna().any(axis=1), 0.0, np.nan)
        empty = units[names].isna().to_numpy()
        for row, term in np.argwhere(empty & ~empty.all(axis=1, keepdims=True)):
            raise table.error(
                "the value is missing or NaN. Write 0 for a term that is absent.", row, place[names[term]].k
            )
