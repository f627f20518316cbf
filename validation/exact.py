"""The exact solver beside SCIP, and how it scales."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import gridceed as gc
from validation.common import alone, duration, measured, seconds, table

SCIP_SECONDS = 60


def scip(case: gc.Case) -> tuple[float, float, float]:
    """Seconds, best value and bound."""
    import pyscipopt

    model, outputs, costs = pyscipopt.Model(), [], []
    for unit in case.units.itertuples():
        p, cost = model.addVar(lb=unit.p_min_mw, ub=unit.p_max_mw), model.addVar(lb=0)
        smooth = unit.cost_c0 + unit.cost_c1 * p + unit.cost_c2 * p * p
        ripple = unit.valve_e * pyscipopt.sin(unit.valve_f * (unit.p_min_mw - p))
        model.addCons(cost >= smooth + abs(ripple))
        outputs.append(p)
        costs.append(cost)
    model.addCons(pyscipopt.quicksum(outputs) == case.demand_mw)
    model.setObjective(pyscipopt.quicksum(costs))
    model.setParams({"limits/time": SCIP_SECONDS, "limits/gap": 1e-8, "display/verblevel": 0})
    return seconds(model.optimize), model.getObjVal(), model.getDualbound()


def scaled(kind: str, size: int) -> list[Any]:
    if kind == "convex":
        rng = np.random.default_rng(0)
        low = rng.uniform(10, 100, size)
        columns = {"p_min_mw": low, "p_max_mw": low + rng.uniform(50, 400, size), "cost_c1": rng.uniform(5, 30, size)}
        units, demand = pd.DataFrame(columns | {"cost_c2": rng.uniform(0.002, 0.05, size)}), 170.0 * size
    else:
        units, demand = pd.concat([gc.load_case(kind).units.drop(columns="unit")] * (size // 40)), 10500.0 * size / 40
    gc.dispatch(gc.load_case("unit13"), polish=True, solver="fpa")
    solve = partial(gc.dispatch, gc.load_case(units), demand_mw=demand)
    result, _, peak, rise = measured(solve)
    return [kind, size, result.status, result.evaluations, duration(seconds(solve, 5)), f"{peak:.0f}", f"{rise:.1f}"]


def run() -> str:
    case = gc.load_case("unit40_sinha")
    result = gc.dispatch(case)
    ours, (theirs, value, bound) = seconds(lambda: gc.dispatch(case), 21), scip(case)
    rows = [
        ["gridceed", duration(ours), f"{result.cost:.4f}", f"{result.gap:.1e}", f"{theirs / ours:.0f}×"],
        [f"SCIP, {SCIP_SECONDS} s limit", duration(theirs), f"{value:.4f}", f"{value - bound:.3g}", "1×"],
    ]
    sizes = [*(("unit40_sinha", n) for n in (40, 80, 400)), ("convex", 1000), ("convex", 10_000)]
    return "\n\n".join(
        [
            table(["unit40_sinha", "time", "cost, $/h", "gap left, $/h", "speed"], rows),
            table(
                ["system", "units", "status", "nodes", "time", "peak MB", "of it for the solve"],
                [alone(scaled, *s) for s in sizes],
            ),
        ]
    )
