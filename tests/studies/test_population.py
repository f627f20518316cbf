"""A front from one run of a two-objective solver."""

import warnings

import numpy as np
import pytest

import gridceed as gc
from gridceed.solvers import Solution
from tests.days import case, parabola, returning, site, unit


def front_of(solver, system=None, **options):
    options = options if system is not None else {"demand_mw": 100} | options
    return gc.pareto(parabola() if system is None else system, method="population", solver=solver, **options)


def at_random(count):
    def solver(problem, budget, rng):
        return Solution(rng.uniform(problem.lower, problem.upper, (count, len(problem.lower))))

    return solver


def test_objectives_are_those_of_the_repaired_dispatches():
    """Against `audit`, with valve points, losses and exponential emission."""
    seen = {}

    def solver(problem, budget, rng):
        x = rng.uniform(problem.lower, problem.upper, (2, 10))
        seen.update(p=problem.repair(x), f=problem.objectives(x), one=problem.objectives(x[1]))
        seen.update(count=problem.objective_count, violation=problem.violation(x))
        return Solution(x)

    front = front_of(solver, "unit10", seed=0)
    audits = [gc.audit("unit10", p) for p in seen["p"]]
    assert seen["f"] == pytest.approx(np.array([[each.cost, each.emission] for each in audits]), rel=1e-12)
    assert seen["one"].tolist() == seen["f"][1].tolist()
    assert (seen["count"], seen["violation"].tolist(), front.best.evaluations) == (2, [0, 0], 3)


def test_objectives_count_the_chosen_pollutant_and_a_linear_cost_of_ones_own():
    seen = []

    def solver(problem, budget, rng):
        seen.append(problem.objectives([30, 70]).tolist())
        return Solution(np.array([30.0, 70.0]))

    plant = case(unit("a", 0, 100, 10, em_co2_c1=1, em_nox_c1=3), unit("b", 0, 100, 20, em_co2_c1=2, em_nox_c1=1))
    gc.dispatch(plant, demand_mw=100, solver=solver, pollutant="nox", extend=lambda f: f.add_cost(5 * f.p_mw["a"] + 7))
    assert seen == [pytest.approx([300 + 1400 + 157, 90 + 70])]


def test_points_are_repaired_and_the_dominated_ones_dropped():
    plant = case(
        *(unit(name, 0, 100, price, em_c1=factor) for name, price, factor in [("a", 10, 1), ("b", 20, 0), ("c", 30, 2)])
    )
    front = front_of(returning([100, 0, 0], [20, 60, 20], [120, -5, 0], [0, 90, 0], [40, 60, 0]), plant, demand_mw=100)
    assert front.p_mw.sum(axis=1).tolist() == pytest.approx([100] * 3)
    assert front.points["emission"].tolist() == pytest.approx([100 / 7, 40, 100])
    assert front.hypervolume_bound is None


def test_caps_and_limits_reach_the_solver_and_hold_for_one_that_ignores_them():
    violations = []

    def solver(problem, budget, rng):
        x = np.array([[10.0, 90], [50, 50], [90, 10]])
        violations.extend(problem.violation(x))
        assert problem.objectives(x)[:, 0].tolist() == pytest.approx([100, 2500, 8100])
        return Solution(x)

    with pytest.warns(gc.GridceedWarning, match="did not meet the emission cap"):
        front = front_of(solver, emission_cap=70**2, limits=[gc.Limit("yard", units=["dear"], max=80)])
    assert [each > 0 for each in violations] == [True, False, True]
    assert front.p_mw["dear"].tolist() == pytest.approx([80, 50, 30], abs=1e-5)


def test_an_infeasible_point_is_moved_across_a_zone():
    plant = case(unit("a", 0, 100, 10, em_c1=1, zones="40-60"), unit("b", 0, 100, 20, em_c1=0))
    front = front_of(returning([90, 10]), plant, demand_mw=100, limits=[gc.Limit("yard", units=["a"], max=50)])
    assert front.p_mw["a"].tolist() == pytest.approx([40])


def test_a_point_that_fails_the_judge_is_left_out_with_a_warning(monkeypatch):
    from gridceed import judge
    from gridceed.judge.trial import Violation

    def below_sixty(trial):
        if 60 < (mw := trial.operation.p[0, 0]) < 99:
            yield Violation(0, "forbidden", "system", 0, mw, 60)

    monkeypatch.setattr(judge, "CHECKS", [*judge.CHECKS, below_sixty])
    with pytest.warns(gc.GridceedWarning, match="1 of the 2 dispatches"):
        assert front_of(returning([50, 50], [70, 30])).p_mw["dear"].tolist() == [50]
    with pytest.raises(gc.ConvergenceError, match="forbidden"):
        front_of(returning([70, 30]))


