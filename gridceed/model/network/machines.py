"""What stands on the nodes of a network and takes part in a dispatch."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gridceed.base.arrays import Bools, Floats, Ints, Texts
from gridceed.model.units.curves import Curve

PQ, PV, SLACK = 0, 1, 2  # the kinds of node
CONSUMERS = ("load", "storage", "dcline")  # pandapower counts their P and Q as drawn from the bus

NodeKinds = NDArray[np.int8]  # PQ, PV or SLACK


@dataclass(frozen=True, eq=False)
class Machines:
    """The units, in their order, and then whatever else holds a voltage. Powers are injections, in MW and Mvar."""

    et: Texts
    element: Ints
    is_to_end: Bools  # a DC line has a machine at each end
    node: Ints
    in_service: Bools  # all are, but where a profile takes one out that is no unit
    regulates: Bools  # whether it holds its node's voltage
    free: Bools  # whether `opf` may move that voltage
    vm_pu: Floats
    scaling: Floats
    p_mw: Floats  # as it stands in the net; 0 for an ext_grid
    q_mvar: Floats  # of one that does not regulate, beside what follows its P
    q_per_p: Floats
    q_range: Floats  # 2 × machines. Where there is a capability curve, its extremes
    capability: dict[int, Floats]  # the rows P, least Q and greatest Q
    q_cost: Curve | None
    slack_weight: Floats  # with distributed slack, else 0

    def __len__(self) -> int:
        return len(self.node)

    @property
    def sign(self) -> Floats:
        """What turns an injection into the element's own sign convention, and back."""
        return np.where(np.isin(self.et, CONSUMERS), -1.0, 1.0)

    def name(self, machine: int | np.integer) -> str:
        return f"{self.et[machine]} {self.element[machine]}"

    def q_limits(self, p: Floats) -> Floats:
        """2 × … × machines, at these outputs of the units."""
        limits = np.moveaxis(np.tile(self.q_range, (*p.shape[:-1], 1, 1)), -2, 0)
        for machine, (points, *sides) in self.capability.items():
            at = p[..., machine] if machine < p.shape[-1] else self.p_mw[machine]
            for side, q in enumerate(sides):
                limits[side, ..., machine] = np.interp(at, points, q)
        return limits


@dataclass(frozen=True, eq=False)
class Links:
    """The DC lines that are decisions. The receiving end gives efficiency × what the other takes, less `loss_mw`."""

    from_unit: Ints
    to_unit: Ints
    efficiency: Floats
    loss_mw: Floats
    sent_range: Floats  # 2 × lines: pandapower's p_mw, which is negative when the to end sends
    is_symmetric: Bools  # whether it has no min_p_mw, and so runs both ways alike

    @property
    def ends(self) -> Ints:
        return np.append(self.from_unit, self.to_unit)

    @property
    def drawn_range(self) -> Floats:
        """(from end, to end) × (least, greatest) × line"""
        sent, efficiency, loss = self.sent_range, self.efficiency, self.loss_mw
        forward = (sent > 0) | ((sent == 0) & (sent[1] > 0))
        at_from = np.where(forward, sent, efficiency * sent + loss)
        at_to = np.where(forward, loss - efficiency * sent, -sent)[::-1]
        at_to += [[-0.01], [0.01]] * np.abs(at_to).max(axis=0)  # the other end's limits are enough
        return np.array([at_from, at_to])


def dc_line_outputs(sent_mw: Floats, efficiency: Floats, loss_mw: Floats) -> Floats:
    """What the from end and the to end inject, with this p_mw in the net."""
    taken, received = -np.abs(sent_mw), np.abs(sent_mw) * efficiency - loss_mw
    return np.where(sent_mw > 0, [taken, received], [received, taken])
