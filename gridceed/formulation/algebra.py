"""Columns, linear rows over them, and a linear objective: all of a formulation that is not about dispatch.

A column is a variable, or holds a curve of one variable, or a smooth term of a few. So a cap on emission and the AC
balance are linear rows like any other, and a solver needs to know neither. Arrays run step × element.
"""

import copy
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gridceed.base.arrays import Bools, Floats, Ints, Mask, Numbers
from gridceed.formulation.arrays import NO_UNIT, Columns, Matrix
from gridceed.formulation.linear import Constraint, Linear
from gridceed.formulation.sets import (
    Curves,
    Exclusive,
    Label,
    PartOf,
    Refusal,
    Rows,
    RuleKey,
    SmoothFunction,
    Terms,
    Variables,
)
from gridceed.model.units import curves
from gridceed.model.units.curves import Curve

BALANCE = "balance"
NETWORK_LIMITS: RuleKey = ("network limits", None)  # among what is softened: every variable and row that has a label

Entry = TypeVar("Entry", bound=np.generic)
Softened = Collection[RuleKey]


class Algebra:
    """With `softened`, the rows of those rules may be passed, and the objective is by how much."""

    def __init__(self, steps: int, base_mw: float, softened: Softened) -> None:
        self.steps = steps
        self.base_mw = base_mw
        self.softened = softened
        self.variables: tuple[Variables, ...] = ()
        self.rows: tuple[Rows, ...] = ()
        self.curves: tuple[Curves, ...] = ()
        self.terms: tuple[Terms, ...] = ()
        self.exclusives: tuple[Exclusive, ...] = ()
        self.column_count = 0
        self.row_count = 0
        self.objective = Linear.of_constant(np.zeros(steps))  # by step
        self.objective_slope: float | None = None  # per MW, if the typical one is not that of the curves
        self._payments = Linear.of_constant(np.zeros(steps))  # minimised too, but no part of the objective
        self._columns: list[Columns] = []
        self._matrix: list[Matrix] = []

    # Adding to it.

    def variable(
        self,
        name: str,
        count: int,
        lower: Numbers = 0.0,
        upper: Numbers = np.inf,
        *,
        integer: Mask = False,
        owner: Ints | int = NO_UNIT,
        start: Numbers | None = None,
        scale: Numbers | None = None,
        electrical: bool = False,
        label: Label | None = None,
        widest: tuple[float, float] = (-np.inf, np.inf),
    ) -> Linear:
        """step × count variables, in MW unless `scale` says otherwise. `widest` is how far a softened limit may go."""
        step, element = np.indices((self.steps, count))
        is_softened = label is not None and NETWORK_LIMITS in self.softened
        is_rigid = np.broadcast_to(np.equal(lower, upper) | (not is_softened), step.shape)
        variables = self.variable_at(
            name,
            step,
            element,
            np.where(is_rigid, lower, widest[0]),
            np.where(is_rigid, upper, widest[1]),
            integer=integer,
            owner=owner,
            start=start,
            scale=scale,
            electrical=electrical,
            label=label,
        )
        if is_softened:
            self.require(name, variables.between(lower, upper), where=~is_rigid, label=label)
        return variables

    def variable_at(
        self,
        name: str,
        step: Ints,
        element: Ints,
        lower: Numbers,
        upper: Numbers,
        *,
        integer: Mask = False,
        owner: Ints | int = NO_UNIT,
        start: Numbers | None = None,
        scale: Numbers | None = None,
        electrical: bool = False,
        label: Label | None = None,
    ) -> Linear:
        """Variables for just these steps and elements. Integers are not scaled, so that they stay whole."""
        if start is None:
            is_bounded = np.isfinite(lower) & np.isfinite(upper)
            start = (np.where(is_bounded, lower, 0.0) + np.where(is_bounded, upper, 0.0)) / 2
        scale = self.base_mw if scale is None else scale
        if np.any(integer):
            lower, upper = np.where(integer, np.ceil(lower), lower), np.where(integer, np.floor(upper), upper)
            scale = np.where(integer, 1.0, scale)
        index = self._new_columns(
            step, scale, bounds=(lower, upper), start=start, owner=owner, integer=integer, electrical=electrical
        )
        self.variables += (Variables(name, index.ravel(), step.ravel(), element.ravel(), label),)
        return Linear.of_columns(index)

    def curve(self, name: str, variables: Linear, by_step: Sequence[Curve], part_of: PartOf | None = None) -> Linear:
        """Columns that hold each element's curve of its variable. Use them so that less is never worse."""
        curve, columns, at = Curve.joined(by_step), self.columns, variables.plain_index(name)
        end = np.where(np.isfinite(columns.upper[at]), columns.upper[at], 0).ravel()
        slopes = np.abs(curves.derivatives(curve.terms[curve.piece_at(np.arange(len(curve)), end)], end)[0])
        scale = (float(np.median(slopes[slopes > 0])) if slopes.any() else 1.0) * columns.scale[at]
        is_on_outputs = np.array_equal(at.ravel(), np.flatnonzero(columns.is_of_output & columns.is_variable))
        index = self._new_columns(
            columns.step[at],
            scale,
            owner=columns.owner[at],
            of_output=is_on_outputs,
            electrical=columns.is_electrical[at],
        )
        self.curves += (Curves(name, index, at, curve, is_on_outputs, part_of),)
        return Linear.of_columns(index)

    def smooth(
        self, function: SmoothFunction, inputs: Sequence[Linear], parameters: Sequence[ArrayLike] = (), outputs: int = 1
    ) -> list[Linear]:
        """Columns for each output of function(*inputs, *parameters), where the inputs are arrays of variables."""
        shape = inputs[0].shape
        step = np.repeat(self.columns.step[inputs[0].index][..., None], outputs, axis=-1)
        index = self._new_columns(step, 1.0, electrical=True)
        if index.size:
            elements = index.size // outputs
            given = np.array([np.broadcast_to(each, shape) for each in parameters], float).reshape(-1, elements)
            variables = np.column_stack([each.plain_index("smooth").ravel() for each in inputs])
            self.terms += (Terms(function, index.reshape(-1, outputs), variables, given.T),)
        return [Linear.of_columns(index[..., output]) for output in range(outputs)]

    def require(
        self,
        name: str,
        constraint: Constraint,
        *,
        where: Mask = True,
        refusal: Refusal | None = None,
        price: Numbers | None = None,
        subject: str | None = None,
        label: Label | None = None,
        adds_up: Mask = False,
        scale: Numbers | None = None,
        at: tuple[Ints | int, Ints | int] | None = None,
    ) -> Rows:
        """A row for each step, or step and element, `where` it is wanted. `at` gives other steps and elements.

        With a `price`, each unit by which a row is passed adds that much to its step's objective. `adds_up` vouches
        that identical units can each keep this row of their own whenever their sum keeps the sum of those rows.
        """
        shape = constraint.expression.shape
        wanted = np.broadcast_to(where & (np.isfinite(constraint.lower) | np.isfinite(constraint.upper)), shape)

        def of_wanted(values: ArrayLike, kind: "type[Entry]") -> "NDArray[Entry]":
            return _filled(shape, values, kind)[wanted]

        if at is None:
            if shape[:1] != (self.steps,):
                raise ValueError(
                    f"{name!r} needs a row for each step. To tie steps, use `previous` or `require_total`."
                )
            places = np.indices(shape)
            at = places[0], places[1] if len(shape) > 1 else 0
        step, element = (of_wanted(place, np.int64) for place in at)
        lower, upper = (of_wanted(limit, np.float64) for limit in (constraint.lower, constraint.upper))
        expression = constraint.expression[wanted]
        scales = self._greatest_term(expression) if scale is None else of_wanted(scale, np.float64)

        prices = np.full(len(step), np.inf)
        if price is not None:  # an explanation asks only what is possible
            prices = of_wanted(0.0 if self.softened else price, np.float64)
            refusal = None
        keys = [(name, subject)] * (label is None or refusal is not None) + [NETWORK_LIMITS] * (label is not None)
        is_softened = price is None and any(key in self.softened for key in keys)
        if is_softened:
            prices = (label.weight if label else 1.0) / scales
        excess = None
        if is_softened or price is not None:
            excess = self._excess(name, step, element, (lower, upper), scales, prices)
            expression = expression - excess

        row, term = np.nonzero(expression.weights)
        added = Matrix(
            lower=lower,
            upper=upper,
            offset=expression.constant,
            scale=scales,
            price=prices,
            is_balance=np.full(len(step), name == BALANCE),
            adds_up=of_wanted(adds_up, np.bool_),
            row=self.row_count + row,
            column=expression.columns[row, term],
            weight=expression.weights[row, term],
        )
        self._matrix.append(added)
        self.rows += (
            Rows(name, self.row_count + np.arange(len(step)), step, element, subject, refusal, label, excess),
        )
        self.row_count += len(step)
        return self.rows[-1]

    def add_to_rows(self, index: Ints, variables: Linear) -> None:
        """Further terms, with no constant, for rows that are there already. Both are flat."""
        matrix, (position, term) = self.matrix, np.nonzero(variables.weights)
        row = np.append(matrix.row, index[position])
        column = np.append(matrix.column, variables.columns[position, term])
        weight = np.append(matrix.weight, variables.weights[position, term])
        self._matrix = [replace(matrix, row=row, column=column, weight=weight)]

    def restore_row(self, row: int, original: Matrix) -> None:
        """One that `without_rows` has dropped."""
        matrix, entries = self.matrix, original.row == row
        lower, upper = matrix.lower.copy(), matrix.upper.copy()
        lower[row], upper[row] = original.lower[row], original.upper[row]
        self._matrix = [replace(matrix, lower=lower, upper=upper)]
        self.add_to_rows(original.row[entries], Linear.of_columns(original.column[entries]) * original.weight[entries])

    def exclusive(self, first: Linear, second: Linear, ratio: Numbers = 1.0, where: Mask = True) -> None:
        """At most one of each pair of variables is positive."""
        pair = [each.plain_index("exclusive") for each in (first, second)]
        wanted = np.broadcast_to(where, first.shape) & (self.bounds(first)[1] > 0) & (self.bounds(second)[1] > 0)
        if wanted.any():
            ratios = np.broadcast_to(ratio, first.shape)[wanted]
            self.exclusives += (Exclusive(pair[0][wanted], pair[1][wanted], ratios),)

    def add_to_objective(self, by_step: Linear) -> None:
        self.objective += by_step

    def set_bounds(self, variables: Linear, lower: Numbers, upper: Numbers) -> None:
        index = variables.plain_index("set_bounds")
        self.columns.lower[index] = lower
        self.columns.upper[index] = upper

    def set_start(self, variables: Linear, values: ArrayLike) -> None:
        """Where a local solver begins."""
        self.columns.start[variables.index] = values

    # Reading it.

    @property
    def columns(self) -> Columns:
        if len(self._columns) > 1:
            self._columns = [Columns.joined(self._columns)]
        return self._columns[0]

    @property
    def matrix(self) -> Matrix:
        if len(self._matrix) > 1:
            self._matrix = [Matrix.joined(self._matrix)]
        return self._matrix[0]

    @property
    def minimised(self) -> Linear:
        """By step: the objective, with the prices of totals that span more than this horizon."""
        return self.objective + self._payments

    @property
    def costs(self) -> Floats:
        """What each column counts for in `minimised`."""
        return self.minimised.coefficients(self.column_count)

    @property
    def is_used(self) -> Bools:
        """Whether each column stands in a row or in the objective."""
        return np.asarray((np.bincount(self.matrix.column, minlength=self.column_count) > 0) | (self.costs != 0))

    @property
    def has_integers(self) -> bool:
        return bool(self.columns.is_integer.any())

    def bounds(self, variables: Linear) -> tuple[Floats, Floats]:
        return self.columns.lower[variables.index], self.columns.upper[variables.index]

    def rows_named(self, name: str) -> list[Rows]:
        return [rows for rows in self.rows if rows.name == name]

    def has_row(self, name: str, shape: tuple[int, ...]) -> Bools:
        """By step, or step × element: where there is a row of this name."""
        is_there = np.zeros(shape, bool)
        for rows in self.rows_named(name):
            is_there[(rows.step, rows.element)[: len(shape)]] = True
        return is_there

    def with_terms_evaluated(self, values: Floats) -> Floats:
        """These values of the columns, with each smooth term worked out from its inputs."""
        values = values.copy()
        for terms in self.terms:
            values[terms.index] = terms.at(values[terms.inputs])
        return values

    # Copies for a solver's own ends. Columns and rows keep their numbers, so values pass from one to another.

    def copy(self) -> Self:
        """One that can be added to, or given other bounds, without changing this one."""
        other = copy.copy(self)
        vars(other).update({key: value.copy() for key, value in vars(self).items() if isinstance(value, list | dict)})
        columns = self.columns
        changeable = {name: getattr(columns, name).copy() for name in ("lower", "upper", "start", "is_integer")}
        other._columns = [replace(columns, **changeable)]
        return other

    def minimising(self, by_step: Linear, slope: float | None = None) -> Self:
        """With this objective alone. `slope` is its typical change per MW, if the curves do not show it."""
        other = self.copy()
        other.objective, other.objective_slope = by_step, slope
        other._payments = Linear.of_constant(np.zeros(self.steps))
        return other

    def minimising_as(self, original: Self) -> Self:
        """With the objective and the payments of one that this was copied from."""
        other = self.minimising(original.objective, original.objective_slope)
        other._payments = original._payments
        return other

    def paying(self, by_step: Linear) -> Self:
        """With this minimised too, though it is no part of the objective."""
        other = self.copy()
        other._payments = self._payments + by_step
        return other

    def with_bounds(self, variables: Linear, lower: Numbers, upper: Numbers) -> Self:
        other = self.copy()
        other.set_bounds(variables, lower, upper)
        return other

    def with_bounds_of(self, original: Self) -> Self:
        """With what was held free again, as in one that this was copied from."""
        other = self.copy()
        for name in ("lower", "upper", "is_integer"):
            getattr(other.columns, name)[: original.column_count] = getattr(original.columns, name)
        return other

    def holding(self, index: Ints, values: Numbers) -> Self:
        """With these columns fixed, and so no longer integers to be chosen."""
        other = self.with_bounds(Linear.of_columns(index), values, values)
        other.columns.is_integer[index] = False
        return other

    def with_integers_relaxed(self, index: Ints | None = None) -> Self:
        """All, or these columns."""
        other = self.copy()
        other.columns.is_integer[slice(None) if index is None else index] = False
        return other

    def with_exclusives(self, exclusives: Sequence[Exclusive]) -> Self:
        other = self.copy()
        other.exclusives = tuple(exclusives)
        return other

    def with_curves(self, changed: Callable[[Curves], Curve]) -> Self:
        other = self.copy()
        other.curves = tuple(replace(each, curve=changed(each)) for each in self.curves)
        return other

    def without_rows(self, dropped: Bools) -> Self:
        """Those rows stay in place, with no entries and no limits."""
        other, matrix = self.copy(), self.matrix
        kept = ~dropped[matrix.row]
        entries = {name: getattr(matrix, name)[kept] for name in ("row", "column", "weight")}
        lower, upper = np.where(dropped, -np.inf, matrix.lower), np.where(dropped, np.inf, matrix.upper)
        other._matrix = [replace(matrix, lower=lower, upper=upper, **entries)]
        return other

    def without_unused_terms(self) -> Self:
        """Without the elements of smooth terms that stand in no row and no cost. Their columns stay."""
        other, is_used = self.copy(), self.is_used
        other.terms = tuple(
            replace(terms, index=terms.index[kept], inputs=terms.inputs[kept], parameters=terms.parameters[kept])
            for terms in self.terms
            if (kept := is_used[terms.index].any(axis=1)).any()
        )
        return other

    def without_smooth_terms(self) -> Self:
        """With no row and no cost that has one, for a solver that takes none."""
        if not self.terms:
            return self
        is_term = self.columns.among(np.concatenate([terms.index.ravel() for terms in self.terms]))
        other = self.without_rows(self.matrix.touching(is_term))
        other.terms = ()
        other.objective, other._payments = (
            replace(each, weights=each.weights * ~is_term[each.columns]) for each in (self.objective, self._payments)
        )
        return other

    def counting(self, count: Ints) -> Self:
        """With each unit's columns standing for the sum over so many identical units, which may be none."""
        columns, matrix = self.columns, self.matrix
        of_column = np.append(count, 1)[columns.owner]
        of_row = np.append(count, 1)[matrix.summed_for(columns)]
        other = self.without_rows(of_row == 0)
        of_variable, times = np.where(columns.is_variable, of_column, 1), np.maximum(of_row, 1)
        for bound in (other.columns.lower, other.columns.upper):
            bound[:] = np.where(of_variable == 0, 0.0, bound) * of_variable
        limits = {name: getattr(other.matrix, name) * times for name in ("lower", "upper", "offset")}
        other._matrix = [replace(other.matrix, **limits)]
        return other

    def _new_columns(
        self,
        step: Ints,
        scale: Numbers,
        *,
        bounds: tuple[Numbers, Numbers] | None = None,
        start: Numbers = 0.0,
        owner: Ints | int = NO_UNIT,
        of_output: bool = False,
        integer: Mask = False,
        electrical: Mask = False,
    ) -> Ints:
        """Without `bounds` they are no variables."""

        def flat(values: ArrayLike, kind: "type[Entry]") -> "NDArray[Entry]":
            return _filled(step.shape, values, kind).ravel()

        lower, upper = bounds or (-np.inf, np.inf)
        added = Columns(
            lower=flat(lower, np.float64),
            upper=flat(upper, np.float64),
            start=flat(start, np.float64),
            scale=flat(scale, np.float64),
            step=step.flatten(),
            owner=flat(owner, np.int64),
            is_of_output=flat(of_output, np.bool_),
            is_variable=flat(bounds is not None, np.bool_),
            is_integer=flat(integer, np.bool_),
            is_electrical=flat(electrical, np.bool_),
        )
        self._columns.append(added)
        self.column_count += step.size
        return np.arange(self.column_count - step.size, self.column_count).reshape(step.shape)

    def _greatest_term(self, expression: Linear) -> Floats:
        greatest = np.abs(expression.weights * self.columns.scale[expression.columns]).max(axis=-1, initial=0)
        return np.where(greatest > 0, greatest, 1.0)

    def _excess(
        self, name: str, step: Ints, element: Ints, limits: tuple[Floats, Floats], scales: Floats, prices: Floats
    ) -> Linear:
        """By how much each of some rows is passed, negative below. The objective pays for it."""
        under, over = (
            self.variable_at(
                f"{name}, {side}", step, element, 0.0, np.where(np.isfinite(limit), np.inf, 0), start=0.0, scale=scales
            )
            for side, limit in zip(("under", "over"), limits, strict=True)
        )
        self.add_to_objective(((over + under) * prices)[None].grouped(np.maximum(step, 0), self.steps)[0])
        return over - under


def _filled(shape: tuple[int, ...], values: ArrayLike, kind: type[Entry]) -> NDArray[Entry]:
    """Several times as quick as broadcasting, for the small arrays of a window."""
    filled = np.empty(shape, kind)
    filled[...] = values
    return filled
