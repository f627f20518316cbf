"""Users' own limits, and `extend`."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridceed as gc
from tests import oracles
from tests.grid.small_nets import MODELS, ring, three_unit_ring

pytestmark = pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")

GROUP = gc.Limit("local", units={"gen 0": 1, "sgen 0": 2}, max=70)
CORRIDOR = gc.Limit("import", branches={("line", 0): 1, ("line", 3): -1}, min=45)  # all that leaves bus 0
RANGES = [(-200, 200), (0, 80), (0, 40)]


def ring_cost(p):
    return float(np.sum([40, 30, 32] * np.asarray(p) + [0.05, 0.12, 0.2] * np.asarray(p) ** 2))


def in_order(result):
    return result.p_mw[["ext_grid 0", "gen 0", "sgen 0"]].to_numpy()


@pytest.mark.sweep
@pytest.mark.parametrize("model", MODELS)
def test_a_group_binds_at_its_price(model):
    net = three_unit_ring()
    result = gc.dispatch(net, model=model, limits=[GROUP])
    row = result.limits.iloc[0]
    assert (row["name"], row["value"], in_order(result) @ [0, 1, 2]) == ("local", pytest.approx(70), pytest.approx(70))
    assert result.status == gc.dispatch(net, model=model).status
    looser = gc.dispatch(net, model=model, limits=[gc.Limit("local", units=GROUP.units, max=70.1)])
    assert abs(row["shadow_price"]) == pytest.approx((result.cost - looser.cost) / 0.1, rel=0.01)
    if model in ("lossless", "dc"):
        rows = (np.sum, 90, 90), (lambda p: p @ [0, 1, 2], -np.inf, 70)
        assert result.cost == pytest.approx(oracles.least(ring_cost, [50, 30, 10], RANGES, *rows).fun)


@pytest.mark.parametrize("solver", ["fpa", "pso", "fa", "mfo", "ep", "sfo", "esfo", "omf", "sar"])
def test_every_metaheuristic_keeps_a_group(solver):
    case, limits = gc.load_case("unit6"), [gc.Limit("pair", units=["5", "6"], max=330)]
    result = gc.dispatch(case, demand_mw=700, solver=solver, seed=0, max_evaluations=3000, limits=limits)
    assert result.p_mw[["5", "6"]].sum() <= 330 + 1e-6
    assert result.p_mw.sum() == pytest.approx(700 + oracles.loss(case.b, result.p_mw.to_numpy()), abs=1e-6)
    assert result.cost == pytest.approx(gc.dispatch(case, demand_mw=700, limits=limits).cost, rel=0.01)


@pytest.mark.sweep
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("side", ["min", "max"])
def test_a_metaheuristic_on_a_net_keeps_a_limit_on_the_slack(model, side):
    limit = gc.Limit("grid", units=["ext_grid 0"], **{side: 45 if side == "min" else 5})
    result = gc.dispatch(three_unit_ring(), model=model, solver="pso", seed=0, max_evaluations=2000, limits=[limit])
    assert (result.p_mw["ext_grid 0"] - getattr(limit, side)) * (1 if side == "min" else -1) >= -1e-5


@pytest.mark.parametrize("seed", range(10))
def test_a_random_limit_against_brute_force(seed):
    table, b, demand = oracles.random_system(seed)
    points, rng = oracles.brute_force(table, b, demand), np.random.default_rng(seed)
    if not len(points):
        return
    case, weights = (
        gc.load_case(table.assign(unit=list("abcd"[: len(table)])), b),
        rng.uniform(-1, 2, len(table)).round(1),
    )
    ends = np.quantile(points @ weights, np.sort(rng.random(2)), method="nearest") + np.array([-1e-6, 1e-6])
    limit = gc.Limit("mix", units=dict(zip("abcd"[: len(table)], weights, strict=True)), min=ends[0], max=ends[1])
    best = oracles.cost(table, points[(points @ weights >= ends[0]) & (points @ weights <= ends[1])]).min()
    result = gc.dispatch(case, demand_mw=demand, limits=[limit])
    p = result.p_mw.to_numpy()
    assert ends[0] - 1e-5 <= p @ weights <= ends[1] + 1e-5 and oracles.allowed(table, p, 1e-6)
    assert result.cost <= best * (1 + 1e-6)
    assert result.status == gc.dispatch(case, demand_mw=demand).status


@pytest.mark.sweep
@pytest.mark.parametrize("solver", ["auto", "fpa"])
@pytest.mark.parametrize("model", ["dc", "ac", "opf"])
def test_a_corridor_holds_in_pandapowers_flow(model, solver):
    net = three_unit_ring()
    result = gc.dispatch(net, model=model, solver=solver, seed=0, max_evaluations=2000, limits=[CORRIDOR])
    flows = oracles.flow_as_modelled(net, result).res_line["p_from_mw"]
    assert flows[0] - flows[3] == pytest.approx(result.limits["value"].iloc[0], abs=1e-4)
    assert 45 - 1e-4 <= flows[0] - flows[3] <= (45.001 if solver == "auto" else 47)


@pytest.mark.sweep
@pytest.mark.parametrize("model", ["dc", "ac", "opf"])
@pytest.mark.parametrize("et", ["trafo", "trafo3w", "impedance"])
def test_a_flow_is_taken_at_the_from_or_hv_end(model, et):
    net = ring()
    bus = pp.create_bus(net, 110 if et == "impedance" else 20, min_vm_pu=0.9, max_vm_pu=1.1)
    if et == "trafo":
        pp.create_transformer(net, 1, bus, "40 MVA 110/20 kV", index=7)
    elif et == "trafo3w":
        third = pp.create_bus(net, 10, min_vm_pu=0.9, max_vm_pu=1.1)
        pp.create_transformer3w(net, 1, bus, third, "63/25/38 MVA 110/20/10 kV", index=7)
    else:
        pp.create_impedance(net, 1, bus, 0.02, 0.1, 100, index=7)
    pp.create_sgen(net, bus, 0, min_p_mw=0, max_p_mw=20, min_q_mvar=0, max_q_mvar=0, controllable=True)
    pp.create_poly_cost(net, 0, "sgen", 1)
    result = gc.dispatch(net, model=model, limits=[gc.Limit("export", branches={(et, 7): 1}, min=-12)])
    solved = oracles.flow_as_modelled(net, result)[f"res_{et}"]
    assert solved.at[7, "p_from_mw" if et == "impedance" else "p_hv_mw"] == pytest.approx(-12, abs=1e-3)
    in_runpp = oracles.flow_after(net, result)[0][f"res_{et}"].at[7, "p_from_mw" if et == "impedance" else "p_hv_mw"]
    assert gc.verify(net, result).limits["value"].iloc[0] == pytest.approx(in_runpp, abs=1e-4)


@pytest.mark.sweep
@pytest.mark.parametrize(("model", "window"), [*((model, 48) for model in MODELS), ("dc", 2)])
def test_an_energy_budget_is_spent_where_it_saves_most(model, window):
    demand, budget = np.array([60.0, 120, 90, 100]), gc.Limit("water", units=["gen 0"], max=60, total=True)
    result = gc.schedule(ring(), demand, model=model, step_hours=0.5, window=window, limits=[budget])
    assert 0.5 * result.p_mw["gen 0"].sum() == pytest.approx(60, abs=1e-3)
    assert result.limits["value"].iloc[0] == pytest.approx(60, abs=1e-3)

    def cost(gen):
        return 0.5 * sum(ring_cost([total - own, own, 0]) for total, own in zip(demand, gen, strict=True))

    best = oracles.least(cost, np.full(4, 30.0), [(0, 80)] * 4, (np.sum, 0, 120)).fun
    assert result.cost == pytest.approx(best, rel=1e-5 if model in ("lossless", "dc") else 0.02)


@pytest.mark.parametrize("solver", ["auto", "pso"])
def test_a_budget_and_a_group_with_valve_points(solver):
    limits = [gc.Limit("fuel", units=["1"], max=900, total=True), gc.Limit("pair", units=["2", "3"], min=420)]
    result = gc.schedule(gc.load_case("unit3_valve"), [700, 850, 800], solver=solver, iterations=30, limits=limits)
    assert result.p_mw["1"].sum() <= 900 + 1e-4 and (result.p_mw[["2", "3"]].sum(axis=1) >= 420 - 1e-5).all()
    assert result.p_mw.sum(axis=1).tolist() == pytest.approx([700, 850, 800])


@pytest.mark.sweep
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("solver", ["auto", "pso"])
def test_a_limit_that_cannot_be_met_is_named(model, solver):
    limits = [gc.Limit("easy", units=["gen 0"], max=70), gc.Limit("quota", units=["gen 0", "sgen 0"], min=125)]
    with pytest.raises(gc.InfeasibleError, match="quota"):
        gc.dispatch(three_unit_ring(), model=model, solver=solver, seed=0, max_evaluations=500, limits=limits)


@pytest.mark.parametrize(
    ("limits", "model", "message"),
    [
        ([gc.Limit("typo", units=["gen 9"], max=1)], "opf", "'typo'.*'gen 9'"),
        ([gc.Limit("typo", branches={("line", 9): 1}, max=1)], "dc", "'typo'.*line 9"),
        ([CORRIDOR], "b", "'import'.*'dc', 'ac' or 'opf'"),
        ([GROUP, GROUP], "dc", "local"),
    ],
)
def test_a_limit_that_cannot_be_used_is_named(limits, model, message):
    with pytest.raises(gc.InputError, match=message):
        gc.dispatch(three_unit_ring(), model=model, limits=limits)


def test_verify_and_audit_find_a_broken_limit():
    net = three_unit_ring()
    result, free = gc.dispatch(net, limits=[CORRIDOR]), gc.dispatch(net, model="ac")
    assert gc.verify(net, result).ok
    for limit in (GROUP, CORRIDOR):
        audited = gc.audit(net, free.p_mw, model="ac", limits=[limit])
        assert not audited.feasible and limit.name in audited.violations.to_string()
    net.load["p_mw"] -= 0.2
    assert gc.verify(net, result).violations["element"].tolist() == ["import"]


def test_audit_measures_against_the_optimum_under_the_limit():
    case, limits = gc.load_case("unit3_valve"), [gc.Limit("first", units=["1"], max=280)]
    best = gc.dispatch(case, limits=limits)
    assert gc.audit(case, best.p_mw, limits=limits).gap == pytest.approx(0, abs=1e-4)
    assert not gc.audit(case, gc.dispatch(case).p_mw, limits=limits).feasible


def test_the_controller_keeps_its_limits_through_json():
    net = three_unit_ring()
    gc.DispatchController(net, model="ac", limits=[GROUP, CORRIDOR])
    net = pp.from_json_string(pp.to_json(net))
    pp.runpp(net, run_control=True, numba=False)
    assert net.res_line["p_from_mw"] @ [1, 0, 0, -1] == pytest.approx(45, abs=1e-3)


def circle_and_wear(f):
    f.require("circle", f.p_mw["gen 0"] ** 2 + f.p_mw["sgen 0"] ** 2, max=40**2)
    f.add_cost(20 * np.exp(f.p_mw["ext_grid 0"] / 25))


@pytest.mark.parametrize("model", MODELS)
def test_extend_adds_a_constraint_and_a_cost(model):
    result = gc.dispatch(three_unit_ring(), model=model, extend=circle_and_wear)

    def cost(p):
        return ring_cost(p) + 20 * np.exp(p[0] / 25)

    assert result.cost == pytest.approx(cost(in_order(result)))
    assert result.limits.set_index("name").at["circle", "value"] == pytest.approx(1600, rel=1e-6)
    best = oracles.least(cost, [50, 30, 10], RANGES, (np.sum, 90, 90), (lambda p: p[1:] @ p[1:], 0, 1600)).fun
    assert result.cost == pytest.approx(best, rel=1e-6 if model in ("lossless", "dc") else 0.02)
    assert result.lower_bound is None or result.lower_bound <= result.cost


def test_extend_reaches_voltages_and_reactive_power():
    def extend(f):
        f.require("low", f.vm_pu[1], max=0.995)
        f.require("quiet", f.q_mvar["sgen 0"] - f.q_mvar["gen 0"], min=-3)

    net = three_unit_ring()
    result = gc.dispatch(net, extend=extend)
    solved, _ = oracles.flow_after(net, result)
    assert solved.res_bus.at[1, "vm_pu"] <= 0.995 + 1e-6 and solved.res_gen.at[0, "q_mvar"] <= 3 + 1e-4
    assert gc.verify(net, result).ok


@pytest.mark.parametrize("options", [{"model": "lossless"}, {"model": "opf"}, {"model": "dc", "commit": True}])
def test_extend_holds_at_every_step_of_a_schedule(options):
    result = gc.schedule(three_unit_ring(), pd.Series([80.0, 120]), extend=circle_and_wear, **options)
    assert np.hypot(result.p_mw["gen 0"], result.p_mw["sgen 0"]).tolist() == pytest.approx([40, 40], abs=1e-4)


@pytest.mark.parametrize(
    ("extend", "model", "error", "message"),
    [
        (lambda f: f.require("x", f.p_mw["gen 7"], max=1), "opf", gc.InputError, "gen 7"),
        (lambda f: f.require("x", f.vm_pu[1], max=1), "dc", gc.InputError, "vm_pu"),
        (lambda f: f.require("never", f.p_mw["gen 0"] ** 2, min=1e4), "opf", gc.InfeasibleError, "never"),
    ],
)
def test_a_faulty_extension_is_named(extend, model, error, message):
    with pytest.raises(error, match=message):
        gc.dispatch(ring(), model=model, extend=extend)
