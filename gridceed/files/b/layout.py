"""Where B, B0, B00, the units' names and the notes stand in a sheet."""

import re
from dataclasses import dataclass, field
from statistics import median_high
from typing import NamedTuple

from gridceed.base.errors import listed, warn
from gridceed.files.tables import numerals, scales
from gridceed.files.tables.headers import label, read_header, unit_column
from gridceed.files.tables.sheet import Row, Sheet
from gridceed.files.tables.table import is_count

PARTS = {"b": "b", "bij": "b", "bl2": "b", "b0": "b0", "b0i": "b0", "bi0": "b0", "bo": "b0", "bl1": "b0"}
PARTS |= {"b00": "b00", "boo": "b00", "bl0": "b00"}
DOUBLED = "bl2"  # MATPOWER's makeBloss has loss = ½·PᵀBL2·P + BL1·P + BL0
_TITLE_WORDS = re.compile(r"\b(loss|losses|coefficients?|matrix|table)\b", re.IGNORECASE)


@dataclass
class Part:
    """B, B0 or B00 as the file has it."""

    rows: list[Row] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    is_doubled: bool = False


class Coefficients(NamedTuple):
    """As they are written: in the file's order, and before any factor."""

    b: list[list[float]]
    b0: list[float]
    b00: float

    @property
    def has_others(self) -> bool:
        return any(self.b0) or bool(self.b00)


class Names(NamedTuple):
    units: tuple[str, ...] | None  # in the order of B's columns
    row_order: list[int]  # the row that belongs to each column


class Layout(NamedTuple):
    coefficients: Coefficients
    names: Names
    parts: dict[str, Part]
    notes: list[str]  # that stand under no part's name


def lay_out(sheet: Sheet) -> Layout:
    parts, notes = _sections(sheet)
    head, rows = _matrix_rows(sheet, parts["b"].rows, notes)
    is_labelled = _is_labelled(head, rows)
    written = coefficients(sheet, parts, rows, is_labelled)
    return Layout(written, _names(sheet, head, rows[: len(written.b)], is_labelled), parts, notes)


def _is_value(cell: object) -> bool:
    return numerals.looks_numeric(cell) or numerals.is_not_finite(cell)


def _leading_numbers(row: Row) -> int:
    """How many numbers a row starts with, after its label if it has one."""
    cells = row.filled
    cells = cells if cells and _is_value(cells[0]) else cells[1:]
    words = [k for k, cell in enumerate(cells) if not _is_value(cell)]
    is_slip = len(words) == 1 and words[0] < len(cells) - 1 and len(cells) > 2  # to be refused as a cell
    return words[0] if words and not is_slip else len(cells)


def _sections(sheet: Sheet) -> tuple[dict[str, Part], list[str]]:
    """The rows under each part's name, and the notes that stand under none."""
    parts = {name: Part() for name in ("b", "b0", "b00")}
    notes = list(sheet.comments)
    current = parts["b"]
    for row in _with_names_first(_without_index(sheet.rows)):
        if not row.filled:
            raise sheet.error("it has its index, and no values.", row)
        first = row.filled[0]
        key = "" if _is_value(first) else read_header(first).key
        is_unit_or_corner = key in ("b", "bij") and (_is_head(row) or _is_labelled_b(sheet, row, current))
        if key in PARTS and not is_unit_or_corner:
            current = parts[PARTS[key]]
            current.is_doubled |= key == DOUBLED
            current.notes.append(str(first))
            row = Row(row.line, [cell for cell in row.cells[row.cells.index(first) + 1 :] if cell != "="])
        while row.filled and re.search(r"[*×]$", str(row.filled[0])):  # as in B 1e-5* 20 1
            current.notes.append(str(row.filled[0]))
            row = Row(row.line, row.cells[row.cells.index(row.filled[0]) + 1 :])
        if not row.filled or row.is_total:
            continue
        has_values = any(map(_leading_numbers, current.rows[-1:]))
        is_under_head = bool(current.rows) and _is_head(current.rows[-1])
        if _is_factor(row) or (is_under_head and row.cells[0] == "" and not row.has_numbers and row.is_units):
            current.notes.append(row.text)
        elif _leading_numbers(row) or (current is parts["b"] and not has_values):
            current.rows.append(row)
        else:
            (current.notes if not current.rows else notes).append(row.text)
    return parts, notes


def _is_factor(row: Row) -> bool:
    """A factor on a line of its own, such as "1.0e-03 *" or "× 10⁻⁵"."""
    return len(row.filled) <= 2 and bool(re.fullmatch(r"\S*1\S* ?[*×]|\.?[x×*/] ?\S*1\S*", row.text))


def _is_corner(cell: object) -> bool:
    header = read_header(cell)
    return not _is_value(cell) and (header.key in ("", "b", "bij") or unit_column(header) == "unit")


