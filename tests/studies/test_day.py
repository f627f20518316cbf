"""A day with weather, outages, prices, storage and reserve."""

from itertools import product

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.timeseries import DFData, OutputWriter, run_timeseries
from scipy.optimize import linprog

import gridceed as gc
from tests import oracles
from tests.grid.small_nets import MODELS, add_battery, ring, three_unit_ring, windy_ring

pytestmark = pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")

WEATHER = pd.DataFrame(
    {
        "demand_mw": [60.0, 20, 110, 120],
        "sgen.0.p_mw": [30.0, 30, 5, 0],
        "ext_grid.0.cost_c1": [20.0, -25, 60, 45],
        "gen.0.in_service": [True, True, False, True],
    }
)


def energy_after(p_mw, hours=1.0, initial=20.0):
    p_mw = np.asarray(p_mw)
    return initial + hours * np.cumsum(np.where(p_mw > 0, 0.9 * p_mw, p_mw / 0.8))


@pytest.mark.parametrize("column", ["sgen.0.max_p_mw", "sgen.0.p_mw", "unit.sgen 0.max_p_mw"])
def test_a_profile_of_available_wind(column):
    result = gc.schedule(windy_ring(), pd.DataFrame({column: [30, 0, 12]}))
    assert (result.cost, result.ok) == (pytest.approx(8691.44, abs=0.01), True)  # runopp at each step


@pytest.mark.sweep
@pytest.mark.parametrize(("model", "solver"), [*((model, "auto") for model in MODELS), ("ac", "pso")])
def test_a_day_replays_in_plain_pandapower(model, solver):
    net = add_battery(windy_ring())
    result = gc.schedule(net, WEATHER, model=model, solver=solver, max_evaluations=600, step_hours=0.5, reserve_mw=10)
    oracles.assert_verified_but_for_losses(result)
    assert result.p_mw.at[2, "gen 0"] == 0 and not result.on.at[2, "gen 0"]
    assert result.curtailed_mwh == pytest.approx(0.5 * (WEATHER["sgen.0.p_mw"] - result.p_mw["sgen 0"]).sum(), abs=1e-4)
    assert result.curtailed_mwh > 14  # at the negative price
    cost, charged = 0.0, []
    for step, solved in enumerate(oracles.replay(net, result)):
        solved.poly_cost.loc[0, "cp1_eur_per_mw"] = WEATHER.at[step, "ext_grid.0.cost_c1"]
        cost += 0.5 * oracles.polynomial_cost(solved)
        charged.append(solved.res_storage.at[0, "p_mw"])
        assert solved.res_load["p_mw"].sum() == pytest.approx(WEATHER.at[step, "demand_mw"])
        assert solved.gen.at[0, "in_service"] == (step != 2)
    assert cost == pytest.approx(result.cost, rel={"lossless": 0.05, "b": 0.005}.get(model, 1e-5))
    assert result.storage["e_mwh"].to_numpy() == pytest.approx(energy_after(charged, 0.5), abs=1e-4)
    assert energy_after(charged, 0.5)[-1] >= 20 - 1e-4 and min(charged) < -5


def least_bill(prices, final_mwh):
    """A linear program for each choice of the steps in which the battery charges."""
    bills, steps = [], len(prices)
    for charges in map(np.array, product([True, False], repeat=steps)):
        stored = np.tril(np.ones((steps, steps))) * np.where(charges, 0.9, 1 / 0.8)
        room = np.r_[np.full(steps, 20.0), np.full(steps - 1, 20.0), 20 - final_mwh]
        found = linprog(
            prices, np.vstack([stored, -stored]), room, bounds=[(0, 20) if c else (-20, 0) for c in charges]
        )
        bills += [found.fun + 90 * prices.sum()] if found.success else []
    return min(bills)


