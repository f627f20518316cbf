import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gridceed as gc
from gridceed.studies.fronts.indicators import non_dominated


def test_abdullahs_compromise():
    best = gc.pareto(gc.load_case("ieee118_14unit"), points=11).best
    assert (best.weight, best.cost, best.emission) == pytest.approx((0.6, 4354.00, 148.92), abs=0.005)


def test_caps_reach_points_that_no_weight_does():
    case = gc.load_case("ded5")
    weights, caps = (gc.pareto(case, demand_mw=600, method=method, points=31).points for method in ("weights", "caps"))
    for points in (weights, caps):
        assert points["emission"].is_monotonic_increasing
        assert points["cost"].is_monotonic_decreasing
    above_hull = caps["cost"] - np.interp(caps["emission"], weights["emission"], weights["cost"])
    assert above_hull.max() > 10
    assert caps[["cost", "emission"]].iloc[[0, -1]].to_numpy() == pytest.approx(
        weights[["cost", "emission"]].iloc[[0, -1]].to_numpy()
    )


@pytest.mark.parametrize("method", ["weights", "caps"])
def test_the_compromise_verifies_for_any_number_of_jobs(network, method):
    net = network("ieee30")
    front = gc.pareto(net, points=5, method=method, demand_mw=270)
    assert len(front.points) == 5
    assert gc.verify(net, front.best).ok
    assert gc.pareto(net, points=5, method=method, demand_mw=270, jobs=2).points.equals(front.points)


@given(st.lists(st.tuples(st.integers(1, 6), st.integers(1, 6)), min_size=1))
def test_exactly_the_non_dominated_points_are_kept(points):
    expected = {a for a in points if not any(b != a and b[0] <= a[0] and b[1] <= a[1] for b in points)}
    assert sorted(points[k] for k in non_dominated(np.array(points, float))) == sorted(expected)