def _is_labelled_b(sheet: Sheet, row: Row, part: Part) -> bool:
    """Whether B before numbers is a unit's name or a header's corner, and not the title of the values."""
    return bool(_leading_numbers(row)) and (sheet.delimiter != " " or any(map(_leading_numbers, part.rows)))


def _is_head(row: Row) -> bool:
    """Whether a row is several names, with no numbers and no factor."""
    return len(row.filled) > 2 and not row.has_numbers and scales.without_factor(row.text) == row.text


def _without_index(rows: list[Row]) -> list[Row]:
    """Without the first column, if that is pandas' index under its empty header."""
    head, *body = rows
    if len(body) > 1 and head.cells[0] == "" and is_count([row.cells[0] for row in body], starts=(0,)):
        return [Row(row.line, row.cells[1:]) for row in rows]
    return rows


def _with_names_first(rows: list[Row]) -> list[Row]:
    """With the column headed `unit` moved to the front."""
    head = next((row for row in rows[:10] if len(row.filled) > 2), rows[0])
    keys = [read_header(cell).key if isinstance(cell, str) else "" for cell in head.cells]
    if keys.count("unit") != 1 or head.has_numbers:
        return rows
    k = keys.index("unit")
    return [Row(row.line, [row.cells[k], *row.cells[:k], *row.cells[k + 1 :]]) for row in rows]


def _matrix_rows(sheet: Sheet, rows: list[Row], notes: list[str]) -> tuple[Row | None, list[Row]]:
    """The header and the rows of numbers. Titles go to `notes`."""
    widest = max(map(_leading_numbers, rows), default=0)
    if not widest:
        raise sheet.error("found no matrix of numbers.")

    def is_title(row: Row) -> bool:
        is_worded = not _is_value(row.filled[0]) or _leading_numbers(row) < len(row.filled)
        return (
            not _leading_numbers(row)
            or (is_worded and _leading_numbers(row) < min(widest - 1, 2))
            or (_is_size(row, widest) and not (_leading_numbers(row) == widest and _is_symmetric(rows)))
        )

    first = next((k for k, row in enumerate(rows) if not is_title(row)), 0)
    if _is_numbered_header(rows[first:]):
        first += 1
    elif not (first and _is_named_header(sheet, rows[first - 1], rows[first])):
        notes += [row.text for row in rows[:first]]
        return None, rows[first:]
    notes += [row.text for row in rows[: first - 1]] + [str(rows[first - 1].cells[0])]
    return rows[first - 1], rows[first:]


def _is_size(row: Row, widest: int) -> bool:
    """A line such as "6" or "6 6" above the matrix, whose rows may start with their numbers."""
    return len(row.filled) <= 2 <= widest and {label(cell) for cell in row.filled} in ({str(widest)}, {str(widest - 1)})


def _is_named_header(sheet: Sheet, row: Row, below: Row) -> bool:
    is_sentence = sheet.delimiter == " " and _TITLE_WORDS.search(row.text)
    return (
        not is_sentence
        and not all(map(_is_value, row.filled))
        and len(row.filled) >= max(_leading_numbers(below) - 1, 2)
    )


def _is_symmetric(rows: list[Row]) -> bool:
    """Then the first row and column are B's own, although they may be whole numbers under a factor."""
    n = _leading_numbers(rows[0])
    return _is_value(rows[0].cells[0]) and rows[0].cells[:n] == [row.cells[0] for row in rows[:n]]


def _is_numbered_header(rows: list[Row]) -> bool:
    """Whether the first row names units by whole numbers, or counts the columns."""
    first = rows[0]
    names = [label(cell) for cell in first.filled[0 if _is_value(first.filled[0]) else 1 :][: _leading_numbers(first)]]
    if len(rows) <= len(names) or not all(name.isdigit() for name in names) or _is_symmetric(rows):
        return False
    beside = [label(row.cells[0]) for row in rows[1 : len(names) + 1]]
    return sorted(names) == sorted(beside) or (len(names) > 1 and is_count(names))


def _is_labelled(head: Row | None, rows: list[Row]) -> bool:
    """Whether the first column holds names or row numbers."""
    if all(not _is_value(row.cells[0]) and row.cells[0] != "" for row in rows[:2]):
        return True
    n = _leading_numbers(rows[0]) - 1
    beside = [label(row.cells[0]) for row in rows[:n]]
    if head is None:
        return n > 1 and len(rows) >= n and is_count(beside) and not _is_symmetric(rows)
    is_unit_b = label(head.cells[0]).lower() == "b" and not label(rows[0].cells[0]).isdigit()
    is_cornered = _is_corner(head.cells[0]) and not is_unit_b
    return n > 0 and (is_cornered or len(head.filled) == n or set(beside) <= set(map(label, head.filled)))


