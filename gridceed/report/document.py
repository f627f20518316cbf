"""What a result has to say, in a form that the terminal and the page both set."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridceed.base.arrays import Ints
from gridceed.base.rounding import DIGITS
from gridceed.report.text import quantity

GOOD, WARN, BAD = "good", "warn", "bad"
PAGE_ROWS = 300  # the most that a table has on a page

Fact = tuple[str, str | float | None, str]  # a label, a value and its unit
Facts = list[tuple[str, str]]


class Ranking(NamedTuple):
    """Which rows of a table matter most."""

    words: str
    importance: pd.Series


@dataclass(frozen=True)
class Section:
    """A table's headings are words, with the unit on a second line."""

    title: str
    table: pd.DataFrame | None = None
    facts: Facts = field(default_factory=list)
    note: str = ""
    page_only: bool = False
    brief_rows: int = 60  # the most that a terminal or a notebook shows
    ranking: Ranking | None = None
    digits: int = DIGITS  # of the table's numbers

    def cut_to(self, most: int) -> tuple[pd.DataFrame | None, str]:
        """The rows that matter most, in their own order, and the note to go with them."""
        if self.table is None or len(self.table) <= most:
            return self.table, self.note
        kept, which = self.foremost(most)
        return self.table.iloc[kept], f"{self.note} {which}; the CSV files and the JSON have all.".strip()

    def foremost(self, most: int) -> tuple[Ints, str]:
        """The positions of so many rows, and words for them."""
        assert self.table is not None
        if self.ranking is None:
            return np.arange(most), f"The first {most} of {len(self.table):,} rows"
        kept = np.sort(np.argsort(-np.asarray(self.ranking.importance, dtype=float), kind="stable")[:most])
        return kept, f"The {most} of {len(self.table):,} {self.ranking.words}"


@dataclass(frozen=True)
class Document:
    title: str
    verdict: str
    tone: str
    sections: list[Section]
    headline: Facts = field(default_factory=list)  # the few figures that a page shows first
    caption: str = ""  # what a page says above its pictures


def facts(*rows: Fact, digits: int = DIGITS) -> Facts:
    """From labels, values and units, leaving out those that have no value."""
    return [
        (label, f"{value} {unit}".strip() if isinstance(value, str) else quantity(value, unit, digits))
        for label, value, unit in rows
        if value is not None
    ]


def headline(*rows: Fact) -> Facts:
    """The same, with few enough digits to take in at a glance."""
    return facts(*rows, digits=DIGITS - 1)


def headed(table: pd.DataFrame, headings: dict[str, str]) -> pd.DataFrame:
    """These columns under their headings, but for those that are absent or empty."""
    shown = [column for column in headings if column in table and table[column].notna().any()]
    return table[shown].set_axis([headings[column] for column in shown], axis=1)
