from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gridceed as gc
from gridceed.studies.describing.ranks import friedman, holm, quade, wilcoxon
from gridceed.studies.running.journal import digest
from tests.days import case, parabola, returning, unit

SMALL = {"runs": 5, "max_evaluations": 600}


def test_friedman_agrees_with_scipy_ties_included():
    table = np.random.default_rng(0).integers(0, 6, (12, 5)).astype(float)
    assert friedman(table)[:2] == pytest.approx(tuple(stats.friedmanchisquare(*table.T)))


def test_quade_agrees_with_conovers_example():
    """Hand lotion sales in seven stores: Conover 1999, p. 375, the example of R's quade.test."""
    sales = [
        [5, 4, 7, 10, 12],
        [1, 3, 1, 0, 2],
        [16, 12, 22, 22, 35],
        [5, 4, 3, 5, 4],
        [10, 9, 7, 13, 10],
        [19, 18, 28, 37, 58],
        [10, 7, 6, 8, 7],
    ]
    assert quade(np.array(sales, float))[:2] == pytest.approx((3.8293, 0.01519), abs=5e-5)


def test_runs_are_equal_seeded_and_summarised():
    cases = [gc.load_case("unit13"), gc.load_case("unit40_sinha")]
    found = gc.compare(cases, ["sar", "fpa", gc.solvers.FPA(switch=0.1)], seed=3, **SMALL)
    assert (found.runs["evaluations"] == 600).all()
    assert found.summary["solver"].tolist() == ["sar", "fpa #1", "fpa #2"] * 2
    own = [gc.dispatch(cases[0], solver="sar", seed=3 + run, max_evaluations=600).cost for run in range(5)]
    row = found.summary.iloc[0]
    expected = [min(own), np.mean(own), max(own), np.std(own, ddof=1), *np.percentile(own, [25, 50, 75])]
    assert row[["best", "mean", "worst", "std", "q1", "median", "q3"]].tolist() == pytest.approx(expected)
    assert row["best_gap_pct"] == pytest.approx(100 * (min(own) / 17963.8292 - 1), abs=1e-5)
    assert found.ranks["friedman"].sum() == pytest.approx(6)


def test_an_interrupted_study_resumes_and_another_does_not_borrow_from_it(tmp_path, monkeypatch):
    from gridceed.studies import compare as module

    case, run, calls = gc.load_case("unit13"), module._run, []

    def counted(shared, item):
        calls.append(item)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return run(shared, item)

    expected = gc.compare(case, ["pso", "ep"], **SMALL)
    monkeypatch.setattr(module, "_run", counted)
    with pytest.raises(KeyboardInterrupt):
        gc.compare(case, ["pso", "ep"], out=tmp_path, **SMALL)
    with next(tmp_path.iterdir()).open("a") as journal:
        journal.write('\n["cut short", {"val')
    resumed = gc.compare(case, ["pso", "ep"], out=tmp_path, **SMALL)
    assert len(calls) == 4 + 7
    pd.testing.assert_frame_equal(resumed.runs.drop(columns="seconds"), expected.runs.drop(columns="seconds"))
    gc.compare(case, ["pso", "ep"], out=tmp_path, demand_mw=1801, **SMALL)
    assert len(calls) == 4 + 7 + 10


@pytest.mark.slow
def test_results_are_the_same_on_cores_and_on_a_cluster_that_loses_a_worker(tmp_path):
    from distributed import Client, LocalCluster

    mark = tmp_path / "killed"

    def fatal_once(problem, budget, rng):
        import os

        from distributed import get_worker

        try:
            get_worker()
            os.close(os.open(mark, os.O_CREAT | os.O_EXCL))
        except (ValueError, FileExistsError):
            return gc.solvers.PSO()(problem, budget, rng)
        os._exit(1)

    def values(**where):
        return gc.compare(gc.load_case("unit13"), ["sar", fatal_once], **SMALL, **where).runs["value"].tolist()

    expected = values()
    assert values(jobs=2) == expected
    local = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
        "silence_logs": 50,
    }
    with LocalCluster(**local) as cluster, Client(cluster) as client:
        assert values(scheduler=cluster.scheduler_address) == expected
        assert mark.exists()
        assert values(scheduler=client) == expected


@pytest.mark.parametrize("blocks", [2, 5, 7, 14, 30])
def test_wilcoxon_agrees_with_scipy_ties_included(blocks):
    rng = np.random.default_rng(blocks)
    for differences in (rng.normal(0.5, 1, blocks), rng.choice([-1.0, 0, 1, 2, 2], blocks)):
        assert wilcoxon(differences) == pytest.approx(tuple(stats.wilcoxon(differences)))
    assert wilcoxon(np.zeros(blocks)) == (0, 1)


