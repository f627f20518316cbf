"""Writing a unit table onto a net."""

from typing import Any

import numpy as np
import pandas as pd

from gridceed.grid.curves import EXTRA_NUMBERS, EXTRA_TEXTS, OFFSET, POLYNOMIAL, unit_table
from gridceed.grid.tables import MACHINE_TABLES, Net, element_names, flags, numbers
from gridceed.model.curves import COST_FIELDS, EMISSION_FIELDS
from gridceed.model.errors import InputError, listed, warn
from gridceed.model.units import RAMP_COLUMNS, Units, parse_points, segments

# What a table leaves out altogether, a unit keeps from the net.
_GROUPS = ((*COST_FIELDS, "cost_points"), (*EMISSION_FIELDS, "em_unit"), *((c,) for c in (*RAMP_COLUMNS, "zones")))


def attach(net: Net, table: pd.DataFrame) -> None:
    """All or nothing: every check comes before the first change."""
    if table.empty:
        raise InputError("The unit table has no rows.")
    table, machines = table.reset_index(drop=True), machine_table(net)
    places = machines.loc[_place(table, machines)].reset_index(drop=True)
    table = _completed(table, places)
    unlimited = {"p_min_mw": np.fmin(numbers(table, "p_max_mw"), 0), "p_max_mw": np.fmax(numbers(table, "p_min_mw"), 0)}
    units = Units.from_table(table.assign(**{c: table[c].fillna(pd.Series(v)) for c, v in unlimited.items()}))

    changed = {name: net[name].copy() for name in ("poly_cost", "pwl_cost", *MACHINE_TABLES)}
    mine = pd.MultiIndex.from_frame(places[["et", "element"]])
    rows = _cost_rows(table, places, units)
    for name, new in (("poly_cost", rows[rows["points"].isna()]), ("pwl_cost", rows[rows["points"].notna()])):
        old = changed[name]
        old = old[~pd.MultiIndex.from_arrays([old["et"], old["element"].astype(int)]).isin(mine)]
        changed[name] = _joined(old, new, name, later=len(rows))
    for et in MACHINE_TABLES:
        here = (places["et"] == et).to_numpy()
        if not here.any():
            continue
        elements, index = changed[et], places["element"][here]
        for column, own in (("p_min_mw", "min_p_mw"), ("p_max_mw", "max_p_mw")):
            elements[own] = numbers(elements, own)
            elements.loc[index, own] = numbers(table, column)[here]
        if et != "ext_grid":
            # On a slack the flag governs the voltage, so there it stays as the user set it.
            chosen = elements.index.isin(index) & ~flags(elements, "slack", False)
            for element in elements.index[chosen & ~flags(elements, "controllable", True)] if et == "gen" else ():
                warn(f"gen {element} was not controllable, and now is. To keep it fixed, unset that again.")
            elements["controllable"] = flags(elements, "controllable", et == "gen") | chosen
    for name, frame in changed.items():
        net[name] = frame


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
    known = unit_table(net).drop(columns=["bus", "in_service", "p_min_mw", "p_max_mw", "held_mw", "muted"])
    merged = machines.merge(known.reset_index(names="rank"), how="left", on=["et", "element"])
    return merged.sort_values("rank", kind="stable").drop(columns="rank").reset_index(drop=True)


def _place(table: pd.DataFrame, machines: pd.DataFrame) -> list[int]:
    """For each row of the table, its row in `machines`."""
    found = []
    for number, row in enumerate(table.to_dict("records"), start=1):
        given = {key: value for key, value in row.items() if not pd.isna(value)}
        name = given.get("unit", number)
        match, where = _candidates(given, machines, name)
        if match.sum() > 1 and (match & machines["in_service"]).any():
            match &= machines["in_service"]
        if match.sum() != 1:
            raise InputError(f"Unit {name}: {_no_single_match(table, machines, match, where)}")
        found.append(int(match.idxmax()))
        namesakes = machines["name"].map(_label) == _label(name)
        if namesakes.any() and not namesakes[found[-1]] and not _label(name).isdigit():
            here, there = (f"{machines['et'][k]} {machines['element'][k]}" for k in (found[-1], namesakes.idxmax()))
            warn(f"Unit {name} is placed on {here}, but the net gives that name to {there}.")
        if found[-1] in found[:-1]:
            twice = machines.loc[found[-1]]
            raise InputError(f"Unit {name}: another row of the table is already on {twice['et']} {twice['element']}.")
    return found


