"""Switching units on and off, against enumeration and pandapower."""

from dataclasses import replace
from itertools import groupby, product

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from scipy.optimize import linprog

import gridceed as gc
from gridceed.solvers.commitment import network_cuts
from tests import oracles
from tests.grid.small_nets import MODELS, add_battery, three_unit_ring

pytestmark = pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")

STEPS = 4


def random_day(seed):
    """Three units with linear costs, two of them often twins, and any of the rules of commitment."""
    rng = np.random.default_rng(seed)
    low = rng.uniform(10, 40, 3).round()

    def sometimes(values):
        return np.where(rng.random(3) < 0.35 * (seed % 3), values, np.nan)

    table = pd.DataFrame({"p_min_mw": low, "p_max_mw": low + rng.uniform(30, 90, 3).round()})
    table["cost_c0"], table["cost_c1"] = rng.uniform(0, 400, 3).round(), rng.uniform(10, 30, 3).round(1)
    table["min_up_h"], table["min_down_h"] = rng.integers(0, 4, (2, 3))
    table["initial_h"] = rng.choice([-4, -2, -1, 1, 2, 4, np.nan], 3)
    table["start_cost"] = [f"0:{hot};{rng.integers(2, 4)}:{3 * hot}" for hot in rng.integers(10, 200, 3)]
    table["stop_cost"], table["must_run"] = rng.choice([0, 50], 3), (rng.random(3) < 0.1) & (table["initial_h"] > 0)
    table["em_c1"], table["em_start"] = rng.uniform(0.3, 1, 3).round(2), rng.choice([0, 15], 3)
    for column in ("start_mw", "stop_mw"):
        table[column] = sometimes(low + rng.uniform(0, 30, 3).round())
    for column in ("ramp_up_mw", "ramp_down_mw", "reserve_max_mw"):
        table[column] = sometimes(rng.uniform(10, 40, 3).round())
    table["reserve_in_ramp"] = (seed + np.arange(3)) % 2
    if rng.random() < 0.4:
        table.iloc[1] = table.iloc[0]
    demand = (table["p_max_mw"].sum() * np.clip(0.45 + np.cumsum(rng.normal(0, 0.15, STEPS)), 0.15, 0.85)).round()
    options = {"step_hours": float(rng.choice([1, 1, 0.5, 2])), "reserve_mw": float(rng.choice([0, 0, 15]))}
    return (
        table,
        demand,
        options | {"emission_cap": float(rng.choice([1e4, 0.7 * demand.sum() * options["step_hours"]]))},
    )


def runs_allowed(unit, hours):
    """(on, starts, stops, the cost of switching) of each pattern that keeps the unit's up and down times."""
    prices = [tuple(map(float, pair.split(":"))) for pair in unit.start_cost.split(";")]
    for on in product([False, True], repeat=STEPS):
        was_on, lasted = (on[0], np.inf) if np.isnan(unit.initial_h) else (unit.initial_h > 0, abs(unit.initial_h))
        changes, cost, allowed = np.diff(np.array([was_on, *on], int)), 0.0, all(on) or not unit.must_run
        for is_on, run in groupby(on):
            if is_on != was_on:
                allowed &= lasted >= (unit.min_up_h if was_on else unit.min_down_h)
                cost += unit.stop_cost if was_on else max(price for off, price in prices if off <= lasted)
                was_on, lasted = is_on, 0.0
            lasted += hours * len(list(run))
        if allowed:
            yield np.array(on), changes > 0, changes < 0, cost


def by_enumeration(table, demand, step_hours, reserve_mw, emission_cap):
    """The least cost, by a linear program in outputs and reserves for each commitment that could still be the best."""
    t = {name: table[name].to_numpy(dtype=float) for name in table.drop(columns="start_cost")}
    outputs, reserves = np.eye(6 * STEPS).reshape(2, STEPS, 3, -1)
    best = np.inf
    for patterns in product(*(list(runs_allowed(unit, step_hours)) for unit in table.itertuples())):
        on, starts, stops = (np.array([own[k] for own in patterns]).T for k in range(3))
        fixed = sum(own[3] for own in patterns) + step_hours * (on @ t["cost_c0"]).sum()
        least, most = on * t["p_min_mw"], on * np.fmin(t["p_max_mw"], np.where(starts, t["start_mw"], np.nan))
        most[:-1] = np.fmin(most[:-1], np.where(stops[1:], t["stop_mw"], np.nan))
        floor = (least @ t["cost_c1"]).sum() + (demand - least.sum(axis=1)).sum() * t["cost_c1"].min()
        if (least.sum(axis=1) > demand).any() or (most.sum(axis=1) < demand).any() or fixed + step_hours * floor > best:
            continue
        rows = [(outputs + reserves, most), (-reserves.sum(axis=1), np.full(STEPS, -reserve_mw))]
        rows += [(reserves, on * t["reserve_max_mw"])]
        rows += [(step_hours * t["em_c1"] @ outputs.sum(axis=0), emission_cap - (starts @ t["em_start"]).sum())]
        for sign, ramp in ((1, t["ramp_up_mw"]), (-1, t["ramp_down_mw"])):
            rows += [(sign * np.diff(outputs, axis=0), np.where(on[1:] & on[:-1], ramp, np.nan))]
        ramped = np.where(on[1:] & on[:-1] & (t["reserve_in_ramp"] == 1), t["ramp_up_mw"], np.nan)
        rows += [(np.diff(outputs, axis=0) + reserves[1:], ramped)]
        a, b = np.vstack([a.reshape(-1, 6 * STEPS) for a, _ in rows]), np.concatenate([np.ravel(b) for _, b in rows])
        bounds = [(low, None) for low in np.r_[least.ravel(), np.zeros(3 * STEPS)]]
        prices, given = step_hours * t["cost_c1"] @ outputs.sum(axis=0), ~np.isnan(b)
        found = linprog(prices, a[given], b[given], outputs.sum(axis=1), demand, bounds)
        best = min(best, fixed + found.fun) if found.success else best
    return best


