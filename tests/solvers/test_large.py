"""The methods for the largest problems, against the usual ones and SciPy, on small problems."""

from unittest.mock import patch

import numpy as np
import pandapower as pp
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import gridceed as gc
from gridceed.base import progress
from gridceed.solvers.programs import ipopt
from gridceed.solvers.programs.decomposition import GAP, NO_BLOCK, Blocks, solve_by_blocks
from gridceed.solvers.programs.highs import LinearProgram
from tests.grid.small_nets import corridor, ring
from tests.studies.test_commitment import random_day
from validation.oracle.sizes import as_if_large

pytestmark = pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")


def block_program(seed):
    """Six blocks of four columns, two columns of none and a fixed one, tied by three rows of each kind."""
    rng = np.random.default_rng(seed)
    block = np.append(np.repeat(np.arange(6), 4), [NO_BLOCK] * 2)
    own = sparse.block_diag([*rng.normal(size=(6, 3, 4)), np.zeros((0, 2))])
    matrix, inside = sparse.vstack([own, rng.normal(size=(3, 26))], "csr"), rng.uniform(0, 1, 26)
    lower, upper = np.zeros(26), np.ones(26)
    lower[5] = upper[5] = inside[5]
    below, above = (np.append(rng.uniform(0, 1, 18), tying) for tying in ([0, 0.1, np.inf], [0, np.inf, 0.1]))
    rows = matrix @ inside
    return LinearProgram(rng.normal(size=26), 7.0, matrix, rows - below, rows + above, lower, upper), block


@pytest.mark.parametrize("seed", range(10))
def test_decomposing_finds_the_optimum_and_a_true_bound(seed):
    program, block = block_program(seed)
    rows = LinearConstraint(program.matrix, program.row_lower, program.row_upper)
    optimum = 7 + milp(program.costs, constraints=rows, bounds=Bounds(program.lower, program.upper)).fun
    solution = solve_by_blocks(Blocks(program, block))
    assert solution.bound - 1e-9 <= optimum <= solution.objective + 1e-6
    assert solution.objective - solution.bound <= GAP * abs(solution.objective)
    assert 7 + program.costs @ solution.values == pytest.approx(solution.objective)
    assert min(np.min(side) for side in rows.residual(solution.values)) > -1e-6


def test_decomposing_gives_up_on_a_program_with_no_solution():
    program, block = block_program(0)
    program.row_lower[18] = program.row_upper[18] = 1000
    assert solve_by_blocks(Blocks(program, block)) is None


def committed_cost(seed):
    table, demand, options = random_day(seed)
    try:
        return gc.schedule(gc.load_case(table), demand, commit=True, gap_pct=0, **options).cost
    except gc.InfeasibleError:
        return np.inf


@pytest.mark.sweep
@pytest.mark.parametrize("seed", range(6))
def test_a_search_near_the_margin_ends_at_the_same_commitment_or_refusal(seed):
    usual = committed_cost(seed)
    with as_if_large():
        assert committed_cost(seed) == pytest.approx(usual, rel=1e-7)


def test_a_commitment_near_the_margin_is_within_its_gap_of_the_known_optimum():
    heard, optimum = [], 563_937.69
    with as_if_large(), progress.heard_by(heard.append):
        plan = gc.schedule(gc.load_case("kazarlis10"), commit=True, gap_pct=1)
    assert "pricing the units, round 2" in heard
    assert plan.ok and plan.lower_bound <= optimum <= plan.cost + 0.01 and plan.gap_pct <= 1


@pytest.fixture
def rows_solved(monkeypatch):
    counts, solve = [], ipopt.Program.solve

    def counted(program, *arguments):
        counts.append(len(program.row_lower))
        return solve(program, *arguments)

    monkeypatch.setattr(ipopt.Program, "solve", counted)
    return counts


def test_leaving_out_light_branches_changes_neither_cost_nor_prices(network, rows_solved):
    usual = gc.dispatch(network("case30"))
    with as_if_large():
        screened = gc.dispatch(network("case30"))
    assert rows_solved[1] < rows_solved[0] - 20
    assert screened.cost == pytest.approx(usual.cost, rel=1e-9)
    assert screened.buses.to_numpy() == pytest.approx(usual.buses.to_numpy(), abs=1e-5, nan_ok=True)
    assert list(screened.binding["element"]) == list(usual.binding["element"]) != []


def test_a_branch_that_is_light_at_the_start_is_put_back_when_it_binds(rows_solved):
    net = corridor(load_mw=150, local_mw=200)
    usual = gc.dispatch(net)
    with as_if_large(), patch("gridceed.formulation.networks.ac.LIGHTLY_LOADED", 0.9):
        result = gc.dispatch(net)
    assert rows_solved[1] < rows_solved[2] == rows_solved[0]
    assert gc.verify(net, result).ok and result.cost == pytest.approx(usual.cost) and len(result.binding)


def test_a_long_solve_shows_its_iterations_unless_asked_not_to(monkeypatch, capsys):
    monkeypatch.setattr("gridceed.studies.running.bars.PATIENCE_SECONDS", 0)
    with as_if_large():
        for shown in (True, False, None):
            gc.dispatch(ring(), progress=shown)
            assert ("optimising, iteration" in capsys.readouterr().err) == bool(shown)


def test_losses_that_a_weak_slack_could_not_take_do_not_twist_the_start():
    """The start allows 2 % for losses. Sent through the slack's branch, that would be more than a whole turn."""
    net = ring()
    slack_bus = pp.create_bus(net, 110, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_line_from_parameters(net, 0, slack_bus, 1, 0, 60_000, 0, 1, min_angle_degree=-30, max_angle_degree=30)
    net.ext_grid[["bus", "min_p_mw", "max_p_mw"]] = slack_bus, 0.0, 0.05
    net.gen["max_p_mw"] = 200.0
    result = gc.dispatch(net)
    assert gc.verify(net, result).ok
    assert 90 < result.p_mw.max() < 92


@pytest.mark.parametrize("model", ["dc", "opf"])
def test_a_shift_of_330_degrees_is_one_of_minus_30_to_an_angle_limit(model):
    def cost(shift_degree, least_degree):
        net = ring()
        behind = pp.create_bus(net, 20, min_vm_pu=0.9, max_vm_pu=1.1)
        limits = {"min_angle_degree": least_degree, "max_angle_degree": 0}
        pp.create_transformer_from_parameters(net, 1, behind, 40, 110, 20, 0.3, 12, 0, 0, shift_degree, **limits)
        sgen = pp.create_sgen(net, behind, 0, controllable=True, min_p_mw=0, max_p_mw=30, min_q_mvar=0, max_q_mvar=0)
        pp.create_poly_cost(net, sgen, "sgen", 1)
        return gc.dispatch(net, model=model).cost

    assert cost(330, -32) == pytest.approx(cost(-30, -32))
    assert cost(330, -32) > cost(330, -40) + 100
