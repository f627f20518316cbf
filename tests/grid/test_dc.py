"""The DC model, against pandapower's."""

import numpy as np
import pandapower as pp
import pytest

import gridceed as gc
from tests import oracles
from tests.grid import nets
from tests.grid.small_nets import three_unit_ring
from validation.random_nets import random_net

pytestmark = pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")


def congested():
    net = three_unit_ring()
    net.line.loc[2, "max_loading_percent"] = 20.0
    net.poly_cost["em_c1"] = 400.0, 900.0, 100.0
    return net


@pytest.mark.sweep
@pytest.mark.parametrize("name", ["ring", "case30", "case39", 3, 4, 5])
def test_cost_and_bus_prices_are_rundcopps(network, name):
    net = random_net(name, 100.0) if isinstance(name, int) else congested() if name == "ring" else network(name)
    if name in ("case30", "case39"):
        net.line["max_loading_percent"] = 72.0
    result, solved = gc.dispatch(net, model="dc"), oracles.by_runopp(net, dc=True)
    assert (result.cost, result.status) == (pytest.approx(solved.res_cost, rel=1e-6), "optimal")
    assert result.buses["price"].to_numpy() == pytest.approx(solved.res_bus["lam_p"].to_numpy(), abs=1e-3)


@pytest.mark.sweep
@pytest.mark.parametrize("variant", [name for name in nets.VARIANTS if name != "distributed_slack"])  # AC only
def test_rundcpp_gives_the_planned_outputs(network, variant):
    net = network("case9")
    nets.VARIANTS[variant](net)
    result = gc.dispatch(net, model="dc")
    solved = oracles.flow_as_modelled(net, result)
    p = [solved[f"res_{row.et}"].at[row.element, "p_mw"] for row in result.units.itertuples()]
    assert p == pytest.approx(result.p_mw.to_numpy(), abs=1e-5)


def test_marginal_emissions_are_those_of_one_more_megawatt():
    result = gc.dispatch(congested(), model="dc")
    for bus in range(4):
        net = congested()
        pp.create_load(net, bus, 0.01)
        rise = (gc.dispatch(net, model="dc").emission - result.emission) / 0.01
        assert result.buses["marginal_emission"].iloc[bus] == pytest.approx(rise, rel=1e-3)


def test_valve_points_are_proven_under_a_rating():
    net = congested()
    net.poly_cost[["valve_e", "valve_f"]] = [[0, 0], [90, 0.2], [60, 0.3]]
    flows = []
    for gen, sgen in ((0, 0), (1, 0), (0, 1)):
        net.gen["p_mw"], net.sgen["p_mw"] = float(gen), float(sgen)
        pp.rundcpp(net, numba=False)
        flows.append(net.res_line.at[2, "p_from_mw"])
    gen, sgen = np.meshgrid(np.linspace(0, 80, 1601), np.linspace(0, 40, 801))
    grid, flow = 90 - gen - sgen, flows[0] + (flows[1] - flows[0]) * gen + (flows[2] - flows[0]) * sgen
    cost = 40 * grid + 0.05 * grid**2 + 30 * gen + 0.12 * gen**2 + 32 * sgen + 0.2 * sgen**2
    cost += np.abs(90 * np.sin(0.2 * gen)) + np.abs(60 * np.sin(0.3 * sgen))
    best = cost[np.abs(flow) <= 0.2 * 0.645 * 110 * 3**0.5].min()
    result = gc.dispatch(net, model="dc")
    assert result.status == "optimal" and best - 1 < result.cost <= best
    assert oracles.flow_as_modelled(net, result).res_line.at[2, "loading_percent"] <= 20 + 1e-5


def test_verify_says_what_the_plan_missed():
    net = congested()
    check = gc.verify(net, gc.dispatch(net, model="dc"))
    assert check.slack_error_mw == pytest.approx(check.loss_mw, abs=1e-5)
    assert not check.ok and "max_loading_percent" in set(check.violations["kind"])
