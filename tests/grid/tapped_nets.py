"""Small nets with tap changers and shunts, and what pandapower makes of a result on them."""

import copy
from functools import cache

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.timeseries import OutputWriter, run_timeseries

import gridceed as gc
from tests.grid.small_nets import add_sgen, corridor, empty

TAP = {"tap_side": "hv", "tap_neutral": 0, "tap_min": -4, "tap_max": 4, "tap_pos": 0, "tap_step_percent": 1.5}
TAP |= {"tap_changer_type": "Ratio"}
HOURS = pd.date_range("2026-06-21 06:00", periods=6, freq="h")
SUNNY = pd.DataFrame({"sgen.0.p_mw": [0.0, 2, 12, 12, 2, 0], "load.0.p_mw": [6.0, 4, 2, 2, 4, 6]}, HOURS)


def add_transformer(net, **columns):
    return pp.create_transformer_from_parameters(net, 0, 1, 25, 110, 20, 0.3, 12, 14, 0.07, 150, **TAP | columns)


def substation(**trafo):
    """A transformer feeds 12 MW of sun at the end of a long line, which passes 1.05 pu unless the tap moves."""
    net = copy.deepcopy(_substation())
    for column, value in trafo.items():
        net.trafo[column] = value
    return net


@cache
def _substation():
    net = empty()
    pp.create_buses(net, 3, [110, 20, 20], min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, 1.02, controllable=False), "ext_grid", 50)
    add_transformer(net)
    pp.create_line_from_parameters(net, 1, 2, 10, 0.25, 0.3, 10, 0.5)
    pp.create_load(net, 2, 2, 0.5, controllable=False)
    return add_sgen(net, 2, 12, 0)


def with_three_windings(**columns):
    net = substation()
    net.trafo = net.trafo.iloc[:0]
    pp.create_load(net, pp.create_bus(net, 10, min_vm_pu=0.9, max_vm_pu=1.1), 3, 1, controllable=False)
    tap = TAP | {"tap_step_degree": 0.0} | columns
    pp.create_transformer3w_from_parameters(
        net, 0, 1, 3, 110, 20, 10, 40, 25, 15, 10, 11, 12, 0.3, 0.3, 0.3, 20, 0.1, **tap
    )
    return net


def with_characteristic(net, steps=range(-4, 5)):
    """Its ratio and its impedance bend with the position."""
    steps = np.array(steps)
    rows = {"step": steps, "voltage_ratio": 1 + 0.012 * steps + 0.0006 * steps**2, "angle_deg": 0.3 * steps}
    rows |= {"vk_percent": 12 + 0.2 * steps, "vkr_percent": 0.3 + 0.01 * steps**2}
    net["trafo_characteristic_table"] = pd.DataFrame({"id_characteristic": 0} | rows)
    net.trafo["id_characteristic_table"], net.trafo["tap_dependency_table"] = (
        pd.array([0] * len(net.trafo), "Int64"),
        True,
    )
    return net


def with_shifter(**columns):
    """The corridor's town draws 150 MW, and a third way of 100 MW, through a shifter, takes too small a share."""
    net = corridor(150, 150)
    tap = TAP | {"tap_changer_type": "Ideal", "tap_step_percent": np.nan, "tap_step_degree": 0.25} | columns
    pp.create_transformer_from_parameters(net, 0, 1, 100, 110, 110, 0.1, 12, 0, 0, **tap)
    return net


def at(net, et, column, position):
    """A copy in which they are held there."""
    net = copy.deepcopy(net)
    net[et][column], net[et]["controllable"] = position, False
    return net


def held_values(net, et, column, positions, **options):
    """By position, for those that have a dispatch."""
    values = {}
    for position in positions:
        try:
            values[position] = gc.dispatch(at(net, et, column, position), **options).objective_value
        except gc.InfeasibleError:
            continue
    return values


def replayed(net, schedule, *logged):
    """By run_timeseries: these columns, such as res_bus.vm_pu, after the slack's output has been found as planned."""
    gc.apply(net := copy.deepcopy(net), schedule)
    names = ["res_ext_grid.p_mw", *logged]
    writer = OutputWriter(net, output_path=None, log_variables=[tuple(name.split(".")) for name in names])
    run_timeseries(net, range(len(schedule.steps)), verbose=False, numba=False)
    slack, *others = (writer.output[name].to_numpy(dtype=float) for name in names)
    np.testing.assert_allclose(slack[:, 0], schedule.p_mw.iloc[:, 0], atol=1e-5)
    return others


def positions(result):
    return result.taps["position"].tolist()
