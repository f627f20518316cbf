"""What a unit table must have, and what it may not have twice."""

from gridceed.base.errors import listed, warn
from gridceed.files.tables.headers import LETTERS
from gridceed.files.tables.table import Table
from gridceed.files.units.sources import HeaderProblem, Place

_FUEL_USE = {"fuel_c0", "fuel_c1", "fuel_c2", "fuel_points"}
_COSTS = {"cost_c0", "cost_c1", "cost_c2", "cost_c3", "cost_points", "variable_om", *LETTERS}
_STARTS = ("hot_start_cost", "cold_start_cost")


def missing_columns(table: Table, place: Place, unknown: list[int]) -> list[HeaderProblem]:
    """Of a table with no net, which could give them."""
    numeric = [repr(table.title(k)) for k in unknown if table.is_numeric(k)]
    among = f" Not yet used: {listed(numeric, 12)}." * bool(numeric)
    problems = []
    if not place.keys() & {"p_max_mw", "capacity"}:
        text = "p_max_mw is missing. Map the column of the greatest output to it (columns=, --map)."
        problems.append(HeaderProblem(text + among))
    burns_fuel, has_price = bool(place.keys() & _FUEL_USE), "fuel_price" in place
    if place.keys() & _COSTS or (burns_fuel and has_price):
        return problems
    if burns_fuel:
        text = "it has a fuel use but no fuel_price. Give one, or a cost curve."
    elif has_price:
        text = "it has a fuel_price but no fuel use. Map the heat rate to fuel_c1."
    else:
        text = "no cost curve. Map a column to cost_c1, or several to cost_c0, cost_c1 and cost_c2."
    return [*problems, HeaderProblem(text + among)]


def check_against_a_net(table: Table, place: Place) -> None:
    """A table's cost replaces the net's, and its capacity the net's maximum."""
    if "capacity" in place and "p_max_mw" not in place and place["capacity"].known_by == "words":
        warn(f"{table.sheet.name}: {table.title(place['capacity'].k)!r} becomes the machines' max_p_mw.")
    om = place.get("variable_om")
    if om and not place.keys() & (_COSTS | {"fuel_price"}) - {"variable_om"}:
        del place["variable_om"]
        if om.header.unit or om.known_by == "map":
            text = "it is only a part of a cost, and would replace the whole cost that the net has."
            raise HeaderProblem(text, om.k, om.as_column("cost_c1"), None)


def doubtful_costs(place: Place) -> list[HeaderProblem]:
    problems = []
    heat_rate, price = place.get("fuel_c1"), place.get("cost_c1")
    is_whole_price = price and price.known_by != "map" and price.header.stem not in ("costc1", "c1")
    if heat_rate and heat_rate.known_by == "words" and "fuel_price" in place and price and is_whole_price:
        text = "the heat rate and the fuel's price give a cost too, and this would come on top of it."
        problems.append(HeaderProblem(text, price.k, price.as_column("cost_c1"), None))
    if "start_cost" in place and place.keys() & set(_STARTS):
        problems.append(HeaderProblem("it has both start_cost and hot or cold start costs. Map one kind to None."))
    per_capacity = [given for name, given in place.items() if name.endswith("_cost") and given.per_capacity]
    if per_capacity and not place.keys() & {"p_max_mw", "capacity"}:
        problems.append(HeaderProblem("it is per MW of capacity, but no column gives that.", per_capacity[0].k))
    return problems
