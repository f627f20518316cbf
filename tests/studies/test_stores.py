"""Stores as rows of a unit table, on cases and on nets. Expected values are worked out by hand."""

import json

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandapower.timeseries import OutputWriter, run_timeseries
from typer.testing import CliRunner

import gridceed as gc
from gridceed.cli.commands import app
from tests.days import SPARE, case, day, prices, site, store, unit, with_battery, with_works
from tests.grid.small_nets import empty

pytestmark = pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")

GRID = unit("grid", 0, 100, 50)
CHEAP_THEN_DEAR = {"unit.grid.cost_c1": [10, 100]}


def hydro(**columns):
    return unit("hydro", 0, 10, 0, max_e_mwh=20, soc_percent=50) | columns


def test_a_row_with_an_energy_capacity_is_a_store_and_no_free_generator():
    """5 MW are bought at 10, and 5·0.9·0.8 = 3.6 MW come back in place of those at 100."""
    battery = store("battery", 5, 20, 0, charge_efficiency=0.9, discharge_efficiency=0.8)
    result = day([battery, GRID], [10, 10], CHEAP_THEN_DEAR)
    assert result.cost == pytest.approx(15 * 10 + 6.4 * 100)
    assert list(result.p_mw) == ["grid"]
    assert result.storage["element"].tolist() == ["battery"] * 2
    assert result.storage[["p_mw", "e_mwh"]].to_numpy() == pytest.approx(np.array([[5, 4.5], [-3.6, 0]]))
    assert result.status == "optimal" and result.ok


def test_a_store_that_can_only_idle_is_named():
    with pytest.warns(gc.GridceedWarning, match="battery can never charge"):
        day([store("battery", 5, 20, 50, p_min_mw=0), GRID], [10, 10], CHEAP_THEN_DEAR)


def test_a_store_needs_no_cost_and_no_emission_curve():
    table = pd.DataFrame([GRID | {"em_c1": 2}, {"unit": "cell", "p_min_mw": -5, "p_max_mw": 5, "max_e_mwh": 9}])
    assert gc.schedule(gc.load_case(table.assign(soc_percent=[None, 0])), [10, 10]).emission == pytest.approx(40)


@pytest.mark.parametrize(("wear", "cost"), [(20, 150 + 500 + 5 * 20), (95, 100 + 1000)])
def test_wear_is_paid_on_what_is_discharged(wear, cost):
    result = day([GRID, store("battery", 5, 20, 0, wear_cost=wear)], [10, 10], CHEAP_THEN_DEAR)
    assert result.cost == pytest.approx(cost)
    assert gc.verify(case(GRID, store("battery", 5, 20, 0, wear_cost=wear)), result).cost == pytest.approx(cost)


def test_self_discharge_compounds_over_a_step():
    """Of 10 MWh, 10·0.9² are left after two hours."""
    battery = store("battery", 50, 10, 100, self_discharge_pct_per_h=10, final_soc_percent=0)
    assert day([GRID, battery], [10], step_hours=2).cost == pytest.approx((20 - 8.1) * 50)


def test_a_reservoir_spills_only_what_it_can_neither_use_nor_keep():
    result = day([GRID, hydro(final_soc_percent=0)], [4, 10, 15], {"unit.hydro.inflow_mw": [30, 0, 0]})
    assert result.storage["spill_mw"].tolist() == pytest.approx([16, 0, 0])
    assert result.storage["e_mwh"].tolist() == pytest.approx([20, 10, 0])
    assert result.cost == pytest.approx(5 * 50)


def test_it_spills_ahead_of_a_maximum_that_falls():
    columns = {"unit.hydro.inflow_mw": [10, 0], "unit.hydro.max_e_mwh": [20, 8]}
    result = day([GRID, hydro(final_soc_percent=0)], [0, 3], columns)
    assert result.storage["e_mwh"].tolist() == pytest.approx([11, 8])


def test_a_window_hands_on_the_water_that_it_has_no_use_for():
    columns = {"unit.hydro.inflow_mw": [10, 0, 0, 0, 0, 0]}
    result = day([GRID, hydro(soc_percent=0)], [0, 0, 0, 0, 0, 10], columns, window=2)
    assert result.rolled and result.cost == pytest.approx(0)


def test_a_reservoir_with_a_minimum_is_switched():
    """Its 6 MWh last for one step at its least output, so they go to the dear one."""
    result = day([GRID, hydro(p_min_mw=5, soc_percent=30, final_soc_percent=0)], [10, 10], CHEAP_THEN_DEAR, commit=True)
    assert result.flexible["on"].tolist() == [False, True]
    assert result.cost == pytest.approx(100 + 400)