def _candidates(given: dict[Any, Any], machines: pd.DataFrame, name: object) -> tuple[pd.Series, str]:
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
    if "element" in where:
        return f"the net has no machine with {where}. It has {listed(everyone, 12)}."
    column = "bus_name" if "bus_name" in where else "bus"
    hint = ""
    if column == "bus" and (pd.to_numeric(table["bus"], errors="coerce").dropna() - 1).isin(machines["bus"]).all():
        hint = " The table seems to number buses from 1; bus is pandapower's index, so subtract 1 or use bus_name."
    return f"no gen, sgen or ext_grid has {where}. They are at {column} {listed(machines[column].unique(), 12)}.{hint}"


def _label(value: object) -> str:
    return str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()


def _completed(table: pd.DataFrame, places: pd.DataFrame) -> pd.DataFrame:
    table = table.copy()
    for group in _GROUPS:
        if not any(column in table for column in group):
            table[list(group)] = places[list(group)]
    if not any(column in table for column in (*POLYNOMIAL, "cost_points")):  # only valve points are added
        table[list(POLYNOMIAL)] = places[list(POLYNOMIAL)]
    for column in ("p_min_mw", "p_max_mw"):
        table[column] = np.where(np.isnan(numbers(table, column)), places[column], numbers(table, column))
    fallback = places["unit"].where(places["unit"].notna(), element_names(places["et"], places["element"]))
    table["unit"] = table["unit"].where(table["unit"].notna(), fallback) if "unit" in table else fallback
    return table


def _cost_rows(table: pd.DataFrame, places: pd.DataFrame, units: Units) -> pd.DataFrame:
    rows = places[["et", "element"]].copy()
    for column, own in POLYNOMIAL.items():
        rows[own] = numbers(table, column, 0.0)
    for column in EXTRA_NUMBERS:
        rows[column] = numbers(table, column)
    for column in EXTRA_TEXTS:
        rows[column] = table[column].astype(object).where(table[column].notna(), None) if column in table else None
    rows["unit"], rows["unit_order"] = units.names, np.arange(len(rows), dtype=float)
    points: list[Any] = [None] * len(rows)
    offset = np.full(len(rows), np.nan)
    for i in units.cost_points:
        pairs = parse_points(units.names[i], table["cost_points"][i])
        _, intercept, slope = segments(pairs)
        points[i], offset[i] = [[pairs[k][0], pairs[k + 1][0], float(s)] for k, s in enumerate(slope)], intercept[0]
    rows["points"], rows[OFFSET] = pd.Series(points, dtype=object), offset
    return rows


def _joined(old: pd.DataFrame, new: pd.DataFrame, name: str, later: int) -> pd.DataFrame:
    """The new rows, then the old ones that stay, with pandapower's own columns in their types."""
    if name == "poly_cost":
        new = new.drop(columns=["points", OFFSET]).assign(cq0_eur=0.0, cq1_eur_per_mvar=0.0, cq2_eur_per_mvar2=0.0)
    else:
        new = new.drop(columns=list(POLYNOMIAL.values())).assign(power_type="p")
    if "unit_order" in old:
        old = old.assign(unit_order=numbers(old, "unit_order") + later)
    if new.empty:
        return old
    columns = list(dict.fromkeys([*old.columns, *new.columns]))
    records = [*new.to_dict("records"), *old.to_dict("records")]
    joined = pd.DataFrame(records, columns=columns).astype({"element": old["element"].dtype, "et": object})
    for column in EXTRA_TEXTS:
        joined[column] = joined[column].astype(object).where(joined[column].notna(), None)
    return joined
