"""The exact front beside pymoo's algorithms, and what the adapter adds to their time."""

from functools import partial
from unittest import mock

import numpy as np
import pandas as pd
from pymoo.core.problem import Problem
from pymoo.indicators.hv import HV
from pymoo.indicators.igd import IGD
from pymoo.optimize import minimize
from scipy import stats

import gridceed as gc
from gridceed.solvers.registry import resolve
from validation.common import cpu, duration, log, seconds, table

CASES = ("ieee30_6unit", "unit10", "ieee118_14unit", "unit40")
POINTS, SEEDS, EVALUATIONS = 50, 30, 30_000
RIVALS = {
    "NSGA-II": f"pymoo:nsga2:pop_size={POINTS}",
    "MOEA/D": f"pymoo:moead:pop_size={POINTS}",
    "NSGA-II, 100 members": "pymoo:nsga2",
}
TIMED = {"nsga2": 2, "moead": 2, "spea2": 2, "de": 1, "ga": 1, "cmaes": 1}  # with their number of objectives
TIMED_EVALUATIONS, REPEATS = {"moead": 3000, "cmaes": 6000}, 5


def beside_pymoo(seeds: int = SEEDS) -> str:
    rows, errors = [], []
    for name in CASES:
        compared = gc.compare(name, RIVALS, objective="front", runs=seeds, max_evaluations=EVALUATIONS, jobs=-1)
        errors.append(_errors(compared))
        gc.pareto(name, method="adaptive", points=3)
        for method in ("adaptive", "caps"):
            exact = partial(gc.pareto, name, method=method, points=POINTS)
            area = f"{exact().hypervolume:.4f}"
            rows.append(log([name, f"exact, `{method}`", area, "", "", duration(seconds(exact, 3))]))
        for solver, runs in compared.runs.groupby("solver", sort=False):
            areas = [f"{runs['hypervolume'].max():.4f}", f"{runs['hypervolume'].median():.4f}"]
            rows.append(log([name, solver, *areas, f"{runs['igd'].median():.4f}", duration(runs["seconds"].min())]))
        rows.append([name, "any front, at most", f"{compared.optima['hypervolume_bound'].iloc[0]:.4f}", "", "", ""])
    of_area, of_igd, of_p = np.max(errors, axis=0)
    return (
        table(["case", "front", "hypervolume, best", "median", "IGD, median", "time"], rows)
        + f"\n\nOver all runs, the hypervolume differs from pymoo's by at most {of_area:.0e} and the IGD by "
        f"{of_igd:.0e}. The p-values\nof Friedman's and Wilcoxon's tests differ from SciPy's by at most {of_p:.0e}."
    )


def _errors(compared: gc.Comparison) -> tuple[float, float, float]:
    exact = compared.exact_fronts[["cost", "emission"]].to_numpy()
    ideal, span = exact.min(axis=0), np.ptp(exact, axis=0)
    area, distance = HV(ref_point=np.array([1.1, 1.1])), IGD((exact - ideal) / span)
    theirs = {
        key: (area(scaled), distance(scaled))
        for key, points in compared.fronts.groupby(["solver", "run"], sort=False)
        for scaled in [(points[["cost", "emission"]].to_numpy() - ideal) / span]
    }
    by_run = pd.DataFrame(theirs, index=["hypervolume", "igd"]).T
    of_area, of_igd = np.abs(by_run.to_numpy() - compared.runs[["hypervolume", "igd"]].to_numpy()).max(axis=0)
    areas = by_run["hypervolume"].unstack(0)
    p_values = [stats.friedmanchisquare(*areas.to_numpy().T).pvalue]
    p_values += [stats.wilcoxon(areas[pair.solver], areas[pair.other]).pvalue for pair in compared.pairs.itertuples()]
    ours = [compared.tests["p_value"].iloc[0], *compared.pairs["p_value"]]
    return of_area, of_igd, np.abs(np.subtract(p_values, ours)).max()


class _Recorded(Problem):
    """It hands back values that were worked out before, and so takes none of pymoo's time."""

    def __init__(self, problem: gc.solvers.Problem, values: np.ndarray) -> None:
        super().__init__(n_var=len(problem.lower), n_obj=problem.objective_count, xl=problem.lower, xu=problem.upper)
        self.values, self.used = np.concatenate([values, values]), 0

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"], self.used = self.values[self.used : self.used + len(x)], self.used + len(x)


def adapter() -> str:
    headers = ["unit40", "evaluations", "pymoo's own time", "the adapter adds", "the whole study adds"]
    return table(headers, [log(_timed(name, objectives)) for name, objectives in TIMED.items()])


def _timed(name: str, objectives: int) -> list[str]:
    solver, evaluations = resolve(f"pymoo:{name}"), TIMED_EVALUATIONS.get(name, EVALUATIONS)
    study = partial(gc.pareto, method="population") if objectives == 2 else gc.dispatch
    study = partial(study, gc.load_case("unit40"), max_evaluations=evaluations, seed=0)
    recorded, adapted, whole, own = _record(study, solver, objectives), [], [], []

    def timed(problem, budget, rng):
        solution, spent = cpu(lambda: solver(problem, budget, rng))
        adapted.append(spent)
        return solution

    for _ in range(REPEATS):
        whole.append(seconds(lambda: study(solver=timed)))
        own.append(seconds(lambda: minimize(_Recorded(*recorded), solver.algorithm, ("n_eval", evaluations), seed=1)))
    added = [f"{100 * (min(each) / min(own) - 1):.0f} %" for each in (adapted, whole)]
    return [name, f"{evaluations:,}", duration(min(own)), *added]


def _record(study, solver, objectives: int) -> tuple[gc.solvers.Problem, np.ndarray]:
    """The problem of a run, and every value that the run was given."""
    method, problems, values = "with_objectives" if objectives == 2 else "with_objective", [], []
    evaluate = getattr(gc.solvers.Problem, method)

    def recording(problem, *arguments):
        scored = evaluate(problem, *arguments)
        problems.append(problem)
        values.append(scored.values)
        return scored

    with mock.patch.object(gc.solvers.Problem, method, recording):
        study(solver=solver)
    return problems[0], np.concatenate(values)
