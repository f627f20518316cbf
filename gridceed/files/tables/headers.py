"""Column headers as papers and spreadsheets print them."""

import re
from typing import NamedTuple

from gridceed.files.tables import money
from gridceed.files.tables.scales import without_factor
from gridceed.model.units.columns import COLUMNS, EMISSION_TERMS, emission_column

LETTERS = ("a", "b", "c", "d", "e", "f", "alpha", "beta", "gamma")  # their meaning depends on the paper
BOTH_RAMPS = "ramp_rate"
GASES = "co2(?:eq?)?|no[x2]|so[x2]"
_GREEK = str.maketrans(
    {"α": "alpha", "β": "beta", "γ": "gamma", "δ": "delta", "η": "eta", "ξ": "xi", "ζ": "zeta", "λ": "lambda"}
)
_BRACKETS = re.compile(r"[(\[]((?:[^()\[\]]|\([^()]*\))*)[)\]]?")
_BARE_UNIT = re.compile(r"[\W_]((?:[kmg]wh?|pu)(?:(?:/|[ _]per[ _])[a-z]+)?|(?<= )[\w$€£%]+/\S+)\s*$")
# The words that can stand above and below the line of a unit.
_ABOVE = (
    r"k?[$€£]|eur|usd|gbp|ct|cents?|m{0,2}btu|[kmg]j|[kg]cal|[kmg]wh?|w|mvar?|k?g|lbs?|k?t|tons?|tonnes?"
    r"|%|pct|percent(?:age)?|pu|h|hrs?|hours?|minutes?|days?"
)
_ENERGY = r"(?:[kmg]wh?2?h?|m{0,2}btu|[kmg]j|[kg]cal)(?: ?(?:th|el?)\b)?"
_BELOW = rf"{_ENERGY}(?:[ /-]?(?:yr|year))?|h|hr|hour|(?:\d+ ?)?min(?:ute)?s?|step|start|yr|year|t|kg"
_MEASURES = [
    re.compile(pattern)
    for pattern in (
        # $/MMBTU, t CO2 per MWh, or only per MW
        rf"(?:(?<![^\W_])(?P<above>{_ABOVE}|{money.WORDS})(?: ?(?:{GASES}))? ?)?"
        rf"(?:/|(?<![a-z])per) ?(?P<below>{_BELOW})(?!\w)",
        rf"(?<= )(?P<above>{_ABOVE})(?: ?(?:{GASES}))? (?P<below>{_ENERGY}|min)$",  # eur mwh
        # One word at the end. A bare min is a minimum, unless it follows a time.
        rf"(?:(?<= )|(?<=\w)(?=[$€£%]))(?P<above>{_ABOVE})$|(?<=time )mins?$|(?<=[a-z]{{2}})[kmg]w$",
        r"(?<![^\W_])(?P<above>[kmg]w)(?!\w)",  # kW rating
    )
]
# Where a word starts in the likes of CO2KgPerMWh.
_WORD_STARTS = re.compile(
    r"(?<=[a-z]{2})(?:(?=[A-Z])(?!(?<=k)[WJ])|(?=k[WJ]))|(?<=Per)(?=[A-Z])|(?=Per[A-Z])|(?<=\d)(?=[A-Z][a-z])"
)
_IDLE_WORDS = r"(?<=wh)r$|(?<=[kmg]w)(?:ac|dc|el?)$|(?:in|ex)[a-z]*(?:vat|gst|tax)$"  # as in MWhr, kWac, p/kWh inc. VAT
_POLLUTANT = re.compile(rf"em[\W_]+([a-z0-9][a-z0-9_. ]*?)[\W_]+({'|'.join(EMISSION_TERMS).replace('_', '[ _]?')})")


class Header(NamedTuple):
    text: str
    name: str  # in lower case, without its brackets or a factor
    key: str  # the name's letters and digits
    stem: str  # the key without a unit at its end
    unit: str  # from the brackets, the name's end or the row below: letters, digits and slashes


def read_header(cell: object, unit_below: object = "") -> Header:
    text = "" if re.fullmatch(r"Unnamed: \d+", str(cell)) else str(cell)  # what pandas calls an empty header
    plain = without_factor(text).casefold()
    name = re.split(r"[(\[]", plain)[0].strip()
    suffix = _BARE_UNIT.search(name)
    below = without_factor(str(unit_below)).casefold().strip(" -–—−")
    unit = "".join(_BRACKETS.findall(plain)).strip() or below or (suffix[1] if suffix else "")
    unit = re.sub(r"[^\w/$€£¥₹₩¢%]", "", re.sub(r"[ _]per[ _](?!unit)", "/", unit)).replace("perunit", "pu")
    unit = re.sub(_IDLE_WORDS, "", unit.replace("_", ""))
    shown = f"{text} ({unit_below})" if re.search(r"[\w$€£%]", str(unit_below)) else text
    return Header(shown, name, _key(name), _key(name[: suffix.start()] if suffix else name), unit)


def with_measure_in_name(header: Header) -> Header:
    """With the unit among its words, as in Heat_Rate_MMBTU_per_MWh or Min Up Time Hr, unless its brackets give one."""
    name, *brackets = re.split(r"[(\[]", without_factor(header.text), maxsplit=1)
    words = re.sub(r"[\s_]+", " ", _WORD_STARTS.sub(" ", name)).casefold().strip()
    match = next(filter(None, (measure.search(words) for measure in _MEASURES)), None)
    if match is None or (brackets and re.search(rf"/|(?<![a-z])(?:{_ABOVE})(?![a-z])", brackets[0].casefold())):
        return header
    above, below = (match.groupdict().get(side) for side in ("above", "below"))
    unit = f"{above or ''}/{below}" if below else match[0]
    unit = re.sub(r"^(?:pct|percent(?:age)?)", "%", re.sub(r"[ -]", "", unit))
    return header._replace(stem=_key(words[: match.start()] + words[match.end() :]), unit=unit)


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.translate(_GREEK))


_KNOWN = {_key(name): name for name in (*COLUMNS, *LETTERS)}
_KNOWN |= {word: column.name for column in COLUMNS.values() for word in column.spellings.split()}
_KNOWN |= dict.fromkeys(("ramp", "ramprate", "ramplimit", "rampratelimit", "rampingrate"), BOTH_RAMPS)


def unit_column(header: Header) -> str | None:
    """The standard column or the letter that a header of a unit table names, or BOTH_RAMPS."""
    keys = (header.key, header.key.removesuffix("i"), header.stem, header.key.removesuffix(header.unit))
    column = next((_KNOWN[key] for key in keys if key in _KNOWN), None)
    if column is None and (match := _POLLUTANT.fullmatch(header.name)):
        term = next(term for term in EMISSION_TERMS if _key(term) == _key(match[2]))
        return emission_column(match[1].replace(" ", "_"), term)
    return column


def label(cell: object) -> str:
    """A name. Spreadsheets store the name 1 as 1.0."""
    return re.sub(r"^(\d+)[.,]0$", r"\1", str(cell))
