"""Coefficients that a paper calls a, b, c or alpha, beta, gamma. They are never guessed."""

import re

from gridceed.files.tables.headers import LETTERS
from gridceed.files.tables.table import Table
from gridceed.files.units.sources import HeaderProblem, Place
from gridceed.model.units.columns import FUEL_USE

ORDERS = ("constant-first", "quadratic-first")
_LATIN, _GREEK = LETTERS[:3], LETTERS[-3:]
_COST = ("cost_c0", "cost_c1", "cost_c2")
_FUEL = ("fuel_c0", "fuel_c1", "fuel_c2")
_EMISSION = ("em_c0", "em_c1", "em_c2")
_OTHER_COSTS = {"cost_points", *FUEL_USE}


def read_letters(table: Table, place: Place, orders: tuple[str | None, str | None], stands_alone: bool) -> None:
    """Replace the letters in `place` by standard columns. `orders` are the cost's and the emission's."""
    has = {names: bool(place.keys() & set(names)) for names in (_LATIN, _GREEK, _COST)}
    if has[_GREEK] and not (has[_LATIN] or has[_COST] or place.keys() & _OTHER_COSTS):
        if not stands_alone:
            raise HeaderProblem("alpha, beta and gamma could be cost or emission. Map them to cost_c0… or em_c0….")
        curves = [(_GREEK, _COST, "cost", orders[0])]
    else:
        curves = [(_LATIN, _COST, "cost", orders[0]), (_GREEK, _EMISSION, "emission", orders[1])]
    if "fuel_price" in place and "a" in place and re.search("btu|gj|cal|^(?:t|kg)$", place["a"].above):
        curves[0] = (_LATIN, _FUEL, "fuel use", orders[0])
    curves = [curve for curve in curves if has[curve[0]]]
    readings = []
    for letters, columns, what, order in curves:
        if order is None and place.keys() >= set(letters):
            x, y, z = (table.columns[place[letter].k][0] for letter in letters)
            names = ", ".join(table.title(place[letter].k) for letter in letters)
            readings.append(
                f"\n  {names} as the first unit's {what}:\n    constant first:  {x} + {y}·P + {z}·P²"
                f"\n    quadratic first: {x}·P² + {y}·P + {z}"
            )
        else:
            _rename(place, letters, columns[::-1] if order == ORDERS[1] else columns)
    if readings:
        second = " If the emission's order differs, add --emission-order too." if len(curves) > 1 else ""
        raise HeaderProblem(
            f"papers differ on which letter is the constant.{''.join(readings)}\nAdd --order constant-first or "
            f"--order quadratic-first (order= in Python).{second}"
        )


def read_valve_letters(place: Place) -> None:
    if place.keys() >= {"d", "e", "f"}:
        raise HeaderProblem("d, e and f could be emission or valve points. Map them to em_c0…, or valve_e and valve_f.")
    if place.keys() & {"d", "e", "f"}:
        _rename(place, ("d", "e") if "d" in place else ("e", "f"), ("valve_e", "valve_f"))


def _rename(place: Place, letters: tuple[str, ...], columns: tuple[str, ...]) -> None:
    for letter, column in zip(letters, columns, strict=True):
        if letter not in place or column in place:
            raise HeaderProblem(f"cannot tell what {', '.join(letters)} mean here. Map them to {', '.join(columns)}.")
    for letter, column in zip(letters, columns, strict=True):
        place[column] = place.pop(letter)
