"""Which standard column each column of a unit table is."""

import difflib
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import replace

from gridceed.base.errors import listed, warn
from gridceed.files.tables import numerals
from gridceed.files.tables.headers import BOTH_RAMPS, Header, read_header, unit_column, with_measure_in_name
from gridceed.files.tables.table import ROW_NUMBERS, Table, is_count
from gridceed.files.units.measures import is_other_measure, ramp_hours
from gridceed.files.units.sources import ASKED, Given, HeaderProblem, Meaning, Meanings, Place, noting
from gridceed.files.units.spellings import FOLDED, common_column
from gridceed.model.units.columns import COLUMNS

# The columns that say the same as another, which holds if the table has both.
_GIVES_WAY_TO = {
    "variable_om": ("cost_c1", "cost_points", "b"),
    "hot_start_cost": ("start_cost",),
    "cold_start_cost": ("start_cost",),
    "cost_c0": ("cost_points", "a"),
    "cost_c1": ("cost_points", "b", "fuel_price"),
    "cost_c2": ("cost_points", "c"),
}


def is_header(text: str, name: object) -> bool:
    """Whether a key of `columns=` means this header, whatever its case of letters and its spaces."""
    one, other = (re.sub(r"\s", "", unicodedata.normalize("NFKC", str(each))).casefold() for each in (text, name))
    return one == other


def meanings_by_place(table: Table, columns: Mapping[str, Meaning], problems: list[HeaderProblem]) -> Meanings:
    """The entries of `columns=`, by the place of the column that each names. Its brackets may be left out."""
    titles = [table.title(k) for k in range(len(table.headers))]
    meanings: Meanings = {}
    for name, meaning in columns.items():
        places = [k for k, title in enumerate(titles) if title == name]
        places = places or [k for k, title in enumerate(titles) if is_header(title, name)]
        places = places or [k for k, header in enumerate(table.headers) if is_header(header.name, name)]
        if not places:
            near = difflib.get_close_matches(str(name), titles, n=3)
            offer = f"The nearest is {listed(map(repr, near))}." if near else f"It has {listed(map(repr, titles), 30)}."
            problems.append(HeaderProblem(f"columns= names {name!r}, which is no header of the table. {offer}"))
        meanings |= dict.fromkeys(places, meaning)
    return meanings


def assign_columns(table: Table, meanings: Meanings, problems: list[HeaderProblem]) -> Place:
    """The user's `meanings` come first, then the standard names, then the words of other tools."""
    place: Place = {}
    others = [k for k in range(len(table.headers)) if k not in meanings]
    mapped = [_mapped(table, k, meaning, problems) for k, meaning in meanings.items() if meaning is not None]
    named = [(named_column(table, k), Given(k, table.headers[k])) for k in others]
    for name, given in [*filter(None, mapped), *named]:
        if name and (name != "unit" or given.known_by == "map"):
            _put(table, place, name, given, problems)
    if "unit" not in place:
        k = _column_of_names(table, [given.k for name, given in named if name == "unit"])
        place |= {} if k is None else {"unit": Given(k, table.headers[k])}
    _put_common(table, place, [given.k for name, given in named if name is None], problems)
    has_names_under_bus = "bus" in place and not any(map(numerals.looks_numeric, table.columns[place["bus"].k]))
    if has_names_under_bus and "bus_name" not in place:
        place["bus_name"] = place.pop("bus")
    return place


def named_column(table: Table, k: int) -> str | None:
    is_untitled_index = k == 0 and not table.headers[k].key and not table.is_empty(k)
    name = "unit" if is_untitled_index else unit_column(table.headers[k])
    is_a_rate = name in ("p_min_mw", "p_max_mw") and re.match(r"(?![kmg]w)\w+/", table.headers[k].unit)  # Max ROC/min
    return None if is_a_rate else name


