"""Column headers as papers and spreadsheets print them."""

import re
import unicodedata
from typing import NamedTuple

from gridceed.model.units import NUMBER_COLUMNS, PLACEMENT_COLUMNS, TEXT_COLUMNS

COLUMNS = (*TEXT_COLUMNS, *NUMBER_COLUMNS, *PLACEMENT_COLUMNS)
LETTERS = ("a", "b", "c", "d", "e", "f", "alpha", "beta", "gamma")  # their meaning depends on the paper
GASES = "co2(?:eq?)?|no[x2]|so[x2]"
_GREEK = {"α": "alpha", "β": "beta", "γ": "gamma", "δ": "delta", "η": "eta", "ξ": "xi", "ζ": "zeta", "λ": "lambda"}
_SYNONYMS = {
    "unit": "units name unitname unitno unitid id no gen generator generators generatorno plant",
    "p_min_mw": "pmin pimin pmini pgmin minp minpmw min minmw pminpu",
    "p_max_mw": "pmax pimax pmaxi pgmax maxp maxpmw max maxmw pmaxpu",
    "cost_c0": "c0 cp0eur noloadcost",
    "cost_c1": "c1 cp1eurpermw linearcost marginalcost",
    "cost_c2": "c2 cp2eurpermw2 quadraticcost",
    "em_eta": "eta xi zeta",
    "em_delta": "delta lambda",
    "ramp_up_mw": "rampup ur",
    "ramp_down_mw": "rampdown dr",
    "p_prev_mw": "pprev p0 pi0",
    "zones": "prohibitedzones poz",
    "bus": "busindex",
}


class Header(NamedTuple):
    text: str
    key: str  # lower-case letters and digits only
    unit: str  # what stood in brackets, likewise but with its slashes


def read_header(cell: object, unit_below: object = "") -> Header:
    text = unicodedata.normalize("NFKC", str(cell)).casefold()
    name, unit = re.fullmatch(r"([^(\[]*)(.*)", text, re.DOTALL).groups()  # type: ignore[union-attr]
    key = re.sub(r"[\W_]", "", name.translate(str.maketrans(_GREEK)))
    suffix = re.search(r"[\W_](mw|kw|gw|pu)\s*$", name)
    unit = unit or (suffix[1] if suffix else str(unit_below).casefold())
    return Header(str(cell), key, re.sub(r"[^\w/$€£¢%]", "", unit))


_KNOWN = {read_header(column).key: column for column in (*COLUMNS, *LETTERS)}
_KNOWN |= {word: column for column, words in _SYNONYMS.items() for word in words.split()}


def unit_column(header: Header) -> str | None:
    """The standard column or the letter that a header of a unit table names."""
    key = header.key
    return _KNOWN.get(key) or _KNOWN.get(key.removesuffix("i")) or _KNOWN.get(key.removesuffix(header.unit))
