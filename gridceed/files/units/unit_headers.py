"""Which standard column each column of a unit table is."""

import difflib
import re

from gridceed.base.errors import warn
from gridceed.files.tables import numerals
from gridceed.files.tables.headers import BOTH_RAMPS, GASES, Header, read_header, unit_column
from gridceed.files.tables.table import ROW_NUMBERS, Table, is_count
from gridceed.files.units.measures import ramp_hours
from gridceed.model.units.columns import columns_for

ORDERS = ("constant-first", "quadratic-first")
_COST = ("cost_c0", "cost_c1", "cost_c2")
_EMISSION = ("em_c0", "em_c1", "em_c2")
_OTHER_COSTS = {"cost_points", "fuel_c0", "fuel_c1", "fuel_c2", "fuel_points"}
_COEFFICIENT = re.compile(
    rf"cost|coef|price|emis|ramp|valve|heatrate|quadratic|linear|^em.*c\d$|^({GASES})"
    r"|^([a-h]|alpha|beta|gamma|delta|eta|zeta|xi|lambda)(\d|i|[a-z]?(" + GASES + r"))?$"
)


def assign_columns(table: Table, orders: tuple[str | None, str | None], cost_required: bool) -> dict[str, int]:
    """The place of each standard column. `orders` are those of the cost's letters and of the emission's."""
    place: dict[str, int] = {}
    names, unknown = [], []
    meanings = [unit_column(header) for header in table.headers]
    for k, meaning in enumerate(meanings):
        if meaning == "bus" and "bus_name" not in meanings and not any(map(numerals.looks_numeric, table.columns[k])):
            meaning = "bus_name"
        if meaning == "unit" or (k == 0 and not table.headers[k].key and not table.is_empty(k)):
            names.append(k)
        elif meaning is None:
            unknown.append(k)
        else:
            for column in _ramp_columns(table, k, meaning) if meaning.startswith("ramp") else [meaning]:
                if column in place:
                    raise table.error(
                        f"{table.title(place[column])!r} and {table.title(k)!r} are the same column. Keep one."
                    )
                place[column] = k
    names = [k for k in names if table.headers[k].key or not is_count(table.columns[k].tolist(), starts=(0,))]
    if names:
        place["unit"] = max(names, key=lambda k: _fitness_as_names(table, k))
    for k in unknown:
        _refuse_if_needed(table, k, place)
    table.warn_unused(sorted({*unknown, *names} - {place.get("unit", -1)}))
    _read_letters(table, place, orders, cost_required)
    return place


def _fitness_as_names(table: Table, k: int) -> tuple[bool, ...]:
    key = table.headers[k].key
    return key == "unit", key not in ROW_NUMBERS, not is_count(table.columns[k].tolist()) and _are_distinct(table, k)


def _are_distinct(table: Table, k: int) -> bool:
    return len(set(table.texts(k)) - {""}) == len(table)


def _ramp_columns(table: Table, k: int, meaning: str) -> list[str]:
    """A ramp is per hour if its header names a time, or calls it a rate; else it is per step."""
    header = table.headers[k]
    per = header.unit.partition("/")[2]
    if per and per not in ("step", "period", "interval") and not ramp_hours(header):
        raise table.error("give the ramp in MW/h, MW/min or MW/step.", None, k)
    is_rate = not per and (meaning == BOTH_RAMPS or "rate" in header.key)
    if is_rate:
        warn(f"{table.sheet.name}: {header.text!r} names no time, and is read as MW/h.")
    per_hour = is_rate or ramp_hours(header) or meaning.endswith("_per_h")
    directions = ("up", "down") if meaning == BOTH_RAMPS else (meaning.split("_")[1],)
    return [f"ramp_{direction}_mw{'_per_h' if per_hour else ''}" for direction in directions]


