"""Properties that hold on every net, tried on seeded random ones: invariance, and the validity of the AC bound."""

import copy
from collections import Counter
from collections.abc import Iterator

import numpy as np

import gridceed as gc
from gridceed.base.errors import collected_warnings
from gridceed.judge.bound import FALSE_BOUND
from validation.common import quiet, table
from validation.random_nets import CHANGES, Net, add_idle_unit, outputs, random_net

MODELS = ("lossless", "b", "dc", "ac", "opf")
IDLE_UNIT = add_idle_unit.__name__
KINDS = (*CHANGES, IDLE_UNIT)
COST_TOLERANCE, OUTPUT_TOLERANCE = 1e-6, 1e-4  # of the cost, and of the demand
FIT_TOLERANCES = 1e-3, 2e-2  # the same for `b` where its B is fitted on other samples
_RESAMPLED = {"renumber", "reorder", "split_load", IDLE_UNIT}


def run(nets: int = 2000) -> str:
    quiet()
    tried, infeasible, failed = Counter(), Counter(), Counter()
    for seed in range(nets):
        model, kinds = rotation(seed)
        was_solved, fault = mismatch(seed, model, kinds)
        tried[model] += 1
        infeasible[model] += not was_solved
        if fault:
            failed[model] += 1
            print(f"net {seed}, {model}, {' and '.join(kinds)}: {fault}", flush=True)
    rows = [[f"`{model}`", tried[model], infeasible[model], failed[model]] for model in MODELS]
    return table(
        ["model", "nets", "of them infeasible", "mismatches"],
        [*rows, ["all", nets, infeasible.total(), failed.total()]],
    )


def rotation(seed: int) -> tuple[str, tuple[str, ...]]:
    """Every model meets every change, and on every other round a second change with it."""
    turn, model = divmod(seed, len(MODELS))
    lap, first = divmod(turn, len(KINDS))
    kinds = {KINDS[first], KINDS[(first + 1 + lap // 2) % len(KINDS)] if lap % 2 else KINDS[first]}
    return MODELS[model], tuple(kind for kind in KINDS if kind in kinds)


def mismatch(seed: int, model: str, kinds: tuple[str, ...], size_mw: float | None = None) -> tuple[bool, str | None]:
    """Whether the net has a dispatch, and what the changes did to it that they should not."""
    net, rng = random_net(seed, size_mw), np.random.default_rng([seed, 1])
    changed = copy.deepcopy(net)
    for kind in kinds:
        CHANGES.get(kind, add_idle_unit)(changed, rng)
    try:
        before, after = _dispatch(net, model=model), _dispatch(changed, model=model)
    except gc.GridceedError as error:
        return True, f"{type(error).__name__}: {error}"
    if before is None:
        return False, None if after is None or IDLE_UNIT in kinds else "it became feasible"
    if after is None:
        return True, "it became infeasible"
    is_refitted = model == "b" and not _RESAMPLED.isdisjoint(kinds)
    of_cost, of_demand = FIT_TOLERANCES if is_refitted else (COST_TOLERANCE, OUTPUT_TOLERANCE)
    rise = (after.cost - before.cost) / abs(before.cost)
    if rise > of_cost or (rise < -of_cost and IDLE_UNIT not in kinds):
        return True, f"the cost went from {before.cost:.9g} to {after.cost:.9g}"
    if model == "opf" and not gc.verify(changed, after).ok:
        return True, "it fails verify"
    if IDLE_UNIT in kinds:
        return True, None
    old, new = outputs(net, before.units), outputs(changed, after.units)
    if old.keys() != new.keys() or max(abs(new[name] - old[name]) for name in old) > of_demand * before.demand_mw:
        return True, f"the outputs went from {old} to {new}"
    return True, None if before.status == after.status else f"the status went from {before.status} to {after.status}"


def bounds(nets: int = 1000, starts: int = 6) -> str:
    quiet()
    rows = []
    for meshed in (True, False):
        gaps, counts = [], Counter()
        for seed in range(meshed, nets, 2):
            result, costs, fault = bound_trial(seed, starts)
            counts["infeasible"] += result is None
            counts["several"] += bool(costs) and max(costs) - min(costs) > 1e-4 * abs(min(costs))
            gaps += [] if result is None or result.gap_pct is None else [result.gap_pct]
            if fault:
                counts["invalid"] += 1
                print(f"net {seed}: {fault}", flush=True)
        tried, found = len(range(meshed, nets, 2)), [counts[key] for key in ("infeasible", "several")]
        spread = [f"{np.median(gaps):.4f}", f"{max(gaps):.0f}"]
        rows.append(["meshed" if meshed else "radial", tried, *found, len(gaps), *spread, counts["invalid"]])
    headers = ["nets", "count", "infeasible", "several local optima", "bounded", "median gap, %", "largest gap, %"]
    return table([*headers, "invalid bounds"], rows)


def bound_trial(seed: int, starts: int) -> tuple[gc.Dispatch | None, list[float], str | None]:
    """The bounded dispatch of a hard net, the costs of local solves without a bound, and any contradiction."""
    net = random_net(seed, meshed=bool(seed % 2), hard=True)
    model = "ac" if seed % 6 >= 4 else "opf"
    costs = list(_local_costs(net, model, starts))
    try:
        with collected_warnings() as warnings:
            result = gc.dispatch(net, model=model, bound=True)
    except (gc.InfeasibleError, gc.ConvergenceError) as error:
        return None, costs, f"{min(costs):.9g} is feasible, against: {error}" if costs else None
    for dropped in (warning for warning in warnings if FALSE_BOUND in warning):
        return result, costs, dropped
    best = min([result.cost, *costs])
    if result.lower_bound is not None and result.lower_bound > best + 1e-7 * abs(best):
        return result, costs, f"the bound of {result.lower_bound:.9g} is above a dispatch of {best:.9g}"
    return result, costs, None


def _local_costs(net: Net, model: str, starts: int) -> Iterator[float]:
    """The default solve, and local ones from all but random outputs: the best of eight."""
    for start in range(starts):
        try:
            search = {"solver": "pso", "population": 4, "max_evaluations": 8, "polish": True} if start else {}
            yield gc.dispatch(net, model=model, seed=start, **search).cost
        except (gc.InfeasibleError, gc.ConvergenceError):
            continue


def _dispatch(net: Net, **options: object) -> gc.Dispatch | None:
    try:
        return gc.dispatch(net, **options)
    except gc.InfeasibleError:
        return None
