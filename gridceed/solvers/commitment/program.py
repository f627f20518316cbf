"""A commitment as a mixed-integer program: on the linear network, with identical units counted as one."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridceed.base import deadline
from gridceed.base.arrays import Bools, Floats
from gridceed.formulation.build import formulate
from gridceed.formulation.core import COST, Formulation
from gridceed.formulation.horizon import Horizon
from gridceed.formulation.plan import Plan
from gridceed.formulation.stand_in import linear_stand_in, on_linear_network
from gridceed.formulation.switching import has_no_load_curve, idles_for_nothing
from gridceed.solvers.commitment.groups import Groups
from gridceed.solvers.commitment.network_cuts import Cut
from gridceed.solvers.commitment.relaxation import Relaxation, held
from gridceed.solvers.commitment.search import CommitmentSearch
from gridceed.solvers.nonconvex.binaries import with_binaries
from gridceed.solvers.programs.envelopes import Envelopes
from gridceed.solvers.programs.gap import Gap
from gridceed.solvers.programs.linear_program import LinearApproximation
from gridceed.solvers.programs.relaxed import FRACTIONAL
from gridceed.solvers.security.least_overload import within_least_overload
from gridceed.solvers.settings import SolverSettings

HELPFUL = 0.2  # of a cut's greatest coefficient: such a unit may be switched in any step of the next commitment


class Commitment(NamedTuple):
    on: Bools  # step × unit
    plan: Plan  # on the linear network, with each unit's own output and the bound


class ByGroup(NamedTuple):
    """A program's solution, which says how many of each group run."""

    program: "CommitmentProgram"
    plan: Plan

    @property
    def p(self) -> Floats:
        """Of one running unit of each group."""
        return self.plan.p / np.maximum(self.plan[self.plan.formulation.on], 1)

    def by_unit(self) -> Commitment:
        program, switched = self.program, self.plan
        with deadline.improving():
            switched = program.left_on_where_idle(self.plan)
        on = program.groups.members_on(program.by_unit, switched)
        p = program.groups.members_output(program.stretches.outputs_of(self.plan), on)
        return Commitment(on, self.plan.with_outputs(p))


class CommitmentProgram:
    def __init__(self, true: Formulation, settings: SolverSettings) -> None:
        self.horizon = true.horizon
        self.gap = Gap.of_commitment(settings.gap_pct, true.horizon.steps[0])
        self.is_linear = not true.terms  # else the program is a stand-in, and proves nothing
        self.by_unit = true if self.is_linear else formulate(with_losses(true)).without_smooth_terms()
        self.groups = Groups(true)

    def solve(self) -> ByGroup | None:
        return within_least_overload(self.by_unit.counting(self.groups.count), self._solve_counted)

    def _solve_counted(self, counted: Formulation) -> ByGroup | None:
        self.f, self.stretches = with_binaries(counted)
        relaxed = Relaxation.of(self.f)
        best = None if relaxed is None else CommitmentSearch(relaxed, self.gap).run()
        return None if best is None else ByGroup(self, best)

    def solve_again(self, on: Bools, cuts: list[Cut]) -> ByGroup | None:
        """The cuts become rows. Only the units that help, or that the relaxation moves, are switched anew."""
        f, count = self.f, self.groups.count
        steps, coefficients, violations = map(np.array, zip(*cuts, strict=True))
        coefficients, before = self.groups.totals(coefficients) / np.maximum(count, 1), self.groups.totals(on)
        f.require("network cut", ((f.on - before)[steps] * coefficients).sum() >= violations, at=(steps, 0))
        relaxed = Relaxation.of(f)
        if relaxed is None:
            return None
        gain = np.maximum(coefficients * (before[steps] < count), -coefficients * (before[steps] > 0))
        helps = (gain > HELPFUL * gain.max(axis=1)[:, None]).any(axis=0)
        is_open = (np.abs(relaxed.running - before) > FRACTIONAL) | helps
        best = self._solve_mixed(held(f, f.on, before, is_open)) or self._solve_mixed(f)
        return None if best is None else ByGroup(self, best)

    def _solve_mixed(self, f: Formulation) -> Plan | None:
        return LinearApproximation(f, Envelopes(f), self.gap).solve_mixed()

    def left_on_where_idle(self, plan: Plan) -> Plan:
        """A unit that could stand at 0 MW for nothing is not switched off for nothing either."""
        f, running = plan.formulation, plan[self.f.on].round()
        all_idle = self.groups.totals(idles_for_nothing(f.horizon) & ~has_no_load_curve(f)) == self.groups.count
        most = np.where(all_idle, f.bounds(f.on)[1], running)
        if (most == running).all():
            return plan
        idling = f.with_bounds(f.on, running, most).with_bounds(f.p, plan.p, plan.p).minimising(-f.on.sum())
        amounts = [f.beside_curves(pollutant).sum() for pollutant in (COST, *f.units.pollutants)]
        of_others = replace(f.minimised, weights=f.minimised.weights * ~f.columns.is_of_output[f.minimised.columns])
        for amount in (*amounts, of_others):
            idling.require("no dearer", amount[None].sum() <= plan[amount].sum(), at=(0, 0))
        return LinearApproximation(idling, Envelopes(idling)).solve_mixed() or plan


def with_losses(true: Formulation) -> Horizon:
    """On the linear network, with the losses at the commitment's relaxation."""
    if not true.terms:
        return true.horizon
    relaxed = Relaxation.of(linear_stand_in(true)) if true.horizon.model.has_losses else None
    return on_linear_network(true, None if relaxed is None else relaxed.plan.p)
