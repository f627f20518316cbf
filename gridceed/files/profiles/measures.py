"""The unit of measure of a profile's column, and its factor into MW, Mvar, MWh, or money or kg per MWh."""

import re
from collections.abc import Sequence

import numpy as np

from gridceed.base.arrays import Floats
from gridceed.files.profiles.profile_headers import split_measure
from gridceed.files.tables import money, scales
from gridceed.files.tables.headers import Header, read_header, with_measure_in_name
from gridceed.files.tables.table import Table
from gridceed.files.units.measures import KG_PER_MASS, mass
from gridceed.model.time.profile import EMISSION_FACTOR, POSITION_COLUMNS, quantity_of

FLAGS, PRICES, ENERGIES = ("in_service", "must_run"), ("cost_c1", "export_price"), ("min_e_mwh", "max_e_mwh")
REACTIVE = "q_mvar"
# The quantities that are no power and no price, with the factor of each unit that they may be stated in.
_PLAIN: dict[str, dict[str, float]] = {
    **{name: {"pu": 1.0, "%": 0.01, "percent": 0.01} for name in ("vm_pu", "vm_from_pu", "vm_to_pu", "scaling")},
    **{name: {} for name in POSITION_COLUMNS},
    "max_loading_percent": {"%": 1.0, "percent": 1.0},
    "max_i_ka": {"ka": 1.0, "a": 1e-3},
}
# A unit that no other can be put in place of, under a power and under a price.
_OF_ANOTHER_QUANTITY = (r"%|percent|^pu$|/|[$€£]|var?$", r"%|percent|^pu$|^[kmg]wh?$|/(?![kmg]w)")
_MVAR_PER = {"var": 1e-6, "kvar": 1e-3, "mvar": 1.0}


def demand_factor(table: Table, k: int, what: str, hours: float | Floats) -> float | Floats:
    """From the header or a title. Energy is that of a row, which lasts `hours`."""
    try:
        return _power_factor(table.headers[k], table.notes, what, hours)
    except ValueError as problem:
        raise table.error(str(problem), None, k) from None


def element_factor(table: Table, k: int, quantity: str, hours: float | Floats) -> float | Floats:
    """From the brackets that end the header. A title could be meant for any of the columns."""
    brackets = split_measure(table.headers[k].text)[1]
    try:
        for note in () if brackets or quantity in (*FLAGS, *_PLAIN) else table.notes:
            if scales.stated_scale([note]) not in ((1, None), (1, "mw")) or scales.SCALED_RATE.search(note):
                raise ValueError(
                    f"{note[:60]!r} states a unit or a factor, but an element's column is in plain MW unless its own "
                    "header says otherwise."
                )
        return _factor(read_header(brackets), (), quantity, hours) if brackets else 1.0
    except ValueError as problem:
        raise table.error(str(problem), None, k) from None


def series_factor(table: Table, k: int, quantity: str, target: str, hours: float | Floats) -> float | Floats:
    """From the header or a title; or, where those state none that can be read, from the brackets of the target."""
    header, brackets = with_measure_in_name(table.headers[k]), split_measure(target)[1]
    try:
        wanted = _factor(read_header(brackets), (), quantity, hours) if brackets else None
    except ValueError as problem:
        raise table.error(f"for {target}, {problem}") from None
    try:
        stated = _factor(header, table.notes, quantity, hours)
    except ValueError as problem:
        is_only_a_name = header.key == header.unit  # CAISO's prices stand under MW
        is_per_energy = quantity in PRICES or quantity_of(quantity) == EMISSION_FACTOR
        if re.search(_OF_ANOTHER_QUANTITY[is_per_energy], header.unit) and not is_only_a_name:
            raise table.error(str(problem), None, k) from None
        if wanted is None:
            raise table.error(f"{problem} If that is no unit, state one, as in '{target} (…)'.", None, k) from None
        return wanted
    is_stated = bool(header.unit) or bool(np.any(stated != 1))
    if wanted is not None and is_stated and not np.allclose(stated, wanted):
        raise table.error(f"it names another unit than {target!r}. Leave the brackets out of that name.", None, k)
    return stated if wanted is None else wanted


