import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gridceed as gc
from gridceed.studies.fronts.indicators import Scale, non_dominated
from tests.days import case, parabola, unit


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


@pytest.mark.slow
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


POINTS = st.lists(st.tuples(*[st.integers(-2, 14).map(lambda k: k / 10)] * 2), min_size=1, max_size=8).map(np.array)


@given(POINTS, POINTS)
def test_the_indicators_are_pymoos(points, exact):
    from pymoo.indicators.hv import HV
    from pymoo.indicators.igd import IGD

    ideal, span = np.array([600, 0.2]), np.array([40, 0.03])
    scale = Scale.between(ideal + span * [1, 0], ideal + span * [0, 1])
    assert scale.hypervolume(ideal + span * points) == pytest.approx(HV(ref_point=np.full(2, 1.1))(points), abs=1e-9)
    assert scale.igd(ideal + span * points, ideal + span * exact) == pytest.approx(IGD(exact)(points), abs=1e-9)


def test_the_true_hypervolume_lies_between_a_fronts_and_its_bound():
    options = {"weights": {"penalty": 1}, "caps": {}, "adaptive": {}}
    fronts = {key: gc.pareto(parabola(), demand_mw=100, points=21, method=key, **own) for key, own in options.items()}
    for front in fronts.values():
        assert len(front.points) == 21
        assert front.hypervolume < 1.21 - 1 / 6 < front.hypervolume_bound
    # Even caps leave twenty boxes of equal height, whose widths add up to 1.
    assert fronts["caps"].hypervolume_bound - fronts["caps"].hypervolume == pytest.approx(1 / 20, abs=1e-6)
    # n boxes on this curve have at best about (π/4)² / n.
    assert fronts["adaptive"].hypervolume_bound - fronts["adaptive"].hypervolume < 1.1 * (np.pi / 4) ** 2 / 20


def test_a_named_solvers_front_is_scaled_by_the_true_optima():
    def halfway(problem, budget, rng):
        return gc.solvers.Solution(np.array([50.0, 50.0]))

    front = gc.pareto(parabola(), demand_mw=100, points=3, penalty=1, solver=halfway)
    assert front.hypervolume == pytest.approx((1.1 - 0.25) ** 2)
    assert front.hypervolume_bound > 1.21 - 1 / 6


@pytest.mark.parametrize("order", [1, -1])
def test_of_tied_optima_the_ends_are_the_best_in_the_other_objective(order):
    prices_and_factors = {"a": (10, 1.0), "b": (10, 0.8), "c": (30, 0.2), "d": (50, 0.2)}
    units = [unit(name, 0, 100, price, em_c1=factor) for name, (price, factor) in prices_and_factors.items()]
    front = gc.pareto(case(*units[::order]), demand_mw=100, points=3, method="caps")
    assert front.points[["cost", "emission"]].to_numpy() == pytest.approx(
        np.array([[3000, 20], [2000, 50], [1000, 80]])
    )
    assert front.hypervolume == pytest.approx(0.21 + 0.25)


def test_with_no_trade_off_there_is_no_hypervolume():
    alike = case(unit("good", 0, 100, 10, em_c1=0.5), unit("bad", 0, 100, 20, em_c1=1))
    front = gc.pareto(alike, demand_mw=120, method="adaptive")
    assert (len(front.points), front.hypervolume, front.hypervolume_bound) == (1, None, None)
    with pytest.raises(gc.InputError, match="also the cleanest"):
        gc.compare(alike, ["pymoo:nsga2"], objective="front", demand_mw=120)
