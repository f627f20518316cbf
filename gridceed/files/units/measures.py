"""The units of measure and factors that a unit table states. Each is converted or refused, never passed over."""

import re
from dataclasses import dataclass

import pandas as pd

from gridceed.base import checks
from gridceed.base.errors import InputError, warn
from gridceed.files.tables import scales
from gridceed.files.tables.headers import GASES, Header
from gridceed.files.tables.table import Table
from gridceed.model.units.columns import KG_PER, Column, column_named, emission_column, pollutant_of, pollutants_in

_LARGEST_PER_UNIT = 20  # no unit is this many times the base
_KG_PER = KG_PER | {"g": 1e-3, "kt": 1e6}
_GJ_PER = {"kj": 1e-6, "mj": 1e-3, "gj": 1.0, "kcal": 4.1868e-6, "gcal": 4.1868, "kwh": 3.6e-3, "mwh": 3.6}
_GJ_PER |= {"btu": 1.05505585262e-6, "mbtu": 1.05505585262, "mmbtu": 1.05505585262}
_HOURS_PER = dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 1.0) | dict.fromkeys(("d", "day", "days"), 24.0)
_HOURS_PER |= dict.fromkeys(("min", "mins", "minute", "minutes"), 1 / 60) | dict.fromkeys(("s", "sec"), 1 / 3600)
_SPELLINGS = {"lbs": "lb", "kgs": "kg"} | dict.fromkeys(("ton", "tons", "tonne", "tonnes"), "t")
_SCALED_MONEY = r"(k|m|mio|millions?)([$€£]|eur|usd)|[$€£][km]$|cent|^ct?$|¢"
_NO_FACTOR = "convert it to MW and plain currency, with no factor, and say so in the header."


def mass(text: str) -> str:
    """The mass in the likes of tCO2/MWh, in its short spelling."""
    word = re.sub(rf"{GASES}|[\W_]", "", re.split("/|per", text.lower())[0])
    return _SPELLINGS.get(word, word)


def ramp_hours(header: Header) -> float | None:
    """The time in a ramp's unit, such as MW/min or MW/10 min."""
    match = re.search(r"/(\d*)([a-z]+)$", header.unit)
    return int(match[1] or 1) * _HOURS_PER[match[2]] if match and match[2] in _HOURS_PER else None


@dataclass(frozen=True)
class _Stated:
    """One column of the result, with what its header says."""

    column: Column
    header: Header
    source: Table
    place: int
    units: pd.DataFrame

    def error(self, problem: str) -> InputError:
        return self.source.error(problem, None, self.place)

    def scale(self, factor: float) -> None:
        if factor != 1 and not self.column.is_number:
            raise self.error(_NO_FACTOR)
        if factor != 1:
            self.units[self.column.name] *= factor

    @property
    def power(self) -> str | None:
        """The unit of power in it, whether above or below the line."""
        if re.search(r"(?<![a-z])pu(?:mw)?h?(?![a-z])", self.header.unit):
            return "pu"
        match = re.search(r"[kmg]w|(?<![a-z])w(?=h?\d?h?$|/)", self.header.unit)
        return match[0] if match else "mw" if "mw" in self.header.key else None


def convert(source: Table, place: dict[str, int], units: pd.DataFrame, base_mva: float | None) -> None:
    """Bring `units` into MW and hours, and into one mass for each pollutant and one measure of fuel."""
    base = None if base_mva is None else checks.number("base_mva", base_mva, least=1e-6)
    stated = [
        _Stated(column, source.headers[k], source, k, units)
        for name, k in place.items()
        if (column := column_named(name)) and column.measure
    ]
    for one in stated:
        _check_measure(one)
        try:
            factor = scales.stated_factor(one.header.text)
        except ValueError as problem:
            raise one.error(str(problem)) from None
        one.scale(factor or 1)
        _convert_time(one)
    _convert_power(stated, units, base, _is_per_unit(source, stated, base))
    _convert_fuel([one for one in stated if "fuel" in one.column.measure])
    for pollutant in pollutants_in(place):
        masses = [one for one in stated if pollutant_of(one.column.name) == pollutant and "mass" in one.column.measure]
        _convert_masses(source, units, masses, emission_column(pollutant, "unit"))
    _check_rates_in_notes(source, stated, units)


def _belongs_in_headers(source: Table, note: str) -> InputError:
    return source.error(f"{note[:60]!r} states a unit or a factor. Move it to the headers that it is meant for.")


def _check_rates_in_notes(source: Table, stated: list[_Stated], units: pd.DataFrame) -> None:
    """The likes of $/kWh, MW/min or t/h in a title count only if the columns do not say for themselves."""
    silent = [one.column for one in stated if not one.header.unit]
    ramps = [one for one in stated if one.column.name.startswith("ramp") and not one.header.key.endswith("perh")]
    doubts = {
        scales.SCALED_RATE.pattern: any(column.measure.startswith("$") for column in silent),
        r"\bmw ?(/|per) ?(h|min)": any("/" not in one.header.unit for one in ramps),
        rf"\b(t|ton(ne)?s?|lbs?|g|kt) ?({GASES})? ?/ ?(h|mw|mmbtu|gj)": any(
            emission_column(pollutant, "unit") not in units for pollutant in pollutants_in(units)
        ),
    }
    for note in source.notes:
        if any(matters and re.search(pattern, note, re.IGNORECASE) for pattern, matters in doubts.items()):
            raise _belongs_in_headers(source, note)


