"""Expected values from outside the code under test: the formulas as printed, brute force, and pandapower."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
from scipy.optimize import NonlinearConstraint, minimize

import gridceed as gc


def column(table, name):
    return table[name].fillna(0).to_numpy(dtype=float) if name in table else np.zeros(len(table))


def cost(table, p):
    c0, c1, c2, e, f, low = (
        column(table, n) for n in ("cost_c0", "cost_c1", "cost_c2", "valve_e", "valve_f", "p_min_mw")
    )
    total = c0 + c1 * p + c2 * p**2 + np.abs(e * np.sin(f * (low - p)))
    for i, text in enumerate(table.get("cost_points", [])):
        if isinstance(text, str):
            total[..., i] = np.interp(p[..., i], *np.array([pair.split(":") for pair in text.split(";")], float).T)
    return total.sum(axis=-1)


def emission(table, p):
    c0, c1, c2, eta, delta = (column(table, n) for n in ("em_c0", "em_c1", "em_c2", "em_eta", "em_delta"))
    return (c0 + c1 * p + c2 * p**2 + eta * np.exp(delta * p)).sum(axis=-1)


def loss(b, p):
    return 0 * p[..., 0] if b is None else ((p @ b.b) * p).sum(axis=-1) + p @ b.b0 + b.b00


def zones(table):
    for i, text in enumerate(table.get("zones", [])):
        for zone in text.split(";") if isinstance(text, str) else ():
            yield i, *map(float, zone.split("-"))


def allowed(table, p, slack=1e-9):
    low, high = column(table, "p_min_mw"), column(table, "p_max_mw")
    if "p_prev_mw" in table:
        low = np.fmax(low, table["p_prev_mw"] - table["ramp_down_mw"]).to_numpy()
        high = np.fmin(high, table["p_prev_mw"] + table["ramp_up_mw"]).to_numpy()
    fine = ((p >= low - slack) & (p <= high + slack)).all(axis=-1)
    for i, start, end in zones(table):
        fine &= (p[..., i] <= start + slack) | (p[..., i] >= end - slack)
    return fine


def brute_force(table, b, demand):
    """Feasible dispatches on a grid that holds every limit, valve point and zone edge, each unit balancing in turn."""
    n, axes = len(table), []
    for i, row in enumerate(table.itertuples()):
        valves = np.arange(row.p_min_mw, row.p_max_mw, np.pi / row.valve_f) if row.valve_e else []
        edges = [edge for k, *zone in zones(table) if k == i for edge in zone]
        axes.append(
            np.concatenate([np.linspace(row.p_min_mw, row.p_max_mw, {2: 4000, 3: 150, 4: 24}[n]), valves, edges])
        )
    found = []
    for k in range(n):
        p = np.stack(np.meshgrid(*axes[:k], [0.0], *axes[k + 1 :], indexing="ij"), axis=-1).reshape(-1, n)
        short = demand + loss(b, p) - p.sum(axis=1)
        bend, fall = (0.0, 1.0) if b is None else (b.b[k, k], 1 - b.b0[k] - p @ (b.b[k] + b.b[:, k]))
        p[:, k] = 2 * short / (fall + np.sqrt(np.abs(fall**2 - 4 * bend * short)))  # bend·x² − fall·x + short = 0
        found.append(p[allowed(table, p) & (np.abs(p.sum(axis=1) - demand - loss(b, p)) < 1e-9)])
    return np.vstack(found)


def random_system(seed):
    """Two to four units, with any of valve points, zones, twins, linear, broken-line and fixed units, and any B."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 5))
    low = rng.uniform(0, 60, n).round(1)
    high = low + rng.uniform(30, 200, n).round(1) * (rng.random(n) > 0.08)
    table = pd.DataFrame({"p_min_mw": low, "p_max_mw": high, "cost_c0": 100.0, "cost_c1": rng.uniform(5, 12, n)})
    table["cost_c2"] = rng.uniform(-0.002, 0.03, n) * (rng.random(n) > 0.2)
    table["valve_e"], table["valve_f"] = rng.uniform(5, 250, n) * (rng.random(n) > 0.4), rng.uniform(0.02, 0.1, n)
    table["em_c0"], table["em_c1"], table["em_c2"] = 300.0, rng.uniform(-2, 1, n), rng.uniform(0.004, 0.02, n)
    table["em_eta"], table["em_delta"] = rng.uniform(0, 1, n), rng.uniform(-0.01, 0.025, n)
    start = low + (high - low) * rng.uniform(0.1, 0.6, n)
    texts = [f"{a:.2f}-{a + 0.2 * width:.2f}" for a, width in zip(start, high - low, strict=True)]
    table["zones"] = np.where((rng.random(n) < 0.3) & (high > low), texts, None)
    table["cost_points"] = None
    if rng.random() < 0.25 and high[0] > low[0]:
        points = zip(np.linspace(low[0], high[0], 4), np.cumsum(rng.uniform(100, 700, 4)), strict=True)
        table.loc[0, "cost_points"] = ";".join(f"{p}:{c}" for p, c in points)
        table.loc[0, ["cost_c0", "cost_c1", "cost_c2", "valve_e"]] = np.nan, np.nan, np.nan, 0
    if rng.random() < 0.25:
        table.iloc[1] = table.iloc[0]
    b, kind = None, rng.choice(["none", "definite", "any"])
    if kind != "none":
        matrix = rng.normal(size=(n, n))
        b = gc.BCoefficients(
            6e-5 * (matrix @ matrix.T if kind == "definite" else matrix), rng.normal(size=n) * 0.01, 0.1
        )
    share = rng.choice([0, 1, rng.random()], p=[0.1, 0.1, 0.8])
    p = (table["p_min_mw"] + share * (table["p_max_mw"] - table["p_min_mw"])).to_numpy()
    return table, b, max(float(p.sum() - loss(b, p)), 0.0)


