import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridceed as gc
from gridceed.model.network.balance import formula_balance
from gridceed.model.penalty import penalty_factor
from gridceed.model.units import curves
from gridceed.model.units.unit_table import units_of
from gridceed.solvers.one_step.problem import Problem
from tests import oracles

TWO = {"p_min_mw": [10.0, 20.0], "p_max_mw": [100.0, 200.0], "cost_c0": [10.0, 40.0], "cost_c1": [1.0, 3.0]}


def problem_of(table, b, demand):
    units = units_of(table)
    balance = formula_balance(np.zeros(len(units), np.int64), np.array([demand]), np.ones(1), b)
    objective = (units.cost, *(own.curve * 2.0 for own in units.pollutants.values()))
    return Problem(units, objective, balance, units.p_min, units.p_max)


@settings(max_examples=150)
@given(st.integers(0, 10**6))
def test_repair_balances_inside_the_limits_or_scores_as_infeasible(seed):
    table, b, demand = oracles.random_system(seed)
    problem = problem_of(table, b, demand)
    p, scores = problem.scored(np.random.default_rng(seed).uniform(-100, 400, (50, len(table))))
    feasible = scores < problem.infeasible_above
    assert oracles.allowed(table, p).all()
    assert np.array_equal(feasible, np.abs(p.sum(axis=1) - demand - oracles.loss(b, p)) < 1e-7)
    assert feasible.all() or table["zones"].notna().any()
    assert scores[feasible] == pytest.approx((oracles.cost(table, p) + 2 * oracles.emission(table, p))[feasible])
    assert problem.repair(p)[feasible] == pytest.approx(p[feasible], abs=1e-7)


def test_repair_of_a_large_system_meets_the_balance_but_does_not_chase_the_last_bit():
    table = pd.DataFrame({"p_min_mw": np.full(10_000, 10.0), "p_max_mw": 300.0, "cost_c1": 10.0})
    p = np.full(len(table), 170.0)
    assert np.array_equal(problem_of(table, None, np.nextafter(p.sum(), np.inf)).repair(p), p)
    assert abs(problem_of(table, None, p.sum() + 1e-7).repair(p).sum() - p.sum() - 1e-7) < 1e-8


@pytest.mark.parametrize("units", [128, 129, 1_000, 20_001])
def test_repair_balances_however_many_outputs_are_added_up(units):
    table = pd.DataFrame({"p_min_mw": np.full(units, 10.0), "p_max_mw": 300.0, "cost_c1": 10.0})
    demand = 170.1 * units
    assert abs(math.fsum(problem_of(table, None, demand).repair(np.full(units, 170.0))) - demand) < 1e-8


@settings(max_examples=50)
@given(st.integers(0, 10**6))
def test_slopes_agree_with_finite_differences(seed):
    pieces = problem_of(*oracles.random_system(seed)).smooth
    wide = pieces.rows["hi"] - pieces.rows["lo"] > 0.1
    rows, terms = pieces.rows[wide], pieces.terms[:, wide]
    p, h = 0.3 * rows["lo"] + 0.7 * rows["hi"], 1e-3
    below, at, above = (curves.value(terms, p + step) for step in (-h, 0, h))
    slope, bend = curves.derivatives(terms, p)
    assert slope == pytest.approx((above - below) / (2 * h), abs=1e-6)
    assert bend == pytest.approx((above - 2 * at + below) / h**2, abs=1e-5)


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("max-max", 640 / 400),
        ("min-min", 100 / 40),
        ("max-min", 640 / 40),
        ("min-max", 100 / 400),
        ("average", (1.6 + 2.5 + 16 + 0.25) / 4),
        ("common", (1.6 + 2.5 + 16 + 0.25) / 8),
        ("interpolated", 1.1 + 0.5 * 50 / 200),
        ("per-unit", [1.1, 1.6]),
        (7, 7),
    ],
)
def test_penalty_rules_by_hand(rule, expected):
    units = units_of(pd.DataFrame(TWO | {"em_c1": [1.0, 2.0]}))
    assert penalty_factor(units, 150, rule, "emission") == pytest.approx(expected)


def test_a_rule_that_meets_no_emission_says_so():
    units = units_of(pd.DataFrame(TWO | {"em_c1": [0.0, 2.0]}))
    with pytest.warns(gc.GridceedWarning, match="zero or negative emission.*unit 1"):
        assert penalty_factor(units, 150, "max-max", "emission") == 1.6
    for demand, rule in ((50, "max-max"), (150, "per-unit")):
        with pytest.raises(gc.InputError, match="zero or negative emission"):
            penalty_factor(units, demand, rule, "emission")


def test_mixed_emission_units_become_kg():
    units = units_of(pd.DataFrame(TWO | {"em_c1": [1.0, 2.0], "em_unit": ["t", "lb"]}))
    assert units.pollutants["emission"].mass == "kg"
    assert units.emissions(np.array([10.0, 50.0]))["emission"] == pytest.approx([10_000, 45.359237])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"p_min_mw": [10, 300]}, r"Unit 2: p_min_mw \(300\) is above"),
        ({"p_max_mw": [100, np.inf]}, "finite"),
        ({"cost_c1": [1, np.nan]}, "missing or NaN"),
        ({"unit": ["a", "a"]}, "appears twice"),
        ({"em_eta": [1, 1], "em_delta": [0.01, 8]}, "Unit 2: exp.*overflows"),
        ({"valve_e": [1, 1]}, "valve_e is given without valve_f"),
        ({"zones": ["50", None]}, "cannot read zones"),
        ({"zones": ["50-40", None]}, "lower to a higher"),
        ({"cost_points": ["10:5;100:50", None]}, "both cost_points and"),
        ({"em_c1": [1, 1], "em_unit": ["g", "g"]}, "kg, t or lb"),
        ({"ramp_up_mw": [-1, 1]}, "negative"),
    ],
)
def test_faulty_units_are_refused(change, message):
    with pytest.raises(gc.InputError, match=message):
        gc.load_case(pd.DataFrame(TWO | change))


def test_b_is_matched_by_name_and_checked():
    case = gc.load_case("ieee30_6unit")
    b, p = case.b, pd.Series([10.0, 30, 50, 100, 50, 40], list("123456"))
    assert b.loss_mw(p[::-1]) == pytest.approx(oracles.loss(b, p.to_numpy()))
    backwards = gc.BCoefficients(b.b[::-1, ::-1], b.b0[::-1], b.b00, b.units[::-1])
    assert gc.dispatch(case, b=backwards).cost == pytest.approx(605.9984, abs=1e-4)
    for wrong, message in (
        (gc.BCoefficients(b.b * 100, b.b0), "probably per unit"),
        (gc.BCoefficients(b.b[:3, :3], b.b0[:3]), "3 rows.*6 units"),
        (gc.BCoefficients(b.b, b.b0, units=tuple("abcdef")), "labelled a, b"),
    ):
        with pytest.raises(gc.InputError, match=message):
            gc.dispatch(case, b=wrong)
    with pytest.warns(gc.GridceedWarning, match="not symmetric"):
        gc.dispatch(case, b=gc.BCoefficients(np.triu(b.b), b.b0))
