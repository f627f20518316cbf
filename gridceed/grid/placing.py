"""The elements of a net on which a row of a unit table can sit, and which one each row means."""

import numpy as np
import pandas as pd

from gridceed.base.errors import InputError, listed, warn
from gridceed.grid.cost_rows import COST_ROW, NAME_IN_NET, name_as_text, priced_elements
from gridceed.grid.stores import with_store_columns
from gridceed.grid.tables import MACHINE_TABLES, Cell, Net, element_names, flags, numbers

Row = dict[str, Cell]  # only the cells that are filled
DRAWING_TABLES = ("storage", "load")


def element_table(net: Net) -> pd.DataFrame:
    """With what the net knows of their limits and curves, in each one's own sign convention; units first."""
    if not any(len(net[et]) for et in MACHINE_TABLES):
        raise InputError("The net has no gen, sgen or ext_grid.")
    frames = [
        pd.DataFrame(
            {"et": et, "element": net[et].index.to_numpy(dtype=int), "bus": net[et]["bus"].to_numpy(dtype=int)}
            | {"name": net[et]["name"].to_numpy(), "in_service": flags(net[et], "in_service", True)}
            | {"p_min_mw": numbers(net[et], "min_p_mw"), "p_max_mw": numbers(net[et], "max_p_mw")}
            | {"controllable": flags(net[et], "controllable", False)}
        )
        for et in (*MACHINE_TABLES, *DRAWING_TABLES)
        if len(net[et])
    ]
    elements = pd.concat(frames, ignore_index=True)
    elements["bus_name"] = net.bus["name"].reindex(elements["bus"]).to_numpy()
    known = priced_elements(net).drop(columns=["bus", "in_service", "p_min_mw", "p_max_mw", NAME_IN_NET])
    merged = elements.merge(known.reset_index(names="rank"), how="left", on=["et", "element"])
    merged["draws"] = merged["et"].isin(DRAWING_TABLES)
    in_order = merged.sort_values(["draws", "rank"], kind="stable").drop(columns="rank").reset_index(drop=True)
    return with_store_columns(net, in_order)


def placed_rows(table: pd.DataFrame, elements: pd.DataFrame) -> list[int]:
    """For each row of the table, its row in `elements`."""
    placed = []
    for number, row in enumerate(table.to_dict("records"), start=1):
        given = filled(row)
        name = given.get("unit", number)
        match, where = _candidates(given, elements, name)
        if match.sum() > 1 and (match & elements["in_service"]).any():
            match &= elements["in_service"]
        if match.sum() != 1:
            raise InputError(f"Unit {name}: {_no_single_match(table, given, elements, match, where)}")
        chosen = int(match.idxmax())
        namesakes = _is_named(elements["name"], name) & (elements["draws"] == elements["draws"][chosen])
        if namesakes.any() and not namesakes[chosen] and not name_as_text(name).isdigit():
            here, there = (f"{elements['et'][k]} {elements['element'][k]}" for k in (chosen, namesakes.idxmax()))
            warn(f"Unit {name} is placed on {here}, but the net gives that name to {there}.")
        if chosen in placed:
            twice = elements.loc[chosen]
            raise InputError(f"Unit {name}: another row of the table is already on {twice['et']} {twice['element']}.")
        placed.append(chosen)
    return placed


def filled(row: dict[str, Cell]) -> Row:
    return {column: cell for column, cell in row.items() if not pd.isna(cell)}


def _is_named(cells: pd.Series, name: object) -> pd.Series:
    return cells.map(name_as_text) == name_as_text(name)


def _tables_meant(given: Row) -> tuple[str, ...]:
    """A bus alone means a machine or, in a store's row, a storage: most buses have a load too."""
    if "et" in given:
        return (str(given["et"]).strip().lower(),)
    return ("storage",) if "max_e_mwh" in given else MACHINE_TABLES


def _candidates(given: Row, elements: pd.DataFrame, name: object) -> tuple[pd.Series, str]:
    if "element" in given and "et" not in given:
        raise InputError(f"Unit {name}: element needs et beside it: gen, sgen, ext_grid, storage or load.")
    is_meant = elements["et"].isin(_tables_meant(given))
    # The most exact placement decides, so that a template's other columns may go stale.
    key = next((key for key in ("element", "bus", "bus_name") if key in given), None)
    if key is None:
        has_name = _is_named(elements["unit"], name) | _is_named(elements["name"], name)
        if "et" in given or (has_name & is_meant).any() or name_as_text(name).isdigit():
            return has_name & is_meant, ""
        return has_name, ""
    words = [f"et {given['et']}"] if "et" in given else []
    return is_meant & _is_named(elements[key], given[key]), " and ".join([*words, f"{key} {name_as_text(given[key])}"])


def _no_single_match(table: pd.DataFrame, given: Row, elements: pd.DataFrame, match: pd.Series, where: str) -> str:
    meant, everyone = _tables_meant(given), np.array(element_names(elements["et"], elements["element"]))
    draws = meant[0] in DRAWING_TABLES
    is_alike = elements["et"].isin(meant if draws else MACHINE_TABLES)
    if not where:
        names = elements["name"][is_alike].dropna().unique()
        known = f" Or give it the name of one machine: {listed(names, 12)}." if len(names) else ""
        return f"say where it sits, with et and element, or bus, or bus_name; `gridceed template` fills them in.{known}"
    if match.any():
        return f"{listed(everyone[match])} all have {where}. Choose one with the columns et and element."
    if meant == ("dcline",):
        return f"a unit table holds no DC lines. Give this one its cost row in the net: {COST_ROW}."
    if draws:
        others = (
            f"It has {listed(everyone[is_alike], 12)}." if is_alike.any() else f"Add one with pp.create_{meant[0]}."
        )
        return f"the net has no {meant[0]} with {where}. {others}" + " For a gen, say so in et." * ("et" not in given)
    if "element" in where:
        return f"the net has no machine with {where}. It has {listed(everyone[is_alike], 12)}."
    column, machines, hint = "bus_name" if "bus_name" in where else "bus", elements[is_alike], ""
    if column == "bus" and (pd.to_numeric(table["bus"], errors="coerce").dropna() - 1).isin(machines["bus"]).all():
        hint = " The table seems to number buses from 1; bus is pandapower's index, so subtract 1 or use bus_name."
    return f"no gen, sgen or ext_grid has {where}. They are at {column} {listed(machines[column].unique(), 12)}.{hint}"
