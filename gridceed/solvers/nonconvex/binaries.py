"""Either-or choices as a mixed-integer program: a part's integers, the stretch of an output, and a pair's direction.

On a linear network HiGHS makes them, and the rest is then solved with its choice kept. For any other network they are
made on the linear one that stands for it.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from gridceed.base.arrays import Floats
from gridceed.formulation.core import Formulation, LazyRule
from gridceed.formulation.linear import Linear
from gridceed.formulation.plan import Plan
from gridceed.formulation.sets import Exclusive
from gridceed.solvers.nonconvex.on_pieces import descend
from gridceed.solvers.nonconvex.stretches import Stretches
from gridceed.solvers.programs.envelopes import Envelopes
from gridceed.solvers.programs.gap import Gap
from gridceed.solvers.programs.linear_program import LinearApproximation
from gridceed.solvers.programs.relaxed import BOTH_POSITIVE, clashes, solve_rounded


def with_binaries(f: Formulation) -> tuple[Formulation, Stretches]:
    """A copy, in which stretches have theirs, and an exclusive pair gets one once a solution goes both ways."""
    mixed = f.with_exclusives(())
    stretches = Stretches(Envelopes(mixed))
    stretches.add_to(mixed)
    for position, pair in enumerate(f.exclusives):
        mixed.add_lazy_rule(LazyRule(partial(_add_directions, f"direction {position}", pair)))
    return mixed, stretches


def choose(f: Formulation, gap: Gap) -> Plan | None:
    """The mixed-integer program's solution, with its bound. None if it has none. `f` has no smooth terms."""
    mixed, stretches = with_binaries(f)
    choice = LinearApproximation(mixed, Envelopes(mixed), gap).solve()
    return choice and choice.with_outputs(stretches.outputs_of(choice))


def keep(f: Formulation, stretches: Stretches, choice: Plan, near: Plan | None = None) -> Plan | None:
    """The optimum of `f` with the integers, stretches and directions of `choice`, a plan of any formulation."""
    values, chosen = choice.values_for(f), stretches.nearest(choice.p)
    integers = np.flatnonzero(f.columns.is_integer & ~np.isnan(values))
    held = stretches.held(f, chosen).holding(integers, values[integers].round())
    for pair in f.exclusives:
        is_moving = np.fmax(values[pair.first], values[pair.second]) > BOTH_POSITIVE * f.columns.scale[pair.first]
        held = held.holding(pair.smaller(values)[is_moving], 0.0)
    envelopes = Envelopes(held)
    start = values if near is None else np.where(np.isnan(values), near.values_for(f), values)
    if envelopes.nonconvex.any():
        plan = descend(held, envelopes, choice.p, start)
    else:
        plan = solve_rounded(held, envelopes, start)
    return plan and replace(stretches.released(plan, f, chosen), relaxed=None)


def _add_directions(name: str, pair: Exclusive, f: Formulation, values: Floats) -> bool:
    """Give a binary to each of these pairs that clashes, and has none."""
    is_new = clashes(Plan(f, values), pair)
    for variables in (variables for variables in f.variables if variables.name == name):
        is_new[variables.element] = False
    if is_new.any():
        step = f.columns.step[pair.first[is_new]]
        first, second = (Linear.of_columns(each[is_new]) for each in (pair.first, pair.second))
        direction = f.variable_at(name, step, np.flatnonzero(is_new), 0.0, 1.0, integer=True)
        f.require(name, first <= f.bounds(first)[1] * direction, at=(step, 0))
        f.require(name, second <= f.bounds(second)[1] * (1 - direction), at=(step, 0))
    return bool(is_new.any())
