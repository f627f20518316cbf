"""A profile's columns of DC lines, as what they make of the machines at both ends."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridceed.base.arrays import Floats, Ints
from gridceed.model.network.machines import Links, dc_line_outputs
from gridceed.model.network.network import Network
from gridceed.model.time.profile import Columns, refuse, warn_of_unused
from gridceed.model.time.steps import Series

_CAPACITY = ("min_p_mw", "max_p_mw")


class LinksByStep(NamedTuple):
    used: Columns
    of_units: list[Series]
    of_machines: list[Series]
    sent_range: Floats | None  # step × that of the links


def by_step(base: Network, columns: Columns) -> LinksByStep:
    """A line that is a decision takes a capacity, any other a setpoint, and both an outage."""
    used, of_units, of_machines = dict(columns), [], []
    for (et, column), frame in columns.items():
        decided, held = (_among(base, links, frame.columns) for links in (base.links, base.held_links))
        refuse(et, column, frame.columns[(decided < 0) & (held < 0)], "has an end that is not supplied")
        values = frame.to_numpy(dtype=float)
        of_held, lines = values[:, held >= 0], held[held >= 0]
        if column == "in_service":
            of_units.append(_at_both_ends(column, base.links, decided[decided >= 0], [values[:, decided >= 0]] * 2))
            of_machines.append(_at_both_ends(column, base.held_links, lines, [of_held] * 2))
        elif column == "p_mw":
            warn_of_unused(et, column, frame.columns[decided >= 0])
            outputs = dc_line_outputs(of_held, base.held_links.efficiency[lines], base.held_links.loss_mw[lines])
            of_machines.append(_at_both_ends(column, base.held_links, lines, list(outputs)))
            used[et, column] = frame.loc[:, held >= 0]
        elif column in _CAPACITY:
            refuse(et, column, frame.columns[held >= 0], "is no decision: it needs a cost row")
        else:
            refuse(et, column, frame.columns, "has no such setpoint that can follow a profile")
    sent_range = _sent_range(base, columns)
    return LinksByStep(
        used, of_units + ([] if sent_range is None else _limits(base, sent_range)), of_machines, sent_range
    )


def _among(base: Network, links: Links, elements: pd.Index) -> Ints:
    """The position of each, or −1."""
    return pd.Index(base.machines.element[links.from_unit]).get_indexer(elements)


def _at_both_ends(kind: str, links: Links, lines: Ints, by_end: list[Floats]) -> Series:
    return Series(kind, np.append(links.from_unit[lines], links.to_unit[lines]), np.hstack(by_end))


def _sent_range(base: Network, columns: Columns) -> Floats | None:
    links, (least, most) = base.links, (columns.get(("dcline", column)) for column in _CAPACITY)
    if least is None and most is None:
        return None
    sent = np.tile(links.sent_range, (len(next(iter(columns.values()))), 1, 1))
    if most is not None:
        lines = _among(base, links, most.columns)
        sent[:, 1, lines] = most.to_numpy()
        sent[:, 0, lines] = np.where(links.is_symmetric[lines], -most.to_numpy(), sent[:, 0, lines])
    if least is not None:
        sent[:, 0, _among(base, links, least.columns)] = least.to_numpy()
    is_reversed = (sent[:, 0] > sent[:, 1]).any(axis=0)
    elements = base.machines.element[links.from_unit[is_reversed]]
    refuse("dcline", "max_p_mw", elements.tolist(), "has less than its min_p_mw in some step")
    return sent


def _limits(base: Network, sent_range: Floats) -> list[Series]:
    """Of both ends, as injections. A limit that is infinite is so in every step."""
    drawn = np.array([replace(base.links, sent_range=of_step).drawn_range for of_step in sent_range])
    ends, limits = base.links.ends, []
    for kind, side in zip(_CAPACITY, (1, 0), strict=True):
        injected = -drawn[:, :, side].reshape(len(drawn), -1)
        is_finite = np.isfinite(injected).all(axis=0)
        limits.append(Series(kind, ends[is_finite], injected[:, is_finite]))
    return limits
