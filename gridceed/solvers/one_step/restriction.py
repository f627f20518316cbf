"""A formulation restricted to one step's outputs: the Problem that the global solver and the metaheuristics take.

Every other column stands at a given value. A row on one output then becomes its limit, a row on several a linear limit,
and a row on curves a cap.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gridceed.base.arrays import Bools, Floats, Ints
from gridceed.base.errors import BlamedRow, InfeasibleError
from gridceed.formulation.core import Formulation
from gridceed.formulation.plan import Plan
from gridceed.formulation.sets import Rows, UnmetLimit
from gridceed.model.network.balance import Balance
from gridceed.model.units import curves
from gridceed.model.units.curves import Curve
from gridceed.model.units.pieces import AT_EDGE_MW, locate
from gridceed.solvers.one_step.interface import Solution
from gridceed.solvers.one_step.jumps import Drops
from gridceed.solvers.one_step.problem import Cap, Problem
from gridceed.solvers.one_step.scoring import LIMIT_TOLERANCE


@dataclass(frozen=True, eq=False)
class Restriction:
    problem: Problem
    rows: Ints  # the formulation's row behind each cap and limit
    signs: Floats  # −1 where that is the row's lower limit
    drops: Drops

    def on(self, balance: Balance) -> "Restriction":
        return replace(self, problem=replace(self.problem, balance=balance))

    def plan(self, f: Formulation, solution: Solution) -> Plan:
        """Of a formulation that has nothing but this one step's outputs."""
        problem, multipliers = self.problem, None
        if solution.multipliers is not None:
            multipliers = np.zeros(f.row_count)
            np.add.at(multipliers, self.rows, self.signs * np.maximum(solution.multipliers[problem.equations :], 0))
            if not f.network.has_voltages:
                multipliers[f.matrix.is_balance] = solution.multipliers[: problem.equations]
        plan = Plan(
            f,
            f.values_at(self.drops.outputs(solution.p_mw)),
            multipliers,
            evaluations=solution.evaluations,
            history=solution.history,
        )
        if solution.multipliers is not None and not f.network.has_limits:
            plan = replace(plan, prices=(_demand_price(problem, solution.p_mw, solution.multipliers),))
        if solution.lower_bound is None or f.network.has_voltages:
            return plan
        return replace(plan, lower_bound=plan.value - (problem.value(solution.p_mw) - solution.lower_bound))


def on_outputs_alone(f: Formulation) -> Bools:
    """Whether each row has only outputs, their curves and fixed variables, so that a Problem can hold it."""
    columns = f.columns
    return ~f.matrix.touching(~columns.is_of_output & ~columns.is_fixed | columns.is_electrical) & ~f.matrix.is_balance


def is_one_problem(f: Formulation, keeps_equalities: bool) -> bool:
    """Whether nothing is lost in restricting it, but for what its network's `balance` loses."""
    if f.steps > 1 or f.has_integers or f.exclusives or f.network.injections or f.costs[~f.columns.is_of_output].any():
        return False
    matrix = f.matrix
    is_held = on_outputs_alone(f) & (keeps_equalities | (matrix.lower < matrix.upper))
    is_constant = is_held & ~matrix.touching(f.columns.is_of_output)
    if is_constant.any() and matrix.excess(np.where(f.columns.is_fixed, f.columns.lower, 0))[is_constant].any():
        return False
    return bool((is_held | matrix.is_balance).all())


def limits_a_jump(f: Formulation) -> bool:
    """Whether a row holds a curve that jumps where a unit may run, so that the objective alone cannot choose a side."""
    in_rows = np.bincount(f.matrix.column, minlength=f.column_count) > 0
    for each in (each for each in f.curves if each.curve.has_knots and each.is_on_outputs):
        curve = each.curve
        for piece in np.flatnonzero(curve.jumps & in_rows[each.index.ravel()[curve.owner]]):
            zones = f.units.zones.get(int(curve.owner[piece]), ())
            if not any(start < curve.begins[piece] < end for start, end in zones):
                return True
    return False


