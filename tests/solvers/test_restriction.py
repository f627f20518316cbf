"""One step's Problem holds what the formulation says of that step's outputs."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridceed.formulation.core import COST
from gridceed.solvers.one_step.restriction import is_one_problem, restrict
from tests.formulation.small import bare

PLANNED = np.array([[50.0, 30, 20], [70, 10, 20]])


def problem_of(f, step=0, values=None):
    return restrict(f, step, f.network.balance(step), values).problem


def test_a_row_becomes_a_range_a_limit_or_a_cap():
    f = bare(steps=1)
    f.add_to_objective(f.amount(COST).sum() + 2 * f.p[:, 2])
    f.require("range", (-2 * f.p[:, 1]).between(-90, -10))
    f.require("limit", f.p[:, 0] - f.p[:, 2] + 5 >= 20)
    f.require("cap", f.amount(COST)[:, 0] + f.p[:, 1] <= 900)
    f.require("idle", f.p.sum() <= 1000)
    problem = problem_of(f)
    assert (problem.lower.tolist(), problem.upper.tolist()) == ([10, 5, 0], [100, 45, 60])
    assert [each.tolist() for each in problem.limits] == [[[-1, 0, 1]], [-15]]
    (cap,) = problem.caps
    assert cap.bound == 900 and cap.curve(PLANNED[0]).sum() == pytest.approx(750 + 30)
    assert problem.value(PLANNED[0]) == pytest.approx(750 + 600 + 600 + 40)


def test_the_other_steps_stand_at_their_values():
    f = bare()
    f.require("ramp", (f.p[1:] - f.p[:1]).between(-25, 25), at=(1, f.each_unit))
    problem = problem_of(f, 1, f.values_at(PLANNED))
    assert (problem.lower.tolist(), problem.upper.tolist()) == ([25, 5, 0], [75, 55, 45])


def test_an_output_in_an_equality_stays_where_the_plan_has_it():
    f = bare()
    f.require("equal", f.p[:, 2] == f.variable("x", 1, 0, 60)[:, 0])
    problem = problem_of(f, 0, f.values_at(PLANNED, np.full(f.column_count, 20.0)))
    assert (problem.lower[2], problem.upper[2]) == (20, 20)


@given(st.integers(0, 1000))
def test_a_dispatch_is_feasible_in_the_problem_just_when_it_keeps_every_row(seed):
    rng, f = np.random.default_rng(seed), bare(steps=1)
    for _ in range(3):
        weights = rng.integers(-2, 3, 3) * (rng.random(3) < 0.7)
        expression = (f.p * weights).sum() + rng.choice([0, 0.02]) * f.amount(COST).sum()
        f.require("x", expression <= expression.at(f.values_at(PLANNED[:1])) + rng.uniform(0, 40))
    problem = problem_of(f)
    for p in problem.repair(rng.uniform(problem.lower, problem.upper, (20, 3))):
        keeps_every_row = f.matrix.excess(f.values_at(p[None])).max() < 1e-6
        assert (problem.evaluate(p) < problem.infeasible_above) == keeps_every_row


@pytest.mark.parametrize(
    "add",
    [
        lambda f: f.require("x", f.p <= f.variable("x", 3)),
        lambda f: f.variable("x", 1, 0, 1, integer=True),
        lambda f: f.add_to_objective(f.variable("x", 1).sum()),
        lambda f: f.exclusive(f.p[:, 1], f.p[:, 2]),
        lambda f: f.inject("x", np.array([0]), 0, 5),
        lambda f: f.require("x", f.p <= 5, price=1.0),
        lambda f: f.require("x", f.variable("x", 1, 2, 2) <= 1),
        lambda f: f.require("x", f.curve("x", f.p[:, :1], [f.units.cost.take(np.arange(1))]) <= 900),
    ],
)
def test_what_no_problem_can_hold_is_noticed(add):
    f = bare(steps=1)
    assert is_one_problem(f, keeps_equalities=True)
    add(f)
    assert not is_one_problem(f, keeps_equalities=True)
