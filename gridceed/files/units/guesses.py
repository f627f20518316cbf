"""What a column with an unknown header may be. A guess is only ever offered to the user, never acted on."""

import difflib
import re
from collections import Counter
from typing import NamedTuple

from gridceed.files.tables.headers import GASES, LETTERS, read_header, with_measure_in_name
from gridceed.files.tables.table import Table
from gridceed.files.units.fuel import PER_KWH_FROM
from gridceed.files.units.shares import look_like_shares
from gridceed.files.units.sources import ASKED, Given, HeaderProblem, Meaning, Place, numbers_or_none
from gridceed.files.units.spellings import common_column, readable_column
from gridceed.model.units.columns import columns_for

_COEFFICIENT = re.compile(
    rf"cost|coef|price|emis|ramp|valve|heatrate|quadratic|linear|^em.*c\d$|^({GASES})"
    r"|^([a-h]|alpha|beta|gamma|delta|eta|zeta|xi|lambda)(\d|i|[a-z]?(" + GASES + r"))?$"
)
# Of those, the ones that leaving out would plainly falsify a curve or a limit.
_TERM = re.compile(r"coef|valve|quadratic|linear|c\d |^\w{1,2} |^(?:alpha|beta|gamma|delta|eta|zeta)|/[kmg]wh|mw/|ramp")
_DESCRIPTIVE = re.compile(
    r"^zone$|capital|capex|invest|^invcost|overnight|fixedo(?:and)?m|^fom|(?:/|w|per)(?:yr|year)$"
)
_MONEY = r"[$€£¢]|eur|usd|gbp|^ct?/|cent"
_PER_FUEL = r"btu|[mg]j|cal|whth"
_EMISSION_WORDS = r"emissions?|factor|rate|intensity|content|specific|avg|average|output"
# The first whose words a header has is taken.
_BY_WORDS = {
    "fuel_c1": r"heatrate|^hr(?:avg|average)",
    "cost_c2": r"^(?:cost)?quadratic(?:cost)?(?:coef[a-z]*|term)?$",
    "cost_c1": r"^(?:cost)?linear(?:cost)?(?:coef[a-z]*|term)?$",
    "cost_c0": r"^(?:cost)?(?:constant|noload)(?:cost)?(?:coef[a-z]*|term)?$",
    "start_mw": r"ramp.*start|start.*ramp",
    "stop_mw": r"ramp.*shut|shut.*ramp",
    "ramp_up_mw": r"^(?!.*(?:cost|time|down)).*(?:ramp.*up|up.*ramp)",
    "ramp_down_mw": r"^(?!.*(?:cost|time|up)).*(?:ramp.*(?:down|dn)|down.*ramp)",
    "ramp_rate": r"^(?:max(?:imum)?)?ramp(?:ing)?(?:rate|limit|speed|capability)*$",
    "hot_start_cost": r"hot.*(?:cost|\$)|cost.*hot",
    "cold_start_cost": r"cold.*(?:cost|\$)|cost.*cold",
    "start_cost": r"^(?!.*warm).*start.*(?:cost|\$)",
    "stop_cost": r"(?:shut|stop).*(?:cost|\$)",
    "p_min_mw": r"^min.*(?:load|gen|stable|output|level)",
    "capacity": r"^(?!.*(?:min|factor|stor|energy|h$)).*(?:capacity|nameplate|rating|^size|summer|winter)|^mw$",
    "unit": r"^(?:resource|duid|asset|station|powerplant)(?:name|id)?$",
}


class Guess(NamedTuple):
    problem: HeaderProblem
    is_needed: bool  # the table is not read without an answer, as the column would change the result


