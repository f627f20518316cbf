"""DC lines: the receiving end gives efficiency × what the other end takes, less a constant loss.

Each direction is a straight line between the two ends' outputs. The lines meet where both ends take half of the loss,
and a DC line that works both ways moves along one or the other from there.
"""

from typing import cast

import numpy as np

from gridceed.formulation.core import Formulation
from gridceed.model.network.network import Network


def add_dc_lines(f: Formulation) -> None:
    network = f.horizon.steps[0]
    if not isinstance(network, Network) or not len(network.links.from_unit):
        return
    links = network.links
    at_from, at_to = f.p[:, links.from_unit], f.p[:, links.to_unit]
    efficiency, runs = links.efficiency, f.horizon.available[:, links.from_unit]
    least, most = np.stack([step.links.sent_range for step in cast(tuple[Network, ...], f.horizon.steps)], axis=1)
    both_ways = runs & (least < 0) & (most > 0) & (efficiency < 1)
    forward_only = runs & ~both_ways & (most > 0)
    f.require("dc line", at_to + efficiency * at_from == -links.loss_mw, where=forward_only)
    f.require("dc line", at_from + efficiency * at_to == -links.loss_mw, where=runs & ~both_ways & ~forward_only)
    if both_ways.any():
        idle = links.loss_mw / (1 + efficiency)
        forward, backward = (
            f.variable(name, len(idle), upper=np.maximum(-f.bounds(end)[0] - idle, 0) * both_ways)
            for name, end in (("forward", at_from), ("backward", at_to))
        )
        f.require("dc line", at_from == efficiency * backward - forward - idle, where=both_ways)
        f.require("dc line", at_to == efficiency * forward - backward - idle, where=both_ways)
        f.exclusive(forward, backward)
