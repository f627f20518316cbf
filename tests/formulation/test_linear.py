"""Linear expressions do what NumPy does to their values."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridceed.formulation.linear import Linear

STEPS, ELEMENTS = 4, 3
COLUMNS = STEPS * ELEMENTS
GROUP = np.array([2, 0, 2])
# Each is written once, and applied both to an expression and to an array.
SHARED = {
    "a sum": lambda x, a: x + a + x,
    "a difference": lambda x, a: a - x - x[::-1],
    "a product that broadcasts": lambda x, a: a * x[0],
    "a quotient": lambda x, a: -x / (1 + a * a),
    "a sum that broadcasts": lambda x, a: x + x[:, 1:2] * 2.5,
    "a mask": lambda x, a: (x * (a > 0))[::-1],
    "chosen elements": lambda x, a: x[:, np.array([2, 2, 0])],
}
OWN = {
    "sum": (lambda x: x + x.sum()[:, None], lambda x: x + x.sum(axis=1, keepdims=True)),
    "grouped": (lambda x: x.grouped(GROUP, 3), lambda x: x @ (GROUP[:, None] == np.arange(3))),
    "earlier": (lambda x: x.shifted(1), lambda x: np.vstack([0 * x[:1], x[:-1]])),
    "later": (lambda x: x.shifted(-2), lambda x: np.vstack([x[2:], 0 * x[:2]])),
    "stacked": (lambda x: Linear.stacked([x[3:] + x[:1], x[:3]]), lambda x: np.vstack([x[3:] + x[:1], x[:3]])),
}


def variables():
    return Linear.of_columns(np.arange(COLUMNS).reshape(STEPS, ELEMENTS))


@given(st.lists(st.sampled_from([*SHARED, *OWN]), max_size=5), st.integers(0, 1000))
def test_any_chain_of_operations_has_the_value_that_numpy_gives(names, seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=COLUMNS)
    expression, expected = variables(), values.reshape(STEPS, ELEMENTS)
    for name in names:
        if name in SHARED:
            factor = rng.normal(size=(STEPS, ELEMENTS))
            expression, expected = SHARED[name](expression, factor), SHARED[name](expected, factor)
        else:
            expression, expected = OWN[name][0](expression), OWN[name][1](expected)
    assert expression.at(values) == pytest.approx(expected)
    assert expression.as_matrix(COLUMNS) @ values + expression.constant.ravel() == pytest.approx(expected.ravel())
    assert expression.coefficients(COLUMNS) @ values + expression.constant.sum() == pytest.approx(expected.sum())


def test_a_column_with_no_weight_may_be_unknown():
    values = np.where(np.arange(COLUMNS) < ELEMENTS, 2.0, np.nan)
    assert variables().shifted(1).at(values)[:2].tolist() == [[0, 0, 0], [2, 2, 2]]


@pytest.mark.parametrize(
    ("compare", "limits", "value"),
    [
        (lambda x: x[1] <= 7, (-np.inf, 7), 3),
        (lambda x: np.full(3, 7.0) <= x[1], (7, np.inf), 3),
        (lambda x: x[1] == 7, (7, 7), 3),
        (lambda x: x[3] >= x[1] + 1, (0, np.inf), 5),
        (lambda x: x[1].between(None, 2), (-np.inf, 2), 3),
    ],
)
def test_a_comparison_is_a_constraint(compare, limits, value):
    constraint = compare(variables())
    assert (np.min(constraint.lower), np.max(constraint.upper)) == limits
    assert constraint.expression.at(np.arange(float(COLUMNS)))[0] == value
