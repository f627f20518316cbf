"""The units of measure and factors that a unit table states. Each is converted or refused, never passed over."""

import math
import re
from dataclasses import dataclass

import pandas as pd

from gridceed.base.errors import listed, warn
from gridceed.files.tables import money, scales
from gridceed.files.tables.headers import GASES, Header
from gridceed.files.tables.table import Table
from gridceed.files.units.shares import LARGEST_PER_UNIT, SHARES
from gridceed.files.units.sources import Given, HeaderProblem, as_printed, noting
from gridceed.model.units.columns import KG_PER, Column, emission_column, pollutant_of, pollutants_in

KG_PER_MASS = KG_PER | {"g": 1e-3, "kt": 1e6, "shortton": 2000 * KG_PER["lb"]}
GJ_PER = {"kj": 1e-6, "mj": 1e-3, "gj": 1.0, "kcal": 4.1868e-6, "gcal": 4.1868, "kwh": 3.6e-3, "mwh": 3.6}
GJ_PER |= {"btu": 1.05505585262e-6, "mbtu": 1.05505585262, "mmbtu": 1.05505585262}
_HOURS_PER = dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 1.0) | dict.fromkeys(("d", "day", "days"), 24.0)
_HOURS_PER |= dict.fromkeys(("min", "mins", "minute", "minutes"), 1 / 60) | dict.fromkeys(("s", "sec"), 1 / 3600)
_SPELLINGS = {"lbs": "lb", "kgs": "kg", "shorttons": "shortton"} | dict.fromkeys(
    ("ton", "tons", "tonne", "tonnes"), "t"
)
_SPELLINGS |= {"mwhth": "mwh", "kwhth": "kwh"}
# The units that a header may name for each of these measures.
_OF_STORED_ENERGY = {"fraction": ("", "fraction", "pu", "%"), "%": ("", "%"), "%/h": ("", "%", "%/h")}
_NO_FACTOR = "it must be in MW and plain currency, with no factor but a power of ten."
_ASK_FOR_BASE = f"{scales.ASK_FOR_BASE} That converts the coefficients too."


def mass(text: str) -> str:
    """The mass in the likes of tCO2/MWh, in its short spelling."""
    return short_spelling(re.sub(rf"{GASES}|[\W_]", "", re.split("/|per", text.lower())[0]))


def short_spelling(word: str) -> str:
    return _SPELLINGS.get(word, word)


def ramp_hours(header: Header) -> float | None:
    """The time in a ramp's unit, such as MW/min or MW/10 min."""
    match = re.search(r"/(\d*)([a-z]+)$", header.unit)
    return int(match[1] or 1) * _HOURS_PER[match[2]] if match and match[2] in _HOURS_PER else None


def is_other_measure(one: str, other: str) -> bool:
    """Whether two words are units that are both converted, and differ in size."""
    one, other = short_spelling(one), short_spelling(other)
    tables = (scales.MW_PER, KG_PER_MASS, GJ_PER, _HOURS_PER)
    return any(one in sizes and other in sizes and sizes[one] != sizes[other] for sizes in tables)


@dataclass(frozen=True)
class Stated:
    """One column of the result, with what its header says."""

    column: Column
    given: Given
    units: pd.DataFrame

    @property
    def header(self) -> Header:
        return self.given.header

    @property
    def values(self) -> pd.Series:
        return self.units[self.column.name]

    @property
    def is_heat_rate(self) -> bool:
        return self.column.name == "fuel_c1" and self.given.known_by != "name"

    def problem(self, text: str, *units: str) -> HeaderProblem:
        """With the units that the column may have, if its header is to be completed."""
        return HeaderProblem(text, self.given.k, *(f"{self.given.name} ({unit})" for unit in units))

    def scale(self, factor: float) -> None:
        if factor != 1 and self.values.dtype != float:
            raise self.problem(_NO_FACTOR)
        if factor != 1:
            self.units[self.column.name] *= factor

    @property
    def power(self) -> str | None:
        """The unit of power in it: below the line of a rate, if there is one there."""
        if self.column.measure in _OF_STORED_ENERGY:
            return None
        if re.search(r"(?<![a-z])pu(?:mw)?h?(?![a-z])", self.header.unit):
            return "pu"
        for unit in (self.given.below if self.column.mw_power < 0 else "", self.header.unit):
            if match := re.search(r"[kmg]w|(?<![a-z])w(?=h?\d?h?$|/)", unit):
                return match[0]
        return "mw" if "mw" in self.header.key else None


