"""A formulation to be solved, and what `auto.py` asks of it to choose a method."""

import copy
from functools import cached_property
from typing import Self

from gridceed.formulation import overload
from gridceed.formulation.core import Formulation
from gridceed.formulation.plan import Plan
from gridceed.solvers.nonconvex.stretches import Stretches
from gridceed.solvers.one_step.interface import Unexplained
from gridceed.solvers.one_step.restriction import is_one_problem, limits_a_jump
from gridceed.solvers.programs.envelopes import Envelopes
from gridceed.solvers.programs.relaxed import is_discrete, solve_relaxed
from gridceed.solvers.settings import SolverSettings


class Task:
    """`choice` has the integers, stretches and directions that a commitment was made with."""

    def __init__(self, f: Formulation, settings: SolverSettings, choice: Plan | None = None) -> None:
        self.f = f
        self.settings = settings
        self.choice = choice

    def with_settings(self, settings: SolverSettings) -> Self:
        """What has been worked out is kept."""
        other = copy.copy(self)
        other.settings = settings
        return other

    def apart(self, settings: SolverSettings) -> Self:
        """The same, on a copy of the formulation, so that the lazy rows which it finds reach no other task."""
        other = self.with_settings(settings)
        other.f = self.f.copy()
        return other

    def from_relaxed(self, relaxed: Plan) -> Self:
        """The task of a copy of its formulation, whose relaxation has been solved."""
        other = type(self)(relaxed.formulation, self.settings.for_time_left(), self.choice)
        other._relaxed = relaxed
        return other

    @cached_property
    def envelopes(self) -> Envelopes:
        return Envelopes(self.f)

    @cached_property
    def stretches(self) -> Stretches:
        return Stretches(self.envelopes)

    @property
    def relaxed(self) -> Plan:
        """The optimum with the curves' envelopes, and nothing integer or exclusive."""
        if self._relaxed is None:
            raise Unexplained
        return self._relaxed

    @cached_property
    def _relaxed(self) -> Plan | None:
        return solve_relaxed(self.f, self.envelopes)

    @property
    def must_find_overload(self) -> bool:
        """Whether it has rows that hold only if they can, and no limit or price on their overload yet."""
        return self.f.overload is not None and not overload.is_minded(self.f)

    @property
    def must_relinearise(self) -> bool:
        return self.must_find_overload and self.f.overload is not None and self.f.overload.linearised is not None

    @property
    def must_search_positions(self) -> bool:
        return self.f.has_free_positions and self.f.network.has_voltages

    @property
    def is_one_problem(self) -> bool:
        """Whether one step's outputs are all that there is to choose. A named solver cannot keep an equality."""
        return is_one_problem(self.f, keeps_equalities=self.settings.is_auto)

    @property
    def suits_one_step_solver(self) -> bool:
        """A program is better where a convex problem has many lazy rows, or a row tells the sides of a jump apart."""
        f = self.f
        if f.network.has_voltages or not self.is_one_problem:
            return False
        if not self.settings.is_auto:
            return True
        if limits_a_jump(f) and not f.terms:
            return not self.stretches.are_convex
        return not (f.network.has_limits and self.envelopes.is_convex)

    @property
    def suits_expanded_losses(self) -> bool:
        """With the voltage setpoints held, all else follows from the outputs.

        Ipopt takes convex curves as well, and as fast. Where it finds nothing, this method tells the cause better.
        """
        network = self.f.network
        if not network.has_voltages or network.has_limits or not self.is_one_problem:
            return False
        return not (self.settings.is_auto and not self.f.lazy_rules and self.envelopes.is_convex and self._relaxed)

    @property
    def is_solved_by_relaxation(self) -> bool:
        return not self.envelopes.nonconvex.any() and is_discrete(self.relaxed)

    @property
    def is_mixed_integer_linear(self) -> bool:
        """Whether binaries and tangents state it exactly."""
        return not self.f.terms and self.stretches.are_convex
