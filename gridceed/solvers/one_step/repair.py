"""The repair that moves any outputs to allowed ones that meet the balance exactly."""

from typing import NamedTuple

import numpy as np

from gridceed.base.arrays import Floats, Ints
from gridceed.base.compiled import formula, kernel, unsigned
from gridceed.base.elementary import accurate_dot, dot
from gridceed.model.network.balance import BALANCED_MW, Balance
from gridceed.model.units.pieces import Pieces, nearest_piece


class Workspace(NamedTuple):
    """Scratch space for `repair` and scoring, with one entry for each unit."""

    floor: Floats
    ceiling: Floats
    slope: Floats
    move: Floats
    piece: Ints


def workspace(pieces: Pieces) -> Workspace:
    """With each unit on its first piece. Where none has another, `repair` leaves the range as it is."""
    first, units = pieces.start[:-1], len(pieces.start) - 1
    floor, ceiling = pieces.rows["floor"][first], pieces.rows["ceiling"][first]
    return Workspace(floor, ceiling, np.zeros(units), np.zeros(units), first.copy())


@kernel
def repair(pieces: Pieces, balance: Balance, p: Floats, first: int, work: Workspace) -> float:
    """Move p, in place, to allowed outputs that balance. Returns the mismatch that is left, in MW.

    Outputs go to the nearest allowed value. Unit `first`, unless it is −1, then takes what it can of the
    mismatch, which leaves the others where the search put them. The rest is shared in proportion to each
    unit's room. Along such a move the shortfall is a parabola, so the step is exact, losses included. When the
    room runs out, a unit crosses a prohibited zone.
    """
    rows, start, n = pieces.rows, pieces.start, len(p)
    floor, ceiling, slope, move = work.floor, work.ceiling, work.slope, work.move
    for i in range(n if len(rows) > n else 0):
        piece = rows[nearest_piece(rows, start[i], start[i + 1], p[i])]
        floor[i], ceiling[i] = piece["floor"], piece["ceiling"]
    for i in range(n):
        p[i] = _within(p[i], floor[i], ceiling[i])

    tolerance = BALANCED_MW * pieces.precision
    equations, left, crossed = len(balance.constant), 0.0, first
    for sweep in range(200 + 2 * len(rows)):
        left, moved, alone = 0.0, False, sweep == 0 and first >= 0
        begin, end = (unsigned(first), unsigned(first + 1)) if alone else (unsigned(0), unsigned(n))
        for j in range(equations):
            short = _shortfall(balance, j, p, slope)
            if abs(short) <= _settled(balance.constant[j], tolerance):
                continue
            left += abs(short)
            for i in range(begin, end):
                down, up = floor[i] - p[i], ceiling[i] - p[i]
                move[i] = (up if short * slope[i] < 0 else down) * (balance.group[i] == j)
            slope_along = dot(slope[begin:end], move[begin:end])
            if abs(slope_along) > 0.001 * tolerance:
                quadratic_along = 0.0
                for i in range(begin, end if len(balance.quadratic) else begin):
                    quadratic_along += move[i] * dot(balance.quadratic[i, begin:end], move[begin:end])
                step = min(1.0, root(short, slope_along, quadratic_along))
                for i in range(begin, end):
                    p[i] = _within(p[i] + step * move[i], floor[i], ceiling[i])
                moved = True
            elif alone:
                moved = True
            elif abs(short) > tolerance:
                crossed = _cross_zone(pieces, balance.group, j, short, crossed, p, work)
                moved = moved or crossed >= 0
        if not moved:
            return left
    left = 0.0
    for j in range(equations):
        left += abs(_shortfall(balance, j, p, slope))
    return left


@kernel
def root(constant: float, linear: float, quadratic: float) -> float:
    """The t nearest 0 at which constant + linear·t + quadratic·t² is zero or, failing that, nearest to zero."""
    if quadratic == 0 and linear != 0:
        return -constant / linear
    discriminant = linear * linear - 4 * quadratic * constant
    if discriminant < 0:
        return -linear / (2 * quadratic)
    return -2 * constant / (linear + np.copysign(np.sqrt(discriminant), linear))


@formula
def _settled(demand: float, tolerance: float) -> float:
    """The mismatch at which to stop: far inside the tolerance, but not below the rounding of a large system's sum."""
    return _within(1e-15 * abs(demand), 0.01 * tolerance, tolerance)


@formula
def _within(p: float, floor: float, ceiling: float) -> float:
    """NaN goes to the floor."""
    above = p if p > floor else floor
    return above if above < ceiling else ceiling


@formula
def _shortfall(balance: Balance, j: int, p: Floats, slope: Floats) -> float:
    """Equation j at p; its gradient goes to `slope`."""
    short = balance.constant[j] + accurate_dot(balance.linear[j], p)
    for i in range(len(p)):
        slope[i] = balance.linear[j, i]
    for i in range(len(balance.quadratic)):
        if balance.group[i] == j:
            coupled = dot(balance.quadratic[i], p)
            short += coupled * p[i]
            slope[i] += 2 * coupled
    return short


@kernel
def _cross_zone(pieces: Pieces, group: Ints, j: int, short: float, last: int, p: Floats, work: Workspace) -> int:
    """Take a unit over the zone in its way, trying the one after `last` first. Returns it, or −1."""
    rows, start = pieces.rows, pieces.start
    for offset in range(1, len(p) + 1):
        i = (last + offset) % len(p)
        up = short * work.slope[i] < 0
        for k in range(start[i + 1] - start[i] if group[i] == j else 0):
            piece = rows[start[i] + k if up else start[i + 1] - 1 - k]
            if piece["floor"] > work.ceiling[i] if up else piece["ceiling"] < work.floor[i]:
                work.floor[i], work.ceiling[i] = piece["floor"], piece["ceiling"]
                p[i] = piece["floor"] if up else piece["ceiling"]
                return i
    return -1
