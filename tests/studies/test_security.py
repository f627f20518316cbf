"""Dispatches that survive outages, on nets that can be worked out by hand, by finite differences or by SciPy."""

import copy
import json

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandapower.control import ConstControl
from pandapower.timeseries import DFData, OutputWriter, run_timeseries
from scipy.optimize import minimize
from typer.testing import CliRunner

import gridceed as gc
from gridceed.base import deadline
from gridceed.cli.commands import app
from gridceed.report.content import document
from gridceed.report.figures import panels
from tests.grid.small_nets import add_sgen, corridor, ring
from validation.random_nets import random_net

pytestmark = pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")


def secure(net, **options):
    return gc.dispatch(net, **{"model": "dc", "outages": "n-1"} | options)


def states(result):
    return result.outages["state"].tolist()


@pytest.mark.parametrize("line", [{}, {"parallel": 2}])
def test_the_import_is_what_one_circuit_carries(line):
    result = secure(corridor(**line))
    assert result.p_mw.tolist() == pytest.approx([60, 40])
    assert (result.cost, result.security_cost, result.status) == (pytest.approx(2600), pytest.approx(1600), "optimal")
    assert result.buses["price"].tolist() == pytest.approx([10, 50])
    assert result.outages["shadow_price"].sum() == pytest.approx(0.6 * 40)  # 1 % of 60 MW, at 40 $/MWh less
    (binding,) = result.outages.query("state == 'binding'").itertuples()
    assert (binding.kind, binding.on_et, binding.value, binding.limit) == (
        "max_loading_percent",
        "line",
        pytest.approx(100),
        100,
    )
    assert result.worst_loading["unsecured_percent"].tolist() == pytest.approx([100 / 0.6] * len(result.outages))


@pytest.mark.parametrize(
    ("columns", "emergency_pct", "imported_mw"),
    [
        ({"max_loading_percent_nminus1": 120}, None, 72),
        ({"max_loading_nminus1_percent": 110}, None, 66),
        ({"max_loading_percent_nminus1": 120, "max_loading_nminus1_percent": 110}, None, 66),
        ({"max_loading_percent_nminus1": 0}, None, 100),
        ({"max_loading_percent": 90}, None, 54),
        ({"max_loading_percent": 90, "max_loading_percent_nminus1": 120}, 150, 81),
    ],
)
def test_which_emergency_limit_holds(columns, emergency_pct, imported_mw):
    net = corridor()
    net.line = net.line.assign(**columns)
    assert secure(net, emergency_pct=emergency_pct).p_mw["grid"] == pytest.approx(imported_mw)


@pytest.mark.parametrize("model", ["dc", "opf"])
def test_what_cannot_be_secured_is_passed_by_the_least_and_named(model):
    net = corridor(local_mw=25)
    with pytest.warns(
        gc.GridceedWarning, match=r"loss of line \d leaves line \d at 12\d(\.\d+)? for a max_loading_percent of 100"
    ):
        result = secure(net, model=model)
    assert result.p_mw["town"] == pytest.approx(25, abs=1e-4)
    checked = gc.verify(net, result)
    assert states(result) == states(checked) == ["violated"] * 2
    assert not checked.ok and checked.violations.empty
    assert result.overload_mw == pytest.approx(2 * 15, abs=1e-4 if model == "dc" else 1)
    assert gc.verify(net, result, outages=[]).ok
    assert "marginal price" not in dict(document(result).headline)
    assert "marginal price" in dict(document(secure(corridor())).headline)


def test_among_the_least_overloads_the_cheapest_is_taken():
    """The grid may give at most 50 MW for one outage, and must give 70 for the other. All between pass 20."""
    net = corridor(load_mw=200, local_mw=200, parallel=2)
    net.line["max_loading_percent_nminus1"] = 100 * 50 / 60
    pp.create_line_from_parameters(net, 1, pp.create_bus(net, 110), 1, 0.1, 4, 0, 130 / 110 / 3**0.5, parallel=2)
    net.gen["bus"] = 2
    assert secure(net).p_mw["grid"] == pytest.approx(70, abs=1e-4)
    net.poly_cost["cp1_eur_per_mw"] = [50.0, 10.0]
    assert secure(net).p_mw["grid"] == pytest.approx(50, abs=1e-4)


