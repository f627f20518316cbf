"""The factors and the units of measure that a B file states in its titles, comments and labels."""

import re

from gridceed.base.errors import listed
from gridceed.files.b.layout import PARTS
from gridceed.files.tables import numerals, scales
from gridceed.files.tables.sheet import Sheet

BASE_FLAG = "--b-base-mva (base_mva= in read_b)"
_PART = rf"\b(?:{'|'.join(PARTS)})\b(?![- ]*(?:loss )?coef)"
_PARTS_NAMED = re.compile(rf"({_PART}(?:\s*(?:,|and|&|, and)\s*{_PART})*)", re.IGNORECASE)
_FACTOR_LEFT = re.compile(r"(?<![\d.-])10\s*[\^({]*\s*-\s*\d(?!\d*-\d)|(?<![a-z\d])\d+e-\d|^\.?[*/]|\*$", re.IGNORECASE)


def factors(
    sheet: Sheet, beside: dict[str, list[str]], notes: list[str], has_others: bool, has_base: bool
) -> dict[str, float]:
    """Each part's factor: from the words `beside` its values, or from a note that names it."""
    for note in (*notes, *(note for texts in beside.values() for note in texts)):
        _check_measure(sheet, note, has_base)
    about = {name: list(texts) for name, texts in beside.items()}
    try:
        for note in notes:
            general, *named = _PARTS_NAMED.split(note)
            for subjects, text in zip(named[::2], named[1::2], strict=True):
                for subject in re.findall(_PART, subjects.lower()):
                    about[PARTS[subject]].append(text)
            is_for_all = re.search(r"\ball\b", general, re.IGNORECASE)
            if has_others and not is_for_all and scales.stated_factor(general):
                raise ValueError(f"the factor in {note[:60]!r} may be B's alone, or B0's and B00's too. Name the part.")
            for texts in about.values():
                texts.append(general)
        return {name: _factor(texts) for name, texts in about.items()}
    except ValueError as problem:
        raise sheet.error(str(problem)) from None


def _factor(texts: list[str]) -> float:
    stated = {scales.stated_factor(text) for text in texts if not text.endswith("*")} - {None}
    stated |= {numerals.parse(text.rstrip(".* ").replace("10^", "1x10^"), ".") for text in texts if text.endswith("*")}
    if len(stated) > 1:
        raise ValueError(f"one part has the factors {listed(stated)}. Keep one.")
    return next(iter(stated), None) or 1.0


def _check_measure(sheet: Sheet, note: str, has_base: bool) -> None:
    rest = scales.without_factor(note).strip()
    if _FACTOR_LEFT.search(rest) and not note.endswith("*"):
        raise sheet.error(f"{note[:60]!r} looks like a factor. Multiply it into the values, and remove it.")
    if re.search(r"(?<![a-z\d])(?<!\d )[kg]w\b", rest, re.IGNORECASE):
        raise sheet.error(f"{note[:60]!r} names another unit than MW. Give B in 1/MW and B00 in MW.")
    if not has_base and re.search(r"\bp\.?u\b|per[ -]unit", rest, re.IGNORECASE):
        raise sheet.error(
            f"{note[:60]!r} says that B is in per unit. Give the base with {BASE_FLAG}, "
            "or remove those words if it is converted already."
        )