def _mapped(table: Table, k: int, meaning: str, problems: list[HeaderProblem]) -> tuple[str, Given] | None:
    """The header's unit applies. The entry may add what that leaves open."""
    header, restated = with_measure_in_name(table.headers[k]), read_header(meaning)
    name = restated.name if restated.name in FOLDED else unit_column(restated) or common_column(restated)
    if meaning.strip() == ASKED:
        problems.append(HeaderProblem(f"put your answer in place of its {ASKED} in columns=.", k))
        return None
    if name is None:
        near = difflib.get_close_matches(restated.name, [*COLUMNS, *FOLDED], n=3)
        offer = f"The nearest is {listed(near)}." if near else "`gridceed template` writes them all."
        problems.append(HeaderProblem(f"columns= calls it {meaning!r}, which is no column's name. {offer}", k))
        return None
    if meaning.strip().casefold() == name:  # the MW of p_max_mw is what it becomes, not what it is
        restated = restated._replace(unit="")
    sides = list(zip(header.unit.partition("/")[::2], restated.unit.partition("/")[::2], strict=True))
    if any(is_other_measure(own, stated) for own, stated in sides):
        text = f"columns= calls it {meaning!r}, but its header names another unit, which is converted."
        problems.append(HeaderProblem(text, k, Given(k, header).as_column(name)))
    unit = "/".join(stated or own for own, stated in sides).removesuffix("/")
    return name, Given(k, header._replace(unit=unit), "map", restated)


def _put(table: Table, place: Place, name: str, given: Given, problems: list[HeaderProblem]) -> None:
    with noting(problems):
        for column in _ramp_columns(table, given, name) if name.startswith("ramp") else [name]:
            if column not in place:
                place[column] = replace(given, name=name)
            elif place[column].known_by != "map" or given.known_by == "map":
                both = f"{table.title(place[column].k)!r} and {table.title(given.k)!r}"
                raise HeaderProblem(f"{both} are the same column, {column}. Leave one out by mapping it to None.")


def _put_common(table: Table, place: Place, unknown: list[int], problems: list[HeaderProblem]) -> None:
    """Only where one column of numbers has the words, and no other column says the same."""
    candidates: dict[str, list[int]] = {}
    for k in unknown:
        name = common_column(table.headers[k])
        if name and (table.is_numeric(k) or re.match(r"\W*\d", str(table.first(k)))):
            candidates.setdefault(name, []).append(k)
    for name, places in sorted(candidates.items(), key=lambda item: _rank(item[0])):
        rivals = [place[rival] for rival in (name, *_GIVES_WAY_TO.get(name, ())) if rival in place]
        if name == "variable_om":
            rivals = [rival for rival in rivals if not _leaves_out_om(rival, table.headers[places[0]])]
        has_ramp = name.startswith("ramp") and any(column.startswith(name.partition("_mw")[0]) for column in place)
        if len(places) == 1 and not rivals and not has_ramp:
            given = Given(places[0], with_measure_in_name(table.headers[places[0]]), "words")
            _put(table, place, name, given, problems)


def _rank(name: str) -> int:
    """A column is placed after those to which it gives way."""
    return (name in _GIVES_WAY_TO) + (name == "variable_om")


def _leaves_out_om(cost: Given, om: Header) -> bool:
    """The cost of fuel does. So does cost_c1 itself, beside an O&M with a unit; a marginal cost may have it in it."""
    return "fuel" in cost.header.key or (cost.header.stem == "costc1" and bool(om.unit))


def _column_of_names(table: Table, candidates: list[int]) -> int | None:
    """Never pandas' index."""

    def fitness(k: int) -> tuple[bool, ...]:
        key = table.headers[k].key
        are_distinct = len(set(table.texts(k)) - {""}) == len(table)
        return key == "unit", key not in ROW_NUMBERS, not is_count(table.columns[k].tolist()) and are_distinct

    names = [k for k in candidates if table.headers[k].key or not is_count(table.columns[k].tolist(), starts=(0,))]
    return max(names, key=fitness, default=None)


def _ramp_columns(table: Table, given: Given, name: str) -> list[str]:
    """A ramp is per hour if its header names a time, or calls it a rate; else it is per step."""
    header, per = given.header, given.below
    if per and per not in ("step", "period", "interval") and not ramp_hours(header):
        raise HeaderProblem("give the ramp in MW/h, MW/min or MW/step.", given.k)
    is_rate = not per and (name == BOTH_RAMPS or ("rate" in header.key and given.known_by != "map"))
    if is_rate:
        warn(f"{table.sheet.name}: {header.text!r} names no time, and is read as MW/h.")
    per_hour = is_rate or ramp_hours(header) or (name.endswith("_per_h") and not per)
    directions = ("up", "down") if name == BOTH_RAMPS else (name.split("_")[1],)
    return [f"ramp_{direction}_mw{'_per_h' if per_hour else ''}" for direction in directions]
