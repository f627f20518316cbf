"""The columns of a unit table, each declared once. Readers, templates and the cost rows of a net all follow this."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

PLAIN_POLLUTANT = "emission"  # the name of the pollutant whose columns are em_c0, em_c1, …
KG_PER = {"kg": 1.0, "t": 1000.0, "lb": 0.45359237}


@dataclass(frozen=True)
class Column:
    """A column of a unit table. An empty cell means that the term or the limit is absent.

    kind: a `flag` is a number, 0 or 1. `pairs` is text such as 50:900;120:2100.
    group: a table that has no column of a group leaves a unit on a net with the values that it has there.
    on_net: its name in the unit's cost row, where pandapower has its own; None if it is not kept in that row.
    mw_power: the power of MW in its unit of measure, by which per-unit values are converted.
    """

    name: str
    measure: str
    meaning: str
    spellings: str = ""
    kind: Literal["number", "flag", "text", "pairs"] = "number"
    group: str = ""
    on_net: str | None = ""
    mw_power: int = 0

    @property
    def is_number(self) -> bool:
        return self.kind in ("number", "flag")

    @property
    def net_name(self) -> str | None:
        return self.name if self.on_net == "" else self.on_net


def _in_group(group: str, *members: Column) -> tuple[Column, ...]:
    return tuple(replace(column, group=group) for column in members)


_NAME = Column(
    "unit",
    "",
    "name",
    "units name unitname unitno unitnumber unitid id no gen genid genuid genname genno generator generators "
    "generatorno generatorid generatorname generatingunit plant plantname",
    "text",
)


def _limit_spellings(short: str, long: str) -> str:
    """Such as Pmin, Pi min and Minimum Power."""
    words = ("", "p", "power", "output", "generation", "capacity", "limit", "poweroutput")
    pairs = (f"{side}{word} {word}{side}" for side in (short, long) for word in words)
    return " ".join((*pairs, f"pi{short} p{short}i pg{short} {short}pmw {short}mw p{short}pu"))


_LIMITS = (
    Column("p_min_mw", "MW", "least output", _limit_spellings("min", "minimum"), on_net=None),
    Column("p_max_mw", "MW", "greatest output", _limit_spellings("max", "maximum"), on_net=None),
)
_COST = _in_group(
    "cost",
    Column("cost_c0", "$/h", "constant cost", "c0 cp0eur noloadcost", on_net="cp0_eur"),
    Column(
        "cost_c1", "$/MWh", "linear cost", "c1 cp1eurpermw linearcost marginalcost importprice", on_net="cp1_eur_per_mw"
    ),
    Column("cost_c2", "$/MW²h", "quadratic cost", "c2 cp2eurpermw2 quadraticcost", on_net="cp2_eur_per_mw2"),
    Column("cost_c3", "$/MW³h", "cubic cost", "c3 cubiccost"),
    Column("valve_e", "$/h", "height of the valve-point ripple"),
    Column("valve_f", "rad/MW", "frequency of the valve-point ripple"),
    Column("cost_points", "MW:$/h", "a piecewise-linear cost", kind="pairs", on_net=None),
)
_EXPORT = Column("export_price", "$/MWh", "what a MWh earns while the output is negative")
_EMISSION = _in_group(
    "emission",
    Column("em_c0", "mass/h", "constant emission"),
    Column("em_c1", "mass/MWh", "linear emission"),
    Column("em_c2", "mass/MW²h", "quadratic emission"),
    Column("em_c3", "mass/MW³h", "cubic emission"),
    Column("em_eta", "mass/h", "size of the exponential emission", "eta xi zeta"),
    Column("em_delta", "1/MW", "rate of the exponential emission", "delta lambda"),
    Column("em_points", "MW:mass/h", "a piecewise-linear emission", kind="pairs"),
    Column("em_per_fuel", "mass/fuel", "emission for each unit of fuel burnt"),
    Column("em_start", "mass", "emission of a start"),
    Column("em_unit", "", "the mass: kg (the default), t or lb", kind="text"),
    Column("em_source", "", "where the curve is from, for reports to name", kind="text"),
)
_FUEL = (
    *_in_group(
        "fuel use",
        Column("fuel_c0", "fuel/h", "constant fuel use"),
        Column("fuel_c1", "fuel/MWh", "linear fuel use"),
        Column("fuel_c2", "fuel/MW²h", "quadratic fuel use"),
        Column("fuel_points", "MW:fuel/h", "a piecewise-linear fuel use", kind="pairs"),
    ),
    Column("fuel_price", "$/fuel", "price of the fuel"),
    Column("fuel", "", "tells apart several rows of one unit, each with its own range and curves", kind="text"),
)
_RAMPS = (
    *_in_group(
        "ramp up",
        Column("ramp_up_mw", "MW", "greatest rise in a step", "rampup ur ru rampuplimit rampuprate upramp upramprate"),
        Column("ramp_up_mw_per_h", "MW/h", "greatest rise in an hour, which is scaled to the step"),
    ),
    *_in_group(
        "ramp down",
        Column(
            "ramp_down_mw",
            "MW",
            "greatest fall in a step",
            "rampdown dr rd rampdownlimit rampdownrate downramp downramprate",
        ),
        Column("ramp_down_mw_per_h", "MW/h", "greatest fall in an hour, which is scaled to the step"),
    ),
    Column("p_prev_mw", "MW", "output before the first step", "pprev p0 pi0 initialoutput initialpower"),
)
_OPERATION = (
    Column("zones", "MW-MW", "prohibited zones", "prohibitedzones poz", "pairs"),
    Column("reserve_max_mw", "MW", "the most spinning reserve that it gives", "reservemax maxreserve"),
    Column("reserve_in_ramp", "", "1 if its rise and its reserve together must keep within its ramp", kind="flag"),
)
_COMMITMENT = (
    Column("min_up_h", "h", "least time on", "minup minuptime minimumuptime mut"),
    Column("min_down_h", "h", "least time off", "mindown mindowntime minimumdowntime mdt"),
    Column("must_run", "", "1 if it is never switched off", kind="flag"),
    Column(
        "initial_h",
        "h",
        "hours on before the first step, or off if negative",
        "initialstatus initialstate initialhours inistate",
    ),
    Column("start_cost", "$, or h:$", "cost of a start, or that cost by the hours off", "startupcost", kind="pairs"),
    Column("stop_cost", "$", "cost of a stop", "shutdowncost"),
    Column("start_mw", "MW", "greatest output in the first step of a run", "startuplimit startupramp"),
    Column("stop_mw", "MW", "greatest output in the last step of a run", "shutdownlimit shutdownramp"),
)
_STORE = (
    Column("max_e_mwh", "MWh", "energy capacity, which makes the row a store", "maxe"),
    Column("min_e_mwh", "MWh", "least stored energy"),
    Column("soc_percent", "%", "charge before the first step", "soc initialsoc"),
    Column("final_soc_percent", "%", "least charge at the end, by default that at the start", "finalsoc"),
    Column("charge_efficiency", "fraction", "what is stored of what it takes"),
    Column("discharge_efficiency", "fraction", "what it gives of what leaves the store"),
    Column("inflow_mw", "MW", "inflow, which may be spilled", "inflow"),
    Column("self_discharge_pct_per_h", "%/h", "share of its energy that is lost in an hour"),
    Column("wear_cost", "$/MWh", "cost of a MWh discharged"),
)
_PLACEMENT = (
    Column("et", "", "gen, sgen, ext_grid, storage or load", kind="text", on_net=None),
    Column("element", "", "the index in that table", on_net=None),
    Column("bus", "", "pandapower's index of the bus", "busindex", on_net=None),
    Column("bus_name", "", "the name of the bus", kind="text", on_net=None),
)


def _with_mw_power(column: Column) -> Column:
    powers = {"MW": 1, "MWh": 1, "MW/h": 1, "1/MW": -1, "rad/MW": -1, "/MWh": -1, "/MW²h": -2, "/MW³h": -3}
    per = column.measure[column.measure.find("/") :]
    return replace(column, mw_power=powers.get(column.measure, powers.get(per, 0)))


COLUMNS = {
    column.name: _with_mw_power(column)
    for column in (
        _NAME,
        *_LIMITS,
        *_COST,
        _EXPORT,
        *_EMISSION,
        *_RAMPS,
        *_OPERATION,
        *_FUEL,
        *_COMMITMENT,
        *_STORE,
        *_PLACEMENT,
    )
}
COMMITMENT = tuple(column.name for column in _COMMITMENT)
STORE = tuple(column.name for column in _STORE)
EFFICIENCIES = ("charge_efficiency", "discharge_efficiency")
PLACEMENT = tuple(column.name for column in _PLACEMENT)
FUEL_USE = ("fuel_c0", "fuel_c1", "fuel_c2", "fuel_points")
EMISSION_TERMS = tuple(column.name.removeprefix("em_") for column in _EMISSION)
CURVE_TERMS = tuple(term for term in EMISSION_TERMS if term not in ("start", "unit", "source"))  # of an emission
_POLLUTANT_COLUMN = re.compile(rf"em_(?:([a-z0-9][a-z0-9_.]*?)_)?({'|'.join(EMISSION_TERMS)})")


def pollutant_of(name: str) -> str | None:
    """The pollutant that a column such as em_nox_c1 belongs to."""
    match = _POLLUTANT_COLUMN.fullmatch(name)
    return match and (match[1] or PLAIN_POLLUTANT)


def pollutants_in(names: Iterable[object]) -> list[str]:
    """The plain one first, then the others in the order of their columns."""
    pollutants = dict.fromkeys(filter(None, (pollutant_of(str(name)) for name in names)))
    return sorted(pollutants, key=lambda pollutant: pollutant != PLAIN_POLLUTANT)


def emission_column(pollutant: str, term: str) -> str:
    return f"em_{term}" if pollutant == PLAIN_POLLUTANT else f"em_{pollutant}_{term}"


def column_named(name: str) -> Column | None:
    """A declared column, or a further pollutant's, which has the form of the plain one."""
    match = _POLLUTANT_COLUMN.fullmatch(name)
    if match and match[1]:
        return replace(COLUMNS[f"em_{match[2]}"], name=name, spellings="", group=f"emission of {match[1]}")
    return COLUMNS.get(name)


def columns_for(names: Iterable[object]) -> list[Column]:
    """Every declared column, and all those of each further pollutant that `names` mention."""
    further = [name for name in pollutants_in(names) if name != PLAIN_POLLUTANT]
    of_further = (column_named(emission_column(pollutant, term)) for pollutant in further for term in EMISSION_TERMS)
    return [*COLUMNS.values(), *filter(None, of_further)]
