"""A profile that changes the network gives in each step what a dispatch of the changed net gives."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridceed as gc
from gridceed.formulation.networks import dc
from tests.grid.small_nets import add_battery, add_dc_line, corridor, ring, windy_ring
from tests.grid.tapped_nets import replayed, substation, with_characteristic, with_shifter, with_three_windings
from tests.studies.test_voltage_control import controlled

pytestmark = pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")


def with_shunt():
    net = ring()
    pp.create_shunt(net, 1, -5, 0.1, step=1, max_step=3)
    return net


def with_spare_line():
    net = corridor()
    net.line.loc[1, "in_service"] = False
    return net


def with_held_link():
    net = add_dc_line(ring(), 0, 3)
    net.poly_cost = net.poly_cost[net.poly_cost["et"] != "dcline"]
    return net


def with_priced_link():
    net = add_dc_line(corridor(150), 0, 1)
    net.dcline[["vm_from_pu", "vm_to_pu"]] = 1.0
    return net


def with_held_voltage():
    net = ring()
    net.ext_grid["controllable"] = False
    return net


def with_fixed_gen():
    net = ring()
    net.poly_cost = net.poly_cost.iloc[:1]
    return net


CHANGES = {
    "line.0.in_service": (ring, [1, 0]),
    "line.1.in_service": (with_spare_line, [0, 1]),
    "line.0.max_loading_percent": (corridor, [50, 100]),
    "line.0.max_i_ka": (corridor, [0.2, 0.3]),
    "trafo.0.in_service": (with_shifter, [0, 1]),
    "trafo.0.tap_pos": (with_shifter, [-2, 1]),
    "trafo3w.0.tap_pos": (with_three_windings, [2, 0]),
    "shunt.0.step": (with_shunt, [0, 3]),
    "ext_grid.0.vm_pu": (with_held_voltage, [1.0, 1.03]),
    "load.0.scaling": (ring, [0.5, 1.2]),
    "gen.0.scaling": (with_fixed_gen, [0.5, 1.2]),
    "dcline.0.p_mw": (with_held_link, [3, 20]),
    "dcline.0.in_service": (with_held_link, [1, 0]),
    "dcline.0.max_p_mw": (with_priced_link, [5, 25]),
}


def changed(net, name, value):
    net, (et, element, column) = copy.deepcopy(net), name.split(".")
    net[et][column] = net[et].get(column, np.nan) * (True if column == "in_service" else 1.0)
    net[et].loc[int(element), column] = bool(value) if column == "in_service" else value
    return net


@pytest.mark.sweep
@pytest.mark.parametrize("model", ["dc", "opf"])
@pytest.mark.parametrize("name", CHANGES)
def test_each_step_is_a_dispatch_of_the_changed_net(name, model):
    net, values = CHANGES[name][0](), CHANGES[name][1]
    result = gc.schedule(net, pd.DataFrame({name: values}), model=model, verify=model == "opf")
    alone = [gc.dispatch(changed(net, name, value), model=model).cost for value in values]
    np.testing.assert_allclose(result.steps["cost"], alone, rtol=1e-6)
    if model == "opf":
        assert result.ok and abs(alone[0] - alone[1]) > 1e-2


@pytest.mark.sweep
@pytest.mark.parametrize("model", ["ac", "opf"])
def test_tied_steps_with_every_change_replay(model):
    net = add_battery(add_dc_line(with_shunt(), 0, 3))
    columns = {"line.0.in_service": [1, 0, 1], "shunt.0.step": [0, 2, 3], "gen.0.vm_pu": [1.02, 1.01, 1.02]}
    columns |= {"dcline.0.in_service": [0, 1, 1], "load.1.scaling": [1, 0.5, 1.2]}
    result = gc.schedule(net, pd.DataFrame(columns), model=model)
    flow, vm = replayed(net, result, "res_line.p_from_mw", "res_bus.vm_pu")
    assert np.nan_to_num(flow[1, 0]) == 0 and vm[:, 2].tolist() == pytest.approx(columns["gen.0.vm_pu"])


def test_a_b_is_derived_for_each_network():
    steps = gc.schedule(ring(), pd.DataFrame({"line.0.in_service": [1, 0]}), model="b").steps
    np.testing.assert_allclose(steps["loss_mw"], steps["ac_loss_mw"], rtol=0.03)
    assert steps["loss_mw"][1] > 1.5 * steps["loss_mw"][0]


def test_the_scaling_of_an_sgen_is_what_is_available():
    result = gc.schedule(windy_ring(), pd.DataFrame({"sgen.0.scaling": [0.0, 0.5]}))
    assert result.ok and result.p_mw.iloc[:, -1].tolist() == pytest.approx([0, 15], abs=1e-5)


@pytest.mark.sweep
@pytest.mark.parametrize("model", ["lossless", "dc", "opf"])
def test_what_is_cut_off_is_named_and_not_served(model):
    with pytest.warns(gc.GridceedWarning, match=r"cuts off bus 2 .* first in step 1\. .* 2 MWh of load is not served"):
        result = gc.schedule(substation(), pd.DataFrame({"line.0.in_service": [1, 0]}), model=model)
    assert result.steps["demand_mw"].tolist() == [2, 0] and result.p_mw.iloc[1, 1] == 0
    assert model == "lossless" or result.bus_prices.isna().to_numpy().tolist() == [[False] * 3, [False, False, True]]


@pytest.mark.sweep
@pytest.mark.parametrize("model", ["dc", "opf"])
def test_outages_are_those_of_each_steps_network(model):
    net, options = with_shifter(), {"model": model, "outages": "n-1", "emergency_pct": 120}
    net.poly_cost["ramp_up_mw"] = 140.0
    result = gc.schedule(net, pd.DataFrame({"line.0.in_service": [1, 0], "trafo.0.tap_pos": [-1, -3]}), **options)
    alone = [changed(net, "trafo.0.tap_pos", -1), changed(changed(net, "trafo.0.tap_pos", -3), "line.0.in_service", 0)]
    np.testing.assert_allclose(result.steps["cost"], [gc.dispatch(each, **options).cost for each in alone], rtol=1e-3)
    assert not result.steps["failed_outages"].any()


def test_steps_with_one_network_share_its_factors(monkeypatch):
    flows, dc_flow = [], dc.dc_flow
    monkeypatch.setattr(dc, "dc_flow", lambda network: flows.append(dc_flow(network)) or flows[-1])
    columns = {"line.0.in_service": [1, 0] * 3, "line.1.max_loading_percent": range(95, 101)}
    gc.schedule(ring(), pd.DataFrame(columns), model="dc", verify=False)
    assert len({id(flow.factors) for flow in flows}) == 2


def test_a_given_b_is_not_that_of_a_changed_network():
    with pytest.warns(gc.GridceedWarning, match="the given B holds in every step"):
        gc.schedule(ring(), pd.DataFrame({"line.0.in_service": [1, 0]}), b=gc.derive_b(ring()), verify=False)


@pytest.mark.parametrize(
    ("net", "name", "values", "words"),
    [
        (substation, "trafo.0.tap_pos", [0, 9], "outside its range of -4 to 4"),
        (controlled, "trafo.0.tap_pos", [0, 1], "which controller 0 would move again"),
        (lambda: with_characteristic(substation()), "trafo.0.tap_pos", [0, 0.5], "table of characteristics lacks"),
        (ring, "line.9.in_service", [0, 1], "line 9, which the net does not have"),
        (ring, "line.0.max_i_ka", [0, 1], "not above 0"),
        (ring, "gen.0.vm_pu", [110, 112], "cannot be in per unit"),
        (with_held_link, "dcline.0.max_p_mw", [1, 2], "is no decision"),
    ],
)
def test_what_cannot_hold_is_refused(net, name, values, words):
    with pytest.raises(gc.InputError, match=words):
        gc.schedule(net(), pd.DataFrame({name: values}))


def test_a_position_between_two_notches_is_named():
    with pytest.warns(gc.GridceedWarning, match="tap_pos of trafo 0 to 0.5, which is between two notches"):
        assert gc.schedule(substation(), pd.DataFrame({"trafo.0.tap_pos": [0.5]})).ok


def test_a_setpoint_beyond_its_limits_names_the_step():
    with pytest.raises(gc.InfeasibleError, match=r"Step 1: Bus 2 is held at 1\.08 pu"):
        gc.schedule(ring(), pd.DataFrame({"gen.0.vm_pu": [1.0, 1.08]}))
