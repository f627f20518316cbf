import pytest

from gridceed.formulation.build import formulate_switching
from gridceed.solvers.commitment.groups import Groups
from tests.days import unit
from tests.formulation.small import horizon_of

ALIKE = {"cost_c0": 5, "min_up_h": 2, "min_down_h": 2, "initial_h": -9, "start_cost": "0:10;4:30"}


def counts(changed=(), **of_all):
    units = [unit(name, 10, 50, 10, **ALIKE | of_all) for name in "abc"]
    units[2] |= changed
    return Groups(formulate_switching(horizon_of(units, steps=6, commit=True))).count.tolist()


@pytest.mark.parametrize("changed", [{}, {"initial_h": -20}, {"ramp_up_mw": 55}], ids=str)
def test_units_that_differ_in_nothing_that_matters_are_counted_as_one(changed):
    assert counts(changed) == [3, 0, 0]


@pytest.mark.parametrize(
    "changed",
    [
        {"p_min_mw": 11},
        {"p_max_mw": 51},
        {"cost_c0": 6},
        {"cost_c1": 10.001},
        {"min_up_h": 3},
        {"min_down_h": 3},
        {"initial_h": -3},
        {"initial_h": 9},
        {"start_cost": "0:10;4:31"},
        {"stop_cost": 1},
        {"must_run": 1},
    ],
    ids=str,
)
def test_a_unit_that_differs_stands_alone(changed):
    assert counts(changed) == [2, 0, 1]


@pytest.mark.parametrize("of_all", [{"ramp_up_mw": 20}, {"start_mw": 20}, {"stop_mw": 20}, {"zones": "20-30"}], ids=str)
def test_identical_units_stand_alone_under_a_rule_that_a_sum_would_not_keep(of_all):
    assert counts(**of_all) == [1, 1, 1]
