"""Numbers as people write them."""

import math
import numbers
import re
import unicodedata
from collections.abc import Iterable

import numpy as np

from gridceed.base.arrays import Floats
from gridceed.files.tables.cells import Cells, Uncalculated

EMPTY = ("", "-", "–", "—", "−")
_NO_VALUE = frozenset((*EMPTY, "n/a", "n/e", "na", "#n/a", "nan", "null"))
_MINUS = str.maketrans(dict.fromkeys("−–‐‑", "-"))
_NUMBER = re.compile(r"([-+]?)(\d[\d.,]*|[.,]\d+)(?:[eEdD]([-+]?\d+)|[x×*·]10\^?\(?([-+]?\d+)\)?)?")
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}


def plain(text: str) -> str:
    """With ASCII digits and signs, and without the spaces or apostrophes that group digits."""
    text = (text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_MINUS)).strip()
    return re.sub(r"(?<=\d)[ '’](?=\d{3}\b)|(?<=^[-+]) | (?=[x×*·] ?10)|(?<=[x×*·]) ", "", text)


def looks_numeric(cell: object) -> bool:
    if not isinstance(cell, str):
        return isinstance(cell, numbers.Real | Uncalculated) and not isinstance(cell, bool)
    match = _NUMBER.fullmatch(plain(cell))
    return match is not None and _mark_of(match) != "none fits"


def is_missing(cell: object) -> bool:
    """Empty, or one of the marks that exports write where they have no value."""
    return cell.lower() in _NO_VALUE if isinstance(cell, str) else cell != cell


def is_not_finite(cell: object) -> bool:
    return str(cell).lower().lstrip("+-") in ("nan", "inf", "infinity", "∞")


def decimal_mark(cells: Iterable[str], default: str | None) -> str | None:
    """The mark that a file's unambiguous numbers use. With no evidence, `default` unless a comma is in doubt."""
    seen = set()
    for cell in cells:
        if ("," in cell or ("." in cell and "." not in seen)) and (match := _NUMBER.fullmatch(plain(cell))):
            seen.add(_mark_of(match) if _mark_of(match) != "either" or "," not in cell else "comma in doubt")
    marks = seen & {".", ","}
    if marks:
        return marks.pop() if len(marks) == 1 else None
    return None if "comma in doubt" in seen else default


def parse(cell: object, mark: str | None) -> float | None:
    """Raises ValueError with the reason."""
    if isinstance(cell, Uncalculated):
        raise ValueError(cell.problem)
    if isinstance(cell, str) and cell in EMPTY:
        return None
    if not isinstance(cell, str) and looks_numeric(cell):
        value = float(cell)  # type: ignore[arg-type]
    elif isinstance(cell, str) and (match := _NUMBER.fullmatch(plain(cell))) and _mark_of(match) != "none fits":
        digits = match[2]
        mark_of_digits = _mark_of(match)
        if mark_of_digits == "either" and mark is None:
            whole = re.sub("[.,]", "", digits)
            raise ValueError(f"{cell!r} could be {whole} or {digits.replace(',', '.')}. Write {whole}, or {digits}0.")
        by_comma = (mark if mark_of_digits == "either" else mark_of_digits) == ","
        digits = digits.replace(".", "").replace(",", ".") if by_comma else digits.replace(",", "")
        value = float(f"{match[1]}{digits}e{match[3] or match[4] or 0}")
    elif is_not_finite(cell):
        value = math.nan
    else:
        raise ValueError(f"{str(cell)[:40]!r} is not a number.")
    if not math.isfinite(value):
        raise ValueError(f"{cell} is not a finite number.")
    return value


def parse_plain(cells: Cells, mark: str | None) -> Floats | None:
    """A whole column at once, if it is all text that `parse` would read as Python does; else None."""
    try:
        text = "\n".join(cells)
        if mark is None or re.search(rf"[^-+0-9eE\n{mark}]|,(?!\d)", text):
            return None
        values = np.array(cells if mark == "." else text.replace(",", ".").split("\n"), dtype=float)
    except (TypeError, ValueError):
        return None
    return values if len(values) == len(cells) and np.isfinite(values).all() else None


def as_text(number: float) -> str:
    """To full precision, and a whole number without its point."""
    return repr(float(number)).removesuffix(".0")


def _mark_of(number: re.Match[str]) -> str:
    """The decimal mark that these digits must use; "" with no mark; "either" for the likes of 1,234."""
    digits = number[2]
    if "." not in digits and "," not in digits:
        return ""
    last = "." if digits.rfind(".") > digits.rfind(",") else ","
    other = "," if last == "." else "."
    if _GROUPED[last].fullmatch(digits) and not (number[3] or number[4]):
        return "either" if digits.count(last) == 1 else other
    whole = digits.rpartition(last)[0]
    fits = not whole or whole.isdigit() or _GROUPED[other].fullmatch(whole)
    return last if fits and (last == "." or not digits.endswith(",")) else "none fits"
