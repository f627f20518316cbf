"""Any smooth formulation, solved to a local optimum by Ipopt. Integer variables are relaxed."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridceed.base.arrays import Floats, Ints
from gridceed.base.symbolic import Symbolic
from gridceed.formulation.core import Formulation
from gridceed.formulation.linear import Linear
from gridceed.formulation.plan import Plan
from gridceed.model.units import curves
from gridceed.solvers.programs.envelopes import Envelope
from gridceed.solvers.programs.ipopt import Program
from gridceed.solvers.programs.terms import Term

RIGID = 1e13  # the stiffness of an equality
UNBOUNDED_MULTIPLIER = 1e4  # times a typical one


def _polynomial(p: Symbolic, *terms: Symbolic) -> tuple[Symbolic]:
    return (curves.polynomial(dict(zip(curves.POLYNOMIAL, terms, strict=True)), p),)


def _smooth_piece(p: Symbolic, *values: Symbolic) -> tuple[Symbolic]:
    terms = dict(zip(curves.TERM_NAMES, values, strict=True))
    return (curves.polynomial(terms, p) + curves.ripple(terms, p) + curves.exponential(terms, p),)


class NonlinearProgram:
    """The program of a formulation with its curves in these envelopes, and its columns within these bounds.

    A curve with lines gets one more variable, which lies above them all and counts wherever the curve does.
    """

    def __init__(self, f: Formulation, envelopes: list[Envelope], lower: Floats, upper: Floats) -> None:
        self.f, self.envelopes = f, envelopes
        columns = f.columns
        self.variables = np.flatnonzero(columns.is_variable)
        lined = [envelope.columns[np.unique(envelope.line_owner)] for envelope in envelopes]
        self.lined_columns = np.concatenate([np.zeros(0, int), *lined])
        defined = [*(envelope.columns for envelope in envelopes), *(terms.index.ravel() for terms in f.terms)]
        self.order = np.concatenate([self.variables, self.lined_columns, *defined])  # the column behind each of z
        self.position = np.zeros(len(columns), np.int64)  # of each variable in x
        self.position[self.variables] = np.arange(len(self.variables))

        # A row of fixed variables alone would leave Ipopt with a singular matrix, so it is checked here instead.
        matrix, is_free = f.matrix, ~columns.is_variable | (lower < upper)
        self.rows = np.flatnonzero(matrix.touching(is_free))
        self.row_scale = matrix.scale[self.rows]
        fixed_values = matrix.values(np.where(is_free, 0, lower))
        passed = np.maximum(matrix.lower - fixed_values, fixed_values - matrix.upper) > 1e-8 * matrix.scale
        self.is_hopeless = bool(np.delete(passed, self.rows).any() or (lower > upper).any())
        self.objective_scale = self._objective_scale()
        self.program = self._program(lower[self.variables], upper[self.variables])

    def _program(self, lower: Floats, upper: Floats) -> Program:
        f, scale = self.f, self.f.columns.scale
        matrix = f.matrix.scaled(f.column_count)[self.rows].tocsc()[:, self.order]
        row_lower, row_upper = (limit[self.rows] for limit in f.matrix.scaled_limits)
        lines, floors = self._lines()
        if lines:
            matrix = sparse.vstack([matrix, *lines], format="csc")
        terms = [_curve_term(envelope, self.position) for envelope in self.envelopes]
        costs = f.costs
        for each in f.terms:
            terms.append(
                Term(each.function, self.position[each.inputs], each.parameters, bool(costs[each.index].any()))
            )
        free = np.full(len(self.lined_columns), np.inf)
        return Program(
            terms=terms,
            # Rounded, so that a built solver serves other steps too.
            scale=np.append(scale[self.variables], 10.0 ** np.round(np.log10(scale[self.lined_columns]))),
            matrix=matrix.sorted_indices(),
            costs=costs[self.order] / self.objective_scale,
            row_lower=np.append(row_lower, floors),
            row_upper=np.append(row_upper, np.full(len(floors), np.inf)),
            lower=np.append(lower, -free),
            upper=np.append(upper, free),
        )

    def solve(self, start: Floats | None = None, cautious: bool = False) -> Plan | None:
        """From these values of the columns, or from the formulation's own start."""
        optimum = None if self.is_hopeless else self.program.solve(self.start_at(start), cautious)
        if optimum is None:
            return None
        z, of_rows, of_limits = optimum
        f = self.f
        values = np.zeros(f.column_count)
        multipliers = np.zeros(f.row_count)
        bound_multipliers = np.zeros(f.column_count)
        values[self.order] = z
        multipliers[self.rows] = of_rows[: len(self.rows)] * self.objective_scale / self.row_scale
        bound_multipliers[self.variables] = of_limits[: len(self.variables)] * self.objective_scale
        return Plan(
            f, f.values_at(f.p.at(values), values), f.matrix.feasible_multipliers(multipliers), bound_multipliers
        )

    def lacks_interior(self, plan: Plan) -> bool:
        """Where the limits leave some variable no room, the multipliers grow without end, and Ipopt stops short."""
        assert plan.multipliers is not None
        return bool(np.abs(plan.multipliers * self.f.matrix.scale).max() > UNBOUNDED_MULTIPLIER * self.objective_scale)

    def jacobian(self, values: Floats) -> sparse.csr_matrix:
        """row × column, of the formulation's rows by its variables."""
        program, f = self.program, self.f
        dz = program.derivatives(self.start_at(values), np.zeros(program.matrix.shape[0]))[0]
        by_variable = sparse.coo_matrix((program.matrix @ dz)[: len(self.rows), : len(self.variables)])
        entries = by_variable.data * self.row_scale[by_variable.row] / program.scale[by_variable.col]
        return sparse.csr_matrix(
            (entries, (self.rows[by_variable.row], self.variables[by_variable.col])), (f.row_count, f.column_count)
        )

    def responses(self, plan: Plan, gradients: Floats) -> Floats:
        """For each gradient over the columns: how that quantity changes as a constant is added to each row.

        One solve with the KKT matrix, in which each limit weighs as multiplier over distance.
        It holds only where no output's curve has lines.
        """
        assert plan.multipliers is not None
        program, x = self.program, self.start_at(plan.values)
        multipliers = np.zeros(program.matrix.shape[0])
        multipliers[: len(self.rows)] = plan.multipliers[self.rows] * self.row_scale / self.objective_scale
        dz, hessian = program.derivatives(x, multipliers)
        jacobian = program.matrix @ dz
        reduced_costs = dz.T @ program.costs + jacobian.T @ multipliers
        rows = np.zeros(len(multipliers))
        rows[: len(self.rows)] = (self.f.matrix.values(plan.values) - self.f.matrix.offset)[self.rows] / self.row_scale

        def stiffness(multiplier: Floats, value: Floats, lower: Floats, upper: Floats) -> Floats:
            distance = np.maximum(np.minimum(value - lower, upper - value), 1 / RIGID)
            return np.where(lower == upper, RIGID, np.abs(multiplier) / distance)

        of_x = stiffness(reduced_costs, *(each / program.scale for each in (x, program.lower, program.upper)))
        of_rows = np.maximum(stiffness(multipliers, rows, program.row_lower, program.row_upper), 1 / RIGID)
        kkt = sparse.bmat(
            [[hessian + sparse.diags(of_x + 1e-9), jacobian.T], [jacobian, sparse.diags(-1 / of_rows)]], "csc"
        )
        right = np.zeros((kkt.shape[0], len(gradients)))
        right[: len(self.variables)] = (gradients[:, self.variables] * program.scale[: len(self.variables)]).T
        changes = np.zeros((len(gradients), self.f.row_count))
        changes[:, self.rows] = -splu(kkt).solve(right)[len(x) : len(x) + len(self.rows)].T / self.row_scale
        return changes

    def start_at(self, values: Floats | None) -> Floats:
        """x, from those values of the columns that are known."""
        start = known_or_start(self.f, values)
        highest = np.full(len(start), -np.inf)
        for envelope in self.envelopes:
            lines = envelope.intercept + envelope.slope * start[envelope.variables[envelope.line_owner]]
            np.maximum.at(highest, envelope.columns[envelope.line_owner], lines)
        return np.append(start[self.variables], highest[self.lined_columns])

    def _lines(self) -> tuple[list[sparse.csr_matrix], Floats]:
        """The rows  variable ≥ slope·x + intercept·running, and their lower limits."""
        rows, first = [], len(self.variables)
        floors: list[Floats] = [np.zeros(0)]
        for envelope in (envelope for envelope in self.envelopes if len(envelope.line_owner)):
            owners, owner_of_line = np.unique(envelope.line_owner, return_inverse=True)
            above = Linear.of_columns(first + owner_of_line)
            x = Linear.of_columns(self.position[envelope.variables[envelope.line_owner]])
            scale = self.f.columns.scale[envelope.columns[envelope.line_owner]]
            running = envelope.running[envelope.line_owner]
            running = replace(running, columns=self.position[running.columns])
            heights = (above - envelope.slope * x - envelope.intercept * running) / scale
            rows.append(heights.as_matrix(len(self.order)))
            floors.append(-heights.constant)
            first += len(owners)
        return rows, np.concatenate(floors)

    def _objective_scale(self) -> float:
        """What a typical output's typical change does to the objective. Tolerances are relative to it."""
        f = self.f
        if f.objective_slope is not None:
            return f.objective_slope * f.base_mw
        scales = np.abs(f.costs) * f.columns.scale
        for envelope in self.envelopes:
            flat = ~np.any([envelope.terms[name] for name in ("c1", "c2", "c3", "eta")], axis=0)
            flat[envelope.line_owner] = False
            scales[envelope.columns[flat]] = 0
        by_unit = np.bincount(f.columns.owner[f.columns.is_of_output], scales[f.columns.is_of_output]) / f.steps
        typical = by_unit if by_unit.any() else scales
        return float(np.median(typical[typical > 0])) if typical.any() else 1.0


def known_or_start(f: Formulation, values: Floats | None) -> Floats:
    """Those values of the columns that are known, and else the formulation's own start."""
    start = f.columns.start.copy()
    if values is not None:
        known = np.flatnonzero(~np.isnan(values[: len(start)]))
        start[known] = values[known]
    return start


def _curve_term(envelope: Envelope, position: Ints) -> Term:
    inputs, parameters = position[envelope.variables][:, None], curves.as_matrix(envelope.terms)
    if envelope.terms["valve_e"].any() or envelope.terms["eta"].any():
        return Term(_smooth_piece, inputs, parameters, is_priced=True)
    return Term(_polynomial, inputs, parameters[:, : len(curves.POLYNOMIAL)], is_priced=True)