@pytest.mark.parametrize("model", ["dc", "opf"])
def test_a_split_is_named_with_what_it_cuts_off(model):
    net = corridor(load_mw=30)
    pp.create_line_from_parameters(net, 1, pp.create_bus(net, 110), 1, 0.1, 4, 0, 1)
    pp.create_load(net, 2, 12)
    with pytest.warns(gc.GridceedWarning, match="loss of line 2 cuts off 12 MW"):
        result = secure(net, model=model)
    checked = gc.verify(net, result)
    for each in (result, checked):
        assert states(each) == ["secure", "secure", "splits"]
        assert each.outages["cut_off_mw"].tolist() == pytest.approx([0, 0, 12])
    assert checked.ok


def test_a_flow_that_diverges_is_never_secure_and_is_mended_where_it_can_be():
    weak = {"x_ohm_per_km": 70}  # one such line carries at most 86 MW to a bus that holds no voltage
    net = corridor(local_mw=5, **weak)
    net.gen[["min_q_mvar", "max_q_mvar"]] = 0.0
    with pytest.warns(gc.GridceedWarning, match="diverges after the loss of line 0; line 1"):
        result = secure(net, model="opf", emergency_pct=300)
    checked = gc.verify(net, result)
    assert states(result) == states(checked) == ["diverges"] * 2 and not checked.ok
    net.gen["max_p_mw"] = 100.0
    assert gc.verify(net, secure(net, model="opf", emergency_pct=300)).ok


@pytest.mark.parametrize("model", ["dc", "opf"])
def test_the_slack_takes_a_lost_unit_within_its_limits(model):
    net = add_sgen(corridor(load_mw=110), 1, 100, 70)
    net.ext_grid["max_p_mw"], net.poly_cost.loc[1, "cp1_eur_per_mw"] = 90.0, 5.0
    result = secure(net, model=model, outages=["unit town"])
    assert result.p_mw["grid"] + result.p_mw["town"] == pytest.approx(90, abs=0.1)
    assert result.outages.loc[0, ["et", "element", "state", "kind", "on_et"]].tolist() == [
        "gen",
        0,
        "binding",
        "max_p_mw",
        "ext_grid",
    ]


def test_a_distributed_slack_shares_a_lost_unit():
    net = add_sgen(corridor(local_mw=30), 1, 100, 1)
    net.gen["slack_weight"] = 3.0
    pp.set_user_pf_options(net, distributed_slack=True)
    result = secure(net, outages=[("sgen", 0)])
    assert result.p_mw.tolist() == pytest.approx([60, 0, 40])  # three quarters of 40 MW fill the town's unit
    assert states(gc.verify(net, result)) == ["binding"]


def tight_ring():
    net = ring()
    net.line["max_i_ka"], net.bus["min_vm_nminus1_pu"] = 0.3, 0.97
    net.poly_cost.loc[1, "cp1_eur_per_mw"] = 50.0
    return net


@pytest.mark.slow
def test_the_secure_ac_optimum_is_scipys_on_runpp():
    net = tight_ring()
    result = secure(net, model="opf", bound=True)

    def flows(x):
        net.gen[["p_mw", "vm_pu"]] = x[0] * 100, x[1]
        for lost in (0, 3, None):
            net.line["in_service"] = net.line.index != lost
            pp.runpp(net, enforce_q_lims=True, numba=False)
            least = 0.95 if lost is None else 0.97
            yield from (
                *(1 - net.res_line.loading_percent / 100),
                *(net.res_bus.vm_pu - least),
                *(1.05 - net.res_bus.vm_pu),
            )

    def cost(x):
        net.gen[["p_mw", "vm_pu"]], net.line["in_service"] = (x[0] * 100, x[1]), True
        pp.runpp(net, numba=False)
        p = net.res_ext_grid.p_mw[0], x[0] * 100
        return (40 * p[0] + 0.05 * p[0] ** 2 + 50 * p[1] + 0.12 * p[1] ** 2) / 4000

    peer = minimize(
        cost,
        [0.4, 1.02],
        method="SLSQP",
        constraints={"type": "ineq", "fun": lambda x: list(flows(x))},
        options={"eps": 1e-6, "ftol": 1e-7},
    )
    assert result.cost == pytest.approx(4000 * peer.fun, rel=1e-4)
    assert result.security_cost > 10 and result.lower_bound <= result.cost - result.security_cost + 1e-6
    assert gc.verify(tight_ring(), result).ok


