import numpy as np
import pytest

import gridceed as gc
from gridceed.solvers import FPA, OMF, Solution
from gridceed.solvers.registry import METAHEURISTICS, as_text, resolve
from tests import oracles

EVERY = pytest.mark.parametrize("solver", METAHEURISTICS)


@pytest.mark.sweep
@EVERY
def test_reaches_the_optimum_of_the_smooth_systems(solver):
    for name, optimum in (("ieee30_6unit", 605.9984), ("unit10", 111497.6308), ("ieee118_14unit", 4303.5110)):
        runs = gc.compare(gc.load_case(name), [solver], runs=8).runs
        assert runs["value"].min() <= optimum * 1.0001
        assert runs["value"].median() <= optimum * 1.001
        assert runs["value"].min() >= optimum - 1e-4


@EVERY
def test_the_seed_decides_the_answer_and_the_budget_is_kept(solver):
    case = gc.load_case("unit13")
    first, again, other = (gc.dispatch(case, solver=solver, seed=seed, max_evaluations=1234) for seed in (1, 1, 2))
    assert first.p_mw.equals(again.p_mw)
    assert not first.p_mw.equals(other.p_mw)
    assert first.evaluations == 1234
    assert first.history.is_monotonic_decreasing
    assert first.history.iloc[-1] == pytest.approx(first.cost, rel=1e-12)
    assert first.gap == pytest.approx(first.cost - 17963.8292, abs=1e-3)
    assert (first.status, first.polished) == ("feasible", False)


@EVERY
def test_zones_ramps_and_caps_hold(solver):
    gaing = gc.load_case("unit6_gaing")
    p = gc.dispatch(gaing, solver=solver, seed=0, demand_mw=1000, max_evaluations=3000).p_mw.to_numpy()
    assert oracles.allowed(gaing.units, p)
    assert p.sum() == pytest.approx(1000 + oracles.loss(gaing.b, p), abs=1e-6)
    case = gc.load_case("unit10")
    capped = gc.dispatch(case, solver=solver, seed=0, emission_cap=4100)
    assert oracles.emission(case.units, capped.p_mw.to_numpy()) <= 4100 + 1e-6
    assert capped.gap_pct < 0.5


@EVERY
def test_presets_run_and_survive_as_text(solver):
    preset = METAHEURISTICS[solver].preset()
    assert resolve(as_text(preset)) == preset == resolve(f"{solver}:paper")
    assert abs(gc.dispatch(gc.load_case("unit6"), solver=preset, seed=0, iterations=20).mismatch_mw) < 1e-6


def test_polish_reaches_the_valve_point_optimum():
    case = gc.load_case("unit40_sinha")
    results = [gc.dispatch(case, solver="sar", seed=seed, polish=True) for seed in range(5)]
    assert np.median([result.cost for result in results]) <= 121412.5355 * 1.0005
    assert all(result.polished for result in results)


def test_stopping_rules():
    case = gc.load_case("unit6")
    assert gc.dispatch(case, solver="fpa", population=10, iterations=7).evaluations == 80
    assert gc.dispatch(case, solver=FPA(spread=1e-3), seed=0).evaluations < 10_000
    assert gc.dispatch(case, solver="fpa", time_limit=0, max_evaluations=10**9).evaluations == 30


def test_a_drawn_seed_repeats_the_run():
    case = gc.load_case("unit13")
    first = gc.dispatch(case, solver="pso", iterations=5)
    assert gc.dispatch(case, solver="pso", iterations=5, seed=first.seed).cost == first.cost


@pytest.mark.parametrize("measure", ["sum", "mean", "count"])
def test_each_measure_of_violation_meets_a_cap(measure):
    assert (
        gc.dispatch(gc.load_case("unit10"), solver=OMF(violation=measure), seed=0, emission_cap=4200).emission
        <= 4200 + 1e-6
    )


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        ("fap", "Did you mean 'f"),
        ("fpa:swich=1", "switch"),
        ("fpa:switch=2", "between 0 and 1"),
        ("fpa:x", "preset"),
        (FPA, "instance"),
    ],
)
def test_bad_solvers_are_named(solver, message):
    with pytest.raises(gc.InputError, match=message):
        gc.dispatch(gc.load_case("unit3"), solver=solver)


def test_a_plain_callable_gets_repair_counting_and_the_gap():
    def blind(problem, budget, rng):
        points = rng.uniform(problem.lower, problem.upper, (budget.evaluations, len(problem.lower)))
        return Solution(points[problem.evaluate(points).argmin()], lower_bound=1e9)

    result = gc.dispatch(gc.load_case("unit6"), solver=blind, seed=0, max_evaluations=500)
    assert (result.solver, result.evaluations, result.status) == ("blind", 500, "feasible")
    assert abs(result.mismatch_mw) < 1e-6
    assert result.lower_bound == pytest.approx(36912.1910, abs=1e-3)
