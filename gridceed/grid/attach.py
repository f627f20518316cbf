"""Writing a unit table onto a net."""

import json
from collections.abc import Hashable

import numpy as np
import pandas as pd

from gridceed.base.errors import InputError, listed, warn
from gridceed.grid.cost_rows import FUEL_ROWS, OFFSET, ORDER, POLYNOMIAL, REACTIVE, fuel_rows
from gridceed.grid.placing import DRAWING_TABLES, Row, element_table, filled, placed_rows
from gridceed.grid.stores import own_columns
from gridceed.grid.tables import Net, element_names, flags, numbers
from gridceed.model.units.cells import Cells
from gridceed.model.units.columns import Column, columns_for
from gridceed.model.units.curves import segments
from gridceed.model.units.mirroring import mirrored
from gridceed.model.units.unit_table import units_in_order

_LIMITS = {"p_min_mw": "min_p_mw", "p_max_mw": "max_p_mw"}
_UNSEEN_BY_RUNOPP = {"cost_c3": "cubic cost", "fuel_price": "cost of fuel", FUEL_ROWS: "fuels"}


def attach(net: Net, table: pd.DataFrame) -> list[str]:
    """All or nothing: every check comes before the first change. Returns the net's units that the table leaves out."""
    if table.empty:
        raise InputError("The unit table has no rows.")
    elements = element_table(net)
    given = _by_unit(table)
    first_rows = pd.DataFrame([rows[0] | _placement(rows) for rows in given]).reindex(columns=table.columns)
    placed = placed_rows(first_rows, elements)
    columns = columns_for([*table, *elements])
    completed = [
        _completed(rows, filled(known), set(table.columns), columns)
        for rows, known in zip(given, elements.loc[placed].to_dict("records"), strict=True)
    ]
    units_in_order(pd.DataFrame([_with_stand_ins(row) for rows in completed for row in rows]))
    units = [_as_one_row(_as_on_net(rows)) for rows in completed]

    changed = _cost_tables(net, units, columns)
    for et in {unit["et"] for unit in units}:
        changed[et] = _with_own_columns(net[et], et, [unit for unit in units if unit["et"] == et])
    for column, what in _UNSEEN_BY_RUNOPP.items():
        if names := [unit["unit"] for unit in units if unit.get(column)]:
            warn(f"poly_cost has no column for the {what} of unit {listed(names)}, so runopp will not see it.")
    if names := [unit["unit"] for unit in units if unit["et"] != "ext_grid" and "p_max_mw" not in unit]:
        warn(f"Neither the table nor the net has a maximum for unit {listed(names)}, so it is unlimited.")
    if names := [unit["unit"] for unit in units if unit["et"] == "storage" and "p_min_mw" not in unit]:
        warn(f"Neither the table nor the net limits what {listed(names)} discharges. Give it a p_max_mw.")
    for name, frame in changed.items():
        net[name] = frame
    return list(elements.drop(index=placed).query("in_service and not draws")["unit"].dropna())


def _by_unit(table: pd.DataFrame) -> list[list[Row]]:
    """A unit with several fuels has a row for each."""
    rows_of: dict[Hashable, list[Row]] = {}
    for number, row in enumerate(map(filled, table.to_dict("records"))):
        unit = row["unit"] if "fuel" in row and "unit" in row else (number,)
        rows_of.setdefault(unit, []).append(row)
    return list(rows_of.values())


def _placement(rows: list[Row]) -> Row:
    placement: Row = {}
    for row in rows:
        for column in ("et", "element", "bus", "bus_name"):
            if column in row and placement.setdefault(column, row[column]) != row[column]:
                raise InputError(f"Unit {row['unit']}: its rows give different values of {column}.")
    return placement


def _completed(rows: list[Row], element: Row, present: set[str], columns: list[Column]) -> list[Row]:
    """What the table leaves out altogether, the unit keeps from the net. The rows count generation, as a table does."""
    known = rows_in_a_table(element)
    if element["draws"]:
        element = mirrored(element)
    given = {column.group or column.name for column in columns if column.name in present}
    kept = {
        column.name for column in columns if (column.group or column.name) not in given and column.on_net is not None
    }
    kept |= set() if "cost" in given else {"cost_points"}
    if not present & {*POLYNOMIAL, "cost_points"}:  # only valve points or cubic terms are added
        kept |= set(POLYNOMIAL)
    if "fuel use" in given and "fuel_price" in present and "cost" not in given:  # the cost is stated anew, by its fuel
        kept -= {column.name for column in columns if column.group == "cost"}
    keeps_fuels = len(rows) == 1 and len(known) > 1 and "cost_c1" in kept
    limits = {column: element[column] for column in _LIMITS if column in element}
    name = rows[0].get("unit") or element.get("unit") or element_names([element["et"]], [element["element"]])[0]
    named = {"unit": name, "et": element["et"], "element": element["element"]}
    if element["et"] == "load":
        _check_sign_of_load(rows[0] | named, limits.get("p_max_mw", 0))
    if keeps_fuels:
        return [_kept(old, kept) | rows[0] | _kept(old, {*_LIMITS, "fuel"}) | named for old in known]
    return [limits | _kept(element, kept) | row | named for row in rows]


