"""The network over a day, in the result and in its report, against pandapower's replay."""

import pickle

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridceed as gc
from gridceed.report import tips
from gridceed.report.content import document
from gridceed.report.figures import figure, panels, png
from tests.grid.sunny_feeder import DAY, flow_of_step, sunny_feeder
from tests.grid.tapped_nets import replayed

pytestmark = pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")


@pytest.fixture(scope="module")
def plan():
    return gc.schedule(sunny_feeder(), DAY, taps=True)


def drawn(result, title, verification=None):
    return figure([next(panel for panel in panels(result, verification) if panel[0].startswith(title))])


def tips_of(picture):
    png(picture, dpi=20)
    return [tip.text for tip in tips.of_figure(picture)]


def test_the_steps_have_what_a_replay_finds(plan):
    vm, loading, position = replayed(sunny_feeder(), plan, "res_bus.vm_pu", "res_line.loading_percent", "trafo.tap_pos")
    steps = plan.steps
    assert pytest.approx(np.array([vm.min(1), vm.max(1)])) == steps[["lowest_vm_pu", "highest_vm_pu"]].to_numpy().T
    assert steps[["lowest_vm_bus", "highest_vm_bus"]].to_numpy().T.tolist() == [[*vm.argmin(1)], [*vm.argmax(1)]]
    assert steps["highest_loading_percent"].tolist() == pytest.approx(loading[:, 0])
    assert set(steps["highest_loading_et"]) == {"line"}
    assert steps["trafo.0.tap_pos"].tolist() == position[:, 0].tolist()
    assert pickle.loads(pickle.dumps(plan)).steps.equals(steps)


def test_held_sun_has_its_name_and_its_scaling(plan, tmp_path):
    assert plan.steps["held_mw"].tolist() == plan.held["p_mw"].tolist() == [0, 1, 0.25]
    labels = [band.get_label() for band in drawn(plan, "Output").axes[0].collections]
    assert "rooftops (held)" in labels and "other injections" not in labels
    assert "rooftops (held): 1 MW" in tips_of(drawn(plan, "Output"))[1]
    text = " ".join(repr(gc.dispatch(sunny_feeder())).split())
    assert "rooftops sgen[1] 0.5" in text and "other injections" not in text


def test_the_worst_step_is_the_one_furthest_past_a_limit_and_has_its_map():
    net = sunny_feeder()
    net.storage["controllable"], net.storage["p_mw"] = False, 0.0
    plan = gc.schedule(net, DAY, model="lossless", verify=False)
    checked = gc.verify(net, plan)
    vm = flow_of_step(net, 1).res_bus["vm_pu"]
    assert vm[2] > 1.05 and checked.worst_step == DAY.index[1]
    assert checked.buses["vm_pu"].tolist() == pytest.approx(vm.tolist())
    assert checked.buses["violated"].tolist() == [False, False, True]
    of_map = tips_of(drawn(plan, "Loading and voltage at the worst step, 2026-06-21 12:00", checked))
    assert f"village\nvoltage: {vm[2]:.5g} pu\nminimum: 0.95 pu\nmaximum: 1.05 pu" in of_map
    assert f"overhead line\nloading: {net.res_line['loading_percent'][0]:.3g} %\nlimit: 100 %" in of_map
    assert f"highest: {vm[2]:.4g} pu at village" in tips_of(drawn(plan, "Voltages", checked))[1]
    assert "Voltages" not in dict(panels(plan))


def test_the_report_tells_of_the_network_and_of_what_is_saved(plan):
    content = document(plan)
    assert f"it costs {plan.savings.cost:.4g} $" in content.verdict and "which violate 1 limit" in content.verdict
    assert dict(content.headline)["emission saved"] == f"{plan.savings.emission:.4g} kg"
    by_step = next(section.table for section in content.sections if section.title == "The network by step")
    assert by_step["on"].tolist() == ["overhead line"] * 3
    band = [patch.get_data().values.tolist() for patch in drawn(plan, "Voltages").axes[0].patches]
    assert band == [plan.steps["highest_vm_pu"].tolist(), plan.steps["lowest_vm_pu"].tolist(), [1.05] * 3, [0.95] * 3]


def test_a_long_schedule_is_drawn_by_the_extremes_of_each_day(plan, monkeypatch):
    monkeypatch.setattr("gridceed.report.timeline.MOST_STEPS", 2)
    monkeypatch.setattr("gridceed.report.timeline.MOST_MEANS", 2)
    (tip,) = tips_of(drawn(plan, "Voltages, extremes of each day"))
    highest, lowest = plan.steps["highest_vm_pu"].max(), plan.steps["lowest_vm_pu"].min()
    assert tip == f"step 2026-06-21 04:00 to 2026-06-21 20:00\nhighest: {highest:.4g} pu\nlowest: {lowest:.4g} pu"
    assert png(plan.plot(), dpi=20)


def test_a_line_that_is_open_at_a_switch_is_drawn_so():
    net = sunny_feeder()
    pp.create_switch(net, 2, pp.create_line_from_parameters(net, 1, 2, 10, 0.25, 0.3, 10, 0.5, name="tie"), "l", False)
    picture = drawn(gc.verify(net, gc.dispatch(net)), "Loading and voltage")
    assert [dashes is not None for _, dashes in picture.axes[0].collections[0].get_linestyle()] == [False, True, False]
    assert any(text.startswith("tie (open)") for text in tips_of(picture))


def test_a_position_that_the_profile_sets_is_drawn_too():
    plan = gc.schedule(sunny_feeder(), DAY.assign(**{"trafo.0.tap_pos": [0, 2, -1]}), model="dc")
    assert drawn(plan, "Positions").axes[0].patches[0].get_data().values.tolist() == [0, 2, -1]


def test_a_step_that_diverges_leaves_the_others_their_figures():
    (net := sunny_feeder()).ext_grid["max_p_mw"] = 500.0
    plan = gc.schedule(net, pd.DataFrame({"demand_mw": [3, 400, 4]}), model="lossless", step_hours=1)
    assert plan.steps["lowest_vm_pu"].isna().tolist() == [False, True, False] and plan.savings is None
    assert "lowest voltage" in repr(plan) and tips_of(drawn(plan, "Voltages"))[1] == "step 1"
