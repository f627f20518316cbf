"""What a column with an unknown header may be. A guess is only ever offered to the user, never acted on."""

import difflib
import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from gridceed.files.tables import money
from gridceed.files.tables.headers import GASES, LETTERS, read_header, with_measure_in_name
from gridceed.files.tables.table import Table
from gridceed.files.units.completeness import may_have_fuel_in_its_cost
from gridceed.files.units.fuel import EFFICIENCY, PER_KWH_FROM
from gridceed.files.units.measures import KG_PER_MASS, mass
from gridceed.files.units.sources import ASKED, Given, HeaderProblem, Meaning, Place, numbers_or_none
from gridceed.files.units.spellings import POWER_UNIT, common_column
from gridceed.model.units.columns import STORE, columns_for

_COEFFICIENT = re.compile(
    rf"cost|coef|price|emis|ramp|valve|heatrate|quadratic|linear|^em.*c\d$|^({GASES})"
    r"|^([a-h]|alpha|beta|gamma|delta|eta|zeta|xi|lambda)(\d|i|[a-z]?(" + GASES + r"))?$"
)
# What no dispatch depends on; and what one might, but gridceed has no column for.
_DESCRIPTIVE = re.compile(
    r"^zone$|capital|capex|invest|^invcost|overnight|fixedo(?:and)?m|^fom|(?:/|w|per)(?:yr|year)$"
)
_NOT_MODELLED = re.compile(r"inertia|^reg|^rsv|reserve|regulation|spin|warm|outage|capture|startfuel|startheat")
_FUELS = "fuel|coal|gas|oil|diesel|lignite"
_FUEL_MEASURE = r"btu|[kmg]j|cal|whth|^(?:l|lit(?:re|er)|m3|gal|kg|t)$"
_EMISSION_WORDS = r"emis(?:sions?)?|fa[ck]tor|rate|intensity|content|specific|avg|average|output"
_COEFFICIENT_WORDS = r"(?:cost)?(?:coef[a-z]*|term)?$"
# The first whose words a header has is taken. A $ stands for a unit of money.
_BY_WORDS = {
    "cost_c2": rf"^(?:cost)?quadratic{_COEFFICIENT_WORDS}",
    "cost_c1": rf"^(?:cost)?linear{_COEFFICIENT_WORDS}",
    "cost_c0": rf"^(?:cost)?(?:constant|noload){_COEFFICIENT_WORDS}",
    "start_mw": r"ramp.*start|start.*ramp",
    "stop_mw": r"ramp.*shut|shut.*ramp",
    "ramp_up_mw": r"^(?!.*(?:cost|\$|time|down)).*(?:ramp.*up|up.*ramp)",
    "ramp_down_mw": r"^(?!.*(?:cost|\$|time|up)).*(?:ramp.*(?:down|dn)|down.*ramp)",
    "ramp_rate": r"^(?:hourly|max(?:imum)?)?(?:ramp(?:ing)?(?:rate|limit|speed|capability)*|roc)$",
    "hot_start_cost": r"hot.*(?:cost|\$)|cost.*hot",
    "cold_start_cost": r"cold.*(?:cost|\$)|cost.*cold",
    "start_cost": r"^(?!.*warm).*start.*(?:cost|\$)",
    "stop_cost": r"(?:shut|stop).*(?:cost|\$)",
    "variable_om": r"var(?:iable)?o(?:and)?m|^vom",
    "min_up_h": r"^(?:.*min)?uptime$",
    "min_down_h": r"^(?:.*min)?downtime$",
    "p_min_mw": r"^(?!.*(?:cost|\$|time|heat|eff))(?:.*min.*(?:load|gen|stable|output|level)|(?:tech.*|partload)min)",
    "capacity": r"^(?!.*(?:min|factor|stor|energy|h$)).*(?:capacity|nameplate|rating|^size|summer|winter)|^mw$",
}
_ENERGY_CAPACITY = re.compile(
    r"(?:storage|store|reservoir|battery|energy).*(?:cap|size|volume|max|hours|duration)|max(?:imum)?(?:energy|stor|hours)"
    r"|^e(?:nom|cap|max)|^(?:storage|reservoir|duration|energy)$"
)
_NO_CAPACITY = re.compile(r"annual|year|month|daily|generat|produc|output|consum|demand|yield|cost|price|fuel|heat")
_OF_A_STORE = {
    "min_e_mwh": r"^emin|min(?:imum)?(?:energy|stor)",
    "final_soc_percent": r"(?:final|end|target).*(?:soc|stateofcharge)|(?:soc|stateofcharge).*(?:final|end|target)",
    "soc_percent": r"^(?!.*(?:min|max))(?:.*stateofcharge|soc|.*soc$)",
    "discharge_efficiency": r"eff.*(?:discharg|dispatch)|discharg.*eff",
    "charge_efficiency": r"eff.*(?:charg|store)|charg.*eff",
    "self_discharge_pct_per_h": r"selfdischarge",
    "wear_cost": r"wear|degradationcost|cyclingcost",
    "inflow_mw": r"inflow",
}
_NAMES = re.compile(r"(?:resource|duid|asset|station|powerplant|bmunit)(?:name|id)?")