def _check_measure(one: _Stated) -> None:
    name, unit = one.column.name, one.header.unit
    above = unit.partition("/")[0]
    is_money = one.column.measure.startswith("$")
    has_number = re.search(r"10|e\d", above if name.startswith("ramp") else unit)
    if "%" in unit or has_number or (is_money and re.search(_SCALED_MONEY, above)):
        raise one.error(_NO_FACTOR)
    if name.endswith("_c0") and re.search(r"wh?2", unit):
        raise one.error("its unit is that of the quadratic term, not the constant. Check --order.")
    if is_money and re.search(r"btu|gj|cal", above):
        warn(f"{one.source.sheet.name}: {one.header.text!r} is fuel, and is counted as cost at a price of 1.")


def _convert_time(one: _Stated) -> None:
    unit = one.header.unit
    if one.column.measure == "MW/h":
        one.scale(1 / (ramp_hours(one.header) or 1))
    elif one.column.measure == "h" and unit:
        if unit not in _HOURS_PER:
            raise one.error("give it in hours, and say so in the header.")
        one.scale(_HOURS_PER[unit])
    elif re.search(r"/.*min\b", unit):
        raise one.error("give it per hour, and say so in the header.")


def _is_per_unit(source: Table, stated: list[_Stated], base: float | None) -> bool:
    """Whether a title or a comment says so. Any other scale there could be meant for any of the columns."""
    in_headers = {one.power for one in stated}
    per_unit = False
    for note in source.notes:
        try:
            factor, power = scales.stated_scale([note])
        except ValueError as problem:
            raise source.error(str(problem)) from None
        if factor != 1 or power not in (None, "mw", "mwh", "pu", *in_headers):
            raise _belongs_in_headers(source, note)
        if power == "pu" and base is None:
            raise source.error(f"{note[:60]!r} says that the table is in per unit. {scales.ASK_FOR_BASE}")
        per_unit |= power == "pu"
    return per_unit


def _convert_power(stated: list[_Stated], units: pd.DataFrame, base: float | None, is_per_unit: bool) -> None:
    with_power = [one for one in stated if one.column.mw_power or one.column.measure.startswith("MW")]
    scaled = [one for one in with_power if one.power not in (None, "mw", "pu")]
    other = next((one for one in scaled if one.column.name != "fuel_c1"), None)  # heat rates are per kWh beside MW
    largest = pd.Series([units[one.column.name].max() for one in with_power if one.column.mw_power > 0]).max()
    for one in stated:
        if one.power == "pu" and base is None:
            raise one.error(f"it is in per unit. {scales.ASK_FOR_BASE}")
    for one in with_power:
        exponent = one.column.mw_power
        if other and one.power is None:
            raise other.error(f"{one.header.text!r} names no unit. Give it one, or convert it to MW throughout.")
        if one.power not in (None, "mw", "pu"):
            one.scale(scales.MW_PER[one.power] ** (exponent or 1))
        elif base and exponent < 0:
            units[one.column.name] /= base**-exponent
        elif base and one.power == "pu":
            one.scale(base)
        elif base and exponent > 0 and one.power is None and not largest > _LARGEST_PER_UNIT:
            if not is_per_unit:
                raise one.error("with base_mva it could be MW or per unit. Add (MW) or (pu) to the header.")
            one.scale(base)


def _convert_fuel(stated: list[_Stated]) -> None:
    """Fuel has no unit of its own: its use, its price and its emission only need to agree on one."""
    is_below = [one.column.measure.endswith("/fuel") for one in stated]
    words = [one.header.unit.partition("/")[2 if below else 0] for one, below in zip(stated, is_below, strict=True)]
    words = [_SPELLINGS.get(word, word) for word in words]
    if len(set(words) - {""}) < 2:
        return
    sizes = _KG_PER if set(words) <= _KG_PER.keys() else _GJ_PER
    for one, word in zip(stated, words, strict=True):
        if word not in sizes:
            raise one.error("the columns measure fuel in different units. Give them all in one, such as GJ or MMBtu.")
    common = words[is_below.index(True)] if any(is_below) else words[0]
    for one, word, below in zip(stated, words, is_below, strict=True):
        one.scale(sizes[common] / sizes[word] if below else sizes[word] / sizes[common])


def _convert_masses(source: Table, units: pd.DataFrame, stated: list[_Stated], unit_column: str) -> None:
    """A column that names no mass has that of the others."""
    pollutant = pollutant_of(unit_column) or ""
    named = {}
    for one in stated:
        word = mass(one.header.unit.replace(pollutant, "") if len(pollutant) > 1 else one.header.unit)
        if word in _KG_PER:
            named[one.column.name] = word
        elif word not in ("", "1", "pu", "mw"):
            if "/" in one.header.unit:
                raise one.error(f"{word!r} is not a known mass. Use {', '.join(_KG_PER)}.")
            warn(
                f"{source.sheet.name}: {one.header.text!r} names no known mass, so its brackets are taken as a remark."
            )
    masses = set(named.values())
    if not masses:
        return
    first = next(iter(masses))
    common = first if len(masses) == 1 and first in KG_PER else "kg"
    if len(masses) > 1 and len(named) < len(stated):
        raise source.error("the emission columns name different masses, and some name none. Give each its unit.")
    if unit_column in units and (masses != {common} or (units[unit_column].dropna() != common).any()):
        raise source.error(f"{unit_column} and the emission columns' headers name different masses. Keep one of them.")
    for one in stated:
        one.scale(_KG_PER[named.get(one.column.name, first)] / _KG_PER[common])
    units[unit_column] = common
