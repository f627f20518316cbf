"""Tracing, against hand calculations, and against plain mixing on pandapower's own results."""

import copy
import pickle
from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridceed as gc
from gridceed.base.errors import collected_warnings
from gridceed.powerflow.tracing import ActiveFlow, Sharing
from tests.days import prices, site, with_battery
from tests.grid.nets import VARIANTS
from tests.grid.small_nets import corridor, ring
from tests.oracles import flow_after
from validation.random_nets import CHANGES, random_net
from validation.tracing import loss_emission, mixed_intensities

pytestmark = pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")


def with_factors(net, *factors):
    net.poly_cost["em_c1"] = factors or np.linspace(1, 0.2, len(net.poly_cost))
    return net


def traced_with_warnings(*arguments, **options):
    with collected_warnings() as warnings:
        return gc.trace(*arguments, **options), " ".join(warnings)


def assert_as_pandapower_has_it(net, result):
    """For linear curves. An export emits nothing."""
    traced, solved = gc.trace(net, result), flow_after(net, result)[0]
    rows = [row for row in net.poly_cost.itertuples() if row.element in net[row.et].index and row.et != "dcline"]
    emitted = {(row.et, row.element): row.em_c1 * max(solved[f"res_{row.et}"]["p_mw"][row.element], 0) for row in rows}
    total, intensity = np.nansum(list(emitted.values())), traced.buses["intensity"]
    expected = pd.Series(mixed_intensities(solved, emitted))
    assert intensity[expected.index].to_numpy() == pytest.approx(expected, rel=1e-6, abs=1e-7)
    assert intensity.isna().equals(solved.res_bus["vm_pu"].isna().loc[intensity.index])
    assert traced.loss_emission == pytest.approx(loss_emission(solved, intensity.to_dict()), abs=1e-6 * total)
    assert [traced.emission, traced.loads["emission"].sum() + traced.loss_emission] == pytest.approx(
        [total] * 2, rel=1e-6
    )
    drawn_mw = [abs(solved[f"res_{row.et}"].at[row.element, "p_mw"]) for row in traced.loads.itertuples()]
    assert traced.loads["p_mw"].to_numpy() == pytest.approx(drawn_mw)

    by_bus = traced.loads.groupby("bus")[["p_mw", "emission"]].sum()
    supply = traced.supply.sparse.to_dense().loc[by_bus.index]
    factors = net.poly_cost.set_index(["et", "element"])["em_c1"].to_dict()
    of_units = {row.unit: factors.get((row.et, row.element), 0) for row in result.units.itertuples()}
    assert supply.sum(axis=1).to_numpy() == pytest.approx(by_bus["p_mw"])
    assert supply[list(of_units)].to_numpy() @ list(of_units.values()) == pytest.approx(
        by_bus["emission"], abs=1e-7 * total
    )
    return traced, solved


def test_a_town_mixes_the_grid_with_its_own_unit():
    net = corridor(load_mw=150, r_ohm_per_km=2.0)
    result, before = gc.dispatch(net), copy.deepcopy(net)
    traced, warnings = traced_with_warnings(net, result)
    grid_mw, town_mw = result.p_mw
    assert traced.buses["intensity"].tolist() == pytest.approx([1, (150 - town_mw) / 150])
    assert traced.loads[["et", "element", "kind"]].to_numpy().tolist() == [["load", 0, "load"]]
    assert (traced.load_emission, traced.loss_emission) == pytest.approx((150 - town_mw, grid_mw + town_mw - 150))
    assert traced.loss_emission > 1 and not warnings and pp.toolbox.nets_equal(net, before)
    assert "supply" not in vars(traced) and "supply" not in traced.to_dict() and "load 0" in repr(traced)
    assert "supply" not in vars(traced)
    supply = pickle.loads(pickle.dumps(traced)).supply
    assert supply.sparse.density == 0.5 and supply.loc[1].to_dict() == pytest.approx(
        {"grid": 150 - town_mw, "town": town_mw}
    )


