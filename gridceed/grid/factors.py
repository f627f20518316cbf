"""Emission factors on a net. A unit has its curve in its cost row, and any other machine in its own table."""

import json
from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridceed.base.arrays import Floats, Ints, Texts
from gridceed.base.errors import InputError, listed, warn
from gridceed.grid.cost_rows import COST_TABLES, FUEL_ROWS, fuel_rows, name_as_text, priced_elements, with_fuel_rows
from gridceed.grid.tables import MACHINE_TABLES, Net, element_names, flags, numbers, stated_numbers
from gridceed.model.units.columns import CURVE_TERMS, KG_PER, emission_column
from gridceed.model.units.factors import Factors, is_of_factors, kind_key

USUAL_COLUMNS = ("genfuel", "type")


def column_for(net: Net, asked: str | None, headed: str = "") -> str:
    """The one that is asked for; else the one that a table's header names; else the first usual one that is filled."""
    columns = [
        (str(column), cells) for et in MACHINE_TABLES for column, cells in net[et].items() if cells.notna().any()
    ]
    for wanted in (headed, *USUAL_COLUMNS) if asked is None else (asked,):
        for column, cells in columns:
            if kind_key(column) == kind_key(wanted) and any(map(name_as_text, cells)):
                return column
    texts = dict.fromkeys(
        column for column, cells in columns if cells.dtype == object and any(map(name_as_text, cells))
    )
    raise InputError(
        f"No gen, sgen or ext_grid has a {asked or ' or '.join(USUAL_COLUMNS)} to choose its factor by. Fill that "
        f"column, or name another with by= (--factors-by){f', such as {listed(texts)}' * bool(texts)}."
    )


def attach_factors(net: Net, of_pollutants: Sequence[Factors], by: str, only_fills_in: bool = False) -> None:
    """All or nothing. With `only_fills_in`, a unit keeps the curve that it has."""
    machines, tables = _machines(net, by), {name: net[name].copy() for name in (*MACHINE_TABLES, *COST_TABLES)}
    units = with_fuel_rows(priced_elements(net))
    for factors in of_pollutants:
        each = _with_curves(machines, units, factors)
        is_known = each["factor"].notna()
        if not is_known.any():
            raise InputError(
                f"No machine's {by} has a factor. The net has {listed(filter(None, each['kind'].unique()), 12)}, "
                f"and there are factors for {listed(factors.by_kind, 12) or 'nothing'}."
            )
        each["is_chosen"] = is_known & ~(each["has_curve"] & only_fills_in)
        _warn(each[each["in_service"]], factors.pollutant, by)
        for name, table in tables.items():
            _write(table, _rows_of(table, name, each[each["is_chosen"]]), factors)
    for name, table in tables.items():
        net[name] = table


def own_factors(net: Net, pollutant: str, et: Texts, element: Ints) -> tuple[Floats, Texts, Texts]:
    """What these elements' own tables state: each one's kg per MWh or else NaN, its mass, and its source."""
    c1, (masses, sources) = np.full(len(et), np.nan), np.full((2, len(et)), "", object)
    for kind in set(et) & set(MACHINE_TABLES):
        rows = net[kind].index.get_indexer(element[et == kind])
        c1[et == kind] = stated_numbers(net, kind, emission_column(pollutant, "c1"))[rows]
        for term, texts in (("unit", masses), ("source", sources)):
            if (column := emission_column(pollutant, term)) in net[kind]:
                texts[et == kind] = net[kind][column].iloc[rows].map(name_as_text)
    masses = np.array([text.lower() or "kg" for text in masses], object)
    for k in np.flatnonzero(~np.isin(masses, list(KG_PER))):
        raise InputError(f"{et[k]} {element[k]}: its {emission_column(pollutant, 'unit')} must be kg, t or lb.")
    return c1 * [KG_PER[mass] for mass in masses], masses, sources


def _machines(net: Net, by: str) -> pd.DataFrame:
    """By place, such as gen 0."""
    frames = []
    for et in (et for et in MACHINE_TABLES if len(net[et])):
        table = net[et]
        alike = [column for column in table if kind_key(column) == kind_key(by)]
        columns = {
            "kind": [name_as_text(cell) for cell in table[alike[0]]] if alike else "",
            "in_service": flags(table, "in_service", True),
            "may_draw": (stated_numbers(net, et, "min_p_mw") < 0) & (et != "ext_grid"),
            "is_store": ~np.isnan(stated_numbers(net, et, "max_e_mwh")),
        }
        frames.append(pd.DataFrame(columns, element_names([et] * len(table), table.index)))
    return pd.concat(frames)


