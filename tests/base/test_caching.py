"""What is kept between calls never stands in for another input."""

import numpy as np
import pytest

import gridceed as gc
from gridceed.base.caching import ByContent
from gridceed.solvers.exact.branch_and_bound import Exact


def test_a_value_is_kept_for_equal_content_if_it_lasts_and_there_is_room():
    kept = ByContent(2)
    assert kept.get(np.arange(3), lambda: "cut short", lambda: False) == "cut short"
    assert kept.get(np.arange(3), lambda: "first") == kept.get(np.arange(3), lambda: "again") == "first"
    assert [kept.get(np.arange(count), lambda: "new") for count in (4, 5, 3)] == ["new"] * 3


def test_content_that_cannot_be_pickled_is_not_kept():
    kept, content = ByContent(2), lambda: None
    assert [kept.get(content, lambda value=value: value) for value in (1, 2)] == [1, 2]


def test_further_runs_reuse_the_bound_until_the_problem_changes(monkeypatch):
    searches, search = [], Exact.__call__
    monkeypatch.setattr(Exact, "__call__", lambda *arguments: searches.append(1) or search(*arguments))
    case, options = gc.load_case("unit3_valve"), {"solver": "pso", "max_evaluations": 3000, "demand_mw": 851.5}
    first, second = (gc.dispatch(case, seed=seed, **options) for seed in (1, 2))
    assert len(searches) == 1 and second.lower_bound == pytest.approx(first.lower_bound, rel=1e-12)
    case.units.loc[0, "cost_c0"] += 100
    assert gc.dispatch(case, seed=1, **options).lower_bound == pytest.approx(first.lower_bound + 100)