@pytest.mark.sweep
@pytest.mark.parametrize("seed", range(6))
def test_small_systems_against_enumeration(seed):
    table, demand, options = random_day(seed)
    best = by_enumeration(table, demand, **options)
    if np.isinf(best):
        with pytest.raises(gc.InfeasibleError):
            gc.schedule(gc.load_case(table), demand, commit=True, **options)
    else:
        result = gc.schedule(gc.load_case(table), demand, commit=True, gap_pct=0, **options)
        assert (result.cost, result.ok) == (pytest.approx(best, rel=1e-6), True)
        assert result.lower_bound <= best * (1 + 1e-9)


def test_kazarlis_ten_units():
    result = gc.schedule(gc.load_case("kazarlis10"), commit=True)
    assert (result.cost, result.start_cost, result.ok) == (pytest.approx(563937.687, abs=0.01), 4090, True)
    assert result.lower_bound <= 563937.688


@pytest.mark.parametrize("solver", ["auto", "pso"])
def test_the_cost_is_that_of_the_true_curves(solver):
    table, demand = gc.load_case("unit3_valve").units.assign(start_cost=50.0, initial_h=1.0), [300, 850, 150]
    result = gc.schedule(gc.load_case(table), demand, commit=True, solver=solver, max_evaluations=3000)
    running = [
        oracles.cost(table[on], p[on]) for on, p in zip(result.on.to_numpy(), result.p_mw.to_numpy(), strict=True)
    ]
    starts = (np.diff(result.on.to_numpy(dtype=int), axis=0) > 0).sum()
    assert (result.start_cost, result.cost) == pytest.approx((50 * starts, sum(running) + 50 * starts))
    assert result.p_mw.sum(axis=1).tolist() == pytest.approx(demand) and (result.p_mw[~result.on].fillna(0) == 0).all(
        axis=None
    )


def switched_ring():
    net = three_unit_ring()
    net.ext_grid[["min_p_mw", "max_p_mw"]], net.gen["min_p_mw"], net.sgen["min_p_mw"] = (0.0, 60.0), 40.0, 15.0
    net.poly_cost["cp0_eur"], net.poly_cost["em_c0"] = [0, 300.0, 200], [1.0, 10, 100]
    net.poly_cost[["start_cost", "min_up_h", "initial_h"]] = [[np.nan] * 3, [100, 2, -1], [20, 1, -1]]
    return net


@pytest.mark.sweep
@pytest.mark.parametrize("model", MODELS)
def test_a_unit_that_is_off_is_out_of_service_in_the_replay(model):
    net = switched_ring()
    result = gc.schedule(net, [20, 150, 100, 12], commit=True, model=model, bound=True)
    assert result.on[["gen 0", "sgen 0"]].to_numpy(dtype=int).T.tolist() == [[0, 1, 1, 0], [0, 1, 0, 0]]
    assert (result.start_cost, result.emission) == pytest.approx((120, 4 + 20 + 100))
    oracles.assert_verified_but_for_losses(result)
    cost = 120.0
    for step, solved in enumerate(oracles.replay(net, result)):
        assert [solved[et].at[0, "in_service"] for et in ("gen", "sgen")] == result.on.iloc[step, 1:].tolist()
        cost += oracles.polynomial_cost(solved)
    assert cost == pytest.approx(result.cost, rel={"lossless": 0.02, "b": 0.002}.get(model, 1e-5))
    assert result.lower_bound is None or result.lower_bound <= result.cost


