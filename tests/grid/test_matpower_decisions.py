"""What a MATPOWER case limits and prices is what gridceed dispatches."""

import numpy as np
import pandapower as pp
import pytest

import gridceed as gc
from tests.grid.matpower_cases import CAPABILITY_CURVE, DISPATCHABLE_LOAD, nine_buses, three_buses

pytestmark = pytest.mark.filterwarnings("ignore:.*\\.m. :gridceed.GridceedWarning")

NO_RESISTANCE = "mpc.branch(:, 3) = 0;"  # so that the costs can be worked out by hand


def solved(net):
    result = gc.dispatch(net)
    assert gc.verify(net, result).ok
    return result


def test_a_capability_curve_binds():
    assert solved(nine_buses(CAPABILITY_CURVE)).cost == pytest.approx(5467.35, abs=0.01)  # PYPOWER


def test_the_slacks_capability_curve_binds():
    """It must give the load's 30 Mvar and more, and its curve allows 100 − P."""
    result = solved(three_buses("mpc.gen(2, 4:5) = 0; mpc.gen(1, 11:16) = [0 100 -100 100 -100 0];"))
    assert result.units["p_mw"].iloc[0] + result.units["q_mvar"].iloc[0] == pytest.approx(100, abs=1e-3)


def test_a_dispatchable_load_keeps_its_power_factor():
    result = solved(nine_buses(DISPATCHABLE_LOAD))
    assert result.cost == pytest.approx(-3602.57, abs=0.01)  # PYPOWER
    assert result.flexible["q_mvar"].iloc[0] == pytest.approx(result.flexible["p_mw"].iloc[0] / 2)


def test_an_angle_limit_binds():
    net = three_buses("mpc.branch(:, 12:13) = [-1 1; -360 360];")
    gc.apply(net, solved(net))
    pp.runpp(net, numba=False)
    assert net.res_bus.at[0, "va_degree"] - net.res_bus.at[2, "va_degree"] == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(("ends", "price", "arriving"), [("1 3", 1, 60 * 0.95 - 1), ("3 1", 0, 40 * 0.95 - 1)])
def test_a_dc_line_between_islands_carries_the_cheap_power_either_way(ends, price, arriving):
    dcline = f"mpc.dcline = [{ends} 1 0 0 0 0 1 1 -40 60 -99 99 -99 99 1 0.05]; mpc.dclinecost = [2 0 0 2 {price} 0];"
    result = solved(three_buses(NO_RESISTANCE + "mpc.branch(1, 11) = 0; mpc.bus(2, 2) = 3;" + dcline))
    sent, rest = (arriving + 1) / 0.95, 100 - arriving
    assert result.cost == pytest.approx(0.01 * sent**2 + (10 + price) * sent + 0.01 * rest**2 + 20 * rest, abs=0.01)


def test_a_cubic_cost_counts():
    """The marginal costs 0.003·P² + 10 and 20 meet at P = √(10 / 0.003)."""
    result = solved(three_buses(NO_RESISTANCE + "mpc.gencost = [2 0 0 4 0.001 0 10 0; 2 0 0 4 0 0 20 0];"))
    p = np.sqrt(10 / 0.003)
    assert result.cost == pytest.approx(0.001 * p**3 + 10 * p + 20 * (100 - p), abs=0.01)


@pytest.mark.parametrize("curve", ["2 0 0 3 1 -20 107 0 0 0", "1 0 0 3 -100 117 10 7 100 97"])
def test_a_cost_on_reactive_power_counts(curve):
    """Both curves have their least value, 7, at 10 Mvar. The slack's Q is free, and its 100 MW cost 1100."""
    costs = f"mpc.gencost(3, 1:10) = [2 0 0 1 0 0 0 0 0 0]; mpc.gencost(4, :) = [{curve}];"
    result = solved(three_buses(NO_RESISTANCE + costs))
    assert result.cost == pytest.approx(1107, abs=0.01)
    assert result.units["q_mvar"].iloc[1] == pytest.approx(10, abs=0.01)
