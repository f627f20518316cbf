"""All that a net carries, under all of its limits."""

import pandapower as pp
import pandas as pd
import pytest
from pandapower.control.util.auxiliary import create_q_capability_characteristics_object

import gridceed as gc
from tests import oracles
from tests.grid.small_nets import MODELS, add_battery, add_dc_line, ring, three_unit_ring

pytestmark = pytest.mark.filterwarnings("ignore::gridceed.GridceedWarning")


def kinds_broken(net, result):
    check = gc.verify(net, result)
    assert check.ok == (check.violations.empty and result.model not in ("lossless", "dc"))  # those miss the losses
    return set(check.violations["kind"])


def with_capability_curve(net, q_mvar):
    """gen 0 may give or take `q_mvar[k]` at 0, 100 and 300 MW."""
    net.load["q_mvar"] *= 2
    net["q_capability_curve_table"] = pd.DataFrame(
        {"id_q_capability_curve": 0, "p_mw": [0.0, 100, 300], "q_min_mvar": [-q for q in q_mvar], "q_max_mvar": q_mvar}
    )
    net.gen["id_q_capability_characteristic"] = pd.array([0, None], "Int64")
    net.gen["curve_style"] = ["straightLineYValues", None]
    create_q_capability_characteristics_object(net)
    net.gen["reactive_capability_curve"] = [True, False]
    return net


def with_flexible_load(net):
    limits = {"min_p_mw": 5, "max_p_mw": 60, "min_q_mvar": 2, "max_q_mvar": 2}
    index = pp.create_load(net, 1, 10, 2, controllable=True, **limits)
    pp.create_poly_cost(net, index, "load", -55, cp2_eur_per_mw2=0.25)
    return net


@pytest.mark.sweep
@pytest.mark.parametrize("model", ["dc", "opf"])
@pytest.mark.parametrize(("line", "column", "limit"), [(2, "max_angle_degree", 0.8), (1, "min_angle_degree", -0.5)])
def test_an_angle_limit_binds_and_is_verified(model, line, column, limit):
    net = ring()
    free = gc.dispatch(net, model=model)
    net.line[["min_angle_degree", "max_angle_degree"]] = -30.0, 30.0
    net.line.loc[line, column] = limit
    result = gc.dispatch(net, model=model, bound=True)
    angles = oracles.flow_as_modelled(net, result).res_bus["va_degree"]
    assert angles[line] - angles[line + 1] == pytest.approx(limit, abs=1e-4)
    assert free.cost < result.lower_bound <= result.cost
    assert column in kinds_broken(net, free) and not kinds_broken(net, result)


@pytest.mark.parametrize(
    ("q_mvar", "enforced", "cost"), [([100, 2, 2], False, 5416.18), ([0, 100, 100], True, 5346.76)]
)
def test_a_capability_curve_is_read_at_the_dispatched_output(network, q_mvar, enforced, cost):
    net = with_capability_curve(network("case9"), q_mvar)
    pp.set_user_pf_options(net, enforce_q_lims=enforced)
    result = gc.dispatch(net)
    assert result.cost == pytest.approx(cost, abs=0.01)  # runopp
    assert not kinds_broken(net, result)


def test_verify_finds_a_broken_capability_curve(network):
    net = with_capability_curve(network("case9"), [100, 100, 100])
    assert kinds_broken(with_capability_curve(network("case9"), [100, 2, 2]), gc.dispatch(net)) == {"max_q_mvar"}


@pytest.mark.sweep
@pytest.mark.parametrize("model", ["dc", "opf"])
@pytest.mark.parametrize("kind", ["line", "bus"])
def test_a_switchs_rating_binds_and_is_verified(model, kind):
    net = ring()
    if kind == "line":
        pp.create_switch(net, 2, 2, "l")
    else:
        net.gen["bus"] = pp.create_bus(net, 110, min_vm_pu=0.95, max_vm_pu=1.05)
        pp.create_switch(net, 2, 4, "b", z_ohm=0.5)
    free = gc.dispatch(net, model=model)
    net.switch["in_ka"] = 0.13
    result = gc.dispatch(net, model=model)
    if model == "dc" and kind == "bus":  # rundcpp gives it no current
        assert result.p_mw["gen 0"] == pytest.approx(0.13 * 110 * 3**0.5)
    else:
        assert oracles.flow_as_modelled(net, result).res_switch.at[0, "i_ka"] == pytest.approx(0.13, rel=1e-4)
    assert "max_loading_percent" in kinds_broken(net, free)
    assert kinds_broken(net, result) == ({"max_loading_percent"} if model == "dc" else set())  # dc sees no current of Q