class Guess(NamedTuple):
    problem: HeaderProblem
    is_needed: bool  # the table is not read without an answer, as the column would change the result


def guesses(table: Table, place: Place, unknown: list[int], is_incomplete: bool, needs_minimum: bool) -> list[Guess]:
    """For those of the unknown columns that may be more than a description. An incomplete table needs them all."""
    givens = [Given(k, with_measure_in_name(table.headers[k]), "words") for k in unknown if not table.is_empty(k)]
    columns = [column for given in givens if not (column := _Unknown(table, place, given)).describes]
    offered = [column.by_meaning() or column.by_spelling() for column in columns]
    names = [read_header(offers[0]).name if len(offers) == 1 and offers[0] else None for offers in offered]
    wanted = Counter(filter(None, names))
    prices_fuel = "fuel_price" in place or "fuel_price" in wanted
    has_heat_rate = "fuel_c1" in place and place["fuel_c1"].known_by != "name"
    also_needed = {"p_min_mw": needs_minimum, "fuel_c0": has_heat_rate}
    guessed = []
    for column, offers, name in zip(columns, offered, names, strict=True):
        may_count_fuel_twice = prices_fuel and (
            name == "cost_c1" or (name in ("fuel_c1", "fuel_price") and may_have_fuel_in_its_cost(place))
        )
        if name and (wanted[name] > 1 or may_count_fuel_twice):
            offers = [*offers, None]
        would_falsify = column.is_coefficient or bool(column.near_names) or column.is_energy_capacity
        if offers or would_falsify:
            is_needed = is_incomplete or would_falsify or name in STORE or also_needed.get(name or "", False)
            guessed.append(Guess(column.problem(offers), is_needed))
    return guessed


