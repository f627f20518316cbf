"""Column headers as papers and spreadsheets print them."""

import re
from typing import NamedTuple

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
    below = without_factor(str(unit_below)).casefold().strip()
    unit = "".join(_BRACKETS.findall(plain)).strip() or below or (suffix[1] if suffix else "")
    unit = re.sub(r"[^\w/$€£¢%]", "", re.sub(r"[ _]per[ _](?!unit)", "/", unit)).replace("perunit", "pu")
    shown = f"{text} ({unit_below})" if re.search(r"[\w$€£%]", str(unit_below)) else text
    return Header(shown, name, _key(name), _key(name[: suffix.start()] if suffix else name), unit)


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
