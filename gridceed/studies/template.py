"""A unit table for the user to edit, filled in as far as is known."""

import pandas as pd

from gridceed.model.case import Case
from gridceed.model.units.columns import PLACEMENT, columns_for
from gridceed.studies.systems import Net


def template(system: Case | Net) -> pd.DataFrame:
    if isinstance(system, Case):
        return _with_whole_quadratics(system.units.reindex(columns=_columns(system.units)))
    from gridceed.grid.attach import rows_in_a_table
    from gridceed.grid.placing import element_table, filled

    table = element_table(system)
    table = table[table["in_service"] & ((table["et"] != "load") | table["controllable"])]
    is_priced = table["unit"].notna()
    if (is_priced & ~table["draws"]).any():  # other machines keep their output, and would need a cost to stay in it
        table = table[is_priced | table["draws"]]
    rows = [
        row
        for element in table.assign(unit=_names(table)).to_dict("records")
        for row in rows_in_a_table(filled(element))
    ]
    columns = ["unit", "et", "element", "bus", "bus_name", *_columns(table)[1:]]
    return _with_whole_quadratics(pd.DataFrame(rows).reindex(columns=columns))


def _names(table: pd.DataFrame) -> pd.Series:
    """That of its cost row, else its own in the net if no other has it, else its place."""
    from gridceed.grid.cost_rows import name_as_text
    from gridceed.grid.tables import element_names

    places = pd.Series(element_names(table["et"], table["element"]), table.index)
    in_net = table["name"].map(name_as_text)
    attached = table["unit"].where(~table["draws"] | (table["unit"] != places))
    is_shared = in_net.duplicated(keep=False) | in_net.isin(attached) | (table["draws"] & in_net.str.isdigit())
    return attached.where(attached.notna(), in_net.where((in_net != "") & ~is_shared, places))


def legend(table: pd.DataFrame) -> dict[str, str]:
    """What each column means, with its unit of measure."""
    known = (column for column in columns_for(table.columns) if column.name in table)
    return {
        column.name: column.meaning
        + f" ({column.measure})" * bool(column.measure)
        + ". The mass is kg, unless its _unit column names another" * ("mass" in column.measure)
        for column in known
    }


def _with_whole_quadratics(table: pd.DataFrame) -> pd.DataFrame:
    """A row that has one of a curve's c0, c1 and c2 must have all three to be read back."""
    for curve in [name.removesuffix("_c0") for name in table.columns if name.endswith("_c0")]:
        names = [f"{curve}_c{power}" for power in range(3)]
        has_any = table[names].notna().any(axis=1)
        table.loc[has_any, names] = table.loc[has_any, names].astype(float).fillna(0.0)
    return table


def _columns(table: pd.DataFrame) -> list[str]:
    return [column.name for column in columns_for(table.columns) if column.name not in PLACEMENT]
