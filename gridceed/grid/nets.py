"""Whole nets: pandapower's own, and the built-in studies."""

import inspect
from typing import Any

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd

from gridceed.base.errors import quiet_logger
from gridceed.grid.attach import attach
from gridceed.grid.tables import Net, load_total


def bundled_net(name: str) -> Net | None:
    maker = getattr(pandapower.networks, name, None)
    if not (inspect.isfunction(maker) and maker.__module__.startswith("pandapower.networks")):
        return None
    if any(
        p.default is p.empty and p.kind is p.POSITIONAL_OR_KEYWORD for p in inspect.signature(maker).parameters.values()
    ):
        return None
    with quiet_logger("pandapower"):
        net = maker()
    return net if isinstance(net, pp.pandapowerNet) else None


def study_net(name: str, about: dict[str, Any], units: pd.DataFrame) -> Net:
    """A pandapower case with a unit table placed on it, as a file in `networks/` describes."""
    net: Net = bundled_net(about["pandapower_case"])
    net.name = name
    net.bus["name"] = pd.Series(range(1, len(net.bus) + 1), net.bus.index, dtype=object)
    net.load[["p_mw", "q_mvar"]] *= about["demand_mw"] / load_total(net)
    net.poly_cost = net.poly_cost.iloc[:0]
    net.gen[["p_mw", "min_p_mw", "max_p_mw"]] = 0.0
    attach(net, units.assign(bus_name=about["buses"]))
    lower, upper = units["p_min_mw"].to_numpy(), units["p_max_mw"].to_numpy()
    p = lower + (upper - lower) * (about["demand_mw"] - lower.sum()) / (upper - lower).sum()
    gens = (net.poly_cost["et"] == "gen").to_numpy()
    net.gen.loc[net.poly_cost["element"][gens], "p_mw"] = p[gens]
    if about.get("symmetric_q"):
        for table in (net.gen, net.ext_grid):
            table["min_q_mvar"] = -np.abs(table["max_q_mvar"])
    return net