@pytest.mark.sweep
@pytest.mark.parametrize(
    "name",
    [
        *("scaling", "generation_without_cost", "several_units_on_one_bus", "distributed_slack", "two_ext_grids"),
        *("islands", "unsupplied_bus", "gaps_in_indices", "switches", "transformers", "impedance_and_wards"),
        *("storage_motor_and_shunt", "dc_line"),
    ],
)
def test_every_kind_of_element_is_traced(network, name):
    VARIANTS[name](net := network("case9"))
    assert_as_pandapower_has_it(with_factors(net), gc.dispatch(net, model="lossless"))


@pytest.mark.slow
@settings(max_examples=12)
@given(st.integers(0, 10_000), st.sampled_from(list(CHANGES)))
def test_the_shares_add_up_on_random_nets(seed, change):
    net, rng = random_net(seed), np.random.default_rng(seed)
    CHANGES[change](net, rng)
    with_factors(net, *rng.uniform(0, 1, len(net.poly_cost)))
    assert_as_pandapower_has_it(net, gc.dispatch(net, model="lossless"))


def test_a_loop_flow_is_solved():
    net = with_factors(ring())
    net.line.loc[3, "in_service"] = False
    pp.create_transformer_from_parameters(net, 3, 0, 200, 110, 110, 0.3, 10, 0, 0, shift_degree=-20)
    _, solved = assert_as_pandapower_has_it(net, gc.dispatch(net, model="lossless"))
    assert (solved.res_line["p_from_mw"][:3] > 10).all() and solved.res_trafo.at[0, "p_hv_mw"] > 10


def test_each_end_pays_for_what_it_feeds_into_a_branch():
    net = corridor(load_mw=50, r_ohm_per_km=4.0)
    net.gen["vm_pu"] = 1.08
    result = gc.dispatch(net, model="lossless")
    result = replace(result, p_mw=pd.Series({"grid": 0, "town": 60.0}))
    traced, solved = assert_as_pandapower_has_it(net, result)
    assert (solved.res_line[["p_from_mw", "p_to_mw"]] > 1).all(axis=None)
    assert traced.buses["intensity"].tolist() == pytest.approx([1, 0])
    assert traced.loss_emission == pytest.approx(solved.res_ext_grid.at[0, "p_mw"])


def test_power_that_only_circles_has_no_source():
    ends, circling = np.array([[0, 1], [1, 2], [2, 0], [3, 4]]), np.array([[5.0, -5]] * 4)
    sharing = Sharing(ActiveFlow(5, np.array([3, 4]), np.array([5.0, -5]), np.ones(2, bool), ends, circling))
    intensity = sharing.where_nothing_flows(sharing.concentration(np.array([10.0, 0])))
    np.testing.assert_allclose(intensity, [np.nan, np.nan, np.nan, 2, 2])


def test_a_bus_with_no_flow_has_its_neighbours_intensity():
    net = corridor(load_mw=150)
    pp.create_buses(net, 2, 110)
    pp.create_lines_from_parameters(net, [1, 2], [2, 3], 1, 0.1, 1, 0, 1)
    intensity = gc.trace(net, gc.dispatch(net)).buses["intensity"]
    assert 0 < intensity[1] < 1 and intensity[[2, 3]].tolist() == pytest.approx([intensity[1]] * 2)


def test_generation_with_no_curve_is_clean_and_named():
    net = with_factors(site(), 0.8)
    pp.create_sgen(net, 1, 3)
    pp.create_load(net, 1, -2)
    pp.create_sgen(net, 1, 0)
    traced, warnings = traced_with_warnings(net, gc.dispatch(net))
    assert (
        traced.without_curve == ("sgen 0", "load 1") and "sgen 0, load 1 generates with no emission curve" in warnings
    )
    assert traced.load_emission == pytest.approx(0.8 * 5, rel=1e-5) and traced.loads["element"].tolist() == [0]
    assert traced.supply.loc[1].to_dict() == pytest.approx({"ext_grid 0": 5, "sgen 0": 3, "load 1": 2})


