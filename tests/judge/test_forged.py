"""A plan is forged against each rule, and the judge must name that rule and no other."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ContinuousTapControl, DiscreteTapControl
from pandapower.timeseries import run_timeseries

import gridceed as gc
from gridceed import judge
from gridceed.base.errors import warn
from gridceed.formulation import build, parts
from gridceed.formulation.networks.q_limits import ReactiveLimits
from gridceed.formulation.parts.security.ac import AcSecurity
from gridceed.formulation.parts.security.dc import DcSecurity
from gridceed.formulation.places import Screening
from gridceed.judge import bound
from gridceed.model.network.setpoints import Tolerances
from tests.days import SPARE, case, day, prices, site, store, unit, with_battery, with_works
from tests.grid.small_nets import add_dc_line, corridor, ring
from tests.grid.tapped_nets import add_transformer, substation, with_shifter

pytestmark = pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")

CLEAN_SPARE = SPARE | {"em_c1": 0, "reserve_max_mw": 0}
DEMAND = 120
# The columns of unit a, the study's arguments, an output of a that breaks a rule, and what verify and audit call it.
AT_ONE_STEP = {
    "above its range": ({}, {}, 110, "max_p_mw", "max_p_mw"),
    "below its range": ({}, {}, 5, "min_p_mw", "min_p_mw"),
    "in a zone": ({"zones": "40-60"}, {}, 50, "zone", "zone"),
    "up too fast": ({"p_prev_mw": 50, "ramp_up_mw": 10}, {}, 61, "ramp_up_mw", "ramp_up_mw"),
    "down too fast": ({"p_prev_mw": 50, "ramp_down_mw_per_h": 10}, {}, 39, "ramp_down_mw", "ramp_down_mw"),
    "no headroom": ({}, {"reserve_mw": 20}, 81, "min_reserve_mw", "reserve_mw"),
    "reserve across a zone": ({"zones": "40-60"}, {"reserve_mw": 20}, 30, "min_reserve_mw", "reserve_mw"),
    "reserve beyond the ramp": (
        {"p_prev_mw": 30, "ramp_up_mw": 30, "reserve_in_ramp": 1},
        {"reserve_mw": 20},
        45,
        "min_reserve_mw",
        "reserve_mw",
    ),
    "over the cap": ({}, {"emission_cap": 70}, 71, "emission_cap", "emission_cap"),
    "over a limit": ({}, {"limits": [gc.Limit("yard", units=["a"], max=70)]}, 71, "max_limit", "limit"),
    "under a total": ({}, {"limits": [gc.Limit("yard", units=["a"], min=70, total=True)]}, 69, "min_limit", "limit"),
    "over extend": (
        {},
        {"extend": lambda f: f.require("square", f.p_mw["a"] ** 2, max=4900)},
        71,
        "max_limit",
        "limit",
    ),
}


def kinds(found):
    return sorted(set(found.violations["kind"]))


def on_a_net(*units):
    net = site(DEMAND, None)
    net.ext_grid["name"] = units[-1]["unit"]
    for each in units[:-1]:
        pp.create_gen(net, 1, 0, name=each["unit"])
    gc.attach_curves(net, case(*units).units)
    return net


def with_outputs(result, *outputs):
    return replace(result, p_mw=result.p_mw * 0 + np.array(outputs))


@pytest.mark.parametrize(("columns", "study", "output", "verified", "audited"), AT_ONE_STEP.values(), ids=AT_ONE_STEP)
def test_on_a_case(columns, study, output, verified, audited):
    system, forged = case(unit("a", 10, 100, 10, em_c1=1, **columns), CLEAN_SPARE), (output, DEMAND - output)
    for result in (gc.dispatch(system, demand_mw=DEMAND, **study), gc.schedule(system, [DEMAND], **study)):
        assert gc.verify(system, result).ok
        found = gc.verify(system, with_outputs(result, *forged))
        assert (found.ok, kinds(found)) == (False, [verified])
    found = gc.audit(system, forged, demand_mw=DEMAND, **study)
    assert (found.feasible, kinds(found)) == (False, [audited])


@pytest.mark.parametrize("name", ["above its range", "in a zone", "up too fast", "no headroom", "over the cap"])
def test_on_a_net(name):
    columns, study, output, verified, _ = AT_ONE_STEP[name]
    net = on_a_net(unit("a", 10, 100, 10, em_c1=1, **columns), CLEAN_SPARE)
    for result in (
        gc.dispatch(net, model="dc", **study),
        gc.schedule(net, [DEMAND], model="dc", verify=False, **study),
    ):
        found = gc.verify(net, with_outputs(result, output, DEMAND - output))
        assert (found.ok, found.violations["kind"].tolist()) == (False, [verified])


def test_a_cases_balance_has_the_losses_of_its_formula():
    system = gc.load_case("unit6")
    for result in (gc.dispatch(system), gc.schedule(system, [700])):
        lossless = replace(result, p_mw=result.p_mw * 700 / result.p_mw.to_numpy().sum())
        assert gc.verify(system, result).ok and "balance" in kinds(gc.verify(system, lossless))
    units = [unit("a", 10, 100, 10), SPARE]
    found = gc.verify(case(*units), with_outputs(day(units, [120]), 20, 10))
    assert found.violations[["kind", "value"]].to_numpy().tolist() == [["balance", -90]]


def test_a_result_is_judged_by_the_case_that_is_given():
    result = day([unit("a", 10, 100, 10), SPARE], [50, 50])
    assert kinds(gc.verify(case(unit("a", 10, 100, 10, zones="40-60"), SPARE), result)) == ["zone"]
    with pytest.raises(gc.InputError, match="is of the units a, spare"):
        gc.verify(case(SPARE), result)


def test_fuels():
    system = case(unit("a", 10, 40, 20, fuel="oil"), unit("a", 60, 100, 10, fuel="gas"), SPARE)
    result = gc.dispatch(system, demand_mw=DEMAND)
    assert kinds(gc.verify(system, with_outputs(result, 50, 70))) == ["zone"]  # between the two
    assert kinds(gc.verify(system, replace(result, units=result.units.assign(fuel=["oil", None])))) == ["fuel"]
    assert gc.verify(system, with_outputs(result, 30, 90)).ok


# The columns of unit a, whether it is available, its forged outputs, and the step and the kind of the violation.
OVER_TIME = {
    "too short a run": ({"min_up_h": 2, "initial_h": -9}, [1] * 4, [50, 0, 0, 0], (1, "min_up_h")),
    "too short a first run": ({"min_up_h": 3, "initial_h": 1}, [1] * 4, [50, 0, 0, 0], (1, "min_up_h")),
    "too short a rest": ({"min_down_h": 2}, [1] * 4, [50, 0, 50, 50], (2, "min_down_h")),
    "too short a rest after an outage": ({"min_down_h": 2}, [1, 0, 1, 1], [50, 0, 50, 50], (2, "min_down_h")),
    "too high a start": ({"start_mw": 20, "p_prev_mw": 0}, [1] * 4, [50] * 4, (0, "start_mw")),
    "too high a stop": ({"stop_mw": 20}, [1] * 4, [50, 50, 0, 0], (2, "stop_mw")),
    "too high a stop before an outage": ({"stop_mw": 20}, [1, 1, 0, 0], [50, 50, 0, 0], (2, "stop_mw")),
    "too high a stop at first": ({"stop_mw": 20, "p_prev_mw": 50}, [1] * 4, [0] * 4, (0, "stop_mw")),
    "off though it must run": ({"must_run": 1}, [1] * 4, [50, 50, 50, 0], (3, "must_run")),
    "too long a wait": ({"must_run": 1, "min_down_h": 2}, [1, 0, 1, 1], [50, 0, 0, 0], (3, "must_run")),
    "a ramp between steps": ({"ramp_up_mw": 10}, [1] * 4, [50, 50, 61, 61], (2, "ramp_up_mw")),
    "an unpaid start": ({"start_cost": 70}, [1] * 4, [50, 0, 50, 50], (3, "start_cost")),
}


@pytest.mark.parametrize(("columns", "available", "outputs", "expected"), OVER_TIME.values(), ids=OVER_TIME)
def test_switching(columns, available, outputs, expected):
    units = [unit("a", 10, 100, 10, **columns), SPARE]
    result = day(units, [DEMAND] * 4, {"unit.a.in_service": available}, commit=True)
    outputs = np.array(outputs, dtype=float)
    forged = replace(
        result, p_mw=result.p_mw.assign(a=outputs, spare=DEMAND - outputs), on=result.on.assign(a=outputs > 0)
    )
    assert result.ok
    assert gc.verify(case(*units), forged).violations[["step", "kind"]].to_numpy().tolist() == [list(expected)]


@pytest.mark.parametrize(
    ("columns", "drawn", "expected"),
    [
        ({"initial_h": -1.0, "start_mw": 4.0}, [6, 6, 6], [0, "start_mw"]),
        ({"stop_mw": 4.0}, [6, 6, 0], [2, "stop_mw"]),
        ({"min_down_h": 2.0}, [6, 0, 6], [2, "min_down_h"]),
    ],
)
def test_switching_a_load(columns, drawn, expected):
    net = with_works(site(), **columns)
    result = gc.schedule(net, prices(30, 30, 200), step_hours=1, model="dc", commit=True)
    flexible = result.flexible.assign(p_mw=drawn, on=np.array(drawn) > 0)
    forged = replace(result, flexible=flexible, p_mw=result.p_mw * 0 + 10 + np.c_[drawn])
    assert result.ok
    assert gc.verify(net, forged).violations[["step", "kind"]].to_numpy().tolist() == [expected]


def test_switching_a_pump():
    units = [unit("pump", -20, -10, 60, min_down_h=2), SPARE]
    result, outputs = day(units, [DEMAND] * 3, commit=True), np.array([-20.0, 0, -20])
    forged = replace(
        result, p_mw=result.p_mw.assign(pump=outputs, spare=DEMAND - outputs), on=result.on.assign(pump=outputs < 0)
    )
    assert result.ok
    assert gc.verify(case(*units), forged).violations[["step", "kind"]].to_numpy().tolist() == [[2, "min_down_h"]]


def test_being_on_or_off():
    units = [unit("a", 0, 100, 10), SPARE]
    result = day(units, [DEMAND] * 2, {"unit.a.in_service": [1, 0]})
    assert kinds(gc.verify(case(*units), replace(result, on=result.on.assign(a=True)))) == ["in_service"]
    assert kinds(gc.verify(case(*units), replace(result, on=result.on.assign(a=False)))) == ["max_p_mw", "must_run"]


@pytest.mark.parametrize("has_net", [False, True])
def test_a_unit_gives_no_more_than_is_available(has_net):
    units = [unit("a", 10, 100, 10), SPARE]
    system, options = (on_a_net(*units), {"model": "dc"}) if has_net else (case(*units), {})
    profile = pd.DataFrame({"demand_mw": [DEMAND] * 2, "unit.a.p_mw": [100, 40]})
    result = gc.schedule(system, profile, step_hours=1, **options)
    assert gc.verify(system, with_outputs(result, 40, DEMAND - 40)).ok
    found = gc.verify(system, with_outputs(result, 41, DEMAND - 41)).violations
    assert found[["step", "kind"]].to_numpy().tolist() == [[1, "max_p_mw"]]


def test_a_cap_counts_the_starts_and_the_length_of_a_step():
    units = [unit("a", 10, 100, 10, em_c1=1, em_start=30, initial_h=-1), CLEAN_SPARE]
    result = day(units, [DEMAND] * 2, commit=True, emission_cap=80, step_hours=0.5)
    assert gc.verify(case(*units), with_outputs(result, 50, 70)).ok
    found = gc.verify(case(*units), with_outputs(result, 51, 69)).violations
    assert found[["kind", "value"]].to_numpy().tolist() == [["emission_cap", 81]]


@pytest.mark.parametrize("table", ["storage", "flexible"])
@pytest.mark.parametrize(
    ("charging", "expected"),
    [([5, 5, -5], [1, "max_e_mwh"]), ([-5, -5, 5], [1, "min_e_mwh"]), ([1, -1, 0], [2, "min_e_mwh"])],
)
def test_stored_energy(table, charging, expected):
    net = with_battery(site(), 5, 14, 50, 0.9)
    result = gc.schedule(net, prices(10, 90, 50), step_hours=1, model="dc", verify=False)
    forged = {table: getattr(result, table).assign(p_mw=charging), "p_mw": result.p_mw * 0 + 10 + np.c_[charging]}
    assert gc.verify(net, replace(result, **forged)).violations[["step", "kind"]].to_numpy().tolist()[0] == expected


def test_an_empty_store_gives_nothing_at_an_instant():
    found = gc.audit(with_battery(site(), 5, 14, 0, 0.9), {"ext_grid 0": 7, "storage 0": -3}, model="dc")
    assert found.violations[["kind", "unit"]].to_numpy().tolist() == [["min_p_mw", "storage 0"]]


def in_the_model(operation, **changes):
    return {each.kind for each in judge.violations(replace(operation, **changes), Tolerances())}


@pytest.mark.parametrize(
    ("rule", "kind"), [({"zones": "40-70"}, "zone"), ({"ramp_up_mw": 10, "p_prev_mw": 30}, "ramp_up_mw")]
)
@pytest.mark.parametrize("study", [gc.dispatch, lambda net: gc.schedule(net, [DEMAND, DEMAND], verify=False)])
def test_a_rule_that_the_net_gained_after_the_study(study, rule, kind):
    result = study(on_a_net(unit("a", 10, 60, 10), SPARE))
    assert kinds(gc.verify(on_a_net(unit("a", 10, 100, 10, **rule), SPARE), result)) == [kind]


def test_a_store_is_judged_as_the_net_has_it_but_for_what_a_replay_left():
    net = with_battery(site(), 10, 20, 50, 1.0, final_soc_percent=0)
    result = gc.schedule(net, prices(80, 20), model="dc", verify=False)
    assert kinds(gc.verify(with_battery(site(), 10, 20, 10, 1.0, final_soc_percent=0), result)) == ["min_e_mwh"]
    gc.apply(net, result)
    run_timeseries(net, range(2), verbose=False, numba=False)
    assert net.storage.at[0, "soc_percent"] == pytest.approx(0, abs=1e-4)
    assert gc.verify(net, result).ok


def test_a_net_that_has_lost_its_curves_is_held_to_the_studys_rules():
    net = on_a_net(unit("a", 10, 100, 10, zones="40-60"), SPARE)
    result = with_outputs(gc.dispatch(net), 50, 70)
    net.poly_cost = net.poly_cost.iloc[:0]
    with pytest.warns(gc.GridceedWarning, match="rules are taken from the study"):
        assert kinds(gc.verify(net, result)) == ["zone"]


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda p: p.iloc[:1], "needs 4 values, but has 2"),
        (lambda p: p.drop(columns="a"), "unmatched: a"),
        (lambda p: p.assign(a=np.nan), "unit a is not finite"),
    ],
)
def test_outputs_that_are_no_plan_are_refused(edit, cause):
    units = [unit("a", 10, 100, 10), SPARE]
    result = day(units, [120, 120])
    with pytest.raises(gc.InputError, match=cause):
        gc.verify(case(*units), replace(result, p_mw=edit(result.p_mw)))


def test_the_networks_rules_are_judged_without_runpp():
    net, tight = add_dc_line(ring(), 0, 3), add_dc_line(ring(), 0, 3)
    tight.line["max_loading_percent"], tight.line["max_angle_degree"] = 1.0, 0.01
    tight.bus["max_vm_pu"], tight.gen["max_q_mvar"] = [1.05, 0.96, 1.05, 1.05], -39.0
    limited = gc.dispatch(tight, model="lossless")._operation.steps
    dc, opf = (gc.dispatch(net, model=model)._operation for model in ("dc", "opf"))
    assert in_the_model(dc) == in_the_model(opf) == set()
    for plan in (dc, opf):
        assert in_the_model(plan, p=plan.p + np.array([0, -1, 0, 0])) == {"balance"}
    assert in_the_model(dc, p=dc.p + np.array([0, -0.1, 0, 0.1])) == {"max_received_mw"}
    assert in_the_model(opf, q=opf.q + np.eye(opf.q.shape[1])[0]) == {"reactive_balance"}
    assert in_the_model(dc, steps=limited) == {"max_loading_percent", "max_angle_degree"}
    assert in_the_model(opf, steps=limited) == {"max_loading_percent", "max_angle_degree", "max_vm_pu", "max_q_mvar"}


def test_tied_steps_that_pass_the_reactive_limits_of_ac_miss_the_balance(network, monkeypatch):
    net = network("case9")
    net.gen[["min_q_mvar", "max_q_mvar"]], net.poly_cost["ramp_up_mw"] = (-2.0, 2.0), 100.0
    pp.set_user_pf_options(net, enforce_q_lims=True)
    monkeypatch.setattr(ReactiveLimits, "__call__", lambda *arguments: False)
    with pytest.raises(gc.ConvergenceError, match=r"(?s)fails gridceed's own checks.*balance"):
        gc.schedule(net, [250, 330], model="ac", verify=False)


def test_a_setpoint_that_runpp_would_clip():
    net = ring()
    net.ext_grid["slack_weight"], net.gen["slack_weight"] = 1.0, 1.0
    pp.set_user_pf_options(net, distributed_slack=True, enforce_p_lims=True)
    assert kinds(gc.audit(net, [60, 30], model="lossless")) == ["setpoint"]  # 30 MW less its share of 60


@pytest.mark.parametrize(
    "study",
    [
        gc.dispatch,
        lambda system, **goal: gc.schedule(system, [DEMAND], reserve_mw=goal["reserve_mw"], verify=False),
        lambda system, **goal: gc.pareto(system, points=2, penalty=10, **goal),
        lambda system, **goal: gc.compare(system, ["pso"], runs=1, **goal),
    ],
)
def test_no_study_returns_a_plan_that_fails(study, monkeypatch):
    monkeypatch.setattr(build, "SUMMING_PARTS", [part for part in build.SUMMING_PARTS if part is not parts.add_reserve])
    with pytest.raises(gc.ConvergenceError, match=r"(?s)fails gridceed's own checks.*min_reserve_mw is 20"):
        study(case(unit("a", 10, 100, 10, em_c1=1), CLEAN_SPARE), demand_mw=DEMAND, reserve_mw=20)


def test_a_false_bound_is_dropped_and_not_clamped(monkeypatch):
    monkeypatch.setattr(bound, "warn", warn)
    monkeypatch.setattr("gridceed.solvers.bound.lagrangian.lagrangian_bound", lambda *arguments: 4000.01)
    with pytest.warns(gc.GridceedWarning, match="lower bound of 4000.01 is above the objective, 4000,"):
        result = day([unit("a", 10, 100, 10, ramp_up_mw=5), SPARE], [120, 120])
    assert (result.lower_bound, result.gap, result.status) == (None, None, "local")


def test_the_verification_of_a_case_prints():
    system = case(unit("a", 10, 100, 10, em_c1=1, zones="40-60"), CLEAN_SPARE)
    result = replace(gc.dispatch(system, demand_mw=DEMAND, emission_cap=30), p_mw=pd.Series({"a": 50, "spare": 60}))
    text = repr(gc.verify(system, result))
    assert all(words in text for words in ("3 violated limits", "balance", "prohibited zone", "emission cap"))


def blind_to_outages(monkeypatch):
    nothing_near = Screening(*np.zeros((6, 0), np.int64))
    monkeypatch.setattr(DcSecurity, "add_violated", lambda *arguments: False)
    monkeypatch.setattr(AcSecurity, "screen", lambda *arguments: nothing_near)


@pytest.mark.parametrize("model", ["dc", "opf"])
def test_an_overload_after_an_outage(model, monkeypatch):
    """One line carries 60 MW. The forged plan imports 80, and a solver that is blind to outages 100."""
    net = corridor()
    result = gc.dispatch(net, model=model, outages="n-1")
    forged = gc.verify(net, replace(result, p_mw=result.p_mw + np.array([20, -20])))
    assert not forged.ok and forged.outages["state"].tolist() == ["violated"] * 2
    blind_to_outages(monkeypatch)
    with pytest.raises(gc.ConvergenceError, match=r"system 0: overload_mw is 0, and the plan has (80|79\.9|80\.\d)"):
        gc.dispatch(net, model=model, outages="n-1")


@pytest.mark.parametrize(
    ("model", "lost", "kind"),
    [("dc", "gen 0", "max_p_mw"), ("opf", "gen 0", "max_p_mw"), ("opf", "line 0", "min_vm_pu")],
)
def test_the_slacks_output_and_a_voltage_after_an_outage(model, lost, kind, monkeypatch):
    """The grid has 90 MW for a load of 100. Its 20 Mvar drop the town's voltage below 0.995 pu over one line."""
    net = corridor()
    net.ext_grid["max_p_mw"], net.load["q_mvar"], net.gen[["min_q_mvar", "max_q_mvar"]] = 90.0, 20.0, 0.0
    net.bus["min_vm_nminus1_pu"] = 0.995 if kind == "min_vm_pu" else 0.9
    net.poly_cost.loc[1, "cp1_eur_per_mw"] = 5.0
    outages = {"outages": lost, "emergency_pct": 500}
    found = gc.verify(net, gc.dispatch(net, model=model), **outages)
    assert not found.ok and found.outages[["state", "kind"]].to_numpy().tolist() == [["violated", kind]]
    blind_to_outages(monkeypatch)
    with pytest.raises(gc.ConvergenceError, match="system 0: overload_mw is 0, and the plan has"):
        gc.dispatch(net, model=model, **outages)


