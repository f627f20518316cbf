"""What results and errors say about limits, and inputs at the edge of what is ordinary."""

import pickle

import pandapower as pp
import pandas as pd
import pytest

import gridceed as gc
from tests.days import case, day, unit
from tests.grid.small_nets import MODELS, add_dc_line, corridor, three_unit_ring

pytestmark = pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")


def two_buses(line_ka=1.0, band=(0.9, 1.1)):
    net = pp.create_empty_network()
    source = pp.create_bus(net, 20, min_vm_pu=0.9, max_vm_pu=1.1)
    far = pp.create_bus(net, 20, min_vm_pu=band[0], max_vm_pu=band[1])
    pp.create_line_from_parameters(net, source, far, 2, 0.2, 0.3, 0, line_ka, max_loading_percent=100)
    pp.create_ext_grid(net, source, min_p_mw=0, max_p_mw=20)
    pp.create_poly_cost(net, 0, "ext_grid", 10)
    pp.create_load(net, far, 5, 1)
    return net


def with_local_unit(net):
    pp.create_sgen(net, 1, 0, controllable=True, min_p_mw=0, max_p_mw=5, min_q_mvar=0, max_q_mvar=0)
    pp.create_poly_cost(net, 0, "sgen", 50)
    return net


def test_a_line_that_binds_at_both_ends_is_listed_once_with_its_whole_price():
    result = gc.dispatch(with_local_unit(two_buses(line_ka=0.1)))
    relaxed = gc.dispatch(with_local_unit(two_buses(line_ka=0.1001)))

    (price,) = result.binding.query("et == 'line'")["shadow_price"]
    assert price == pytest.approx((result.cost - relaxed.cost) / 0.1, rel=1e-3)


def test_voltage_limits_that_leave_no_band_are_named(capfd):
    with pytest.raises(gc.InfeasibleError, match="bus 1: min_vm_pu is 1,"):
        gc.dispatch(two_buses(band=(1.0, 1.0)))
    assert capfd.readouterr() == ("", "")


def test_a_commitment_in_which_most_units_are_off():
    units = pd.DataFrame({"p_min_mw": 20.0, "p_max_mw": 100.0, "cost_c0": 50.0, "cost_c1": [10.0, 20, 30, 40, 50]})
    units = units.assign(cost_c2=0.01, ramp_up_mw=50.0, ramp_down_mw=50.0)

    found = gc.schedule(gc.load_case(units), [40, 60], commit=True)

    assert found.cost == pytest.approx(sum(50 + 10 * mw + 0.01 * mw**2 for mw in (40, 60)))


def test_terms_that_no_unit_fills_in_are_zero(tmp_path):
    file = tmp_path / "units.csv"
    file.write_text("unit,p_min_mw,p_max_mw,cost_c0,cost_c1,cost_c2\na,0,10,,3,\nb,0,10,,5,\n")

    assert gc.dispatch(gc.load_case(file), demand_mw=12).cost == pytest.approx(10 * 3 + 2 * 5)


def test_a_built_in_system_may_be_given_by_name():
    assert gc.dispatch("unit6").cost == gc.dispatch(gc.load_case("unit6")).cost


@pytest.mark.parametrize("commit", [False, True])
def test_a_unit_gives_what_is_available_below_its_minimum_and_is_off_with_nothing(commit):
    net = with_local_unit(two_buses())
    net.sgen["min_p_mw"], net.poly_cost.loc[1, ["cp1_eur_per_mw", "cp0_eur"]] = 2.0, [1.0, 3.0]
    with pytest.warns(gc.GridceedWarning, match="sgen 0 falls below its minimum"):
        day = gc.schedule(net, pd.DataFrame({"sgen.0.p_mw": [4, 1, 0]}), commit=commit)
    assert day.p_mw["sgen 0"].tolist() == pytest.approx([4, 1, 0], abs=1e-5) and day.ok
    assert day.on["sgen 0"].tolist() == [True, True, False]


def test_a_commitment_names_the_lack_of_capacity():
    net = with_local_unit(two_buses())
    net.sgen["min_p_mw"] = 2.0
    with pytest.raises(gc.InfeasibleError, match="Step 1: The demand is 15 MW above the capacity"):
        gc.schedule(net, [10, 40], commit=True, model="dc")


