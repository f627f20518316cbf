"""Solves a problem in today's PyPSA. That needs pandas 3, so this runs in its own environment.

It reads what `pypsa_problem.Problem` sends as JSON, and prints the fields of its `Answer`.
"""

import json
import logging
import sys
import time
import warnings
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
import pypsa


def network(steps: int, components: list[tuple[str, list[str], dict[str, list[Any]]]]) -> pypsa.Network:
    n = pypsa.Network(snapshots=range(steps))
    for kind, names, columns in components:
        by_step = {key: pd.DataFrame(rows, n.snapshots, names) for key, rows in columns.items() if np.ndim(rows) == 2}
        n.add(kind, names, **(columns | by_step))
    return n


def optimise(n: pypsa.Network, outages: list[str], highs: dict[str, float]) -> None:
    options = {"solver_name": "highs", "io_api": "direct", "solver_options": {"output_flag": False, **highs}}
    if not outages:
        n.optimize(include_objective_constant=False, **options)
        return
    n.optimize.optimize_security_constrained(
        branch_outages=pd.MultiIndex.from_product([["Transformer"], outages]),
        extra_functionality=add_normal_ratings,
        model_kwargs={"include_objective_constant": False},
        **options,
    )


def add_normal_ratings(n: pypsa.Network, snapshots: pd.Index) -> None:
    """PyPSA has one rating for before and after an outage, which is the emergency rating here."""
    flow, rating = n.model["Transformer-s"], n.transformers["s_nom"].to_xarray()
    n.model.add_constraints(flow <= rating, name="normal rating")
    n.model.add_constraints(flow >= -rating, name="normal rating, backwards")


def warm_up() -> None:
    """So that no import is timed."""
    unit = {"bus": ["0"], "p_nom": [2.0], "marginal_cost": [1.0], "committable": [True]}
    components = [("Bus", ["0"], {}), ("Load", ["0"], {"bus": ["0"], "p_set": [1.0]}), ("Generator", ["0"], unit)]
    optimise(network(2, components), [], {})


def main() -> None:
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    problem, times = json.load(sys.stdin), []
    warm_up()
    for _ in range(problem["repeats"]):
        started = time.process_time()
        n = network(problem["steps"], problem["components"])
        built = time.process_time()
        optimise(n, problem["outages"], problem["highs"])
        times.append((built - started, time.process_time() - built))
    building_seconds, solving_seconds = np.median(times, axis=0)
    found = n.model.solver_model.getInfo()
    answer = {
        "cost": found.objective_function_value,
        "gap_pct": 100 * found.mip_gap if n.generators.committable.any() else None,
        "building_seconds": building_seconds,
        "solving_seconds": solving_seconds,
        "name": f"PyPSA {pypsa.__version__}",
        "highspy": version("highspy"),
    }
    print(json.dumps(answer))


if __name__ == "__main__":
    main()
