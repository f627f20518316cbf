import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.timeseries import DFData, OutputWriter, run_timeseries
from scipy.optimize import linprog

import gridceed as gc
from tests import oracles

DAY = 1 - 0.15 * (1 + np.cos(np.arange(24) * np.pi / 12))
SLOW_AND_FAST = pd.DataFrame(
    {
        "p_min_mw": 0,
        "p_max_mw": [200, 60],
        "cost_c1": [30.0, 10.0],
        "em_c1": [1.0, 3.0],
        "ramp_up_mw": [20, 60],
        "ramp_down_mw": 60,
    }
)


def assert_runnable(table, b, demand, result):
    p = result.p_mw.to_numpy()
    assert p.sum(axis=1) == pytest.approx(np.asarray(demand) + oracles.loss(b, p), abs=1e-6)
    assert oracles.allowed(table.drop(columns="p_prev_mw", errors="ignore"), p, 1e-7).all()
    assert (np.diff(p, axis=0) <= table["ramp_up_mw"].to_numpy() + 1e-6).all()
    assert (-np.diff(p, axis=0) <= table["ramp_down_mw"].to_numpy() + 1e-6).all()
    assert result.cost == pytest.approx(oracles.cost(table, p).sum() * result.step_hours)
    assert result.lower_bound <= result.objective_value


def logged(net, steps, *variables):
    writer = OutputWriter(net, range(steps), log_variables=[])
    for table, column in variables:
        writer.log_variable(table, column)
    run_timeseries(net, range(steps), verbose=False, numba=False)
    return [writer.output[".".join(variable)].to_numpy() for variable in variables]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "target"), [("ded5", 43_100), ("ded10", 1_017_000)])
def test_the_24_hour_systems(name, target):
    case = gc.load_case(name)
    result = gc.schedule(case)
    assert_runnable(case.units, case.b, case.profile, result)
    assert result.cost <= target
    assert result.gap_pct < 3


@pytest.mark.parametrize("cap", [None, 400])
def test_a_steep_rise_is_prepared_for_as_a_linear_program_would(cap):
    demand = [60, 60, 60, 130, 130]
    result = gc.schedule(gc.load_case(SLOW_AND_FAST), demand, emission_cap=cap, step_hours=0.5)
    rise = np.kron(np.diff(np.eye(5), axis=0), np.eye(2))
    rows, limits = np.vstack([rise, -rise, np.tile([0.5, 1.5], 5)]), [*[20, 60] * 4, *[60] * 8, cap or 1e9]
    expected = linprog(np.tile([15, 5], 5), rows, limits, np.kron(np.eye(5), [1, 1]), demand, [(0, 200), (0, 60)] * 5)
    assert_runnable(SLOW_AND_FAST, None, demand, result)
    assert (result.cost, result.status) == (pytest.approx(expected.fun), "optimal")
    assert cap is None or result.emission_price == pytest.approx(-expected.ineqlin.marginals[-1], rel=1e-5)


@pytest.mark.sweep
@pytest.mark.parametrize("solver", ["auto", "pso"])
def test_zones_hold_and_the_first_step_ramps_from_p_prev(solver):
    case, demand = gc.load_case("unit6_gaing"), [1263, 1100, 900, 1000, 1250, 1300]
    result = gc.schedule(case, demand, solver=solver, max_evaluations=2000)
    assert_runnable(case.units, case.b, demand, result)
    assert oracles.allowed(case.units, result.p_mw.to_numpy()[0], 1e-7)
    assert result.gap_pct < 0.1


@pytest.mark.sweep
@pytest.mark.parametrize("ramp", [15, np.nan])
@pytest.mark.parametrize("capped", [False, True])
def test_rolling_windows_match_the_whole(ramp, capped):
    table, demand = gc.load_case("unit6").units.assign(ramp_up_mw=ramp, ramp_down_mw=ramp), 900 * DAY
    case = gc.load_case(table, b="unit6")
    cap = 0.97 * gc.schedule(case, demand).emission if capped else None
    whole, rolled = (gc.schedule(case, demand, window=window, emission_cap=cap) for window in (24, 10))
    assert_runnable(table.fillna(1e9), case.b, demand, rolled)
    assert whole.status == "optimal"
    assert rolled.lower_bound - 1e-3 <= whole.cost == pytest.approx(rolled.cost, rel=1e-5)
    assert not capped or rolled.emission <= cap


@pytest.mark.parametrize(
    ("demand", "options", "message"),
    [
        ([60, 60, 300, 60], {}, "Step 2: The demand is 40 MW above the capacity"),
        ([10, 10, 10, 150], {}, r"Step 3: the ramp limits.*\+140 MW"),
        ([60, 60], {"emission_cap": 100}, "least emission found, 120"),
    ],
)
def test_an_impossible_schedule_names_its_cause(demand, options, message):
    with pytest.raises(gc.InfeasibleError, match=message):
        gc.schedule(gc.load_case(SLOW_AND_FAST), demand, **options)