@pytest.mark.parametrize("model", ["ac", "opf"])
def test_every_point_is_settled_on_the_network(network, model):
    net = network("ieee9")
    ends = gc.pareto(net, points=2, model=model, demand_mw=400).p_mw.to_numpy()
    front = front_of(returning(*np.linspace(*ends, 3)), net, model=model, demand_mw=400)
    assert len(front.dispatches) == 3
    for point in front.dispatches:
        checked = gc.verify(net, point)
        assert checked.ok and checked.slack_error_mw < 1e-4
        assert (checked.cost, checked.emission) == pytest.approx((point.cost, point.emission))


def test_a_rating_that_binds_only_at_the_clean_end_reaches_the_solver():
    import pandapower as pp

    net = site(load_mw=100, price=50, least=0)
    net.line["max_i_ka"], net.line["max_loading_percent"] = 60 / 110 / 3**0.5, 100.0
    pp.create_poly_cost(net, pp.create_gen(net, 1, 0, min_p_mw=0, max_p_mw=100, controllable=True), "gen", 10)
    net.poly_cost["em_c1"], violations = [0.0, 1.0], []

    def solver(problem, budget, rng):
        violations.extend(problem.violation([[59, 41], [61, 39]]))
        return Solution(np.array([[100.0, 0]]))

    assert front_of(solver, net, model="dc").p_mw.iloc[0].tolist() == pytest.approx([60, 40])
    assert [each > 0 for each in violations] == [False, True]


def test_polish_and_bound_are_for_the_least_cost_at_a_points_emission():
    plant = case(unit("a", 0, 100, 10, em_c1=1), unit("b", 0, 100, 20, em_c1=0), unit("c", 0, 100, 30, em_c1=0))
    solver, options = returning([40, 30, 30]), {"demand_mw": 100}
    bounded, polished = (front_of(solver, plant, **options, **{name: True}).best for name in ("bound", "polish"))
    assert (bounded.cost, bounded.lower_bound) == pytest.approx((1900, 1600))
    assert (polished.cost, polished.emission, polished.polished) == (pytest.approx(1600), pytest.approx(40), True)


def test_a_bound_moves_no_point_on_a_net(network):
    with warnings.catch_warnings():
        warnings.simplefilter("error", gc.GridceedWarning)
        plain, bounded = (front_of(at_random(2), network("ieee9"), seed=0, bound=bound) for bound in (False, True))
    assert plain.p_mw.equals(bounded.p_mw) and (bounded.points["gap_pct"] > 0).all()
    assert gc.verify(network("ieee9"), bounded.best).ok


@pytest.mark.parametrize("allowed", [10, 100])
def test_a_solver_that_overspends_is_named(allowed):
    def greedy(problem, budget, rng):
        problem.objectives(np.ones((allowed + 1, 2)))
        return Solution(np.ones((1, 2)))

    with pytest.warns(gc.GridceedWarning, match=f"greedy made {allowed + 1} evaluations"):
        front_of(greedy, max_evaluations=allowed)


def test_what_the_solver_cannot_choose_is_named():
    with pytest.warns(gc.GridceedWarning, match="outputs alone.*lost load"):
        front_of(returning([50, 50]), lost_load_price=1000)


@pytest.mark.slow
def test_the_front_is_the_same_for_any_number_of_jobs(network):
    fronts = [front_of(at_random(25), network("ieee30"), seed=1, jobs=jobs).points for jobs in (1, 2)]
    assert fronts[0].equals(fronts[1])


@pytest.mark.parametrize(
    ("solver", "words"),
    [
        ("auto", "needs a solver for two objectives"),
        ("fpa", "fpa has one"),
        ("pymoo:de", "pymoo:de has one"),
        (lambda problem, budget, rng: Solution(problem.lower), "single dispatch"),
        (returning([1, 2, 3]), "2 outputs in a row"),
        (lambda problem, budget, rng: np.ones((3, 2)), "must return Solution"),
    ],
)
def test_a_solver_that_gives_no_front_is_refused(solver, words):
    with pytest.raises(gc.InputError, match=words):
        front_of(solver)


def test_a_front_is_no_answer_to_one_objective():
    with pytest.raises(gc.InputError, match='method="population"'):
        gc.dispatch(parabola(), demand_mw=100, solver=returning([50, 50]))


def test_a_bound_claims_no_optimum_where_the_b_misses_the_losses(network):
    net = network("ieee30")
    options = {"model": "b", "b": gc.derive_b(net, "kron"), "demand_mw": 300}
    with pytest.warns(gc.GridceedWarning, match="misses the AC losses"):
        cheapest = gc.dispatch(net, **options)
        point = front_of(returning(cheapest.p_mw), net, bound=True, **options).best
    assert point.gap_pct == pytest.approx(0, abs=1e-6)
    assert "optimal" not in (cheapest.status, point.status)
