"""time_limit and Ctrl-C. The clock ticks whenever it is read, so that no test depends on a machine's speed."""

import math
import signal
import subprocess
import sys
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

import gridceed as gc
from gridceed.base import deadline
from gridceed.solvers.programs.highs import LinearProgram
from tests.days import SPARE, case, day, prices, site, unit, with_battery
from tests.studies.test_commitment import switched_ring

pytestmark = pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")

TICK = 0.8  # so that two readings outlast the least grace
ZONED = [unit("a", 10, 100, 10, zones="40-60", ramp_up_mw=30, cost_c2=0.01, start_cost=50), SPARE | {"cost_c2": 0}]
STUDIES = {
    "a commitment": lambda limit: day(ZONED, [50, 120, 20], commit=True, time_limit=limit),
    "a commitment on AC": lambda limit: gc.schedule(
        switched_ring(), [59.9, 30], commit=True, time_limit=limit, verify=False
    ),
    "zones": lambda limit: day(ZONED, [50, 120, 20], time_limit=limit),
    "a store's directions": lambda limit: gc.schedule(
        with_battery(site(), 5, 2, 50, 0.9), prices(-30, -30, -30), model="dc", time_limit=limit, verify=False
    ),
    "a named solver": lambda limit: day(ZONED, [50, 120, 20], solver="pso", max_evaluations=60, time_limit=limit),
}


@pytest.fixture
def clock(monkeypatch):
    ticks = count()
    monkeypatch.setattr(deadline, "time", SimpleNamespace(perf_counter=lambda: TICK * next(ticks)))
    return deadline.now


@pytest.mark.sweep
@pytest.mark.parametrize("study", STUDIES.values(), ids=STUDIES)
def test_a_run_that_is_cut_short_gives_a_plan_or_says_that_time_ran_out(study, clock):
    best, outcomes = study(None).cost, set()
    for limit in (0, 2, 4, 7, 12, 100):
        started = clock()
        try:
            result = study(limit)
        except gc.ConvergenceError as error:
            assert "Time ran out" in str(error)
            outcomes.add("no plan")
        else:
            assert result.lower_bound is None or -math.inf < result.lower_bound <= best + 1e-6
            outcomes.add("a plan")
        assert clock() - started <= max(1.2 * limit, limit + 2) + 12 * TICK  # reading it to give up takes time too
    assert outcomes == {"a plan", "no plan"} and result.cost == pytest.approx(best)


def test_a_named_solver_shares_the_time_of_a_window(clock):
    granted = []

    def middle(problem, budget, rng):
        granted.append(budget.time_limit)
        return gc.solvers.Solution(problem.repair((problem.lower + problem.upper) / 2))

    day([unit("a", 10, 100, 10, ramp_up_mw=30), SPARE], [50] * 8, solver=middle, time_limit=100)
    assert len(granted) == 8 and max(granted) < 100 / 1.5 and granted[0] < 100 / 8
    gc.dispatch(case(SPARE), demand_mw=50, solver=middle, time_limit=100)
    assert granted[-1] == 100


def test_the_explanation_of_infeasibility_is_given_up_in_time(clock):
    with pytest.raises(gc.InfeasibleError, match="Time ran out before the limit to blame was found"):
        day([unit("a", 0, 100, 10, ramp_up_mw=5)], [10] * 30 + [90], time_limit=0.5)


def test_many_limits_are_explained_together():
    limits = [gc.Limit(f"limit {k}", units=["a"], max=100 - k) for k in range(40)]
    with pytest.raises(gc.InfeasibleError, match=r"^The limit 'limit 39' cannot be met.*Nor can 16 more"):
        gc.dispatch(case(unit("a", 0, 100, 10)), demand_mw=80, limits=limits)


def test_compiling_does_not_count(clock):
    with deadline.limited(5):
        with deadline.paused():
            for _ in range(100):
                clock()
        assert deadline.left() > 3


def test_a_program_that_highs_refuses_is_named():
    one = np.ones(1)
    with pytest.raises(gc.ConvergenceError, match="HiGHS refuses"):
        LinearProgram(one, 0.0, sparse.csr_matrix([[1e30]]), one, one, 0 * one, one).solve()


def test_an_options_file_in_the_working_folder_is_not_read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ipopt.opt").write_text("max_iter 0\noutput_file read.txt\n")
    assert gc.dispatch(site(), time_limit=1000).cost == pytest.approx(500, rel=1e-4)
    assert not (tmp_path / "read.txt").exists()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_stops_a_long_linear_program():
    """It would take many minutes."""
    program = """
import os, signal, threading, numpy as np
from scipy import sparse
from gridceed.solvers.programs.highs import LinearProgram
signal.signal(signal.SIGINT, signal.default_int_handler)
random, size = np.random.default_rng(0), 30_000
entries = random.random(10 * size), (np.repeat(np.arange(size), 10), random.integers(size, size=10 * size))
one = np.ones(size)
threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
LinearProgram(-random.random(size), 0.0, sparse.csr_matrix(entries, (size, size)), -one, one, 0 * one, one).solve()
"""
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=60).returncode == -signal.SIGINT
