"""B, B0 and B00 among the variables of a MATLAB script."""

import numpy as np

from gridceed.base.errors import listed, warn
from gridceed.files.b import notes
from gridceed.files.b.layout import DOUBLED, PARTS, Part, coefficients
from gridceed.files.tables.headers import read_header
from gridceed.files.tables.script import BASE_NAME, Script, Variable
from gridceed.files.tables.sheet import Row, Sheet
from gridceed.model.network.losses import BCoefficients


def b_of_script(name: str, script: Script, base_mva: float | None) -> BCoefficients:
    """A factor in a comment, and the base, are applied to the parts to which the statements do not apply them."""
    sheet = Sheet(name, [], delimiter=" ", lines_are="line")
    variables = _variables_of_parts(sheet, script)
    parts = {part: Part(_rows(variables[part]) if part in variables else []) for part in ("b", "b0", "b00")}
    written = coefficients(sheet, parts, parts["b"].rows, is_labelled=False)
    converts_itself = _converts_itself(sheet, script, variables["b"], base_mva)
    factor = notes.factors(
        sheet,
        {part: [] for part in parts},
        [comment for comment in script.comments_beyond_the_code() if not _is_disabled_code(comment)],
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
        if not _is_converted(name, variables["b"], variables["b"].derivation.divisors, base_mva):
            factor["b"] /= base_mva
        b00 = variables.get("b00")
        if b00 is None or not _is_converted(name, b00, b00.derivation.multipliers, base_mva):
            factor["b00"] *= base_mva
    elif converts_itself and written.b00 and "b00" in variables and not variables["b00"].is_scaled:
        warn(f"{name} converts B by its base, but not B00, which is taken as MW. If it is per unit, give the base.")
    b = np.array(written.b) * factor["b"] * (0.5 if _key(variables["b"]) == DOUBLED else 1)
    return BCoefficients(b, np.array(written.b0) * factor["b0"], written.b00 * factor["b00"])


def _key(variable: Variable) -> str:
    return read_header(variable.name).key


def _rows(variable: Variable) -> list[Row]:
    return [Row(variable.line, row) for row in variable.values.tolist()]


def _is_disabled_code(comment: str) -> bool:
    return "=" in comment and (comment.rstrip().endswith(";") or "[" in comment.partition("=")[2])


def _variables_of_parts(sheet: Sheet, script: Script) -> dict[str, Variable]:
    """By their names. Where none is named B, it is the one square matrix that the script ends with."""
    named = {part: [each for each in script.variables if PARTS.get(_key(each)) == part] for part in PARTS.values()}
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
        if len(candidates) > 1:
            names = listed(each.name for each in candidates)
            raise sheet.error(f"{part.upper()} could be any of {names}. Name the one that is meant {part.upper()}.")
        if candidates:
            variables[part] = candidates[0]
    unused = [each for each in script.results if each not in variables.values() and not BASE_NAME.fullmatch(each.name)]
    if unused:
        names = listed((each.name for each in unused), 20)
        warn(f"{sheet.name}: B is read from {variables['b'].name}, without {names}. The other terms are B0 and B00.")
    return variables


def _converts_itself(sheet: Sheet, script: Script, b: Variable, base_mva: float | None) -> bool:
    """Whether B is divided by a base that the script sets. A base that is set and not used hints at per unit."""
    bases = [each for each in script.variables if BASE_NAME.fullmatch(each.name) and each.values.size == 1]
    for base in bases:
        value, line = base.values.item(), Row(base.line, [])
        if base_mva is not None and value != base_mva:
            raise sheet.error(f"it sets {base.name} to {value:g}, but the base is given as {base_mva:g}.", line)
        if base_mva is None and value not in b.derivation.divisors:
            raise sheet.error(
                f"it sets {base.name} to {value:g}, but does not divide {b.name} by it. If {b.name} is in per unit, "
                f"give that base with {notes.BASE_FLAG}. If it is in 1/MW, remove the line.",
                line,
            )
    return any(base.values.item() in b.derivation.divisors for base in bases)


def _is_converted(name: str, variable: Variable, operands: set[float], base_mva: float) -> bool:
    if base_mva in operands and not any(map(BASE_NAME.fullmatch, variable.derivation.variables)):
        warn(f"{name} scales {variable.name} by {base_mva:g} itself, so the base is not applied to it again.")
    return base_mva in operands