def _refuse_if_needed(table: Table, k: int, place: dict[str, int]) -> None:
    """An unknown column must not be passed over if it is a known one misspelt, or holds a coefficient."""
    header = table.headers[k]
    if table.is_empty(k):
        return
    is_numeric = table.is_numeric(k)
    absent = {
        read_header(column.name).key: column.name
        for column in columns_for(place)
        if column.name not in place and (is_numeric or not column.is_number or column.kind == "flag")
    }
    is_coefficient = is_numeric and bool(_COEFFICIENT.search(header.stem) or re.search(r"/[kmg]w|[$€£]", header.unit))
    near = [absent[key] for key in difflib.get_close_matches(header.key, list(absent), n=1, cutoff=0.8)]
    offers = [name for name in _by_meaning(header) if is_coefficient and name not in place] or near
    if offers:
        raise table.error(f"unknown column {header.text!r}. Did you mean {' or '.join(offers)}? Rename or remove it.")
    if is_coefficient:
        raise table.error(
            f"unknown column {header.text!r}, which seems to hold a coefficient. Give it one of the names that "
            "`gridceed template` writes, or remove it."
        )


def _by_meaning(header: Header) -> list[str]:
    """The columns that a header such as Cost or NOx (kg/MWh) may stand for, the likeliest first."""
    if gas := re.search(GASES, header.key):
        curve = f"em_{gas[0]}"
    elif header.stem in ("emission", "emissions", "emissionrate", "emissionfactor"):
        curve = "em"
    elif header.stem in ("cost", "costs", "price", "fuelcost"):
        curve = "cost"
    else:
        return ["fuel_c1"] if "heatrate" in header.key else []
    if re.search(r"/.*(btu|gj)", header.unit):
        return ["fuel_price" if curve == "cost" else f"{curve}_per_fuel"]
    offers = [f"{curve}_c1", f"{curve}_c0"]
    return offers[::-1] if header.unit.endswith("/h") else offers


def _read_letters(
    table: Table,
    place: dict[str, int],
    orders: tuple[str | None, ...],
    cost_required: bool,
) -> None:
    """Replace a, b, c and the like by standard columns, never by a guess."""

    def rename(letters: tuple[str, ...], columns: tuple[str, ...]) -> None:
        for letter, column in zip(letters, columns, strict=True):
            if letter not in place or column in place:
                raise table.error(
                    f"cannot tell what {', '.join(letters)} mean here. Name the columns {', '.join(columns)}."
                )
            place[column] = place.pop(letter)

    latin, greek = ("a", "b", "c"), ("alpha", "beta", "gamma")
    has = {letters: bool(place.keys() & set(letters)) for letters in (latin, greek, _COST)}
    if has[greek] and not (has[latin] or has[_COST] or place.keys() & _OTHER_COSTS):
        if not cost_required:
            raise table.error("alpha, beta and gamma could be cost or emission. Name them cost_c0… or em_c0….")
        curves = [(greek, _COST, "cost", orders[0])]
    else:
        curves = [(latin, _COST, "cost", orders[0]), (greek, _EMISSION, "emission", orders[1])]
    curves = [curve for curve in curves if has[curve[0]]]
    readings = []
    for letters, columns, what, order in curves:
        if order is None and place.keys() >= set(letters):
            x, y, z = (table.columns[place[letter]][0] for letter in letters)
            names = ", ".join(table.title(place[letter]) for letter in letters)
            readings.append(
                f"\n  {names} as the first unit's {what}:\n    constant first:  {x} + {y}·P + {z}·P²"
                f"\n    quadratic first: {x}·P² + {y}·P + {z}"
            )
        else:
            rename(letters, columns[::-1] if order == ORDERS[1] else columns)
    if readings:
        second = " If the emission's order differs, add --emission-order too." if len(curves) > 1 else ""
        raise table.error(
            f"papers differ on which letter is the constant.{''.join(readings)}\nAdd --order constant-first or "
            f"--order quadratic-first (order= in Python).{second}"
        )
    if place.keys() >= {"d", "e", "f"}:
        raise table.error("d, e and f could be emission or valve points. Name them em_c0…, or valve_e and valve_f.")
    if place.keys() & {"d", "e", "f"}:
        rename(("d", "e") if "d" in place else ("e", "f"), ("valve_e", "valve_f"))
