"""The flags that commands share. Their names are those of the Python arguments."""

from typing import Annotated, Any

import typer

_GOAL, _MODEL, _SOLVER, _INPUT, _OUTPUT, _WORK = "Objective", "Model", "Solver", "Input", "Output", "Workers"


def flag(panel: str | None, text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, metavar=metavar, show_default=False)


System = Annotated[
    str, typer.Argument(help="A built-in name, a pandapower.networks name, a network file or a unit table.")
]

Objective = Annotated[str, flag(_GOAL, "cost (default), emission or combined.")]
Weight = Annotated[float | None, flag(_GOAL, "w in w·F + (1 − w)·h·E; without it, F + h·E.")]
Penalty = Annotated[
    str | None,
    flag(
        _GOAL, "h: a price, or max-max (default), min-min, max-min, min-max, average, common, per-unit, interpolated."
    ),
]
EmissionCap = Annotated[float | None, flag(_GOAL, "Greatest emission per hour; for a schedule, in total.")]

Demand = Annotated[
    float | None, flag(_MODEL, "Total demand; on a network, loads are scaled alike.", "--demand", metavar="MW")
]
Model = Annotated[str | None, flag(_MODEL, "lossless, b, ac or opf. Default: opf on a network, b where there is a B.")]
B = Annotated[str | None, flag(_MODEL, "B-coefficients: a file, or a built-in case's name.", "--b", metavar="FILE")]
BBaseMva = Annotated[float | None, flag(_MODEL, "The B file is in per unit on this base.", metavar="MVA")]
FlowLimit = Annotated[str | None, flag(_MODEL, "Limit branches by current or power. Default: power for .m files.")]

Solver = Annotated[str, flag(_SOLVER, "auto (default), or like fpa, fpa:paper or fpa:switch=0.7; see `list solvers`.")]
Seed = Annotated[int | None, flag(_SOLVER, "The same seed gives the same answer.")]
Population = Annotated[int | None, flag(_SOLVER, "A metaheuristic's population.")]
Iterations = Annotated[int | None, flag(_SOLVER, "Stop after this many iterations.")]
MaxEvaluations = Annotated[int | None, flag(_SOLVER, "Stop after this many evaluations. Default: 30000.")]
TimeLimit = Annotated[float | None, flag(_SOLVER, "Stop with the best so far.", metavar="SECONDS")]
Polish = Annotated[bool, flag(_SOLVER, "Refine a metaheuristic's answer locally.", "--polish")]

Units = Annotated[str | None, flag(_INPUT, "A unit table to attach to the network.", metavar="FILE")]
Order = Annotated[str | None, flag(_INPUT, "For columns a, b, c: constant-first or quadratic-first.")]
EmissionOrder = Annotated[str | None, flag(_INPUT, "The same for alpha, beta, gamma, if it differs.")]
BaseMva = Annotated[
    float | None, flag(_INPUT, "The unit table's coefficients are in per unit on this base.", metavar="MVA")
]

Json = Annotated[bool, flag(_OUTPUT, "Print one JSON object and nothing else.", "--json")]
Out = Annotated[str | None, flag(_OUTPUT, "Write CSV tables and report.html here.", metavar="DIR")]
Strict = Annotated[bool, flag(_OUTPUT, "Exit with 1 if the verification fails.", "--strict")]
WriteNet = Annotated[
    str | None, flag(_OUTPUT, "Save the network with the result applied (.json or .xlsx).", metavar="FILE")
]

Jobs = Annotated[int, flag(_WORK, "Processes to use; -1 for every core.")]
Scheduler = Annotated[str | None, flag(_WORK, "Use the Dask scheduler at this address.", metavar="ADDRESS")]
