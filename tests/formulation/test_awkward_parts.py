"""New parts that a shortcut of some solver could overlook, and those that must be refused."""

import copy

import numpy as np
import pandapower as pp
import pytest

import gridceed as gc
from gridceed import judge
from gridceed.formulation import build
from gridceed.formulation.places import ReachLimit
from gridceed.model.units.curves import Curve
from tests.days import SPARE, case, day, site, unit
from tests.formulation.new_parts import (
    DEMAND,
    SOLVERS,
    integer,
    lazy_row,
    plain_row,
    refusal,
    state,
    total,
    triplet_net,
)


def triplets(least=10, **columns):
    return [unit(name, least, 100, 10, **columns) for name in "abc"]


def test_a_bound_on_an_output_does_not_become_one_on_its_group(add):
    add(lambda f: f.set_bounds(f.p[:, :3], f.bounds(f.p[:, :3])[0], np.minimum(f.bounds(f.p[:, :3])[1], 20)))
    result = day([*triplets(cost_c0=1), SPARE], [60, 50], commit=True)
    assert result.cost == pytest.approx(10 * 110 + 6) and result.status == "optimal"


def least_while_on(f):
    f.require("new", f.p[:, 0] >= 30 * f.on[:, 0])


def cost_while_on(f):
    f.add_cost(900 * f.on[:, 0])


def curve_while_on(f):
    f.add_cost(f.curve("new", f.p, [Curve.of(2, c0=np.array([900.0, 0]))] * f.steps).sum())


def lazily_while_on(f):
    f.require_lazily("new", f.p[:, 0] >= 30 * f.on[:, 0])


@pytest.mark.parametrize(
    ("part", "while_on"), [(least_while_on, 0), (lazily_while_on, 0), (cost_while_on, 900), (curve_while_on, 900)]
)
def test_a_unit_gets_a_binary_if_a_new_part_lets_it_gain_by_being_off(add, part, while_on):
    add(part)
    result = day([unit("a", 0, 100, 10), SPARE], [20, 60], commit=True)
    assert result.on["a"].tolist() == [False, True]
    assert result.cost == pytest.approx(20 * 50 + 60 * 10 + while_on) and result.status == "optimal"


def test_a_limit_on_all_starts_holds_for_the_members_of_a_group(add):
    add(lambda f: f.require_total("new", f.switches.start[:, :3].sum() <= 2, subject="starts", refusal=refusal))
    result = day([*triplets(60, initial_h=-5), SPARE], [100, 20, 200], commit=True)
    assert result.cost == pytest.approx(50 * 120 + 10 * 200)
    assert (np.diff(result.on[list("abc")].astype(int), axis=0, prepend=0) > 0).sum() == 2


