"""The net's own controllers: plans rest where they rest, and pandapower's replay gives the plan."""

import copy
from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest
from pandapower.control import CharacteristicControl, ConstControl, ContinuousTapControl, DiscreteTapControl
from pandapower.control.controller.shunt_control import DiscreteShuntController
from pandapower.timeseries import DFData, OutputWriter, run_timeseries

import gridceed as gc
from tests.grid.tapped_nets import (
    SUNNY,
    add_transformer,
    positions,
    replayed,
    substation,
    with_characteristic,
    with_three_windings,
)

pytestmark = pytest.mark.filterwarnings("error::gridceed.GridceedWarning")


def controlled(lower=1.03, upper=1.05, **trafo):
    net = substation(**trafo)
    DiscreteTapControl(net, 0, lower, upper)
    return net


def continuous(setpoint=1.01, **trafo):
    net = substation(**trafo)
    ContinuousTapControl(net, 0, setpoint)
    return net


def in_parallel():
    net = substation()
    DiscreteTapControl(net, [0, add_transformer(net)], 0.99, 1.01)
    return net


def three_windings():
    net = with_three_windings()
    DiscreteTapControl(net, 0, 0.98, 1.0, side="mv", element="trafo3w")
    return net


def switched_shunt():
    net = substation()
    DiscreteShuntController(net, pp.create_shunt(net, 2, 1.0, step=0, max_step=4), 1.02, tol=0.02)
    return net


NETS = {
    "high band": controlled,
    "tap on lv": lambda: controlled(tap_side="lv"),
    "band out of reach": lambda: controlled(0.9, 0.92, tap_max=1),
    "tabulated": lambda: with_characteristic(controlled(0.98, 1.0)),
    "continuous": continuous,
    "continuous at its end": lambda: continuous(0.9, tap_max=1),
    "in parallel": in_parallel,
    "three windings": three_windings,
    "shunt": switched_shunt,
}


def column_of(net):
    return "shunt.step" if len(net.shunt) else "trafo3w.tap_pos" if len(net.trafo3w) else "trafo.tap_pos"


@pytest.mark.sweep
@pytest.mark.parametrize(("name", "model"), [*((name, "opf") for name in NETS), ("high band", "ac"), ("shunt", "ac")])
def test_the_controllers_stay_where_a_dispatch_has_them(name, model):
    net = NETS[name]()
    result, (et, column) = gc.dispatch(net, model=model), column_of(net).split(".")
    gc.apply(net, result)
    pp.runpp(net, run_control=True, numba=False)
    assert net[et][column].tolist() == positions(result) and any(positions(result))
    assert net.res_ext_grid.at[0, "p_mw"] == pytest.approx(result.p_mw.iloc[0], abs=1e-6)
    assert model == "ac" or net.res_bus["vm_pu"].max() < 1.05 + 1e-6


@pytest.mark.sweep
@pytest.mark.parametrize("name", ["continuous", "in parallel", "shunt"])
def test_a_day_replays_as_planned(name):
    net = NETS[name]()
    result = gc.schedule(net, SUNNY)
    vm, found = replayed(net, result, "res_bus.vm_pu", column_of(net))
    assert result.ok and vm.max() < 1.05 + 1e-6 and found.ravel().tolist() == positions(result)


def test_a_shunts_controller_rests_while_it_is_cut_off():
    with pytest.warns(gc.GridceedWarning, match="cuts off bus 2"):
        result = gc.schedule(switched_shunt(), SUNNY[1:4].assign(**{"line.0.in_service": [1, 0, 1]}))
    (in_service,) = replayed(switched_shunt(), result, "shunt.in_service")
    assert result.ok and in_service.ravel().tolist() == [1, 0, 1]


def test_controllers_in_parallel_keep_their_own_ranges():
    net = controlled(1.03, 1.045)
    net.ext_grid["vm_pu"], net.sgen["max_p_mw"] = 1.0, 0.0
    DiscreteTapControl(net, add_transformer(net, tap_min=-1), 1.03, 1.045)
    with pytest.warns(gc.GridceedWarning, match="trafo 1 does not move with trafo 0 in parallel"):
        result = gc.dispatch(net)
    assert positions(result) == [-4, -1] and gc.verify(net, result).ok


def test_a_controller_wins_over_taps():
    assert gc.dispatch(controlled(controllable=True), taps=True).cost == pytest.approx(gc.dispatch(controlled()).cost)


