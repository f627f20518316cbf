"""B-coefficients against AC power flow, and the batch power flow beside runpp and lightsim2grid."""

import warnings
from typing import Any

import numpy as np
import pandapower as pp

import gridceed as gc
from gridceed.grid.reading import read_network
from gridceed.powerflow.flow import solve_flows
from gridceed.powerflow.sampling import central_flow, draw
from gridceed.studies.derive import METHODS
from validation.common import PAPERS_NETWORKS, alone, duration, measured, quiet, seconds, table

NETWORKS = ("case9", "case30", "case_ieee30", "case39", "case118", *PAPERS_NETWORKS)


def accuracy(name: str) -> list[str]:
    net = gc.load_network(name)
    found = {method: gc.validate_b(net, gc.derive_b(net, method)) for method in METHODS}
    published = gc.validate_b(net, name) if name in PAPERS_NETWORKS else None
    errors = [f"{each.mean_error_pct:.3g}" if each else "" for each in (*found.values(), published)]
    regrets = [
        f"{max(each.regret_pct, 0):.5f}" if each and each.regret_pct is not None else ""
        for each in (found["fit"], published)
    ]
    return [name, *errors, *regrets, str(found["fit"].diverged)]


def large(method: str) -> list[str]:
    net = gc.load_network("case1354pegase")
    gc.derive_b(gc.load_network("case9"))
    b, time, peak, _ = measured(lambda: gc.derive_b(net, method))
    found = gc.validate_b(net, b)
    return [method, duration(time), f"{peak:.0f}", f"{found.mean_error_pct:.3g}", str(found.diverged)]


def rates() -> str:
    from lightsim2grid.network import init_from_pandapower
    from lightsim2grid.timeSerie import TimeSeriesCPP

    net = gc.load_network("case118")
    grid = read_network(net)
    p, centre = draw(grid, np.full(2000, grid.demand_mw), np.random.default_rng(0)).p, central_flow(grid)
    gens = grid.machines.et == "gen"
    setpoints = p[:, gens][:, np.argsort(grid.machines.element[gens])]
    flows: list[Any] = solve_flows(grid, p, centre.va, centre.vm)

    def runpp(k: int, **options: Any) -> float:
        net.gen["p_mw"] = setpoints[k]
        pp.runpp(net, lightsim2grid=False, **options)
        return float(net.res_ext_grid["p_mw"].iloc[0])

    difference = max(abs(runpp(k, tolerance_mva=1e-11) - flows[k].slack_mw[0]) for k in range(50))
    with warnings.catch_warnings(action="ignore"):
        peer = TimeSeriesCPP(init_from_pandapower(net))
    loads = [np.tile(net.load[column].to_numpy(), (len(p), 1)) for column in ("p_mw", "q_mvar")]
    peer_arguments = (
        np.column_stack([setpoints, p[:, ~gens]]).copy("C"),
        np.zeros((len(p), 0)),
        *loads,
        centre.v,
        25,
        1e-11,
    )
    each = {
        "gridceed": seconds(lambda: solve_flows(grid, p, centre.va, centre.vm), 3) / len(p),
        "lightsim2grid's time series": seconds(lambda: peer.compute_Vs(*peer_arguments), 3) / len(p),
        "runpp": seconds(lambda: [runpp(k) for k in range(50)], 3) / 50,
    }
    if peer.get_status() != 1:
        raise RuntimeError("lightsim2grid did not finish, so its rate means nothing.")
    rows = [[name, f"{1 / time:,.0f}", f"{each['runpp'] / time:.0f}×"] for name, time in each.items()]
    return (
        table(["case118", "power flows/s", "speed"], rows)
        + f"\n\nThe slack's output differs from `runpp`'s by at most {difference:.0e} MW."
    )


def run() -> str:
    quiet()
    headers = ["mean error, %", *METHODS, "published B", "fit's regret, %", "published B's", "samples diverged"]
    return "\n\n".join(
        [
            table(headers, map(accuracy, NETWORKS)),
            table(
                ["case1354pegase", "time", "peak MB", "mean error, %", "samples diverged"],
                [alone(large, m) for m in ("taylor", "fit")],
            ),
            rates(),
        ]
    )