@pytest.mark.parametrize(
    ("forged", "expected"),
    [([0.5, 0.5], {"whole_position"}), ([5, 5], {"max_tap_pos"}), ([1, 0], {"parallel_position"})],
)
def test_positions(forged, expected):
    net = substation()
    add_transformer(net)
    net.bus[["min_vm_pu", "max_vm_pu"]] = 0.8, 1.2
    for result in (gc.dispatch(net, taps=True), gc.schedule(net, [2], taps=True, verify=False)):
        assert set(kinds(gc.verify(net, replace(result, taps=result.taps.assign(position=forged))))) == expected


@pytest.mark.sweep
@pytest.mark.parametrize("window", [None, 2])
@pytest.mark.parametrize("is_continuous", [False, True])
def test_a_tap_that_moves_while_it_is_out(is_continuous, window):
    net = substation()
    add_transformer(net)
    for index in net.trafo.index if is_continuous else ():
        ContinuousTapControl(net, index, 1.0)
    profile = pd.DataFrame({"trafo.1.in_service": [0, 1, 0]})
    result = gc.schedule(net, profile, taps=True, window=window)
    assert result.ok
    forged = result.taps.assign(position=result.taps["position"] + [0, 0, 0, 0, 0, 1])
    found = gc.verify(net, replace(result, taps=forged)).violations
    assert found[["step", "kind", "element"]].to_numpy().tolist() == [[2, "moved_while_out", 1]]


