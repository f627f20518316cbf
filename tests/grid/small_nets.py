"""Nets of two to four buses, small enough to be checked by hand, by SciPy or by `runopp`."""

import copy
from functools import cache

import pandapower as pp
import pandas as pd

import gridceed as gc

MODELS = ("lossless", "b", "dc", "ac", "opf")
_empty = cache(pp.create_empty_network)


def empty():
    return copy.deepcopy(_empty())


def feeder(limit_mw):
    """2 MW of load at 20 kV. No limit of 2 MW or more binds."""
    net = empty()
    pp.create_buses(net, 2, 20)
    pp.create_line(net, 0, 1, 8, "NA2XS2Y 1x185 RM/25 12/20 kV")
    pp.create_load(net, 1, 2, 0.5)
    pp.create_ext_grid(net, 0, min_p_mw=-limit_mw, max_p_mw=limit_mw)
    pp.create_sgen(net, 1, 0, min_p_mw=0, max_p_mw=limit_mw, controllable=True)
    pp.create_poly_cost(net, 0, "ext_grid", 50)
    pp.create_poly_cost(net, 0, "sgen", 40, cp2_eur_per_mw2=4)
    return net


def ring():
    """90 MW of load at buses 1 and 3, an ext_grid at bus 0 and a gen at bus 2."""
    return copy.deepcopy(_ring())


@cache
def _ring():
    net = empty()
    pp.create_buses(net, 4, 110, min_vm_pu=0.95, max_vm_pu=1.05)
    for start, end, km in ((0, 1, 30), (1, 2, 25), (2, 3, 20), (3, 0, 35)):
        pp.create_line(net, start, end, km, "243-AL1/39-ST1A 110.0", max_loading_percent=100)
    pp.create_ext_grid(net, 0, 1.02, min_p_mw=-200, max_p_mw=200, min_q_mvar=-100, max_q_mvar=100)
    pp.create_load(net, 1, 50, 15, controllable=False)
    pp.create_load(net, 3, 40, 10, controllable=False)
    pp.create_gen(net, 2, 30, 1.02, min_p_mw=0, max_p_mw=80, min_q_mvar=-40, max_q_mvar=40, controllable=True)
    pp.create_poly_cost(net, 0, "ext_grid", 40, cp2_eur_per_mw2=0.05)
    pp.create_poly_cost(net, 0, "gen", 30, cp2_eur_per_mw2=0.12)
    return net


def add_sgen(net, bus, most_mw, price, curvature=0.0):
    limits = {"min_p_mw": 0, "max_p_mw": most_mw, "min_q_mvar": 0, "max_q_mvar": 0}
    index = pp.create_sgen(net, bus, most_mw, controllable=True, **limits)
    pp.create_poly_cost(net, index, "sgen", price, cp2_eur_per_mw2=curvature)
    return net


def windy_ring():
    return add_sgen(ring(), 1, 30, 0)


def three_unit_ring():
    return add_sgen(ring(), 1, 40, 32, 0.2)


def add_battery(net, price=0.0, **columns):
    """40 MWh and 20 MW at bus 3, half full."""
    usual = {"soc_percent": 50, "min_p_mw": -20, "max_p_mw": 20, "min_q_mvar": -5, "max_q_mvar": 5}
    usual |= {"max_e_mwh": 40, "charge_efficiency": 0.9, "discharge_efficiency": 0.8}
    pp.create_poly_cost(net, pp.create_storage(net, 3, 0, controllable=True, **(usual | columns)), "storage", price)
    return net


def add_dc_line(net, start, end, **columns):
    q_limits = {f"{side}_q_{at}_mvar": sign * 30 for side, sign in (("min", -1), ("max", 1)) for at in ("from", "to")}
    index = pp.create_dcline(net, start, end, 5, 2, 0.2, 1.02, 1.02, **({"max_p_mw": 25} | q_limits | columns))
    pp.create_poly_cost(net, index, "dcline", 0.0)
    return net


def corridor(load_mw=100, local_mw=100, **line):
    """The grid at 10 $/MWh feeds a town over two lines of 60 MW. The town's own unit costs 50, and is clean."""
    net = empty()
    pp.create_buses(net, 2, 110, min_vm_pu=0.9, max_vm_pu=1.1)
    for _ in range(1 if "parallel" in line else 2):
        pp.create_line_from_parameters(
            net, 0, 1, 1, **{"r_ohm_per_km": 0.1, "x_ohm_per_km": 4} | line, c_nf_per_km=0, max_i_ka=60 / 110 / 3**0.5
        )
    pp.create_load(net, 1, load_mw)
    pp.create_ext_grid(net, 0, name="grid")
    pp.create_gen(net, 1, 0, name="town", min_q_mvar=-50, max_q_mvar=50)
    units = {"unit": ["grid", "town"], "p_min_mw": 0, "p_max_mw": [300, local_mw], "cost_c1": [10, 50], "em_c1": [1, 0]}
    gc.attach_curves(net, pd.DataFrame(units))
    return net