@pytest.mark.parametrize("options", SOLVERS.values(), ids=SOLVERS)
def test_two_outputs_that_exclude_each_other(add, options):
    add(lambda f: f.exclusive(f.p[:, :1], f.p[:, 1:2]))
    result = gc.dispatch(case(unit("a", 0, 50, 10), unit("b", 0, 40, 11), SPARE), demand_mw=80, **options)
    assert result.p_mw["b"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("options", SOLVERS.values(), ids=SOLVERS)
@pytest.mark.parametrize("valve_e", [0, 5])
def test_a_lazy_row_on_the_flows_of_one_step_in_ac(add, options, valve_e):
    """No Problem can hold it, so the method is chosen anew."""
    add(lambda f: f.require_lazily("new", f.flow_mw(np.array([0])) >= 25))
    net = copy.deepcopy(triplet_net())
    net.poly_cost.loc[1, ["valve_e", "valve_f"]] = valve_e, 0.1
    from_grid = gc.dispatch(net, model="ac", **options).p_mw.iloc[0]
    assert from_grid >= 25 - 1e-5 and (options or from_grid == pytest.approx(25))


@pytest.mark.parametrize("commit", [False, True])
def test_a_smooth_term_is_kept_although_highs_takes_none(add, commit):
    add(lambda f: f.require("new", f.smooth(lambda p: (p * p,), [f.p[:, :3]])[0] <= 400))
    result = day([*triplets(), SPARE], [70, 80], commit=commit)
    assert result.p_mw[list("abc")].max().max() <= 20 + 1e-6 and result.status != "optimal"


@pytest.mark.parametrize("model", ["dc", "opf"])
@pytest.mark.parametrize("side", [0, 1])
def test_an_injection_relieves_a_line_only_from_beyond_it(add, model, side):
    net = site(60, least=0)
    net.line["max_loading_percent"] = 100 * 40 / (3**0.5 * 110 * 5)  # 40 MW
    pp.create_poly_cost(net, pp.create_sgen(net, 1, 0, min_p_mw=0, max_p_mw=50, controllable=True), "sgen", 90)
    add(lambda f: f.add_cost(f.inject("new", f.horizon.steps[0].unit_node[[side]], 0, 15).sum()))
    assert gc.dispatch(net, model=model).p_mw.tolist() == pytest.approx([[25, 20], [40, 5]][side], abs=0.01)


def test_an_injection_lets_the_units_fall_short_of_the_demand(add):
    add(lambda f: f.add_cost(1000 * f.inject("new", np.array([0]), 0, 500).sum()))
    result = day([unit("a", 10, 100, 10, zones="40-60")], [130, 50], commit=True)
    assert result.cost == pytest.approx(10 * 140 + 1000 * 40) and result.status == "optimal"


def test_a_priced_row_is_kept_where_that_is_cheaper_and_has_its_price_where_not(add):
    add(lambda f: f.require("limit", f.p[:, 0] <= 15, price=25, subject="soft"))
    result = day([unit("a", 0, 100, 10), SPARE], [60, 60], {"unit.spare.cost_c1": [50, 30]})
    assert result.limits[["value", "shadow_price"]].to_numpy() == pytest.approx(np.array([[60, 25], [15, 20]]))


def test_a_new_limit_on_reach_holds_for_the_reserve(add):
    add(lambda f: f.limit_reach(ReachLimit("new", f.on * 70.0)))
    result = day([unit("a", 0, 100, 10), unit("b", 0, 100, 20, reserve_max_mw=0)], [60], reserve_mw=30)
    assert result.p_mw.iloc[0].tolist() == pytest.approx([40, 20])
    assert day([unit("a", 0, 100, 10), SPARE], [90]).p_mw.iloc[0].tolist() == pytest.approx([70, 20])


def test_a_part_that_comes_too_late_to_be_counted_is_refused(monkeypatch):
    monkeypatch.setattr(build, "SUMMING_PARTS", (*build.SUMMING_PARTS, cost_while_on))
    with pytest.raises(RuntimeError, match="This further cost would be dropped"):
        gc.dispatch(case(SPARE), demand_mw=50)


@pytest.mark.parametrize("commit", [False, True])
@pytest.mark.parametrize("part", [plain_row, lazy_row])
def test_a_new_rule_that_cannot_be_met_is_blamed_in_words_and_as_data(add, part, commit):
    add(part)
    with pytest.raises(gc.InfeasibleError, match="Step 1: The new rule is passed by") as caught:
        day([unit("grid", 0, 5, 50), *triplets()], [45, 56], commit=commit)
    (row,) = caught.value.blamed
    assert (row.rule, row.step, row.limit) == ("new", "1", 15) and 17 - 1e-6 <= row.value <= 21 + 1e-6


def test_integers_that_no_dispatch_can_keep_are_not_relaxed(add):
    add(integer)
    with pytest.raises(gc.InfeasibleError):
        gc.dispatch(case(unit("grid", 0, 1, 50), *triplets()), demand_mw=60)


@pytest.mark.parametrize("model", ["lossless", "dc", "ac", "opf"])
def test_a_demand_beyond_the_units_and_the_injections_is_named(add, model):
    add(lambda f: f.add_cost(100 * f.inject("new", f.horizon.steps[0].unit_node, 0, 20).sum()))
    assert gc.dispatch(site(115), model=model).p_mw.tolist() == pytest.approx([100], abs=1e-4)
    with pytest.raises(gc.InfeasibleError, match="25 MW above the capacity of the units"):
        gc.dispatch(site(125), model=model)


THREE = [unit("a", 0, 100, 10), unit("b", 0, 100, 11), SPARE]
FIRST_TWO_TO_15 = {
    "rules of one name": lambda f: [f.require_lazily("new", f.p[:, k] <= 15) for k in (0, 1)],
    "a third axis": lambda f: f.require_lazily("new", f.p[:, None, :2] <= 15),
    "a variable in no other row": lambda f: f.require_lazily("new", f.p[:, :2] - f.variable("x", 2, 0, 5) <= 10),
    "a curve in no other row": lambda f: f.require_lazily(
        "new", f.curve("x", f.p, [Curve.of(3, c1=2.0)] * f.steps)[:, :2] <= 30
    ),
}


@pytest.mark.parametrize("commit", [False, True])
@pytest.mark.parametrize("part", FIRST_TWO_TO_15.values(), ids=FIRST_TWO_TO_15)
def test_no_lazy_row_is_overlooked(add, part, commit):
    add(part)
    assert day(THREE, [60], commit=commit).p_mw.iloc[0].tolist() == pytest.approx([15, 15, 30])


@pytest.mark.parametrize("commit", [False, True])
def test_integers_of_one_name_keep_their_own_values(add, commit):
    add(lambda f: [f.require("x", f.p[:, [k]] == (8 - k) * f.variable("n", 1, 0, 12, integer=True)) for k in (0, 1)])
    assert day(THREE, [61], commit=commit).p_mw.iloc[0].tolist() == pytest.approx([40, 21, 0], abs=1e-6)


def total_of_high_steps(f):
    if any(step.demand_mw > 50 for step in f.horizon.steps):
        total(f)


MISTAKES = {
    "needs one amount for each step": lambda f: f.require_total("new", f.p[:, :1] <= 70, subject="a", refusal=refusal),
    "needs a row for each step": lambda f: f.require("new", f.p[1:] - f.p[:-1] <= 10),
    "'new' needs plain variables": lambda f: f.previous("new", f.p[:, :2].sum()[:, None], np.zeros(1)),
    "'exclusive' needs plain variables": lambda f: f.exclusive(f.on[:, :1], f.on[:, 1:2]),
    "the total 'new' of 'mean output' to only some horizons": total_of_high_steps,
}


@pytest.mark.parametrize(("message", "part"), MISTAKES.items(), ids=MISTAKES)
def test_a_part_that_could_not_be_obeyed_as_it_is_written_is_refused(add, message, part):
    add(part)
    with pytest.raises((ValueError, RuntimeError), match=message):
        day([SPARE, *triplets()], [40, 60])


def test_a_controller_refuses_a_state_that_it_cannot_carry(add):
    add(state)
    net = copy.deepcopy(triplet_net())
    with pytest.raises(gc.InputError, match="cannot carry stock"):
        gc.DispatchController(net)
    assert net.controller.empty


def test_a_row_on_flows_holds_in_the_stand_in_for_ac(add):
    add(lambda f: f.require("new", f.flow_mw(np.array([0])) >= 25))
    result = gc.schedule(copy.deepcopy(triplet_net()), DEMAND, model="ac", commit=True)
    assert result.p_mw.iloc[:, 0].tolist() == pytest.approx([25] * 4) and result.ok


def test_an_injection_in_some_steps_is_none_in_the_others(add):
    add(lambda f: f.horizon.steps[0].demand_mw > 200 and f.add_cost(90 * f.inject("new", np.array([0]), 0, 99).sum()))
    assert day([SPARE], [60, 250]).steps["cost"].tolist() == pytest.approx([3000, 10000 + 4500])


def test_a_curve_of_another_variable_gives_no_false_bound(add):
    def part(f):
        x = f.variable("x", 1, 0, 50)
        f.require("new", x <= f.p[:, 1:])
        f.add_cost(f.curve("x", x, [Curve.of(1, c1=-60.0, c2=0.5)] * f.steps).sum())

    add(part)
    assert gc.dispatch(case(unit("a", 0, 100, 10), SPARE), demand_mw=60).cost == pytest.approx(400)


@pytest.mark.parametrize("on_net", [False, True])
def test_verify_and_audit_count_the_cost_that_the_judge_is_told_of(add, monkeypatch, on_net):
    add(lambda f: f.add_cost(2 * f.p.sum()))
    monkeypatch.setattr(judge, "COSTS", (*judge.COSTS, lambda trial: 2 * trial.operation.p.sum()))
    system = site(60) if on_net else case(SPARE)
    one, several = gc.dispatch(system, demand_mw=60), gc.schedule(system, [60, 60])
    costs = [one.cost, gc.verify(system, one).cost, gc.audit(system, one, demand_mw=60).cost]
    assert [*costs, gc.verify(system, several).cost / 2] == pytest.approx([52 * 60] * 4, rel=1e-4)