@pytest.mark.sweep
@pytest.mark.parametrize("model", ["b", "ac", "opf"])
def test_a_unit_is_committed_for_the_losses(model):
    result = gc.schedule(switched_ring(), [59.9, 30], commit=True, model=model)
    assert result.on["sgen 0"].tolist() == [True, False] and result.ok


def test_a_unit_is_committed_for_the_voltage():
    net = switched_ring()
    net.bus.loc[1:, "min_vm_pu"] = 1.005
    assert not gc.schedule(net, [55, 10], commit=True, model="dc").on["gen 0"].any()
    net.poly_cost.loc[1, "min_up_h"] = 1.0
    net.sgen["in_service"] = False
    result = gc.schedule(net, [55, 10], commit=True)
    assert result.on["gen 0"].tolist() == [True, False] and result.ok
    net.gen["in_service"] = False
    with pytest.raises(gc.InfeasibleError, match=r"(?s)[Ss]tep 0.*(voltage|vm_pu)"):
        gc.schedule(net, [55, 10], commit=True)


@pytest.mark.parametrize("model", ["dc", "opf"])
def test_commitment_with_storage_outages_reserve_and_limits(model):
    net, limit = add_battery(switched_ring()), gc.Limit("fuel", units=["gen 0"], max=110, total=True)
    profile = pd.DataFrame({"demand_mw": [30.0, 130, 100, 20], "sgen.0.in_service": [1, 1, 0, 1]})
    result = gc.schedule(net, profile, commit=True, model=model, reserve_mw=10, limits=[limit])
    assert result.p_mw["gen 0"].sum() <= 110 + 1e-4 and not result.on.at[2, "sgen 0"]
    assert ((result.on * [60, 80, 40] - result.p_mw).sum(axis=1) >= 10 - 1e-4).all()
    oracles.assert_verified_but_for_losses(result)


