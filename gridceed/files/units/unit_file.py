"""Unit tables, from a file or a DataFrame, into the standard columns."""

from collections.abc import Mapping
from itertools import compress

import pandas as pd

from gridceed.base import checks
from gridceed.base.errors import InputError, listed, warn
from gridceed.files.foreign import refuse_foreign_network
from gridceed.files.tables.sheet import Source, frame_sheet, read_sheet
from gridceed.files.tables.sizes import RowLimit
from gridceed.files.tables.table import Table
from gridceed.files.units.advice import refusal
from gridceed.files.units.attempt import Settings, attempt
from gridceed.files.units.folding import fold
from gridceed.files.units.guesses import Guess
from gridceed.files.units.header_row import find_table
from gridceed.files.units.letters import ORDERS
from gridceed.files.units.sources import HeaderProblem, Meaning
from gridceed.files.units.unit_cells import (
    with_percent_in_headers,
    without_marks_of_absence,
)
from gridceed.files.units.unit_headers import meanings_by_place
from gridceed.model.units.cells import Cells
from gridceed.model.units.columns import PLACEMENT, Column, columns_for

MAX_UNITS = 100_000
_LIMIT = RowLimit(MAX_UNITS, "units")


def read_units(
    source: Source | pd.DataFrame,
    order: str | None = None,
    emission_order: str | None = None,
    base_mva: float | None = None,
    stands_alone: bool = True,
    columns: Mapping[str, Meaning] | None = None,
) -> pd.DataFrame:
    """Only the columns that the source has, and a minimum if it stands alone. An empty cell is NaN or None."""
    for name, value in (("order", order), ("emission_order", emission_order)):
        if value is not None:
            checks.choice(name, value, ORDERS)
    base = None if base_mva is None else checks.number("base_mva", base_mva, least=1e-6)
    settings = Settings((order, emission_order or order), base, stands_alone)
    columns = _checked_map(columns)
    table = _table(source, columns, stands_alone)

    of_map: list[HeaderProblem] = []
    meanings = meanings_by_place(table, columns, of_map)
    first = attempt(table, meanings, settings)
    if of_map or first.fails:
        raise refusal(table, meanings, of_map, first.findings, lambda tried: attempt(table, tried, settings).findings)
    for message in first.warnings:
        warn(message)
    table.warn_unused(first.unused, _hint(table, first.guesses))
    units = fold(table.sheet.name, first.place, first.units)
    if settings.stands_alone:
        units = _with_minimum(table.sheet.name, units)
    return units[[column.name for column in sorted(columns_for(units), key=_rank) if column.name in units]]


def _checked_map(columns: object) -> Mapping[str, Meaning]:
    if columns is None:
        return {}
    if not isinstance(columns, Mapping) or not all(isinstance(value, str | None) for value in columns.values()):
        raise InputError(f'columns maps headers to names or None, as in {{"Rating": "p_max_mw"}}, not {columns!r}.')
    return columns


def _table(source: Source | pd.DataFrame, columns: Mapping[str, Meaning], stands_alone: bool) -> Table:
    if isinstance(source, pd.DataFrame):
        _LIMIT.check("The unit table", len(source))
        named = source.index.name is not None or not pd.api.types.is_numeric_dtype(source.index)
        frame = source.reset_index(names="unit") if named and "unit" not in source else source
        sheet = frame_sheet(frame, "The unit table")
    else:
        refuse_foreign_network(source)
        sheet = read_sheet(source, _LIMIT)
    table = find_table(sheet, columns, stands_alone)
    _LIMIT.check(sheet.name, len(table))
    return with_percent_in_headers(without_marks_of_absence(table))


def _hint(table: Table, guessed: list[Guess]) -> str:
    """For the warning about unused columns."""
    offers = {table.title(each.problem.k or 0): each.problem.choices for each in guessed}
    entries = {title: choices[0] for title, choices in offers.items() if len(choices) == 1 and choices[0]}
    return f" If it is meant, give columns={entries} (--map)." if entries else ""


def _with_minimum(name: str, units: pd.DataFrame) -> pd.DataFrame:
    if "p_min_mw" not in units:
        warn(f"{name} has no column of minima, so p_min_mw is 0.")
        return units.assign(p_min_mw=0.0)
    if (is_missing := units["p_min_mw"].isna()).any():
        names = compress(Cells(units).names, is_missing)
        warn(f"{name}: unit {listed(names)} has no minimum, so its p_min_mw is 0.")
    return units.fillna({"p_min_mw": 0.0})


def _rank(column: Column) -> int:
    """Names, then numbers, then text, then the place on a net."""
    if column.name in ("unit", "fuel"):
        return 0
    return 3 if column.name in PLACEMENT else 1 if column.is_number else 2
