"""Fuel has no unit of its own: its use, its price and its emission only need to agree on one."""

from dataclasses import replace

from gridceed.base.errors import warn
from gridceed.base.rounding import percent
from gridceed.files.tables.table import Table
from gridceed.files.units.measures import GJ_PER, KG_PER_MASS, Stated, short_spelling
from gridceed.files.units.sources import HeaderProblem, as_printed, noting

EFFICIENCY = "efficiency"  # as the unit of fuel_c1: its reciprocal, as a share or in percent
_GJ_PER_MWH = (1.0, 100.0)  # a heat rate outside this is an efficiency above 360 % or below 3.6 %: a slip of units
PER_KWH_FROM = 1000  # so a heat rate with no unit that is larger than this is per kWh
_PRICED_PER = {"btu": "mmbtu", "kj": "gj", "mj": "gj", "kcal": "gcal"}  # nobody prices fuel by the Btu
_LEAST_PRICE = 0.1  # per MMBtu or GJ; per Btu or kJ, it is far less in any currency


def convert_fuel(source: Table, stated: list[Stated], problems: list[HeaderProblem]) -> None:
    """The columns' powers are in MW already."""
    uses = [one for one in stated if "fuel/" in one.column.measure]
    rates = [one for one in stated if one.column.measure.endswith("/fuel")]
    count = len(problems)
    with noting(problems):
        uses = [_with_unit(source, one, rates) if one.column.name == "fuel_c1" else one for one in uses]
    for one in rates:
        with noting(problems):
            _check_rate_without_unit(one, uses)
    if len(problems) == count:
        with noting(problems):
            _agree(uses, rates)


def _fuel_of(one: Stated) -> str:
    return short_spelling(one.given.below if one.column.measure.endswith("/fuel") else one.given.above)


def _with_unit(source: Table, use: Stated, rates: list[Stated]) -> Stated:
    """A heat rate's size tells its unit, or that its header has the wrong one."""
    if use.given.above == EFFICIENCY:
        shares = use.values.where(use.values > 0) / (100 if use.values.max() > 1 else 1)
        use.units[use.column.name] = 1 / shares
        use = replace(use, given=use.given.in_unit("mwh/mwh"))
    typical, fuel = use.values[use.values > 0].median(), _fuel_of(use)
    is_checked = use.is_heat_rate and fuel in GJ_PER and typical > 0
    if is_checked and not _GJ_PER_MWH[0] < typical * GJ_PER[fuel] < _GJ_PER_MWH[1]:
        efficiency = 100 * GJ_PER["mwh"] / (typical * GJ_PER[fuel])
        raise use.problem(f"in that unit, its values mean an efficiency of {percent(efficiency)}. Correct the header.")
    if use.header.unit or not typical > PER_KWH_FROM:
        return use
    priced_per = {_fuel_of(one) for one in rates} & GJ_PER.keys()
    small = next(
        (word for word, large in _PRICED_PER.items() if {GJ_PER[large]} == set(map(GJ_PER.get, priced_per))), ""
    )
    if not small and (use.is_heat_rate or priced_per - _PRICED_PER.keys()):
        units = ("Btu/kWh", "kJ/kWh") if priced_per else ("Btu/kWh",)  # with a price to match, they give one cost
        raise use.problem("it names no unit, and is too large to be per MWh.", *units)
    if not small:
        return use
    warn(f"{source.sheet.name}: {use.header.text!r} names no unit, and by its size is read as {as_printed(small)}/kWh.")
    use.scale(1000)
    return replace(use, given=use.given.in_unit(f"{small}/mwh"))


def _check_rate_without_unit(rate: Stated, uses: list[Stated]) -> None:
    small = next((word for word in map(_fuel_of, uses) if word in _PRICED_PER), None)
    if small and not _fuel_of(rate) and rate.values.max() >= _LEAST_PRICE:
        above = [rate.given.above] if rate.given.above else ["$"] if rate.column.name == "fuel_price" else ["kg", "lb"]
        units = (as_printed(f"{word}/{_PRICED_PER[small]}") for word in above)
        raise rate.problem(f"it names no unit of fuel, and is too large to be per {as_printed(small)}.", *units)


def _agree(uses: list[Stated], rates: list[Stated]) -> None:
    words = {_fuel_of(one) for one in (*uses, *rates)}
    if len(words - {""}) < 2:
        return
    sizes = KG_PER_MASS if words <= KG_PER_MASS.keys() else GJ_PER
    for one in (*rates, *uses):
        if _fuel_of(one) not in sizes:
            raise one.problem("the columns measure fuel in different units. Give them all in one, such as GJ or MMBtu.")
    common = sizes[_fuel_of((rates or uses)[0])]
    for one in uses:
        one.scale(sizes[_fuel_of(one)] / common)
    for one in rates:
        one.scale(common / sizes[_fuel_of(one)])
