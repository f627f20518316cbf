"""The state after an outage: gridceed's own flows against pandapower's, on nets with one complication each."""

import copy

import numpy as np
import pandapower as pp
import pytest

import gridceed as gc
from gridceed.powerflow.outages.ac import AcOutages
from gridceed.powerflow.outages.slopes import slopes
from tests.grid.matpower_cases import three_buses
from tests.grid.nets import VARIANTS, add_bus, add_line, add_unit
from tests.grid.small_nets import ring

pytestmark = pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")

SOURCES = ("ext_grid", "gen", "sgen", "storage", "dcline")


def meshed(net):
    """Every generator of case9 hangs on one line, so a second one lets its loss be survived."""
    for start, end in ((0, 3), (2, 5), (1, 7)):
        add_line(net, start, end)
    return net


def double_line_with_a_rated_switch(net):
    net.line.loc[4, "parallel"] = 2
    pp.create_switch(net, net.line.from_bus[4], 4, "l", in_ka=0.09)


def line_that_is_open_at_one_end(net):
    pp.create_switch(net, 4, add_line(net, 4, 8), "l", closed=False)


def three_windings_in_a_mesh(net):
    middle, low = add_bus(net, 110), add_bus(net, 20)
    for bus in (4, 6):
        pp.create_transformer3w_from_parameters(
            net, bus, middle, low, 345, 110, 20, 90, 60, 40, *[10] * 3, *[0.3] * 3, 30, 0.1
        )
    pp.create_loads(net, [middle, low], [30, 15], [5, 4])


def sgen_beyond_its_q_limit(net):
    pp.create_sgen(net, 4, 20, 25, min_q_mvar=-5, max_q_mvar=5)


def lines_in_another_order(net):
    net.line.index = net.line.index[::-1] * 2


OWN = (
    lines_in_another_order,
    double_line_with_a_rated_switch,
    line_that_is_open_at_one_end,
    three_windings_in_a_mesh,
    sgen_beyond_its_q_limit,
)
SHARED = "scaling two_ext_grids distributed_slack slack_without_cost islands switches phase_shifter dc_line"
SHARED += " user_options"
CHANGES = {name: VARIANTS[name] for name in SHARED.split()} | {change.__name__: change for change in OWN}


def everything(net):
    return [
        "n-1",
        *((et, index) for et in SOURCES for index in net[et].index[net[et].in_service]),
        ("load", net.load.index[0]),
    ]


@pytest.mark.sweep
@pytest.mark.parametrize("model", ["dc", "opf"])
@pytest.mark.parametrize("name", CHANGES)
def test_every_outage_is_as_pandapower_finds_it(network, name, model):
    net = meshed(network("ieee9"))
    CHANGES[name](net)
    outages = everything(net) if model == "dc" else everything(net)[1:] + [("line", k) for k in net.line.index[[4, -1]]]
    outages += [(et, index) for et in ("trafo", "trafo3w") for index in net[et].index]
    result = gc.dispatch(net, model=model, outages=outages, emergency_pct=80)
    own, found = result.outages, gc.verify(net, result).outages
    assert own["state"].tolist() == found["state"].tolist()
    assert (own["state"] != "splits").sum() > len(own) / 2
    same = own["kind"] == found["kind"]  # of two limits that are as near, either may be shown
    assert same[own["state"] == "violated"].all()
    assert own["value"][same].tolist() == pytest.approx(found["value"][same].tolist(), abs=1e-4)
    assert own["cut_off_mw"].tolist() == pytest.approx(found["cut_off_mw"].tolist(), rel=0.02)


@pytest.mark.parametrize("name", ["two_ext_grids", "distributed_slack", "double_line_with_a_rated_switch"])
def test_the_slopes_are_those_of_finite_differences(network, name):
    net = meshed(network("ieee9"))
    CHANGES[name](net)
    add_unit(net, "sgen", 4, min_q_mvar=-500, max_q_mvar=500)
    net.gen["max_q_mvar"] = 300.0, 5.0
    operation = gc.dispatch(net, outages=[("line", 4), ("line", 2), ("gen", 0)], emergency_pct=500)._operation
    system, units = operation.system(0), operation.p.shape[1]
    point = {"p": operation.p[0], "q": operation.q[0, :units], "vm": operation.vm[0]}
    direction = {
        key: np.random.default_rng(1).normal(size=len(each)) * (1e-7 if key == "vm" else 1e-4)
        for key, each in point.items()
    }

    def flows(sign):
        return AcOutages(
            system, va=operation.va[0], **{key: each + sign * direction[key] for key, each in point.items()}
        )

    for outage in range(3):
        above, below = (next(flows(sign).blocks(np.array([outage]))).values[0] for sign in (1, -1))
        limits = np.flatnonzero(~np.isnan(above))
        by_setpoints = slopes(flows(0), outage, limits)[:3]
        predicted = sum(by @ direction[key] for by, key in zip(by_setpoints, point, strict=True))
        assert predicted == pytest.approx((above - below)[limits] / 2, rel=1e-3, abs=2e-8)


def test_the_state_is_that_of_a_plain_runpp_with_q_limits():
    net = ring()
    net.gen["max_q_mvar"] = 10.0
    result = gc.dispatch(net, model="ac", outages=[("line", 0)])
    gc.apply(after := copy.deepcopy(net), result)
    after.line.loc[0, "in_service"] = False
    pp.runpp(after, enforce_q_lims=True, numba=False)
    assert after.res_bus.vm_pu[2] < 1.02 - 0.01
    for table in (result.outages, gc.verify(net, result).outages):
        assert table.loc[0, ["kind", "on_et", "on_element"]].tolist() == ["min_vm_pu", "bus", 1]
        assert table.loc[0, "value"] == pytest.approx(after.res_bus.vm_pu[1], abs=1e-8)


def test_rate_c_is_the_emergency_rating():
    net = three_buses("mpc.branch(:, 6) = [100; 0]; mpc.branch(:, 8) = [130; 50];")
    assert net.line["max_loading_percent_nminus1"].tolist() == pytest.approx([130, 50])
    mva = np.sqrt(3) * net.line["max_i_ka"] * net.bus["vn_kv"].iloc[0]
    assert mva.tolist() == pytest.approx([100] * 2)
    assert "max_loading_percent_nminus1" not in three_buses("mpc.branch(:, 8) = 0;").line
