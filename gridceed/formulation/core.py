"""A horizon's formulation: its algebra, the units' outputs, and the named places that parts and solvers share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from gridceed.base.arrays import Bools, Complexes, Floats, Ints, Mask, Numbers
from gridceed.formulation.algebra import Algebra, Softened
from gridceed.formulation.horizon import Horizon
from gridceed.formulation.linear import Constraint, Linear
from gridceed.formulation.network_rows import NetworkRows
from gridceed.formulation.places import (
    ChangeLimit,
    DemandSlopes,
    DerivedState,
    Injection,
    LinearisedRule,
    Overload,
    Positions,
    ReachLimit,
    State,
    Switches,
    Total,
)
from gridceed.formulation.sets import NO_STEP, PartOf, Refusal, Rows
from gridceed.model.units.curves import Curve

COST = None  # among the amounts, whose other keys are the pollutants
PASSED = 1e-9  # of its scale, before a lazy row is added
OVERLOAD = "overload"
NO_INDICES = np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class LazyRule:
    """Rows that rarely bind, and are added only once a solution passes them."""

    add_violated: Callable[["Formulation", Floats], bool]  # given the variables' values; True if it added any
    # By unit, if the rows see only the sums of the outputs of units with the same number. Else they may see anything.
    unit_class: Ints | None = None


class Formulation(Algebra):
    """Parts add to it. Solvers read it, and change only copies, through the methods that make them."""

    def __init__(
        self, horizon: Horizon, add_network: Callable[["Formulation"], NetworkRows], softened: Softened = ()
    ) -> None:
        super().__init__(len(horizon), horizon.steps[0].base_mw, softened)
        self.horizon = horizon
        self.hours = horizon.hours
        self.units = horizon.steps[0].units
        self.each_unit = np.arange(len(self.units))
        self.lazy_rules: tuple[LazyRule, ...] = ()
        self.states: dict[str, State] = {}
        self.derived_states: dict[str, DerivedState] = {}
        self.totals: tuple[Total, ...] = ()
        self.change_limits: tuple[ChangeLimit, ...] = ()
        self.has_end_targets = False
        self.reads_flows = False
        self.reserve: Linear | None = None  # step × unit, where some is required
        self.reserve_shortfall: Linear | None = None  # by step, where it has a price
        self.lost_load: Linear | None = None  # step × fixed load, where it has a price
        self.overload: Overload | None = None
        self.positions: Positions | None = None
        self.demand_slopes: tuple[DemandSlopes, ...] = ()
        self._reach_limits: tuple[ReachLimit, ...] = ()
        self._further_cost = Linear.of_constant(np.zeros(self.steps))
        self._curves_of_amounts: dict[str | None, Linear] = {}
        self._beside_curves: dict[str | None, Linear] = {}
        self._summed: set[str] = set()
        self._lazily_added: dict[int, Bools] = {}  # by the position of its rule

        self.output_range = horizon.output_range  # of a unit that runs
        self.p = self.variable("p", len(self.units), *self.output_range, owner=self.each_unit)
        self.columns.is_of_output[self.p.index] = True
        self.network = add_network(self)

    # Switching.

    @cached_property
    def switches(self) -> Switches:
        """Without a commitment a unit runs whenever it is available, and nothing counts as a start or a stop."""
        never = Linear.of_constant(np.zeros(self.p.shape))
        return Switches(Linear.of_constant(self.horizon.available), never, never)

    def switch_by(self, switches: Switches) -> None:
        self.switches = switches

    @property
    def on(self) -> Linear:
        return self.switches.on

    @property
    def is_switching(self) -> bool:
        """Whether the switches are variables. A curve of an output then counts only as far as its unit is on."""
        return self.horizon.switching is not None

    @property
    def range_with_zero(self) -> Floats:
        """2 × step × unit: the bounds of the output of a unit that may be off."""
        return np.array([np.minimum(self.output_range[0], 0), np.maximum(self.output_range[1], 0)])

    def curve(self, name: str, variables: Linear, by_step: Sequence[Curve], part_of: PartOf | None = None) -> Linear:
        """A unit that is out has no curve of its output."""
        if variables is self.p and not self.horizon.available.all():
            by_step = [curve * running for curve, running in zip(by_step, self.horizon.available, strict=True)]
        return super().curve(name, variables, by_step, part_of)

    # Rows of particular kinds.

    def require_lazily(
        self, name: str, constraint: Constraint, *, where: Mask = True, refusal: Refusal | None = None
    ) -> None:
        """Like `require`, but each row is added only once a solution passes it."""
        expression, position = constraint.expression, len(self.lazy_rules)
        is_curve = self.columns.among(np.concatenate([NO_INDICES, *(curves.index.ravel() for curves in self.curves)]))
        if is_curve[expression.columns].any():  # solvers work a curve out only where a row or a cost has it
            self.require(name, constraint, where=where, refusal=refusal)
            return
        margin = PASSED * self._greatest_term(expression)

        def add_violated(f: Formulation, values: Floats) -> bool:
            value = expression.at(values)  # NaN for a variable that the solver left out, which needs the row too
            is_kept = (value >= constraint.lower - margin) & (value <= constraint.upper + margin)
            is_new = where & ~is_kept & ~f._lazily_added[position]
            if is_new.any():
                f._lazily_added[position] = f._lazily_added[position] | is_new
                f.require(name, constraint, where=is_new, refusal=refusal)
            return bool(is_new.any())

        self._lazily_added[position] = np.zeros(expression.shape, bool)
        self.require(name, constraint, where=False, refusal=refusal)  # so that an explanation knows of the rule
        self.add_lazy_rule(LazyRule(add_violated))

    def add_lazy_rule(self, rule: LazyRule) -> None:
        self.lazy_rules += (rule,)

    def require_total(self, name: str, constraint: Constraint, *, subject: str, refusal: Refusal) -> None:
        """Limit the sum of an hourly amount over the whole schedule, of which this horizon may be one window."""
        horizon = self.horizon
        if constraint.expression.shape != (self.steps,):
            raise ValueError(f"The total {name!r} needs one amount for each step. Use .sum() over the elements.")
        total = Total(name, subject, constraint.expression, float(constraint.lower), float(constraint.upper), refusal)
        self.totals += (total,)
        if horizon.total_prices is not None:
            self._payments += total.hourly * horizon.total_prices.get(total.key, 0.0)
            return
        lower, upper = horizon.total_ranges.get(total.key, (total.lower, total.upper))
        summed = (total.hourly * horizon.total_hours)[None].sum()
        self.require(name, summed.between(lower, upper), subject=subject, refusal=refusal, at=(NO_STEP, 0))

    def require_change(
        self, name: str, before: Linear, rise: Floats, fall: Floats, *, where: Bools, refusal: Refusal
    ) -> None:
        """Each output stays within so much above and below `before`, which is itself a step earlier."""
        rows = self.require(name, (self.p - before).between(-fall, rise), where=where, refusal=refusal)
        self.change_limits += (ChangeLimit(rows, np.where(where, rise, np.inf), np.where(where, fall, np.inf)),)

    def require_at_end(self, name: str, state: Linear, initial: Floats, final: Floats, *, refusal: Refusal) -> None:
        """The schedule ends with `final` or more. An earlier window must be on its way there, or it would drain it."""
        self.has_end_targets = True
        if self.horizon.elapsed is not None:
            level = initial + self.horizon.elapsed * (final - initial)
            is_last = np.arange(self.steps)[:, None] == self.steps - 1
            self.require(name, state >= level, where=is_last, refusal=refusal)

    def follow_demand(self, rows: Rows, by_node: Complexes) -> None:
        """For the buses' prices: how a load would move these rows, beside its part in the balance."""
        self.demand_slopes += (DemandSlopes(rows, by_node),)

    # Rows that hold only if they can.

    def count_overload(self, linearised: LinearisedRule | None = None) -> None:
        """Announce such rows. A solver then limits their overload to the least possible, or else prices it."""
        total = self.variable(OVERLOAD, 1, start=0.0)[:, 0]
        self.overload = Overload(total, self.require(OVERLOAD, -total <= 0).index, linearised)

    def require_if_possible(self, name: str, constraint: Constraint, *, at: tuple[Ints, Ints]) -> Rows:
        """Flat rows with upper limits, in MW. Those of one step and element count once, by the most passed."""
        assert self.overload is not None
        (step, element), own = np.unique(at, axis=1, return_inverse=True)
        least, most = self.bounds(self.overload.total[step])
        excess = self.variable_at(f"{name}, over", step, element, 0.0, most - least, start=0.0)
        self.add_to_rows(self.overload.rows[step], excess)
        within = constraint.expression - excess[own.ravel()] <= constraint.upper
        return self.require(name, within, at=at, subject=name, scale=self.base_mw)

    # States, which rolling windows carry on.

    def previous(
        self,
        name: str,
        variables: Linear,
        at_first: Floats,
        *,
        lapses: Mask = False,
        drawn_by: Ints = NO_INDICES,
        free_range: tuple[Floats, Floats] | None = None,
        handed_on: DerivedState | None = None,
    ) -> Linear:
        """Each step's value one step earlier, which makes these variables a state.

        NaN in `at_first` leaves it free, within `free_range` or else the first step's bounds.
        """
        now, before = variables.plain_index(name), self.horizon.state_before(name, at_first)
        lower, upper = (np.where(np.isnan(before), limit, before) for limit in free_range or self.bounds(variables[0]))
        count, scale = len(before), self.columns.scale[now[0]]
        first = self.variable_at(f"{name} before", np.full(count, NO_STEP), np.arange(count), lower, upper, scale=scale)
        self.states[name] = State(now, first.index, np.broadcast_to(lapses, variables.shape), drawn_by, handed_on)
        return Linear.stacked([first[None], variables[:-1]])

    def hand_on(self, name: str, state: DerivedState) -> None:
        """A state that is no variable, but is worked out from a window's solution."""
        self.derived_states[name] = state

    # What some parts offer, and a later one sums up.

    def inject(
        self, name: str, nodes: Ints, lower: Numbers, upper: Numbers, q_per_p_of_load: Floats | None = None
    ) -> Linear:
        """step × node: new variables, for the MW that enter the network there. Without a network, the one node is 0."""
        self._offer("injection")
        power = self.variable(name, len(nodes), lower, upper)
        self.network.inject(self, Injection(nodes, power, q_per_p_of_load))
        return power

    def flow_mw(self, branches: Ints) -> Linear | None:
        """step × branch: what enters at the from end, in a model that has flows."""
        self._summed.add("injection")
        self.reads_flows = True
        return self.network.flow_mw(self, branches)

    def losses_mw(self) -> Linear:
        """By step, in a model that has them."""
        self._summed.add("injection")
        return self.network.losses_mw(self)

    def add_cost(self, hourly: Linear) -> None:
        """By step, beside the units' own costs."""
        self._offer("further cost")
        self._further_cost += hourly

    @property
    def further_cost(self) -> Linear:
        self._summed.add("further cost")
        return self._further_cost

    def add_switching_cost(self, hourly: Linear) -> None:
        """step × unit. Results report it as the cost of starts."""
        self._add_beside_curves(COST, hourly)

    def add_emission(self, pollutant: str, hourly: Linear) -> None:
        """step × unit: what is no curve of the output, such as the emission of a start."""
        self._add_beside_curves(pollutant, hourly)

    def _add_beside_curves(self, pollutant: str | None, hourly: Linear) -> None:
        self._offer(f"amount of {pollutant or 'cost'}")
        self._beside_curves[pollutant] = self.beside_curves(pollutant) + hourly

    def beside_curves(self, pollutant: str | None) -> Linear:
        return self._beside_curves.get(pollutant) or Linear.of_constant(np.zeros(self.p.shape))

    def amount(self, pollutant: str | None) -> Linear:
        """step × unit, per hour: all the emission of a pollutant, or for `COST` the cost."""
        self._summed.add(f"amount of {pollutant or 'cost'}")
        if pollutant not in self._curves_of_amounts:
            by_step = [step.units for step in self.horizon.steps]
            curves = [units.cost if pollutant is None else units.pollutants[pollutant].curve for units in by_step]
            self._curves_of_amounts[pollutant] = self.curve(pollutant or "cost", self.p, curves)
        return self._curves_of_amounts[pollutant] + self._beside_curves.get(pollutant, 0.0)

    def limit_reach(self, limit: ReachLimit) -> None:
        self._offer("limit on reach")
        self._reach_limits += (limit,)
        if not limit.is_implied_for_output:
            self.require(limit.name, self.p <= limit.most, where=limit.where, adds_up=limit.adds_up)

    @property
    def reach_limits(self) -> tuple[ReachLimit, ...]:
        self._summed.add("limit on reach")
        return self._reach_limits

    def hold_reserve(self, held: Linear, shortfall: Linear | None) -> None:
        self.reserve, self.reserve_shortfall = held, shortfall

    @property
    def shortage_mw(self) -> Linear:
        """By step: the lost load and the reserve shortfall."""
        return self._shortage(1.0, 1.0)

    @property
    def shortage_cost(self) -> Linear:
        """The same, at the user's prices."""
        return self._shortage(self.horizon.goal.lost_load_price or 0, self.horizon.goal.reserve_shortfall_price or 0)

    def _shortage(self, per_lost_mw: float, per_missing_mw: float) -> Linear:
        shortage = per_missing_mw * (self.reserve_shortfall or Linear.of_constant(np.zeros(self.steps)))
        return shortage if self.lost_load is None else shortage + per_lost_mw * self.lost_load.sum()

    def _offer(self, what: str) -> None:
        if what in self._summed:
            raise RuntimeError(f"This {what} would be dropped, as an earlier part has summed them. Reorder the parts.")

    # What solvers read.

    @property
    def ties(self) -> frozenset[str]:
        """What ties its steps to those of other horizons, by name."""
        totals = (f"the total {total.name!r} of {total.subject!r}" for total in self.totals)
        # A commitment's derived states appear only once it is decided, and it is known to tie the steps.
        derived = self.derived_states if self.horizon.hours_in_state is None else ()
        return frozenset([*(f"the state {name!r}" for name in (*self.states, *derived)), *totals])

    @property
    def has_free_positions(self) -> bool:
        """Whether some are still to be chosen."""
        return self.positions is not None and bool(self.columns.is_integer[self.positions.chosen].any())

    @property
    def spans_steps(self) -> Bools:
        """Whether each row has outputs, or curves of them, of several steps."""
        matrix, columns = self.matrix, self.columns
        of_output = columns.is_of_output[matrix.column]
        row, step = matrix.row[of_output], columns.step[matrix.column[of_output]]
        first, last = np.full(len(matrix), self.steps), np.full(len(matrix), -1)
        np.minimum.at(first, row, step)
        np.maximum.at(last, row, step)
        return last > first

    def values_at(self, p: Floats, others: Floats | None = None) -> Floats:
        """Every column at these outputs. Variables that are neither outputs nor fixed are `others`, or else NaN."""
        values = np.where(self.columns.is_fixed, self.columns.lower, np.nan)
        if others is not None:
            values[: len(others)] = others[: len(values)]
        values[self.p.index] = p
        for each in self.curves:
            values[each.index.ravel()] = each.curve(values[each.variables.ravel()])
        return values

    def with_least_excess(self, values: Floats) -> Floats:
        """These values of the columns, with no priced row paying for more than it is passed by."""
        values, matrix = values.copy(), self.matrix
        for rows in self.rows:
            if rows.excess is not None:
                value = matrix.values(values)[rows.index] + rows.excess.at(values)
                excess = value - np.clip(value, matrix.lower[rows.index], matrix.upper[rows.index])
                values[rows.excess.columns] = np.maximum(excess[:, None] * rows.excess.weights, 0)
        return values

    def add_violated_rows(self, values: Floats) -> bool:
        """True if these values pass any lazy row. Solvers call it through `solvers/lazy_rows.py`."""
        added = [rule.add_violated(self, values) for rule in self.lazy_rules]
        return any(added)

    def with_rows_lazy_again(self, rows: Bools) -> Self:
        """A copy in which these rows come back one by one, as solutions pass them, before any other rule is asked."""
        other, matrix, rules = self.without_rows(rows), self.matrix, self.lazy_rules

        def add_violated(f: Formulation, values: Floats) -> bool:
            is_absent = rows & (np.isinf(f.matrix.lower) & np.isinf(f.matrix.upper))[: len(rows)]
            badness = np.where(is_absent, matrix.excess(values) / matrix.scale, 0)
            if badness.max(initial=0) <= PASSED:
                return any([rule.add_violated(f, values) for rule in rules])  # noqa: C419  # each must run
            f.restore_row(int(badness.argmax()), matrix)
            return True

        other.lazy_rules = (LazyRule(add_violated),)
        return other

    def with_only(self, kept: Bools) -> Self:
        """A copy with these rows, and no other rule of any kind."""
        other = self.without_smooth_terms().without_rows(~kept).with_exclusives(())
        other.lazy_rules = ()
        return other