def restrict(
    f: Formulation,
    step: int,
    balance: Balance,
    values: Floats | None = None,
    *,
    costs: Floats | None = None,
    kept: Bools | None = None,
    further: tuple[Floats, Floats] | None = None,
) -> Restriction:
    """`costs` replaces the objective, `kept` chooses among the rows, and `further` adds limits A·P ≤ b.

    Given `values`, which must be feasible, an output in an equality stays where they have it: a search cannot keep one.
    """
    rows = _StepRows(f, step, values, kept)
    caps, limits = rows.caps_and_limits()
    layers, linear = _on_outputs(f, step, f.costs if costs is None else costs)
    first, *others = layers or [Curve.of(len(f.units))]
    if costs is None and (constant := float(f.minimised.constant[step])):  # the losses are a small difference
        first += Curve.of(len(f.units), c0=np.full(len(f.units), constant / len(f.units)))
    objective = (first.tilted(linear) if linear.any() else first, *others)
    blocks = [(limit.slopes[None], [limit.most]) for limit in limits.values()] + ([further] if further else [])
    stacked = (np.vstack([a for a, _ in blocks]), np.concatenate([b for _, b in blocks])) if blocks else None
    units = f.horizon.steps[step].units
    drops = Drops.of(objective) if values is None else Drops()
    objective = tuple(map(drops.given_to_upper, objective))
    capped = tuple(replace(cap, curve=drops.given_to_upper(cap.curve)) for cap in caps.values())
    pollutant, further_cost = f.horizon.goal.pollutant, _further_cost(f, step)
    problem = Problem(units, objective, balance, rows.lower, rows.upper, capped, stacked, pollutant, further_cost)
    sides = [*caps, *limits]
    signs = np.array([side.sign for side in sides])
    return Restriction(problem, np.array([side.row for side in sides], np.int64), signs, drops)


class _Side(NamedTuple):
    row: int
    sign: float  # −1 for its lower limit


class _LinearLimit(NamedTuple):
    slopes: Floats
    most: float


class _StepRows:
    """The rows that bear on one step's outputs, with what all other columns add to them moved into their limits."""

    def __init__(self, f: Formulation, step: int, values: Floats | None, kept: Bools | None) -> None:
        self.f, self.step = f, step
        self.planned = None if values is None else f.p[step].at(values)
        columns, matrix = f.columns, f.matrix
        is_of_step = columns.is_of_output & (columns.step == step)
        usable = ~matrix.is_balance & ~matrix.touching(columns.is_electrical) & (True if kept is None else kept)
        entries = is_of_step[matrix.column] & usable[matrix.row]
        self.row, self.column, self.weight = matrix.row[entries], matrix.column[entries], matrix.weight[entries]
        self.others = matrix.offset
        if entries.any():
            held = np.where(columns.is_fixed, columns.lower, 0) if values is None else values
            self.others = matrix.values(np.where(is_of_step, 0, held))
        self.least, self.most = matrix.lower - self.others, matrix.upper - self.others

        # A row with a subject stays a row, so that it gets a multiplier of its own.
        is_named = np.zeros(len(matrix), bool)
        for rows in f.rows:
            is_named[rows.index] = rows.subject is not None or rows.label is not None
        has_one_entry = np.bincount(self.row, minlength=len(matrix)) == 1
        self.is_range = columns.is_variable[self.column] & (has_one_entry & ~is_named)[self.row]
        self.lower, self.upper = self._ranges()

    def _ranges(self) -> tuple[Floats, Floats]:
        lower, upper = self.f.bounds(self.f.p[self.step])
        unit = self.f.columns.owner[self.column]
        row, weight = self.row[self.is_range], self.weight[self.is_range]
        least, most = np.sort([self.least[row] / weight, self.most[row] / weight], axis=0)
        np.maximum.at(lower, unit[self.is_range], least)
        np.minimum.at(upper, unit[self.is_range], most)
        if self.planned is not None:
            lower, upper = np.minimum(lower, self.planned), np.maximum(upper, self.planned)
            held = unit[self.least[self.row] == self.most[self.row]]
            lower[held] = upper[held] = self.planned[held]
        return lower, upper

    def caps_and_limits(self) -> tuple[dict[_Side, Cap], dict[_Side, _LinearLimit]]:
        """Each is widened, if rounding makes that necessary, to hold the planned outputs."""
        f, planned, caps, limits = self.f, self.planned, {}, {}
        for side, most in self._limited_sides():
            of_row = self.row == side.row
            coefficients = side.sign * np.bincount(self.column[of_row], self.weight[of_row], f.column_count)
            layers, slopes = _on_outputs(f, self.step, coefficients)
            if layers:
                curve = sum(layers[1:], layers[0]).tilted(slopes)
                most = most if planned is None else max(most, curve(planned).sum())
                caps[side] = Cap(curve, most, partial(_refusal, f, side.row, side.sign, self.others[side.row]))
            elif np.maximum(slopes * self.lower, slopes * self.upper).sum() > most:
                most = most if planned is None else max(most, float(slopes @ planned))
                if self.least[side.row] == self.most[side.row]:  # two opposite limits must leave an interior
                    most += 0.4 * LIMIT_TOLERANCE * min(np.abs(self.upper).max() / 10, 1)
                limits[side] = _LinearLimit(slopes, most)
        return caps, limits

    def _limited_sides(self) -> Iterator[tuple[_Side, float]]:
        for row in np.unique(self.row[~self.is_range]).tolist():
            for sign, most in ((1.0, self.most[row]), (-1.0, -self.least[row])):
                if most < np.inf:
                    yield _Side(row, sign), most


