"""Units that the formulation cannot tell apart, so that one of them can count for all.

That needs two things. They must be alike: the same columns, curves and rows of their own, and the same weights in every
other row. And a count must lose nothing, which the part vouches for where it says that a row `adds_up`. A row on one
unit that does not say so has another weight for its twin, and so tells the two apart.
"""

from collections.abc import Hashable

import numpy as np

from gridceed.base.arrays import Bools, Floats, Ints, ranks_within
from gridceed.base.errors import ConvergenceError
from gridceed.formulation.arrays import NO_UNIT
from gridceed.formulation.core import COST, Formulation
from gridceed.formulation.plan import Plan
from gridceed.model.units.curves import as_matrix
from gridceed.solvers.nonconvex.stretches import Stretches
from gridceed.solvers.programs.envelopes import Envelopes
from gridceed.solvers.programs.linear_program import LinearApproximation


class Groups:
    """The first unit of each stands for all: its `count` is theirs, and that of the others is 0."""

    def __init__(self, f: Formulation) -> None:
        is_alone, firsts = _cannot_be_counted(f), dict[Hashable, int]()
        traits = f.each_unit.tolist() if is_alone.all() else _traits(f)
        self.first = np.array(
            [unit if is_alone[unit] else firsts.setdefault(traits[unit], unit) for unit in range(len(f.units))]
        )
        self.count = np.bincount(self.first, minlength=len(self.first))

    def totals(self, by_unit: Floats | Bools) -> Floats:
        """From step × unit to step × group."""
        return by_unit @ (1.0 * (self.first[:, None] == np.arange(len(self.first))))

    def members_on(self, by_unit: Formulation, by_group: Plan) -> Bools:
        """Which members run, at the least cost of starts, when so many of each group run and start."""
        on, start, _ = by_unit.switches
        running, starting = by_group[on].round(), by_group[start].round()
        if self.count.max() == 1:
            return running > 0
        on_switches_alone = by_unit.matrix.adds_up & ~by_unit.matrix.touching(by_unit.columns.is_of_output)
        f = by_unit.with_only(on_switches_alone).minimising(by_unit.beside_curves(COST).sum())
        f.require("running", on.grouped(self.first, len(self.first)) == running, where=self.count > 0)
        f.require("starting", start.grouped(self.first, len(self.first)) <= starting, where=self.count > 0)
        members = LinearApproximation(f, Envelopes(f)).solve()
        if members is None:
            raise ConvergenceError("The runs of a group of identical units could not be shared among them.")
        return members[on] > 0.5

    def members_output(self, totals: Floats, on: Bools) -> Floats:
        """Those that run share their group's output alike."""
        return on * (totals / np.maximum(self.totals(on), 1))[:, self.first]


def _cannot_be_counted(f: Formulation) -> Bools:
    """Whether something holds for each unit that does not hold for a sum, or might."""
    assert f.horizon.switching is not None
    if any(rule.unit_class is None for rule in f.lazy_rules):
        return np.ones(len(f.units), bool)
    not_linear = [terms.inputs for terms in f.terms]
    not_linear += [columns for pair in f.exclusives for columns in (pair.first, pair.second)]
    not_linear += [curves.variables for curves in f.curves if not curves.is_on_outputs]
    not_linear += [f.p.index.ravel()[Stretches(Envelopes(f)).owner]]
    owners = f.columns.owner[np.concatenate([columns.ravel() for columns in not_linear])]
    is_narrowed = (np.array(f.bounds(f.p)) != f.range_with_zero).any(axis=(0, 1))  # a bound does not follow `on`
    return np.asarray(~f.horizon.switching.switchable | np.isin(f.each_unit, owners) | is_narrowed)


def _traits(f: Formulation) -> list[Hashable]:
    """For each unit, all that the formulation says of it, with its own columns and rows numbered from 0."""
    columns, matrix, units = f.columns, f.matrix, len(f.units)
    row_owner = matrix.summed_for(columns)
    row_number = np.where(row_owner == NO_UNIT, np.arange(len(matrix)), -1 - ranks_within(row_owner))
    entries = np.array([row_number[matrix.row], ranks_within(columns.owner)[matrix.column], matrix.weight])
    order = np.lexsort(entries)
    tables = [
        _by_owner(columns.owner, [columns.step, columns.lower, columns.upper, columns.is_integer, f.costs], units),
        _by_owner(row_owner, [matrix.lower, matrix.upper, matrix.offset], units),
        _by_owner(columns.owner[matrix.column][order], list(entries[:, order]), units),
    ]
    for curve in (curves.curve for curves in f.curves if curves.is_on_outputs):
        tables.append(_by_owner(curve.owner % units, [curve.begins, *as_matrix(curve.terms).T], units))
    classes = [rule.unit_class.tolist() for rule in f.lazy_rules if rule.unit_class is not None]
    return list(zip(*tables, *classes, strict=True))


def _by_owner(owner: Ints, fields: list[Floats | Ints | Bools], units: int) -> list[bytes]:
    """Each unit's lines of a table, in a form that can be compared."""
    order = np.argsort(owner, kind="stable")
    table = np.column_stack(fields).astype(float)[order] + 0.0  # which makes −0 equal 0
    return [lines.tobytes() for lines in np.split(table, np.searchsorted(owner[order], np.arange(units)))[1:]]
