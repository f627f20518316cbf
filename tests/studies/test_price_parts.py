"""The parts of a bus's price, against shadow prices and pandapower's own flows."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridceed as gc
from tests.grid.nets import VARIANTS
from tests.grid.small_nets import add_battery, add_sgen, ring, three_unit_ring
from tests.oracles import flow_as_modelled
from validation.bus_prices import per_mw, slack_mw

pytestmark = pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")

PARTS = ["price_energy", "price_loss", "price_congestion"]


def limited(net, kind, et, element):
    """What a limit holds down, from a solved net."""
    quantity, sign = kind[4:], 1 if kind.startswith("max") else -1
    if quantity == "angle_degree":
        start, end = net.res_bus["va_degree"].loc[net[et].loc[element, ["from_bus", "to_bus"]]]
        return sign * (start - end)
    return sign * net[f"res_{et}"].at[element, quantity]


def by_shadow_prices(solved, limits, buses, dc=False):
    places = limits[["kind", "et", "element"]].to_numpy()
    return per_mw(solved, buses, lambda net: [limited(net, *each) for each in places], dc) @ limits["shadow_price"]


def rating(net):
    net.line.loc[1, "max_loading_percent"] = 15


def angle(net):
    net.line["min_angle_degree"] = [np.nan, -0.7, np.nan, np.nan]


def voltage(net):
    add_sgen(net, 1, 40, 60)
    net.gen["max_vm_pu"], net.bus.loc[1, "min_vm_pu"] = 1.02, 1.009


def reactive_power(net):
    net.gen["max_q_mvar"] = -12.0


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("model", "change", "kind"),
    [
        ("dc", rating, "max_loading_percent"),
        ("dc", angle, "min_angle_degree"),
        ("opf", rating, "max_loading_percent"),
        ("opf", angle, "min_angle_degree"),
        ("opf", voltage, "min_vm_pu"),
        ("opf", reactive_power, "max_q_mvar"),
    ],
)
def test_congestion_is_what_the_binding_limits_add(model, change, kind):
    change(net := ring())
    result = gc.dispatch(net, model=model)
    solved, buses, dc = flow_as_modelled(net, result), result.buses, model == "dc"
    assert kind in set(result.binding["kind"]) and buses["price_congestion"].abs().max() > 0.01
    expected = by_shadow_prices(solved, result.binding, [0, 1, 2, 3], dc)
    assert buses["price_congestion"].to_numpy() == pytest.approx(expected, rel=1e-4, abs=1e-5)
    at_slack = 40 + 2 * 0.05 * result.p_mw.iloc[0]
    assert buses["price_energy"].to_numpy() == pytest.approx(at_slack)
    more_mw = per_mw(solved, [0, 1, 2, 3], slack_mw, dc) - 1
    assert buses["price_loss"].to_numpy() == pytest.approx(at_slack * more_mw, abs=1e-5)


def test_the_full_ieee118_has_congestion_of_every_kind(network):
    result = gc.dispatch(net := network("ieee118_full"))
    solved, buses = flow_as_modelled(net, result), [41, 48, 102]
    lines = result.binding.query("et == 'line'")
    rating_mva = np.sqrt(3) * 138 * net.line["max_i_ka"][lines["element"]].to_numpy()

    def loading(net):
        flows = net.res_line.loc[lines["element"]]
        mva = [np.hypot(flows[f"p_{end}_mw"], flows[f"q_{end}_mvar"]) for end in ("from", "to")]
        return 100 * np.max(mva, axis=0) / rating_mva

    of_lines = per_mw(solved, buses, loading) @ lines["shadow_price"]
    of_others = by_shadow_prices(solved, result.binding.drop(index=lines.index), buses)
    assert result.buses["price_congestion"][buses].to_numpy() == pytest.approx(of_lines + of_others, rel=0.02)


@pytest.mark.parametrize("model", ["dc", "opf"])
def test_an_outage_adds_congestion_where_nothing_binds_before_it(model):
    net = ring()
    net.line["max_loading_percent_nminus1"] = [200, 200, 200, 22]
    result = gc.dispatch(net, model=model, outages=[("line", 0)])
    (outage,) = result.outages.itertuples()
    assert (outage.state, outage.kind, outage.on_element) == ("binding", "max_loading_percent", 3)
    before, dc = flow_as_modelled(net, result), model == "dc"
    expected = by_shadow_prices(before, result.binding, [1, 2, 3], dc) if len(result.binding) else 0
    before.line.loc[0, "in_service"] = False
    (pp.rundcpp if dc else pp.runpp)(before, numba=False)
    expected += outage.shadow_price * per_mw(before, [1, 2, 3], lambda net: net.res_line.at[3, "loading_percent"], dc)
    assert expected.min() > 1
    assert result.buses["price_congestion"].to_numpy() == pytest.approx([0, *expected], rel=2e-3, abs=1e-6)


def test_the_slacks_own_limit_after_an_outage_is_in_its_price():
    net = add_sgen(ring(), 1, 40, 90)
    net.ext_grid["max_p_mw"] = 70.0
    result = gc.dispatch(net, outages=[("gen", 0)])
    assert result.outages["kind"][0] == "max_p_mw" and result.outages["shadow_price"][0] > 10
    buses, more_mw = result.buses, per_mw(flow_as_modelled(net, result), [0, 1, 2, 3], slack_mw) - 1
    assert buses["price_congestion"][0] == pytest.approx(0, abs=1e-9)
    assert buses["price_loss"].to_numpy() == pytest.approx(buses["price"][0] * more_mw, abs=1e-4)


@pytest.mark.parametrize("model", ["dc", "opf"])
def test_a_limit_on_a_flow_is_congestion_and_one_on_outputs_is_not(model):
    limits = [gc.Limit("tie", branches={("line", 0): 1}, max=2), gc.Limit("own", units=["sgen 0"], max=20)]
    result = gc.dispatch(net := three_unit_ring(), model=model, limits=limits)
    assert (result.limits["shadow_price"] > 0.1).all()
    solved, dc = flow_as_modelled(net, result), model == "dc"
    expected = result.limits["shadow_price"][0] * per_mw(solved, [1, 3], lambda net: net.res_line["p_from_mw"][0], dc)
    expected += by_shadow_prices(solved, result.binding, [1, 3], dc) if len(result.binding) else 0
    assert result.buses["price_congestion"][[1, 3]].to_numpy() == pytest.approx(expected, rel=1e-4)


@pytest.mark.sweep
@pytest.mark.parametrize("name", ["two_ext_grids", "distributed_slack", "islands", "switches", "transformers"])
def test_whatever_congestion_leaves_is_the_worth_of_the_losses(network, name):
    net = network("case9")
    net.line["max_loading_percent"] = 45.0
    VARIANTS[name](net)
    result = gc.dispatch(net)
    buses = result.buses.iloc[[4, -1]]
    assert result.buses["price_congestion"].abs().max() > 1
    more_mw = per_mw(flow_as_modelled(net, result), list(buses.index), slack_mw) - 1
    assert buses["price_loss"].to_numpy() == pytest.approx(buses["price_energy"] * more_mw, abs=1e-4)
    at_slacks = result.buses.loc[net.ext_grid["bus"]]
    assert at_slacks["price_energy"].to_numpy() == pytest.approx(at_slacks["price"])


@pytest.mark.parametrize(
    "options", [{"objective": "loss"}, {"extend": lambda f: f.add_cost(5e4 * (f.vm_pu[1] - 1) ** 2)}, {}]
)
def test_a_cost_on_losses_voltage_or_reactive_power_is_no_congestion(options):
    net = ring()
    net.gen["max_p_mw"], net.poly_cost["cq2_eur_per_mvar2"] = 200.0, 0.0 if options else 0.5
    result = gc.dispatch(net, **options)
    assert not result.binding["element"][result.binding["et"] == "bus"].isin([1, 3]).any()
    assert result.buses["price_congestion"].abs().max() < 1e-5 < 1e-3 < result.buses["price_loss"].abs().max()


@pytest.mark.parametrize("model", ["dc", "opf"])
def test_each_step_of_a_schedule_has_the_parts_of_its_dispatch(model):
    rating(net := ring())
    times = pd.date_range("2026-01-01", periods=2, freq="15min")
    day = gc.schedule(net, pd.Series([90, 70], times), model=model, verify=False)
    by_step = day.buses.set_index(["step", "bus"])
    for time, demand_mw in zip(times, (90, 70), strict=True):
        alone = gc.dispatch(net, model=model, demand_mw=demand_mw).buses
        assert by_step.loc[time].to_numpy() == pytest.approx(alone[["price", *PARTS]].to_numpy(), abs=1e-4)
    assert by_step["price_congestion"].abs().max() > 1


def test_rolled_and_resumed_steps_keep_their_parts(tmp_path):
    rating(net := add_battery(ring()))
    days = [gc.schedule(net, [90, 70, 95], model="dc", window=2, verify=False, out=tmp_path) for _ in range(2)]
    pd.testing.assert_frame_equal(days[0].buses, days[1].buses)
    assert days[0].buses[PARTS].sum(axis=1, skipna=False).to_numpy() == pytest.approx(
        days[0].bus_prices.to_numpy().ravel()
    )
    assert gc.schedule(net, [90], model="lossless", verify=False).buses is None
