"""A unit table for the user to edit, filled in as far as is known."""

import pandas as pd

from gridceed.model.case import Case
from gridceed.model.units.columns import PLACEMENT, columns_for
from gridceed.studies.systems import Net


def template(system: Case | Net) -> pd.DataFrame:
    if isinstance(system, Case):
        return _with_whole_quadratics(system.units.reindex(columns=_columns(system.units)))
    from gridceed.grid.attach import machine_table
    from gridceed.grid.cost_rows import with_fuel_rows
    from gridceed.grid.tables import element_names

    table = machine_table(system)
    table = table[table["in_service"]]
    if table["unit"].notna().any():  # the rest keep their output, and would need a cost to stay in the table
        table = table[table["unit"].notna()]
    places = pd.Series(element_names(table["et"], table["element"]), table.index)
    named = table["name"].notna() & (table["name"] != "") & ~table["name"].duplicated(keep=False)
    table = table.assign(unit=table["unit"].where(table["unit"].notna(), table["name"].where(named, places)))
    columns = ["unit", "et", "element", "bus", "bus_name", *_columns(table)[1:]]
    return _with_whole_quadratics(with_fuel_rows(table).reindex(columns=columns))


def legend(table: pd.DataFrame) -> dict[str, str]:
    """What each column means, with its unit of measure."""
    known = (column for column in columns_for(table.columns) if column.name in table)
    return {column.name: column.meaning + f" ({column.measure})" * bool(column.measure) for column in known}


def _with_whole_quadratics(table: pd.DataFrame) -> pd.DataFrame:
    """A row that has one of a curve's c0, c1 and c2 must have all three to be read back."""
    for curve in [name.removesuffix("_c0") for name in table.columns if name.endswith("_c0")]:
        names = [f"{curve}_c{power}" for power in range(3)]
        has_any = table[names].notna().any(axis=1)
        table.loc[has_any, names] = table.loc[has_any, names].astype(float).fillna(0.0)
    return table


def _columns(table: pd.DataFrame) -> list[str]:
    return [column.name for column in columns_for(table.columns) if column.name not in PLACEMENT]
