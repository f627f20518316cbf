"""Tables that are written as MATLAB statements, such as B = 1e-5 * [20 1; 1 30]."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from gridceed.files.matlab.arrays import Matrix, Value
from gridceed.files.matlab.reader import UNNAMED, Derivation, Dialect, read_matlab
from gridceed.files.tables import scales
from gridceed.files.tables.cells import Cell

BASE_NAME = re.compile(r"\b(?:s_?b(?:ase)?|base(?:_?mva)?|mva_?base|sn_mva)\b", re.IGNORECASE)

_MATRIX = re.compile(r"(?:=[^,;\t]*|^\s*|\*\s*)\[\s*(?:[-−\d.\[%]|$)|= *(?:zeros|ones)\(")
_ASSIGNMENT = re.compile(r"\s*[A-Za-z][\w.]*\s*=\s*\S")
# What people type around a matrix, and MATLAB would refuse. Each is replaced without moving a line.
_AS_MATLAB = (
    (r"[−–]", "-"),
    (r"(?<=\]) *[x×·]|(?<=\d) *[x×·](?= *\[)", " *"),
    (
        r"^[ \t]*#|^(?=[ \t]*(?:```|(?:[A-Z][A-Za-z]{2,}[:.]? +\w|B[- ][A-Za-z]{3})[^\n=\[\];]*$))",
        "% ",
    ),  # titles and footnotes
    (r"(?<=[\]\d]) +(?=\(?(?:1/MW|MW\S*|p\.?u\.?)\)?$)", " % "),
    (r"^\[(\w+)\](?= *=)", r"\1"),
    (r"= *((?:-?[\d.]+(?:e-?\d+)?)(?:[ \t]+-?[\d.]+(?:e-?\d+)?)+) *$", r"= [\1]"),  # a row with no brackets
    (r"= *(?=\n\s*\[)", "= ..."),
    (r"\]( *\n *)\[(?= *[-\d.])", r"\1"),  # each row in brackets of its own
)


@dataclass(frozen=True, eq=False)
class Variable:
    name: str
    line: int
    values: Matrix
    derivation: Derivation

    @property
    def is_scaled(self) -> bool:
        return bool(self.derivation.multipliers or self.derivation.divisors)

    def is_scaled_by(self, factor: float) -> bool:
        factors = [*self.derivation.multipliers, *(1 / divisor for divisor in self.derivation.divisors if divisor)]
        return bool(np.isclose(factors, factor, rtol=1e-12, atol=0).any())


@dataclass(frozen=True, eq=False)
class Script:
    variables: list[Variable]  # those that hold numbers; a struct's fields stand for themselves
    comments: tuple[str, ...]

    @property
    def results(self) -> list[Variable]:
        """The variables that no other is made of."""
        used = {name for each in self.variables for name in each.derivation.variables if name != each.name}
        return [each for each in self.variables if each.name not in used]

    def rows(self) -> Iterator[tuple[int, list[Cell]]]:
        """The results as the rows of a sheet, each after its name. A vector is one row."""
        for variable in self.results:
            first, *rest = (variable.values.T if variable.values.shape[1] == 1 else variable.values).tolist()
            yield variable.line, first if variable.name == UNNAMED else [variable.name, *first]
            yield from ((variable.line, row) for row in rest)

    def comments_beyond_the_code(self) -> tuple[str, ...]:
        """Without those that state a factor which the statements apply already."""

        def is_applied(comment: str) -> bool:
            try:
                factor = scales.stated_factor(comment)
            except ValueError:  # whoever reads the comment refuses it
                return False
            return factor is not None and all(each.is_scaled_by(factor) for each in self.results)

        return tuple(comment for comment in self.comments if not is_applied(comment))


def is_script(name: str, lines: list[str]) -> bool:
    is_m_file = name.lower().endswith(".m")
    return any(_MATRIX.search(line) or (is_m_file and _ASSIGNMENT.match(line)) for line in lines)


def read_script(name: str, text: str, base_mva: float | None, base_flag: str) -> Script:
    """Every statement is understood, or refused with its line. `base_mva` is what baseMVA means if it is never set."""
    text = re.sub(r"\r\n?", "\n", scales.with_carets(text))
    for typed, meant in _AS_MATLAB:
        text = re.sub(typed, meant, text, flags=re.MULTILINE)
    base_names = BASE_NAME.findall(text)
    advice = "Correct the line, or write out the values that it gives."
    if base_names and base_mva is None and base_flag:
        advice += f" A base in MVA that the script does not set can be given with {base_flag}."
    given = {} if base_mva is None else dict.fromkeys(base_names, base_mva)
    workspace = read_matlab(name, text, Dialect(advice, given=given, is_interactive=True))
    variables = [
        Variable(field, text.count("\n", 0, workspace.places[whole]) + 1, values, workspace.derivations[whole])
        for whole, value in workspace.variables.items()
        for field, values in _numbers({whole: value})
    ]
    return Script(variables, tuple(workspace.comments))


def _numbers(values: Mapping[str, Value]) -> Iterator[tuple[str, Matrix]]:
    for name, value in values.items():
        if isinstance(value, dict):
            yield from _numbers(value)
        elif isinstance(value, np.ndarray) and value.size:
            yield name, value
