"""A quick share of the oracle's random days, and that it does notice a false answer."""

import re
from dataclasses import replace

import pytest

import gridceed as gc
from gridceed import judge
from gridceed.formulation import build
from gridceed.formulation.model import MODELS
from gridceed.formulation.parts.ramps import add_ramps
from validation.oracle import fronts, own_setpoints
from validation.oracle.day import Day, Line, Segment, Unit
from validation.oracle.draw import KINDS, draw, kind_of
from validation.oracle.verdict import REFUSED, ROLLED, SOLVED, verdict

pytestmark = pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")

SEEDS = (0, 3, 4, 7, 8, 11, 13, 14, 18, 21, 22, 24, 32, 46, 69, 361)
SLOW_SEEDS = [pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2, 5, 6, 12, 31)]


def ramping_day():
    """The cheap unit reaches only 30 MW in the second hour: 10·10 + 30·10 + 50·30 = 1,900 $."""
    cheap = Unit("cheap", [Segment(0, 100, 0, 10, em_c1=1)], columns={"ramp_up_mw": 20})
    return Day(1.0, [10, 80], [cheap, Unit("dear", [Segment(0, 100, 0, 30, em_c1=1)])], commit=False)


def forge(monkeypatch, change):
    schedule = gc.schedule
    monkeypatch.setattr(gc, "schedule", lambda *arguments, **options: change(schedule(*arguments, **options)))


@pytest.mark.sweep
@pytest.mark.parametrize("seed", [*SEEDS, *SLOW_SEEDS])
def test_the_oracle_finds_no_fault(seed):
    found = verdict(draw(seed), with_replay=seed % 7 == 0)
    assert found.faults == []
    assert found.outcome in (SOLVED, ROLLED, REFUSED)


def test_those_days_are_of_every_kind_and_model():
    assert set(map(kind_of, SEEDS)) == set(KINDS)
    assert {draw(seed).model for seed in SEEDS} == set(MODELS)


def test_it_notices_a_rule_that_both_the_formulation_and_the_judge_leave_out(monkeypatch):
    assert verdict(ramping_day()).faults == []
    monkeypatch.setattr(build, "PARTS", [part for part in build.PARTS if part is not add_ramps])
    monkeypatch.setattr(judge, "CHECKS", [check for check in judge.CHECKS if check is not judge.outputs.ramps])
    broken, too_cheap = verdict(ramping_day()).faults
    assert broken == "the plan breaks a rule: ['ramps']"
    assert too_cheap == "its value of 900 is below the optimum, at least 1900"


@pytest.mark.parametrize(
    ("field", "fault"),
    [
        ("cost", r"its cost is 1900(\.00\d*)?, and not 1901"),
        ("objective_value", "its value of 1901 is optimal, but 1900 is possible"),
        ("lower_bound", "its bound of 1901 is above a plan of 1900"),
    ],
)
def test_it_notices_a_false_figure(monkeypatch, field, fault):
    forge(monkeypatch, lambda plan: replace(plan, **{field: 1901.0}))
    assert any(re.fullmatch(fault, found) for found in verdict(ramping_day()).faults)


def test_it_notices_a_false_refusal(monkeypatch):
    def refuse(plan):
        raise gc.InfeasibleError("No.")

    forge(monkeypatch, refuse)
    assert verdict(ramping_day()).faults == ["a feasible day is refused: No."]


def test_it_notices_a_false_trace_and_a_false_part_of_a_price(monkeypatch):
    day = replace(ramping_day(), model="dc", load_shares=[0, 1], lines=[Line(0, 1, x_ohm=10, rating_mw=500)])
    day.units[0].is_slack, day.units[1].bus = True, 1
    assert verdict(day).faults == []
    trace = gc.trace
    monkeypatch.setattr(gc, "trace", lambda *arguments: replace(trace(*arguments), loss_emission=1.0))
    forge(
        monkeypatch, lambda plan: replace(plan, _bus_columns=plan._bus_columns | {"price_loss": plan.bus_prices.values})
    )
    assert verdict(day).faults == ["the trace shares out 91 of 90", "a price_loss in step 1 is off by 30"]


@pytest.mark.parametrize(
    "seed", [203, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (2, 48, 234, 321, 361, 416))]
)
def test_the_oracle_finds_no_fault_in_a_front(seed):
    assert fronts.verdict(fronts.instant_of(draw(seed))) == (SOLVED, [])


def test_it_notices_a_bound_on_the_hypervolume_that_is_too_low(monkeypatch):
    pareto = gc.pareto

    def forged(*arguments, **options):
        front = pareto(*arguments, **options)
        return replace(front, hypervolume_bound=front.hypervolume)

    monkeypatch.setattr(gc, "pareto", forged)
    units = [Unit(name, [Segment(0, 100, 0, price, em_c1=40 - price)]) for name, price in (("a", 10), ("b", 30))]
    (fault,) = fronts.verdict(Day(1.0, [80], units, commit=False))[1]
    assert "the bound is" in fault


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 3, 5, 16])
def test_the_oracle_finds_no_fault_in_a_days_savings(seed):
    assert own_setpoints.verdict(draw(seed)) == (own_setpoints.COMPARED, [])


def test_it_notices_a_false_saving_and_a_false_obstacle(monkeypatch):
    day = replace(ramping_day(), demand_mw=[70, 80], model="dc", load_shares=[1])
    day.units[0].is_slack = True
    forge(monkeypatch, lambda plan: replace(plan, savings=replace(plan.savings, cost=1.0)))
    (fault,) = own_setpoints.verdict(day)[1]
    assert re.fullmatch(r"it saves 1494\.[78]\d* of cost, and not 1", fault)  # 37.37 MW for two hours, at 20 $/MWh more
    forge(monkeypatch, lambda plan: replace(plan, savings=gc.Savings(obstacle="no")))
    assert own_setpoints.verdict(day)[1] == ["its own setpoints can run, but no"]