def convert(source: Table, stated: list[Stated], base_mva: float | None, problems: list[HeaderProblem]) -> None:
    """Bring the columns into MW and hours, and into one mass for each pollutant."""
    usable = []
    for one in stated:
        with noting(problems):
            _check_measure(source, one)
            one.scale(_factor(one))
            _convert_time(one)
            usable.append(one)
    is_per_unit = False
    with noting(problems):
        is_per_unit = _is_per_unit(source, usable, base_mva)
    _convert_power(source, usable, base_mva, is_per_unit, problems)
    for pollutant in pollutants_in(one.column.name for one in usable):
        masses = [one for one in usable if pollutant_of(one.column.name) == pollutant and "mass" in one.column.measure]
        with noting(problems):
            _convert_masses(source, masses, pollutant)
    with noting(problems):
        _check_rates_in_notes(source, usable)


def _belongs_in_headers(note: str) -> HeaderProblem:
    return HeaderProblem(f"{note[:60]!r} states a unit or a factor. Move it to the headers that it is meant for.")


def _check_rates_in_notes(source: Table, stated: list[Stated]) -> None:
    """The likes of $/kWh, MW/min or t/h in a title count only if the columns do not say for themselves."""
    silent = [one.column for one in stated if not one.header.unit]
    ramps = [one for one in stated if one.column.name.startswith("ramp") and not one.header.key.endswith("perh")]
    doubts = {
        scales.SCALED_RATE.pattern: any(column.measure.startswith("$") for column in silent),
        r"\bmw ?(/|per) ?(h|min)": any("/" not in one.header.unit for one in ramps),
        rf"\b(t|ton(ne)?s?|lbs?|g|kt) ?({GASES})? ?/ ?(h|mw|mmbtu|gj)": any(
            emission_column(pollutant, "unit") not in one.units
            for one in stated
            if (pollutant := pollutant_of(one.column.name))
        ),
    }
    for note in source.notes:
        if any(matters and re.search(pattern, note, re.IGNORECASE) for pattern, matters in doubts.items()):
            raise _belongs_in_headers(note)


def _check_measure(source: Table, one: Stated) -> None:
    name, measure, unit = one.column.name, one.column.measure, one.header.unit
    above, below = one.given.above, one.given.below
    is_money, names_fuel = measure.startswith("$"), bool(re.search(r"btu|gj|cal", above))
    if name.endswith("_cost") and one.given.per_capacity and one.values.dtype != float:
        raise one.problem("costs by the hours off cannot be per MW of capacity.")
    if measure in _OF_STORED_ENERGY:
        return _check_share_of_energy(source, one)
    if measure == "MWh" and not re.fullmatch(r"[kmg]?wh|", unit):
        raise one.problem("it is an energy, so give it in MWh or kWh.")
    if above in SHARES and one.column.mw_power != 1:
        raise one.problem(f"only a limit in MW can be a share of capacity, and {name} is none.")
    if is_money and not names_fuel:
        _check_money(one)
    if ("%" in unit and above not in SHARES) or re.search(r"10|e\d", above if name.startswith("ramp") else unit):
        raise one.problem(_NO_FACTOR)
    if name.endswith("_c0") and re.search(r"wh?2", unit):
        raise one.problem("its unit is that of the quadratic term, not the constant. Check --order.")
    is_per_fuel = re.search(r"btu|[mg]j|cal", below) and not measure.endswith("/fuel")
    is_per_energy = name.endswith(("_cost", "_c0")) and below.endswith("wh")
    is_per_hour = measure.endswith("/MWh") and one.given.is_per_hour
    is_other_term = (is_per_energy or is_per_hour) and one.given.known_by != "name"  # papers are careless with these
    if is_per_fuel or is_other_term or re.search(r"(?:yr|year)$", below):
        raise one.problem(f"it is per {as_printed(below)}, but {name} is in {measure}.")
    if is_money and names_fuel:
        warn(f"{source.sheet.name}: {one.header.text!r} is fuel, and is counted as cost at a price of 1.")