def _with_curves(machines: pd.DataFrame, units: pd.DataFrame, factors: Factors) -> pd.DataFrame:
    """With each one's factor, and what its cost row says now. Its own curve is one that no factors gave."""
    places = np.array(element_names(units["et"], units["element"]), object)
    *terms, source = (emission_column(factors.pollutant, term) for term in (*CURVE_TERMS, "source"))
    cells = units.reindex(columns=[*terms, source])
    has_curve = cells[terms].notna().any(axis=1).to_numpy()
    return machines.assign(
        factor=np.array([factors.of(kind) if kind else None for kind in machines["kind"]], float),
        is_unit=machines.index.isin(places),
        may_draw=machines["may_draw"] & ~machines.index.isin(places[~np.isnan(numbers(units, "export_price"))]),
        has_curve=machines.index.isin(places[has_curve]),
        has_own_curve=machines.index.isin(places[has_curve & ~np.array(list(map(is_of_factors, cells[source])), bool)]),
    )


def _warn(machines: pd.DataFrame, pollutant: str, by: str) -> None:
    """A store needs no curve. Of a machine with neither a kind nor a cost row, only `trace` has anything to say."""
    lacking = machines[machines["factor"].isna() & ~machines["is_store"]]
    with_kind, blank = lacking[lacking["kind"] != ""], lacking[lacking["kind"] == ""]
    for has_curve, outcome in ((False, "stays unknown; write 0 for a clean one"), (True, "keeps its earlier curve")):
        groups = with_kind[with_kind["has_curve"] == has_curve].groupby("kind", sort=False).groups
        if named := [f"{kind!r} ({listed(places, 3)})" for kind, places in groups.items()]:
            warn(f"There is no factor for the {by} {listed(named, 20)}. Its {pollutant} {outcome}.")
    chosen, kept = machines[machines["is_chosen"]], machines[machines["factor"].notna() & ~machines["is_chosen"]]
    if len(unknown := blank.index[blank["is_unit"] & ~blank["has_curve"]]):
        warn(f"{listed(unknown)} has no {by}, so its {pollutant} stays unknown.")
    if len(replaced := chosen.index[chosen["has_own_curve"]]):
        warn(f"The factors replace the {pollutant} curve of {listed(replaced)}.")
    if len(earlier := kept.index[~kept["has_own_curve"]]):
        warn(f"{listed(earlier)} keeps its earlier {pollutant} factor. Beside --units, --factors only fills in.")
    if len(drawing := chosen.index[chosen["may_draw"] & chosen["is_unit"] & (chosen["factor"] > 0)]):
        warn(f"{listed(drawing)} may draw power, for which its linear curve takes {pollutant} off a study's total.")
    if len(unpriced := chosen.index[~chosen["is_unit"] & (chosen["factor"] != 0)]):
        warn(f"{listed(unpriced)} has no cost row, so only trace counts its {pollutant}. One would make it a unit.")


def _rows_of(table: pd.DataFrame, name: str, chosen: pd.DataFrame) -> Floats:
    """For each row of a table of machines or of costs: the factor that goes there, or else NaN."""
    is_of_costs = name in COST_TABLES
    places = element_names(*((table["et"], table["element"]) if is_of_costs else ([name] * len(table), table.index)))
    return chosen["factor"][chosen["is_unit"] == is_of_costs].reindex(places).to_numpy()


def _write(table: pd.DataFrame, by_row: Floats, factors: Factors) -> None:
    """In place of those rows' curves. The emission of a start stays, in the new mass."""
    if not (rows := ~np.isnan(by_row)).any():
        return
    c1, start, unit, source = (emission_column(factors.pollutant, term) for term in ("c1", "start", "unit", "source"))
    if start in table:
        masses = table.reindex(columns=[unit])[unit][rows].map(lambda cell: name_as_text(cell).lower() or "kg")
        table.loc[rows, start] *= masses.map(KG_PER) / KG_PER[factors.mass]
    replaced = [*(emission_column(factors.pollutant, term) for term in CURVE_TERMS), unit, source]
    for column in table.columns.intersection(replaced):
        table[column] = table[column].mask(rows, None if table[column].dtype == object else np.nan)
    table[c1] = np.where(rows, by_row, table.get(c1, np.nan)).astype(float)
    for column, text in ((unit, factors.mass), (source, factors.source)):
        table[column] = np.where(rows, np.array(text, object), table.get(column, np.array(None)))
    if FUEL_ROWS in table:
        for label in table.index[rows & table[FUEL_ROWS].map(name_as_text).astype(bool)]:
            fuels = fuel_rows(table.loc[label].to_dict())
            kept = [{column: cell for column, cell in fuel.items() if column not in replaced} for fuel in fuels]
            table.at[label, FUEL_ROWS] = json.dumps(kept)
