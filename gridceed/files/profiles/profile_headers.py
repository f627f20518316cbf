"""Where a profile's header is, and what each of its columns holds."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridceed.base.errors import warn
from gridceed.files.profiles.dates import looks_like_stamp
from gridceed.files.profiles.times import time_role
from gridceed.files.tables import numerals
from gridceed.files.tables.cells import Cell
from gridceed.files.tables.headers import Header, label, read_header
from gridceed.files.tables.sheet import Row, Sheet
from gridceed.files.tables.table import Table
from gridceed.model.time.profile import ELEMENT_COLUMNS, POWER_COLUMNS, Element, quantity_of

NO_DEMAND = "found no column of demand. Name it demand_mw, or name columns like load.3.p_mw and sgen.0.p_mw."

_DEMAND = ("demand", "demandmw", "load", "loadmw", "totaldemand", "totalload", "pd", "pdmw", "pmw", "mw", "power")
_DEMAND_WORDS = re.compile(r"(?<!down)(?<!up)load|demand|consumption|consommation|(?<=[a-z])last\b|^last\W*$|verbrauch")
_NOT_DEMAND = re.compile(r"factor|shed|response|price|cost|type|area|zone|mvar|reactive|^load[\W_]*\d+(?!\d*[/.-]\d)")
_WORDS_OF_THE_WHOLE = {"actual", "total", "system", "grid", "net", "national", "forecast", "mw", "mwh", "kw", "gw"}
_WORDS_OF_THE_WHOLE |= {"electricity", "electric", "power", "hourly", "metered", "netz", "gesamt", "strom"}
_TABLES = "|".join(sorted({*ELEMENT_COLUMNS, "bus", "switch", "ward"} - {"unit"}, reverse=True))  # trafo3w, then trafo
_COLUMNS = {name.replace("_", ""): name for names in ELEMENT_COLUMNS.values() for name in names}
_ELEMENT = re.compile(rf"({_TABLES.replace('_', '[ _]?')})[\W_]*(\d+)(?!\d)[\W_]*(.*)", re.DOTALL)
_UNIT = re.compile(r"unit\.(.+)\.([^.]+)", re.IGNORECASE | re.DOTALL)
_DOTTED = re.compile(rf"[a-z_]\w*\.\d+\.[a-z]|(?:{_TABLES}|unit)\.(?:\d|\w+\.)|.*\.(?:{'|'.join(POWER_COLUMNS)})$")
_PLAIN_BRACKETS = str.maketrans("（）［］", "()[]")
_SEARCHED_ROWS = 50


def split_measure(text: str) -> tuple[str, str]:
    """A header's name, and the brackets at its end. An element's name may have brackets of its own."""
    match = re.fullmatch(
        r"(.*?)\s*((?:[(\[][^()\[\]]*[)\]]\s*)*)", text.strip()[:500].translate(_PLAIN_BRACKETS), re.DOTALL
    )
    assert match  # either part may be empty
    return match[1], match[2]


def element_of(header: Header) -> Element | None:
    """The element whose column this is, if that column can follow a profile."""
    text, measure = split_measure(header.text)
    if match := _UNIT.fullmatch(text):
        et, element, rest = "unit", match[1], match[2].lower()
    elif match := _ELEMENT.fullmatch(text.lower()):
        et, element, rest = match[1].replace("ext grid", "ext_grid").replace("extgrid", "ext_grid"), match[2], match[3]
    else:
        return None
    key = re.sub(r"(mw|mvar)\1$", r"\1", re.sub(r"[\W_]", "", rest))
    if measure and key not in _COLUMNS:  # as in load 3 P (kW)
        key += "mvar" if key == "q" else "mw"
    column = _COLUMNS.get(key) or _COLUMNS.get(re.sub(r"[\W_]", "", rest), rest)
    if quantity_of(column) not in ELEMENT_COLUMNS.get(et, ()):
        return None
    return et, column, element if et == "unit" else int(element)


def looks_like_element(header: Header) -> bool:
    match = _ELEMENT.fullmatch(header.text.lower())
    names_a_column = match and re.match(r"(?:(?:m(?:in|ax)[\W_]*)?[pq]|in.?service|scaling)(?![a-z])", match[3])
    return bool(names_a_column or _DOTTED.match(header.text.lower()) or element_of(header))


def settable_columns(header: Header) -> str:
    """For an error: what a profile can set of the element that this header names, or else of which elements."""
    text = header.text.lower()
    match = _ELEMENT.fullmatch(text)
    et = "unit" if text.startswith("unit.") else match[1] if match else ""
    if et in ELEMENT_COLUMNS:
        return f"Of a {et} it sets {', '.join(ELEMENT_COLUMNS[et])}"
    return f"It sets columns of a {', '.join(ELEMENT_COLUMNS)}"


def is_demand(header: Header) -> bool:
    return bool({header.key, header.stem, header.key.removesuffix(header.unit)} & set(_DEMAND))


def may_be_demand(header: Header) -> bool:
    """Such as Actual Total Load [MW], or Netzlast [MWh]."""
    text = header.text.casefold()
    return bool(_DEMAND_WORDS.search(text)) and not _NOT_DEMAND.search(header.name)


def may_be_a_region(header: Header) -> bool:
    """Whether a header that speaks of demand has a further word, as in SOUTH_DEMAND."""
    return bool(set(re.findall(r"[^\W\d_]+", _DEMAND_WORDS.sub(" ", header.name))) - _WORDS_OF_THE_WHOLE)


def is_reserve(header: Header) -> bool:
    return header.key == "reservemw" or (header.key == "reserve" and header.unit == "mw")


def is_named(header: Header, name: str) -> bool:
    """Whether a user's name for a column means this one."""
    wanted = read_header(name)
    is_whole = wanted.name == name.strip().casefold()
    return header.text.casefold() == name.casefold() or (is_whole and wanted.key in (header.key, header.stem))


