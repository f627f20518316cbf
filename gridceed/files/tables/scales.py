"""Factors and units of power, wherever a file states them: in a header, a title or a comment."""

import re
import unicodedata
from collections.abc import Iterable

from gridceed.files.tables import money

MW_PER = {"w": 1e-6, "kw": 1e-3, "mw": 1.0, "gw": 1e3, "tw": 1e6}
ASK_FOR_BASE = "Give the base with --base-mva (base_mva= in Python)."

_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺−–", "0123456789-+--")
_SIGN = r"(?<!\d)(?<!\d )(?:(?<![a-z]{2})x|[×*·])|(?<=[a-z]\d) ?[x×*·]"  # as in c2 x 0.1, but not 2 x 100 MW
_TIMES = rf"(?:{_SIGN}|\btimes|\b(?:multipl\w+|scaled?)(?: \w+){{0,2}} by|\bfactor(?: of)?:?|\bunits of)"
_POWER_OF_TEN = (
    r"(?<![\d.])(?:10\s*(?:\^|\*\*)\s*(?:\(\s*[-+]?\d+\s*\)|\{[-+]?\d+\}|[-+]?\s*\d+)|1(?:\.0*)?e[-+]?\d+)(?![\d.]\d)"
)
_FACTOR = re.compile(
    rf"{_TIMES}\s*(?:{_POWER_OF_TEN}|10\s*-\s*\d+|0\.0*1\b|10{{2,}}\b)|(?:/\s*)?{_POWER_OF_TEN}(?:\s*[×*·])?"
    r"|(?<=[(\[])10-\d+|\bthousands?\b|'000\b|(?:/|\bdivided? by)\s*10{2,}\b",
    re.IGNORECASE,
)
_POWER = re.compile(
    r"(?<![^\W_])(?<![/\d])(?<!\d )(?<!per[ _])(?:([kmgt]wh?|p\.?u)(?![^\W_]|/)|(?<=[(\[])(wh?)(?=[)\]]))"
    r"|(?:\bin |[(\[])(per[ -]unit|%|per ?cent)|\b(per-unit)",
    re.IGNORECASE,
)
SCALED_RATE = re.compile(r"(?:/|\bper) ?[kg]w|\bk[$€£]|\bcents? ?/|¢", re.IGNORECASE)


def with_carets(text: str) -> str:
    """10⁻⁵ as 10^-5, which Unicode's own normal form would make 10−5."""
    if text.isascii():
        return text
    text = re.sub("(?<=10)(?=[⁰¹²³⁴-⁹⁻⁺])", "^", text).translate(_RAISED)
    return unicodedata.normalize("NFKC", text)


def without_factor(text: str) -> str:
    return _FACTOR.sub(" ", with_carets(text))


def factors_in(text: str) -> list[str]:
    """As they are written."""
    return [match[0] for match in _FACTOR.finditer(with_carets(text))]


def stated_factor(text: str) -> float | None:
    """What the values under this text must be multiplied by. Raises ValueError where that is in doubt.

    Under "B × 10⁵", some authors print B's value times 10⁵, and others a value to be multiplied by it. So a factor
    above 1 counts only as part of a unit, as in (10³ MW).
    """
    text = with_carets(text)
    matches = list(_FACTOR.finditer(text))
    if not matches:
        return None
    values = {_value(match[0]) for match in matches}
    before, after = text[: matches[0].start()], text[matches[0].end() :]
    has_sign = re.search(rf"^ ?{_TIMES}|[×*·]$", matches[0][0], re.IGNORECASE)
    is_marked = has_sign or re.search(r"\bin $", before) or not re.search(r"\w\s*$", before)
    is_in_unit = re.match(rf"\s*(?:[kmg]w|[$€£]|(?:kg|lb|t|btu|[kmg]j|{money.WHOLE})\b)", after, re.IGNORECASE)
    is_history = re.search("divid|scaled", text.lower())  # it may tell what was done to the values, not what to do
    value = values.pop()
    if values or value is None or is_history or not is_marked or (value > 1 and not is_in_unit):
        raise ValueError(
            f"cannot tell how the factor in {text.strip()[:60]!r} applies. Multiply it into the values, and remove it."
        )
    return value


def _value(factor: str) -> float | None:
    if factor.startswith("/"):
        return None
    if power := re.search(r"(?:10\s*(?:\^|\*\*|(?=-))|1(?:\.0*)?e)[\s({]*([-+]?)\s*(\d+)", factor, re.IGNORECASE):
        return float(f"1e{power[1]}{power[2]}") if len(power[2]) < 3 else None
    digits = re.search(r"[\d.]+$", factor)
    return float(digits[0]) if digits and "'" not in factor else 1e3


def stated_power(text: str) -> str | None:
    """The unit that a text gives its values, such as kw, mwh, pu or %. "A 500 kW plant" and "$/kWh" give none."""
    words = {match[match.lastindex or 0].lower() for match in _POWER.finditer(without_factor(text))}
    units = {"pu" if re.fullmatch(r"p\.u|per.unit", word) else "%" if "cent" in word else word for word in words}
    if len(units) > 1:
        raise ValueError(f"{text.strip()[:60]!r} names several units: {', '.join(sorted(units))}. Keep one.")
    return units.pop() if units else None


def stated_scale(texts: Iterable[str]) -> tuple[float, str | None]:
    """The factor and the unit of power on which all the texts about some values agree."""
    factors: dict[float | None, str] = {}
    units: dict[str | None, str] = {}
    for text in texts:
        factors.setdefault(stated_factor(text), text)
        units.setdefault(stated_power(text), text)
    for stated in (factors, units):
        stated.pop(None, None)
        if len(stated) > 1:
            first, second, *_ = (repr(text.strip()[:60]) for text in stated.values())
            raise ValueError(f"{first} and {second} state different units or factors. Keep one.")
    return next(iter(factors), None) or 1.0, next(iter(units), None)