@dataclass(frozen=True, eq=False)
class _Unknown:
    table: Table
    place: Place
    given: Given

    @property
    def describes(self) -> bool:
        header = self.given.header
        is_ranges = re.search(r"\d\s*-\s*\d|\[", str(self.table.first(self.given.k)))  # then Zone is zones
        return not is_ranges and any(_DESCRIPTIVE.search(text) for text in (header.key, header.unit))

    @property
    def is_numeric(self) -> bool:
        return self.table.is_numeric(self.given.k)

    @property
    def is_coefficient(self) -> bool:
        header = self.table.headers[self.given.k]
        return self.is_numeric and bool(_COEFFICIENT.search(header.stem) or re.search(r"/[kmg]w|[$€£]", header.unit))

    @cached_property
    def is_energy_capacity(self) -> bool:
        """Without it, a store would pass for a free generator."""
        header, values = self.given.header, numbers_or_none(self.table, self.given.k)
        if "max_e_mwh" in self.place or _NO_CAPACITY.search(header.stem) or self.given.below:
            return False
        is_power = re.fullmatch(POWER_UNIT, header.unit)
        has_words = not is_power and any(map(_ENERGY_CAPACITY.search, (header.stem, header.key)))
        has_figures = values.any() if values is not None else bool(re.match(r"\d", str(self.table.first(self.given.k))))
        return bool(has_figures) and (has_words or bool(re.search(r"[kmg]wh$", header.unit or header.key)))

    @property
    def is_money(self) -> bool:
        return bool(self.given.above) and money.size_of(self.given.above) is not None

    def problem(self, offers: list[Meaning]) -> HeaderProblem:
        """Leaving a column out is suggested only where that cannot falsify a curve or a limit."""
        k, values = self.given.k, numbers_or_none(self.table, self.given.k)
        if offers and str(offers[0]).startswith("em_") and self.is_numeric and values is None:
            for word in (text for text in self.table.texts(k) if re.fullmatch(r"[^\W\d]\D{3,}", text)):
                return HeaderProblem(f"it has {word[:30]!r} in place of some numbers.", k, None)
        text = "it is unknown, and seems to hold a coefficient." if self.is_coefficient else "it is unknown."
        if self.is_energy_capacity:
            text = "it seems to hold a store's energy capacity, which goes into max_e_mwh."
        if offers:
            return HeaderProblem(text, k, *offers)
        if _NOT_MODELLED.search(self.given.header.key):
            return HeaderProblem("gridceed has no such column.", k, None)
        return HeaderProblem(text, k, *([None] if values is not None and not values.any() else [ASKED, None]))

    def has(self, name: str) -> bool:
        """Whether the table has that column, or one that says the same."""
        kinds = {"capacity": "p_max_mw", "ramp_rate": "ramp_", "start_cost": ".*start_cost"}
        same = "start_cost" if name.endswith("_start_cost") else kinds.get(name, name)
        return name in self.place or any(re.match(same, column) for column in self.place)

    @cached_property
    def near_names(self) -> list[str]:
        """The absent columns of which the header may be a misspelling: those that it comes nearest to."""
        is_mass = mass(str(self.table.first(self.given.k))) in KG_PER_MASS
        is_numeric = self.is_numeric
        likeness = {
            column.name: difflib.SequenceMatcher(None, read_header(column.name).key, self.given.header.key).ratio()
            for column in columns_for(self.place)
            if (is_numeric or not column.is_number or column.kind == "flag")
            and (is_mass or not column.name.endswith("_unit"))
            and (column.name not in STORE[1:] or "max_e_mwh" in self.place)
            and not self.has(column.name)
        }
        best = max(likeness.values(), default=0)
        return [name for name, ratio in likeness.items() if ratio == best >= 0.8]

    def by_spelling(self) -> list[Meaning]:
        """A header with other digits, or for Q, is another quantity and no slip."""
        key = self.given.header.key
        digits = re.sub(r"\D", "", key)
        same = [name for name in self.near_names if re.sub(r"\D", "", name) == digits and not key.startswith("q")]
        return [self.given.as_column(name) for name in same if not _NOT_MODELLED.search(key) or "reserve" in name]

    def by_meaning(self) -> list[Meaning]:
        given, header = self.given, self.given.header
        if not self.is_numeric:
            return ["unit"] if _NAMES.fullmatch(header.key) and "unit" not in self.place else []
        if self.is_energy_capacity:
            return self._energy()
        if "max_e_mwh" in self.place and (of_store := self._of_a_store()):
            return [given.as_column(of_store)]
        if pollutant := self._pollutant():
            return self._emission(pollutant)
        if fuel := self._fuel():
            return fuel
        name = common_column(header) or self._by_words() or self._cost()
        if name == "variable_om" and "cost_c1" in self.place:  # which may have it in it already
            return [given.as_column(name), None]
        if name is None or self.has(name):
            return []
        is_hourly_ramp = "hourly" in header.key and name in ("ramp_up_mw", "ramp_down_mw")
        return [given.as_column(name + "_per_h" * is_hourly_ramp)]

    def _energy(self) -> list[Meaning]:
        """Hours or a volume are no energy yet. A level is told from the capacity by its words."""
        header = self.given.header
        is_in_energy = re.fullmatch(r"[kmg]?wh|", header.unit) and not re.search("hours|duration|volume", header.key)
        if not is_in_energy or re.search("min|init|start|level|soc|stateof", header.stem):
            return []
        return [self.given.as_column("max_e_mwh")]

    def _of_a_store(self) -> str | None:
        name = next((name for name, words in _OF_A_STORE.items() if re.search(words, self.given.header.stem)), None)
        return None if name in self.place else name

    def _by_words(self) -> str | None:
        header = self.given.header
        if letter := re.fullmatch(r"(?:cost|(?:cost)?coef[a-z]*?)([abc])|([abc])(?:cost|coef[a-z]*)", header.stem):
            return letter[1] or letter[2]
        words = header.stem + "$" * self.is_money + "roc" * (self.given.above == "roc")
        name = next((name for name, pattern in _BY_WORDS.items() if re.search(pattern, words)), None)
        hours = r"h\w*" + "|" * ("min" in header.stem)  # a bare uptime may be an availability
        unit = {"capacity": f"|{POWER_UNIT}", "min_up_h": hours, "min_down_h": hours}.get(name or "", ".*")
        return name if re.fullmatch(unit, header.unit) else None

    def _fuel(self) -> list[Meaning]:
        """The fuel's use or its price."""
        given, stem = self.given, self.given.header.stem
        headers = " ".join(header.key for header in self.table.headers)
        if re.search(rf"^(?:{_FUELS})(?:costs?|prices?)$", stem) and "fuel_price" not in self.place:
            has_use = self.has("fuel_c") or re.search("heatrate|hravg|consumption|sfc|fuelslope", headers)
            if re.search(_FUEL_MEASURE, given.below) or (has_use and not given.below):
                return [given.as_column("fuel_price")]
            if has_use or EFFICIENCY in headers:  # it may be per MWh of heat, or of output
                return [given.as_column("fuel_price"), given.as_column("cost_c1")]
        is_use = re.search("heat|consumption|sfc|^fuel|^s?hr|noload", stem) and "start" not in stem
        if is_use and given.is_per_hour and re.search(_FUEL_MEASURE, given.above):
            return [] if self.has("fuel_c0") else [given.as_column("fuel_c0")]
        if self.has("fuel_c1") or self.is_money:
            return []
        if re.search("heatrate|^hr(?:avg|average)", stem) or (is_use and re.fullmatch("[km]wh", given.below)):
            values, price = numbers_or_none(self.table, given.k), self.place.get("fuel_price")
            is_large = values is not None and values.max() > PER_KWH_FROM
            is_in_btu = is_large and not given.header.unit and price and "btu" in price.below
            return ["fuel_c1 (Btu/kWh)" if is_in_btu else given.as_column("fuel_c1")]
        is_only_use = "fuel_price" in self.place and not re.search("heatrate|hravg", headers)
        return (
            [f"fuel_c1 ({EFFICIENCY})"] if is_only_use and re.fullmatch(rf"(?:net|thermal)?{EFFICIENCY}", stem) else []
        )

    def _cost(self) -> str | None:
        """By a plain word for it, or by a unit of money where the table has no other cost."""
        stem, below = self.given.header.stem, self.given.below
        kinds = "fuel|operating|generation|production|energy|running|unit"
        is_plain = re.fullmatch(rf"(?:{kinds})?(?:costs?|price)|bid|offer", stem)
        if re.search(_FUEL_MEASURE, below):
            return "fuel_price" if is_plain else None
        if self.given.is_per_hour:
            return "cost_c0" if is_plain or re.search("fixed|noload|constant", stem) else None
        is_per_energy = re.fullmatch(r"[kmg]wh", below)
        has_cost = any(name.startswith(("cost_", "fuel_", "variable_om")) or name in LETTERS for name in self.place)
        is_only_cost = is_per_energy and self.is_money and not has_cost and not re.search(GASES, stem)
        return "cost_c1" if is_only_cost or (is_plain and (is_per_energy or not below)) else None

    def _pollutant(self) -> str | None:
        """The start of the columns' names for a header such as CO2, Emissions CH4 or Emission factor (tCO2/MWh)."""
        header = self.given.header
        if self.is_money or re.search("cost|price|tax", header.stem):
            return None
        rest = re.sub(_EMISSION_WORDS, "", header.stem)
        gas = re.search(GASES, rest) or re.search(GASES, header.unit)
        if gas and rest in ("", gas[0], "carbon"):
            return f"em_{gas[0]}"
        if rest == "carbon":
            return "em_co2"
        is_short_name = self.given.below and re.fullmatch(r"[a-z][a-z0-9]{0,4}", rest)
        return f"em_{rest}".removesuffix("_") if "emission" in header.stem and (not rest or is_short_name) else None

    def _emission(self, prefix: str) -> list[Meaning]:
        """Without a mass, tonnes would pass for kg, so the user is asked."""
        given = self.given
        if re.search(_FUEL_MEASURE, given.below):
            term = "per_fuel"
        elif given.is_per_hour:
            term = "c0"
        elif given.below == "start":
            term = "start"
        elif re.fullmatch(r"[kmg]wh?(?:el?)?", given.below) or not given.header.unit:
            term = "c1"
        else:
            return []
        if given.above:
            return [given.as_column(f"{prefix}_{term}")]
        return [f"{prefix}_{term} ({word}/{given.below or 'MWh'})" for word in ("t", "kg")]