def test_holm_agrees_with_a_worked_example():
    """0.005·4, 0.01·3, 0.03·2, and then 0.04, which may not fall below that."""
    assert holm(np.array([0.01, 0.04, 0.03, 0.005])).tolist() == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert holm(np.array([0.9, 0.6])).tolist() == [1, 1]


@pytest.fixture(scope="module")
def at_two_demands():
    return gc.compare("unit13", {"sar": "sar", "fpa": "fpa", "twin": "fpa"}, demand_mw=[1800, 2520], **SMALL)


def test_several_demands_each_have_their_optimum(at_two_demands):
    optima = at_two_demands.optima
    assert optima["system"].tolist() == ["unit13 at 1800 MW", "unit13 at 2520 MW"]
    assert optima["optimum"].tolist() == pytest.approx([17963.83, 24169.92], abs=0.005)  # as published


def test_pairs_are_scipys(at_two_demands):
    gaps = {solver: runs["gap_pct"].to_numpy() for solver, runs in at_two_demands.runs.groupby("solver")}
    first, _, twins = at_two_demands.pairs.itertuples()
    expected = stats.wilcoxon(gaps["sar"], gaps["fpa"])
    assert (first.solver, first.other, first.wins) == ("sar", "fpa", (gaps["sar"] < gaps["fpa"]).sum())
    assert (first.statistic, first.p_value) == pytest.approx((expected.statistic, expected.pvalue))
    assert first.p_holm == pytest.approx(min(3 * expected.pvalue, 1))
    assert (twins.wins, twins.ties, twins.losses, twins.p_holm) == (0, 10, 0, 1)


def test_the_best_dispatch_is_the_best_runs_and_its_seed_repeats_it(at_two_demands):
    best = at_two_demands.best.query("system == 'unit13 at 2520 MW' and solver == 'fpa'")
    again = gc.dispatch("unit13", demand_mw=2520, solver="fpa", seed=int(best["seed"].iloc[0]), max_evaluations=600)
    assert best.set_index("unit")["p_mw"].to_dict() == again.p_mw.to_dict()
    assert again.cost == at_two_demands.summary["best"].iloc[4]
    assert best["optimal_p_mw"].sum() == pytest.approx(2520)


def test_convergence_ends_at_the_median_in_value_and_in_gap(at_two_demands):
    last, summary = at_two_demands.convergence.query("evaluations == 600"), at_two_demands.summary
    assert last["median_value"].tolist() == pytest.approx(summary["median"].tolist())
    assert last["median_gap_pct"].tolist() == pytest.approx(summary["median_gap_pct"].tolist())


@pytest.mark.parametrize(
    ("p_values", "words"),
    [
        ([0.07, 0.0012], "by Quade's alone (Friedman's p = 0.07, Quade's p = 0.0012)"),
        ([0.01, 0.2], "by Friedman's alone (Friedman's p = 0.01, Quade's p = 0.2)"),
        ([0.3, 0.2], "do not differ significantly (Friedman's p = 0.3)."),
    ],
)
def test_the_verdict_gives_both_tests_where_they_disagree(at_two_demands, p_values, words):
    ranks = pd.DataFrame({"solver": ["a", "b"], "friedman": [1.4, 1.6], "quade": [1.7, 1.3]})
    text = " ".join(
        repr(replace(at_two_demands, tests=at_two_demands.tests.assign(p_value=p_values), ranks=ranks)).split()
    )
    assert words in text and "a ranks first in Friedman's ranks, and b in Quade's." in text


