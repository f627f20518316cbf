import numpy as np
import pandapower as pp
import pytest

from gridceed.grid.reading import read_network
from gridceed.powerflow.flow import solve_flow, solve_flows, without_turns
from gridceed.powerflow.sensitivity import Sensitivity
from tests.grid import nets


def test_a_batch_agrees_with_runpp_and_marks_what_diverges(network):
    net = network("case118")
    grid = read_network(net)
    centre = solve_flow(grid, grid.stored)
    p = grid.stored + np.random.default_rng(0).uniform(-30, 30, (4, len(grid.units)))
    p[2] *= 100
    flows = solve_flows(grid, p, centre.va, centre.vm)
    assert flows[2] is None
    gens = grid.machines.et == "gen"
    for k in (0, 1, 3):
        net.gen.loc[grid.machines.element[gens], "p_mw"] = p[k, gens]
        pp.runpp(net, numba=False, tolerance_mva=1e-11)
        assert flows[k].slack_mw[0] == pytest.approx(net.res_ext_grid.at[0, "p_mw"], abs=1e-6)
        assert flows[k].vm == pytest.approx(net.res_bus["vm_pu"].to_numpy(), abs=1e-9)


@pytest.mark.parametrize(
    "variant", ["voltage_dependent_loads", "phase_shifter", "two_ext_grids", "islands", "user_options"]
)
def test_derivatives_agree_with_finite_differences(network, variant):
    net = network("case9")
    nets.VARIANTS[variant](net)
    grid, h = read_network(net), 0.01
    flow = solve_flow(grid, grid.stored)
    exact = Sensitivity(grid, flow)
    for i in np.flatnonzero(exact.moving):
        up, down = (solve_flow(grid, flow.p + step * (np.arange(len(flow.p)) == i)) for step in (h, -h))
        assert exact.slack_gradient[:, i] == pytest.approx((up.slack_mw - down.slack_mw) / (2 * h), abs=1e-6)
        bend = (Sensitivity(grid, up).loss_gradient - Sensitivity(grid, down).loss_gradient) / (2 * h)
        assert exact.hessian[i] == pytest.approx(bend, abs=1e-8)
        rise = np.log(up.v / down.v) / (2 * h) * grid.circuit.base
        assert exact.tangents[:, i] == pytest.approx(rise, abs=1e-6)
    up, down = (solve_flow(grid.at_demand(grid.demand_mw + step), flow.p) for step in (h, -h))
    assert exact.slack_per_demand == pytest.approx((up.slack_mw - down.slack_mw) / (2 * h), abs=1e-6)


def test_whole_turns_are_taken_out_of_a_start(network):
    net = network("case9")
    nets.transformers(net)  # whose shifts stay
    grid = read_network(net)
    va = solve_flow(grid, grid.stored).va
    turns = np.random.default_rng(0).integers(-2, 3, len(va))
    turns[grid.slack_node] = 0
    assert without_turns(grid, va + 2 * np.pi * turns) == pytest.approx(va)