def coefficients(sheet: Sheet, parts: dict[str, Part], rows: list[Row], is_labelled: bool) -> Coefficients:
    """B is the square at the top of `rows`. B0 and B00 stand under their names, or follow it, or are 0."""
    first_column = 1 if is_labelled else 0
    numbers = [_values(sheet, row, first_column, parts["b"].notes) for row in rows]
    n = median_high(map(len, numbers))
    others = _named_b0_and_b00(sheet, parts)
    for row, values in zip(rows[:n], numbers[:n], strict=True):
        if len(values) != n:
            raise sheet.error(f"there are {len(values)} values where B has {n} columns.", row)
    for row, values in zip(rows[n:], numbers[n:], strict=True):
        name = "b0" if len(values) == n and "b0" not in others else "b00"
        if name in others or (name == "b00" and len(values) > 1):
            raise sheet.error(f"B has {n} columns, so only B0 and B00 can follow its {n} rows.", row)
        others[name] = values
    b = numbers[:n]
    b0 = others.get("b0", [0.0] * n)
    b00 = others.get("b00", [0.0])
    if len(b) != n or len(b0) != n or len(b00) != 1:
        raise sheet.error(
            f"B must be square, with one B0 per unit and one B00. It has {len(b)} rows, {n} columns, "
            f"{len(b0)} of B0 and {len(b00)} of B00."
        )
    return Coefficients(b, b0, b00[0])


def _named_b0_and_b00(sheet: Sheet, parts: dict[str, Part]) -> dict[str, list[float]]:
    """The values of those that the file gives under their names."""
    rows_of = {
        "b0": parts["b0"].rows,
        "b00": [Row(row.line, row.filled) for row in parts["b00"].rows],  # it may stand under any column
    }
    return {
        name: [value for row in rows for value in _values(sheet, row, 0, parts[name].notes)]
        for name, rows in rows_of.items()
        if rows
    }


def _values(sheet: Sheet, row: Row, start: int, notes: list[str]) -> list[float]:
    """Words after a row's numbers go to `notes`."""
    places = range(start, len(row.cells))
    if sheet.delimiter == " ":
        end = next((k for k in places if not _is_value(row.cells[k])), len(row.cells))
    else:
        end = next((k + 1 for k in reversed(places) if _is_value(row.cells[k])), start)
    if note := Row(row.line, row.cells[end:]).text:
        notes.append(note)
        if scales.without_factor(note) == note:
            warn(f"{sheet.name}, row {row.line}: {note[:40]!r} is taken as a note.")
    return [sheet.required(row, k) for k in range(start, end)]


def _names(sheet: Sheet, head: Row | None, rows: list[Row], is_labelled: bool) -> Names:
    """From the labels above B and beside it. Numbers that only count are no names."""
    as_written = list(range(len(rows)))
    beside = [label(row.cells[0]) for row in rows] if is_labelled else []
    if head is None:
        return Names(_unless_count(beside), as_written)
    above = _column_labels(sheet, head, len(rows), is_labelled)
    if (row_order := _matching_rows(beside, above)) is not None:
        return Names(tuple(above), row_order)
    if not beside or _only_counts(beside, names=above):
        return Names(_unless_count(above), as_written)
    if _only_counts(above, names=beside):
        return Names(tuple(beside), as_written)
    raise sheet.error(f"the rows ({listed(beside)}) and columns ({listed(above)}) must name the same units, once each.")


def _column_labels(sheet: Sheet, head: Row, n: int, is_labelled: bool) -> list[str]:
    """The header's cells above B's n columns, without the corner above the rows' labels."""
    cells = head.cells[: head.cells.index(head.filled[-1]) + 1] if head.cells[0] == "" else head.filled
    has_corner = len(cells) > n and (is_labelled or _is_corner(cells[0]))
    first = 1 if has_corner else 0
    labels = [label(cell) for cell in cells[first : first + n]]
    if len(labels) != n:
        raise sheet.error(f"it names {len(labels)} units, but B has {n} columns.", head)
    return labels


def _matching_rows(beside: list[str], above: list[str]) -> list[int] | None:
    """The row of each column, if both name the same units once each: exactly, or else in any case of letters."""
    for spelling in (str, str.casefold):
        row_of = {spelling(name): k for k, name in enumerate(beside)}
        columns = [spelling(name) for name in above]
        if len(row_of) == len(columns) and row_of.keys() == set(columns):
            return [row_of[name] for name in columns]
    return None


def _unless_count(labels: list[str]) -> tuple[str, ...] | None:
    return tuple(labels) if labels and not is_count(labels) else None


def _only_counts(labels: list[str], names: list[str]) -> bool:
    """Whether one side's labels are 1, 2, 3, …, and cannot be meant as the other side's names."""
    return is_count(labels) and not any(name.isdigit() for name in names)
