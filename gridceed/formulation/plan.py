"""A solution of a formulation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridceed.base.arrays import Floats
from gridceed.formulation.core import Formulation
from gridceed.formulation.linear import Linear
from gridceed.formulation.sets import NO_STEP, Rows, Variables
from gridceed.model.network.operating_point import OperatingPoint

BINDS = 1e-6  # of a row's scale


@dataclass(frozen=True, eq=False)
class Plan:
    """Multipliers are in objective per unit of the row, positive at an upper limit. Only a local optimum has them."""

    formulation: Formulation
    values: Floats  # of the columns
    multipliers: Floats | None = None
    bound_multipliers: Floats | None = None  # of the variables' own limits
    lower_bound: float | None = None
    relaxed: "Plan | None" = None  # the optimum with the curves smoothed, and nothing integer or exclusive
    evaluations: int | None = None
    history: Floats | None = None
    moved_mw: float | None = None
    misjudges_losses: bool = False  # so its optimum may be none of the network's
    # A solver that works on one step's outputs alone finds these itself.
    prices: tuple[float | None, ...] | None = None
    points: tuple[OperatingPoint, ...] | None = None

    def __getitem__(self, expression: Linear) -> Floats:
        return expression.at(self.values)

    @property
    def p(self) -> Floats:
        """step × unit"""
        return self.values[self.formulation.p.index]

    @property
    def value(self) -> float:
        return float(self[self.formulation.minimised].sum())

    @property
    def objective_scale(self) -> Floats:
        """By step: the objective's terms added without their signs, to which its rounding is relative."""
        minimised, magnitude = self.formulation.minimised, np.fmax(np.abs(self.values), self.formulation.columns.scale)
        return (np.abs(minimised.weights) * magnitude[minimised.columns]).sum(axis=-1)

    def with_outputs(self, p: Floats) -> "Plan":
        values = self.values.copy()
        values[self.formulation.p.index] = p
        return replace(self, values=values)

    def values_for(self, other: Formulation) -> Floats:
        """Another formulation's columns, with this plan's values for the variables that both have; else NaN."""
        values = np.where(other.columns.is_fixed, other.columns.lower, np.nan)
        mine: dict[str, list[Variables]] = {}
        for variables in self.formulation.variables:
            mine.setdefault(variables.name, []).append(variables)
        for theirs in other.variables:
            same = mine[theirs.name].pop(0) if mine.get(theirs.name) else None  # sets of one name are taken in order
            if same and np.array_equal([same.step, same.element], [theirs.step, theirs.element]):
                values[theirs.index] = self.values[same.index]
        return values

    @property
    def operating_points(self) -> Sequence[OperatingPoint]:
        """Of the steps that are kept."""
        return self.points or self.formulation.network.operating_points(self.formulation.horizon.kept, self.values)

    @property
    def demand_prices(self) -> Floats:
        """Of the steps that are kept; NaN if unknown.

        The losses are what is supplied less the demand, so as an objective they count the demand against it.
        """
        f, count = self.formulation, self.formulation.horizon.kept
        prices = np.array(self.prices or [None] * count, float)
        if not self.prices and self.multipliers is not None:
            prices = f.network.demand_prices(f, count, self.values, self.multipliers)
        if weight := f.horizon.weights[0].loss:
            prices = prices - [weight * f.network.drawn_per_demand(step, self.values) for step in range(count)]
        return prices

    def row_values(self, rows: Rows) -> Floats:
        values = self.formulation.matrix.values(self.values)[rows.index]
        return values if rows.excess is None else values + self[rows.excess]

    def shadow_prices(self, rows: Rows) -> Floats:
        """What relaxing each row by one unit saves: 0 where it does not bind, and NaN without multipliers."""
        if self.multipliers is None:
            return np.full(len(rows.index), np.nan)
        matrix, values = self.formulation.matrix, self.row_values(rows)
        room = np.minimum(values - matrix.lower[rows.index], matrix.upper[rows.index] - values)
        hours = np.where(rows.step == NO_STEP, self.formulation.horizon.total_hours, 1)
        prices = np.abs(self.multipliers[rows.index]) * hours
        return np.where(room <= 10 * BINDS * matrix.scale[rows.index], prices, 0.0)