def test_a_vehicle_is_charged_before_it_leaves():
    car = unit("car", -4, 0, 0, max_e_mwh=10, soc_percent=0)
    columns = {"unit.grid.cost_c1": [30, 20, 5], "unit.car.min_e_mwh": [0, 6, 0], "unit.car.in_service": [1, 1, 0]}
    assert day([GRID, car], [0, 0, 0.001], columns).cost == pytest.approx(2 * 30 + 4 * 20 + 0.005)
    with pytest.raises(gc.InfeasibleError, match="Step 1: car would need 1 MWh more energy"):
        day([GRID, car], [0, 0, 0], columns | {"unit.car.min_e_mwh": [0, 9, 0]})


@pytest.mark.parametrize(
    ("columns", "held"),
    [
        ({}, 0),
        ({"reserve_max_mw": 3}, 3),
        ({"reserve_max_mw": 50, "soc_percent": 50}, 5),
        ({"reserve_max_mw": 50, "soc_percent": 50, "final_soc_percent": 54}, 5 + 4),
        ({"reserve_max_mw": 50, "soc_percent": 2, "discharge_efficiency": 0.5}, 1),
        ({"reserve_max_mw": 50, "soc_percent": 0, "final_soc_percent": 3, "charge_efficiency": 0.75}, 4),
    ],
    ids=["not stated", "its limit", "its power", "and its charging", "its energy", "only its charging"],
)
@pytest.mark.parametrize("commit", [False, True])
def test_the_reserve_of_a_store(columns, held, commit):
    """Falling short costs so little that the store does not charge for the sake of its reserve."""
    units = [GRID | {"reserve_max_mw": 0}, store("battery", 5, 100, 50) | columns]
    result = day(units, [10], reserve_mw=20, reserve_shortfall_price=1, commit=commit)
    assert result.steps[["reserve_mw", "reserve_shortfall_mw"]].iloc[0].tolist() == pytest.approx([held, 20 - held])


@pytest.mark.parametrize("commit", [False, True])
def test_a_storage_of_a_net_holds_reserve_up_to_its_discharge(commit):
    net = with_battery(site(most=10), 5, 100, 50, 1, reserve_max_mw=50, max_p_mw=1)
    assert gc.schedule(net, [10], reserve_mw=5, commit=commit, model="dc").storage["reserve_mw"][0] == pytest.approx(5)
    with pytest.raises(gc.InfeasibleError, match="reserve"):
        gc.schedule(net, [10], reserve_mw=5.5, commit=commit, model="dc")


@pytest.mark.parametrize("solver", ["auto", "pso"])
def test_at_an_instant_an_empty_store_gives_only_its_inflow(solver):
    system = case(GRID, hydro(soc_percent=0, inflow_mw=4, reserve_max_mw=10))
    result = gc.dispatch(system, demand_mw=10, reserve_mw=5, solver=solver, seed=0, polish=True)
    assert result.flexible[["p_mw", "reserve_mw"]].iloc[0].tolist() == pytest.approx([-4, 0], abs=1e-4)
    assert gc.verify(system, result).ok and gc.audit(system, result, demand_mw=10).feasible
    assert not gc.audit(system, {"grid": 5, "hydro": 5}, demand_mw=10).feasible


def test_on_an_island_every_diesel_may_be_off():
    diesel = unit("diesel", 4, 10, 100, cost_c0=50)
    result = day([diesel, store("battery", 6, 20, 50)], [2, 2, 2], commit=True)
    assert result.on["diesel"].sum() == 1 and result.cost == pytest.approx(650)


