"""What results and errors say about limits, and inputs at the edge of what is ordinary."""

import pandapower as pp
import pandas as pd
import pytest

import gridceed as gc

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
