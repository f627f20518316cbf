"""Load that is shed, and reserve that falls short, at a price."""

import copy
import json
from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandapower.control import ConstControl
from pandapower.timeseries import DFData, OutputWriter, run_timeseries
from typer.testing import CliRunner

import gridceed as gc
from gridceed.cli.commands import app
from gridceed.report.content import document
from gridceed.report.document import GOOD, WARN
from tests.days import case, day, site, store, unit
from tests.grid.small_nets import MODELS, corridor, ring

pytestmark = pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")

DIESEL = unit("diesel", 0, 10, 50, em_c1=700)


def short_site(**load):
    """The grid gives 6 MW of the 10 that are drawn."""
    net = site(most=6, least=0)
    net.load["q_mvar"] = 2.0
    for column, value in load.items():
        net.load[column] = value
    return net


def test_shed_energy_is_no_generation():
    with pytest.warns(gc.GridceedWarning, match="2 MWh of load is shed, in step 1"):
        result = day([DIESEL], [8, 14], lost_load_price=1000, step_hours=0.5)
    assert (result.cost, result.emission, result.lost_load_mwh) == pytest.approx((450, 6300, 2))
    assert result.objective_value == pytest.approx(450 + 2000) and result.status == "optimal"
    expected = {"demand_mw": [8, 14], "lost_load_mw": [0, 4], "fixed_injection_mw": [0, 0], "price": [50, 1000]}
    assert result.steps[list(expected)].to_numpy() == pytest.approx(pd.DataFrame(expected).to_numpy())
    assert result.lost_load.to_dict("list") == {"step": [1], "p_mw": [pytest.approx(4)]}


def test_it_holds_no_reserve_but_may_free_some():
    result = gc.dispatch(case(DIESEL), demand_mw=9, reserve_mw=3, lost_load_price=1000)
    assert (result.lost_load_mw, result.units["reserve_mw"].sum()) == pytest.approx((2, 3))


def test_the_cheaper_shortage_is_taken():
    result = day([DIESEL], [9], reserve_mw=3, lost_load_price=1000, reserve_shortfall_price=200)
    assert result.steps[["lost_load_mw", "reserve_shortfall_mw"]].iloc[0].tolist() == pytest.approx([0, 2])
    assert (result.cost, result.objective_value, result.reserve_price[0]) == pytest.approx((450, 850, 200))
    assert result.ok and document(result).tone == WARN


@pytest.mark.sweep
@pytest.mark.parametrize("solver", ["auto", "pso"])
@pytest.mark.parametrize("model", MODELS)
def test_a_load_is_shed_at_its_power_factor_in_every_model(model, solver):
    net = short_site(p_mw=20.0, q_mvar=4.0, scaling=0.5)
    result = gc.dispatch(net, model=model, lost_load_price=1000, solver=solver, seed=0, max_evaluations=300)
    assert (result.demand_mw, result.lost_load_mw, result.cost) == pytest.approx((10, 4, 300), abs=1e-3)
    assert result.fixed_injection_mw == pytest.approx(0, abs=1e-3)
    assert result.lost_load.iloc[0].tolist() == pytest.approx([0, 1, 4, 0.8], abs=1e-3)
    checked = gc.verify(net, result)
    assert checked.ok and document(result, checked).tone == document(checked).tone == WARN
    for _ in range(2):  # which sheds once
        gc.apply(net, result)
        assert net.load[["p_mw", "q_mvar"]].iloc[0].tolist() == pytest.approx([12, 2.4], abs=1e-3)
    assert gc.verify(net, result).ok


@pytest.mark.sweep
@pytest.mark.parametrize("model", MODELS)
def test_with_enough_capacity_a_price_changes_nothing(model):
    priced, plain = (gc.dispatch(ring(), model=model, lost_load_price=price) for price in (5000, None))
    assert priced.lost_load_mw == 0 and priced.lost_load.empty and plain.lost_load_mw is None
    assert priced.objective_value == pytest.approx(plain.cost, rel=1e-6)
    assert document(priced).tone == GOOD


@pytest.mark.parametrize("model", ["dc", "opf"])
def test_it_is_shed_where_the_network_cannot_deliver(model):
    net = corridor(load_mw=150, local_mw=10)
    pp.create_load(net, 0, 30)
    result = gc.dispatch(net, model=model, lost_load_price=1000)
    assert result.lost_load["bus"].tolist() == [1] and result.lost_load_mw == pytest.approx(20, abs=0.2)
    assert result.buses["price"].tolist() == pytest.approx([10, 1000], rel=1e-3)