def test_curves_may_come_after_the_study_and_from_a_machine_that_is_no_unit():
    net = site()
    pp.create_sgen(net, 1, 4, type="diesel")
    result = gc.dispatch(net)
    bare, warnings = traced_with_warnings(net, result)
    assert (bare.emission, bare.emission_unit) == (0, None) and "ext_grid 0, sgen 0 generates" in warnings
    assert "no curve" in repr(bare)
    with pytest.raises(gc.InputError, match="Nothing in the net has a curve of co2"):
        gc.trace(net, result, "co2")
    net.ext_grid["type"] = "grid"
    gc.attach_factors(net, {"grid": 0.3})
    gc.attach_factors(net, {"diesel": 700}, unit="kg")
    gc.attach_factors(net, {"diesel": 2}, pollutant="nox", unit="kg")
    traced, warnings = traced_with_warnings(net, result)
    assert (traced.emission, traced.emission_unit, warnings) == (pytest.approx(6 * 0.3 + 4 * 0.7, rel=1e-5), "t", "")
    assert gc.trace(net, result, "NOx").emission == pytest.approx(8)
    with pytest.raises(gc.InputError, match="Unknown pollutant 'so2'"):
        gc.trace(net, result, "so2")


@pytest.mark.parametrize("export_price", [np.nan, 50])
def test_an_export_carries_the_intensity_of_its_bus(export_price):
    net = site()
    pp.create_poly_cost(net, pp.create_sgen(net, 1, 0, min_p_mw=0, max_p_mw=25, controllable=True), "sgen", 10)
    with_factors(net, 0.9, 0.4).poly_cost["export_price"] = [export_price, np.nan]
    traced, warnings = traced_with_warnings(net, gc.dispatch(net, model="lossless"))
    assert (traced.emission, traced.load_emission, traced.export_emission) == pytest.approx((10, 4, 6), rel=1e-5)
    assert ("ext_grid 0 falls below 0" in warnings and "credit of 13.5 kg/h" in warnings) == np.isnan(export_price)


def test_a_unit_at_no_load_keeps_its_emission():
    net = corridor(load_mw=50)
    net.poly_cost["em_c0"] = [0, 7.0]
    traced = gc.trace(net, gc.dispatch(net))
    assert traced.loads.set_index("kind")["emission"].to_dict() == pytest.approx({"idle": 7, "load": 50})
    assert traced.idle_emission == pytest.approx(7) and traced.buses["intensity"].tolist() == pytest.approx([1, 1])


def test_results_that_do_not_balance_are_named():
    net = with_factors(site(), 1.0)
    net.ext_grid["vm_pu"], net.load["const_z_p_percent"] = 1.08, 100.0
    pp.create_sgen(net, 1, 4)
    traced, warnings = traced_with_warnings(net, gc.dispatch(net, model="lossless"))
    assert "results at bus 1 do not balance" in warnings
    assert traced.loads["emission"].sum() + traced.loss_emission == pytest.approx(traced.emission)


@pytest.mark.parametrize("step_hours", [1, 0.25])
def test_a_store_gives_back_the_intensity_that_it_took_in(step_hours):
    """It takes 4 MW at 0.2 and 4 MW at 0.6, and gives 0.8² of that, at 0.4, in two steps."""
    net = with_factors(with_battery(site(), 4, 100, 0, 0.8), 1.0, 0)
    profile = prices(10, 10, 90, 80).assign(**{"ext_grid.0.em_c1": [0.2, 0.6, 1, 1]})
    day = gc.schedule(net, profile, model="lossless", step_hours=step_hours, verify=False)
    traced, warnings = traced_with_warnings(net, day)
    store = traced.loads.query("kind == 'store'")
    assert store["p_mw"].tolist() == pytest.approx([4, 4, -4, -1.12]) and not warnings
    assert (store["emission"] / store["p_mw"]).tolist() == pytest.approx([0.2, 0.6, 0.4, 0.4])
    of_loads = [2, 6, 6 + 0.4 * 4, 8.88 + 0.4 * 1.12]
    assert traced.steps["load_emission"].tolist() == pytest.approx(of_loads)
    assert traced.stored_emission == pytest.approx((1 - 0.64) * 3.2 * step_hours)
    assert traced.emission == pytest.approx(day.emission, rel=1e-5)
    assert traced.load_emission + traced.stored_emission + traced.loss_emission == pytest.approx(traced.emission)
    assert traced.supply.loc[(2, 1)].to_dict() == pytest.approx({"ext_grid 0": 6, "storage 0": 4})


