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
    fuels: dict[str, list[Any]] = {}
    for unit in case.units.itertuples():
        p, cost = model.addVar(lb=0, ub=unit.p_max_mw), model.addVar(lb=0)
        burns = model.addVar(vtype="B")  # a row is one fuel of a unit. At 0 MW and no fixed cost, it has no ripple
        model.addCons(p >= unit.p_min_mw * burns)
        model.addCons(p <= unit.p_max_mw * burns)
        smooth = unit.cost_c0 * burns + unit.cost_c1 * p + unit.cost_c2 * p * p
        ripple = unit.valve_e * pyscipopt.sin(unit.valve_f * (unit.p_min_mw * burns - p))
        model.addCons(cost >= smooth + abs(ripple))
        fuels.setdefault(unit.unit, []).append(burns)
        outputs.append(p)
        costs.append(cost)
    for choice in fuels.values():
        model.addCons(pyscipopt.quicksum(choice) == 1)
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
        case = gc.load_case(kind)
        copies = size // case.units["unit"].nunique()
        units = pd.concat([case.units.assign(unit=case.units["unit"].astype(str) + f"/{k}") for k in range(copies)])
        demand = case.demand_mw * copies
    gc.dispatch(gc.load_case("unit13"), polish=True, solver="fpa")
    solve = partial(gc.dispatch, gc.load_case(units), demand_mw=demand)
    result, _, peak, rise = measured(solve)
    effort = [result.evaluations, duration(seconds(solve, 5)), f"{peak:.0f}", f"{rise:.1f}"]
    return [kind, size, result.status, f"{result.gap_pct:.1e}", *effort]


def beside_scip(name: str) -> str:
    case = gc.load_case(name)
    result = gc.dispatch(case)
    ours, (theirs, value, bound) = seconds(lambda: gc.dispatch(case), 21), scip(case)
    rows = [
        ["gridceed", duration(ours), f"{result.cost:.5f}", f"{result.gap:.1e}", f"{theirs / ours:.0f}×"],
        [f"SCIP, {SCIP_SECONDS} s limit", duration(theirs), f"{value:.5f}", f"{value - bound:.3g}", "1×"],
    ]
    return table([name, "time", "cost, $/h", "gap left, $/h", "speed"], rows)


def run() -> str:
    sizes = [*(("unit40_sinha", n) for n in (40, 80, 400)), ("multifuel10", 160), ("convex", 1000), ("convex", 10_000)]
    return "\n\n".join(
        [
            *map(beside_scip, ("unit40_sinha", "multifuel10")),
            table(
                ["system", "units", "status", "gap, %", "nodes", "time", "peak MB", "of it for the solve"],
                [alone(scaled, *s) for s in sizes],
            ),
        ]
    )
