"""Days that are small enough to be worked out by hand."""

import numpy as np
import pandapower as pp
import pandas as pd

import gridceed as gc
from tests.grid.small_nets import empty


def unit(name, least, most, price, **columns):
    return {"unit": name, "p_min_mw": least, "p_max_mw": most, "cost_c1": price, **columns}


SPARE, PEAK = unit("spare", 0, 200, 50), unit("peak", 0, 500, 90)


def case(*units):
    return gc.load_case(pd.DataFrame([{"cost_c0": 0, **each} for each in units]))


def day(units, demand, columns=None, **options):
    profile = pd.DataFrame({"demand_mw": demand, **(columns or {})})
    return gc.schedule(case(*units), profile, **{"step_hours": 1, **options})


def site(load_mw=10, price=50, least=-100, most=100):
    """A grid connection, a nearly lossless line and a load."""
    net = empty()
    pp.create_buses(net, 2, 110, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_line_from_parameters(net, 0, 1, 1, 0.001, 0.1, 0, 5)
    pp.create_ext_grid(net, 0, min_p_mw=least, max_p_mw=most)
    if price is not None:
        pp.create_poly_cost(net, 0, "ext_grid", price)
    pp.create_load(net, 1, load_mw)
    return net


def with_battery(net, mw, mwh, soc_percent, efficiency, **columns):
    index = pp.create_storage(net, 1, 0, mwh, soc_percent=soc_percent, min_p_mw=-mw, max_p_mw=mw, controllable=True)
    for column, value in {"charge_efficiency": efficiency, "discharge_efficiency": efficiency, **columns}.items():
        net.storage.loc[index, column] = value
    pp.create_poly_cost(net, index, "storage", 0)
    return net


def with_works(net, **columns):
    """A load of 3 to 6 MW that is worth 45 $/MWh."""
    pp.create_poly_cost(
        net, pp.create_load(net, 1, 4, controllable=True, min_p_mw=3, max_p_mw=6), "load", -45, **columns
    )
    return net


def prices(*by_step):
    return pd.DataFrame({"ext_grid.0.cost_c1": by_step})


def store(name, mw, mwh, soc_percent, **columns):
    return unit(name, -mw, mw, 0, max_e_mwh=mwh, soc_percent=soc_percent) | columns


def parabola():
    """At 100 MW its cost is t² and its emission (1 − t)², times 10,000. The front's hypervolume is 1.21 − 1/6."""
    return case(unit("dear", 0, 100, 0, cost_c2=1, em_c2=0), unit("dirty", 0, 100, 0, cost_c2=0, em_c2=1))


def returning(*dispatches):
    """A two-objective solver with this front."""
    return lambda problem, budget, rng: gc.solvers.Solution(np.array(dispatches, float))
