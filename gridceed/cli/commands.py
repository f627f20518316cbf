"""The commands. Each declares its flags, which reach the study through the session."""

from pathlib import Path
from typing import Annotated

import typer

import gridceed as gc
from gridceed.cli import options as o
from gridceed.cli import python_files
from gridceed.cli.session import say, session
from gridceed.cli.values import demands, series_map

BOUND_BY_DEFAULT_BUSES = 500

app = typer.Typer(
    help="Combined economic and emission dispatch on pandapower networks, with evidence.",
    epilog="Exit codes: 0 done; 1 verification failed under --strict; 2 bad input; 3 infeasible or not converged.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"gridceed {gc.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
@o.with_flags(*o.GOAL, "demand_mw", *o.NETWORK, "solver", "bound", *o.BUDGET, *o.WORKERS)
def dispatch(
    context: typer.Context,
    system: o.System,
    trace: o.Trace = False,
    strict: o.Strict = False,
    write_net: o.WriteNet = None,
    **flags: o.FlagValue,
) -> None:
    """Dispatch a system. On a network, check the result by power flow, and up to 500 buses prove a bound."""
    with session(context.params) as run:
        loaded = run.system()
        is_small = 0 < len(getattr(loaded, "bus", ())) <= BOUND_BY_DEFAULT_BUSES
        arguments: dict[str, o.FlagValue] = {"bound": is_small} | run.arguments()
        of_study = {name: value for name, value in arguments.items() if name not in ("jobs", "scheduler")}  # for verify
        result = gc.dispatch(loaded, **of_study)
        run.finish_dispatch(loaded, result, result)


@app.command()
@o.with_flags(*o.GOAL[2:], "demand_mw", *o.NETWORK, "solver", "bound", *o.BUDGET, *o.WORKERS)
def pareto(
    context: typer.Context,
    system: o.System,
    points: Annotated[int, typer.Option(help="Points to solve.")] = 21,
    method: Annotated[
        str,
        typer.Option(
            help="weights; caps, which also reach non-convex parts; adaptive, which spreads those best; or population, "
            "for one run of a two-objective --solver."
        ),
    ] = "weights",
    trace: o.Trace = False,
    strict: o.Strict = False,
    write_net: o.WriteNet = None,
    **flags: o.FlagValue,
) -> None:
    """Trade cost against emission, and pick the best compromise."""
    with session(context.params) as run:
        loaded = run.system()
        front = gc.pareto(loaded, points=points, method=method, **run.arguments())
        run.finish_dispatch(loaded, front, front.best)


@app.command()
@o.with_flags(*o.GOAL[1:], *o.NETWORK, "bound", *o.BUDGET, *o.WORKERS)
def compare(
    context: typer.Context,
    system: Annotated[list[str], typer.Argument(help="One system or several.")],
    solvers: Annotated[
        list[str] | None,
        o.flag(
            None,
            "Like sar,fpa:paper,pymoo:de or FILE.py:function; may be repeated. Default: all nine, or for fronts "
            "pymoo's NSGA-II, MOEA/D and SPEA2.",
            "--solvers",
            "--solver",
        ),
    ] = None,
    objective: Annotated[
        str, o.flag(None, "cost (the default), emission, combined or loss; or front, for two-objective solvers.")
    ] = "cost",
    demand_mw: Annotated[
        str | None,
        o.flag(
            None,
            "Total demand in MW; several, like 500,700; or by system, like units.csv=700.",
            "--demand",
            metavar="MW",
        ),
    ] = None,
    points: Annotated[int | None, o.flag(None, "Of the exact front. Default: 100.")] = None,
    runs: Annotated[int, typer.Option(help="Seeded runs per solver.")] = 30,
    success_pct: Annotated[float, typer.Option(help="A run succeeds within this many percent of the optimum.")] = 0.01,
    **flags: o.FlagValue,
) -> None:
    """Compare solvers at an equal number of evaluations. With --out, it resumes."""
    with session(context.params) as run:
        systems = {name: run.system(name) for name in system}
        chosen = [python_files.solver(name) for names in solvers or () for name in names.split(",")] or None
        arguments = run.arguments()
        arguments |= {"demand_mw": None if demand_mw is None else demands(demand_mw), "out": flags["out"]}
        run.report(gc.compare(systems, chosen, runs=runs, points=points, success_pct=success_pct, **arguments))


@app.command()
@o.with_flags(*o.GOAL, *o.NETWORK, "solver", "bound", *o.BUDGET, *o.WORKERS)
def schedule(
    context: typer.Context,
    system: o.System,
    profile: Annotated[str | None, o.flag(None, "Demand, availability and prices by step.", metavar="FILE")] = None,
    column: Annotated[str | None, o.flag(None, "Which column or zone of the profile is the demand.")] = None,
    series: Annotated[
        list[str] | None,
        o.flag(
            None,
            "A column of the profile from another file, matched by time, as in ext_grid.0.cost_c1=prices.csv:RRP. "
            "May be repeated.",
            metavar="NAME=FILE:COLUMN",
        ),
    ] = None,
    start: Annotated[str | None, o.flag(None, "The first time or step to take from the profile.")] = None,
    end: Annotated[str | None, o.flag(None, "The last one. A date means its whole day.")] = None,
    step_hours: Annotated[
        float | None, o.flag(None, "A step's length. Default: from the profile's times, else 1.")
    ] = None,
    window: Annotated[int | None, o.flag(None, "The steps that are solved as one. Default: two days.")] = None,
    commit: Annotated[bool, o.flag(None, "Switch units on and off.", "--commit")] = False,
    gap_pct: Annotated[
        float | None,
        o.flag(
            None, "Stop committing, or choosing among zones and fuels, at this gap. Default: 0.01, or 0.1 on a network."
        ),
    ] = None,
    verify: Annotated[bool, typer.Option(help="Check each step on a network by power flow.")] = True,
    trace: o.Trace = False,
    strict: o.Strict = False,
    write_net: o.WriteNet = None,
    **flags: o.FlagValue,
) -> None:
    """Dispatch each step of a profile, with ramps, storage and commitment. With --out, it resumes."""
    with session(context.params) as run:
        loaded = run.system()
        result = gc.schedule(
            loaded,
            profile,
            column=column,
            series=series_map(series or []),
            start=start,
            end=end,
            step_hours=step_hours,
            window=window,
            commit=commit,
            gap_pct=gap_pct,
            verify=verify,
            out=flags["out"],
            **run.arguments(),
        )
        diverges = "converged" in result.steps and not result.steps["converged"].all()
        run.report(result, traced=None if diverges else run.traced(loaded, result))
        if diverges:
            step = result.steps.index[~result.steps["converged"]][0]
            raise gc.ConvergenceError(f"Step {step}: the power flow diverges with these setpoints.")
        run.conclude(loaded, result, result.ok is not False)


@app.command()
@o.with_flags(*o.GOAL, "demand_mw", *o.NETWORK, "bound", "time_limit", *o.WORKERS)
def audit(
    context: typer.Context,
    system: o.System,
    dispatch_file: Annotated[str, typer.Argument(help="The outputs in MW, by unit.")],
    column: Annotated[str | None, o.flag(None, "Which dispatch, if the file has several.")] = None,
    decimals: Annotated[int | None, o.flag(None, "Decimals printed. Default: read from the numbers.")] = None,
    strict: Annotated[bool, o.flag("Output", "Exit with 1 if the dispatch is infeasible.", "--strict")] = False,
    **flags: o.FlagValue,
) -> None:
    """Check a dispatch from a paper or another tool."""
    with session(context.params) as run:
        loaded = run.system()
        result = gc.audit(
            loaded, dispatch_file, column=column, decimals=decimals, base_mva=flags["base_mva"], **run.arguments()
        )
        run.report(result)
        run.exit_if_strict(result.feasible and (result.verification is None or result.verification.ok))


@app.command()
@o.with_flags("demand_mw", "b")
def losses(
    context: typer.Context,
    system: Annotated[
        str, typer.Argument(metavar="NETWORK", help="A built-in or pandapower.networks name, or a file.")
    ],
    method: Annotated[
        str | None, o.flag(None, "kron, kron_q (with Q held), taylor or fit. Default: all, and the published B.")
    ] = None,
    samples: Annotated[int, typer.Option(help="Fresh power flows to test on.")] = 200,
    demand_band: Annotated[
        tuple[float, float] | None, o.flag(None, "Fit and test over this band.", metavar="MW MW")
    ] = None,
    seed: Annotated[int, typer.Option(help="Of the samples.")] = 0,
    write_b: Annotated[str | None, o.flag("Output", "Save the B of --method, or else the fit.", metavar="FILE")] = None,
    **flags: o.FlagValue,
) -> None:
    """Derive B-coefficients, and test them or your own against AC power flow."""
    with session(context.params) as run:
        from gridceed.studies.losses import side_by_side

        sampling = {"demand_mw": flags["demand_mw"], "demand_band": demand_band, "samples": samples, "seed": seed}
        study, derived = side_by_side(run.system(), method, run.b(), system, **sampling)
        of_subject = study.validations[study.subject].to_dict() | {"verdict": study.verdict}
        run.report(study, nested=of_subject)
        if write_b:
            gc.write_b(derived, write_b)
            say(f"Wrote {write_b}")


@app.command()
def template(
    context: typer.Context,
    system: o.System,
    file: Annotated[str | None, typer.Argument(help="A new .csv or .xlsx file. Default: standard output.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a unit table, filled in as far as is known, to edit and pass to --units."""
    with session(context.params) as run:
        from gridceed.files.tables.output import csv_text, write_table
        from gridceed.studies.template import legend
        from gridceed.studies.template import template as filled

        if file and Path(file).exists() and not force:
            raise gc.InputError(f"{file} exists. Choose another name, or add --force.")
        table = filled(run.system())
        if file:
            write_table(file, table, legend(table))
            say(f"Wrote {file}")
        else:
            run.stdout.write(csv_text(table))


@app.command("list")
def list_builtins(
    context: typer.Context,
    name: Annotated[str | None, typer.Argument(help="A system or solver to describe, or `solvers`.")] = None,
    as_json: o.Json = False,
) -> None:
    """Show the built-in networks, cases and solvers."""
    with session(context.params) as run:
        from gridceed.report.listing import listing, show_listing

        if as_json:
            run.print_json(listing(name))
        else:
            show_listing(run.console(), name)
