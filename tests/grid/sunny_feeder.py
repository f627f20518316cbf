"""A feeder with a solar park to curtail, held rooftops, a battery and a tap, and a day for it."""

import pandapower as pp
import pandas as pd

import gridceed as gc
from tests.grid.small_nets import empty

PRICES, KG_PER_MWH = [70, 60, 180], 400
DAY = pd.DataFrame(
    {"load.0.p_mw": [3, 2, 8], "sgen.0.p_mw": [0, 12, 1], "sgen.1.p_mw": [0, 2, 0.5], "ext_grid.0.cost_c1": PRICES},
    pd.date_range("2026-06-21 04:00", periods=3, freq="8h"),
)


def sunny_feeder(names=("grid", "substation", "village")):
    net = empty()
    pp.create_buses(net, 3, [110, 20, 20], name=list(names), min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_ext_grid(net, 0, 1.02, controllable=False)
    pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV", name="main transformer")
    pp.create_line_from_parameters(net, 1, 2, 10, 0.25, 0.3, 10, 0.5, name="overhead line")
    pp.create_load(net, 2, 2, 0.5)
    pp.create_sgens(net, [2, 1], [3, 1], name=["park", "rooftops"], scaling=[1, 0.5])
    pp.create_storage(net, 2, 1, max_e_mwh=8, name="battery")
    units = {"unit": ["grid", "park", "battery"], "et": ["ext_grid", "sgen", "storage"], "element": 0}
    units |= {
        "p_min_mw": [-20, 0, -2],
        "p_max_mw": [20, 12, 2],
        "cost_c1": [90, 0, None],
        "em_c1": [KG_PER_MWH, 0, None],
    }
    gc.attach_curves(net, pd.DataFrame(units | {"max_e_mwh": [None, None, 8], "soc_percent": [None, None, 25]}))
    return net


def flow_of_step(net, step):
    """On this net, with the day's load and all of its sun."""
    net.load["p_mw"], net.sgen["p_mw"] = DAY["load.0.p_mw"].iloc[step], DAY.filter(like="sgen").iloc[step].to_numpy()
    pp.runpp(net, numba=False, run_control=True)
    return net
