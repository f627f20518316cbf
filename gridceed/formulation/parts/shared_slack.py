"""With distributed slack and enforce_p_lims, the setpoints that `apply` writes must lie within the limits too.

A gen's setpoint is its output less its share of the imbalance, and the imbalance is what gives the ext_grid its output.
"""

import numpy as np

from gridceed.formulation.core import Formulation
from gridceed.formulation.sets import UnmetLimit
from gridceed.model.network.network import Network


def add_shared_slack(f: Formulation) -> None:
    network, count = f.horizon.steps[0], len(f.units)
    if not isinstance(network, Network) or network.setpoint_range is None:
        return
    slack, weight = network.slacks[0], network.machines.slack_weight
    external = f.p[:, slack : slack + 1] if slack < count else network.slack_held[0]
    setpoint = f.p - external * (weight[:count] / weight[slack])
    shares = (weight[:count] != 0) & (np.arange(count) != slack)
    f.require("setpoint", setpoint.between(*network.setpoint_range), where=shares, refusal=_refusal)


def _refusal(unmet: UnmetLimit) -> str:
    return (
        f"With distributed_slack, a gen needs a setpoint of {unmet.value:.6g} MW, which enforce_p_lims would clip to "
        f"{unmet.limit:.6g}. Unset one of the two options."
    )
