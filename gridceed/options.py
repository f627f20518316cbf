"""The arguments that studies share, each declared once. Their docstrings and the command line's flags come from here.

It imports nothing heavy, so that `--help` stays quick.
"""

import inspect
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

Documented = TypeVar("Documented", bound=Callable[..., object])


@dataclass(frozen=True)
class Option:
    """`kind` is its type in a docstring, and `flag_type` that of its flag; None if it has no flag of its own."""

    kind: str
    description: str
    panel: str | None = None
    flag_type: type | None = None
    metavar: str | None = None
    flag: str | None = None  # where it is not the argument's name
    flag_note: str = ""


GOAL, MODEL, SOLVER, WORKERS = "Objective", "Model", "Solver", "Workers"
_BY_POLLUTANT = "By pollutant: co2=85,nox=max-max."

OPTIONS = {
    "system": Option(
        "pandapowerNet, Case, str or path",
        "What is dispatched, which is not changed; or a built-in name, a name from pandapower.networks, or a file.",
    ),
    "objective": Option(
        "str", "cost (the default); emission; combined, which is F + h·E; or loss, the active losses.", GOAL, str
    ),
    "weight": Option("float", "w, from 0 to 1, which makes the combined objective w·F + (1 − w)·h·E.", GOAL, float),
    "penalty": Option(
        "float, str or dict",
        "h, as a price per unit of emission or as a rule: max-max (the default), min-min, max-min, min-max, average, "
        "common, per-unit or interpolated. One rule gives each pollutant its own h. If they are named, one that is "
        "left out is free.",
        GOAL,
        str,
        flag_note=_BY_POLLUTANT,
    ),
    "emission_cap": Option(
        "float or dict",
        "The greatest emission per hour, or in total for a schedule; one number, or one for each named pollutant.",
        GOAL,
        str,
        "CAP",
        flag_note="By pollutant: nox=300,so2=120.",
    ),
    "pollutant": Option(
        "str",
        "Which one emission, a plain cap or price, and a front mean. Default: that of em_c0…, else the first.",
        GOAL,
        str,
    ),
    "limits": Option(
        "list of Limit, or a file", "Your own limits on sums of outputs and branch flows.", GOAL, str, "FILE"
    ),
    "extend": Option(
        "callable",
        "Called with each step's f, to add any smooth constraint or cost. It has f.p_mw[unit], f.q_mvar[unit], "
        "f.vm_pu[bus], f.require(name, expression, min=None, max=None) and f.add_cost(expression).",
    ),
    "reserve_mw": Option(
        "float or str",
        "Spinning reserve in MW. For a schedule it may name a column of the profile, by default reserve_mw.",
        GOAL,
        str,
        "MW",
    ),
    "lost_load_price": Option(
        "float",
        "Fixed loads may be shed, at this price per MWh. It counts in the objective, and not in the cost. Where the "
        "objective has no cost, load is shed only if nothing else will do.",
        GOAL,
        float,
        "PRICE",
    ),
    "reserve_shortfall_price": Option(
        "float", "The same for the reserve, which may then fall short, per MW and hour.", GOAL, float, "PRICE"
    ),
    "outages": Option(
        "str, list, dict or path",
        "What the dispatch must survive, one at a time: n-1 for every branch in service; elements like line 3, gen 0 "
        "or unit coal, as text or as pairs (et, index); pandapower's nminus1_cases; or a file. dc and opf keep the "
        "emergency limits after each, or pass them by the least total. The other models only report.",
        GOAL,
        str,
        "LIST",
        flag_note="Several: 'n-1,gen 0'.",
    ),
    "emergency_pct": Option(
        "float",
        "Every branch's limit after an outage, in percent of its normal limit. Default: the net's "
        "max_loading_percent_nminus1, else the normal limit.",
        GOAL,
        float,
        "PERCENT",
    ),
    "demand_mw": Option(
        "float", "Total demand in MW. On a network, loads are scaled alike.", MODEL, float, "MW", "--demand"
    ),
    "model": Option("str", "lossless, b, dc, ac or opf. Default: opf on a network, b where there is a B.", MODEL, str),
    "b": Option(
        "BCoefficients or str",
        "B-coefficients, their file, or a built-in case's name. It implies the model b.",
        MODEL,
        str,
        "FILE",
        "--b",
    ),
    "flow_limit": Option(
        "str", "Limit branches by current or by power. Default: current, but power for MATPOWER's files.", MODEL, str
    ),
    "taps": Option(
        "bool",
        "Every tap changer with a range, and every shunt with several steps, is a decision, unless its controllable is "
        "false. opf moves all, and dc the phase shifters. Default: only those that are marked controllable.",
        MODEL,
        bool,
        flag="--taps",
    ),
    "solver": Option(
        "str or callable",
        "auto (the default) for the best that can be proven, a metaheuristic like fpa, fpa:paper or fpa:switch=0.7, "
        "or one of pymoo's like pymoo:de.",
        SOLVER,
        str,
        flag_note="FILE.py:function runs your own.",
    ),
    "bound": Option("bool", "Prove a lower bound in the models ac and opf too.", SOLVER, bool),
    "seed": Option("int", "The same seed gives the same answer.", SOLVER, int),
    "population": Option("int", "A metaheuristic's population.", SOLVER, int),
    "iterations": Option("int", "Stop a metaheuristic after this many iterations.", SOLVER, int),
    "max_evaluations": Option("int", "Stop a metaheuristic after this many evaluations. Default: 30000.", SOLVER, int),
    "time_limit": Option("float", "Seconds after which solving stops with the best so far.", SOLVER, float, "SECONDS"),
    "polish": Option("bool", "Refine a metaheuristic's answer locally.", SOLVER, bool, flag="--polish"),
    "jobs": Option("int", "Processes to use; -1 for every core.", WORKERS, int),
    "scheduler": Option("Client or str", "A Dask client, or its scheduler's address.", WORKERS, str, "ADDRESS"),
    "out": Option(
        "path", "A folder where finished work is saved, so that the same call resumes after an interruption."
    ),
    "progress": Option("bool", "Show a progress bar. Default: in a terminal or a notebook."),
}


def with_shared_options(study: Documented) -> Documented:
    """Completes the Parameters of a docstring with the shared arguments that it does not describe itself."""
    text = inspect.cleandoc(study.__doc__ or "")
    head, heading, rest = text.partition("Parameters\n----------\n")
    described, gap, tail = rest.partition("\n\n")
    shared = [
        f"{name} : {OPTIONS[name].kind}\n"
        + textwrap.fill(OPTIONS[name].description, 116, initial_indent="    ", subsequent_indent="    ")
        for name in inspect.signature(study).parameters
        if name in OPTIONS and f"\n{name} : " not in f"\n{described}"
    ]
    if heading:
        study.__doc__ = head + heading + "\n".join([described, *shared]) + gap + tail
    return study