@pytest.mark.parametrize(("model", "error"), [("dc", 1e-3), ("opf", 0.03)])
def test_prices_are_the_changes_of_the_secure_cost(model, error):
    def cost(extra_mw=0.0, emergency_pct=100.0):
        net = tight_ring()
        net.load.loc[0, "p_mw"] += extra_mw
        return secure(net, model=model, emergency_pct=emergency_pct).cost

    result = secure(tight_ring(), model=model)
    assert result.buses["price"][1] == pytest.approx((cost(1) - cost(-1)) / 2, rel=error)
    by_demand = [secure(tight_ring(), model=model, demand_mw=mw).cost for mw in (89, 91)]
    assert result.price == pytest.approx(np.diff(by_demand)[0] / 2, rel=error)
    assert result.buses["price"][1] > 1.1 * result.buses["price"][0]
    of_ratings = result.outages.query("kind == 'max_loading_percent'")["shadow_price"].sum()
    assert of_ratings == pytest.approx((cost(0, 98) - cost(0, 102)) / 4, rel=error)


@pytest.mark.parametrize("local_mw", [100, 15])
def test_valve_points_stay_proven_in_dc(local_mw):
    net = add_sgen(corridor(local_mw=local_mw), 1, local_mw, 48)
    net.poly_cost[["valve_e", "valve_f"]] = [[0, 0], [200, 0.2], [150, 0.3]]
    result = secure(net)
    town, other = np.meshgrid(*[np.linspace(0, local_mw, 1501)] * 2)
    cost = (
        10 * (100 - town - other)
        + 50 * town
        + 48 * other
        + 200 * abs(np.sin(0.2 * town))
        + 150 * abs(np.sin(0.3 * other))
    )
    least = cost[(town + other >= min(40, 2 * local_mw) - 1e-9) & (town + other <= 100)].min()
    assert result.status == "optimal" and least - 2 < result.cost <= least + 1e-3


@pytest.mark.sweep
@pytest.mark.parametrize("model", ["dc", "opf"])
@pytest.mark.parametrize("polish", [False, True])
def test_a_metaheuristic_is_secure(model, polish):
    net = add_sgen(tight_ring(), 1, 20, 52, 0.1)
    net.poly_cost[["valve_e", "valve_f"]] = 20.0, 0.2
    result = secure(net, model=model, solver="pso", seed=1, max_evaluations=2000, polish=polish)
    assert set(states(result)) <= {"secure", "binding"} and result.evaluations >= 1900
    assert result.cost == pytest.approx(secure(net, model=model).cost, rel=2e-3)


@pytest.mark.sweep
@pytest.mark.parametrize("model", ["lossless", "b", "ac"])
def test_the_other_models_only_report(model):
    with pytest.warns(
        gc.GridceedWarning, match=f"model {model} enforces no limit of the network, so the outages are only"
    ):
        result = secure(corridor(), model=model)
    assert result.p_mw["town"] == pytest.approx(0, abs=1e-5) and result.security_cost is None
    assert states(result) == states(gc.verify(corridor(), result)) == ["violated"] * 2


def test_the_users_limits_come_before_security():
    limit = gc.Limit("little in town", units=["town"], max=30)
    assert secure(corridor(), limits=[limit]).outages["value"].tolist() == pytest.approx([100 * 70 / 60] * 2)
    assert secure(corridor(), emission_cap=50).security_cost == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("window", [None, 2])
def test_so_does_a_total_over_several_windows(window):
    limit = gc.Limit("fuel", units=["town"], max=100, total=True)
    plan = gc.schedule(corridor(), [100] * 4, model="dc", outages="n-1", limits=[limit], window=window, verify=False)
    assert plan.p_mw["town"].sum() == pytest.approx(100, abs=1e-3) and plan.p_mw["town"].max() <= 40 + 1e-3


@pytest.mark.parametrize("model", ["dc", "opf"])
def test_a_commitment_starts_the_unit_that_security_needs(model, tmp_path):
    net = corridor()
    net.gen["min_p_mw"], net.poly_cost["start_cost"], net.poly_cost["initial_h"] = 20.0, [None, 100], [None, -1]
    options = {"model": model, "outages": "n-1", "commit": True, "out": tmp_path}
    plan = gc.schedule(net, [50, 70, 100], **options)
    assert plan.on["town"].tolist() == [False, True, True] and plan.ok
    assert plan.p_mw["town"].tolist() == pytest.approx([0, 20, 40], abs=0.2)
    assert plan.security_cost == pytest.approx(100 + 40 * 60, rel=0.01)
    assert plan.outages["step"].tolist() == [0, 0, 1, 1, 2, 2] and plan.steps["failed_outages"].tolist() == [0] * 3
    pd.testing.assert_frame_equal(gc.schedule(net, [50, 70, 100], **options).outages, plan.outages)


