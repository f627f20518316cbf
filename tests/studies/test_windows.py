"""Schedules that are longer than one window."""

import pytest

import gridceed as gc
from gridceed.solvers.rolling import scheduling
from tests.days import PEAK, SPARE, day, prices, site, unit, with_battery

pytestmark = pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")

SLOW = [unit("slow", 0, 200, 30, ramp_up_mw=10, em_c1=1), unit("fast", 0, 60, 10, em_c1=2)]
LATE_PEAK = [60] * 9 + [120]  # for which the slow unit must begin to rise six steps ahead


def test_a_day_of_five_minutes_is_planned_at_once():
    units = [unit("a", 40, 200, 20, start_cost=50000, initial_h=-9), PEAK]
    result = day(units, [150] * 288, step_hours=1 / 12, commit=True)
    assert (result.cost, result.rolled, result.settings["window"]) == (pytest.approx(122000), False, 576)


def test_a_battery_sees_the_whole_of_a_day_of_quarter_hours():
    net, profile = with_battery(site(), 5, 40, 0, 0.95), prices(*[10] * 32, *[50] * 32, *[100] * 32)
    assert gc.schedule(net, profile, step_hours=0.25, model="dc", verify=False).cost == pytest.approx(9505.26, abs=0.01)


def test_a_window_that_memory_cuts_short_is_named(monkeypatch):
    monkeypatch.setattr(scheduling, "MOST_ENTRIES", 1)
    with pytest.warns(gc.GridceedWarning, match="Only 48 steps are planned at once"):
        assert day(SLOW, [60] * 50, step_hours=0.25).rolled


@pytest.mark.parametrize("commit", [False, True])
def test_a_window_goes_back_where_the_ones_before_left_it_no_solution(commit, tmp_path):
    units = [each | {"must_run": 1} for each in SLOW]
    rolled = day(units, LATE_PEAK, window=2, commit=commit, out=tmp_path)
    assert (rolled.cost, rolled.ok) == (pytest.approx(10 * sum(LATE_PEAK) + 20 * (10 + 20 + 30 + 40 + 50 + 60)), True)
    assert day(units, LATE_PEAK, window=2, commit=commit, out=tmp_path).p_mw.equals(rolled.p_mw)  # as it resumes


def test_a_result_says_that_it_rolled():
    rolled, whole = (day(SLOW, [60] * 6, window=window) for window in (4, 6))
    assert rolled.rolled and "rolled, in windows of 4 steps" in " ".join(repr(rolled).split())
    assert not whole.rolled and "rolled" not in repr(whole)
    assert not day([SPARE], [60] * 6, window=4).rolled  # nothing ties these steps
    committed = day([each | {"start_cost": 5} for each in SLOW], [60] * 6, window=4, commit=True)
    assert "no global bound is claimed across windows" in " ".join(repr(committed).split())


def test_a_store_need_not_be_on_its_way_to_the_final_level():
    """The grid falls short in the first three steps, so the store cannot begin to fill until they are over."""
    net = with_battery(site(most=12), 5, 10, 50, 1.0, final_soc_percent=100.0)
    result = gc.schedule(net, [13, 13, 13, 5, 5, 5], model="dc", window=2, verify=False)
    assert result.storage["e_mwh"].iloc[-1] == pytest.approx(10)


def test_the_reserve_before_a_stop_is_kept_where_windows_meet():
    units = [unit("a", 20, 100, 10, cost_c0=900, stop_mw=30), unit("b", 0, 40, 50)]
    result = day(units, [30, 30, 21, 21], {"reserve_mw": [60, 60, 0, 0]}, commit=True, window=2)
    assert (result.cost, result.ok) == (pytest.approx(4560), True)


@pytest.mark.parametrize(
    ("demand", "options", "message"),
    [
        ([60] * 8 + [300, 60], {}, "Step 8: The demand is 40 MW above the capacity"),
        ([10] * 8 + [150, 60], {}, "Step 8: the ramp limits"),
        ([60] * 10, {"emission_cap": 500}, "cap of 500 is below the least emission found, 600"),
    ],
)
def test_infeasible_is_said_of_the_whole_problem(demand, options, message):
    with pytest.raises(gc.InfeasibleError, match=message):
        day(SLOW, demand, window=4, **options)


def test_going_back_beyond_memory_is_no_proof_of_infeasibility(monkeypatch):
    monkeypatch.setattr(scheduling.Scheduling, "most_steps", 3)
    with pytest.raises(gc.ConvergenceError, match="though one may exist"):
        day(SLOW, LATE_PEAK, window=2)


def test_a_cap_that_only_foresight_keeps():
    """The clean unit must stay on through the night, or its least down time has it miss the peak."""
    units = [unit("clean", 20, 100, 40, em_c1=0, min_down_h=5, initial_h=1), unit("dirty", 0, 100, 10, em_c1=1)]
    result = day(units, [30, 30, 30, 100, 100, 30], commit=True, window=2, emission_cap=20)
    assert result.ok and result.emission <= 20 + 1e-6
