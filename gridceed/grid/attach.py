"""Writing a unit table onto a net."""

import json
from collections.abc import Hashable

import numpy as np
import pandas as pd

from gridceed.base.errors import InputError, listed, warn
from gridceed.grid.cost_rows import COST_ROW, FUEL_ROWS, OFFSET, ORDER, POLYNOMIAL, REACTIVE, fuel_rows, priced_elements
from gridceed.grid.tables import MACHINE_TABLES, Cell, Net, element_names, flags, numbers
from gridceed.model.units.cells import Cells
from gridceed.model.units.columns import Column, columns_for
from gridceed.model.units.curves import segments
from gridceed.model.units.unit_table import units_of

Row = dict[str, Cell]  # only the cells that are filled
_LIMITS = {"p_min_mw": "min_p_mw", "p_max_mw": "max_p_mw"}
_UNSEEN_BY_RUNOPP = {"cost_c3": "cubic cost", "fuel_price": "cost of fuel", FUEL_ROWS: "fuels"}


def attach(net: Net, table: pd.DataFrame) -> list[str]:
    """All or nothing: every check comes before the first change. Returns the net's units that the table leaves out."""
    if table.empty:
        raise InputError("The unit table has no rows.")
    machines = machine_table(net)
    given = _by_unit(table)
    first_rows = pd.DataFrame([rows[0] | _placement(rows) for rows in given]).reindex(columns=table.columns)
    placed = _place(first_rows, machines)
    places = [_filled(row) for row in machines.loc[placed].to_dict("records")]
    columns = columns_for([*table, *machines])
    completed = [
        _completed(rows, place, set(table.columns), columns) for rows, place in zip(given, places, strict=True)
    ]
    units_of(pd.DataFrame([_with_stand_ins(row) for rows in completed for row in rows]))
    units = [
        _as_one_row(rows) | {"et": place["et"], "element": place["element"]}
        for rows, place in zip(completed, places, strict=True)
    ]

    changed = _cost_tables(net, units, columns)
    for et in {unit["et"] for unit in units}:
        changed[et] = _with_limits(net[et], et, [unit for unit in units if unit["et"] == et])
    for column, what in _UNSEEN_BY_RUNOPP.items():
        if names := [unit["unit"] for unit in units if unit.get(column)]:
            warn(f"poly_cost has no column for the {what} of unit {listed(names)}, so runopp will not see it.")
    if names := [unit["unit"] for unit in units if unit["et"] != "ext_grid" and "p_max_mw" not in unit]:
        warn(f"Neither the table nor the net has a maximum for unit {listed(names)}, so it is unlimited.")
    for name, frame in changed.items():
        net[name] = frame
    return list(machines.drop(index=placed).query("in_service")["unit"].dropna())


def machine_table(net: Net) -> pd.DataFrame:
    """Every gen, sgen and ext_grid, with what the net knows of its limits and curves; units first."""
    frames = [
        pd.DataFrame(
            {"et": et, "element": net[et].index.to_numpy(dtype=int), "bus": net[et]["bus"].to_numpy(dtype=int)}
            | {"name": net[et]["name"].to_numpy(), "in_service": flags(net[et], "in_service", True)}
            | {"p_min_mw": numbers(net[et], "min_p_mw"), "p_max_mw": numbers(net[et], "max_p_mw")}
        )
        for et in MACHINE_TABLES
        if len(net[et])
    ]
    if not frames:
        raise InputError("The net has no gen, sgen or ext_grid.")
    machines = pd.concat(frames, ignore_index=True)
    machines["bus_name"] = net.bus["name"].reindex(machines["bus"]).to_numpy()
    known = priced_elements(net).drop(columns=["bus", "in_service", "p_min_mw", "p_max_mw"])
    merged = machines.merge(known.reset_index(names="rank"), how="left", on=["et", "element"])
    return merged.sort_values("rank", kind="stable").drop(columns="rank").reset_index(drop=True)


def _place(table: pd.DataFrame, machines: pd.DataFrame) -> list[int]:
    """For each row of the table, its row in `machines`."""
    placed = []
    for number, row in enumerate(table.to_dict("records"), start=1):
        given = _filled(row)
        name = given.get("unit", number)
        match, where = _candidates(given, machines, name)
        if match.sum() > 1 and (match & machines["in_service"]).any():
            match &= machines["in_service"]
        if match.sum() != 1:
            raise InputError(f"Unit {name}: {_no_single_match(table, machines, match, where)}")
        machine = int(match.idxmax())
        namesakes = machines["name"].map(_label) == _label(name)
        if namesakes.any() and not namesakes[machine] and not _label(name).isdigit():
            here, there = (f"{machines['et'][k]} {machines['element'][k]}" for k in (machine, namesakes.idxmax()))
            warn(f"Unit {name} is placed on {here}, but the net gives that name to {there}.")
        if machine in placed:
            twice = machines.loc[machine]
            raise InputError(f"Unit {name}: another row of the table is already on {twice['et']} {twice['element']}.")
        placed.append(machine)
    return placed