def test_a_unit_is_started_for_what_only_the_ac_network_shows():
    """55 MW fit on one line of 60 MVA, but not with 30 Mvar."""
    net = corridor(load_mw=55)
    net.load["q_mvar"], net.gen["min_p_mw"] = 30.0, 20.0
    net.bus.loc[0, "max_vm_pu"] = 1.0
    plans = {model: gc.schedule(net, [55], model=model, outages="n-1", commit=True) for model in ("dc", "opf")}
    assert [plan.on["town"].item() for plan in plans.values()] == [False, True]
    assert plans["opf"].ok and states(plans["opf"]) == ["secure"] * 2


def test_an_overload_that_is_left_at_the_time_limit_is_named(monkeypatch):
    monkeypatch.setattr(deadline, "is_over", lambda: True)
    with pytest.warns(gc.GridceedWarning, match="Time ran out while the plan was being secured"):
        assert states(secure(corridor(), model="opf")) == ["violated"] * 2


def test_a_front_and_a_comparison_are_of_secure_dispatches():
    front = gc.pareto(corridor(), points=3, method="caps", model="dc", outages="n-1")
    assert front.p_mw["grid"].tolist() == pytest.approx([0, 30, 60], abs=1e-4)
    assert front.points["overload_mw"].tolist() == pytest.approx([0] * 3, abs=1e-6)
    assert front.dispatches[-1].security_cost == pytest.approx(1600)
    compared = gc.compare(corridor(), ["pso"], runs=2, max_evaluations=500, model="dc", outages="n-1")
    assert compared.optima["optimum"].tolist() == pytest.approx([2600]) and (compared.runs["value"] > 2600 - 1e-3).all()


def test_an_audit_finds_an_insecure_dispatch_infeasible():
    exposed, safe = (gc.audit(corridor(), p, model="dc", outages="n-1") for p in ([80, 20], [55, 45]))
    assert (exposed.feasible, states(exposed)) == (False, ["violated"] * 2)
    assert (safe.feasible, safe.optimum) == (True, pytest.approx(2600))


def test_a_saved_controller_secures_every_step():
    net = corridor()
    gc.DispatchController(net, model="dc", outages={"line": {"index": np.array([0, 1])}}, emergency_pct=110)
    net = pp.from_json_string(pp.to_json(net))
    ConstControl(net, "load", "p_mw", [0], data_source=DFData(pd.DataFrame({0: [60.0, 100.0]})), profile_name=[0])
    writer = OutputWriter(net, output_path=None, log_variables=[("res_gen", "p_mw"), ("dispatch", "security_cost")])
    run_timeseries(net, range(2), verbose=False, numba=False)
    assert writer.output["res_gen.p_mw"][0].tolist() == pytest.approx([0, 34], abs=1e-6)
    assert writer.output["dispatch.security_cost"][0].tolist() == pytest.approx([0, 34 * 40], abs=1e-4)


def test_verify_takes_outages_of_its_own_and_leaves_the_net_alone():
    net = corridor()
    before, result = copy.deepcopy(net), gc.dispatch(net)
    assert gc.verify(net, result).outages is None
    checked = gc.verify(net, result, outages="n-1", jobs=2)
    assert not checked.ok and checked.outages["value"].tolist() == pytest.approx([100 / 0.6] * 2, rel=0.01)
    assert gc.verify(net, result, outages="n-1", emergency_pct=170).ok
    assert pp.toolbox.nets_equal(net, before)