@pytest.mark.parametrize(
    ("system", "model", "column", "planned", "stated", "kind"),
    [
        (corridor, "dc", "line.0.max_loading_percent", 100, 50, "max_loading_percent"),
        (corridor, "opf", "line.0.max_i_ka", 0.3, 0.2, "max_loading_percent"),
        (corridor, "dc", "line.0.in_service", 1, 0, "max_loading_percent"),
        (with_shifter, "dc", "trafo.0.tap_pos", -2, 2, "max_loading_percent"),
        (substation, "opf", "ext_grid.0.vm_pu", 1.0, 1.02, "min_held_vm_pu"),
        (ring, "ac", "gen.0.vm_pu", 1.02, 1.01, "max_held_vm_pu"),
        (ring, "dc", "load.0.scaling", 1.0, 1.2, "balance"),
    ],
)
def test_a_plan_that_overlooks_a_change_of_the_network(system, model, column, planned, stated, kind):
    blind, seeing = (
        gc.schedule(system(), pd.DataFrame({column: [planned, second]}), model=model, verify=False)._operation
        for second in (planned, stated)
    )
    found = judge.violations(replace(blind, steps=seeing.steps), Tolerances())
    assert {(each.step, each.kind) for each in found} == {(1, kind)}


def test_a_position_is_judged_on_the_network_that_it_makes():
    opf, dc = (gc.dispatch(with_shifter(), taps=True, model=model)._operation for model in ("opf", "dc"))
    assert "balance" in in_the_model(opf, positions=0 * opf.positions)
    assert in_the_model(dc, positions=0 * dc.positions) == {"max_loading_percent"}


