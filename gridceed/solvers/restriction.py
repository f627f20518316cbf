"""A formulation restricted to one step's outputs: the Problem that the global solver and the metaheuristics take.

Every other column stands at a given value. A row on one output then becomes its limit, a row on several a linear limit,
and a row on curves a cap.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from gridceed.formulation.core import Formulation
from gridceed.formulation.plan import Plan
from gridceed.formulation.sets import Miss, Rows
from gridceed.model import curves
from gridceed.model.balance import Balance
from gridceed.model.compiled import Floats, Ints
from gridceed.model.curves import Curve
from gridceed.model.pieces import AT_EDGE_MW, locate
from gridceed.model.problem import Cap, Problem
from gridceed.model.scoring import LIMIT_TOLERANCE
from gridceed.solvers.interface import Solution


@dataclass(frozen=True, eq=False)
class Restriction:
    problem: Problem
    rows: Ints  # the formulation's row behind each cap and limit
    signs: Floats  # −1 where that is the row's lower limit

    def on(self, balance: Balance) -> "Restriction":
        return replace(self, problem=replace(self.problem, balance=balance))

    def plan(self, f: Formulation, found: Solution) -> Plan:
        """Of a formulation that has nothing but this one step's outputs."""
        problem, multipliers = self.problem, None
        if found.multipliers is not None:
            multipliers = np.zeros(f.row_count)
            np.add.at(multipliers, self.rows, self.signs * np.maximum(found.multipliers[problem.equations :], 0))
            if f.network.is_exact:
                multipliers[f.matrix.is_balance] = found.multipliers[: problem.equations]
        plan = Plan(f, f.values_at(found.p_mw), multipliers, evaluations=found.evaluations, history=found.history)
        if found.multipliers is not None and not f.network.has_limits:
            plan = replace(plan, prices=(_demand_price(problem, found.p_mw, found.multipliers),))
        if found.lower_bound is None or not f.network.is_exact:
            return plan
        return replace(plan, lower_bound=plan.value - max(problem.value(found.p_mw) - found.lower_bound, 0))


def on_outputs_alone(f: Formulation) -> Any:
    """Whether each row has only outputs, their curves and fixed variables, so that a Problem can hold it."""
    columns = f.columns
    return ~f.matrix.touching((columns.unit < 0) & ~columns.is_fixed | columns.is_electrical) & ~f.matrix.is_balance


def is_one_problem(f: Formulation) -> bool:
    """Whether nothing is lost in restricting it, but for what its network's `balance` loses."""
    outside = f.columns.unit < 0
    return f.steps == 1 and bool((on_outputs_alone(f) | f.matrix.is_balance).all()) and not f.costs[outside].any()


def has_equalities(f: Formulation) -> bool:
    return bool(((f.matrix.lower == f.matrix.upper) & ~f.matrix.is_balance).any())


def restrict(
    f: Formulation,
    step: int,
    balance: Balance,
    values: Floats | None = None,
    *,
    costs: Floats | None = None,
    kept: Any = None,
    further: tuple[Floats, Floats] | None = None,
) -> Restriction:
    """`costs` replaces the objective, `kept` chooses among the rows, and `further` adds limits A·P ≤ b.

    Given `values`, which must be feasible, an output in an equality stays where they have it: a search cannot keep one.
    """
    columns, matrix = f.columns, f.matrix
    own = (columns.unit >= 0) & (columns.step == step)
    usable = ~matrix.is_balance & ~matrix.touching(columns.is_electrical) & (True if kept is None else kept)
    mine = own[matrix.column] & usable[matrix.row]
    others = (
        matrix.values(np.where(own, 0, columns.lower if values is None else values)) if mine.any() else matrix.offset
    )
    row, column, weight = matrix.row[mine], matrix.column[mine], matrix.weight[mine]
    floor, ceiling = matrix.lower - others, matrix.upper - others

    # A row with a subject stays a row, so that it gets a multiplier of its own.
    named = np.zeros(len(matrix), bool)
    for rows in f.rows:
        named[rows.index] = rows.subject is not None or rows.label is not None
    single = columns.is_variable[column] & (np.bincount(row, minlength=len(matrix))[row] == 1) & ~named[row]
    lower, upper = f.bounds(f.p[step])
    ends = np.sort([floor[row[single]] / weight[single], ceiling[row[single]] / weight[single]], axis=0)
    np.maximum.at(lower, columns.unit[column[single]], ends[0])
    np.minimum.at(upper, columns.unit[column[single]], ends[1])
    if values is not None:
        planned = f.p[step].at(values)
        held = np.isin(np.arange(len(lower)), columns.unit[column[floor[row] == ceiling[row]]])
        lower, upper = (
            np.where(held, planned, end(limit, planned)) for end, limit in ((np.minimum, lower), (np.maximum, upper))
        )

    caps, limits = [], []
    for index in np.unique(row[~single]).tolist():
        coefficients = np.bincount(column[row == index], weight[row == index], len(columns))
        for sign, bound in ((1.0, ceiling[index]), (-1.0, -floor[index])):
            if bound < np.inf:
                layers, linear = _on_outputs(f, step, sign * coefficients)
                if layers:
                    curve = sum(layers[1:], layers[0]).tilted(linear)
                    bound = bound if values is None else max(bound, curve(planned).sum())
                    caps.append((index, sign, Cap(curve, bound, partial(_refusal, f, index, sign, others[index]))))
                elif np.maximum(linear * lower, linear * upper).sum() > bound:
                    # Two opposite limits must leave an interior between them.
                    margin = 0.4 * LIMIT_TOLERANCE * min(np.abs(upper).max() / 10, 1) * (floor[index] == ceiling[index])
                    limits.append(
                        (
                            index,
                            sign,
                            linear,
                            bound + margin if values is None else max(bound, linear @ planned) + margin,
                        )
                    )

    layers, linear = _on_outputs(f, step, f.costs if costs is None else costs)
    layers = layers or [Curve.of(len(lower))]
    objective = (layers[0].tilted(linear) if linear.any() else layers[0], *layers[1:])
    matrices = [(each[2][None], [each[3]]) for each in limits] + ([further] if further else [])
    stacked = (np.vstack([a for a, _ in matrices]), np.concatenate([b for _, b in matrices])) if matrices else None
    problem = Problem(
        f.horizon.steps[step].units, objective, balance, lower, upper, tuple(each[2] for each in caps), stacked
    )
    origins = np.array([each[:2] for each in (*caps, *limits)]).reshape(-1, 2)
    return Restriction(problem, origins[:, 0].astype(np.int64), origins[:, 1])


def _on_outputs(f: Formulation, step: int, coefficients: Floats) -> tuple[list[Curve], Floats]:
    """A linear expression's part in one step's outputs: its weighted curves, and its slopes."""
    count, layers = len(f.units), []
    for each in f.curves:
        weights = coefficients[each.index[step]]
        if weights.any() and f.is_on_outputs(each):
            own = each.curve if f.steps == 1 else each.curve.take(step * count + np.arange(count))
            layers.append(own if (weights == 1).all() else own * weights)
    return layers, coefficients[f.p.index[step]]


def _refusal(f: Formulation, index: int, sign: float, others: float, least: float, proven: bool) -> str:
    rows: Rows = next(rows for rows in f.rows if index in rows.index)
    limit = (f.matrix.upper if sign > 0 else f.matrix.lower)[index]
    miss = Miss(sign * least + others, limit, proven)
    return (
        rows.refusal(miss)
        if rows.refusal
        else f"The row {rows.name!r} cannot be met: {miss.value:g} against {limit:g}."
    )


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
