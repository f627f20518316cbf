"""A formulation: columns, linear rows over them, and a linear objective.

A column is a variable, or holds a curve of one variable, or a smooth term of a few. So a cap on emission and the AC
balance are linear rows like any other, and a solver needs to know neither. Arrays run step × element.
"""

import copy
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gridceed.base.arrays import Floats, Ints
from gridceed.formulation.arrays import Columns, Matrix
from gridceed.formulation.horizon import Horizon
from gridceed.formulation.linear import Constraint, Linear
from gridceed.formulation.sets import (
    NO_STEP,
    Curves,
    Exclusive,
    Label,
    PartOf,
    Rows,
    State,
    Terms,
    Total,
    UnmetLimit,
    Variables,
)
from gridceed.model.network.balance import Balance
from gridceed.model.network.operating_point import OperatingPoint
from gridceed.model.units import curves
from gridceed.model.units.curves import Curve

BALANCE = "balance"
NETWORK_LIMITS = ("network limits", None)  # among what is softened: every variable and row that has a label
COST = None  # among the amounts, whose other keys are the pollutants

Watch = Callable[["Formulation", Floats], bool]
Softened = Collection[tuple[str, str | None]]


class Formulation:
    """Parts add to it, and solvers read it.

    With `softened`, the limits of those (name, subject) pairs may be passed, and the objective is by how much.
    """

    network: "NetworkRows"

    def __init__(self, horizon: Horizon, softened: Softened = ()) -> None:
        self.horizon, self.softened = horizon, softened
        self.steps, self.hours, self.units = len(horizon), horizon.hours, horizon.steps[0].units
        self.base_mw = horizon.steps[0].base_mw
        self.variables: list[Variables] = []
        self.rows: list[Rows] = []
        self.curves: list[Curves] = []
        self.terms: list[Terms] = []
        self.exclusives: list[Exclusive] = []
        self.states: dict[str, State] = {}
        self.totals: list[Total] = []
        self.watches: list[Watch] = []
        self._columns: list[Columns] = []
        self._matrix: list[Matrix] = []
        self._amounts: dict[str | None, Linear] = {}
        self.column_count = self.row_count = 0

        self.output_range = horizon.output_range  # of a unit that runs
        self.p = self.variable("p", len(self.units), *self.output_range)
        self.columns.unit[self.p.index] = np.arange(len(self.units))
        self.running: Linear | None = None  # where units are switched: how many run, and what they can give at most
        self.ceiling: Linear | None = None
        self.reserve: Linear | None = None  # what each unit holds, where some is required
        self.ramps_left: list[tuple[Linear, Any]] = []  # how much further each unit could rise, and where that holds
        self.switch_amounts: dict[str | None, Linear] = {}  # by unit and per hour, beside the curves
        self.further_cost = self.objective = self.price_terms = Linear.of_constant(np.zeros(self.steps))
        self.objective_slope: float | None = None  # per MW, if the typical one is not that of the curves

    # What parts call.

    def variable(
        self,
        name: str,
        count: int,
        lower: Any = 0.0,
        upper: Any = np.inf,
        *,
        start: Any = None,
        scale: Any = None,
        integer: Any = False,
        electrical: bool = False,
        label: Label | None = None,
        widest: tuple[Any, Any] = (-np.inf, np.inf),
    ) -> Linear:
        """step × count variables, in MW unless `scale` says otherwise. `widest` is how far a softened limit may go."""
        step, element = np.indices((self.steps, count))
        soft = label is not None and NETWORK_LIMITS in self.softened
        rigid = np.broadcast_to(np.equal(lower, upper) | (not soft), step.shape)
        least, most = np.where(rigid, lower, widest[0]), np.where(rigid, upper, widest[1])
        found = self.variable_at(name, step, element, least, most, start, scale, integer, electrical, label)
        if soft:
            self.require(name, found.between(lower, upper), where=~rigid, label=label)
        return found

    def variable_at(
        self,
        name: str,
        step: Ints,
        element: Ints,
        lower: Any,
        upper: Any,
        start: Any = None,
        scale: Any = None,
        integer: Any = False,
        electrical: bool = False,
        label: Label | None = None,
    ) -> Linear:
        """Variables for just these steps and elements."""
        if start is None:
            bounded = np.isfinite(lower) & np.isfinite(upper)
            start = (np.where(bounded, lower, 0.0) + np.where(bounded, upper, 0.0)) / 2
        scale = self.base_mw if scale is None else scale
        index = self._new_columns(step, scale, lower, upper, start, integer, electrical)
        self.variables.append(Variables(name, index.ravel(), step.ravel(), element.ravel(), label))
        return Linear.of_columns(index)

    def previous(self, name: str, variables: Linear, before: Floats) -> Linear:
        """Each step's value one step earlier, which makes these variables a state. NaN in `before` leaves it free."""
        before, (lower, upper) = self.before(name, before), self.bounds(variables[0])
        lower, upper = (np.where(np.isnan(before), limit, before) for limit in (lower, upper))
        count = len(before)
        first = self.variable_at(f"{name} before", np.full(count, NO_STEP), np.arange(count), lower, upper)
        self.states[name] = State(variables.index, first.index)
        return Linear.stacked([first[None], variables[:-1]])

    def before(self, name: str, at_first: Floats) -> Floats:
        """A state's value before this horizon: as the window before left it, else `at_first`."""
        carried = self.horizon.carried
        if carried is None:  # this horizon stands alone, so its start is free
            return np.full(len(at_first), np.nan)
        return carried[name].value if name in carried else at_first

    def curve(self, name: str, variables: Linear, by_step: Sequence[Curve], part_of: PartOf | None = None) -> Linear:
        """Columns that hold each element's curve of its variable. Use them so that less is never worse."""
        curve, columns, at = Curve.joined(by_step), self.columns, variables.index
        end = np.where(np.isfinite(columns.upper[at]), columns.upper[at], 0).ravel()
        slopes = np.abs(curves.derivatives(curve.terms[curve.piece_at(np.arange(len(curve)), end)], end)[0])
        scale = (float(np.median(slopes[slopes > 0])) if slopes.any() else 1.0) * columns.scale[at]
        index = self._new_columns(columns.step[at], scale, electrical=columns.is_electrical[at], unit=columns.unit[at])
        self.curves.append(Curves(name, index, at, curve, part_of))
        return Linear.of_columns(index)

    def amount(self, pollutant: str | None) -> Linear:
        """step × unit, per hour: the emission of a pollutant, or for `COST` the cost. Starts and stops are included."""
        if pollutant not in self._amounts:
            units = [step.units for step in self.horizon.steps]
            own = [each.cost if pollutant is COST else each.pollutants[str(pollutant)].curve for each in units]
            self._amounts[pollutant] = self.curve(pollutant or "cost", self.p, own)
        return self._amounts[pollutant] + self.switch_amounts.get(pollutant, 0.0)

    def smooth(
        self,
        function: Callable[..., tuple[Any, ...]],
        inputs: Sequence[Linear],
        parameters: Sequence[Any] = (),
        outputs: int = 1,
    ) -> list[Linear]:
        """Columns for each output of function(*inputs, *parameters), where the inputs are arrays of variables."""
        shape, columns = inputs[0].shape, self.columns
        step = np.repeat(columns.step[inputs[0].index][..., None], outputs, axis=-1)
        index = self._new_columns(step, 1.0, electrical=True)
        if index.size:
            elements = index.size // outputs
            given = np.array([np.broadcast_to(each, shape) for each in parameters], float).reshape(-1, elements)
            variables = np.column_stack([each.index.ravel() for each in inputs])
            self.terms.append(Terms(function, index.reshape(-1, outputs), variables, given.T))
        return [Linear.of_columns(index[..., output]) for output in range(outputs)]

    def require(
        self,
        name: str,
        constraint: Constraint,
        *,
        where: Any = True,
        subject: str | None = None,
        refusal: Callable[[UnmetLimit], str] | None = None,
        label: Label | None = None,
        scale: Any = None,
        at: tuple[Any, Any] | None = None,
    ) -> Rows:
        """A row for each step, or step and element, `where` it is wanted. `at` gives other steps and elements."""
        shape = constraint.expression.shape

        def chosen(values: Any) -> Any:
            return np.broadcast_to(values, shape)[wanted]

        wanted = np.broadcast_to(where & (np.isfinite(constraint.lower) | np.isfinite(constraint.upper)), shape)
        if at is None:
            places = np.indices(shape)
            at = places[0], places[1] if len(shape) > 1 else 0
        step, element = map(chosen, at)
        expression = constraint.expression[wanted]
        lower = chosen(constraint.lower)
        upper = chosen(constraint.upper)
        if scale is None:
            scales = np.abs(expression.weights * self.columns.scale[expression.columns]).max(axis=-1, initial=0)
            scales = np.where(scales > 0, scales, 1.0)
        else:
            scales = chosen(scale)
        excess = None
        if (NETWORK_LIMITS if label else (name, subject)) in self.softened:
            excess = self._excess(step, element, lower, upper, scales, label.weight if label else 1.0)
            expression = expression - excess
        row, term = np.nonzero(expression.weights)
        balance = np.full(len(step), name == BALANCE)
        entries = (self.row_count + row, expression.columns[row, term], expression.weights[row, term])
        self._matrix.append(Matrix(1.0 * lower, 1.0 * upper, expression.constant, 1.0 * scales, balance, *entries))
        index = self.row_count + np.arange(len(step))
        self.rows.append(Rows(name, index, step, element, subject, refusal, label, excess))
        self.row_count += len(step)
        return self.rows[-1]

    def require_total(
        self, name: str, constraint: Constraint, *, subject: str, refusal: Callable[[UnmetLimit], str]
    ) -> None:
        """Limit the sum of an hourly amount over the whole schedule, of which this horizon may be one window."""
        hourly, horizon, key = constraint.expression, self.horizon, (name, subject)
        self.totals.append(Total(name, subject, hourly, constraint.lower, constraint.upper, refusal))
        if horizon.total_prices is not None:
            self.price_terms += hourly * horizon.total_prices.get(key, 0.0)
            return
        lower, upper = horizon.total_ranges.get(key, (constraint.lower, constraint.upper))
        total = (hourly * horizon.total_hours)[None].sum()
        self.require(name, total.between(lower, upper), subject=subject, refusal=refusal, at=(NO_STEP, 0))

    def exclusive(self, first: Linear, second: Linear, ratio: Any = 1.0, where: Any = True) -> None:
        """At most one of each pair of variables is positive."""
        wanted = np.broadcast_to(where, first.shape) & (self.bounds(first)[1] > 0) & (self.bounds(second)[1] > 0)
        if wanted.any():
            ratios = np.broadcast_to(ratio, first.shape)[wanted]
            self.exclusives.append(Exclusive(first.index[wanted], second.index[wanted], ratios))

    def add_cost(self, hourly: Linear) -> None:
        """By step, beside the units' own curves."""
        self.further_cost += hourly

    def bounds(self, variables: Linear) -> tuple[Floats, Floats]:
        return self.columns.lower[variables.index], self.columns.upper[variables.index]

    def set_bounds(self, variables: Linear, lower: Any, upper: Any) -> None:
        self.columns.lower[variables.index], self.columns.upper[variables.index] = lower, upper

    # What solvers read.

    @property
    def columns(self) -> Columns:
        self._columns = [Columns.joined(self._columns)]
        return self._columns[0]

    @property
    def matrix(self) -> Matrix:
        self._matrix = [Matrix.joined(self._matrix)]
        return self._matrix[0]

    @property
    def minimised(self) -> Linear:
        """By step: the objective, with the prices of totals that span more than this horizon."""
        return self.objective + self.price_terms

    @property
    def costs(self) -> Floats:
        """What each column counts for in `minimised`."""
        return self.minimised.coefficients(self.column_count)

    @property
    def is_used(self) -> Any:
        """Whether each column stands in a row or in the objective."""
        return (np.bincount(self.matrix.column, minlength=self.column_count) > 0) | (self.costs != 0)

    def is_on_outputs(self, each: Curves) -> bool:
        return bool(each.variables[0, 0] == self.p.index[0, 0])

    @property
    def spans_steps(self) -> Any:
        """Whether each row has outputs, or curves of them, of several steps."""
        matrix, columns = self.matrix, self.columns
        of_unit = columns.unit[matrix.column] >= 0
        row, step = matrix.row[of_unit], columns.step[matrix.column[of_unit]]
        first, last = np.full(len(matrix), self.steps), np.full(len(matrix), -1)
        np.minimum.at(first, row, step)
        np.maximum.at(last, row, step)
        return last > first

    def rows_named(self, name: str) -> list[Rows]:
        return [rows for rows in self.rows if rows.name == name]

    def __getitem__(self, name: str) -> Linear:
        """Variables that a part added for every step."""
        index = next(variables.index for variables in self.variables if variables.name == name)
        return Linear.of_columns(index.reshape(self.steps, -1))

    def values_at(self, p: Floats, others: Floats | None = None) -> Floats:
        """Every column at these outputs. Variables that are neither outputs nor fixed are `others`, or else NaN."""
        values = np.where(self.columns.is_fixed, self.columns.lower, np.nan)
        if others is not None:
            values[: len(others)] = others[: len(values)]
        values[self.p.index] = p
        for each in self.curves:
            values[each.index.ravel()] = each.curve(values[each.variables.ravel()])
        return values

    def add_violated_rows(self, values: Floats) -> bool:
        """Rows that rarely bind are added only once a solution passes them. True if this one did."""
        return any([watch(self, values) for watch in self.watches])  # noqa: C419  # every watch must run

    def copy(self) -> "Formulation":
        """One that can be added to, or given other bounds, without changing this one."""
        other = copy.copy(self)
        vars(other).update({key: value.copy() for key, value in vars(self).items() if isinstance(value, list | dict)})
        other._columns = [replace(self.columns, lower=self.columns.lower.copy(), upper=self.columns.upper.copy())]
        return other

    def _new_columns(
        self,
        step: Ints,
        scale: Any,
        lower: Any = None,
        upper: Any = np.inf,
        start: Any = 0.0,
        integer: Any = False,
        electrical: Any = False,
        unit: Any = -1,
    ) -> Ints:
        """Without `lower` they are no variables."""

        def flat(values: Any, kind: type = float) -> Any:
            filled: Any = np.empty(step.shape, kind)
            filled[...] = values
            return filled.ravel()

        added = Columns(
            lower=flat(-np.inf if lower is None else lower),
            upper=flat(upper),
            start=flat(start),
            scale=flat(scale),
            step=step.flatten(),
            unit=flat(unit, int),
            is_variable=flat(lower is not None, bool),
            is_integer=flat(integer, bool),
            is_electrical=flat(electrical, bool),
        )
        self._columns.append(added)
        self.column_count += step.size
        return np.arange(self.column_count - step.size, self.column_count).reshape(step.shape)

    def _excess(self, step: Ints, element: Ints, lower: Floats, upper: Floats, scales: Floats, weight: float) -> Linear:
        over, under = (
            self.variable_at("excess", step, element, 0.0, np.where(np.isfinite(limit), np.inf, 0), 0.0, scales)
            for limit in (upper, lower)
        )
        self.objective += ((over + under) * (weight / scales))[None].grouped(np.maximum(step, 0), self.steps)[0]
        return over - under


