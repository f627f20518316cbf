"""Large nets: `opf`, and `dc` beside PyPSA."""

import logging
from typing import Any
from unittest.mock import patch

import casadi
import numpy as np
from pandapower.converter.pypower import to_ppc
from pandapower.pypower import idx_brch, idx_bus

import gridceed as gc
from validation import pglib
from validation.common import alone, cpu, duration, measured, quiet, seconds, table

CASES = ("case1354_pegase", "case2869_pegase")
DC_CASES = ("case118_ieee", "case1354_pegase")


def fresh_solve(name: str) -> list[str]:
    """Set-up is all the time outside CasADi's calls: reading the net, building, and the result."""
    gc.dispatch(gc.load_network("case9"))  # which loads the libraries
    net, inside, call = gc.load_network(pglib.path(name)), [], casadi.Function.call

    def timed(*arguments: Any) -> Any:
        result, spent = cpu(lambda: call(*arguments))
        inside.append(spent)
        return result

    with patch.object(casadi.Function, "call", timed):
        _, whole, peak, _ = measured(lambda: gc.dispatch(net))
    return [name, duration(whole), f"{100 * (1 - sum(inside) / whole):.0f}", f"{peak:.0f}"]


def as_pypsa(net: Any, units: Any) -> Any:
    """The same DC network, with the linear costs that these cases have."""
    import pypsa

    case, peer = to_ppc(net, init="flat", mode="pf"), pypsa.Network()
    bus, branch, node_of = case["bus"], case["branch"].real, net["_pd2ppc_lookups"]["bus"]
    nodes = np.arange(len(bus)).astype(str)
    peer.add("Bus", nodes)
    peer.add("Load", nodes, bus=nodes, p_set=bus[:, idx_bus.PD] + bus[:, idx_bus.GS])
    rating = branch[:, idx_brch.RATE_A]
    peer.add(
        "Transformer",
        np.arange(len(branch)).astype(str),
        bus0=nodes[branch[:, idx_brch.F_BUS].astype(int)],
        bus1=nodes[branch[:, idx_brch.T_BUS].astype(int)],
        x=branch[:, idx_brch.BR_X] * branch[:, idx_brch.TAP] * rating / case["baseMVA"],
        phase_shift=branch[:, idx_brch.SHIFT],
        s_nom=rating,
        model="pi",
    )
    places = list(zip(units["et"], units["element"], strict=True))
    prices = net.poly_cost.set_index(["et", "element"])["cp1_eur_per_mw"]
    peer.add(
        "Generator",
        units["unit"].to_numpy(),
        bus=nodes[node_of[[net[et].at[element, "bus"] for et, element in places]]],
        p_nom=1.0,
        p_min_pu=units["p_min_mw"].to_numpy(),
        p_max_pu=units["p_max_mw"].to_numpy(),
        marginal_cost=prices[places].to_numpy(),
    )
    return peer


def beside_pypsa(name: str) -> list[str]:
    net = gc.load_network(pglib.path(name))
    result, ours, theirs = gc.dispatch(net, model="dc"), [], []
    net.sgen["p_mw"] *= ~net.sgen.index.isin(result.units.query("et == 'sgen'")["element"])
    for repeat in range(5):
        net.line.loc[net.line.index[0], "length_km"] += 1e-9 * repeat  # so that nothing read earlier is reused
        peer = as_pypsa(net, result.units)
        ours.append(seconds(lambda: gc.dispatch(net, model="dc")))
        theirs.append(seconds(lambda peer=peer: peer.optimize(log_to_console=False, include_objective_constant=False)))
    times = float(np.median(ours)), float(np.median(theirs))
    return [name, *map(duration, times), f"{times[1] / times[0]:.1f}×", f"{result.cost:.2f}", f"{peer.objective:.2f}"]


def run() -> str:
    quiet()
    logging.disable(logging.WARNING)
    headers = ["`dc`, fresh net", "time", "PyPSA's `optimize`", "speed", "cost, $/h", "PyPSA's"]
    fresh = table(["`opf`, fresh net", "time", "set-up, %", "peak MB"], [alone(fresh_solve, name) for name in CASES])
    return fresh + "\n\n" + table(headers, map(beside_pypsa, DC_CASES))