def flow_after(net, result):
    """pandapower's own flow on a copy with the result written, and each unit's output in it."""
    written = copy.deepcopy(net)
    gc.apply(written, result)
    pp.runpp(written, numba=False)
    places = zip(result.units["et"], result.units["element"], strict=True)
    return written, np.array([written[f"res_{et}"].at[element, "p_mw"] for et, element in places])


def by_runopp(net, dc=False):
    """A copy that pandapower's own optimal power flow has solved."""
    solved, tight = copy.deepcopy(net), dict.fromkeys(("PDIPM_COSTTOL", "PDIPM_GRADTOL", "PDIPM_COMPTOL"), 1e-9)
    if dc:
        pp.rundcopp(solved, **tight)
    else:
        pp.runopp(solved, numba=False, **tight)
    return solved


def flow_as_modelled(net, result):
    """Like `flow_after`, but by `rundcpp` for the model dc."""
    written = copy.deepcopy(net)
    gc.apply(written, result)
    (pp.rundcpp if result.model == "dc" else pp.runpp)(written, numba=False)
    return written


def polynomial_cost(solved):
    """Of `poly_cost` at a flow's results."""
    total = 0.0
    for row in solved.poly_cost.itertuples():
        if solved[row.et].at[row.element, "in_service"]:
            result = solved[f"res_{row.et}"].loc[row.element]
            p, q = (result["p_from_mw"], 0.0) if row.et == "dcline" else (result["p_mw"], result["q_mvar"])
            total += row.cp0_eur + row.cp1_eur_per_mw * p + row.cp2_eur_per_mw2 * p**2
            total += row.cq0_eur + np.nan_to_num(row.cq1_eur_per_mvar * q + row.cq2_eur_per_mvar2 * q**2)
    return total


def replay(net, schedule):
    """The net after each step of `apply`'s controllers, with pandapower's own flow."""
    written = copy.deepcopy(net)
    gc.apply(written, schedule)
    assert {type(each).__module__.split(".")[0] for each in written.controller["object"]} == {"pandapower"}
    for step in range(len(schedule.p_mw)):
        for controller in written.controller["object"]:
            controller.time_step(written, step)
        (pp.rundcpp if schedule.model == "dc" else pp.runpp)(written, numba=False)
        yield written


def least(function, start, bounds, *constraints):
    """SciPy's minimum. Each constraint is (function, min, max)."""
    rows = [NonlinearConstraint(*constraint) for constraint in constraints]
    found = minimize(
        function, start, bounds=bounds, constraints=rows, method="SLSQP", options={"ftol": 1e-11, "maxiter": 500}
    )
    assert found.success or found.status == 8, found.message  # 8: no step helps any more
    return found


def assert_verified_but_for_losses(schedule):
    """runpp passes no limit. A model with losses is confirmed, and one without leaves just those to the slack."""
    steps, has_losses = schedule.steps, schedule.model not in ("lossless", "dc")
    assert schedule.violations.empty, schedule.violations
    assert schedule.ok == has_losses
    missed_mw = 0 if has_losses else steps["ac_loss_mw"]
    allowed_mw = 1e-3 * steps["demand_mw"] if schedule.model == "b" else 1e-4
    assert (abs(steps["slack_error_mw"] - missed_mw) <= allowed_mw).all()