def guesses(table: Table, place: Place, unknown: list[int], is_incomplete: bool) -> list[Guess]:
    """For those of the unknown columns that may be more than a description. An incomplete table needs them all."""
    columns = [Given(k, with_measure_in_name(table.headers[k]), "words") for k in unknown if not table.is_empty(k)]
    columns = [given for given in columns if not _describes(table, given)]
    choices = {given.k: _by_meaning(table, place, given) or _by_spelling(table, place, given) for given in columns}
    wanted = Counter(read_header(offers[0]).name for offers in choices.values() if len(offers) == 1)
    guessed = []
    for given in columns:
        offers, is_coefficient = choices[given.k], _is_coefficient(table, given)
        name = read_header(offers[0]).name if len(offers) == 1 else ""
        may_count_fuel_twice = name == "cost_c1" and ("fuel_price" in place or "fuel_price" in wanted)
        if wanted[name] > 1 or may_count_fuel_twice:
            offers = [*offers, None]
        if offers or is_coefficient:
            is_needed = is_incomplete or is_coefficient or bool(_near_names(table, place, given))
            guessed.append(Guess(_problem(table, given, offers, is_coefficient), is_needed))
    return guessed


def _problem(table: Table, given: Given, offers: list[Meaning], is_coefficient: bool) -> HeaderProblem:
    is_emission = bool(offers) and str(offers[0]).startswith("em_")
    words = [text for text in table.texts(given.k) if re.fullmatch(r"[^\W\d][^\d]{3,}", text)] if is_emission else []
    if words:  # a curve that some units lack would leave the pollutant's total unknown anyway
        return HeaderProblem(f"it has {words[0][:30]!r} in place of some numbers.", given.k, None)
    text = "it is unknown, and seems to hold a coefficient." if is_coefficient else "it is unknown."
    values = numbers_or_none(table, given.k)
    if (
        not any(offers)
        and _TERM.search(f"{given.header.stem} {given.header.unit}")
        and values is not None
        and values.any()
    ):
        offers = [ASKED, None]
    return HeaderProblem(text, given.k, *(offers or [None]))


def _describes(table: Table, given: Given) -> bool:
    """Such as a zone's number, or the cost of building: nothing that a dispatch could depend on."""
    is_ranges = bool(re.search(r"\d\s*-\s*\d|\[", str(table.first(given.k))))
    return not is_ranges and any(_DESCRIPTIVE.search(text) for text in (given.header.key, given.header.unit))


def _is_coefficient(table: Table, given: Given) -> bool:
    header = table.headers[given.k]
    is_worded = _COEFFICIENT.search(header.stem) or re.search(r"/[kmg]w|[$€£]", header.unit)
    return table.is_numeric(given.k) and bool(is_worded)


def _near_names(table: Table, place: Place, given: Given) -> list[str]:
    """The absent columns of which the header may be a misspelling: those that it comes nearest to."""
    is_numeric, key = table.is_numeric(given.k), given.header.key
    likeness = {
        column.name: difflib.SequenceMatcher(None, read_header(column.name).key, key).ratio()
        for column in columns_for(place)
        if column.name not in place and (is_numeric or not column.is_number or column.kind == "flag")
    }
    best = max(likeness.values(), default=0)
    return [name for name, ratio in likeness.items() if ratio == best >= 0.8]


def _by_spelling(table: Table, place: Place, given: Given) -> list[Meaning]:
    """A header with other digits, or for Q, is another quantity and no slip."""
    names = _near_names(table, place, given)
    digits = re.sub(r"\D", "", given.header.key)
    same = [name for name in names if re.sub(r"\D", "", name) == digits and not given.header.key.startswith("q")]
    return [given.as_column(name) for name in same] or [None] * bool(names)


def _by_meaning(table: Table, place: Place, given: Given) -> list[Meaning]:
    header = given.header
    if not table.is_numeric(given.k):
        is_name = re.search(_BY_WORDS["unit"], header.key) and "unit" not in place
        return ["unit"] if is_name else []
    if pollutant := _pollutant(given):
        return _emission(given, pollutant)
    name = common_column(header) or _by_words(given) or _cost(place, given)
    if name == "variable_om" and "cost_c1" in place:  # which may have it in it already
        return [given.as_column(name), None]
    if name is None or name == "unit" or _has(place, name):
        return []
    values = numbers_or_none(table, given.k)
    is_priced_per_btu = "fuel_price" in place and "btu" in place["fuel_price"].below
    if (
        name == "fuel_c1"
        and not header.unit
        and is_priced_per_btu
        and values is not None
        and values.max() > PER_KWH_FROM
    ):
        return [f"{name} (Btu/kWh)"]
    column = readable_column(name)
    if (column is None or column.mw_power == 1) and not header.unit and name not in (*LETTERS, "capacity"):
        return [f"{name} (share)" if look_like_shares(table, place, given.k) else given.as_column(name)]
    if name == "cost_c1" and "fuel" in header.key and "fuel_c1" in place:  # per MWh of heat, or of output
        return [given.as_column("fuel_price"), given.as_column(name)]
    return [given.as_column(name)]


