"""How files/ and files_2/ were written, each by its release. They stand for users' files, and are never rewritten.

To pin a later release as well, run `python -m tests.release.write NEW_FOLDER` with that release.
"""

import json
import sys
from pathlib import Path

import pandapower as pp
import pandas as pd
from pandapower.control import ConstControl
from pandapower.timeseries import DFData, OutputWriter, run_timeseries
from typer.testing import CliRunner

import gridceed as gc
from gridceed.cli.commands import app
from tests.release import interface

SMOOTH = pd.DataFrame(
    {
        "unit": ["coal", "gas", "oil"],
        "bus": [0, 1, 2],
        "p_min_mw": [10.0, 10.0, 5.0],
        "p_max_mw": [120.0, 80.0, 60.0],
        "cost_c0": [200.0, 150.0, 100.0],
        "cost_c1": [20.0, 22.0, 24.0],
        "cost_c2": [0.05, 0.06, 0.08],
        "em_c0": [30.0, 15.0, 20.0],
        "em_c1": [0.9, 0.4, 0.6],
        "em_c2": [0.004, 0.002, 0.003],
    }
)
EVERY_CURVE = SMOOTH.assign(
    cost_c0=[200.0, 150.0, None],
    cost_c1=[20.0, 22.0, None],
    cost_c2=[0.05, 0.06, None],
    cost_points=[None, None, "5:250;30:850;60:1750"],
    valve_e=[40.0, None, None],
    valve_f=[0.08, None, None],
    em_eta=[0.5, None, None],
    em_delta=[0.02, None, None],
    em_unit="lb",
    zones=[None, "45-60", None],
    ramp_up_mw=[30.0, None, 15.0],
    ramp_down_mw=[30.0, None, 15.0],
    p_prev_mw=[70.0, None, 10.0],
).iloc[[1, 2, 0]]
CONTROLLERS = {
    "controller": {"objective": "combined", "model": "ac"},
    "controller_b": {"model": "b", "solver": "fpa:switch=0.7", "seed": 3, "max_evaluations": 3000, "polish": True},
}


def ring(units):
    net = pp.create_empty_network(name="ring", sn_mva=100, add_stdtypes=False)
    pp.create_buses(net, 4, 110, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_ext_grid(net, 0, 1.02, min_q_mvar=-80, max_q_mvar=80)
    pp.create_gens(net, [1, 2], [50, 30], 1.02, min_q_mvar=-60, max_q_mvar=60)
    pp.create_loads(net, [2, 3], [50, 100], [10, 25])
    pp.create_lines_from_parameters(net, [0, 1, 2, 3], [1, 2, 3, 0], 20, 0.1, 0.4, 9, 0.8, max_loading_percent=100)
    gc.attach_curves(net, units)
    return net


def run(*words):
    finished = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert finished.exit_code == 0, finished.output
    return finished.stdout


def logged_dispatches(net, columns):
    writer = OutputWriter(net, output_path=None, log_variables=[("dispatch", column) for column in columns])
    run_timeseries(net, range(2), verbose=False, numba=False)
    return {column: writer.output[f"dispatch.{column}"][0].tolist() for column in columns}


def write_files(folder):
    """Returns the values that the files give."""
    pp.to_json(ring(SMOOTH), str(folder / "smooth.json"))
    (folder / "profile.csv").write_text("demand_mw\n130\n150\n170\n")
    run("template", folder / "smooth.json", folder / "units.csv")
    run("losses", folder / "smooth.json", "--method", "kron", "--write-b", folder / "b.csv")
    (folder / "dispatch.json").write_text(run("dispatch", folder / "units.csv", "--demand", 150, "--json"))

    pp.to_json(ring(EVERY_CURVE), str(folder / "curves.json"))
    for suffix in ("xlsx", "json"):
        run("dispatch", folder / "curves.json", "--model", "ac", "--write-net", folder / f"curves.{suffix}")
    for suffix in ("xlsx", "csv"):
        run("template", folder / "curves.json", folder / f"curves_table.{suffix}")
    best = gc.dispatch(ring(EVERY_CURVE), model="lossless")
    values = {"curves": best.p_mw.to_dict(), "b_loss_mw": float(gc.read_b(folder / "b.csv").loss_mw([70, 50, 30]))}

    options = ("--model", "ac", "--profile", folder / "profile.csv", "--json", "--write-net", folder / "schedule.json")
    values["schedule"] = json.loads(run("schedule", folder / "smooth.json", *options))["p_mw"]

    for name, options in CONTROLLERS.items():
        net = ring(SMOOTH.assign(ramp_up_mw=[None, 4.0, None]))
        ConstControl(net, "load", "p_mw", 1, "mw", DFData(pd.DataFrame({"mw": [80.0, 110.0]})))
        gc.DispatchController(net, **options)
        pp.to_json(net, str(folder / f"{name}.json"))
        values[name] = logged_dispatches(net, list(net.dispatch))
    return values


def describe(folder):
    return {
        "names": sorted(interface.public()),
        "signatures": interface.signatures(),
        "errors": interface.error_bases(),
        "flags": interface.flags(),
        "results": {
            name: {field: interface.layout(getattr(result, field)) for field in interface.field_names(result)}
            for name, result in (interface.results(folder) | interface.day_results(folder)).items()
        },
        "json": {
            name: sorted(interface.key_paths(interface.run_json(command, folder)))
            for name, command in (interface.COMMANDS | interface.DAY_COMMANDS).items()
        },
    }


def as_text(data, depth=0):
    """JSON with whatever fits on one line kept there."""
    text, margin = json.dumps(data), " " * depth
    if len(text) <= 110 or not isinstance(data, dict | list):
        return text
    if isinstance(data, dict):
        lines = [f"{json.dumps(key)}: {as_text(item, depth + 1)}" for key, item in data.items()]
    else:
        lines = [as_text(item, depth + 1) for item in data]
    return f"{text[0]}\n{margin} " + f",\n{margin} ".join(lines) + f"\n{margin}{text[-1]}"


if __name__ == "__main__":
    from tests.release.write_days import write_day_files

    target = Path(sys.argv[1])
    target.mkdir()
    (target / "values.json").write_text(as_text(write_files(target) | write_day_files(target)) + "\n")
    (target / "interface.json").write_text(as_text(describe(target)) + "\n")