@pytest.mark.parametrize(
    "text",
    [
        "et,element\nline,1\ngen,0\n",
        "outage\nline 1\nunit town\n",
        "Outage;Note\nLine 1;\nunit town;x\n",
        "element_type,index,unit\nline,1,\n,,town\n",
    ],
)
def test_every_form_gives_the_same_list(tmp_path, text):
    (path := tmp_path / "outages.csv").write_text(text)
    forms = (path, "line 1, gen 0", [("line", 1), ["unit", "town"], "line 1"], {"line": {"index": [1]}, "gen": [0]})
    for outages in forms:
        assert secure(corridor(), outages=outages).outages[["et", "element"]].to_numpy().tolist() == [
            ["line", 1],
            ["gen", 0],
        ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outages": "n-2"}, "outages takes 'n-1', .* and 'n-2' is none of these"),
        ({"outages": pd.DataFrame({"line": [0]})}, "needs the columns et and element"),
        ({"outages": True}, "not a bool"),
        ({"outages": [("line", 7)]}, "names line 7, which the net does not have"),
        ({"outages": [("lines", 0)]}, "Did you mean 'line'"),
        ({"outages": [("line", 0.5)]}, "needs its index in the net, not 0.5"),
        ({"outages": [("unit", "coal")]}, "names unit coal, but the units are grid, town"),
        ({"outages": {"line": 3}}, "needs its indices"),
        ({"outages": "missing.csv"}, "missing.csv"),
        ({"outages": None, "emergency_pct": 120}, "emergency_pct is a limit after outages"),
        ({"emergency_pct": 0}, "must be above 0"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(gc.InputError, match=message):
        secure(corridor(), **options)


@pytest.mark.parametrize(
    ("et", "column", "value", "message"),
    [
        ("line", "max_loading_percent_nminus1", "high", "net.line.max_loading_percent_nminus1 must hold numbers"),
        ("bus", "min_vm_nminus1_pu", 1.2, "At bus 0, 1, the least voltage after an outage is above the greatest"),
    ],
)
def test_a_bad_emergency_limit_is_named(et, column, value, message):
    net = corridor()
    net[et][column] = value
    with pytest.raises(gc.InputError, match=message):
        secure(net)


def test_an_empty_list_is_named():
    with pytest.warns(gc.GridceedWarning, match="outages is empty"):
        assert secure(corridor(), outages=[]).outages is None


def test_a_flow_that_the_study_cannot_reproduce_is_named():
    net = corridor()
    net.gen["slack_weight"], net.load["const_z_p_percent"] = 1.0, 100.0
    pp.set_user_pf_options(net, distributed_slack=True)
    with pytest.warns(gc.GridceedWarning, match="gen 0 shares the slack at a bus with a voltage-dependent load"):
        secure(net, model="opf")


def test_a_case_has_no_outages_and_an_idle_element_is_named():
    with pytest.raises(gc.InputError, match="outages need a network"):
        gc.dispatch("unit3", outages="n-1")
    net = corridor(load_mw=50)
    net.line.loc[1, "in_service"] = False
    with pytest.warns(gc.GridceedWarning, match="line 1 is out of service already"):
        assert states(secure(net, outages={"line": {"index": [0, 1]}})) == ["splits"]


def test_the_command_line_and_the_report(tmp_path):
    pp.to_json(corridor(local_mw=25), str(path := tmp_path / "net.json"))
    command = ["dispatch", str(path), "--outages", "n-1", "--strict", "--no-bound"]
    failed = CliRunner().invoke(app, [*command, "--json"])
    assert failed.exit_code == 1 and json.loads(failed.stdout)["verification"]["outages"][0]["state"] == "violated"
    passed = CliRunner().invoke(app, [*command, "--emergency-pct", "150", "--model", "dc"])
    said = " ".join(passed.stdout.split())
    assert passed.exit_code == 0 and "It survives all 2 outages. Security costs 400 $/h (40 %)." in said
    result = secure(corridor())
    titles = [title for title, _ in panels(result, gc.verify(corridor(), result))]
    assert [title.partition(": ")[2] for title in titles[-3:]] == ["", "without security", "this plan"]
    assert "Worst loading after an outage" in gc.write_report(result, tmp_path).read_text(encoding="utf-8")
    assert pd.read_csv(tmp_path / "worst_loading.csv")["percent"].tolist() == pytest.approx([100, 100])


@pytest.mark.slow
@settings(max_examples=12)
@given(seed=st.integers(0, 10_000), model=st.sampled_from(["dc", "opf"]))
def test_on_nets_of_any_size_security_never_gains_and_pandapower_agrees(seed, model):
    net = random_net(seed, meshed=True)
    try:
        plain = gc.dispatch(net, model=model)
    except gc.InfeasibleError:
        return
    result = secure(net, model=model)
    assert result.security_cost == pytest.approx(result.cost - plain.cost, abs=1e-6 * abs(plain.cost))
    assert result.security_cost >= -1e-5 * abs(plain.cost)
    assert states(result) == states(gc.verify(net, result))
