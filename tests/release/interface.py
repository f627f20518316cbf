"""The public interface as plain data, in the form of each release's interface.json."""

import inspect
import json
from pathlib import Path

import pandas as pd
import typer.main
from typer.testing import CliRunner

import gridceed as gc
from gridceed.cli.commands import app

FOLDERS = sorted(Path(__file__).parent.glob("files*"))  # of format 1, the release 9d69342, and format 2, 4708f18

# The manual's members of classes whose other members are gridceed's own business.
MEMBERS = {
    "Case": ["name", "units", "b", "demand_mw", "profile", "source", "caveats"],
    "BCoefficients": ["b", "b0", "b00", "units", "loss_mw"],
    "solvers.Problem": ["lower", "upper", "repair", "evaluate", "evaluations"],
    "solvers.Budget": ["population", "iterations", "max_evaluations", "time_limit", "evaluations"],
}
RESULTS = ("Dispatch", "Verification", "Audit", "Front", "Comparison", "Schedule", "BValidation")
BEYOND_TO_DICT = {"Front": ["dispatches"], "Schedule": ["units", "bus_prices"]}
MADE_BY_GRIDCEED = (*RESULTS, "solvers.Problem")
COMMANDS = {
    "dispatch a case": "dispatch {files}/units.csv --demand 150 --b {files}/b.csv",
    "dispatch a net": "dispatch {files}/smooth.json --model ac",
    "pareto": "pareto {files}/units.csv --demand 150 --points 2",
    "compare": "compare unit3 --solvers sar,pso --runs 2 --max-evaluations 100",
    "schedule": "schedule {files}/smooth.json --model ac --profile {files}/profile.csv",
    "audit": "audit {files}/units.csv {files}/dispatch.json --demand 150",
    "losses": "losses {files}/smooth.json --method kron --samples 10",
    "list": "list",
}
DAY_COMMANDS = {
    "dispatch with pollutants": "dispatch {files}/plants.json --model dc --reserve-mw 10 --limits {files}/limits.csv",
    "commit": "schedule {files}/plants.json --model dc --profile {files}/day.csv --limits {files}/limits.csv --commit",
}


def public():
    own = {name: getattr(gc, name) for name in gc.__all__ if name != "solvers"}
    return own | {f"solvers.{name}": getattr(gc.solvers, name) for name in gc.solvers.__all__}


def arguments(function):
    """[name, kind] of each argument, and its default if it has one."""
    return [
        [each.name, each.kind.name.lower(), *([] if each.default is each.empty else [repr(each.default)])]
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]


def signatures():
    found = {}
    for name, value in public().items():
        if name not in MADE_BY_GRIDCEED and not (isinstance(value, type) and issubclass(value, Exception)):
            found[name] = arguments(value)
        for member in (*MEMBERS.get(name, ()), "preset", "plot", "to_dict"):
            if inspect.isroutine(getattr(value, member, None)):
                found[f"{name}.{member}"] = arguments(getattr(value, member))
    return found


def error_bases():
    errors = {name: kind for name, kind in public().items() if isinstance(kind, type) and issubclass(kind, Exception)}
    return {name: [base.__name__ for base in kind.__mro__[1:-2]] for name, kind in errors.items()}


def flags():
    """For each command, its positional arguments by place and its flags by spelling."""
    root, found = typer.main.get_command(app), {}
    for name, command in {"gridceed": root, **root.commands}.items():
        positional = [each for each in command.params if each.param_type_name == "argument"]
        options = [each for each in command.params if each.param_type_name == "option"]
        found[name] = {f"argument {k + 1}": _usage(each) for k, each in enumerate(positional)}
        found[name] |= {flag: _usage(each) for each in options for flag in (*each.opts, *each.secondary_opts)}
    return found


def _usage(parameter):
    values = 0 if getattr(parameter, "is_flag", False) else parameter.nargs
    default = None if parameter.required else parameter.default
    return {"values": values, "repeats": parameter.multiple, "required": parameter.required, "default": default}


def results(files):
    """One of every result, with as many of its fields filled as can be."""
    net = gc.load_network(files / "smooth.json")
    case = gc.load_case(files / "units.csv", b=files / "b.csv")
    on_net = gc.dispatch(net, model="opf")
    search = {"runs": 2, "max_evaluations": 100}
    return {
        "Dispatch of a case": gc.dispatch(case, demand_mw=150, objective="combined"),
        "Dispatch by a metaheuristic": gc.dispatch(case, demand_mw=150, solver="sar", seed=1, max_evaluations=100),
        "Dispatch of a net": on_net,
        "Verification": gc.verify(net, on_net),
        "Audit": gc.audit(net, on_net.p_mw),
        "Front": gc.pareto(case, points=3, demand_mw=150),
        "Comparison": gc.compare(case, ["sar", "pso"], demand_mw=150, **search),
        "Schedule of a case": gc.schedule(case, files / "profile.csv"),
        "Schedule of a net": gc.schedule(net, files / "profile.csv", model="ac"),
        "BValidation": gc.validate_b(net, gc.derive_b(net, method="kron"), samples=10),
    }


def day_results(files):
    """Those with pollutants, fuels, storage, limits and commitment."""
    net = gc.load_network(files / "plants.json")
    study = {"model": "dc", "limits": files / "limits.csv", "emission_cap": {"nox": 700}}
    instant = gc.dispatch(net, reserve_mw=10, **study)
    day = gc.schedule(net, files / "day.csv", commit=True, **study)
    return {
        "Dispatch with pollutants": instant,
        "Verification with limits": gc.verify(net, instant),
        "Audit with pollutants": gc.audit(net, instant, reserve_mw=10, **study),
        "Schedule with commitment": day,
        "Verification of a schedule": gc.verify(net, day),
    }


def field_names(result):
    return [*result.to_dict(), *BEYOND_TO_DICT.get(type(result).__name__, ())]


def layout(value):
    """What a program that reads this field relies on: its kind and, of a table, the labels."""
    if isinstance(value, pd.DataFrame):
        return {"kind": "DataFrame", "index": list(value.index.names), "columns": list(map(str, value.columns))}
    kinds = (pd.Series, bool, int, float, str, dict, tuple, list, type(None))
    return {"kind": next((kind for kind in kinds if isinstance(value, kind)), type(value)).__name__}


def run_json(command, files):
    words = [word.format(files=files) for word in command.split()]
    finished = CliRunner().invoke(app, [*words, "--json"], catch_exceptions=False)
    assert finished.exit_code == 0, finished.output
    return json.loads(finished.stdout)


def key_paths(data, above=""):
    """Every key at any depth, such as units[].p_mw."""
    if isinstance(data, list):
        return {path for item in data for path in key_paths(item, f"{above}[]")}
    if not isinstance(data, dict):
        return set()
    own = {f"{above}.{key}".removeprefix("."): item for key, item in data.items()}
    return set(own).union(*(key_paths(item, path) for path, item in own.items()))
