"""The column of a user's table that gives a standard column, and what can be wrong with one."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from gridceed.base.arrays import Floats
from gridceed.base.errors import InputError
from gridceed.files.tables import scales
from gridceed.files.tables.headers import Header, read_header
from gridceed.files.tables.table import Table

Meaning: TypeAlias = str | None  # a value of `columns=`: a column's name, perhaps with a unit; None leaves it out
Meanings: TypeAlias = dict[int, Meaning]  # by the place of the column
ASKED = "?"
_AS_PRINTED = {"mmbtu": "MMBtu", "mbtu": "MBtu", "btu": "Btu", "kwh": "kWh", "mwh": "MWh", "gwh": "GWh", "gj": "GJ"}
_AS_PRINTED |= {"kw": "kW", "mw": "MW", "gw": "GW", "mj": "MJ", "kj": "kJ", "eur": "EUR", "usd": "USD"}


@dataclass(frozen=True)
class Given:
    """A column of the user's table.

    known_by: `name` is a standard name or one of its spellings, `words` a common header of other tools, and `map`
    an entry of `columns=`.
    """

    k: int
    header: Header  # with the unit that applies
    known_by: Literal["name", "words", "map"] = "name"
    restated: Header | None = None  # the entry of `columns=`
    name: str = ""  # what `columns=` would call it, which may be a letter, or one name for both ramps

    @property
    def above(self) -> str:
        """What stands above the line in its unit."""
        return self.header.unit.partition("/")[0]

    @property
    def below(self) -> str:
        return self.header.unit.partition("/")[2]

    @property
    def is_per_hour(self) -> bool:
        return self.below in ("h", "hr", "hour")

    @property
    def per_capacity(self) -> float | None:
        """The MW of capacity that a start's cost is for, if it is for some, as in $/MW-start."""
        match = re.search(r"([km])w(?!h)", self.below)
        return match and (1.0 if match[1] == "m" else 1e-3)

    def in_unit(self, unit: str) -> "Given":
        return replace(self, header=self.header._replace(unit=unit))

    def as_column(self, name: str) -> str:
        """A header with that name, which keeps this one's unit and factor."""
        text = self.restated.text if self.restated and self.restated.unit else self.header.text
        words, bracket, rest = re.split(r"([(\[])", f"{text}(", maxsplit=1)
        in_brackets = f"{bracket}{rest}"[:-1]
        is_bare = self.header.unit and self.header.unit != read_header(f"x {in_brackets}").unit
        factors = scales.factors_in(text if is_bare else words)
        return " ".join(filter(None, (name, *factors, f"({as_printed(self.header.unit)})" if is_bare else in_brackets)))


Place: TypeAlias = dict[str, Given]  # by the standard column, or the letter, that each gives


class HeaderProblem(Exception):
    """Something that is wrong with the headers.

    `choices` are the entries of `columns=` for column `k` that would mend it: one is a suggestion, and several are a
    question for the user. `ASKED` among them stands for a name that only the user knows.
    """

    def __init__(self, text: str, k: int | None = None, *choices: Meaning) -> None:
        super().__init__(text)
        self.text, self.k, self.choices = text, k, choices


@contextmanager
def noting(problems: list[HeaderProblem]) -> Iterator[None]:
    """A problem ends the block and joins the others, so that they can all be told at once."""
    try:
        yield
    except HeaderProblem as problem:
        problems.append(problem)


def as_printed(unit: str) -> str:
    return re.sub("[a-z]+", lambda word: _AS_PRINTED.get(word[0], word[0]), unit)


def numbers_or_none(table: Table, k: int) -> Floats | None:
    """The filled cells of a column, if they are all numbers."""
    try:
        values = table.numbers(k)
    except InputError:
        return None
    return values[~np.isnan(values)]