@pytest.mark.sweep
@pytest.mark.parametrize(("outages", "lost_mw"), [(["n-1"], 30), (["n-1", ("load", 0)], 40)])
@pytest.mark.parametrize("model", ["dc", "opf"])
def test_it_is_shed_to_survive_an_outage(model, outages, lost_mw):
    """One line carries 60 MW. If the load may go too, the town's 10 MW would have nowhere to go."""
    net = corridor(local_mw=10)
    net.load["q_mvar"] = 20.0
    result = gc.dispatch(net, model=model, lost_load_price=1000, outages=outages)
    assert result.lost_load_mw == pytest.approx(lost_mw, abs=0.2) and result.overload_mw == pytest.approx(0, abs=1e-2)
    assert (result.outages["state"][:2] == "binding").any()


def test_a_voltage_dependent_load_is_shed_as_runpp_sees_it():
    net = short_site(const_z_p_percent=40.0, const_i_q_percent=70.0)
    net.ext_grid["vm_pu"] = 1.08
    result = gc.dispatch(net, lost_load_price=1000, bound=True)
    assert result.lost_load_mw == pytest.approx(10 - 6 / (0.6 + 0.4 * 1.08**2), abs=1e-3)
    assert gc.verify(net, result).slack_error_mw < 1e-6


@pytest.mark.parametrize("profile", [[5, 10, 4], pd.DataFrame({"load.0.scaling": [0.5, 1, 0.4]})])
def test_a_replay_sheds_and_restores_the_load(profile):
    net = short_site()
    result = gc.schedule(net, profile, step_hours=1, lost_load_price=1000)
    assert result.ok and "Lost load" in repr(result)
    gc.apply(net, result)
    writer = OutputWriter(net, output_path=None, log_variables=[("res_load", "p_mw")])
    run_timeseries(net, range(3), verbose=False, numba=False)
    assert writer.output["res_load.p_mw"][0].tolist() == pytest.approx([5, 6, 4], abs=1e-3)
    assert gc.verify(net, result).ok


def test_the_controller_gives_a_shed_load_back():
    net = short_site()
    ConstControl(net, "ext_grid", "max_p_mw", 0, "most", DFData(pd.DataFrame({"most": [6.0, 7.0, 20.0]})))
    gc.DispatchController(net, model="dc", lost_load_price=1000)
    net = pp.from_json_string(pp.to_json(net))
    writer = OutputWriter(net, output_path=None, log_variables=[("dispatch", "lost_load_mw")])
    run_timeseries(net, range(3), verbose=False, numba=False)
    assert writer.output["dispatch.lost_load_mw"][0].tolist() == pytest.approx([4, 3, 0])
    assert net.load[["p_mw", "q_mvar"]].iloc[0].tolist() == [10, 2]


def test_a_unit_is_started_for_its_voltage_rather_than_load_shed():
    """The linear network sees no need for it."""
    net = corridor(load_mw=100, x_ohm_per_km=60)
    net.load["q_mvar"] = 40.0
    gc.attach_curves(net, pd.DataFrame([unit("town", 5, 100, 50, cost_c0=100)]))
    result = gc.schedule(net, [100], commit=True, lost_load_price=5000)
    assert result.on["town"][0] and result.lost_load_mwh == 0


@pytest.mark.parametrize("commit", [False, True])
def test_under_the_least_emission_it_is_the_last_resort(commit):
    """At face value, shedding at 1 would beat 700 kg/MWh."""
    units = [DIESEL, unit("dirty", 0, 2, 10, em_c1=900), unit("clean", 0, 1, 99, em_c1=1)]
    result = day(units, [5, 15], objective="emission", lost_load_price=1, commit=commit)
    assert result.steps["lost_load_mw"].tolist() == pytest.approx([0, 2])
    assert result.emission == pytest.approx(2801 + 8801)
    assert result.objective_value == pytest.approx(result.emission + 2) == result.lower_bound


def test_so_it_is_under_the_least_losses():
    assert gc.dispatch(ring(), objective="loss", lost_load_price=1e-3).lost_load_mw == 0


@pytest.mark.parametrize("window", [None, 2])
def test_load_is_shed_to_keep_a_cap(window):
    result = day([DIESEL], [10] * 4, emission_cap=700 * 35, lost_load_price=1000, window=window)
    assert result.lost_load_mwh == pytest.approx(5) and result.emission_price == pytest.approx(950 / 700)