def test_a_rating_on_a_switch_that_fuses_buses_is_not_passed_in_silence(recwarn):
    net = ring()
    net.gen["bus"] = pp.create_bus(net, 110, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_switch(net, 2, 4, "b", in_ka=0.13)
    result = gc.dispatch(net)
    assert result.p_mw["gen 0"] < 27 or any("switch 0" in str(warning.message).lower() for warning in recwarn)


@pytest.mark.sweep
@pytest.mark.parametrize("solver", ["auto", "pso"])
@pytest.mark.parametrize("model", MODELS)
def test_a_load_and_a_battery_are_decisions(model, solver):
    net = add_battery(with_flexible_load(ring()), price=-38.0)
    result = gc.dispatch(net, model=model, solver=solver, seed=0, max_evaluations=3000)
    assert result.p_mw.index.tolist() == ["ext_grid 0", "gen 0"]
    solved = oracles.flow_as_modelled(net, result)
    shown = result.flexible.set_index("et")["p_mw"]
    assert [solved.res_load.at[2, "p_mw"], solved.res_storage.at[0, "p_mw"]] == pytest.approx(
        shown[["load", "storage"]].tolist()
    )
    assert result.cost == pytest.approx(result.units["cost"].sum() + result.flexible["cost"].sum())
    if model != "lossless":
        assert result.cost == pytest.approx(oracles.polynomial_cost(solved), rel=1e-3 if model == "b" else 1e-6)
    # At the price λ: (λ − 40)/0.1 + (λ − 30)/0.24 + 20 = 90 + (55 − λ)/0.5.
    price = (400 + 125 + 70 + 110) / (10 + 1 / 0.24 + 2)
    exact = solver == "auto" and model in ("lossless", "dc")
    assert shown[["load", "storage"]].tolist() == pytest.approx([(55 - price) / 0.5, -20], abs=1e-4 if exact else 2)
    assert model not in ("ac", "opf") or not kinds_broken(net, result)


def test_verify_finds_flexible_elements_beyond_their_limits():
    net = add_battery(with_flexible_load(ring()), price=-38.0)
    result = gc.dispatch(net)
    net.load.loc[2, "max_p_mw"], net.storage["min_p_mw"] = 10.0, -15.0
    assert set(gc.verify(net, result).violations["et"]) == {"load", "storage"}


@pytest.mark.parametrize("model", ["lossless", "opf"])
def test_an_empty_battery_gives_nothing(model):
    result = gc.dispatch(add_battery(ring(), soc_percent=0), model=model)
    assert result.flexible["p_mw"].iloc[0] == pytest.approx(0, abs=1e-5)


def test_scaling_and_a_demand_leave_a_flexible_load_as_planned():
    net = with_flexible_load(ring())
    net.load["scaling"] = 0.5
    result = gc.dispatch(net, demand_mw=70)
    loads = oracles.flow_as_modelled(net, result).res_load["p_mw"]
    assert (loads[:2].sum(), loads[2]) == pytest.approx((70, result.flexible["p_mw"].iloc[0]))
    assert not kinds_broken(net, result)


def test_a_controllable_load_without_a_cost_is_held_and_named():
    net = with_flexible_load(ring())
    net.poly_cost = net.poly_cost.iloc[:2]
    with pytest.warns(gc.GridceedWarning, match="load 2"):
        assert gc.dispatch(net, model="lossless").p_mw.sum() == pytest.approx(100)


@pytest.mark.sweep
@pytest.mark.parametrize("model", ["dc", "opf"])
@pytest.mark.parametrize("ends", [(2, 3), (3, 2)])
def test_a_dc_line_relieves_a_line_in_either_direction(model, ends):
    net = ring()
    net.line.loc[2, "max_loading_percent"] = 12.0
    without = gc.dispatch(net, model=model)
    result = gc.dispatch(add_dc_line(net, *ends), model=model)
    solved = oracles.flow_as_modelled(net, result)
    link = solved.res_dcline.loc[0]
    assert result.cost < without.cost and (link["p_from_mw"] > 1) == (ends == (2, 3))
    assert link["p_from_mw"] == pytest.approx(result.flexible["p_mw"].iloc[0], abs=1e-5)
    assert oracles.polynomial_cost(solved) == pytest.approx(result.cost, rel=1e-6)
    assert solved.res_line.at[2, "loading_percent"] <= 12.001
    if model == "opf":
        assert not kinds_broken(net, result)
        net.dcline["max_p_mw"] = 1.0
        assert set(gc.verify(net, result).violations["et"]) == {"dcline"}


@pytest.mark.sweep
@pytest.mark.parametrize(("price", "solver"), [(-30.0, "auto"), (90.0, "auto"), (10.0, "pso")])
@pytest.mark.parametrize("model", MODELS)
def test_a_dc_line_joins_two_islands(model, price, solver):
    """The island's grid is cheaper or dearer by far, so the line runs at its limit of 25 MW, less 2 % and 0.2 MW."""
    net = ring()
    first, second = pp.create_buses(net, 2, 110, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_line(net, first, second, 1, "243-AL1/39-ST1A 110.0")
    pp.create_ext_grid(net, second, 1.02, min_p_mw=0, max_p_mw=100, min_q_mvar=-50, max_q_mvar=50)
    pp.create_poly_cost(net, 1, "ext_grid", price)
    pp.create_load(net, second, 30)
    result = gc.dispatch(add_dc_line(net, first, 1), model=model, solver=solver, seed=0, max_evaluations=2000)
    expected = 30 + 25 if price < 40 else 30 - (25 * 0.98 - 0.2)
    assert result.p_mw["ext_grid 1"] == pytest.approx(expected, abs=0.05)
    assert oracles.flow_as_modelled(net, result).res_ext_grid.at[1, "p_mw"] == pytest.approx(expected, abs=0.05)


def test_costs_on_reactive_power():
    net = three_unit_ring()
    net.sgen[["min_q_mvar", "max_q_mvar"]] = -10.0, 10.0
    net.poly_cost[["cq1_eur_per_mvar", "cq2_eur_per_mvar2"]] = [[1, 0.3], [-0.5, 0.1], [2, 0.2]]
    result = gc.dispatch(net, bound=True)
    assert result.cost == pytest.approx(oracles.polynomial_cost(oracles.flow_as_modelled(net, result)), abs=1e-3)
    assert result.cost == pytest.approx(oracles.polynomial_cost(oracles.by_runopp(net)), abs=0.01)
    assert gc.verify(net, result).cost == pytest.approx(result.cost, abs=1e-3)
    assert 0 <= result.gap_pct < 0.1
