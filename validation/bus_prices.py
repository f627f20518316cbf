"""How pandapower's own flows follow one more MW at a bus, to check the parts of its price by."""

import copy
from collections.abc import Callable

import numpy as np
import pandapower as pp

Net = pp.pandapowerNet
NUDGE = 1e-4  # of the load


def per_mw(net: Net, buses: list[int], measure: Callable[[Net], object], dc: bool = False) -> np.ndarray:
    """bus × whatever `measure` reads from a solved net. The slack alone supplies that MW, and the voltages are held."""
    net = copy.deepcopy(net)
    if net.user_pf_options.pop("distributed_slack", False):
        net.gen["p_mw"] = net.res_gen["p_mw"].fillna(0) / net.gen["scaling"]
    net.user_pf_options.pop("enforce_q_lims", None)
    nudge = NUDGE * max(net.load["p_mw"].abs().sum(), 1)
    vm = dict.fromkeys(buses, 1.0) if dc else net.res_bus["vm_pu"].to_dict()
    probe = pp.create_shunt(net, buses[0], q_mvar=0, p_mw=0)  # a load would dilute those that follow the voltage

    def at(bus: int, mw: float) -> np.ndarray:
        net.shunt.loc[probe, ["bus", "vn_kv", "p_mw"]] = bus, net.bus.at[bus, "vn_kv"], mw / vm[bus] ** 2
        pp.rundcpp(net) if dc else pp.runpp(net, numba=False, lightsim2grid=False, tolerance_mva=1e-10)
        return np.array(measure(net), float)

    return np.array([(at(bus, nudge) - at(bus, -nudge)) / (2 * nudge) for bus in buses])


def slack_mw(net: Net) -> float:
    return float(net.res_ext_grid["p_mw"].sum() + net.res_gen["p_mw"][net.gen["slack"]].sum())