def _check_share_of_energy(source: Table, one: Stated) -> None:
    """An efficiency is a fraction, and the others are in percent. A cell that is formatted as 50 % holds 0.5."""
    measure, unit = one.column.measure, re.sub("^(?:pct|percent)", "%", one.header.unit)
    if unit not in _OF_STORED_ENERGY[measure]:
        raise one.problem(
            f"give it in {measure}, and say so in the header." if "%" in measure else "give it as a fraction, or in %."
        )
    if measure == "fraction" and unit == "%" and one.values.max() > 1:
        one.scale(0.01)
    elif measure == "%" and 0 < one.values.max() <= 1:
        warn(f"{source.sheet.name}: {one.header.text!r} is read in percent, but is at most 1. For half full, write 50.")


def _check_money(one: Stated) -> None:
    """Beside a standard name, a word that is no money at all is a remark."""
    above, per = one.given.above, f"/{as_printed(one.given.below)}" * bool(one.given.below)
    size = money.size_of(above)
    if size is not None and size != 1:
        raise one.problem(_NO_FACTOR, f"10^{round(math.log10(size))} ${per}")
    if size is None and re.search(r"(?:m|mio|millions?)(?:[$€£]|eur|usd)|[$€£]m$|cent|crore", above):
        raise one.problem(_NO_FACTOR)
    if size is None and per and above != "pu" and one.given.known_by != "name":
        raise one.problem(
            f"{above!r} is not known as a currency, and may be a part of one.", f"${per}", f"10^-2 ${per}"
        )


def _factor(one: Stated) -> float:
    """That of the header, unless `columns=` gives one."""
    try:
        restated = one.given.restated and scales.stated_factor(one.given.restated.text)
        return restated or scales.stated_factor(one.header.text) or 1
    except ValueError as problem:
        raise one.problem(str(problem)) from None


def _convert_time(one: Stated) -> None:
    unit = one.header.unit
    if one.column.measure == "MW/h":
        one.scale(1 / (ramp_hours(one.header) or 1))
    elif one.column.measure == "h" and unit:
        if unit not in _HOURS_PER:
            raise one.problem("give it in hours, and say so in the header.")
        one.scale(_HOURS_PER[unit])
    elif re.search(r"/.*min\b", unit):
        raise one.problem("give it per hour, and say so in the header.")


def _is_per_unit(source: Table, stated: list[Stated], base: float | None) -> bool:
    """Whether a title or a comment says so. Any other scale there could be meant for any of the columns."""
    in_headers = {one.power for one in stated}
    per_unit = False
    for note in source.notes:
        try:
            factor, power = scales.stated_scale([note])
        except ValueError as problem:
            raise HeaderProblem(str(problem)) from None
        if factor != 1 or power not in (None, "mw", "mwh", "pu", *in_headers):
            raise _belongs_in_headers(note)
        if power == "pu" and base is None:
            raise HeaderProblem(f"{note[:60]!r} says that the table is in per unit. {_ASK_FOR_BASE}")
        per_unit |= power == "pu"
    return per_unit


