"""The flags that commands share. Those of a study's arguments come from `gridceed.options`."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

import typer
from typer.models import OptionInfo

from gridceed.options import GOAL as GOAL_PANEL
from gridceed.options import MODEL, OPTIONS
from gridceed.options import WORKERS as WORKERS_PANEL

_INPUT, _OUTPUT = "Input", "Output"
GOAL = (
    "objective",
    "weight",
    "penalty",
    "emission_cap",
    "pollutant",
    "limits",
    "extend",
    "reserve_mw",
    "lost_load_price",
    "reserve_shortfall_price",
    "outages",
    "emergency_pct",
)
NETWORK = ("model", "b", "flow_limit", "taps")
BUDGET = ("seed", "population", "iterations", "max_evaluations", "time_limit", "polish")
WORKERS = ("jobs", "scheduler", "progress")
_DEFAULTS = {"objective": "cost", "solver": "auto", "polish": False, "taps": False, "jobs": 1}

Command = Callable[..., None]
FlagValue = Any  # of the type that the flag's annotation gives it


class _Flag(NamedTuple):
    annotation: object  # as typer reads it
    default: object


def flag(panel: str | None, text: str, *names: str, metavar: str | None = None) -> OptionInfo:
    return typer.Option(*names, help=text, rich_help_panel=panel, metavar=metavar, show_default=False)


def with_flags(*shared: str) -> Callable[[Command], Command]:
    """Gives a command that takes `**flags` the flags of these arguments, and those of reading and reporting."""

    def decorate(command: Command) -> Command:
        of_command = [each for each in inspect.signature(command).parameters.values() if each.kind != each.VAR_KEYWORD]
        added = {name: _Flag(_shared_flag(name), _DEFAULTS.get(name)) for name in shared} | _OF_EVERY_STUDY
        further = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
            for name, (annotation, default) in added.items()
        ]

        @functools.wraps(command)
        def declared(**flags: FlagValue) -> None:
            command(**flags)

        declared.__signature__ = inspect.Signature([*of_command, *further])  # type: ignore[attr-defined]
        declared.__annotations__ = {each.name: each.annotation for each in (*of_command, *further)}
        return declared

    return decorate


def _shared_flag(name: str) -> object:
    if name in _WITH_OWN_FORM:
        return _WITH_OWN_FORM[name]
    option = OPTIONS[name]
    text, names = f"{option.description} {option.flag_note}".strip(), [option.flag] if option.flag else []
    assert option.flag_type is not None, f"{name} has no flag"
    kind = option.flag_type if name in _DEFAULTS else option.flag_type | None
    return Annotated[kind, flag(option.panel, text, *names, metavar=option.metavar)]


System = Annotated[
    str, typer.Argument(help="A built-in name, a pandapower.networks name, a network file or a unit table.")
]

BBaseMva = Annotated[float | None, flag(MODEL, "The B file is in per unit on this base.", metavar="MVA")]
Units = Annotated[str | None, flag(_INPUT, "A unit table to attach to the network.", metavar="FILE")]
Order = Annotated[str | None, flag(_INPUT, "For columns a, b, c: constant-first or quadratic-first.")]
EmissionOrder = Annotated[str | None, flag(_INPUT, "The same for alpha, beta, gamma, if it differs.")]
BaseMva = Annotated[
    float | None, flag(_INPUT, "The unit table's coefficients are in per unit on this base.", metavar="MVA")
]

Factors = Annotated[
    str | None,
    flag(_INPUT, "Emission factors by fuel or type: a table, or 'typical' for CO2.", metavar="FILE"),
]
FactorsBy = Annotated[
    str | None,
    flag(_INPUT, "The net's column for them. Default: the table's first header, genfuel or type.", metavar="COLUMN"),
]

SimbenchLosses = Annotated[
    bool, flag(_INPUT, "Use the efficiency and self-discharge that SimBench gives its storage.", "--simbench-losses")
]

Map = Annotated[
    list[str] | None,
    flag(
        _INPUT,
        "What a header of the unit table means, as in 'Rating=p_max_mw'. 'Zone=' leaves one out. May be repeated.",
        "--map",
        metavar="HEADER=NAME",
    ),
]

Json = Annotated[bool, flag(_OUTPUT, "Print one JSON object and nothing else.", "--json")]
Out = Annotated[
    str | None,
    flag(
        _OUTPUT, "Write CSV tables and report.html here; of compare and pareto also figures and LaTeX.", metavar="DIR"
    ),
]
Strict = Annotated[bool, flag(_OUTPUT, "Exit with 1 if the verification fails.", "--strict")]
Trace = Annotated[bool, flag(_OUTPUT, "Share the emission out among the loads, on the AC power flow.", "--trace")]
WriteNet = Annotated[
    str | None, flag(_OUTPUT, "Save the network with the result applied (.json or .xlsx).", metavar="FILE")
]

_EXTEND = (
    "A Python file of yours, which is run. Its function extend(f), or the one named after a colon, adds smooth "
    "constraints and costs with f.p_mw, f.q_mvar, f.vm_pu, f.require and f.add_cost."
)
_WITH_OWN_FORM = {
    "extend": Annotated[str | None, flag(GOAL_PANEL, _EXTEND, metavar="FILE.py")],
    "progress": Annotated[bool | None, flag(WORKERS_PANEL, "Show a progress bar. Default: in a terminal.")],
}

_OF_EVERY_STUDY = {
    "b_base_mva": _Flag(BBaseMva, None),
    "units": _Flag(Units, None),
    "order": _Flag(Order, None),
    "emission_order": _Flag(EmissionOrder, None),
    "base_mva": _Flag(BaseMva, None),
    "columns": _Flag(Map, None),
    "factors": _Flag(Factors, None),
    "factors_by": _Flag(FactorsBy, None),
    "simbench_losses": _Flag(SimbenchLosses, False),
    "as_json": _Flag(Json, False),
    "out": _Flag(Out, None),
}
