import numpy as np
import pytest

from gridceed.formulation.core import COST
from gridceed.formulation.places import Carried
from gridceed.formulation.sets import NO_STEP
from tests.formulation.small import bare

P = np.array([[50.0, 30, 20], [70, 10, 25]])


def test_the_balance_is_the_demand_less_the_outputs():
    f = bare()
    assert f.matrix.values(f.values_at(P)).tolist() == [0, -5] and f.matrix.is_balance.all()


def test_rows_stand_only_where_they_are_wanted_and_have_a_limit():
    f = bare()
    rows = f.require("x", 2 * f.p + 1 <= np.array([120, np.inf, 30]), where=np.array([[True], [False]]))
    assert (rows.step.tolist(), rows.element.tolist()) == ([0, 0], [0, 2])
    assert f.matrix.excess(f.values_at(P))[rows.index].tolist() == [0, 11]


def test_an_amount_is_the_curves_and_what_parts_add_to_them():
    f = bare()
    f.add_switching_cost(f.p * 0.5)
    assert f.amount(COST).at(f.values_at(P))[0].tolist() == pytest.approx([500 + 250 + 25, 615, 610])


def test_smooth_terms_are_worked_out_from_their_inputs():
    f = bare()
    product, scaled = f.smooth(lambda x, y, k: (x * y, k * x), [f.p[:, :2], f.p[:, 1:]], [np.array([2, 3])], outputs=2)
    values = f.with_terms_evaluated(f.values_at(P))
    assert product.at(values).tolist() == [[1500, 600], [700, 250]] and scaled.at(values)[1].tolist() == [140, 30]


@pytest.mark.parametrize(
    ("carried", "first"),
    [({}, [(4, 4), (0, 9)]), (None, [(0, 9), (0, 9)]), ({"x": Carried(*np.full((4, 2), 7.0))}, [(7, 7), (7, 7)])],
    ids=["as stated", "free", "carried"],
)
def test_a_state_starts_as_it_is_stated_or_carried(carried, first):
    f = bare(carried=carried)
    state = f.variable("x", 2, 0, 9)
    before = f.previous("x", state, np.array([4, np.nan]))
    assert list(zip(*f.bounds(before[0]), strict=True)) == first
    assert before.index[1].tolist() == state.index[0].tolist()


def test_a_total_is_one_row_or_else_a_price():
    limited, priced = bare(step_hours=0.5), bare(step_hours=0.5, total_prices={("x", "a"): 3.0})
    for f in (limited, priced):
        f.require_total("x", f.p[:, 0] <= 55, subject="a", refusal=str)
    (rows,) = limited.rows_named("x")
    assert rows.step.tolist() == [NO_STEP] and limited.matrix.excess(limited.values_at(P))[rows.index].tolist() == [5]
    assert not priced.rows_named("x") and priced.minimised.at(priced.values_at(P)).tolist() == [150, 210]
    assert priced.objective.at(priced.values_at(P)).tolist() == [0, 0]


def test_a_priced_row_pays_for_its_excess_on_either_side():
    f = bare()
    f.require("x", f.p[:, 1].between(15, 22), price=3.0)
    values = f.with_least_excess(f.values_at(P, np.ones(f.column_count)))
    assert f.objective.at(values).tolist() == [3 * 8, 3 * 5] and not f.matrix.excess(values)[2:].any()


def test_a_softened_rule_may_be_passed_and_no_other():
    f = bare(softened=[("x", None)])
    assert f.require("x", f.p <= 5).excess is not None and f.require("y", f.p <= 5).excess is None


def test_a_lazy_row_is_added_once_and_only_to_the_copy_that_found_it():
    f = bare()
    f.require_lazily("x", f.p <= 60)
    copy = f.copy()
    assert copy.add_violated_rows(f.values_at(P)) and not copy.add_violated_rows(f.values_at(P))
    assert np.argwhere(copy.has_row("x", P.shape)).tolist() == [[1, 0]] and not f.has_row("x", P.shape).any()


def arrays_of(f):
    return [np.array(values).tolist() for table in (f.columns, f.matrix) for values in vars(table).values()]


@pytest.mark.parametrize(
    "derive",
    [
        lambda f: f.minimising(f.p.sum()),
        lambda f: f.with_bounds(f.p, 1, 2),
        lambda f: f.holding(np.arange(f.column_count), 1),
        lambda f: f.with_integers_relaxed(),
        lambda f: f.without_rows(f.matrix.is_balance),
        lambda f: f.without_smooth_terms(),
        lambda f: f.counting(np.array([2, 0, 1])),
    ],
)
def test_a_solvers_copy_differs_and_leaves_the_original_as_it_was(derive):
    f = bare()
    f.require("x", f.smooth(lambda p: (p * p,), [f.p])[0] <= f.variable("k", 3, 0, 5, integer=True))
    before = arrays_of(f), f.costs.tolist()
    derived = derive(f)
    assert (arrays_of(derived), derived.costs.tolist()) != before
    derived.require("y", derived.p <= 1)
    derived.set_start(derived.p, 3)
    assert (arrays_of(f), f.costs.tolist()) == before and not f.rows_named("y")


def test_counting_adds_up_the_bounds_and_the_rows_of_a_group():
    f = bare()
    own = f.require("own", f.p + 1 <= 40, adds_up=True).index[:3]
    counted = f.counting(np.array([2, 0, 1]))
    assert [limit[0].tolist() for limit in counted.bounds(f.p)] == [[20, 0, 0], [200, 0, 60]]
    assert (counted.matrix.upper - counted.matrix.offset)[own].tolist() == [78, np.inf, 39]
    assert counted.matrix.offset[:2].tolist() == [100, 100]
