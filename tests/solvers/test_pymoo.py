import subprocess
import sys
from functools import partial

import numpy as np
import pandapower as pp
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.soo.nonconvex.cmaes import CMAES
from pymoo.algorithms.soo.nonconvex.ga import GA

import gridceed as gc
from gridceed.solvers import Problem, from_pymoo
from gridceed.solvers.pymoo.adapter import KINDS
from tests.days import case, parabola, unit

FOR_FRONTS = [key for key, kind in KINDS.items() if kind.module.startswith("moo")]
SMALL = {"demand_mw": 100, "population": 8, "max_evaluations": 100, "seed": 1}


@pytest.mark.parametrize("key", [key for key in KINDS if key not in FOR_FRONTS])
def test_one_objective_is_solved_within_the_budget_and_a_seed_repeats_it(key):
    plant = case(unit("a", 0, 100, 0, cost_c2=1), unit("b", 0, 100, 0, cost_c2=3), unit("fixed", 20, 20, 0, cost_c2=0))
    state = np.random.get_state()[1].tolist()
    first, again, other = (gc.dispatch(plant, solver=f"pymoo:{key}", **SMALL | {"seed": seed}) for seed in (1, 1, 2))
    assert first.cost == pytest.approx(60**2 + 3 * 20**2, rel=0.01)
    assert (first.evaluations, first.history.iloc[-1]) == (100, pytest.approx(first.cost))
    assert first.cost == again.cost != other.cost
    assert np.random.get_state()[1].tolist() == state


@pytest.mark.filterwarnings("error::gridceed.GridceedWarning")
@pytest.mark.parametrize("key", FOR_FRONTS)
def test_two_objectives_are_solved_under_a_cap_that_no_point_need_be_moved_to(key):
    front = gc.pareto(parabola(), method="population", solver=f"pymoo:{key}", emission_cap=50**2, **SMALL)
    assert front.best.evaluations == 100 and 3 < len(front.points) <= 8
    assert front.points["emission"].max() <= 50**2
    assert front.hypervolume > 0.7  # one point in the middle has 0.58


def test_moead_does_not_depend_on_the_emissions_unit():
    def outputs(factor):
        plant = case(unit("dear", 0, 100, 0, cost_c2=1, em_c2=0), unit("dirty", 0, 100, 0, cost_c2=0, em_c2=factor))
        return gc.pareto(plant, method="population", solver="pymoo:moead", **SMALL).p_mw.to_numpy()

    assert outputs(2**-14) == pytest.approx(outputs(1))


def test_a_population_is_one_call_and_the_algorithm_stays_as_it_was(monkeypatch):
    algorithm, sizes, evaluate = NSGA2(pop_size=50), [], Problem.with_objectives
    monkeypatch.setattr(Problem, "with_objectives", lambda self, x, rng: sizes.append(len(x)) or evaluate(self, x, rng))
    options = {"demand_mw": 100, "method": "population", "solver": from_pymoo(algorithm), "population": 6}
    gc.pareto(parabola(), iterations=2, **options)
    gc.pareto(parabola(), max_evaluations=8, **options)
    gc.pareto(parabola(), time_limit=0, **options)
    assert sizes == [6, 6, 6, 6, 2, 6]
    assert (algorithm.pop_size, algorithm.is_initialized) == (50, False)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: from_pymoo(NSGA2), r"Pass NSGA2\(\)"),
        (lambda: from_pymoo("nsga2"), "an algorithm of pymoo's"),
        (lambda: gc.dispatch("unit6", solver=GA()), "from_pymoo"),
        (lambda: gc.dispatch("unit6", solver="pymoo"), "like pymoo:nsga2"),
        (lambda: gc.dispatch("unit6", solver="pymoo:nsga"), "nsga2"),
        (lambda: gc.dispatch("unit6", solver="pymoo:de:cr=1"), "Unknown parameter"),
        (lambda: gc.dispatch("unit6", solver="nsga2"), "'pymoo:nsga2'"),
        (lambda: gc.dispatch("unit6", solver="pymoo:de:CR=7"), "CR of pymoo:de"),
        (lambda: gc.dispatch("unit6", solver="pymoo:ga:n_offsprings=0"), "at least 1"),
        (lambda: gc.dispatch("unit6", solver="pymoo:de:variant=x"), "valid variant"),
        (lambda: gc.dispatch("unit6", solver="pymoo:moead"), "cannot take one objective"),
        (lambda: gc.dispatch("unit6", solver="mine.py:jaya"), "Only the command line"),
        (lambda: gc.pareto("unit6", method="population", solver=from_pymoo(GA())), "cannot take two"),
    ],
)
def test_a_misuse_is_named(call, words):
    with pytest.raises(gc.InputError, match=words):
        call()


def test_what_has_no_effect_is_said():
    with pytest.warns(gc.GridceedWarning, match="population cannot resize"):
        gc.dispatch(parabola(), solver=from_pymoo(CMAES()), **SMALL)
    with pytest.warns(gc.GridceedWarning, match="population of 8"):
        gc.dispatch(parabola(), solver="pymoo:de:pop_size=10", **SMALL)
    with pytest.warns(gc.GridceedWarning, match="--method population"):
        gc.pareto(parabola(), points=2, penalty=1, solver="pymoo:nsga2", **SMALL)


def test_without_pymoo_the_error_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymoo", None)
    with pytest.raises(gc.InputError, match=r"pip install .*\[pymoo\]"):
        gc.dispatch("unit6", solver="pymoo:de")


@pytest.mark.slow
def test_no_other_study_imports_pymoo():
    code = "import sys, gridceed as gc; gc.pareto('unit6', points=3); sys.exit('pymoo' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_controller_is_saved_with_its_named_algorithm(network):
    net = network("ieee9")
    gc.DispatchController(net, model="lossless", solver="pymoo:de:CR=0.9")
    assert "pymoo:de:CR=0.9" in pp.to_json(net)


class LooksNamed:
    def __call__(self, problem, budget, rng):
        return gc.solvers.Solution(problem.upper)

    def __repr__(self):
        return "fpa"


@pytest.mark.sweep
@pytest.mark.parametrize("solver", [from_pymoo(GA(pop_size=10)), LooksNamed(), partial(LooksNamed())])
def test_a_saved_controller_never_puts_another_solver_in_place_of_its_own(network, solver):
    net = network("ieee9")
    gc.DispatchController(net, model="lossless", solver=solver, max_evaluations=20)
    pp.runpp(net, run_control=True, numba=False)
    with pytest.raises(gc.InputError, match="a saved net cannot hold"):
        pp.runpp(pp.from_json_string(pp.to_json(net)), run_control=True, numba=False)