def find_table(sheet: Sheet, asked: list[str], is_series: bool = False) -> Table:
    """The table in a sheet, with its steps down the rows. `asked` are the columns that the user has named.

    The one column of a series may have any header.
    """

    def is_value(cell: Cell) -> bool:
        header = read_header(cell)
        is_known = is_demand(header) or may_be_demand(header) or is_reserve(header) or looks_like_element(header)
        return bool(header.key) and (is_known or any(is_named(header, name) for name in asked))

    def count_known(cells: list[Cell]) -> int:
        texts = {cell for cell in cells[:200] if isinstance(cell, str) and not _is_data(cell)}
        return sum(
            is_value(cell) or (bool(read_header(cell).key) and bool(time_role(read_header(cell)))) for cell in texts
        )

    rows = sheet.rows[:_SEARCHED_ROWS]
    scores = [count_known(row.cells) if _has_data_below(sheet, k) else 0 for k, row in enumerate(rows)]
    series = [k for k, row in enumerate(rows) if _is_named_row(row)]
    top = next((k for k, row in enumerate(rows) if _has_times_across(row) and _has_data_below(sheet, k)), None)
    if top is not None and top + 1 < len(sheet.rows) and looks_like_stamp(sheet.rows[top + 1].cells[0]):
        return _day_by_row(sheet, top)
    if top is not None and top + 1 in series:
        return Table.under(sheet.transposed(top), 0)
    if count_known([rows[k].cells[0] for k in series]) > max(scores):
        return Table.under(sheet.transposed(_top_of_series(rows, series, count_known)), 0)
    if max(scores) == 0 or all(len(row.filled) == 1 for row in rows):
        if is_series:
            return _single_column(sheet, lambda header: True, "found no column of numbers under a header.")
        return _single_column(sheet, is_value, NO_DEMAND)
    return Table.under(sheet, scores.index(max(scores)))


def _is_data(cell: Cell) -> bool:
    return numerals.looks_numeric(cell) or looks_like_stamp(cell)


def _has_data_below(sheet: Sheet, k: int) -> bool:
    below = next((row for row in sheet.rows[k + 1 : k + 3] if not row.is_units), None)
    return below is not None and any(map(_is_data, below.cells)) and not _is_named_row(sheet.rows[k], alone=True)


def _is_named_row(row: Row, alone: bool = False) -> bool:
    """A name with numbers beside it. With `alone`, the name is that of values, not of times."""
    name, *values = row.cells
    values = [cell for cell in values[:200] if not numerals.is_missing(cell)]
    is_name = not _is_data(name) and not (alone and time_role(read_header(name)) and len(values) > 1)
    return is_name and bool(values) and all(map(numerals.looks_numeric, values)) and not (alone and name == "")


def _has_times_across(row: Row) -> bool:
    cells = [cell for cell in row.cells[1:200] if cell != ""]
    are_hours = len(cells) >= 24 and all(re.fullmatch(r"(?:he|h|hour|hr)? ?\d\d?", label(c).lower()) for c in cells)
    return len(cells) > 1 and not _is_data(row.cells[0]) and (are_hours or all(map(looks_like_stamp, cells)))


def _top_of_series(rows: list[Row], series: list[int], count_known: Callable[[list[Cell]], int]) -> int:
    first = next(k for k in series if count_known(rows[k].cells[:1]))
    while first > 0 and len(rows[first - 1].filled) >= max(len(rows[first].filled) - 1, 2):
        first -= 1
    return first


def _day_by_row(sheet: Sheet, top: int) -> Table:
    """A row for each day, and a column for each time of day."""
    wide = Table.under(sheet, top)
    places = [k for k, cell in enumerate(sheet.rows[top].cells) if k and cell != ""]
    clocks = np.array([sheet.rows[top].cells[k] for k in places], dtype=object)
    values = np.array([wide.columns[k] for k in places]).T.ravel()
    columns = [np.repeat(wide.columns[0], len(places)), np.tile(clocks, len(wide)), values]
    headers = [read_header(name) for name in ("date", "hour", "demand")]
    notes = (*wide.notes, wide.headers[0].text)
    return replace(wide, headers=headers, columns=columns, lines=np.repeat(wide.lines, len(places)), notes=notes)


def _single_column(sheet: Sheet, is_value: Callable[[Cell], bool], if_none: str) -> Table:
    """A list of numbers, down or across, perhaps under a header; or any table whose header names nothing known."""
    first = next(
        (k for k, row in enumerate(sheet.rows) if row.has_numbers or numerals.is_not_finite(row.cells[0])), None
    )
    if first is None:
        raise sheet.error(if_none if len(sheet.rows) > 1 else "there are no values under the header.")
    titles = [k for k in range(first) if not sheet.rows[k].is_units or k == 0]
    rows = sheet.rows[first:]
    if len(rows) == 1 and not titles and all(map(numerals.looks_numeric, rows[0].filled)):
        rows = sheet.transposed(first).rows
    is_list = all(len(row.filled) == 1 for row in rows)
    above = sheet.rows[titles[-1]].filled[0] if titles else None
    if above is not None and (not is_list or is_value(above) or time_role(read_header(above))):
        return Table.under(sheet, titles[-1])
    if not is_list:
        raise sheet.error(if_none)
    if above is not None:
        warn(f"{sheet.name}: the values under {str(above)!r} are read as the demand.")
    head = Row(0, ["demand", *[""] * (len(rows[0].cells) - 1)])
    return Table.under(Sheet(sheet.name, [head, *rows], sheet.notes(first), sheet.delimiter), 0)