def _factor(header: Header, notes: Sequence[str], quantity: str, hours: float | Floats) -> float | Floats:
    if quantity in FLAGS:
        return 1.0
    if quantity in _PLAIN:
        factors = {"": 1.0} | _PLAIN[quantity]
        if header.unit not in factors:
            raise ValueError(f"{quantity} cannot be in {header.unit!r}.")
        return factors[header.unit]
    if quantity in PRICES:
        return _price_factor(header, notes)
    if quantity in ENERGIES:
        return _energy_factor(header, notes)
    if quantity_of(quantity) == EMISSION_FACTOR:
        return _emission_factor(header, notes)
    if quantity != REACTIVE:
        return _power_factor(header, notes, "power", hours)
    if any(re.search(r"\bkvar\b", note, re.IGNORECASE) for note in notes) and not header.unit:
        header = header._replace(unit="kvar")
    if (header.unit or "mvar") not in _MVAR_PER:
        raise ValueError(f"the reactive power must be in Mvar or kvar, and not in {header.unit!r}.")
    return (scales.stated_factor(header.text) or 1) * _MVAR_PER[header.unit or "mvar"]


def _power_factor(header: Header, notes: Sequence[str], what: str, hours: float | Floats) -> float | Floats:
    text = re.sub(r"_mw(?=\s*[(\[][^)\]]*w)", "", header.text, flags=re.IGNORECASE)  # as in demand_mw (kW)
    factor, unit = scales.stated_scale([text, *notes])
    glued = re.search(r"[kmg]wh?$", header.key)
    unit = scales.stated_power(text) or header.unit or unit or (glued[0] if glued else "mw")
    power = "mw" if unit == "mwh/h" else unit.removesuffix("h")
    if power not in scales.MW_PER:
        raise ValueError(f"the {what} must be in MW, or in kW, GW or MWh, and not in {unit!r}.")
    return factor * scales.MW_PER[power] / (hours if unit.endswith("wh") else 1)


def _energy_factor(header: Header, notes: Sequence[str]) -> float:
    factor, unit = scales.stated_scale([header.text, *notes])
    unit = header.unit or unit or "mwh"
    if not unit.endswith("wh") or unit[:-1] not in scales.MW_PER:
        raise ValueError(f"the energy must be in MWh or kWh, and not in {unit!r}.")
    return factor * scales.MW_PER[unit[:-1]]


def names_a_mass(*headers: str) -> bool:
    """Whether any states the unit of an emission factor, which has then been brought into kg per MWh."""
    return any(mass(with_measure_in_name(read_header(text)).unit) in KG_PER_MASS for text in headers)


def _emission_factor(header: Header, notes: Sequence[str]) -> float:
    if not header.unit:
        if any(re.search(r"(?:/|\bper) ?[kmg]wh", note, re.IGNORECASE) for note in notes):
            raise ValueError("the emission factor's unit stands in a title, and must be in the header.")
        return scales.stated_factor(header.text) or 1.0
    power = header.unit.partition("/")[2].removesuffix("h")
    if mass(header.unit) not in KG_PER_MASS or power not in scales.MW_PER:
        raise ValueError(f"the emission factor must be in a mass per MWh or kWh, and not in {header.unit!r}.")
    return (scales.stated_factor(header.text) or 1) * KG_PER_MASS[mass(header.unit)] / scales.MW_PER[power]


def _price_factor(header: Header, notes: Sequence[str]) -> float:
    unit = header.unit
    if not unit:
        rates = {rate for note in notes for rate in re.findall(r"([\w$€£¢]*) ?(?:/|\bper )([kmg]wh)", note.casefold())}
        if len(rates) > 1 or (not rates and any(map(scales.SCALED_RATE.search, notes))):
            raise ValueError("cannot tell the price's unit from the titles.")
        unit = "/".join(rates.pop()) if rates else ""
    currency, _, energy = unit.partition("/")
    power, size = (energy or "mw").removesuffix("h"), money.size_of(currency)
    if power not in scales.MW_PER or size is None or (size != 1 and not energy):
        raise ValueError(f"the price must be in money per MWh or kWh, and not in {unit!r}.")
    factor = next(filter(None, map(scales.stated_factor, (header.text, *notes))), 1)
    return factor * size / scales.MW_PER[power]