def _check_sign_of_load(row: Row, most_fed_in_mw: float) -> None:
    """Positive limits are what it draws, misstated, unless the net lets it feed in as much."""
    least, most = row.get("p_min_mw", 0), row.get("p_max_mw", 0)
    if least >= 0 and most > max(most_fed_in_mw, 0):
        raise InputError(
            f"Unit {row['unit']}: in a unit table positive MW are generated, so a load that draws up to "
            f"{most:g} MW has a p_min_mw of {-most:g}, and a MWh's worth as cost_c1."
        )


def rows_in_a_table(element: Row) -> list[Row]:
    """Of a row of `element_table`: one for each fuel, with positive MW generated."""
    rows = [element | fuel for fuel in fuel_rows(element)]
    return list(map(mirrored, rows)) if element["draws"] else rows


def _as_on_net(rows: list[Row]) -> list[Row]:
    return list(map(mirrored, rows)) if rows[0]["et"] in DRAWING_TABLES else rows


def _kept(row: Row, columns: set[str]) -> Row:
    return {column: cell for column, cell in row.items() if column in columns}


def _with_stand_ins(row: Row) -> Row:
    """A net needs no limits, but the check of a table does."""
    return {"p_min_mw": min(row.get("p_max_mw", 0), 0), "p_max_mw": max(row.get("p_min_mw", 0), 0)} | row


def _as_one_row(rows: list[Row]) -> Row:
    if len(rows) == 1:
        return rows[0]
    shared = {column: cell for column, cell in rows[0].items() if all(row.get(column) == cell for row in rows)}
    by_fuel = [{column: cell for column, cell in row.items() if column not in shared} for row in rows]
    limits = {"p_min_mw": min(row["p_min_mw"] for row in rows), "p_max_mw": max(row["p_max_mw"] for row in rows)}
    return shared | limits | {FUEL_ROWS: json.dumps(by_fuel, default=float)}


def _with_own_columns(table: pd.DataFrame, et: str, units: list[Row]) -> pd.DataFrame:
    table, index = table.copy(), [unit["element"] for unit in units]
    for column, on_net in _LIMITS.items():
        table[on_net] = numbers(table, on_net)
        table.loc[index, on_net] = [unit.get(column, np.nan) for unit in units]
    for column in own_columns(et):
        if column in table or any(column in unit for unit in units):
            table[column] = numbers(table, column)
            table.loc[index, column] = [unit.get(column, np.nan) for unit in units]
    if et != "ext_grid":
        # On a slack the flag governs the voltage, so there it stays as the user set it.
        chosen = table.index.isin(index) & ~flags(table, "slack", False)
        for element in table.index[chosen & ~flags(table, "controllable", True)] if et == "gen" else ():
            warn(f"gen {element} was not controllable, and now is. To keep it fixed, unset that again.")
        table["controllable"] = flags(table, "controllable", et == "gen") | chosen
    return table


def _cost_tables(net: Net, units: list[Row], columns: list[Column]) -> dict[str, pd.DataFrame]:
    """The units' new rows, then the old ones that stay. Costs on reactive power stay."""
    old = {name: net[name].to_dict("records") for name in ("poly_cost", "pwl_cost")}
    attached = {(unit["et"], unit["element"]) for unit in units}
    reactive = {(row["et"], row["element"]): _kept(filled(row), set(REACTIVE.values())) for row in old["poly_cost"]}
    no_terms = dict.fromkeys(("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2", *REACTIVE.values()), 0.0)
    new: dict[str, list[Row]] = {name: [] for name in old}
    for order, unit in enumerate(units):
        place = {"et": unit["et"], "element": unit["element"]}
        on_q = reactive.get((unit["et"], unit["element"]), {})
        in_row = unit.keys() - own_columns(unit["et"])
        row = place | {
            column.net_name: unit[column.name] for column in columns if column.net_name and column.name in in_row
        }
        row |= {ORDER: float(order)} | _kept(unit, {FUEL_ROWS})
        if "cost_points" in unit:
            new["pwl_cost"].append({key: cell for key, cell in row.items() if key not in no_terms} | _segments(unit))
            new["poly_cost"] += [place | no_terms | on_q] * any(on_q.values())
        else:
            new["poly_cost"].append(no_terms | on_q | row)
    texts = [FUEL_ROWS, *(column.name for column in columns if not column.is_number)]
    tables = {}
    for name, rows in old.items():
        staying = [row for row in rows if (row["et"], row["element"]) not in attached or row.get("power_type") == "q"]
        staying = [row | {ORDER: row[ORDER] + len(units)} if ORDER in row else row for row in staying]
        names = list(dict.fromkeys([*net[name].columns, *(column for row in new[name] for column in row)]))
        table = pd.DataFrame([*new[name], *staying], columns=names) if new[name] or staying else net[name].iloc[:0]
        for column in set(texts) & set(table.columns):
            table[column] = table[column].astype(object).where(table[column].notna(), None)
        tables[name] = table.astype({"element": net[name]["element"].dtype, "et": object})
    return tables


def _segments(unit: Row) -> Row:
    pairs = Cells(pd.DataFrame([unit])).points("cost_points")[0]
    _, intercepts, slopes = segments(pairs)
    points = [[pairs[k][0], pairs[k + 1][0], float(slope)] for k, slope in enumerate(slopes)]
    return {"power_type": "p", "points": points, OFFSET: intercepts[0]}