def _on_outputs(f: Formulation, step: int, coefficients: Floats) -> tuple[list[Curve], Floats]:
    """A linear expression's part in one step's outputs: its weighted curves, and its slopes."""
    count, layers = len(f.units), []
    for each in f.curves:
        weights = coefficients[each.index[step]]
        if weights.any() and each.is_on_outputs:
            of_step = each.curve if f.steps == 1 else each.curve.take(step * count + np.arange(count))
            layers.append(of_step if (weights == 1).all() else of_step * weights)
    return layers, coefficients[f.p.index[step]]


def _further_cost(f: Formulation, step: int) -> Curve | None:
    """As far as it is linear in the step's outputs."""
    further, count = f.further_cost, len(f.units)
    if not (further.weights.any() or further.constant.any()):
        return None
    slopes = further.coefficients(f.column_count)[f.p.index[step]]
    return Curve.of(count, c0=further.constant[step] / count, c1=slopes)


def _refusal(f: Formulation, index: int, sign: float, others: float, least: float, proven: bool) -> InfeasibleError:
    rows: Rows = next(rows for rows in f.rows if index in rows.index)
    position = int(index - rows.index[0])
    limit = float((f.matrix.upper if sign > 0 else f.matrix.lower)[index])
    value = float(sign * least + others)
    unmet = UnmetLimit(value, limit, proven, int(rows.step[position]), int(rows.element[position]))
    words = (
        rows.refusal(unmet) if rows.refusal else f"The row {rows.name!r} cannot be met: {value:g} against {limit:g}."
    )
    return InfeasibleError(words).blaming([BlamedRow(rows.name, rows.subject, None, value, limit)])


def _demand_price(problem: Problem, p: Floats, multipliers: Floats) -> float | None:
    """What one more MW of demand adds to the objective."""
    balance = problem.balance
    pieces = problem.smooth
    edge = AT_EDGE_MW * problem.smooth.precision
    above = locate(pieces, p + edge)
    rises = p < pieces.rows["hi"][above] - edge
    limited = (problem.residuals(p, locate(pieces, p)) / problem.typical_slopes[1])[problem.equations :] > -100 * edge
    if problem.equations > 1 or limited.any() or (rises & (p > pieces.rows["lo"][above] + edge)).any():
        return float(multipliers[: problem.equations] @ balance.per_demand)
    # With every unit on a limit or a kink the multiplier is not unique. The next MW comes from the cheapest.
    delivered = -balance.jacobian(p)[0]
    rises &= delivered > 0
    slopes = curves.derivatives(pieces.terms[: pieces.objective_layers, above], p)[0].sum(axis=0)
    return float(np.min(slopes[rises] / delivered[rises]) * balance.per_demand[0]) if rises.any() else None
