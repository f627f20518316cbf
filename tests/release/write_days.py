"""The files that format 2 adds: pollutants, fuels, storage, commitment, limits, and a day applied to its net."""

import json

import pandapower as pp
import pandas as pd

import gridceed as gc
from tests.release.write import logged_dispatches, ring, run

GAS = {"unit": "gas", "bus": 1, "em_nox_c1": 0.2, "em_co2_unit": "t", "reserve_max_mw": 25.0}
PLANTS = pd.DataFrame(
    [
        {"unit": "coal", "bus": 0, "p_min_mw": 10.0, "p_max_mw": 120.0, "fuel_c0": 90.0, "fuel_c1": 9.0}
        | {"fuel_c2": 0.01, "fuel_price": 2.0, "em_co2_per_fuel": 0.095, "em_co2_unit": "t", "em_nox_c1": 1.1}
        | {"ramp_up_mw_per_h": 60.0, "ramp_down_mw_per_h": 60.0, "p_prev_mw": 70.0, "reserve_in_ramp": 1},
        GAS | {"fuel": "biogas", "p_min_mw": 10.0, "p_max_mw": 35.0, "cost_c0": 150.0, "cost_c1": 22.0, "em_co2_c1": 0},
        GAS | {"fuel": "gas", "p_min_mw": 35.0, "p_max_mw": 80.0, "cost_c0": 90.0, "cost_c1": 26.0, "em_co2_c1": 0.4},
        {"unit": "oil", "bus": 2, "p_min_mw": 15.0, "p_max_mw": 60.0, "cost_c0": 300.0, "cost_c1": 45.0}
        | {"cost_c3": 1e-4, "em_co2_c1": 0.7, "em_co2_start": 4.0, "em_co2_unit": "t", "em_nox_c1": 0.6}
        | {"min_up_h": 2.0, "min_down_h": 2.0, "initial_h": -1.0, "start_cost": "0:100;3:400", "stop_cost": 30.0}
        | {"start_mw": 40.0, "stop_mw": 40.0},
    ]
)
DAY = "time,demand_mw,ext_grid.0.max_p_mw,reserve_mw\n" + "".join(
    f"2025-01-13 {hour}:00,{demand},{most},10\n"
    for hour, demand, most in ((16, 110, 120), (17, 150, 120), (18, 225, 110), (19, 200, 110), (20, 120, 120))
)
LIMITS = "name,units,branches,min,max,total\ncorridor,,line 0,,45,\nbudget,gas,,,300,1\n"
GOAL = {"objective": "combined", "penalty": {"co2": 5}, "emission_cap": {"nox": 700}}
GOAL_FLAGS = ("--objective", "combined", "--penalty", "co2=5", "--emission-cap", "nox=700")


def plants():
    net = ring(PLANTS)
    battery = pp.create_storage(net, 3, 0, 20, soc_percent=50, min_p_mw=-10, max_p_mw=10, controllable=True)
    net.storage[["charge_efficiency", "discharge_efficiency", "final_soc_percent"]] = 0.95, 0.9, 25.0
    pp.create_poly_cost(net, battery, "storage", 0)
    return net


def write_day_files(folder):
    """Returns the values that the files give."""
    pp.to_json(plants(), str(folder / "plants.json"))
    (folder / "day.csv").write_text(DAY)
    (folder / "limits.csv").write_text(LIMITS)
    run("dispatch", folder / "plants.json", "--model", "dc", "--write-net", folder / "plants.xlsx")
    for suffix in ("csv", "xlsx"):
        run("template", folder / "plants.json", folder / f"plants_table.{suffix}")

    day = ("schedule", folder / "plants.json", "--profile", folder / "day.csv", "--limits", folder / "limits.csv")
    day += (*GOAL_FLAGS, "--commit", "--gap-pct", 0, "--json")
    in_dc = json.loads(run(*day, "--model", "dc"))
    applied = json.loads(run(*day, "--write-net", folder / "day_applied.json"))
    values = {
        "day": {key: in_dc[key] for key in ("objective_value", "start_cost", "emissions", "on")},
        "day_applied": {key: applied[key] for key in ("p_mw", "storage")},
    }

    net, limit = plants(), gc.Limit("corridor", branches={("line", 0): 1}, max=30)
    gc.DispatchController(net, model="dc", limits=[limit], reserve_mw=10, pollutant="nox", step_hours=0.25, **GOAL)
    pp.to_json(net, str(folder / "controller_day.json"))
    return values | {"controller_day": logged_dispatches(net, list(net.dispatch))}