def _candidates(given: Row, machines: pd.DataFrame, name: object) -> tuple[pd.Series, str]:
    match, words = pd.Series(True, machines.index), []
    if "element" in given and "et" not in given:
        raise InputError(f"Unit {name}: element needs et beside it: gen, sgen or ext_grid.")
    # The most exact placement decides, so that a template's other columns may go stale.
    key = next((key for key in ("element", "bus", "bus_name") if key in given), None)
    if "et" in given:
        match &= machines["et"] == str(given["et"]).strip().lower()
        words.append(f"et {given['et']}")
    if key is None:
        match &= (machines["unit"].map(_label) == _label(name)) | (machines["name"].map(_label) == _label(name))
        return match, ""
    match &= machines[key].map(_label) == _label(given[key])
    return match, " and ".join([*words, f"{key} {_label(given[key])}"])


def _no_single_match(table: pd.DataFrame, machines: pd.DataFrame, match: pd.Series, where: str) -> str:
    everyone = element_names(machines["et"], machines["element"])
    if not where:
        names = machines["name"].dropna().unique()
        known = f" Or give it the name of one machine: {listed(names, 12)}." if len(names) else ""
        return f"say where it sits, with et and element, or bus, or bus_name; `gridceed template` fills them in.{known}"
    if match.any():
        return f"{listed(np.array(everyone)[match])} all have {where}. Choose one with the columns et and element."
    if where.startswith(("et storage", "et load", "et dcline")):
        return f"a unit table holds gens, sgens and ext_grids. Give this element its cost row in the net: {COST_ROW}."
    if "element" in where:
        return f"the net has no machine with {where}. It has {listed(everyone, 12)}."
    column = "bus_name" if "bus_name" in where else "bus"
    hint = ""
    if column == "bus" and (pd.to_numeric(table["bus"], errors="coerce").dropna() - 1).isin(machines["bus"]).all():
        hint = " The table seems to number buses from 1; bus is pandapower's index, so subtract 1 or use bus_name."
    return f"no gen, sgen or ext_grid has {where}. They are at {column} {listed(machines[column].unique(), 12)}.{hint}"


def _label(value: object) -> str:
    return str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()


def _filled(row: dict[str, Cell]) -> Row:
    return {column: cell for column, cell in row.items() if not pd.isna(cell)}


def _by_unit(table: pd.DataFrame) -> list[list[Row]]:
    """A unit with several fuels has a row for each."""
    rows_of: dict[Hashable, list[Row]] = {}
    for number, row in enumerate(map(_filled, table.to_dict("records"))):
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


def _completed(rows: list[Row], place: Row, present: set[str], columns: list[Column]) -> list[Row]:
    """What the table leaves out altogether, the unit keeps from the net."""
    given = {column.group or column.name for column in columns if column.name in present}
    kept = {
        column.name for column in columns if (column.group or column.name) not in given and column.on_net is not None
    }
    kept |= set() if "cost" in given else {"cost_points"}
    if not present & {*POLYNOMIAL, "cost_points"}:  # only valve points or cubic terms are added
        kept |= set(POLYNOMIAL)
    if "fuel use" in given and "fuel_price" in present and "cost" not in given:  # the cost is stated anew, by its fuel
        kept -= {column.name for column in columns if column.group == "cost"}
    known = [place | fuel for fuel in fuel_rows(place)]
    keeps_fuels = len(rows) == 1 and len(known) > 1 and "cost_c1" in kept
    limits = {column: place[column] for column in _LIMITS if column in place}
    named = {"unit": rows[0].get("unit") or place.get("unit") or element_names([place["et"]], [place["element"]])[0]}
    if keeps_fuels:
        return [_kept(old, kept) | rows[0] | _kept(old, {*_LIMITS, "fuel"}) | named for old in known]
    return [limits | _kept(place, kept) | row | named for row in rows]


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


def _with_limits(table: pd.DataFrame, et: str, units: list[Row]) -> pd.DataFrame:
    table, index = table.copy(), [unit["element"] for unit in units]
    for column, on_net in _LIMITS.items():
        table[on_net] = numbers(table, on_net)
        table.loc[index, on_net] = [unit.get(column, np.nan) for unit in units]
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
    reactive = {(row["et"], row["element"]): _kept(_filled(row), set(REACTIVE.values())) for row in old["poly_cost"]}
    no_terms = dict.fromkeys(("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2", *REACTIVE.values()), 0.0)
    new: dict[str, list[Row]] = {name: [] for name in old}
    for order, unit in enumerate(units):
        place = {"et": unit["et"], "element": unit["element"]}
        on_q = reactive.get((unit["et"], unit["element"]), {})
        row = place | {
            column.net_name: unit[column.name] for column in columns if column.net_name and column.name in unit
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
