"""A unit table for the user to edit, filled in as far as is known."""

import pandas as pd

from gridceed.model.case import Case
from gridceed.model.columns import PLACEMENT, columns_for
from gridceed.studies.systems import Net


def template(system: Case | Net) -> pd.DataFrame:
    if isinstance(system, Case):
        return system.units.reindex(columns=_columns(system.units))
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
    return with_fuel_rows(table).reindex(columns=["unit", "et", "element", "bus", *_columns(table)[1:]])


def _columns(table: pd.DataFrame) -> list[str]:
    return [column.name for column in columns_for(table.columns) if column.name not in PLACEMENT]
