"""A MATPOWER case as a pandapower net of the same circuit, with the same limits and costs.

pandapower's own converter would put a tap on the wrong side, turn a transformer's charging inductive, and lose some
ratings, states and costs.
"""

import pandapower as pp

from gridceed.base.errors import ignored_warnings, quiet_logger
from gridceed.files.matpower.case_file import read_matpower
from gridceed.grid.matpower.branches import add_branches, transformer_charging
from gridceed.grid.matpower.buses import add_buses, disconnect_isolated
from gridceed.grid.matpower.capability import add_capability_curves
from gridceed.grid.matpower.costs import add_costs
from gridceed.grid.matpower.dclines import add_dclines
from gridceed.grid.matpower.generators import add_generators
from gridceed.grid.tables import FLOW_LIMIT_KEY, Net


def net_from_matpower(name: str, content: str | bytes) -> Net:
    """Buses get MATPOWER's numbers as names, and those less 1 as indices. The file is parsed, never run."""
    case = disconnect_isolated(read_matpower(name, content))
    with quiet_logger("pandapower"), ignored_warnings(FutureWarning):  # from pandapower's use of pandas
        net = pp.create_empty_network(sn_mva=case.base_mva)
        net[FLOW_LIMIT_KEY] = "power"
        add_buses(net, case, transformer_charging(case))
        add_branches(net, case)
        places = add_generators(net, case)
        add_capability_curves(net, case, places)
        add_dclines(net, case)
        add_costs(net, case, places)
    return net
