"""B, B0 and B00 among the variables of a MATLAB script."""

import re

import numpy as np

from gridceed.base.errors import listed, warn
from gridceed.files.b import notes
from gridceed.files.b.layout import DOUBLED, PARTS, Part, coefficients
from gridceed.files.tables.headers import read_header
from gridceed.files.tables.scales import factors_in
from gridceed.files.tables.script import BASE_NAME, Script, Variable
from gridceed.files.tables.sheet import Row, Sheet
from gridceed.model.network.losses import BCoefficients

_ON_B = re.compile(r"\bB(?:0|00|ij)?\b|[Ll]oss")


def b_of_script(name: str, script: Script, base_mva: float | None) -> BCoefficients:
    """A factor in a comment, and the base, are applied to the parts to which the statements do not apply them."""
    sheet = Sheet(name, [], delimiter=" ", lines_are="line")
    variables = _variables_of_parts(sheet, script)
    others = [each for each in script.results if each not in variables.values() and not BASE_NAME.fullmatch(each.name)]
    if others:
        names = listed((each.name for each in others), 20)
        warn(f"{name}: B is read from {variables['b'].name}, without {names}. The other terms are B0 and B00.")
    if "b0" in variables and not variables["b0"].values.any():  # as in B0 = 0
        del variables["b0"]
    parts = {part: Part(_rows(variables[part]) if part in variables else []) for part in ("b", "b0", "b00")}
    written = coefficients(sheet, parts, parts["b"].rows, is_labelled=False)
    converts_itself = _converts_itself(sheet, script, variables["b"], base_mva)
    factor = notes.factors(
        sheet,
        {part: [] for part in parts},
        _comments_on_b(sheet, script, has_other_variables=bool(others)),
        has_others=written.has_others,
        has_base=converts_itself or base_mva is not None,
    )
    for part, variable in variables.items():
        if variable.is_scaled_by(factor[part]):
            factor[part] = 1.0
        elif factor[part] != 1 and variable.is_scaled:
            problem = f"it scales {variable.name}, and a comment states another factor, {factor[part]:g}. Keep one."
            raise sheet.error(problem, Row(variable.line, []))
    if base_mva is not None:
        is_b_converted, is_b00_converted = _converted_by(name, base_mva, variables["b"], variables.get("b00"))
        factor["b"] /= 1 if is_b_converted else base_mva
        factor["b00"] *= 1 if is_b00_converted else base_mva
    elif converts_itself and written.b00 and "b00" in variables and not variables["b00"].is_scaled:
        warn(f"{name} converts B by its base, but not B00, which is taken as MW. If it is per unit, give the base.")
    b = np.array(written.b) * factor["b"] * (0.5 if _key(variables["b"]) == DOUBLED else 1)
    return BCoefficients(b, np.array(written.b0) * factor["b0"], written.b00 * factor["b00"])


def _key(variable: Variable) -> str:
    return read_header(variable.name).key


def _rows(variable: Variable) -> list[Row]:
    return [Row(variable.line, row) for row in variable.values.tolist()]


def _comments_on_b(sheet: Sheet, script: Script, has_other_variables: bool) -> list[str]:
    """In a script with other data, a comment is on B if it says so."""
    comments = [comment for comment in script.comments_beyond_the_code() if not _is_disabled_code(comment)]
    if not has_other_variables:
        return comments
    for comment in comments:
        if factors_in(comment) and not _ON_B.search(comment):
            raise sheet.error(f"the factor in {comment[:60]!r} may be B's or another variable's. Put it in the code.")
    return [comment for comment in comments if _ON_B.search(comment) or not re.search("[kg]w", comment, re.IGNORECASE)]


def _is_disabled_code(comment: str) -> bool:
    return "=" in comment and (comment.rstrip().endswith(";") or "[" in comment.partition("=")[2])


def _variables_of_parts(sheet: Sheet, script: Script) -> dict[str, Variable]:
    """By their names. Where none is named B, it is the one square matrix that the script ends with."""
    named = {part: [each for each in script.variables if PARTS.get(_key(each)) == part] for part in ("b", "b0", "b00")}
    others = [each for each in script.results if _key(each) not in PARTS and not BASE_NAME.fullmatch(each.name)]
    matrices = [each for each in others if each.values.shape[0] == each.values.shape[1] > 1]
    if matrices:  # b alone is often a row of cost coefficients
        named["b"] = [each for each in named["b"] if min(each.values.shape) > 1]
    named["b"] = named["b"] or matrices or (others if len(others) == 1 else [])
    if not named["b"]:
        raise sheet.error("found no square matrix. Name the loss matrix B, and the other terms B0 and B00.")
    variables: dict[str, Variable] = {}
    for part, candidates in named.items():
        candidates = [each for each in candidates if each.name == part.upper()] or candidates
        if part != "b" and variables["b"].name.startswith("B"):  # then b0 is a cost coefficient
            candidates = [each for each in candidates if each.name.startswith("B")]
        if len(candidates) > 1:
            names = listed(each.name for each in candidates)
            raise sheet.error(f"{part.upper()} could be any of {names}. Name the one that is meant {part.upper()}.")
        if candidates:
            variables[part] = candidates[0]
    return variables


def _converts_itself(sheet: Sheet, script: Script, b: Variable, base_mva: float | None) -> bool:
    """Whether B is divided by a base that the script sets. A base that is set and not used hints at per unit."""
    bases = [each for each in script.variables if BASE_NAME.fullmatch(each.name) and each.values.size == 1]
    for base in bases:
        value, line = base.values.item(), Row(base.line, [])
        if base_mva is not None and value != base_mva:
            raise sheet.error(f"it sets {base.name} to {value:g}, but the base is given as {base_mva:g}.", line)
        if base_mva is None and not _divides_by_its_base(b, value):
            raise sheet.error(
                f"it sets {base.name} to {value:g}, but does not divide {b.name} by it. If {b.name} is in per unit, "
                f"give that base with {notes.BASE_FLAG}. If it is in 1/MW, remove the line.",
                line,
            )
    return any(_divides_by_its_base(b, base.values.item()) for base in bases)


def _uses_a_base(variable: Variable) -> bool:
    return any(map(BASE_NAME.fullmatch, variable.derivation.variables))


def _divides_by_its_base(b: Variable, base: float) -> bool:
    return base in b.derivation.divisors or (_uses_a_base(b) and base != 0 and b.is_scaled_by(1 / base))


def _converted_by(name: str, base_mva: float, b: Variable, b00: Variable | None) -> tuple[bool, bool]:
    """Whether the script converts B, and B00. A bare 0.01 * is a printed table's factor, unless B00 is converted."""
    is_b00_converted = b00 is not None and base_mva in b00.derivation.multipliers
    may_be_converted = b.is_scaled_by(1 / base_mva)
    is_b_converted = _divides_by_its_base(b, base_mva) or (may_be_converted and is_b00_converted)
    if may_be_converted and not _uses_a_base(b):
        taken = "so the base is not applied again" if is_b_converted else "and the base is applied on top of that"
        warn(f"{name} scales {b.name} by 1/{base_mva:g} itself, {taken}.")
    if is_b00_converted and b00 is not None and not _uses_a_base(b00):
        warn(f"{name} scales {b00.name} by {base_mva:g} itself, so the base is not applied again.")
    return is_b_converted, is_b00_converted