def test_a_low_voltage_that_has_no_limit_is_pointed_out():
    net = two_buses(band=(None, None))
    net.bus = net.bus.drop(columns=["min_vm_pu", "max_vm_pu"])
    net.line["length_km"] = 35.0
    result = gc.dispatch(net)
    with pytest.warns(gc.GridceedWarning, match=r"outside 0.9 to 1.1 pu at bus 1\."):
        check = gc.verify(net, result)
    assert check.ok and f"{check.buses.vm_pu.min():.3f} to 1.000 pu" in str(check)


def test_a_unit_with_no_maximum_is_pointed_out():
    net = two_buses()
    pp.create_sgen(net, 1, 2, name="sun")
    with pytest.warns(gc.GridceedWarning, match="maximum for unit sun"):
        gc.attach_curves(net, pd.DataFrame({"unit": ["sun"], "cost_c1": 0.0}))


def test_a_trusted_b_names_the_demand_at_which_it_is_far_off():
    net = gc.load_network("ieee30")
    found = gc.validate_b(net, gc.derive_b(net), samples=20)
    worst = found.by_load.loc[found.by_load["mean_error_pct"].idxmax()]
    assert found.verdict.startswith("Trust") and f"At a demand of {worst['demand_mw']:.4g} MW" in found.verdict


@pytest.mark.sweep
@pytest.mark.parametrize("model", MODELS)
def test_a_dc_line_adds_no_capacity(model):
    net = add_dc_line(three_unit_ring(), 0, 3)
    net.ext_grid["max_p_mw"] = 60.0
    with pytest.raises(gc.InfeasibleError, match=r"above the capacity of the units \(180 MW"):
        gc.dispatch(net, demand_mw=185, model=model)


def blamed(study):
    with pytest.raises(gc.InfeasibleError) as caught:
        study()
    return [tuple(row) for row in pickle.loads(pickle.dumps(caught.value)).blamed]  # as it comes from a worker


def test_an_error_carries_the_limits_to_blame():
    clean = case(unit("a", 0, 100, 10, em_c0=0, em_c1=2))
    assert blamed(lambda: gc.dispatch(clean, demand_mw=50, emission_cap=90)) == [
        ("emission_cap", "emission", None, pytest.approx(100), 90)
    ]
    assert blamed(lambda: day([unit("a", 0, 100, 10, ramp_up_mw=20)], [10, 20, 55])) == [
        ("ramp", None, "2", pytest.approx(35), 20)
    ]
    loading = 100 * 5 / (3**0.5 * 20 * 0.1)
    assert blamed(lambda: gc.schedule(two_buses(line_ka=0.1), [1, 5], model="dc")) == [
        ("max_loading_percent", "line 0", "1", pytest.approx(loading), 100)
    ]


@pytest.mark.parametrize("options", [{}, {"solver": "pso", "seed": 1}])
def test_a_rating_that_no_output_can_relieve_is_not_dropped_by_the_one_step_solver(options):
    net = two_buses(line_ka=0.1)
    net.poly_cost[["valve_e", "valve_f"]] = 5, 0.5
    with pytest.raises(gc.InfeasibleError, match=r"line 0: max_loading_percent is 100, and 144\.338 is needed"):
        gc.dispatch(net, model="dc", **options)


def test_a_dispatch_in_ac_that_only_its_losses_put_beyond_the_ramps(network):
    net = network("case9")
    net.poly_cost[["p_prev_mw", "ramp_up_mw"]] = 95.0, 10.0
    with pytest.raises(gc.InfeasibleError, match=r"above the capacity of the units \(315 MW.*losses counted"):
        gc.dispatch(net, model="ac")


def test_a_rating_that_is_a_ten_thousandth_of_the_net_is_blamed_too():
    net = corridor(250, 250)
    pp.create_load(net, pp.create_bus(net, 110), 0.0106)
    pp.create_line_from_parameters(net, 0, 2, 1, 100, 100, 0, 0.01 / 110 / 3**0.5)
    net.ext_grid["controllable"] = False
    with pytest.raises(gc.InfeasibleError, match="line 2: max_loading_percent is 100, and 106"):
        gc.dispatch(net)
