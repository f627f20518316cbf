import copy
from dataclasses import replace

import pandapower as pp
import pytest

import gridceed as gc
from gridceed.solvers.registry import METAHEURISTICS
from tests import oracles

BUILT_IN = {"ieee9": "unit3", "ieee30": "ieee30_6unit", "ieee39": "unit10", "ieee118": "ieee118_14unit"}


PASSED_IN_AC = {  # with the nets' own voltage setpoints held
    "ieee9": set(),
    "ieee30": {"max_vm_pu", "max_q_mvar"},
    "ieee39": {"max_vm_pu"},
    "ieee118": {"min_q_mvar", "max_q_mvar"},
}


@pytest.mark.sweep
@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.parametrize("objective", ["cost", "emission", "combined"])
def test_runpp_confirms_the_built_in_networks(network, name, objective):
    net, table = network(name), gc.load_case(BUILT_IN[name]).units
    for model in ("ac", "opf"):
        best = gc.dispatch(net, objective=objective, model=model)
        found = gc.dispatch(net, objective=objective, model=model, solver="fpa", seed=1)
        assert (best.status, best.lower_bound) == ("local", None)
        assert best.objective_value * (1 - 1e-7) <= found.objective_value <= best.objective_value * 1.001
        for result in (best, found):
            p = oracles.flow_after(net, result)[1]
            assert p == pytest.approx(result.p_mw.to_numpy(), abs=1e-3)
            assert (result.cost, result.emission) == pytest.approx((oracles.cost(table, p), oracles.emission(table, p)))
            assert abs(result.mismatch_mw) < 1e-6
            check, passed = gc.verify(net, result), PASSED_IN_AC[name] if model == "ac" else set()
            assert set(check.violations["kind"]) == passed and check.ok == (not passed)


@pytest.mark.sweep
@pytest.mark.parametrize("solver", METAHEURISTICS)
def test_every_metaheuristic_keeps_a_binding_line_limit_and_a_cap(network, solver):
    net = network("ieee9")
    net.line.loc[6, "max_loading_percent"] = 55
    best = gc.dispatch(net, emission_cap=215)
    result = gc.dispatch(net, emission_cap=215, solver=solver, seed=0, max_evaluations=6000)
    assert "max_loading_percent" in best.binding["kind"].tolist()
    assert gc.verify(net, result).ok
    assert result.emission <= 215 + 1e-6
    assert result.cost == pytest.approx(best.cost, rel=1e-3)
    assert result.moved_mw < 0.5


@pytest.mark.sweep
@pytest.mark.parametrize("name", ["case9", "case14", "case24_ieee_rts", "case30", "case_ieee30", "case39", "case118"])
def test_opf_costs_no_more_than_runopp(network, name):
    net = network(name)
    result = gc.dispatch(net)
    assert gc.verify(net, result).ok
    pp.runopp(net, numba=False)
    assert result.cost == pytest.approx(net.res_cost, rel=1e-5)


@pytest.mark.parametrize("name", ["case89pegase", "case1354pegase"])
def test_opf_solves_where_runopp_fails(network, name):
    net = network(name)
    with pytest.warns(gc.GridceedWarning, match="99.999 MVA"):
        assert gc.verify(net, gc.dispatch(net)).ok


@pytest.mark.parametrize("cap", [None, 0.205])
def test_prices_agree_with_a_solve_at_more_load(network, cap):
    net = network("ieee30")
    net.trafo.loc[3, "max_loading_percent"] = 25
    result = gc.dispatch(net, emission_cap=cap)
    assert "trafo" in result.binding["et"].tolist()
    for bus in (3, 18, 29):
        loaded = copy.deepcopy(net)
        pp.create_load(loaded, bus, 0.01)
        more = gc.dispatch(loaded, emission_cap=cap)
        assert result.buses.at[bus, "price"] == pytest.approx((more.cost - result.cost) / 0.01, rel=1e-3)
        assert result.buses.at[bus, "marginal_emission"] == pytest.approx(
            (more.emission - result.emission) / 0.01, abs=1e-6
        )
    for model in ("ac", "opf"):
        at, above = (gc.dispatch(net, emission_cap=cap, model=model, demand_mw=mw) for mw in (283.4, 283.41))
        assert at.price == pytest.approx((above.cost - at.cost) / 0.01, rel=1e-3)
    net.trafo.loc[3, "max_loading_percent"] = 25.01
    shadow = result.binding.set_index("et").loc[["trafo"], "shadow_price"].sum()
    assert shadow == pytest.approx((result.cost - gc.dispatch(net, emission_cap=cap).cost) / 0.01, rel=2e-2)


def test_valve_points_and_zones_on_a_congested_network(network):
    net = network("case9")
    table = gc.load_case("unit3_valve").units.assign(
        bus=[0, 1, 2], zones=[None, "150-190", None], p_min_mw=[50, 50, 20]
    )
    gc.attach_curves(net, table)
    net.line.loc[0, "max_loading_percent"] = 70
    result = gc.dispatch(net, demand_mw=420)
    assert gc.verify(net, result).ok
    assert oracles.allowed(table, result.p_mw.to_numpy(), 1e-6)
    rivals = [gc.dispatch(net, demand_mw=420, solver="sar", seed=seed, polish=True).cost for seed in range(3)]
    assert result.cost <= min(rivals) + 1e-3


