"""Unit tables, from a file or a DataFrame, into the standard columns."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from gridceed.base import checks
from gridceed.base.errors import InputError, collected_warnings, listed, warn
from gridceed.files.foreign import refuse_foreign_network
from gridceed.files.tables.cells import Cell
from gridceed.files.tables.headers import LETTERS, read_header, unit_column
from gridceed.files.tables.sheet import Sheet, Source, frame_sheet, read_sheet
from gridceed.files.tables.sizes import RowLimit
from gridceed.files.tables.table import Table
from gridceed.files.units.advice import Meanings, refusal
from gridceed.files.units.completeness import check_against_a_net, doubtful_costs, missing_columns
from gridceed.files.units.folding import fold
from gridceed.files.units.fuel import convert_fuel
from gridceed.files.units.guesses import Guess, guesses
from gridceed.files.units.letters import ORDERS, read_letters, read_valve_letters
from gridceed.files.units.measures import Stated, convert
from gridceed.files.units.shares import mark_shares
from gridceed.files.units.sources import HeaderProblem, Meaning, Place, noting
from gridceed.files.units.spellings import FOLDED, common_column
from gridceed.files.units.unit_cells import (
    check_names,
    check_terms,
    read_cells,
    with_percent_in_headers,
    without_marks_of_absence,
)
from gridceed.files.units.unit_headers import assign_columns, is_header, meanings_by_place
from gridceed.model.units.columns import PLACEMENT, Column, columns_for

MAX_UNITS = 100_000
_LIMIT = RowLimit(MAX_UNITS, "units")


@dataclass(frozen=True)
class _Settings:
    orders: tuple[str | None, str | None]  # of the cost's letters and of the emission's
    base_mva: float | None
    stands_alone: bool  # no net gives what the table lacks


class _Attempt(NamedTuple):
    place: Place
    units: pd.DataFrame  # in MW and hours, and not yet folded
    problems: list[HeaderProblem]
    guesses: list[Guess]
    unused: list[int]
    warnings: list[str]

    @property
    def fails(self) -> bool:
        return bool(self.problems) or any(guess.is_needed for guess in self.guesses)

    @property
    def findings(self) -> list[HeaderProblem]:
        """The problems, and each guess that is needed or asks nothing of the user."""
        guessed = [each.problem for each in self.guesses if each.is_needed or len(each.problem.choices) == 1]
        return [*self.problems, *guessed]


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
    settings = _Settings((order, emission_order or order), base, stands_alone)
    columns = _checked_map(columns)
    table = _table(source, columns, stands_alone)

    of_map: list[HeaderProblem] = []
    meanings = meanings_by_place(table, columns, of_map)
    attempt = _attempt(table, meanings, settings)
    if of_map or attempt.fails:
        raise refusal(table, meanings, of_map, lambda tried: _attempt(table, tried, settings).findings)
    for message in attempt.warnings:
        warn(message)
    table.warn_unused(attempt.unused, _hint(table, attempt.guesses))
    units = fold(table.sheet.name, attempt.place, attempt.units)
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
    table = Table.under(*_find_header(sheet, columns, stands_alone))
    _LIMIT.check(sheet.name, len(table))
    return with_percent_in_headers(without_marks_of_absence(table))


def _find_header(sheet: Sheet, columns: Mapping[str, Meaning], stands_alone: bool) -> tuple[Sheet, int]:
    def meaning(cell: str) -> str | None:
        header = read_header(cell)
        return cell if any(is_header(cell, name) for name in columns) else unit_column(header) or common_column(header)

    def count_known(cells: list[Cell]) -> int:
        return len(
            {meaning(cell) for cell in cells[:100] if isinstance(cell, str) and re.search(r"[^\W\d]", cell)} - {None}
        )

    counts = [count_known(row.cells) for row in sheet.rows[:50]]
    first_column = [row.cells[0] for row in sheet.rows[:100]]
    may_be_names = stands_alone and {meaning(str(cell)) for cell in first_column} <= {*LETTERS, "unit", None}
    if count_known(first_column) > max(*counts, 1) and not may_be_names:  # units run across the columns
        first = next(
            (
                k
                for k, row in enumerate(sheet.rows)
                if len(row.filled) > 1 and (row.cells[0] == "" or count_known(row.cells[:1]))
            ),
            0,
        )
        return sheet.transposed(first), 0
    if max(counts) >= 2:
        return sheet, counts.index(max(counts))
    first_numbers = next((k for k, row in enumerate(sheet.rows[:50]) if row.has_numbers and len(row.filled) > 1), 0)
    above = [k for k in range(first_numbers) if len(sheet.rows[k].filled) > 1 and not sheet.rows[k].is_units]
    if not above:
        raise sheet.error(
            "found no header row. A unit table needs p_max_mw and a cost, such as cost_c1; "
            "`gridceed template` writes one."
        )
    return sheet, above[-1]


def _attempt(table: Table, meanings: Meanings, settings: _Settings) -> _Attempt:
    """Reads as far as it can, and notes each problem of the headers on the way."""
    problems: list[HeaderProblem] = []
    with collected_warnings() as warnings:
        place = assign_columns(table, meanings, problems)
        with noting(problems):
            read_letters(table, place, settings.orders, settings.stands_alone)
        with noting(problems):
            read_valve_letters(place)
        problems += doubtful_costs(place)
        with noting(problems):
            if not settings.stands_alone:
                check_against_a_net(table, place)
        taken = {given.k for given in place.values()} | {problem.k for problem in problems} | meanings.keys()
        unknown = [k for k in range(len(table.headers)) if k not in taken and unit_column(table.headers[k]) != "unit"]
        missing = missing_columns(table, place, unknown) if settings.stands_alone else []
        problems += missing
        guessed = guesses(table, place, unknown, is_incomplete=bool(missing), needs_minimum=settings.stands_alone)

        base_mva = settings.base_mva
        if mark_shares(table, place, base_mva is not None, problems) and base_mva is not None:
            warn(f"{table.sheet.name}: its per-unit columns are shares of capacity, so base_mva is not used.")
            base_mva = None
        if "cold_start_h" in place and not place.keys() >= {"hot_start_cost", "cold_start_cost"}:
            del place["cold_start_h"]
        units = pd.DataFrame()
        try:
            units = _converted(table, place, base_mva, problems)
        except InputError as error:  # of a cell
            if not problems and not any(guess.is_needed for guess in guessed) and not meanings:
                raise
            problems.append(HeaderProblem(str(error).removeprefix(table.sheet.name).lstrip(",: ")))
    used = {given.k for given in place.values()} | {k for k, meaning in meanings.items() if meaning is None}
    return _Attempt(place, units, problems, guessed, sorted(set(range(len(table.headers))) - used), warnings)


def _converted(table: Table, place: Place, base_mva: float | None, problems: list[HeaderProblem]) -> pd.DataFrame:
    columns = [column for column in (*columns_for(place), *FOLDED.values()) if column.name in place]
    units = pd.DataFrame({column.name: read_cells(table, place[column.name].k, column) for column in columns})
    check_names(table, place, units)
    check_terms(table, place, units)
    stated = [Stated(column, place[column.name], units) for column in columns if column.measure]
    convert(table, stated, base_mva, problems)
    faulty = {problem.k for problem in problems}
    convert_fuel(table, [one for one in stated if one.given.k not in faulty], problems)
    return units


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
        names = units["unit"].fillna(pd.Series(units.index + 1)) if "unit" in units else pd.Series(units.index + 1)
        warn(f"{name}: unit {listed(names[is_missing])} has no minimum, so its p_min_mw is 0.")
    return units.fillna({"p_min_mw": 0.0})


def _rank(column: Column) -> int:
    """Names, then numbers, then text, then the place on a net."""
    if column.name in ("unit", "fuel"):
        return 0
    return 3 if column.name in PLACEMENT else 1 if column.is_number else 2
