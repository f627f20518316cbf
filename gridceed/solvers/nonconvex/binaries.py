"""Either-or choices: the stretch of an output, and the direction of a store or a DC line.

On a linear network HiGHS makes them, and the rest is then solved with its choice kept. For any other network they are
made on the linear one that stands for it.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridceed.base.arrays import Floats
from gridceed.formulation.core import Formulation
from gridceed.formulation.linear import Linear
from gridceed.formulation.plan import Plan
from gridceed.formulation.sets import Exclusive
from gridceed.solvers.nonconvex.on_pieces import descend
from gridceed.solvers.nonconvex.stretches import Stretches
from gridceed.solvers.programs.envelopes import Envelopes
from gridceed.solvers.programs.gap import Gap
from gridceed.solvers.programs.linear_program import LinearApproximation
from gridceed.solvers.programs.relaxed import BOTH_POSITIVE, clashes, solve_smoothed


def add_binaries(f: Formulation) -> Stretches:
    """Stretches get theirs now, and a pair of directions once a solution goes both ways."""
    stretches = Stretches(Envelopes(f))
    stretches.add_to(f)
    f.watches.append(_watch_exclusives)
    return stretches


def choose(f: Formulation, gap: Gap, show: Callable[[str], None] | None = None) -> Plan | None:
    """The mixed-integer program's solution, with its bound. None if it has none. `f` has no smooth terms."""
    mixed = f.copy()
    stretches = add_binaries(mixed)
    found = LinearApproximation(mixed, Envelopes(mixed), gap).solve(show)
    return found and found.with_outputs(stretches.outputs_of(found))


def keep(f: Formulation, envelopes: Envelopes, choice: Plan, near: Plan | None = None) -> Plan | None:
    """The optimum of `f` on the stretches and in the directions of `choice`, which may be of another formulation."""
    stretches, values = Stretches(envelopes), choice.values_for(f)
    chosen = stretches.nearest(choice.p)
    held = stretches.held(f, chosen)
    for pair in f.exclusives:
        is_moving = np.fmax(values[pair.first], values[pair.second]) > BOTH_POSITIVE * f.columns.scale[pair.first]
        held.columns.upper[pair.smaller(values)[is_moving]] = 0
    within = Envelopes(held)
    start = values if near is None else np.where(np.isnan(values), near.values_for(f), values)
    plan = descend(held, within, choice.p, start) if within.nonconvex.any() else solve_smoothed(held, within, start)
    return plan and replace(stretches.released(plan, f, chosen), relaxed=None)


def _watch_exclusives(f: Formulation, values: Floats) -> bool:
    """Give a binary to each pair that clashes."""
    added = False
    for position, pair in enumerate(f.exclusives):
        clashing = clashes(Plan(f, values), pair)
        if clashing.any():
            step = f.columns.step[pair.first[clashing]]
            first, second = (Linear.of_columns(each[clashing]) for each in (pair.first, pair.second))
            direction = f.variable_at("direction", step, np.flatnonzero(clashing), 0.0, 1.0, scale=1.0, integer=True)
            f.require("direction", first <= f.bounds(first)[1] * direction, at=(step, 0))
            f.require("direction", second <= f.bounds(second)[1] * (1 - direction), at=(step, 0))
            f.exclusives[position] = Exclusive(pair.first[~clashing], pair.second[~clashing], pair.ratio[~clashing])
            added = True
    return added
