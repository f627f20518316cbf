"""Files that 0.1.0 wrote still mean the same. `write.py` has the tables that they were made from."""

import json
import math
import warnings
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.timeseries import OutputWriter, run_timeseries

import gridceed as gc
from tests.release import interface
from tests.release.write import logged_dispatches

FILES = Path(__file__).with_name("files")
VALUES = json.loads((FILES / "values.json").read_text(encoding="utf-8"))
CURVES = ["curves.json", "curves.xlsx", "curves_table.csv", "curves_table.xlsx"]

pytestmark = pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")


@pytest.fixture(scope="module", params=CURVES)
def every_curve(request):
    """The same units, on a net or in a table, and the arguments that make it one problem."""
    if "table" in request.param:
        return gc.load_case(FILES / request.param), {"model": "lossless", "demand_mw": 150}
    return gc.load_network(FILES / request.param), {"model": "lossless"}


def test_every_kind_of_curve_has_its_value(every_curve):
    system, options = every_curve
    audit = gc.audit(system, pd.Series({"coal": 90.0, "gas": 40.0, "oil": 20.0}), **options)
    coal = 200 + 20 * 90 + 0.05 * 90**2 + abs(40 * math.sin(0.08 * (10 - 90)))
    assert audit.units["unit"].tolist() == ["gas", "oil", "coal"]
    assert audit.units["cost"].tolist() == pytest.approx([150 + 22 * 40 + 0.06 * 40**2, 250 + 24 * 15, coal], rel=1e-12)
    emission = [15 + 16 + 0.002 * 40**2, 20 + 12 + 0.003 * 20**2, 30 + 81 + 0.004 * 90**2 + 0.5 * math.exp(0.02 * 90)]
    assert audit.units["emission"].tolist() == pytest.approx(emission, rel=1e-12)
    assert audit.feasible and audit.emission_unit.startswith("lb")


def test_zones_and_ramps_still_bind(every_curve):
    system, options = every_curve
    assert gc.dispatch(system, **options).p_mw.to_dict() == pytest.approx(VALUES["curves"], abs=1e-4)
    broken = gc.audit(system, pd.Series({"coal": 70.0, "gas": 50.0, "oil": 30.0}), **options).violations
    assert sorted(broken["unit"]) == ["gas", "oil"]


def test_a_schedules_controllers_replay_it():
    net, plan = gc.load_network(FILES / "schedule.json"), pd.DataFrame(VALUES["schedule"])
    writer = OutputWriter(net, output_path=None, log_variables=[("res_ext_grid", "p_mw"), ("res_gen", "p_mw")])
    run_timeseries(net, range(3), verbose=False, numba=False)
    outputs = np.hstack([writer.output["res_ext_grid.p_mw"], writer.output["res_gen.p_mw"]])
    assert outputs == pytest.approx(plan[["coal", "gas", "oil"]].to_numpy(), abs=1e-5)


def test_a_new_schedule_replaces_the_saved_one():
    net = gc.load_network(FILES / "schedule.json")
    saved = len(net.controller)
    gc.apply(net, gc.schedule(net, FILES / "profile.csv", model="ac", verify=False))
    assert len(net.controller) == saved


@pytest.mark.parametrize(("name", "read"), [("controller", gc.load_network), ("controller_b", pp.from_json)])
def test_a_saved_dispatch_controller_dispatches_as_it_did(name, read):
    net = read(str(FILES / f"{name}.json"))
    assert isinstance(net.controller["object"].iloc[-1], gc.DispatchController)
    logged = logged_dispatches(net, VALUES[name])
    assert logged == {column: pytest.approx(values, rel=1e-5) for column, values in VALUES[name].items()}


def test_a_b_file_has_its_loss_and_knows_its_network():
    b = gc.read_b(FILES / "b.csv")
    assert b.units == ("coal", "gas", "oil")
    assert b.loss_mw([70, 50, 30]) == pytest.approx(VALUES["b_loss_mw"], rel=1e-12)
    net = gc.load_network(FILES / "smooth.json")
    with warnings.catch_warnings(action="error", category=gc.GridceedWarning):
        gc.dispatch(net, b=b)
    net.line["length_km"] *= 2
    with pytest.warns(gc.GridceedWarning, match="another network"):
        gc.dispatch(net, b=b)


def test_a_json_result_is_audited_as_the_optimum_that_it_was():
    saved = json.loads((FILES / "dispatch.json").read_text(encoding="utf-8"))
    audit = interface.run_json(interface.COMMANDS["audit"], FILES)
    assert audit["p_mw"] == saved["p_mw"]
    assert audit["feasible"]
    assert (audit["cost"], audit["optimum"]) == pytest.approx((saved["cost"], saved["cost"]), rel=1e-9)
