"""A list of outages placed on a Network's branches and machines."""

from functools import partial

import numpy as np

from gridceed.base.arrays import Floats, Ints
from gridceed.base.errors import InputError, listed, warn
from gridceed.grid.circuit import read_ratings, tightest_by_node
from gridceed.grid.conversion import Conversion
from gridceed.grid.outages.stated import Element, emergency_loading, emergency_voltages, lost_elements
from gridceed.grid.tables import BRANCH_ENDS, EMERGENCY_LOADING, NO_LIMIT, UNLIMITED, Net, column_reader, flags, limits
from gridceed.model.network.circuit import Ratings
from gridceed.model.network.network import Network
from gridceed.model.network.outages import NONE, CutOff, OutageList, Outages
from gridceed.model.network.topology import outages_on

MOST_BRANCHES, MOST_MACHINES = 3, 2  # of one element


def read_outages(net: Net, conversion: Conversion, network: Network, asked: OutageList) -> Outages:
    elements, circuit = lost_elements(net, network, asked), network.circuit
    et, element = np.array([et for et, _ in elements], object), np.array([index for _, index in elements], np.int64)
    if "pf_options_nminus1" in net.user_pf_options:
        warn("pf_options_nminus1 is not used: the net's other user_pf_options hold after an outage too, with Q limits.")
    _refuse_voltage_dependent(net, network, element[et == "load"])
    _warn_of_shared_slack_at_dependent_loads(network)
    branches, machines = _branches(conversion, et, element), _machines(network, elements)
    lost_share = 1 / np.maximum(column_reader(net, et, element)("parallel", 1.0), 1)
    of_machines = column_reader(net, network.machines.et, network.machines.element)
    p_range = np.array([of_machines("min_p_mw"), of_machines("max_p_mw")])
    sgen_q_range = np.array([limits(net.sgen, "min_q_mvar"), limits(net.sgen, "max_q_mvar")])
    allowed = partial(emergency_loading, net, emergency_pct=asked.emergency_pct)
    ratings = read_ratings(conversion, circuit.base, network.flow_limit, allowed)
    outages = Outages(
        listed=asked,
        et=et,
        element=element,
        branches=branches,
        lost_share=lost_share,
        machines=machines,
        cut_off=CutOff(*np.zeros((2, 0), np.int64)),
        splits=np.zeros(len(et), bool),
        per_normal_limit=_per_normal_limit(net, ratings, asked.emergency_pct),
        ratings=ratings,
        vm_range=tightest_by_node(conversion, emergency_voltages(net)),
        p_range=np.where(np.abs(p_range) < NO_LIMIT, p_range, UNLIMITED),
        sgen_q_range=np.where(flags(net.sgen, "reactive_capability_curve", False), UNLIMITED, sgen_q_range),
    )
    return outages_on(circuit, outages, network.node_of_slack)


def _per_normal_limit(net: Net, ratings: Ratings, emergency_pct: float | None) -> Floats:
    if emergency_pct is not None:
        return np.full(len(ratings.et), emergency_pct / 100)
    stated = column_reader(net, ratings.et, ratings.element)
    return np.where(np.isnan([stated(column) for column in EMERGENCY_LOADING]).all(axis=0), 1.0, np.nan)


def _branches(conversion: Conversion, et: np.ndarray, element: Ints) -> Ints:
    branches = np.full((len(et), MOST_BRANCHES), NONE)
    for table in set(et) & set(BRANCH_ENDS) & set(conversion.branch_of):
        index = conversion.net[table].index
        of_table = conversion.branch_of[table].reshape(-1, len(index))
        branches[et == table, : len(of_table)] = of_table[:, index.get_indexer(element[et == table])].T
    return branches


def _machines(network: Network, elements: list[Element]) -> Ints:
    outage_of = {element: outage for outage, element in enumerate(elements)}
    machines, lost = network.machines, np.full((len(elements), MOST_MACHINES), NONE)
    for machine, place in enumerate(zip(machines.et, machines.element.tolist(), strict=True)):
        if place in outage_of:
            lost[outage_of[place], int(machines.is_to_end[machine])] = machine
    return lost


def _warn_of_shared_slack_at_dependent_loads(network: Network) -> None:
    sharing = np.flatnonzero((network.machines.slack_weight != 0) & (network.machines.et == "gen"))
    sharing = sharing[network.shape[network.unit_node[sharing], :, 0].min(axis=1) < 1]
    if len(sharing):
        warn(
            f"gen {listed(network.machines.element[sharing])} shares the slack at a bus with a voltage-dependent load. "
            "If it reaches a Q limit after an outage, runpp finds another flow than the study does. Go by verify."
        )


def _refuse_voltage_dependent(net: Net, network: Network, loads: Ints) -> None:
    nodes = network.tables["load"].node[net.load.index.get_indexer(loads)]
    for load in loads[network.shape[nodes, :, 0].min(axis=1) < 1]:
        raise InputError(
            f"outages names load {load}, whose bus has a voltage-dependent load. Its loss would change how pandapower "
            "treats the others there, which gridceed cannot model. Leave it out."
        )