def _has(place: Place, name: str) -> bool:
    """Whether the table has that column, or one that says the same."""
    same = {"capacity": "p_max_mw", "ramp_rate": "ramp_", "start_cost": "hot_start_cost"}.get(name, name)
    has_start_cost = name.endswith("_start_cost") and "start_cost" in place
    return has_start_cost or name in place or any(column.startswith(same) for column in place)


def _by_words(given: Given) -> str | None:
    is_money = re.search(_MONEY, given.header.unit)
    words = given.header.stem + "$" * bool(is_money)
    if letter := re.fullmatch(r"(?:cost|coef[a-z]*?)([abc])|([abc])(?:cost|coef[a-z]*)", given.header.stem):
        return letter[1] or letter[2]
    name = next((name for name, pattern in _BY_WORDS.items() if re.search(pattern, words)), None)
    is_power = re.fullmatch(r"|[kmg]w(?!h)\w*", given.header.unit)
    return None if name == "capacity" and not is_power else name


def _cost(place: Place, given: Given) -> str | None:
    """By a plain word for it, or by a unit of money where the table has no other cost."""
    is_plain = re.fullmatch(
        r"(?:fuel|operating|generation|production|energy|running|unit)?(?:costs?|price)|bid|offer", given.header.stem
    )
    has_cost = any(name.startswith(("cost_", "fuel_", "variable_om")) or name in LETTERS for name in place)
    is_money = re.search(_MONEY, given.header.unit)
    if re.search(_PER_FUEL, given.below):
        return "fuel_price" if is_plain or (is_money and not re.search(GASES, given.header.key)) else None
    if given.below in ("h", "hr", "hour"):
        return "cost_c0" if is_plain or re.search("fixed|noload|constant", given.header.stem) else None
    if given.header.stem.startswith("fuel") and not given.below and "fuel_c1" in place:
        return "fuel_price" if is_plain else None
    is_per_energy = re.fullmatch(r"[kmg]wh", given.below)
    return (
        "cost_c1"
        if (is_plain and (is_per_energy or not given.below)) or (is_per_energy and is_money and not has_cost)
        else None
    )


def _pollutant(given: Given) -> str | None:
    """The start of the columns' names for a header such as CO2, Emissions CH4 or Emission factor (tCO2/MWh)."""
    header = given.header
    if re.search(_MONEY, header.unit) or re.search("cost|price|tax", header.stem):
        return None
    rest = re.sub(_EMISSION_WORDS, "", header.stem)
    gas = re.search(GASES, header.key) or re.search(GASES, header.unit)
    if gas and rest in ("", gas[0], "carbon"):
        return f"em_{gas[0]}"
    if rest == "carbon":
        return "em_co2"
    if "emission" in header.stem and (not rest or (given.below and re.fullmatch(r"[a-z][a-z0-9]{0,4}", rest))):
        return f"em_{rest}" if rest else "em"
    return None


def _emission(given: Given, prefix: str) -> list[Meaning]:
    """Without a mass, tonnes would pass for kg, so the user is asked."""
    if re.search(_PER_FUEL, given.below):
        term = "per_fuel"
    elif given.below in ("h", "hr", "hour"):
        term = "c0"
    elif given.below == "start":
        term = "start"
    elif re.fullmatch(r"[kmg]wh?(?:el?)?", given.below) or not given.header.unit:
        term = "c1"
    else:
        return []
    if given.above:
        return [given.as_column(f"{prefix}_{term}")]
    return [f"{prefix}_{term} ({mass}/{given.below or 'MWh'})" for mass in ("t", "kg")]
