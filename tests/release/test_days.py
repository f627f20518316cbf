"""The files that format 2 added still mean the same. `write_days.py` has the tables that they were made from."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandapower.timeseries import OutputWriter, run_timeseries

import gridceed as gc
from tests.release.write import logged_dispatches
from tests.release.write_days import GOAL

FILES = Path(__file__).with_name("files_2")
VALUES = json.loads((FILES / "values.json").read_text(encoding="utf-8"))

pytestmark = pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")


@pytest.mark.parametrize("name", ["plants.json", "plants.xlsx", "plants_table.csv", "plants_table.xlsx"])
def test_fuels_and_pollutants_have_their_values(name):
    system = (gc.load_case if "table" in name else gc.load_network)(FILES / name)
    audit = gc.audit(system, pd.Series({"coal": 90.0, "gas": 40.0, "oil": 20.0}), model="lossless", demand_mw=150)
    coal_burnt = 90 + 9 * 90 + 0.01 * 90**2
    assert audit.units["cost"].tolist() == pytest.approx([2 * coal_burnt, 90 + 26 * 40, 300 + 45 * 20 + 1e-4 * 20**3])
    assert audit.units["fuel"][1] == "gas"
    emitted = {"co2": 0.095 * coal_burnt + 0.4 * 40 + 0.7 * 20, "nox": 1.1 * 90 + 0.2 * 40 + 0.6 * 20}
    assert audit.emissions.to_dict() == pytest.approx(emitted)


@pytest.mark.parametrize("name", ["plants.json", "plants.xlsx"])
def test_storage_commitment_and_limits_give_the_same_day(name):
    net, saved = gc.load_network(FILES / name), VALUES["day"]
    study = {"limits": FILES / "limits.csv", "model": "dc", "gap_pct": 0, "verify": False}
    day = gc.schedule(net, FILES / "day.csv", commit=True, **study, **GOAL)
    assert day.to_dict()["on"] == saved["on"]
    # In one hour the release burnt gas at 35 MW, where biogas is as possible, emits nothing and costs 80 $ less.
    co2_saved = 0.4 * 35
    assert day.objective_value == pytest.approx(saved["objective_value"] - 80 - GOAL["penalty"]["co2"] * co2_saved)
    assert day.start_cost == saved["start_cost"]
    emitted = saved["emissions"] | {"co2": saved["emissions"]["co2"] - co2_saved}
    assert day.emissions.to_dict() == pytest.approx(emitted, rel=1e-5)


def test_a_committed_days_controllers_replay_it():
    net, saved = gc.load_network(FILES / "day_applied.json"), VALUES["day_applied"]
    logged = [("res_ext_grid", "p_mw"), ("res_gen", "p_mw"), ("res_storage", "p_mw")]
    writer = OutputWriter(net, output_path=None, log_variables=logged)
    run_timeseries(net, range(5), verbose=False, numba=False)
    planned = pd.DataFrame(saved["p_mw"])[["coal", "gas", "oil"]].assign(battery=pd.DataFrame(saved["storage"])["p_mw"])
    assert np.hstack([writer.output[".".join(each)] for each in logged]) == pytest.approx(planned.to_numpy(), abs=1e-5)


def test_a_saved_controller_keeps_its_limits_reserve_and_step():
    saved = VALUES["controller_day"]
    logged = logged_dispatches(gc.load_network(FILES / "controller_day.json"), saved)
    assert logged == {column: pytest.approx(each, rel=1e-5) for column, each in saved.items()}