def test_a_controller_that_would_not_rest(monkeypatch):
    net = substation()
    DiscreteTapControl(net, 0, 1.03, 1.05)
    monkeypatch.setattr(parts.positions, "WITHIN_BAND_PU", -0.02)
    with pytest.raises(gc.ConvergenceError, match=r"trafo 0: min_controlled_vm_pu is 1\.03"):
        gc.dispatch(net)


def test_a_move_that_is_not_paid_for():
    net = substation(move_cost=7.0)
    result = gc.schedule(net, [2], taps=True, verify=False)
    assert kinds(gc.verify(net, replace(result, move_cost=0.0))) == ["move_cost"]


def blind_to(units, stated, demand, columns=None, stated_columns=None, **options):
    """The kinds of violation in a plan for these units and columns, if the stated ones hold."""
    blind = day(units, demand, columns, **options)._operation
    seeing = day(stated, demand, stated_columns or columns, **options)._operation
    return in_the_model(blind, steps=seeing.steps)


LAKE = store("lake", 5, 20, 50, inflow_mw=2)


@pytest.mark.parametrize(
    ("stated", "columns", "kind"),
    [
        ({"inflow_mw": 1}, None, "min_e_mwh"),
        ({"self_discharge_pct_per_h": 5}, None, "min_e_mwh"),
        ({}, {"unit.lake.min_e_mwh": [15, 0]}, "min_e_mwh"),
        ({"final_soc_percent": 0}, {"unit.lake.max_e_mwh": [6, 20]}, "max_e_mwh"),
    ],
)
def test_a_plan_that_overlooks_a_rule_of_a_store(stated, columns, kind):
    tariff = {"unit.spare.cost_c1": [50, 51]}
    assert blind_to([SPARE, LAKE], [SPARE, LAKE | stated], [10, 10], tariff, tariff | (columns or {})) == {kind}


