"""The units of measure in a unit table's headers. Each is converted or refused, never passed over."""

import re

import pandas as pd

from gridceed.files.headers import GASES, Header
from gridceed.files.sheet import Sheet
from gridceed.model import checks
from gridceed.model.curves import COST_FIELDS, EMISSION_FIELDS
from gridceed.model.errors import warn
from gridceed.model.units import KG_PER, NUMBER_COLUMNS, RAMP_COLUMNS

_POWERS = ("p_min_mw", "p_max_mw", *RAMP_COLUMNS)
_PER_BASE = {"cost_c1": 1, "cost_c2": 2, "valve_f": 1, "em_c1": 1, "em_c2": 2, "em_delta": 1}
_LARGEST_PER_UNIT = 20  # no unit is this many times the base
_KG_PER = KG_PER | {"g": 1e-3, "kt": 1e6}
_SPELLINGS = {"lbs": "lb", "kgs": "kg"} | dict.fromkeys(("ton", "tons", "tonne", "tonnes"), "t")
_SCALED_MONEY = r"(k|m|mio|thousands?|millions?)([$€£]|eur|usd)|[$€£][km]$|cent|^ct?$|¢"


def mass(text: str) -> str:
    """The mass in the likes of tCO2/MWh, in its short spelling."""
    word = re.sub(rf"{GASES}|[\W_]", "", re.split("/|per", text.lower())[0])
    return _SPELLINGS.get(word, word)


def convert(sheet: Sheet, table: pd.DataFrame, headers: dict[str, Header], base_mva: float | None) -> None:
    """Into MW, and take the emission's unit from the headers."""
    base = None if base_mva is None else checks.number("base_mva", base_mva, least=1e-6)
    for column, header in headers.items():
        if "pu" in header.unit and base is None:
            raise sheet.error(
                "it is in per unit. Give the base with --base-mva (base_mva= in Python).", None, header.text
            )
        if column in NUMBER_COLUMNS:
            _check_measure(sheet, column, header)
        if base and column in _PER_BASE:
            table[column] /= base ** _PER_BASE[column]
        elif base and column in _POWERS and "pu" in header.unit:
            table[column] *= base
        elif (
            base
            and column in _POWERS
            and "mw" not in header.unit + header.key
            and not table.filter(_POWERS).max(axis=None) > _LARGEST_PER_UNIT
        ):
            raise sheet.error(
                "with base_mva it could be MW or per unit. Add (MW) or (pu) to the header.", None, header.text
            )
    _convert_masses(sheet, table, {column: headers[column] for column in EMISSION_FIELDS[:4] if column in headers})


def _check_measure(sheet: Sheet, column: str, header: Header) -> None:
    above = header.unit.partition("/")[0]
    if re.search(r"kw|gw|min\b|10|e\d|%", header.unit) or (column in COST_FIELDS and re.search(_SCALED_MONEY, above)):
        advice = "convert it to MW and plain currency, per step and with no factor, and say so in the header."
        raise sheet.error(advice, None, header.text)
    if column in (COST_FIELDS[0], EMISSION_FIELDS[0]) and re.search(r"mwh?2", header.unit):
        raise sheet.error("its unit is that of the quadratic term, not the constant. Check --order.", None, header.text)
    if column in COST_FIELDS and re.search(r"btu|gj|cal", above):
        warn(f"{sheet.name}: {header.text!r} is fuel, and is counted as cost at a price of 1.")
    if column in RAMP_COLUMNS[:2] and "/h" in header.unit:
        warn(f"{sheet.name}: ramps per hour are read as MW per step. Convert them if your steps are not hours.")


def _convert_masses(sheet: Sheet, table: pd.DataFrame, headers: dict[str, Header]) -> None:
    """A column that names no mass has that of the others."""
    named = {}
    for column, header in headers.items():
        word = mass(header.unit)
        if word in _KG_PER:
            named[column] = word
        elif word not in ("", "1", "pu"):
            if "/" in header.unit:
                raise sheet.error(f"{word!r} is not a known mass. Use {', '.join(_KG_PER)}.", None, header.text)
            warn(f"{sheet.name}: {header.text!r} names no known mass, so its brackets are taken as a remark.")
    masses = set(named.values())
    if not masses:
        return
    common = next(iter(masses)) if len(masses) == 1 and masses <= KG_PER.keys() else "kg"
    if len(masses) > 1 and len(named) < len(headers):
        raise sheet.error("the emission columns name different masses, and some name none. Give each its unit.")
    if "em_unit" in table and (masses != {common} or (table["em_unit"].dropna() != common).any()):
        raise sheet.error("em_unit and the emission columns' headers name different masses. Keep one of them.")
    for column in headers:
        table[column] *= _KG_PER[named.get(column, next(iter(masses)))] / _KG_PER[common]
    table["em_unit"] = common