class NetworkRows:
    """What a model of the network adds to a formulation, and what solvers and results can ask of it."""

    has_voltages = False  # if so, `balance` is only an expansion around a point
    has_limits = False  # whether it enforces limits of the network's own
    q: Linear | None = None  # of each machine
    vm: Linear | None = None  # at each node

    def balance(self, step: int, values: Floats | None = None) -> Balance:
        """The equations on one step's outputs alone, around these values of the columns if they are not exact."""
        raise NotImplementedError

    def operating_point(self, step: int, values: Floats) -> OperatingPoint:
        raise NotImplementedError

    def demand_price(self, f: Formulation, step: int, values: Floats, multipliers: Floats) -> float:
        """Of one more MW of demand, with every load scaled alike."""
        raise NotImplementedError

    def node_prices(self, f: Formulation, step: int, multipliers: Floats) -> Floats | None:
        """Of one more MW at each node, in a model that tells nodes apart."""
        return None

    def flow_mw(self, f: Formulation, branches: Ints) -> Linear | None:
        """step × branch: what enters at the from end, in a model that has flows."""
        return None

    def tangents(self, step: int, values: Floats) -> tuple[Ints, Floats]:
        """Electrical variables, and how each follows each output when the setpoints of voltage are held."""
        return np.zeros(0, np.int64), np.zeros((0, 0))

    def check_demand(self, step: int) -> None:
        """Refuse a demand that the units clearly cannot meet."""
        raise NotImplementedError

    def loss_error(self, values: Floats) -> str | None:
        """Why an optimum of this model may be none of the network's."""
        return None