def test_quarter_hours_count_as_such():
    case, times = gc.load_case("unit6"), pd.date_range("2025-01-01", periods=4, freq="15min")
    result = gc.schedule(case, pd.Series(700.0, times))
    assert (result.cost, result.status) == (pytest.approx(36912.1910), "optimal")
    assert result.p_mw.index.equals(times)


@pytest.mark.slow
def test_a_day_on_ieee39_replays_without_gridceed(network):
    net = network("ieee39")
    result = gc.schedule(net, 2000 * DAY)
    assert result.ok
    for _ in range(2):
        gc.apply(net, result)
    saved = pp.to_json(net)
    assert "gridceed." not in saved
    assert len(net.controller) == 5
    (slack,) = logged(pp.from_json_string(saved), 24, ("res_ext_grid", "p_mw"))
    assert slack[:, 0] == pytest.approx(result.p_mw["2"].to_numpy(), abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["b", "ac", "opf"])
@pytest.mark.parametrize("solver", ["auto", "fpa"])
def test_ramps_valve_points_and_single_loads_on_a_network(network, model, solver):
    net = network("ieee9")
    table = gc.load_case("unit3").units.assign(
        bus=[0, 1, 2], ramp_up_mw=25, ramp_down_mw=25, valve_e=[0, 80, 0], valve_f=0.06
    )
    gc.attach_curves(net, table)
    pp.create_sgen(net, 6, 0)
    profile = {
        "load.p_mw": pd.DataFrame({0: [100, 110, 170, 150]}),
        "load.2.q_mvar": [60, 50, 40, 30],
        "sgen.0.p_mw": [30, 20, 10, 40],
    }
    result = gc.schedule(net, profile, model=model, solver=solver, max_evaluations=1000)
    assert result.p_mw.diff().abs().max(axis=None) <= 25 + 1e-6
    assert result.violations.empty and result.ok == (model != "b")  # B was fitted with the loads spread otherwise
    gc.apply(net, result)
    slack, wind = logged(net, 4, ("res_ext_grid", "p_mw"), ("res_sgen", "p_mw"))
    error = np.abs(slack[:, 0] - result.p_mw["1"].to_numpy())
    assert error == pytest.approx(result.steps["slack_error_mw"].to_numpy(), abs=1e-5)
    assert error.max() < (0.01 * result.steps["demand_mw"].min() if model == "b" else 1e-3)
    assert wind[:, 0].tolist() == [30, 20, 10, 40]


def test_a_failed_step_is_reported_and_saved_steps_are_reused(network, tmp_path, monkeypatch):
    net = network("case30")
    result = gc.schedule(net, [120, 189.2], model="ac", out=tmp_path, jobs=2)
    assert (result.ok, result.steps["ok"].tolist()) == (False, [True, False])
    assert result.violations[["step", "et", "element"]].to_numpy().tolist() == [[1, "line", 9]]
    monkeypatch.setattr("gridceed.studies.running.workers._run", None)
    assert gc.schedule(net, [120, 189.2], model="ac", out=tmp_path).steps.equals(result.steps)


def test_the_controller_follows_the_users_loads_and_survives_json(network):
    net, factors = network("ieee9"), [1.0, 1.1, 1.2]
    gc.attach_curves(net, pd.DataFrame({"bus": [1], "ramp_up_mw": 5}))
    gc.DispatchController(net, objective="combined", solver=gc.solvers.PSO(social=1.5), seed=1, polish=True, b="unit3")
    loads = DFData(pd.DataFrame(np.outer(factors, net.load["p_mw"]), columns=list("abc")))
    ConstControl(net, "load", "p_mw", [0, 1, 2], list("abc"), loads)
    first = gc.dispatch(net, objective="combined", b="unit3")
    net = pp.from_json_string(pp.to_json(net))
    for _ in range(2):
        cost, demand, p = logged(net, 3, ("dispatch", "cost"), ("dispatch", "demand_mw"), ("res_gen", "p_mw"))
        assert demand[:, 0] == pytest.approx([400, 440, 480])
        assert cost[0, 0] == pytest.approx(first.cost)
        assert np.diff(p[:, 0]) == pytest.approx([5, 5])


def test_the_controller_says_when_it_overrules_a_profile(network):
    net = network("case9")
    ConstControl(net, "gen", "p_mw", 0, "mw", DFData(pd.DataFrame({"mw": [50.0]})))
    gc.DispatchController(net, model="ac")
    with pytest.warns(gc.GridceedWarning, match="overrules the profile of unit gen 0"):
        run_timeseries(net, range(1), verbose=False, numba=False)
