import json

import pytest

import gridceed as gc
from gridceed.files import catalogue
from gridceed.files.profiles.profile_file import read_profile
from gridceed.files.units.pglib_uc import read_pglib_uc

STEAM = {
    "must_run": 0,
    "power_output_minimum": 5.0,
    "power_output_maximum": 40.0,
    "ramp_up_limit": 10.0,
    "ramp_down_limit": 20.0,
    "ramp_startup_limit": 30.0,
    "ramp_shutdown_limit": 8.0,
    "time_up_minimum": 4,
    "time_down_minimum": 2,
    "power_output_t0": 0.0,
    "unit_on_t0": 0,
    "time_down_t0": 6,
    "time_up_t0": 0,
    "startup": [{"lag": 2, "cost": 300.0}, {"lag": 4, "cost": 450.5}],
    "piecewise_production": [{"mw": 5.0, "cost": 100.0}, {"mw": 39.99999999999999, "cost": 900.0}],
}
FIXED = STEAM | {"power_output_maximum": 5.0, "piecewise_production": [{"mw": 5.0, "cost": 70.0}]}
WIND = {"power_output_minimum": [0, 1], "power_output_maximum": [7, 9]}


def read(tmp_path, **changes):
    case = {"time_periods": 2, "demand": [20, 30], "reserves": [2, 3], "renewable_generators": {"wind.1": WIND}}
    case |= {"thermal_generators": {"steam": STEAM, "fixed": FIXED}} | changes
    (tmp_path / "day.json").write_text(json.dumps(case))
    return read_pglib_uc(tmp_path / "day.json")


def test_units_and_profile(tmp_path):
    case = read(tmp_path)
    units, profile = case.units.set_index("unit"), read_profile(case.profile)
    columns = ["cost_points", "start_cost", "initial_h", "start_mw", "stop_mw", "ramp_up_mw_per_h", "min_up_h"]
    assert units.loc["steam", columns].tolist() == ["5:100;40:900", "0:300;4:450.5", -6, 15, 8, 10, 4]
    assert units.loc["fixed", ["cost_c0", "cost_points"]].tolist() == [70, None]
    assert units.loc["wind.1", ["p_max_mw", "cost_c1", "reserve_max_mw"]].tolist() == [9, 0, 0]
    assert (profile.demand_mw.tolist(), profile.reserve_mw.tolist(), profile.step_hours) == ([20, 30], [2, 3], 1)
    assert profile.elements["unit", "min_p_mw"].to_dict("list") == {"wind.1": [0, 1]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"demand": [20]}, "demand needs one number for each of the 2"),
        ({"thermal_generators": {"steam": {}}}, "unit steam lacks 'power_output_minimum'"),
        ({"thermal_generators": {"steam": STEAM | {"startup": 5}}}, "unit steam is not in pglib-uc's format"),
    ],
)
def test_a_faulty_case_names_its_part(tmp_path, changes, message):
    with pytest.raises(gc.InputError, match=message):
        read(tmp_path, **changes)


def test_a_built_in_profile_is_a_frame_only_with_more_than_demand():
    day = catalogue.read_case("kazarlis10").profile
    assert day["reserve_mw"].tolist() == pytest.approx(0.1 * day["demand_mw"])
    assert catalogue.read_case("ded5").profile.name == "demand_mw"