@pytest.mark.parametrize("seed", range(3))
def test_a_battery_never_works_both_ways_at_negative_prices(seed):
    rng = np.random.default_rng(seed)
    prices, final_percent = rng.uniform(-60, 40, 5).round(), [50, 10, 90][seed % 3]
    net = add_battery(ring(), final_soc_percent=final_percent)
    net.gen["in_service"], net.poly_cost["cp2_eur_per_mw2"] = False, 0.0
    profile = pd.DataFrame({"ext_grid.0.cost_c1": prices})
    result = gc.schedule(net, profile, model=["lossless", "dc"][seed % 2], verify=False)
    assert result.storage["e_mwh"].to_numpy() == pytest.approx(energy_after(result.storage["p_mw"]), abs=1e-5)
    best = least_bill(prices, 0.4 * final_percent)
    assert result.cost == pytest.approx(best, abs=0.01) and result.lower_bound <= best + 1e-6


@pytest.mark.parametrize("model", ["lossless", "opf"])
def test_rolling_windows_carry_the_energy_and_do_not_drain_it(model):
    net, profile = add_battery(ring()), pd.DataFrame({"ext_grid.0.cost_c1": [10.0, 70, 15, 80, 10, 75, 70]})
    whole, rolled = (gc.schedule(net, profile, model=model, window=window, verify=False) for window in (48, 4))
    assert rolled.storage["e_mwh"].to_numpy() == pytest.approx(energy_after(rolled.storage["p_mw"]), abs=1e-4)
    assert rolled.storage["e_mwh"].iloc[-1] >= 20 - 1e-5
    assert rolled.cost >= whole.cost - 1e-3 and rolled.storage["p_mw"].min() < -10
    assert rolled.lower_bound is None or rolled.lower_bound <= whole.cost + 1e-3


def test_a_battery_shifts_emissions():
    net = add_battery(windy_ring())
    net.ext_grid["min_p_mw"], net.poly_cost["em_c1"] = 0.0, [500.0, 800, 0, np.nan]
    profile = pd.DataFrame({"demand_mw": [10.0, 50], "sgen.0.p_mw": [30.0, 0]})
    result = gc.schedule(net, profile, model="dc", objective="emission", verify=False)
    assert result.emission == pytest.approx(500 * (50 - 20 * 0.9 * 0.8))


def test_verify_recomputes_the_stored_energy_and_the_reserve():
    net = add_battery(windy_ring())
    result = gc.schedule(net, WEATHER, reserve_mw=10, verify=False)
    assert gc.verify(net, result).ok
    result.flexible["p_mw"] = result.storage["p_mw"] = -20.0
    assert "min_e_mwh" in set(gc.verify(net, result).violations["kind"])
    net = ring()
    net.poly_cost["reserve_max_mw"] = 0.0, 80.0
    result = gc.dispatch(net, reserve_mw=40)
    result.p_mw["gen 0"] += 5
    assert "min_reserve_mw" in set(gc.verify(net, result).violations["kind"])


def test_the_controller_keeps_the_state_of_charge():
    net = add_battery(ring(), price=-10.0, min_e_mwh=4)
    gc.DispatchController(net, model="lossless", step_hours=0.5)
    ConstControl(net, "load", "p_mw", 0, profile_name="p", data_source=DFData(pd.DataFrame({"p": [50.0] * 3})))
    writer = OutputWriter(net, output_path=None, log_variables=[("storage", "soc_percent"), ("res_storage", "p_mw")])
    run_timeseries(net, range(3), verbose=False, numba=False)
    assert writer.output["res_storage.p_mw"][0].tolist() == pytest.approx([-20, -5.6, 0], abs=1e-5)
    assert writer.output["storage.soc_percent"][0].tolist() == pytest.approx([18.75, 10, 10], abs=1e-5)


@pytest.mark.sweep
@pytest.mark.parametrize("solver", ["auto", "pso"])
@pytest.mark.parametrize("model", MODELS)
def test_reserve_holds_a_cheap_unit_back(model, solver):
    net = three_unit_ring()
    net.poly_cost["reserve_max_mw"] = 5.0, np.nan, 10.0
    result = gc.dispatch(net, model=model, solver=solver, seed=0, max_evaluations=3000, reserve_mw=60)
    assert 34.5 <= result.p_mw["gen 0"] <= 35 + 1e-5
    assert result.units["reserve_mw"].sum() >= 60 - 1e-5
    if solver == "auto":
        less = gc.dispatch(net, model=model, reserve_mw=59.95)
        assert result.reserve_price == pytest.approx((result.cost - less.cost) / 0.05, rel=0.01)


