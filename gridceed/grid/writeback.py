"""Setpoints into a net."""

import numpy as np
import pandas as pd

from gridceed.grid.tables import MACHINE_TABLES, Net, element_names, flags, load_total, numbers
from gridceed.model.errors import InputError, listed

SETPOINT_COLUMNS = ("p_mw", "q_mvar", "vm_pu")


def write_setpoints(net: Net, setpoints: pd.DataFrame, load_total_mw: float | None) -> None:
    """All or nothing. `setpoints` holds real injections by et and element; NaN leaves a value as it is."""
    changed: dict[str, pd.DataFrame] = {}
    for (et, column), values in table_values(net, setpoints).items():
        table = changed.setdefault(et, net[et][list({c for c in SETPOINT_COLUMNS if c in net[et]})].astype(float))
        table.loc[values.index, column] = values
    if load_total_mw is not None and load_total_mw != load_total(net):
        if load_total(net) <= 0:
            raise InputError("The dispatch scales the loads to its demand, but this net has no load.")
        changed["load"] = net.load[["p_mw", "q_mvar"]] * (load_total_mw / load_total(net))
    for et, table in changed.items():
        for column in table:
            net[et][column] = table[column]


def table_values(net: Net, setpoints: pd.DataFrame) -> dict[tuple[str, str], pd.Series]:
    """What goes into each column of each table, by element, so that runpp gives these injections."""
    et, element = setpoints["et"].to_numpy(), setpoints["element"].to_numpy()
    real = {column: setpoints[column].to_numpy(dtype=float) for column in SETPOINT_COLUMNS}
    values = {}
    for kind in MACHINE_TABLES:
        mine = et == kind
        table, index = net[kind], element[mine]
        at = table.index.get_indexer(index)
        absent = at < 0 if (at < 0).any() else ~flags(table, "in_service", True)[at]
        if absent.any():
            who = listed(element_names(et[mine][absent], index[absent]))
            raise InputError(f"The dispatch sets {who}, which this net lacks or has out of service. Dispatch it again.")
        scaling = numbers(table, "scaling", 1.0)[at]
        for column in {"ext_grid": ["vm_pu"], "gen": ["p_mw", "vm_pu"], "sgen": ["p_mw", "q_mvar"]}[kind]:
            wanted = real[column][mine]
            if (kind, column) == ("gen", "p_mw") and net.user_pf_options.get("distributed_slack"):
                wanted = wanted - numbers(table, "slack_weight", 0.0)[at] * _shared_per_weight(net, setpoints)
            if column != "vm_pu":
                wanted = wanted / np.where(scaling == 0, np.nan, scaling)
            given = ~np.isnan(wanted)
            if given.any():
                values[kind, column] = pd.Series(wanted[given], index[given])
    return values


def _shared_per_weight(net: Net, setpoints: pd.DataFrame) -> float:
    """With distributed slack, the imbalance per unit of weight that gives the ext_grid its planned output.

    An ext_grid's setpoint is 0, so its whole output is its share of the imbalance. The gens get their shares of the
    same imbalance, and their setpoints are lowered by that much.
    """
    planned = setpoints[(setpoints["et"] == "ext_grid") & setpoints["p_mw"].notna()]
    return (
        float(planned["p_mw"].sum() / net.ext_grid["slack_weight"].loc[planned["element"]].sum())
        if len(planned)
        else 0.0
    )
