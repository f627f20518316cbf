"""After `apply`, run_timeseries gives the plan, beside the net's own controllers."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.control.basic_controller import Controller
from pandapower.timeseries import DFData, OutputWriter, run_timeseries

import gridceed as gc
from gridceed.base.errors import collected_warnings
from tests.days import site

pytestmark = pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")


def replay_error(net, plan):
    writer = OutputWriter(net, output_path=None, log_variables=[("res_ext_grid", "p_mw")])
    run_timeseries(net, range(len(plan.p_mw)), verbose=False, numba=False)
    return np.abs(writer.output["res_ext_grid.p_mw"][0].to_numpy() - plan.p_mw["ext_grid 0"].to_numpy()).max()


def left_by_replay(net):
    with collected_warnings() as said:
        gc.dispatch(pp.from_json_string(pp.to_json(net)), model="dc")
    prefix = "The replay of a schedule left "
    return sorted(each.removeprefix(prefix).partition(".")[0] for each in said if prefix in each)


@pytest.mark.parametrize("place", [{"level": 0}, {"order": 99}, {"level": [3, 500]}])
def test_the_plan_overrules_a_profile_of_one_of_its_units(place):
    net, sun = site(5, least=0), pd.DataFrame({0: [2.0, 12.0, 8.0]})
    pp.create_poly_cost(net, pp.create_sgen(net, 1, 1, min_p_mw=0, max_p_mw=12, controllable=True), "sgen", 0)
    ConstControl(net, "sgen", "p_mw", 0, 0, DFData(sun), **place)
    plan = gc.schedule(net, {("sgen", "p_mw"): sun}, step_hours=1, verify=False)
    gc.apply(net, plan)
    assert replay_error(net, plan) < 1e-5


def test_a_profile_that_the_plan_did_not_follow_is_held_and_named():
    net, values = site(60), DFData(pd.DataFrame({"share": [0.5, 0.8, 1.0], "on": [True, False, True]}))
    ConstControl(net, "load", "scaling", 0, "share", values)
    ConstControl(net, "line", "in_service", 0, "on", values, scale_factor=True)
    plan = gc.schedule(net, [30, 48, 60], verify=False)
    with pytest.warns(gc.GridceedWarning, match="own profile of scaling of load 0, in_service of line 0"):
        gc.apply(net, plan)
    assert replay_error(pp.from_json_string(pp.to_json(net)), plan) < 1e-5


def test_any_other_controller_is_named():
    net = site()
    Controller(net)
    Controller(net, in_service=False)
    with pytest.warns(gc.GridceedWarning, match=r"Controller 0 \(Controller\) is no part of the schedule"):
        gc.apply(net, gc.schedule(net, [10], verify=False))


def test_a_later_study_names_the_units_that_a_replay_left_out_or_held_down():
    net = site(60, 65, 0, 200)
    pp.create_gen(net, 1, 30, min_p_mw=30, max_p_mw=70, controllable=True, name="diesel")
    pp.create_poly_cost(net, 0, "gen", 20, cp0_eur=200)
    profile = pd.DataFrame({"demand_mw": [60, 10], "ext_grid.0.max_p_mw": [200, 40]})
    plan = gc.schedule(net, profile, commit=True, model="dc", verify=False)
    gc.apply(net, plan)
    replay_error(net, plan)
    assert left_by_replay(net) == [
        "ext_grid 0 with the max_p_mw of its last step",
        "gen 0 (unit diesel) out of service",
    ]
    assert gc.verify(net, plan).ok  # the plan itself still fits the net


def with_diesel():
    net = site(60, 65, 0, 200)
    pp.create_gen(net, 1, 30, min_p_mw=10, max_p_mw=70, controllable=True)
    pp.create_poly_cost(net, 0, "gen", 20)
    return net


def test_a_range_that_every_step_narrows_is_named_until_it_is_set_back():
    net = with_diesel()
    profile = pd.DataFrame({"demand_mw": [60, 50], "gen.0.min_p_mw": 15, "gen.0.max_p_mw": 20})
    plan = gc.schedule(net, profile, model="dc", verify=False)
    gc.apply(net, plan)
    assert left_by_replay(net) == []
    replay_error(net, plan)
    assert left_by_replay(net) == [f"gen 0 with the {end}_p_mw of its last step" for end in ("max", "min")]
    net.gen[["min_p_mw", "max_p_mw"]] = 10.0, 70.0
    assert left_by_replay(net) == []


def test_a_unit_that_a_replay_left_out_is_still_named_after_the_next_schedule():
    net = with_diesel()
    first = gc.schedule(net, pd.DataFrame({"demand_mw": [60, 50], "gen.0.in_service": [1, 0]}), verify=False)
    gc.apply(net, first)
    replay_error(net, first)
    second = gc.schedule(net, [40, 45, 50], verify=False)
    gc.apply(net, second)
    assert left_by_replay(net) == ["gen 0 out of service"]
    assert replay_error(net, second) < 1e-5
    assert left_by_replay(net) == ["gen 0 out of service"]