@pytest.mark.parametrize("study", [gc.dispatch, lambda net: gc.schedule(net, SUNNY)])
def test_verify_runs_a_controller_that_the_plan_did_not_know(study):
    found = gc.verify(controlled(), study(substation()))
    assert not found.ok and found.violations.query("kind == 'max_vm_pu'")["value"].max() > 1.06


@pytest.mark.sweep
@pytest.mark.parametrize("model", ["lossless", "b", "dc"])
def test_a_model_without_voltages_says_so_and_verify_runs_it(model):
    with pytest.warns(gc.GridceedWarning, match=f"model {model} has no voltages, so it holds trafo 0"):
        result = gc.dispatch(controlled(), model=model)
    checked = gc.verify(controlled(), result)
    assert result.taps is None and positions(checked) == [-1] and "in the power flow" in repr(checked)


def test_a_plan_that_a_controller_leaves_fails():
    result = gc.dispatch(controlled())
    found = gc.verify(controlled(), replace(result, taps=result.taps.assign(position=3))).violations
    assert found.query("kind == 'moved_by_controller'")[["value", "limit"]].to_numpy().tolist() == [[-1, 3]]


@pytest.mark.slow
def test_a_band_between_two_notches_is_blamed_and_its_hunting_found():
    net = controlled(1.006, 1.010)
    net.sgen["max_p_mw"] = 0.0
    with pytest.raises(gc.InfeasibleError, match=r"controller of trafo 0 keeps bus 1 within 1\.006 to 1\.01 pu"):
        gc.dispatch(net)
    plain = copy.deepcopy(net)
    plain.controller["in_service"] = False
    assert "controller_rounds" in gc.verify(net, gc.dispatch(plain)).violations["kind"].tolist()


def test_a_continuous_controller_on_a_table_is_refused():
    with pytest.raises(gc.InputError, match="between its rows, which runpp takes for a ratio of 1"):
        gc.dispatch(with_characteristic(continuous()))


def test_any_other_controller_is_named():
    net = substation()
    CharacteristicControl(net, "sgen", "q_mvar", 0, "res_bus", "vm_pu", 2, 0)
    words = r"Controller 0 \(CharacteristicControl\) is not modelled"
    with pytest.warns(gc.GridceedWarning, match=words):
        result = gc.dispatch(net)
    with pytest.warns(gc.GridceedWarning, match=words):
        gc.verify(net, result)


def test_a_derived_b_names_them():
    with pytest.warns(gc.GridceedWarning, match="Controller 0 is not run for a B"):
        gc.derive_b(controlled(), method="taylor")


def test_an_audit_lets_the_controllers_act():
    outputs = gc.dispatch(controlled(), model="ac").p_mw
    assert gc.audit(controlled(), outputs).feasible and not gc.audit(substation(), outputs).feasible


@pytest.mark.sweep
@pytest.mark.parametrize("level", [0, 10, 20])
def test_the_dispatch_controller_settles_with_them(level):
    net = controlled()
    net.controller["level"] = level
    ConstControl(net, "sgen", "max_p_mw", 0, "sgen.0.p_mw", DFData(SUNNY.reset_index()), level=-1)
    gc.DispatchController(net)
    logged = [("res_bus", "vm_pu"), ("res_ext_grid", "p_mw"), ("dispatch", "cost"), ("trafo", "tap_pos")]
    writer = OutputWriter(net, output_path=None, log_variables=logged)
    run_timeseries(net, range(3), verbose=False, numba=False)
    vm, slack, cost, tap = (writer.output[".".join(each)].to_numpy(dtype=float) for each in logged)
    assert vm.max() < 1.05 + 1e-6 and (vm[:, 1] > 1.03).all() and tap.ravel().tolist() == [-2, -1, -1]
    np.testing.assert_allclose(50 * slack, cost, atol=1e-4)


def test_the_dispatch_controller_moves_taps_after_being_saved():
    net = substation(move_cost=1.0)
    gc.DispatchController(net, taps=True)
    pp.runpp(net := pp.from_json_string(pp.to_json(net)), run_control=True, numba=False)
    assert net.trafo.at[0, "tap_pos"] == 2
    assert net.dispatch.at[0, "cost"] == pytest.approx(50 * net.res_ext_grid.at[0, "p_mw"] + 2)
