"""What a unit table must have, and what it may not have twice."""

from gridceed.base.errors import listed, warn
from gridceed.files.tables.headers import LETTERS
from gridceed.files.tables.table import Table
from gridceed.files.units.sources import HeaderProblem, Place, numbers_or_none
from gridceed.model.units.columns import FUEL_USE

_WHOLE_COSTS = {"cost_c0", "cost_c1", "cost_c2", "cost_c3", "cost_points", *LETTERS}
_MAXIMA = {"p_max_mw", "capacity"}


def missing_columns(table: Table, place: Place, unknown: list[int]) -> list[HeaderProblem]:
    """Of a table with no net, which could give them."""
    numeric = [repr(table.title(k)) for k in unknown if table.is_numeric(k)]
    among = f" Not yet used: {listed(numeric, 12)}." * bool(numeric)
    problems = []
    if not place.keys() & _MAXIMA:
        text = "p_max_mw is missing. Map the column of the greatest output to it (columns=, --map)."
        problems.append(HeaderProblem(text + among))
    burns_fuel, has_price = bool(place.keys() & FUEL_USE), "fuel_price" in place
    if not burns_fuel and not place.keys() & set(LETTERS):
        mapped = [given for name, given in place.items() if name.endswith("_per_fuel") and given.known_by == "map"]
        for k in (given.k for given in (place.get("fuel_price"), *mapped) if given):
            if (values := numbers_or_none(table, k)) is not None and values.any():
                text = "it is given without its fuel use. Map a heat rate to fuel_c1, or this to None."
                problems.append(HeaderProblem(text + among, k))
    if not has_price and not place.keys() & {*_WHOLE_COSTS, "variable_om", "max_e_mwh"}:
        no_price = "it has a fuel use but no fuel_price. Give one, or a cost curve."
        no_cost = "no cost curve. Map a column to cost_c1, or several to cost_c0, cost_c1 and cost_c2."
        problems.append(HeaderProblem((no_price if burns_fuel else no_cost) + among))
    return problems


def check_against_a_net(table: Table, place: Place) -> None:
    """A table's cost replaces the net's, and its capacity the net's maximum."""
    if "capacity" in place and "p_max_mw" not in place and place["capacity"].known_by == "words":
        warn(f"{table.sheet.name}: {table.title(place['capacity'].k)!r} becomes the machines' max_p_mw.")
    om = place.get("variable_om")
    if om and not place.keys() & {*_WHOLE_COSTS, "fuel_price"}:
        del place["variable_om"]
        if om.header.unit or om.known_by == "map":
            text = "it is only a part of a cost, and would replace the whole cost that the net has."
            raise HeaderProblem(text, om.k, om.as_column("cost_c1"), None)


def may_have_fuel_in_its_cost(place: Place) -> bool:
    """Under its own name, or mapped, cost_c1 is known to come on top of the fuel's cost. A marginal cost is not."""
    linear = place.get("cost_c1")
    return linear is not None and linear.known_by != "map" and linear.header.stem not in ("costc1", "c1")


def doubtful_costs(place: Place) -> list[HeaderProblem]:
    problems = []
    heat_rate, price = place.get("fuel_c1"), place.get("fuel_price")
    is_unasked = heat_rate and heat_rate.known_by == "words" and price and price.known_by != "map"
    if price and is_unasked and may_have_fuel_in_its_cost(place):
        cost = place["cost_c1"].header.text
        text = f"with the heat rate it gives a cost that would come on top of {cost!r}, unless that is left out."
        problems.append(HeaderProblem(text, price.k, price.as_column("fuel_price"), None))
    if "start_cost" in place and place.keys() & {"hot_start_cost", "cold_start_cost"}:
        problems.append(HeaderProblem("it has both start_cost and hot or cold start costs. Map one kind to None."))
    per_capacity = [given for name, given in place.items() if name.endswith("_cost") and given.per_capacity]
    if per_capacity and not place.keys() & _MAXIMA:
        problems.append(HeaderProblem("it is per MW of capacity, but no column gives that.", per_capacity[0].k))
    return problems