def test_fronts_get_their_indicators_and_are_ranked_by_both(tmp_path):
    def middle(problem, budget, rng):
        problem.objectives([[50, 50]] * 30)
        problem.objectives([[0, 100]] * 30)
        return returning([50, 50])(problem, budget, rng)

    def failing(problem, budget, rng):
        return returning([np.nan, 1])(problem, budget, rng)

    solvers = {"ends": returning([0, 100], [100, 0]), "middle": middle, "failing": failing}
    options = {"objective": "front", "demand_mw": 100, "runs": 2, "points": 3, "max_evaluations": 60, "out": tmp_path}
    with pytest.warns(gc.GridceedWarning, match="2 runs of failing"):
        found, resumed = (gc.compare(parabola(), solvers, **options) for _ in range(2))
    assert found.to_dict() | {"seconds": 0} == resumed.to_dict() | {"seconds": 0}

    exact = np.array([[1, 0], [(1 - 0.5**0.5) ** 2, 0.5], [0, 1]])
    assert found.exact_fronts[["cost", "emission"]].to_numpy() == pytest.approx(1e4 * exact, abs=1e-3)
    runs = found.runs.query("run == 0").set_index("solver")
    assert runs["hypervolume"].tolist() == pytest.approx([0.21, 0.85**2, np.nan], nan_ok=True)
    distances = [np.hypot(*(exact[1] - exact[2])) / 3, np.hypot(*(exact - 0.25).T).mean(), np.nan]
    assert runs["igd"].tolist() == pytest.approx(distances, nan_ok=True)
    area = 0.21 + 0.5 * (1 - exact[1, 0])
    assert found.optima.loc[0, ["optimum", "hypervolume_bound"]].tolist() == pytest.approx([area, area + 0.5])
    assert runs.at["ends", "gap_pct"] == pytest.approx(100 * (1 - 0.21 / area))

    assert found.ranks[["solver", "friedman", "igd_friedman"]].to_numpy().tolist() == [
        ["middle", 1, 2],
        ["ends", 2, 1],
        ["failing", 3, 3],
    ]
    curve = found.convergence.query("solver == 'middle'").set_index("evaluations")["median_value"]
    assert curve[[29, 30, 60]].tolist() == pytest.approx([np.nan, 0.85**2, 0.85**2 + 0.025], nan_ok=True)
    assert "ends ranks first by IGD" in " ".join(repr(found).split())
    assert sum(bool(ax.get_title("left")) for ax in found.plot().axes) == 4


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"objective": "fronts"}, "front"),
        ({"objective": "front"}, "sar has one"),
        ({"objective": "front", "weight": 0.5}, "not 'front'"),
        ({"points": 10}, "points belongs"),
        ({"demand_mw": []}, "one demand or more"),
        ({"demand_mw": [700, 700.0]}, "each once"),
        ({"demand_mw": [700, "800"]}, "finite number"),
    ],
)
def test_a_bad_argument_is_named(options, words):
    with pytest.raises(gc.InputError, match=words):
        gc.compare("unit6", ["sar"], **options)


def test_saved_runs_are_told_apart_by_every_setting_of_a_solver():
    from pymoo.algorithms.soo.nonconvex.de import DE

    def solver(problem, budget, rng, step):
        return step

    for made in (lambda value: gc.solvers.from_pymoo(DE(CR=value)), lambda value: partial(solver, step=value)):
        assert digest(made(0.3)) == digest(made(0.3)) != digest(made(0.4))


def test_saved_runs_are_told_apart_by_the_functions_that_a_solver_calls():
    def solver(step):
        exec(f"def inner(): return {step}\ndef outer(*arguments): return inner() or outer()", module := {})
        return module["outer"]

    assert digest(solver(2)) == digest(solver(2)) != digest(solver(200))


def test_an_error_names_the_demand_that_it_is_about():
    with pytest.raises(gc.InfeasibleError, match=r"^unit6 at 7000 MW: "):
        gc.compare("unit6", ["sar"], demand_mw=[700, 7000])


def test_a_solver_that_overspends_is_named_even_when_its_runs_are_resumed(tmp_path):
    def greedy(problem, budget, rng):
        problem.evaluate(np.ones((11, 2)))
        return gc.solvers.Solution(np.ones(2))

    for _ in range(2):
        with pytest.warns(gc.GridceedWarning, match="greedy made more than the 10 evaluations"):
            gc.compare(parabola(), [greedy], demand_mw=100, runs=2, max_evaluations=10, out=tmp_path)


@pytest.mark.filterwarnings("ignore:.*chooses the outputs alone")
@pytest.mark.parametrize(
    ("solver", "options", "shed_mw"),
    [("fpa", {}, "50"), (returning([0, 100]), {"objective": "front", "points": 3}, "69.444")],
)
def test_load_that_the_reference_sheds_is_named(solver, options, shed_mw):
    """Shedding is cheaper than `dear`. The front's middle point may emit 725, for which `dirty` gives 725 / 9 MW."""
    units = case(unit("dear", 0, 100, 30, em_c1=1), unit("dirty", 0, 100, 10, em_c1=9))
    with pytest.warns(gc.GridceedWarning, match=f"^{shed_mw} MW of load is shed"):
        gc.compare(units, [solver], demand_mw=150, lost_load_price=25, runs=1, max_evaluations=60, **options)
