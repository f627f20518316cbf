"""The rows of outages in the model `dc`.

A shifter whose susceptance follows its position adds a shift δ that depends on the angle across it, and so differs
after an outage. The flows are then those that the outage would leave if δ had been so beforehand.
"""

from typing import NamedTuple

import numpy as np

from gridceed.base.arrays import Floats, Ints
from gridceed.formulation.core import Formulation
from gridceed.formulation.linear import Linear
from gridceed.formulation.networks.dc import DcRows
from gridceed.formulation.networks.shifters import SHIFT, Shifters
from gridceed.formulation.parts.security.rows import OUTAGE, element_of
from gridceed.model.network.outages import NONE
from gridceed.powerflow.outages.dc import DcOutages


class Pairs(NamedTuple):
    """Of an outage and one side of a limit."""

    outage: Ints
    limit: Ints
    sign: Ints
    factors: Floats  # pair × ended power, in MW per MW


class _Sums(NamedTuple):
    """Of the powers before an outage. Arrays are sum × term."""

    step: Ints
    power: Ints
    weight: Floats
    value: Floats  # of each power, in case no decision moves it


def require_after(f: Formulation, flows: DcOutages, step: Ints, pairs: Pairs, powers: Floats, most_mw: Floats) -> None:
    """A row for each of these, in MW. `flows` has the shifters as they were read, and `powers` has a row for each."""
    assert isinstance(f.network, DcRows)
    watched, shifters = flows.watched, f.network.shifters
    shifters = shifters if shifters is not None and len(shifters.varying) else None
    if shifters is not None:
        outages, position = np.unique(pairs.outage, return_inverse=True)
        factors = flows.block(outages).factors[position, :, pairs.limit] / flows.per_mw[pairs.limit, None]
        pairs = pairs._replace(factors=factors)
    remaining = watched.mw_of(pairs.outage, pairs.limit) / watched.mw_per_unit[pairs.limit]  # of the branch's circuits
    sums = _sums(flows, step, pairs.outage, flows.watched_power[pairs.limit], pairs.factors, powers)
    after = _summed(f, flows, sums)
    if shifters is not None:
        after += _by_shifts(flows, shifters, sums, _further_shifts(f, flows, shifters, step, pairs.outage, powers))
    element = element_of(watched, pairs.outage, pairs.limit, pairs.sign)
    f.require_if_possible(OUTAGE, after * (pairs.sign * remaining) <= most_mw * remaining, at=(step, element))


def _sums(flows: DcOutages, step: Ints, outage: Ints, own: Ints, factors: Floats, powers: Floats) -> _Sums:
    power = np.column_stack([own, flows.ended[outage]])
    return _Sums(step, power, np.insert(factors, 0, 1.0, axis=1), np.take_along_axis(powers, power, axis=1))


def _summed(f: Formulation, flows: DcOutages, sums: _Sums) -> Linear:
    """Each term is a flow, a unit's output, or a power that no decision moves."""
    assert isinstance(f.network, DcRows)
    step, power, weight, value = sums
    unit = power - flows.first_machine
    is_flow, is_unit = (power >= 0) & (unit < 0), (unit >= 0) & (unit < len(f.units))
    total = (f.p[step[:, None], unit * is_unit] * (weight * is_unit)).sum()
    is_constant = ~(is_flow | is_unit)
    if f.lost_load is not None:  # an outage ends only what is served of a load
        load = np.where(
            power >= flows.first_fixed, flows.network.lost_load_row[np.maximum(power - flows.first_fixed, 0)], NONE
        )
        drawn_mw = f.bounds(f.lost_load)[1]
        may_be_shed = (load != NONE) & (value <= 0)
        served = drawn_mw[step[:, None], load] - f.lost_load[step[:, None], load]
        total -= (served * (weight * may_be_shed)).sum()
        is_constant &= ~may_be_shed
    total += (value * weight * is_constant).sum(axis=1)
    return total + f.network.summed_flows_mw(f, step, power * is_flow, weight * is_flow) if is_flow.any() else total


def _by_shifts(flows: DcOutages, shifters: Shifters, sums: _Sums, further: Linear) -> Linear:
    per_shift = flows.powers_per_shift(shifters.branches[shifters.varying])
    return (further * np.einsum("kst,st->sk", per_shift[:, sums.power], sums.weight * (sums.power >= 0))).sum()


def _further_shifts(
    f: Formulation, flows: DcOutages, shifters: Shifters, step: Ints, outage: Ints, powers: Floats
) -> Linear:
    """row × varying shifter: its δ after the outage, less that before."""
    (step, outage), first, position = np.unique([step, outage], axis=1, return_index=True, return_inverse=True)
    steps, varying = np.broadcast_arrays(step[:, None], shifters.varying)
    reach = shifters.reach[steps, varying]
    added = f.variable_at(f"{SHIFT} after an outage", steps, varying, -reach, reach, scale=shifters.scale[varying])
    further = added - shifters.added[steps, varying]
    for column, k in enumerate(shifters.varying.tolist()):
        branch = int(shifters.branches[k])
        if shifters.is_live[step[0], k]:
            sums = _sums(
                flows, step, outage, np.full(len(step), branch), flows.flow_factors(outage, branch), powers[first]
            )
            flow_mw = _summed(f, flows, sums) + _by_shifts(flows, shifters, sums, further)
            across = flow_mw / flows.flow.mw_per_radian[branch] + added[:, column]
            shifters.require_shift(f, k, step, added[:, column], across)
    return further[position.ravel()]