def test_a_long_horizon_rolls_with_each_units_state_and_resumes(tmp_path):
    table = random_day(3)[0].assign(min_up_h=3, min_down_h=2, initial_h=4.0)
    case, demand = gc.load_case(table), table["p_max_mw"].sum() * (0.5 + 0.25 * np.sin(np.arange(18) / 1.5))
    whole = gc.schedule(case, demand, commit=True)
    rolled = gc.schedule(case, demand, commit=True, window=6, out=tmp_path)
    for on in rolled.on.to_numpy().T:
        runs = [(state, len(list(run))) for state, run in groupby([True] * 4 + on.tolist())]
        assert all(length >= (3 if state else 2) for state, length in runs[:-1])
    assert rolled.ok and whole.lower_bound <= rolled.cost <= 1.05 * whole.cost
    assert rolled.lower_bound is None or rolled.lower_bound <= whole.cost
    for saved in (path for path in tmp_path.rglob("*") if path.is_file()):
        saved.write_bytes(saved.read_bytes()[: saved.stat().st_size // 2])  # as an interruption leaves it
    resumed = gc.schedule(case, demand, commit=True, window=6, out=tmp_path)
    assert resumed.on.equals(rolled.on) and resumed.cost == pytest.approx(rolled.cost)


def test_verify_rechecks_the_up_times_and_start_costs():
    net = switched_ring()
    result = gc.schedule(net, [20, 150, 55, 12], commit=True)
    result.on.loc[2, "gen 0"], result.p_mw.loc[2, "gen 0"] = False, 0.0
    result.on.loc[1, "sgen 0"], result.p_mw.loc[1, "sgen 0"] = False, 0.0
    assert {"min_up_h", "start_cost"} <= set(gc.verify(net, result).violations["kind"])


@pytest.mark.parametrize("model", ["lossless", "opf"])
def test_a_demand_below_the_minima_points_to_commit(model):
    with pytest.raises(gc.InfeasibleError, match="commit"):
        gc.schedule(switched_ring(), [100, 20], model=model)


def test_reserve_does_not_reach_across_a_zone():
    """Alone at 50 MW, the cheap unit holds only the 5 MW up to its zone. So the other runs too, at its minimum."""
    table = pd.DataFrame({"p_min_mw": 10, "p_max_mw": 100, "cost_c0": [0, 500], "cost_c1": [10, 20]})
    result = gc.schedule(gc.load_case(table.assign(zones=["55-70", None])), [50, 50], commit=True, reserve_mw=20)
    assert result.cost == pytest.approx(2 * (40 * 10 + 500 + 10 * 20))


def test_unlimited_units_are_committed_as_limited_ones():
    costs = []
    for limit in (300.0, 1e9):
        net = add_battery(switched_ring())
        net.ext_grid[["min_p_mw", "max_p_mw"]], net.gen["max_p_mw"], net.sgen["max_p_mw"] = (
            (-limit, limit),
            limit,
            limit,
        )
        costs.append(gc.schedule(net, [20, 150, 100, 12], commit=True, model="dc", gap_pct=0, verify=False).cost)
    assert costs[0] == pytest.approx(costs[1])


def ramping_pair(**further):
    """The cheap unit would rise by 30 MW, which is all its ramp. The dear one gives no reserve."""
    table = pd.DataFrame({"p_min_mw": 10.0, "p_max_mw": [200.0, 100], "cost_c0": 5.0, "cost_c1": [10.0, 30]})
    rules = {"ramp_up_mw": [30, np.nan], "p_prev_mw": [50, 10], "reserve_max_mw": [np.nan, 0], "must_run": 1}
    return gc.load_case(table.assign(**rules, **further))


@pytest.mark.parametrize("options", [{}, {"commit": True}, {"window": 2}, {"solver": "pso", "max_evaluations": 500}])
def test_reserve_in_ramp_leaves_less_to_rise_by(options):
    case = ramping_pair(reserve_in_ramp=[1, 0])
    result = gc.schedule(case, [90, 120, 120], reserve_mw=12, **options)
    assert result.p_mw["1"].tolist() == pytest.approx([68, 86, 104], abs=1e-4) and gc.verify(case, result).ok
    assert result.steps["reserve_mw"].tolist() == pytest.approx([12] * 3, abs=1e-4)
    assert result.lower_bound <= result.cost + 1e-6


def test_reserve_in_ramp_holds_in_one_dispatch_and_is_checked():
    case = ramping_pair(reserve_in_ramp=[1, 0])
    assert gc.dispatch(case, demand_mw=90, reserve_mw=12).p_mw.tolist() == pytest.approx([68, 22])
    assert not gc.audit(case, [80, 10], demand_mw=90, reserve_mw=12).feasible
    assert gc.audit(ramping_pair(), [80, 10], demand_mw=90, reserve_mw=12).feasible
    day = gc.schedule(case, [90, 120], reserve_mw=12)
    faster = replace(day, p_mw=day.p_mw + np.array([[0, 0], [10, -10]]))
    assert gc.verify(case, faster).violations[["step", "kind"]].to_numpy().tolist() == [[1, "min_reserve_mw"]]


def test_reserve_does_not_reach_beyond_the_limit_before_a_stop():
    table = pd.DataFrame({"p_min_mw": [0.0, 20], "p_max_mw": [100.0, 100], "cost_c0": [0, 500.0], "cost_c1": [10, 20]})
    case = gc.load_case(table.assign(stop_mw=[np.nan, 25], initial_h=5))
    assert gc.schedule(case, [100, 50], commit=True, reserve_mw=25).on["2"].tolist() == [True, False]
    result = gc.schedule(case, [100, 50], commit=True, reserve_mw=26)
    assert result.on["2"].tolist() == [True, True] and result.ok
    result.on.loc[1, "2"], result.p_mw.loc[1] = False, [50.0, 0.0]
    assert gc.verify(case, result).violations[["step", "kind"]].to_numpy().tolist() == [[0, "min_reserve_mw"]]


def test_a_unit_with_no_limit_on_q_gives_none_while_it_is_off():
    net = switched_ring()
    net.bus.loc[1:, "min_vm_pu"], net.sgen["in_service"], net.poly_cost.loc[1, "min_up_h"] = 1.005, False, 1.0
    net.gen[["min_q_mvar", "max_q_mvar"]] = np.nan
    result = gc.schedule(net, [55, 10], commit=True)
    assert result.on["gen 0"].tolist() == [True, False] and result.ok


def test_twins_with_no_negative_q_are_worth_the_same_to_the_network(monkeypatch):
    """Four are needed for the voltage. At first only the one that must run is on, and the dear one stays off."""
    worths, worth_at = [], network_cuts.earnings
    monkeypatch.setattr(network_cuts, "earnings", lambda nearest: worths.append(worth_at(nearest)) or worths[-1])
    net = pp.create_empty_network()
    source, far = pp.create_buses(net, 2, 20, min_vm_pu=0.97, max_vm_pu=1.05)
    pp.create_line_from_parameters(net, source, far, 10, 0.1, 0.4, 0, 1)
    pp.create_poly_cost(net, pp.create_ext_grid(net, source, min_p_mw=0, max_p_mw=50), "ext_grid", 10)
    pp.create_load(net, far, 5, 5)
    for idle_cost in (20, 20, 20, 20, 500):
        gen = pp.create_gen(net, far, 0, min_p_mw=0.1, max_p_mw=0.2, min_q_mvar=0, max_q_mvar=1)
        pp.create_poly_cost(net, gen, "gen", 50, idle_cost)
    net.poly_cost.loc[1, "must_run"] = 1.0
    result = gc.schedule(net, [5, 1], commit=True)
    assert result.on.sum(axis=1).tolist() == [5, 2] and result.ok
    assert worths[0][2:] == pytest.approx([worths[0][1]] * 4, rel=1e-3)