@pytest.mark.parametrize("stated", [{"reserve_max_mw": 3}, {"p_max_mw": 3}, {"soc_percent": 15}])
def test_a_reserve_that_a_store_cannot_hold(stated):
    battery = store("battery", 5, 20, 50, reserve_max_mw=5)
    blind = day([CLEAN_SPARE, battery], [10], reserve_mw=4)
    assert kinds(gc.verify(case(CLEAN_SPARE, battery | stated), blind)) == ["min_reserve_mw"]


def test_a_cap_is_judged_by_the_factors_of_each_step():
    units = [SPARE | {"em_c1": 1}]
    blind, seeing = (day(units, [10, 30], {"unit.spare.em_c1": factors})._operation for factors in ([2, 0], [0, 2]))
    capped = replace(blind, goal=replace(blind.goal, emission_cap=50))
    assert (in_the_model(capped), in_the_model(capped, steps=seeing.steps)) == (set(), {"emission_cap"})


def test_a_unit_that_is_off_while_the_profile_says_that_it_must_run():
    units = [SPARE, unit("dear", 5, 10, 90)]
    assert blind_to(units, units, [10, 10], None, {"unit.dear.must_run": [0, 1]}, commit=True) == {"must_run"}


def test_a_shortage_that_is_hidden_or_has_no_price():
    options = {"reserve_mw": 5, "lost_load_price": 900, "reserve_shortfall_price": 9}
    result = day([SPARE], [210], **options)
    operation = result._operation
    assert in_the_model(operation) == set()
    assert in_the_model(operation, shed_mw=np.array([[9.0]])) == {"balance"}
    assert in_the_model(operation, reserve_shortfall_mw=np.array([4.0])) == {"min_reserve_mw"}
    assert in_the_model(operation, goal=replace(operation.goal, lost_load_price=None)) == {"max_lost_load_mw"}
    assert in_the_model(operation, goal=replace(operation.goal, reserve_shortfall_price=None)) == {"min_reserve_mw"}
    assert kinds(gc.verify(case(SPARE), replace(result, lost_load_mwh=0.0))) == ["lost_load_mwh"]


def test_more_is_shed_than_a_load_draws():
    operation = gc.dispatch(site(most=6), lost_load_price=900, model="dc")._operation
    assert in_the_model(operation, p=np.array([[-2.0]]), shed_mw=np.array([[12.0]])) == {"max_lost_load_mw"}