def test_what_a_store_held_before_and_its_inflow_are_clean():
    """2 MWh, half of which leaks away each hour, and 1 MW of inflow: 2 clean MWh and 4 at 0.9, then 3 and 1 clean."""
    net = with_battery(site(), 4, 100, 2, 1, self_discharge_pct_per_h=50, inflow_mw=1, final_soc_percent=0)
    day = gc.schedule(with_factors(net, 0.9, 0), prices(1, 90), model="lossless", verify=False)
    traced, warnings = traced_with_warnings(net, day)
    assert traced.loads.query("kind == 'store'")["emission"].tolist() == pytest.approx([3.6, -1.8])
    assert "storage 0 gives energy that it held before the study" in warnings


def test_a_storage_that_follows_its_profile_is_a_store_too():
    net = with_factors(site(), 1.0)
    pp.create_storage(net, 1, 0, 50, soc_percent=0)
    profile = pd.DataFrame({"storage.0.p_mw": [3, -2, -2], "ext_grid.0.em_c1": [0.5, 1, 1]})
    traced, warnings = traced_with_warnings(net, gc.schedule(net, profile, model="lossless", verify=False))
    assert traced.loads.query("kind == 'store'")["emission"].tolist() == pytest.approx([1.5, -1, -0.5])
    assert "storage 0 gives energy" in warnings


def test_a_start_counts_in_its_step_and_shed_load_causes_nothing():
    net = corridor(local_mw=20)
    gc.attach_curves(net, pd.DataFrame({"unit": ["town"], "p_min_mw": 5, "p_max_mw": 20, "initial_h": -9}))
    net.poly_cost["em_start"] = 30.0 * (net.poly_cost["unit"] == "town")
    day = gc.schedule(net, [100, 150], model="dc", commit=True, lost_load_price=900, step_hours=0.5, verify=False)
    traced = gc.trace(net, day)
    assert traced.loads["p_mw"].tolist() == pytest.approx([100, 140])
    assert traced.loads["emission"].tolist() == pytest.approx([100, 120 + 30 / 0.5])


def test_a_slack_on_the_jump_between_two_fuels_burns_the_planned_one():
    """The second fuel begins at 10 MW, and a flow that finds a trace less has not changed back to the first."""
    net = site(load_mw=10 + 1e-6)
    fuels = {"unit": "grid", "et": "ext_grid", "element": 0, "fuel": ["oil", "gas"], "p_min_mw": [0, 10]}
    gc.attach_curves(net, pd.DataFrame(fuels | {"p_max_mw": [10, 20], "cost_c1": [50, 30], "em_c1": [0.8, 0.3]}))
    net.line["r_ohm_per_km"] = 0.0
    result = gc.dispatch(net, model="dc")
    net.load["p_mw"] -= 2e-6
    check = gc.verify(net, result)
    assert (check.cost, check.emission, gc.trace(net, result).emission) == pytest.approx((300, 3, 3))


def test_a_net_that_has_changed_since_the_study_is_named():
    net = with_factors(site(), 1.0)
    result = gc.dispatch(net)
    day = gc.schedule(net, pd.DataFrame({"ext_grid.0.em_c1": [0.5]}), model="lossless", verify=False)
    net.poly_cost["em_unit"] = "t"
    traced, warnings = traced_with_warnings(net, day)
    assert "em_unit has changed" in warnings and (traced.emission, traced.emission_unit) == (pytest.approx(5), "kg")
    net.load["p_mw"] = 30.0
    assert "finds the slack 20 MW from its plan" in traced_with_warnings(net, result)[1]


def test_what_cannot_be_traced_is_refused():
    net = with_factors(ring())
    with pytest.raises(gc.InputError, match="sit on no network"):
        gc.trace(net, gc.dispatch("unit3"))
    with pytest.raises(gc.InputError, match="trace needs a pandapower net"):
        gc.trace("unit3", gc.dispatch("unit3"))
    with pytest.raises(gc.InputError, match="Expected a Dispatch"):
        gc.trace(net, None)
    result = gc.dispatch(net, model="lossless")
    net.load["p_mw"] *= 100
    with pytest.raises(gc.ConvergenceError, match="none to trace"):
        gc.trace(net, result)
