"""Files that a release wrote still mean the same. `write.py` has the tables that they were made from."""

import json
import math
import warnings

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.timeseries import OutputWriter, run_timeseries

import gridceed as gc
from tests.release import interface
from tests.release.write import logged_dispatches

CURVES = ["curves.json", "curves.xlsx", "curves_table.csv", "curves_table.xlsx"]

pytestmark = pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")


@pytest.fixture(scope="module", params=interface.FOLDERS, ids=lambda folder: folder.name)
def files(request):
    return request.param


@pytest.fixture(scope="module")
def values(files):
    return json.loads((files / "values.json").read_text(encoding="utf-8"))


@pytest.fixture(scope="module", params=CURVES)
def every_curve(request, files):
    """The same units, on a net or in a table, and the arguments that make it one problem."""
    if "table" in request.param:
        return gc.load_case(files / request.param), {"model": "lossless", "demand_mw": 150}
    return gc.load_network(files / request.param), {"model": "lossless"}


def test_every_kind_of_curve_has_its_value(every_curve):
    system, options = every_curve
    audit = gc.audit(system, pd.Series({"coal": 90.0, "gas": 40.0, "oil": 20.0}), **options)
    coal = 200 + 20 * 90 + 0.05 * 90**2 + abs(40 * math.sin(0.08 * (10 - 90)))
    assert audit.units["unit"].tolist() == ["gas", "oil", "coal"]
    assert audit.units["cost"].tolist() == pytest.approx([150 + 22 * 40 + 0.06 * 40**2, 250 + 24 * 15, coal], rel=1e-12)
    emission = [15 + 16 + 0.002 * 40**2, 20 + 12 + 0.003 * 20**2, 30 + 81 + 0.004 * 90**2 + 0.5 * math.exp(0.02 * 90)]
    assert audit.units["emission"].tolist() == pytest.approx(emission, rel=1e-12)
    assert audit.feasible and audit.emission_unit.startswith("lb")


def test_zones_and_ramps_still_bind(every_curve, values):
    system, options = every_curve
    assert gc.dispatch(system, **options).p_mw.to_dict() == pytest.approx(values["curves"], abs=1e-4)
    broken = gc.audit(system, pd.Series({"coal": 70.0, "gas": 50.0, "oil": 30.0}), **options).violations
    assert sorted(broken["unit"]) == ["gas", "oil"]


def test_a_schedules_controllers_replay_it(files, values):
    net, plan = gc.load_network(files / "schedule.json"), pd.DataFrame(values["schedule"])
    writer = OutputWriter(net, output_path=None, log_variables=[("res_ext_grid", "p_mw"), ("res_gen", "p_mw")])
    run_timeseries(net, range(3), verbose=False, numba=False)
    outputs = np.hstack([writer.output["res_ext_grid.p_mw"], writer.output["res_gen.p_mw"]])
    assert outputs == pytest.approx(plan[["coal", "gas", "oil"]].to_numpy(), abs=1e-5)


def test_a_new_schedule_replaces_the_saved_one(files):
    net = gc.load_network(files / "schedule.json")
    saved = len(net.controller)
    gc.apply(net, gc.schedule(net, files / "profile.csv", model="ac", verify=False))
    assert len(net.controller) == saved


@pytest.mark.parametrize(("name", "read"), [("controller", gc.load_network), ("controller_b", pp.from_json)])
def test_a_saved_dispatch_controller_dispatches_as_it_did(name, read, files, values):
    net = read(str(files / f"{name}.json"))
    assert isinstance(net.controller["object"].iloc[-1], gc.DispatchController)
    logged = logged_dispatches(net, values[name])
    assert logged == {column: pytest.approx(each, rel=1e-5, nan_ok=True) for column, each in values[name].items()}


def test_a_b_file_has_its_loss_and_knows_its_network(files, values):
    b = gc.read_b(files / "b.csv")
    assert b.units == ("coal", "gas", "oil")
    assert b.loss_mw([70, 50, 30]) == pytest.approx(values["b_loss_mw"], rel=1e-12)
    net = gc.load_network(files / "smooth.json")
    with warnings.catch_warnings(action="error", category=gc.GridceedWarning):
        gc.dispatch(net, b=b)
    net.line["length_km"] *= 2
    with pytest.warns(gc.GridceedWarning, match="another network"):
        gc.dispatch(net, b=b)


def test_a_json_result_is_audited_as_the_optimum_that_it_was(files):
    saved = json.loads((files / "dispatch.json").read_text(encoding="utf-8"))
    audit = interface.run_json(interface.COMMANDS["audit"], files)
    assert audit["p_mw"] == saved["p_mw"]
    assert audit["feasible"]
    assert (audit["cost"], audit["optimum"]) == pytest.approx((saved["cost"], saved["cost"]), rel=1e-9)
