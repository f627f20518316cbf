"""The bound on the AC network: never above a dispatch that exists, and close where the relaxation is tight."""

import numpy as np
import pandas as pd
import pytest

import gridceed as gc
from tests import oracles
from tests.grid import nets
from tests.grid.small_nets import add_battery, add_dc_line, ring, three_unit_ring
from validation import invariance

pytestmark = pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")


def emitting_ring(valves=False):
    net = three_unit_ring()
    net.poly_cost[["em_c1", "em_c2", "em_eta", "em_delta"]] = [
        [0.4, 0.004, 0, 0],
        [0.9, 0.002, 0.5, 0.03],
        [0.1, 0.003, 0, 0],
    ]
    net.ext_grid["min_p_mw"] = 0.0
    if valves:
        net.poly_cost[["valve_e", "valve_f"]] = [[0, 0], [90, 0.2], [60, 0.3]]
    return net


@pytest.mark.sweep
@pytest.mark.parametrize("seed", range(4))
def test_no_bound_is_above_a_local_solve_on_a_random_net(seed):
    assert invariance.bound_trial(seed, starts=2)[2] is None


@pytest.mark.sweep
@pytest.mark.parametrize("variant", nets.VARIANTS)
def test_the_bound_holds_with_every_kind_of_element(network, variant):
    net = network("case9")
    nets.VARIANTS[variant](net)
    result = gc.dispatch(net, bound=True)
    assert result.lower_bound is not None
    assert 0.98 * result.cost <= result.lower_bound <= result.cost


def test_the_bound_is_just_below_runopps_cost():
    net = ring()
    net.line.loc[2, "max_loading_percent"] = 20.0
    result = gc.dispatch(net, bound=True)
    assert 0.9999 < result.lower_bound / oracles.by_runopp(net).res_cost <= 1 + 1e-7


@pytest.mark.sweep
@pytest.mark.parametrize("valves", [False, True])
@pytest.mark.parametrize("model", ["ac", "opf"])
@pytest.mark.parametrize(
    "goal",
    [
        {"objective": "emission"},
        {"objective": "combined", "emission_cap": 50},
        {"limits": [gc.Limit("pair", units=["gen 0", "sgen 0"], max=50)]},
        {"limits": [gc.Limit("line", branches={("line", 0): 1}, min=25)]},
        {"reserve_mw": 150, "flow_limit": "power"},
    ],
    ids=lambda goal: "-".join(goal),
)
def test_the_bound_covers_the_goal(goal, model, valves):
    net = emitting_ring(valves)
    result = gc.dispatch(net, model=model, bound=True, **goal)
    searched = gc.dispatch(net, model=model, solver="pso", seed=0, max_evaluations=1500, polish=True, **goal)
    assert result.lower_bound <= searched.objective_value * (1 + 1e-8)
    assert 0 <= result.gap_pct <= 0.1


def test_storage_and_a_dc_line_are_bounded():
    net = add_dc_line(add_battery(ring(), price=-38.0), 3, 2)
    net.line.loc[2, "max_loading_percent"] = 10.0
    assert 0 <= gc.dispatch(net, bound=True).gap_pct < 0.5


def test_extend_leaves_the_bound_valid():
    def reward(f):
        f.add_cost(-500 * np.sin(f.p_mw["gen 0"] / 20))

    result = gc.dispatch(ring(), bound=True, extend=reward)
    assert result.lower_bound is None or result.lower_bound <= result.cost
    free = gc.dispatch(ring(), bound=True, extend=lambda f: f.require("small", f.p_mw["gen 0"] ** 2, max=900))
    assert free.lower_bound <= free.cost and free.p_mw["gen 0"] == pytest.approx(30, abs=1e-4)


def test_every_study_measures_against_the_bound():
    net = emitting_ring(valves=True)
    best = gc.dispatch(net, bound=True)
    rough = gc.dispatch(net, solver="pso", seed=0, max_evaluations=60, bound=True)
    audited = gc.audit(net, rough.p_mw, model="opf", bound=True)
    compared = gc.compare(net, ["pso"], runs=2, max_evaluations=200, bound=True)
    for bound in (rough.lower_bound, audited.lower_bound, compared.optima["lower_bound"].iloc[0]):
        assert 0.999 * best.cost <= bound <= best.cost
    assert all(0 <= point.gap_pct < 0.2 for point in gc.pareto(net, points=3, bound=True).dispatches)


@pytest.mark.parametrize("tie", ["none", "battery", "cap", "ramps"])
def test_a_schedule_is_bounded(tie):
    net = add_battery(emitting_ring()) if tie == "battery" else emitting_ring()
    if tie == "ramps":
        net.poly_cost["ramp_up_mw"] = np.nan, 5.0, 5.0
    profile = pd.DataFrame({"demand_mw": [60.0, 120], "ext_grid.0.cost_c1": [20.0, 60]})
    result = gc.schedule(net, profile, bound=True, verify=False, emission_cap=110 if tie == "cap" else None)
    assert 0 <= result.gap_pct < 0.1


def test_infeasibility_is_proven():
    net = ring()
    net.line.loc[[0, 1], "max_loading_percent"] = 10.0
    with pytest.raises(gc.InfeasibleError, match=r"[Nn]o dispatch exists"):
        gc.dispatch(net, bound=True)
