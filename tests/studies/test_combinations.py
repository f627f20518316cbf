"""Where features meet. The right values are by hand, or from a model that shares no code with gridceed."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridceed as gc
from gridceed.solvers.programs.highs import LinearProgram
from tests.days import PEAK, SPARE, case, day, prices, site, unit, with_battery, with_works

pytestmark = pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")

TWO_FUELS = [unit("a", 10, 50, 20, fuel="x"), unit("a", 50, 100, 10, fuel="y")]
BUDGET = gc.Limit("budget", units=["a"], max=145, total=True)

# The units, the demand, the profile's further columns, the study's arguments, and the least cost.
ZONES_AND_FUELS = {
    "a derating in a zone": (
        [unit("a", 10, 100, 10, zones="40-60"), SPARE],
        [120] * 2,
        {"unit.a.max_p_mw": [100, 50]},
        {},
        6400,
    ),
    "a minimum in a zone": (
        [unit("a", 10, 100, 90, zones="40-60", must_run=1, ramp_up_mw=80), SPARE],
        [120] * 2,
        {"unit.a.min_p_mw": [10, 50]},
        {},
        14800,
    ),
    "nothing but a zone available": (
        [unit("a", 10, 100, 10, zones="40-60"), SPARE],
        [120],
        {"unit.a.min_p_mw": [45], "unit.a.max_p_mw": [55]},
        {},
        6000,
    ),
    "reserve": (
        [unit("a", 10, 100, 20, zones="30-50", ramp_up_mw_per_h=65, must_run=1), unit("b", 10, 100, 15, zones="60-85")],
        [75] * 2,
        {},
        {"reserve_mw": 50},
        2750,
    ),
    "an energy budget": (
        [unit("a", 10, 100, 15, zones="55-90"), unit("b", 10, 100, 55, zones="45-80"), unit("c", 0, 100, 90)],
        [90, 135, 140],
        {},
        {"limits": [BUDGET]},
        14275,
    ),
    "availability on the edge of two fuels": ([*TWO_FUELS, SPARE], [120], {"unit.a.max_p_mw": [50]}, {}, 4000),
    "a ramp to that edge": (
        [TWO_FUELS[0] | {"p_prev_mw": 30, "ramp_up_mw": 20}, TWO_FUELS[1], SPARE],
        [120] * 2,
        {},
        {},
        7200,
    ),
    "a demand on that edge": ([*TWO_FUELS, SPARE], [50], {}, {}, 500),
    "a cap that needs the dearer fuel on that edge": (
        [unit("a", 10, 50, 10, fuel="x", em_c1=2), unit("a", 50, 100, 20, fuel="y", em_c1=1)],
        [50],
        {},
        {"emission_cap": 60},
        1000,
    ),
}

SWITCHING = {
    "no minimum but a ramp": ([unit("a", 0, 100, 90, ramp_down_mw_per_h=10, p_prev_mw=60), SPARE], [80] * 2, {}, 8000),
    "no minimum but a start limit": ([unit("a", 0, 100, 10, start_mw=20, initial_h=-5), SPARE], [80] * 2, {}, 4000),
    "no minimum but a least down time": (
        [unit("a", 0, 100, 10, min_down_h=2), SPARE],
        [80] * 4,
        {"unit.a.in_service": [1, 0, 1, 1]},
        9600,
    ),
    "a pump": ([unit("a", 0, 30, 50), unit("pump", -10, -5, 10)], [10, 5, 10], {}, 1250),
    "a previous output of 0": (
        [unit("a", 40, 200, 20, start_mw=60, start_cost=1000, ramp_up_mw_per_h=20, p_prev_mw=0), PEAK],
        [200] * 3,
        {},
        38200,
    ),
    "a trip from full output": (
        [unit("a", 100, 200, 20, initial_h=9, p_prev_mw=200, stop_mw=100, ramp_down_mw_per_h=50), PEAK],
        [200] * 3,
        {"unit.a.in_service": [0, 1, 1]},
        26000,
    ),
    "a must-run unit after a short outage": (
        [unit("a", 10, 100, 10, must_run=1, min_down_h=2), SPARE],
        [80] * 4,
        {"unit.a.in_service": [1, 0, 1, 1]},
        9600,
    ),
    "a start and a stop limit in a zone": (
        [unit("a", 10, 100, 10, zones="40-60", start_mw=50, stop_mw=55, initial_h=-1), SPARE],
        [100] * 4,
        {"unit.a.in_service": [1, 1, 1, 0]},
        20000 - 40 * (40 + 100 + 40),
    ),
    "a run of one step that an outage ends": (
        [unit("a", 30, 100, 10, min_up_h=3, start_mw=60, stop_mw=40, initial_h=-1), SPARE],
        [100] * 2,
        {"unit.a.in_service": [1, 0]},
        10000 - 40 * 40,
    ),
    "a warm start that only the first stop allows": (
        [unit("a", 10, 100, 10, min_down_h=2.5, initial_h=-2.5, start_cost="0:100;2.8:900"), SPARE],
        [80],
        {},
        900,
    ),
    "twins with two fuels": (
        [*TWO_FUELS, *(each | {"unit": "b"} for each in TWO_FUELS)],
        [60, 110],
        {},
        1700,
    ),
}


@pytest.mark.parametrize("commit", [False, True])
@pytest.mark.parametrize(("units", "demand", "columns", "study", "cost"), ZONES_AND_FUELS.values(), ids=ZONES_AND_FUELS)
def test_zones_and_fuels(units, demand, columns, study, cost, commit):
    units = [each | {"must_run": 1} for each in units]
    result = day(units, demand, columns, commit=commit, **study)
    assert (result.cost, result.ok) == (pytest.approx(cost), True)
    assert result.lower_bound == pytest.approx(cost, rel=1e-4)


@pytest.mark.parametrize(("units", "demand", "columns", "cost"), SWITCHING.values(), ids=SWITCHING)
def test_switching(units, demand, columns, cost):
    result = day(units, demand, columns, commit=True)
    assert (result.cost, result.ok) == (pytest.approx(cost), True)
    assert result.lower_bound == pytest.approx(cost, rel=1e-4)


def test_zones_that_the_ramps_cannot_cross_are_refused_at_their_step():
    with pytest.raises(gc.InfeasibleError, match=r"Step 1: the ramp limits"):
        day([unit("a", 10, 100, 10, zones="30-70", ramp_up_mw=25), unit("b", 0, 20, 50)], [30, 70])


def test_with_losses_the_choice_among_zones_starts_from_the_linear_one():
    units = case(*ZONES_AND_FUELS["an energy budget"][0]).units
    tiny_losses = gc.BCoefficients(1e-9 * np.eye(3), np.zeros(3), 0.0)
    result = gc.schedule(gc.load_case(units), [90.5, 135, 140], b=tiny_losses, limits=[BUDGET])
    assert result.cost == pytest.approx(
        gc.schedule(gc.load_case(units), [90.5, 135, 140], limits=[BUDGET]).cost, rel=1e-5
    )


def test_a_unit_is_not_switched_off_for_nothing():
    result = day([unit("a", 0, 100, 10), unit("idle", 0, 100, 90, ramp_up_mw=10, min_down_h=2)], [50] * 6, commit=True)
    assert result.on.all(axis=None)


def test_a_previous_output_of_zero_is_no_output_to_ramp_from():
    assert gc.dispatch(
        case(unit("a", 40, 200, 20, ramp_up_mw=20, p_prev_mw=0), PEAK), demand_mw=150
    ).cost == pytest.approx(3000)


@pytest.mark.parametrize(("p_prev_mw", "initial_h", "cost"), [(0, 5, 3000), (50, -5, 4000)])
def test_a_previous_output_that_contradicts_the_initial_state_is_named(p_prev_mw, initial_h, cost):
    units = [unit("a", 40, 200, 20, ramp_up_mw=20, start_cost=1000, p_prev_mw=p_prev_mw, initial_h=initial_h), PEAK]
    with pytest.warns(gc.GridceedWarning, match="p_prev_mw of unit a contradicts its initial_h"):
        assert day(units, [150], commit=True).cost == pytest.approx(cost)


def test_start_mw_of_a_pump_is_named():
    with pytest.warns(gc.GridceedWarning, match="Unit pump only draws power"):
        day([unit("pump", -20, -10, 60, start_mw=12), SPARE], [10], commit=True)


def test_a_long_day_with_a_zone_in_each_unit_needs_no_search(monkeypatch):
    monkeypatch.delattr(LinearProgram, "solve_mixed")
    units = gc.load_case("ieee30_6unit").units.assign(ramp_up_mw=20, zones="20-30")
    result = gc.schedule(gc.load_case(units), 230 + 50 * np.sin(np.arange(24) / 4))
    assert result.cost == pytest.approx(11701.359, abs=0.01) and result.gap_pct < 1e-4


@pytest.mark.parametrize(
    ("columns", "drawn"),
    [
        ({}, [6, 6, 3]),
        ({"min_up_h": 2.0}, [6, 6, 0]),
        ({"initial_h": -1.0, "start_mw": 4.0, "stop_mw": 5.0}, [4, 5, 0]),
    ],
)
def test_a_load_is_switched_if_it_has_columns_of_commitment(columns, drawn):
    result = gc.schedule(with_works(site(), **columns), prices(30, 30, 200), step_hours=1, model="dc", commit=True)
    assert (result.flexible["p_mw"].tolist(), result.ok) == (pytest.approx(drawn), True)
    assert result.flexible.get("on", pd.Series([True] * 3)).tolist() == [mw > 0 for mw in drawn]


def test_columns_of_commitment_that_cannot_hold_are_named():
    net = with_battery(site(), 5, 10, 50, 0.9)
    net.poly_cost.loc[1, "min_up_h"] = 2.0
    with pytest.warns(gc.GridceedWarning, match="storage 0 is never switched"):
        gc.schedule(net, [10, 10], model="dc", commit=True, verify=False)
    net.poly_cost.loc[0, ["initial_h", "min_down_h"]] = -1.0, 3.0
    with pytest.raises(gc.InputError, match="ext_grid 0 is a slack, which always runs"):
        gc.schedule(net, [10, 10], model="dc", commit=True)


def test_a_price_by_step_replaces_the_slope_of_one_segment():
    net = site(price=None)
    pp.create_pwl_cost(net, 0, "ext_grid", [[-100, 100, 50]])
    assert gc.schedule(net, prices(20, 30), model="dc", verify=False).cost == pytest.approx(500)
    net.pwl_cost.at[0, "points"] = [[-100, 0, 20], [0, 100, 50]]
    with pytest.raises(gc.InputError, match="cost_c1 to ext_grid 0, whose cost has several slopes"):
        gc.schedule(net, prices(20, 30), model="dc")


def test_a_price_by_step_beside_fuels():
    with pytest.raises(gc.InputError, match="cost_c1 to unit a, whose cost has several slopes"):
        day([*TWO_FUELS, SPARE], [80], {"unit.a.cost_c1": [30]})
    with pytest.warns(gc.GridceedWarning, match="on top of the cost of its fuel"):
        assert day(
            [unit("a", 0, 100, 2, fuel_c1=5, fuel_price=3)], [80], {"unit.a.cost_c1": [1]}
        ).cost == pytest.approx(80 * 16)


def test_a_reserve_that_does_not_bind_has_no_price():
    units = [
        unit("a", 10, 100, 50, ramp_up_mw_per_h=60, reserve_in_ramp=1, cost_c2=0.01),
        unit("b", 10, 100, 10, cost_c2=0.01),
    ]
    assert day(units, [130, 130], reserve_mw=20).reserve_price.tolist() == [0, 0]


@pytest.mark.parametrize("model", ["lossless", "dc", "ac", "opf"])
def test_there_is_a_price_where_every_load_is_a_decision(model):
    net = with_works(site(0, price=30))
    assert gc.dispatch(net, model=model).price == pytest.approx(30, rel=1e-4)
    by_step = gc.schedule(with_battery(net, 1, 1, 0, 1.0), prices(30, 35), model=model, verify=False).steps["price"]
    assert by_step.tolist() == pytest.approx([30, 35], rel=1e-4)


def test_a_battery_at_negative_prices_does_as_well_in_opf_as_in_dc():
    net, profile = with_battery(site(25, 50, -60, 60), 20, 20, 50, 0.9), prices(-30, -35, -32, -40, 70, 90)
    in_dc = gc.verify(net, gc.schedule(net, profile, model="dc", verify=False))
    assert in_dc.ok and in_dc.cost == pytest.approx(-1004.2, abs=0.05)
    assert gc.schedule(net, profile, verify=False).cost <= in_dc.cost + 1e-3


@pytest.mark.parametrize(("most_q", "peak_mw"), [(2.0, 330), (12.0, 330), (8.0, 393.75)])  # the last is near collapse
def test_reactive_limits_in_ac_are_the_same_where_steps_are_tied(network, most_q, peak_mw):
    net, demand = network("case9"), [250, 315, peak_mw]
    net.gen[["min_q_mvar", "max_q_mvar"]] = -most_q, most_q
    pp.set_user_pf_options(net, enforce_q_lims=True)
    alone = gc.schedule(net, demand, model="ac", verify=False)
    net.poly_cost["ramp_up_mw"] = 100.0
    tied = gc.schedule(net, demand, model="ac")
    assert tied.steps["cost"].tolist() == pytest.approx(alone.steps["cost"].tolist(), rel=1e-7)
    assert tied.steps["slack_error_mw"].max() < 1e-5


def test_simbenchs_dictionary_takes_its_step_from_the_net():
    net, loads = site(), pd.DataFrame({0: [10.0] * 8})
    with pytest.warns(gc.GridceedWarning, match="a step is taken as an hour"):
        assert gc.schedule(net, {("load", "p_mw"): loads}, model="dc", verify=False).cost == pytest.approx(4000)
    net["profiles"] = {
        "storage": pd.DataFrame({"time": []}),
        "load": pd.DataFrame({"time": ["01.01.2016 00:00", "01.01.2016 00:15"]}),
    }
    for rows, step_hours in ((loads, 0.25), (loads[::4], 1.0)):
        result = gc.schedule(net, {("load", "p_mw"): rows}, model="dc", verify=False)
        assert (result.step_hours, result.cost) == pytest.approx((step_hours, 1000))
    with pytest.warns(gc.GridceedWarning, match="a step is taken as an hour"):
        gc.schedule(net, loads.set_axis(["load.0.p_mw"], axis=1), model="dc", verify=False)


def test_a_cap_is_met_where_the_rounding_holds_a_shortfall_that_leaves_the_fuels_no_room():
    """The first step of the oracle's day 234. Both twins keep to their clean fuel, and 30 MW come from the third."""
    from validation.oracle import fronts
    from validation.oracle.day import arguments
    from validation.oracle.draw import draw

    net, _, _ = arguments(fronts.instant_of(draw(234)))
    found = gc.dispatch(net, model="dc", demand_mw=130, reserve_mw=160, reserve_shortfall_price=200, emission_cap=49)
    assert found.p_mw.tolist() == pytest.approx([0, 0, 30, 50, 50], abs=1e-4)