def test_verify_finds_what_ac_only_reports(network):
    net = network("case30")
    check = gc.verify(net, gc.dispatch(net, model="ac"))
    assert not check.ok
    assert check.violations.to_numpy().tolist() == [
        ["max_loading_percent", "line", 9, pytest.approx(110.8, abs=0.1), 100]
    ]
    assert gc.verify(net, gc.dispatch(net, model="ac"), loading_tolerance_pct=11).ok
    for name, count in (("case_ieee30", 4), ("case118", 9)):
        found = gc.verify(network(name), gc.dispatch(network(name), model="ac")).violations
        assert found["kind"][found["et"] == "gen"].str.endswith("q_mvar").sum() == count


def test_verify_catches_a_wrong_plan(network):
    net = network("ieee9")
    result = gc.dispatch(net)
    short = gc.verify(net, replace(result, p_mw=result.p_mw - [0, 2, 0]))
    assert (short.ok, short.slack_error_mw) == (False, pytest.approx(2, abs=0.1))
    beyond = gc.verify(net, replace(result, p_mw=result.p_mw.add([0, 90, 0])))
    assert ["min_p_mw", "ext_grid"] in beyond.violations[["kind", "et"]].to_numpy().tolist()
    net.load["p_mw"] *= 30
    assert (gc.verify(net, result).converged, gc.verify(net, result).ok) == (False, False)


def test_flow_limit_power_limits_mva(network):
    net = network("case30")
    written, _ = oracles.flow_after(net, gc.dispatch(net, flow_limit="power"))
    line = written.res_line.loc[9]
    assert max(
        abs(line["p_from_mw"] + 1j * line["q_from_mvar"]), abs(line["p_to_mw"] + 1j * line["q_to_mvar"])
    ) == pytest.approx(32)


def test_apply_scales_the_loads_once_and_is_all_or_nothing(network):
    net = network("case9")
    result = gc.dispatch(net, demand_mw=378)
    other = network("case9")
    other.gen = other.gen.drop(index=1)
    before = pp.to_json(other)
    with pytest.raises(gc.InputError, match="gen 1"):
        gc.apply(other, result)
    assert pp.to_json(other) == before
    for _ in range(2):
        gc.apply(net, result)
        assert net.load[["p_mw", "q_mvar"]].to_numpy().ravel() == pytest.approx([108, 36, 120, 42, 150, 60])


@pytest.mark.sweep
@pytest.mark.parametrize("model", ["lossless", "b", "ac", "opf"])
@pytest.mark.parametrize(
    ("demand", "message"), [(2000, "above the capacity"), (851, "above the capacity"), (250, "below the sum of minima")]
)
def test_an_impossible_demand_is_named_in_every_model(network, model, demand, message):
    with pytest.raises(gc.InfeasibleError, match=message):
        gc.dispatch(network("ieee9"), model=model, demand_mw=demand)


def test_losses_count_against_capacity(network):
    for system, model in ((gc.load_case("ieee30_6unit"), "b"), (network("ieee30"), "ac"), (network("ieee30"), "opf")):
        with pytest.raises(gc.InfeasibleError, match="losses counted"):
            gc.dispatch(system, model=model, demand_mw=488)


def test_opf_names_the_limits_in_its_way(network):
    with pytest.raises(gc.InfeasibleError, match=r'(?s)bus 30: min_vm_pu is 0.94, and 0\.\d+ is needed.*model="ac"'):
        gc.dispatch(network("case57"))


@pytest.mark.parametrize("model", ["ac", "opf"])
def test_a_cap_below_the_least_emission_on_a_network(network, model):
    net = network("ieee9")
    least = gc.dispatch(net, model=model, objective="emission").emission
    with pytest.raises(gc.InfeasibleError, match=f"{least:.2f}"[:5]):
        gc.dispatch(net, model=model, emission_cap=least - 0.01)
    assert gc.dispatch(net, model=model, emission_cap=least + 0.01).emission == pytest.approx(least + 0.01)


@pytest.mark.parametrize("model", ["b", "ac", "opf"])
def test_a_diverging_flow_is_a_convergence_error(network, model):
    net = network("case9")
    net.line["x_ohm_per_km"] *= 100
    with pytest.raises(gc.ConvergenceError, match="diverges"):
        gc.dispatch(net, model=model)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("unit13", {"objective": "emission"}, "needs emission curves"),
        ("unit13", {"emission_cap": 5}, "needs emission curves"),
        ("unit13", {"model": "b"}, "needs B-coefficients"),
        ("unit6", {"model": "ac"}, "needs a network"),
        ("unit6", {"model": "lossless", "b": "unit6"}, "not used"),
        ("unit6", {"weight": 0.5}, "belong to the objective 'combined'"),
        ("unit6", {"objective": "combined", "weight": 2}, "between 0 and 1"),
        ("unit6", {"demand_mw": float("nan")}, "finite"),
        ("unit6", {"solver": "fpa", "population": 1}, "population"),
        ("ded5", {}, "no demand"),
    ],
)
def test_bad_arguments_are_named(name, options, message):
    with pytest.raises(gc.InputError, match=message):
        gc.dispatch(gc.load_case(name), **options)