@pytest.mark.parametrize("seed", range(6))
def test_reserve_against_brute_force(seed):
    table, b, demand = oracles.random_system(seed)
    table["reserve_max_mw"] = np.random.default_rng(seed).uniform(5, 60, len(table))
    points = oracles.brute_force(table, b, demand)

    def held(p):
        top = np.broadcast_to(table["p_max_mw"].to_numpy(), p.shape).copy()
        for unit, start, _ in oracles.zones(table):
            top[..., unit] = np.where(p[..., unit] <= start + 1e-7, start, top[..., unit])
        return np.minimum(top - p, table["reserve_max_mw"].to_numpy()).sum(axis=-1)

    if len(points):
        required = max(np.quantile(held(points), 0.8) - 1e-6, 0)
        result = gc.dispatch(gc.load_case(table, b), demand_mw=demand, reserve_mw=required)
        assert held(result.p_mw.to_numpy()) >= required - 1e-5
        assert result.cost <= oracles.cost(table, points[held(points) >= required - 1e-9]).min() * (1 + 1e-6)


def test_reserve_by_step_from_a_column():
    net = ring()
    net.poly_cost["reserve_max_mw"] = 0.0, np.nan
    result = gc.schedule(net, pd.DataFrame({"demand_mw": 90.0, "reserve_mw": [0, 50, 70]}), model="dc", verify=False)
    gen = np.array([19 / 0.34, 30, 10])
    assert result.p_mw["gen 0"].to_numpy() == pytest.approx(gen, abs=1e-4)
    assert result.reserve_price.to_numpy() == pytest.approx(19 - 0.34 * gen, abs=1e-3)


def short_of(cause):
    net, profile = (
        ring(),
        pd.DataFrame({"demand_mw": [60.0, 60, 130, 130]}, pd.date_range("2030-01-01", periods=4, freq="h")),
    )
    if cause == "reserve":
        profile["reserve_mw"] = 170.0
    elif cause == "energy":
        add_battery(net, max_e_mwh=10).ext_grid["max_p_mw"] = 35.0
    elif cause == "ramp":
        net.poly_cost[["ramp_up_mw", "ramp_down_mw"]] = 20.0
    else:
        net.line.loc[[0, 1], "max_loading_percent"] = 25.0
    return net, profile


@pytest.mark.sweep
@pytest.mark.parametrize("model", ["dc", "opf"])
@pytest.mark.parametrize(
    "cause",
    ["reserve", "energy", "ramp", "line"],
)
def test_an_impossible_day_names_its_first_step_and_the_cause(cause, model):
    with pytest.raises(gc.InfeasibleError, match=f"(?s)02:00.*{cause}"):
        gc.schedule(*short_of(cause), model=model)


@pytest.mark.parametrize("column", ["sgen.3.max_p_mw", "unit.nobody.max_p_mw", "gen.0.limit_mw"])
def test_a_column_that_looks_like_an_elements_is_never_the_demand(column):
    with pytest.raises(gc.InputError, match=r"sgen.3|nobody|limit_mw"):
        gc.schedule(windy_ring(), pd.DataFrame({column: [30.0, 10]}), model="lossless")


def test_simbenchs_dictionary_and_setpoints_of_what_is_no_decision():
    net = windy_ring()
    pp.create_storage(net, 3, 0, 100)
    frames = {
        ("load", "p_mw"): [[50.0, 40], [20, 10]],
        ("sgen", "p_mw"): [[10.0], [25]],
        ("storage", "p_mw"): [[5.0], [-5]],
    }
    result = gc.schedule(net, {key: pd.DataFrame(rows) for key, rows in frames.items()}, model="lossless", verify=False)
    assert result.p_mw.sum(axis=1).tolist() == pytest.approx([95, 25])
    assert result.p_mw["sgen 0"].tolist() == pytest.approx([10, 25])
