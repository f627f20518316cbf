"""One attempt at a unit table. It reads as far as it can, and notes each problem of the headers on the way."""

from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from gridceed.base.errors import InputError, collected_warnings, warn
from gridceed.files.tables.table import Table
from gridceed.files.units.completeness import check_against_a_net, doubtful_costs, missing_columns
from gridceed.files.units.fuel import convert_fuel
from gridceed.files.units.guesses import Guess, guesses
from gridceed.files.units.letters import read_letters, read_valve_letters
from gridceed.files.units.measures import Stated, convert
from gridceed.files.units.shares import mark_shares
from gridceed.files.units.sources import HeaderProblem, Meanings, Place, noting
from gridceed.files.units.spellings import FOLDED
from gridceed.files.units.unit_cells import check_names, check_terms, read_cells
from gridceed.files.units.unit_headers import assign_columns, named_column
from gridceed.model.units.columns import columns_for


@dataclass(frozen=True)
class Settings:
    orders: tuple[str | None, str | None]  # of the cost's letters and of the emission's
    base_mva: float | None
    stands_alone: bool  # no net gives what the table lacks


class Attempt(NamedTuple):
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


def attempt(table: Table, meanings: Meanings, settings: Settings) -> Attempt:
    problems: list[HeaderProblem] = []
    with collected_warnings() as warnings:
        place = _placed(table, meanings, settings, problems)
        taken = {given.k for given in place.values()} | {problem.k for problem in problems} | meanings.keys()
        unknown = [k for k in range(len(table.headers)) if k not in taken and not named_column(table, k)]
        missing = missing_columns(table, place, unknown) if settings.stands_alone else []
        problems += missing
        guessed = guesses(table, place, unknown, is_incomplete=bool(missing), needs_minimum=settings.stands_alone)

        base_mva = settings.base_mva
        if mark_shares(table, place, base_mva is not None, problems) and base_mva is not None:
            warn(f"{table.sheet.name}: its per-unit columns are shares of capacity, so base_mva is not used.")
            base_mva = None
        try:
            units = _converted(table, place, base_mva, problems)
        except InputError as of_a_cell:
            is_the_only_fault = not problems and not any(guess.is_needed for guess in guessed) and not meanings
            if is_the_only_fault:
                raise
            units = pd.DataFrame()
            problems.append(HeaderProblem(str(of_a_cell).removeprefix(table.sheet.name).lstrip(",: ")))
    settled = {given.k for given in place.values()} | {k for k, meaning in meanings.items() if meaning is None}
    return Attempt(place, units, problems, guessed, sorted(set(range(len(table.headers))) - settled), warnings)


def _placed(table: Table, meanings: Meanings, settings: Settings, problems: list[HeaderProblem]) -> Place:
    place = assign_columns(table, meanings, problems)
    with noting(problems):
        read_letters(table, place, settings.orders, settings.stands_alone)
    with noting(problems):
        read_valve_letters(place)
    if not place.keys() >= {"hot_start_cost", "cold_start_cost"}:
        place.pop("cold_start_h", None)
    problems += doubtful_costs(place)
    if not settings.stands_alone:
        with noting(problems):
            check_against_a_net(table, place)
    return place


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
