"""Habits of real nets that must not give a false answer."""

import copy
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.timeseries import DFData, OutputWriter, run_timeseries

import gridceed as gc
from tests import oracles
from tests.grid.small_nets import MODELS, feeder, ring, three_unit_ring
from validation import invariance

pytestmark = pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")


@pytest.mark.sweep
@pytest.mark.parametrize("model", MODELS)
def test_a_feeder_with_unlimited_units(model):
    """Without losses the sgen gives 1.25 MW, where 40 + 8·P = 50. With them, the value is that of runpp and SciPy."""
    expected, statuses = 93.75 if model in ("lossless", "dc") else 93.859, set()
    for limit in (2, 1e9):
        net = feeder(limit)
        result = gc.dispatch(net, model=model)
        assert result.cost == pytest.approx(expected, rel=1e-3 if model == "b" else 1e-5)
        check, has_losses = gc.verify(net, result), model not in ("lossless", "dc")
        assert check.ok == has_losses and check.violations.empty
        assert check.slack_error_mw == pytest.approx(0 if has_losses else check.loss_mw, abs=1e-6)
        statuses.add(result.status)
    assert len(statuses) == 1


def test_a_gen_with_a_huge_maximum():
    net = ring()
    net.gen["max_p_mw"] = 99_999.0
    assert gc.dispatch(net, model="ac").cost == pytest.approx(3498.61, abs=0.01)


def test_huge_slack_limits_keep_the_proof():
    net = ring()
    net.ext_grid[["min_p_mw", "max_p_mw"]] = -9.9e7, 9.9e7
    result = gc.dispatch(net, model="lossless")
    assert (result.p_mw["gen 0"], result.status) == (pytest.approx(19 / 0.34, abs=1e-5), "optimal")


def test_a_gen_beside_the_ext_grid_adds_to_its_reactive_range():
    net = ring()
    net.gen[["min_q_mvar", "max_q_mvar"]] = -5.0, 5.0
    pp.create_gen(net, 0, 10, 1.02, min_p_mw=0, max_p_mw=20, min_q_mvar=-2, max_q_mvar=2, controllable=True)
    pp.create_poly_cost(net, 1, "gen", 20)
    result = gc.dispatch(net)
    assert result.cost == pytest.approx(3044.74, abs=0.01)  # runopp
    assert gc.verify(net, result).ok
    net.ext_grid["max_q_mvar"] = 1.0
    assert "max_q_mvar" in set(gc.verify(net, result).violations["kind"])


def test_an_impedance_load_at_the_slack_is_served_or_named(network, recwarn):
    net = network("case9")
    pp.create_load(net, 0, 100, 0, const_z_p_percent=100)
    net.ext_grid["controllable"] = True
    result = gc.dispatch(net)
    solved, _ = oracles.flow_after(net, result)
    needed = solved.res_load["p_mw"].sum() + solved.res_line["pl_mw"].sum()
    is_named = any("load 3" in str(warning.message) for warning in recwarn)
    assert is_named or result.p_mw.sum() == pytest.approx(needed, abs=1e-3)


@pytest.mark.sweep
@pytest.mark.parametrize("distributed", [False, True])
@pytest.mark.parametrize("scaling", [0.4, 1.5])
@pytest.mark.parametrize("option", ["enforce_p_lims", "enforce_q_lims"])
def test_limits_that_runpp_enforces_leave_the_plan_as_it_is(option, scaling, distributed):
    net = three_unit_ring()
    net.gen[["scaling", "slack_weight", "min_p_mw", "max_q_mvar"]] = scaling, 1.0, 10.0, 4.0
    net.sgen[["scaling", "max_p_mw"]] = scaling, 20.0
    pp.set_user_pf_options(net, distributed_slack=distributed, **{option: True})
    for model in ("ac", "opf"):
        result = gc.dispatch(net, model=model)
        assert oracles.flow_after(net, result)[1] == pytest.approx(result.p_mw.to_numpy(), abs=1e-3)
        check, passes_q = gc.verify(net, result), (model, option) == ("ac", "enforce_p_lims")
        assert check.violations["kind"].tolist() == ["max_q_mvar"] * passes_q and check.ok != passes_q


def test_piecewise_costs_survive_pandapowers_excel(tmp_path):
    net = ring()
    net.poly_cost = net.poly_cost.iloc[:1]
    pp.create_pwl_cost(net, 0, "gen", [[0, 40, 30], [40, 80, 60]])
    pp.to_excel(net, str(tmp_path / "net.xlsx"))
    read = pp.from_excel(str(tmp_path / "net.xlsx"))
    assert gc.dispatch(read, model="lossless").cost == pytest.approx(40 * 30 + 50 * 40 + 0.05 * 50**2)


@pytest.mark.sweep
@pytest.mark.parametrize("seed", range(0, 30, 6))
def test_changes_that_mean_nothing_change_nothing(seed):
    assert invariance.mismatch(seed, *invariance.rotation(seed))[1] is None


@pytest.mark.sweep
@pytest.mark.parametrize("size_mw", [1e-3, 1e5])
@pytest.mark.parametrize("model", MODELS)
def test_from_a_kilowatt_to_a_hundred_gigawatts(model, size_mw):
    assert invariance.mismatch(1, model, ("loosen_slack", "change_base"), size_mw) == (True, None)


@pytest.mark.slow
def test_threads_give_the_serial_results():
    shared = three_unit_ring()
    before = pp.to_json(shared)

    def study(job):
        demand, options = job
        result = gc.dispatch(shared, demand_mw=demand, **options)
        return [*result.p_mw, result.lower_bound, gc.verify(shared, result).slack_error_mw]

    kinds = [{"model": model} for model in MODELS] + [{"bound": True}, {"solver": "pso", "seed": 1, "iterations": 20}]
    jobs = [(demand, options) for options in kinds for demand in (70, 100)]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(study, jobs))
    assert np.array(together, float) == pytest.approx(
        np.array([study(job) for job in jobs], float), abs=1e-7, nan_ok=True
    )
    assert pp.to_json(shared) == before


def test_an_impossible_step_counts_as_diverged():
    net = ring()
    ConstControl(net, "load", "p_mw", 0, profile_name="p", data_source=DFData(pd.DataFrame({"p": [50.0, 400, 50]})))
    gc.DispatchController(net, model="lossless")
    with pytest.raises(gc.InfeasibleError):
        run_timeseries(copy.deepcopy(net), range(3), verbose=False, numba=False)
    writer = OutputWriter(net, output_path=None, log_variables=[("dispatch", "cost")])
    run_timeseries(net, range(3), continue_on_divergence=True, verbose=False, numba=False)
    assert writer.output["Parameters"]["powerflow_failed"].tolist() == [False, True, False]
    assert writer.output["dispatch.cost"].iloc[[0, 2], 0].tolist() == pytest.approx([3474.1176] * 2)
