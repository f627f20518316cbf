"""Flows that follow on from the step before, against fresh ones."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridceed as gc
from gridceed.grid.step_flows import check_steps
from gridceed.model.network.setpoints import Tolerances
from tests.grid import nets
from tests.grid.small_nets import three_unit_ring

pytestmark = pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")

QUICK = ("switches", "transformers", "unsupplied_bus", "voltage_dependent_loads")
NEVER_RECYCLED = ("dc_line", "distributed_slack", "user_options")


@pytest.fixture
def recycled(monkeypatch):
    """Whether each call of runpp was."""
    calls, runpp = [], pp.runpp
    monkeypatch.setattr(pp, "runpp", lambda net, **options: calls.append("recycle" in options) or runpp(net, **options))
    return calls


def held_to_fresh_flows(net, operation, recycled):
    """How many steps were recycled."""
    shared, steps = (net, operation, Tolerances()), range(len(operation))
    fresh = [check_steps(shared, range(step, step + 1))[0] for step in steps]
    assert not any(recycled)
    for ours, theirs in zip(check_steps(shared, steps), fresh, strict=True):
        assert ours["figures"] == pytest.approx(theirs["figures"], rel=1e-7, abs=1e-5)
        assert ours["state"]["lowest_vm_pu"] == pytest.approx(theirs["state"]["lowest_vm_pu"], abs=1e-7)
        assert ours["outputs"] == pytest.approx(theirs["outputs"], abs=1e-5)
        assert len(ours["violations"]) == len(theirs["violations"])
        for row, fresh_row in zip(ours["violations"], theirs["violations"], strict=True):
            assert row == pytest.approx(fresh_row, abs=1e-4)
    return sum(recycled)


@pytest.mark.sweep
@pytest.mark.parametrize(
    "variant", [pytest.param(name, marks=[pytest.mark.slow] * (name not in QUICK)) for name in nets.VARIANTS]
)
def test_recycled_flows_are_the_fresh_ones_on_every_kind_of_net(network, variant, recycled):
    net = network("case9")
    nets.VARIANTS[variant](net)
    demand = (net.load["p_mw"] * net.load["scaling"])[net.load["in_service"]].sum() * np.array([0.9, 1.0, 0.8])
    for model in ("lossless", "ac"):  # with no planned voltages, and with them
        plan = gc.schedule(net, demand, model=model, verify=False)
        recycled.clear()
        assert held_to_fresh_flows(net, plan._operation, recycled) == (0 if variant in NEVER_RECYCLED else 2)


def test_only_a_step_with_the_same_network_and_units_is_recycled(recycled):
    net = three_unit_ring()
    profile = {
        "demand_mw": [95, 90, 85, 80, 75, 70, 65],
        "gen.0.vm_pu": [1.02, 1.0, 1.03, 1.03, 1.03, 1.03, 1.03],
        "ext_grid.0.vm_pu": [1.02, 1.01, 1.03, 1.03, 1.03, 1.03, 1.03],
        "line.0.max_loading_percent": [100, 100, 5, 100, 100, 100, 100],
        "line.1.in_service": [1, 1, 1, 0, 0, 1, 1],
        "sgen.0.in_service": [1, 1, 1, 1, 1, 1, 0],
    }
    plan = gc.schedule(net, pd.DataFrame(profile), model="ac", verify=False)
    held_to_fresh_flows(net, plan._operation, recycled)
    assert recycled[-7:] == [False, True, True, False, True, False, False]


def test_a_wrong_plan_is_not_saved_by_starting_from_its_voltages():
    net = three_unit_ring()
    plan = gc.schedule(net, [95, 90, 85], verify=False)
    forged = replace(plan._operation, p=plan._operation.p + np.outer([0, 1, 0], [0, 3, 0]))
    checked = check_steps((net, forged, Tolerances()), range(3))
    assert [step["figures"]["ok"] for step in checked] == [True, False, True]
    assert checked[1]["figures"]["slack_error_mw"] == pytest.approx(3, abs=0.1)


def test_the_heaviest_step_gets_runpps_own_start(monkeypatch):
    fresh_mw, runpp = [], pp.runpp

    def noting(net, **options):
        fresh_mw.extend([net.load["p_mw"].sum()] * ("recycle" not in options))
        runpp(net, **options)

    monkeypatch.setattr(pp, "runpp", noting)
    net = three_unit_ring()
    of_first_load = np.array([70, 95, 80]) - net.load["p_mw"][1:].sum()
    for profile in ([70, 95, 80], {"load.0.p_mw": of_first_load}):
        operation = gc.schedule(net, profile, verify=False, step_hours=1)._operation
        fresh_mw.clear()
        check_steps((net, operation, Tolerances()), range(3))
        assert fresh_mw == pytest.approx([95])
