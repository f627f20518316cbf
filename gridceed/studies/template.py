"""A unit table for the user to edit, filled in as far as is known."""

import pandas as pd

from gridceed.model.case import Case
from gridceed.model.units import NUMBER_COLUMNS
from gridceed.studies.systems import Net


def template(system: Case | Net) -> pd.DataFrame:
    columns = ["unit", *NUMBER_COLUMNS, "em_unit", "zones", "cost_points"]
    if isinstance(system, Case):
        return system.units.reindex(columns=columns)
    from gridceed.grid.attach import machine_table
    from gridceed.grid.tables import element_names

    table = machine_table(system)
    table = table[table["in_service"]]
    if table["unit"].notna().any():  # the rest keep their output, and would need a cost to stay in the table
        table = table[table["unit"].notna()]
    places = pd.Series(element_names(table["et"], table["element"]), table.index)
    named = table["name"].notna() & (table["name"] != "") & ~table["name"].duplicated(keep=False)
    table = table.assign(unit=table["unit"].where(table["unit"].notna(), table["name"].where(named, places)))
    return table[["unit", "et", "element", "bus", *columns[1:]]]