def _convert_power(
    source: Table, stated: list[Stated], base: float | None, is_per_unit: bool, problems: list[HeaderProblem]
) -> None:
    with_power = [one for one in stated if one.column.mw_power or one.column.measure.startswith("MW")]
    with_power = [one for one in with_power if one.given.above not in SHARES]
    scaled = [one for one in with_power if one.power not in (None, "mw", "pu")]
    other = next((one for one in scaled if not _is_often_per_kwh(one)), None)
    largest = pd.Series([one.values.max() for one in with_power if one.column.mw_power > 0]).max()
    if base is None and (per_unit := [repr(one.header.text) for one in stated if one.power == "pu"]):
        problems.append(HeaderProblem(f"the table is in per unit, by {listed(per_unit)}. {_ASK_FOR_BASE}"))
    for one in with_power:
        exponent = one.column.mw_power
        with noting(problems):
            if other and one.power is None and not one.is_heat_rate:
                text = f"it names no unit, beside {other.header.text!r}. Give it one, or convert it to MW throughout."
                in_mw = one.column.measure.replace("mass", "kg").replace("²", "2").replace("³", "3")
                raise one.problem(text, in_mw, in_mw.replace("MW", as_printed(other.power or "")))
            if one.power not in (None, "mw", "pu"):
                one.scale(scales.MW_PER[one.power] ** (exponent or 1))
            elif base and exponent < 0 and _follows_base(source, one):
                one.units[one.column.name] /= base**-exponent
            elif base and one.power == "pu":
                one.scale(base)
            elif base and exponent > 0 and one.power is None and not largest > LARGEST_PER_UNIT:
                if not is_per_unit:
                    raise one.problem("with base_mva it could be MW or per unit.", "MW", "pu")
                one.scale(base)


def _is_often_per_kwh(one: Stated) -> bool:
    """Heat rates and emission factors, which then say nothing of the other columns' units."""
    return one.column.name == "fuel_c1" or (one.column.measure == "mass/MWh" and one.given.above != "")


def _follows_base(source: Table, one: Stated) -> bool:
    """Papers print $/MWh above coefficients that are per unit. Above a price or a rate in words, it is meant."""
    if one.power == "pu":
        return True
    is_coefficient = one.given.known_by == "name" and one.header.stem != "marginalcost"
    if one.power == "mw" and is_coefficient and one.given.below:
        warn(
            f"{source.sheet.name}: base_mva converts {one.header.text!r}, although it names MW. To keep it as it is, "
            f"map it to {one.given.as_column(one.given.name)!r}."
        )
    return is_coefficient or (one.power is None and not one.is_heat_rate)


def _convert_masses(source: Table, stated: list[Stated], pollutant: str) -> None:
    """A column that names no mass has that of the others."""
    named = {}
    for one in stated:
        word = mass(one.header.unit.replace(pollutant, "") if len(pollutant) > 1 else one.header.unit)
        if word in KG_PER_MASS:
            named[one.column.name] = word
        elif word not in ("", "1", "pu", "mw"):
            if "/" in one.header.unit:
                raise one.problem(f"{word!r} is not a known mass. Use {', '.join(KG_PER_MASS)}.")
            warn(
                f"{source.sheet.name}: {one.header.text!r} names no known mass, so its brackets are taken as a remark."
            )
    masses = set(named.values())
    if not masses:
        return
    units, unit_column = stated[0].units, emission_column(pollutant, "unit")
    first = next(iter(masses))
    common = first if len(masses) == 1 and first in KG_PER else "kg"
    if len(masses) > 1 and len(named) < len(stated):
        raise HeaderProblem("the emission columns name different masses, and some name none. Give each its unit.")
    if unit_column in units and (masses != {common} or (units[unit_column].dropna() != common).any()):
        raise HeaderProblem(f"{unit_column} and the emission columns' headers name different masses. Keep one of them.")
    for one in stated:
        one.scale(KG_PER_MASS[named.get(one.column.name, first)] / KG_PER_MASS[common])
    units[unit_column] = common
