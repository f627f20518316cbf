"""Tables of outages: a row for each element that may be lost."""

import re
from dataclasses import replace

from gridceed.files.tables.headers import read_header
from gridceed.files.tables.sheet import Source, read_sheet
from gridceed.files.tables.sizes import RowLimit
from gridceed.files.tables.table import Table
from gridceed.model.network.outages import EVERY_BRANCH, LOST_TABLES, ListedElement

_LIMIT = RowLimit(200_000, "rows")
_SPELLINGS = {"et": "et elementtype table type", "element": "element index", "outage": "outage outages", "unit": "unit"}
_KNOWN = {word: column for column, words in _SPELLINGS.items() for word in words.split()}
_ELEMENT = re.compile(rf"({'|'.join(sorted(LOST_TABLES, reverse=True))})[\s._]*(\d+)", re.IGNORECASE)
_KINDS = ", ".join(LOST_TABLES)
_UNIT = re.compile(r"unit[\s.]+(.+)", re.IGNORECASE)


def read_outages(path: Source) -> list[str | ListedElement]:
    """Read the columns et and element, or a column outage with cells like `line 3`, `unit coal` and `n-1`, or unit."""
    sheet = read_sheet(path, _LIMIT)
    counts = [len({_KNOWN.get(read_header(cell).key) for cell in row.cells[:100]} - {None}) for row in sheet.rows[:50]]
    at = counts.index(max(counts))
    if sheet.delimiter == " " and len(sheet.rows[at].filled) == 1:  # one column, with spaces inside its cells
        sheet = replace(sheet, rows=[row._replace(cells=[row.text]) for row in sheet.rows], delimiter=",")
    table = Table.under(sheet, at)
    _LIMIT.check(sheet.name, len(table))
    place: dict[str, int] = {}
    for k, header in enumerate(table.headers):
        if (column := _KNOWN.get(header.key)) and place.setdefault(column, k) != k:
            raise table.error(f"{table.title(place[column])!r} and {header.text!r} are the same column. Keep one.")
    if ("et" in place) != ("element" in place) or not place:
        raise table.error("a table of outages needs the columns et and element, or outage, or unit.")
    table.warn_unused(k for k in range(len(table.headers)) if k not in place.values())

    texts = {name: table.texts(place[name]) if name in place else [""] * len(table) for name in _SPELLINGS}
    entries = []
    for row, (et, element, outage, unit) in enumerate(zip(*texts.values(), strict=True)):
        for text in filter(None, (f"{et} {element}".strip(), outage, unit and f"unit {unit}")):
            if (entry := parse_outage(text)) is None:
                raise table.error(
                    f"{text!r} is no outage. Write it like unit coal, or like line 3 with one of {_KINDS}.",
                    row,
                )
            entries.append(entry)
    return entries


def parse_outage(text: str) -> str | ListedElement | None:
    text = text.strip()
    if element := _ELEMENT.fullmatch(text):
        return element[1].lower(), int(element[2])
    if unit := _UNIT.fullmatch(text):
        return "unit", unit[1]
    return EVERY_BRANCH if text.lower() == EVERY_BRANCH else None