@pytest.mark.parametrize("model", ["dc", "opf"])
def test_a_store_can_be_the_slack_of_an_island(model):
    net = empty()
    pp.create_buses(net, 2, 20, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_line_from_parameters(net, 0, 1, 1, 1e-4, 0.1, 0, 5)
    pp.create_load(net, 1, 2)
    pp.create_gen(net, 0, 0, slack=True, name="battery")
    pp.create_gen(net, 1, 0, name="diesel", min_q_mvar=-5, max_q_mvar=5)
    gc.attach_curves(net, case(unit("diesel", 4, 10, 100, cost_c0=50), store("battery", 6, 20, 50)).units)
    result = gc.schedule(net, [2, 2, 2], commit=True, model=model)
    assert result.ok and result.on["diesel"].sum() == 1 and result.cost == pytest.approx(650, abs=0.01)
    assert result.storage["et"].tolist() == ["gen"] * 3 and "battery" in repr(result)
    gc.apply(net, result)
    run_timeseries(net, range(3), verbose=False, numba=False)
    assert net.gen["soc_percent"][0] == pytest.approx(50, abs=1e-3)


def test_the_controller_follows_inflow_and_self_discharge():
    net = with_battery(site(), 0, 100, 50, 1, inflow_mw=3, self_discharge_pct_per_h=10)
    gc.DispatchController(net, model="dc")
    OutputWriter(net, output_path=None)
    run_timeseries(net, range(2), verbose=False, numba=False)
    assert net.storage["soc_percent"][0] == pytest.approx((50 * 0.9 + 3) * 0.9 + 3)


def test_a_bare_b_may_cover_the_stores_in_the_order_of_the_table():
    system, b = case(hydro(), GRID), gc.BCoefficients(np.diag([0.01, 0.0]), np.zeros(2), 0.0)
    result = gc.dispatch(system, demand_mw=20, b=b)
    assert result.loss_mw == pytest.approx(1) and result.p_mw["grid"] == pytest.approx(11)


@pytest.mark.parametrize("name", ["cell", "storage 0"])
def test_a_limit_takes_a_store_by_the_name_in_the_report(name):
    net = with_battery(site(), 5, 20, 0, 1, name="cell")
    result = gc.schedule(net, prices(10, 100), step_hours=1, limits=[gc.Limit("slow", units=[name], max=2)])
    assert result.storage["p_mw"][0] == pytest.approx(2, abs=1e-5) and result.ok
    assert "cell" in repr(result)


def test_a_limit_takes_a_load_by_its_name_unless_two_have_it():
    net = with_works(site(price=10))
    net.load["name"] = ["town", 7]
    limits = [gc.Limit("slow", units=["load 7"], max=4)]
    result = gc.dispatch(net, limits=limits, model="dc")
    assert result.flexible["p_mw"][0] == pytest.approx(4) and "load 7" in repr(result)
    with_works(net).load["name"] = 7
    with pytest.raises(gc.InputError, match="is the name of load 1, load 2"):
        gc.dispatch(net, limits=limits, model="dc")


def test_simbench_losses_are_used_only_on_request():
    theirs = {"efficiency_percent": 0.5, "self-discharge_percent_per_day": 100 * (1 - 0.9**24)}
    net = with_battery(site(), 4, 20, 0, np.nan, **theirs)
    with pytest.warns(gc.GridceedWarning, match="use_simbench_losses"):
        assert gc.schedule(net, prices(10, 100), step_hours=1, model="dc").cost == pytest.approx(140 + 600)
    gc.use_simbench_losses(net)
    given_back = 4 * 0.5 * 0.9 * 0.5
    assert gc.schedule(net, prices(10, 100), step_hours=1, model="dc").cost == pytest.approx(
        140 + (10 - given_back) * 100
    )


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (SPARE | {"inflow_mw": 3}, "inflow_mw is given without max_e_mwh"),
        (SPARE | {"max_e_mwh": 0}, "empty that cell"),
        (hydro(charge_efficiency=95), "at most 1"),
        (hydro(wear_cost=-1), "wear_cost must not be negative"),
        (hydro(min_e_mwh=15), "soc_percent puts its energy outside"),
        (hydro(export_price=5), "a store has no export_price"),
    ],
)
def test_a_doubtful_store_is_refused(row, words):
    with pytest.raises(gc.InputError, match=words):
        case(GRID, row)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"unit.grid.inflow_mw": [1]}, "is no store"),
        ({"unit.hydro.inflow_mw": [-1]}, "negative"),
        ({"unit.hydro.min_e_mwh": [21]}, "above its max_e_mwh"),
    ],
)
def test_a_doubtful_profile_of_a_store_is_refused(columns, words):
    with pytest.raises(gc.InputError, match=words):
        day([GRID, hydro()], [5], columns)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, 20), st.integers(0, 15), st.integers(-20, 90)), min_size=2, max_size=7))
def test_a_case_and_its_net_plan_alike_and_keep_the_energy(steps):
    demand, inflow, price = map(list, zip(*steps, strict=True))
    system = case(GRID, store("lake", 6, 20, 50, charge_efficiency=0.8, self_discharge_pct_per_h=1, wear_cost=3))
    net = site()
    net.ext_grid["name"], _ = "grid", pp.create_storage(net, 1, 0, np.nan, name="lake")
    gc.attach_curves(net, system.units)
    profile = pd.DataFrame({"demand_mw": demand, "unit.lake.inflow_mw": inflow, "unit.grid.cost_c1": price})
    alone, placed = (gc.schedule(each, profile, step_hours=1, model="lossless", verify=False) for each in (system, net))
    assert alone.cost == pytest.approx(placed.cost, abs=1e-5)
    lake = alone.storage
    gained = np.where(lake["p_mw"] > 0, 0.8, 1) * lake["p_mw"] + inflow - lake.get("spill_mw", 0)
    assert lake["e_mwh"].to_numpy() == pytest.approx(0.99 * np.append(10, lake["e_mwh"][:-1]) + gained, abs=1e-6)


def test_the_microgrid_runs_from_the_command_line(tmp_path):
    ran = CliRunner().invoke(app, ["schedule", "microgrid", "--commit", "--json", "--out", str(tmp_path)])
    result = json.loads(ran.stdout)
    assert result["ok"] and {row["element"] for row in result["storage"]} == {"battery"}
    assert any(not (row["diesel 1"] or row["diesel 2"] or row["diesel 3"]) for row in result["on"])
    assert "Stored energy" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "gridceed's own figures" in gc.load_case("microgrid").source