def test_a_front_a_comparison_and_an_audit_take_the_price():
    system = case(DIESEL, unit("gas", 0, 5, 80, em_c1=300))
    options = {"demand_mw": 17, "lost_load_price": 1000}
    front = gc.pareto(system, points=3, method="caps", **options)
    assert front.points["lost_load_mw"].tolist() == pytest.approx([2])
    runs = gc.compare(system, ["pso"], runs=1, max_evaluations=200, **options).runs
    assert runs["value"][0] == pytest.approx(2900)
    audited = gc.audit(system, [10, 4], **options)
    assert audited.feasible and (audited.lost_load_mw, audited.gap) == pytest.approx((3, 920))
    assert document(audited).tone == WARN


@pytest.mark.parametrize("model", ["ac", "opf"])
def test_an_audit_on_a_net_sheds_what_the_outputs_leave(model):
    audited = gc.audit(short_site(), [5.5], model=model, lost_load_price=1000)
    assert audited.feasible and audited.verification.ok and audited.lost_load_mw == pytest.approx(4.5, abs=1e-3)


@pytest.mark.parametrize(
    ("units", "demand", "options", "named"),
    [
        ([DIESEL], [5, 14], {}, ["lost_load_price"]),
        ([DIESEL], [5, 14], {"commit": True}, ["lost_load_price"]),
        ([DIESEL], [9], {"reserve_mw": 3}, ["reserve_shortfall_price"]),
        ([DIESEL], [14], {"reserve_mw": 11}, ["lost_load_price", "reserve_shortfall_price"]),
        ([DIESEL | {"p_min_mw": 4}], [2], {}, []),
        ([DIESEL | {"p_min_mw": 4}], [2], {"lost_load_price": 9}, []),
    ],
)
def test_an_error_points_to_the_prices_that_would_help(units, demand, options, named):
    with pytest.raises(gc.InfeasibleError) as raised:
        day(units, demand, **options)
    assert [price for price in ("lost_load_price", "reserve_shortfall_price") if price in str(raised.value)] == named


@pytest.mark.parametrize("model", MODELS)
def test_so_does_that_of_a_dispatch_in_every_model(model):
    with pytest.raises(gc.InfeasibleError, match="--lost-load-price"):
        gc.dispatch(short_site(), model=model)


@pytest.mark.parametrize("price", [0, -1, float("nan"), "high"])
def test_a_price_must_be_above_zero(price):
    with pytest.raises(gc.InputError, match="lost_load_price"):
        day([DIESEL], [5], lost_load_price=price)


def test_an_edited_table_of_lost_load_is_what_is_checked():
    net = short_site()
    result, before = gc.dispatch(net, lost_load_price=1000), copy.deepcopy(net.load)
    checked = gc.verify(net, replace(result, lost_load=result.lost_load.assign(p_mw=3.0)))
    assert not checked.ok and checked.slack_error_mw == pytest.approx(1, abs=1e-3)
    pd.testing.assert_frame_equal(net.load, before)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 25), min_size=1, max_size=6), st.booleans())
def test_every_day_has_a_plan_that_adds_up(demand, commit):
    result = day([DIESEL, store("battery", 4, 8, 50)], demand, lost_load_price=500, commit=commit, window=3)
    served = result.p_mw["diesel"].to_numpy() - result.storage["p_mw"].to_numpy()
    assert served + result.steps["lost_load_mw"].to_numpy() == pytest.approx(np.array(demand), abs=1e-6)
    assert result.objective_value == pytest.approx(result.cost + 500 * result.lost_load_mwh)


def test_from_the_command_line(tmp_path):
    (profile := tmp_path / "day.csv").write_text("demand_mw,unit.sun.max_p_mw\n1,0\n2.5,0\n")
    arguments = ["schedule", "microgrid", "--profile", str(profile)]
    assert CliRunner().invoke(app, arguments).exit_code == 3
    ran = CliRunner().invoke(app, [*arguments, "--lost-load-price", "3000", "--json", "--out", str(tmp_path / "out")])
    assert json.loads(ran.stdout)["lost_load_mwh"] == pytest.approx(1.25 - 0.25 * 0.95**2, abs=1e-3)
    assert (tmp_path / "out/lost_load.csv").exists()


def test_a_named_solver_is_left_a_shortage_that_fits_between_the_zones():
    """Without its zone the unit would give 50 MW. With it, 40 MW are all that the cap allows."""
    plant = case(unit("a", 0, 100, 10, em_c1=1, zones="40-60"))
    options = {"demand_mw": 80, "emission_cap": 50, "lost_load_price": 1000, "max_evaluations": 100, "seed": 0}
    found = gc.dispatch(plant, solver="pso", **options)
    assert (found.p_mw["a"], found.lost_load_mw) == pytest.approx((40, 40))
