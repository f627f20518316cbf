"""Ipopt, through CasADi, on  minimise c·z(x)  with  lower ≤ A·z(x) ≤ upper.

z is x followed by the outputs of some smooth terms. Each kind of term is differentiated once, for one element of a few
variables, and mapped over its elements. Sparse matrices then sum the entries:

    Jacobian = A·dz/dx        Hessian of the Lagrangian = Σ (c + Aᵀ·multipliers)·d²z/dx²

So set-up takes no longer than a few iterations, however large the network. A, c and the terms' parameters are data, and
a built solver serves every program with the same pattern.
"""

import hashlib
import math
from collections import OrderedDict
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import casadi
import numpy as np
from scipy import sparse

from gridceed.base import deadline, progress
from gridceed.base.arrays import Floats
from gridceed.base.symbolic import symbolic
from gridceed.solvers.programs.terms import CasadiObject, MappedTerm, SparseSum, Term

Options = dict[str, object]

_COMMON: Options = {
    "option_file_name": "",  # it would read an ipopt.opt in the working folder
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-9,
    "constr_viol_tol": 1e-9,
    "acceptable_tol": 1e-6,
    "acceptable_constr_viol_tol": 1e-9,
    "acceptable_iter": 5,
    "bound_relax_factor": 0.0,  # a limit is kept, not nearly kept
    "max_iter": 300,
    "mumps_pivot_order": 0,
}
QUICK = _COMMON | {
    "mu_init": 1e-3,
    "bound_push": 1e-3,
    "bound_frac": 1e-3,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_mem_percent": 100,
    "min_refinement_steps": 0,
}
# From a start that overloads branches, a small barrier allows only tiny steps: this halves the iterations.
OVERLOADED = QUICK | {"mu_init": 0.1, "slack_bound_push": 1.0}
# From the solution of a program that differs only a little, with its multipliers.
WARM = QUICK | {
    "warm_start_init_point": "yes",
    "mu_init": 1e-9,
    "warm_start_bound_push": 1e-3,
    "warm_start_bound_frac": 1e-3,
    "warm_start_slack_bound_push": 1e-3,
    "warm_start_slack_bound_frac": 1e-3,
    "warm_start_mult_bound_push": 1e-6,
    "max_iter": 40,
}
# For a start that is far from the solution, or a badly scaled network. Testing the curvature along each step, and not
# the whole Hessian's, keeps Ipopt from creeping along a flat valley.
CAUTIOUS = _COMMON | {"max_iter": 600, "acceptable_constr_viol_tol": 1e-7, "neg_curv_test_tol": 1e-11}
KEPT_SOLVERS = 8
MANY_VARIABLES = 3000  # with so many, a solve takes long enough to tell how it is getting on
PASSED_BY_FAR = 0.2  # of a row's scale

_built: OrderedDict[Hashable, "_Functions"] = OrderedDict()


class Optimum(NamedTuple):
    z: Floats
    of_rows: Floats  # the multipliers
    of_limits: Floats


@dataclass(frozen=True, eq=False)
class Program:
    """Ipopt sees x divided by `scale`. The terms see it as it is."""

    terms: list[Term]
    scale: Floats
    matrix: sparse.csc_matrix
    costs: Floats
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats

    @property
    def data(self) -> Floats:
        return np.concatenate([self.matrix.data, self.costs, *(term.parameters.ravel() for term in self.terms)])

    def solve(self, start: Floats, cautious: bool = False) -> Optimum | None:
        """None if Ipopt finds no local optimum."""
        return self._solve(start, CAUTIOUS if cautious else None, {})

    def solve_near(self, near: Optimum) -> Optimum | None:
        """From that of the same program with other limits."""
        multipliers = {"lam_g0": near.of_rows, "lam_x0": near.of_limits * self.scale}
        return self._solve(near.z[: len(self.scale)], WARM, multipliers)

    def _solve(self, start: Floats, options: Options | None, multipliers: dict[str, Floats]) -> Optimum | None:
        limits = {
            "lbx": self.lower / self.scale,
            "ubx": self.upper / self.scale,
            "lbg": self.row_lower,
            "ubg": self.row_upper,
        }
        with symbolic():
            functions, data = self._functions(), casadi.DM(self.data.tolist())
            x = np.clip(start, self.lower, self.upper) / self.scale
            if options is None:
                options = OVERLOADED if self._passes_a_limit(np.array(functions.z(x, data).nonzeros())) else QUICK
            solver = functions.solver(options)
            functions.herald.iterations = 0
            solution = solver(x0=x, p=data, **limits, **multipliers)
            status = solver.stats()["return_status"]
            if status in ("NonIpopt_Exception_Thrown", "User_Requested_Stop"):  # how Ctrl-C comes out of Ipopt
                raise KeyboardInterrupt
            if status == "Maximum_WallTime_Exceeded":
                raise deadline.OutOfTime
            if status not in ("Solve_Succeeded", "Solved_To_Acceptable_Level"):
                return None
            z, of_rows, of_limits = (
                np.array(value.nonzeros())
                for value in (functions.z(solution["x"], data), solution["lam_g"], solution["lam_x"])
            )
        z[: len(start)] = np.clip(z[: len(start)], self.lower, self.upper)
        return Optimum(z, of_rows, of_limits / self.scale)

    def derivatives(self, x: Floats, multipliers: Floats) -> tuple[sparse.csc_matrix, sparse.csc_matrix]:
        """dz/dx and the Hessian of the Lagrangian, by x over its scale."""
        with symbolic():
            functions, data = self._functions(), casadi.DM(self.data.tolist())
            upper = functions.hessian(x / self.scale, data, 1.0, multipliers).sparse()
            return functions.dz(x / self.scale, data).sparse(), upper + sparse.triu(upper, 1).T

    def _passes_a_limit(self, z: Floats) -> bool:
        rows = self.matrix @ z
        excess = np.maximum(rows - self.row_upper, self.row_lower - rows)
        return bool((excess[self.row_lower < self.row_upper] > PASSED_BY_FAR).any())

    def _functions(self) -> "_Functions":
        digest = hashlib.sha256()
        for part in (self.scale, self.matrix.indptr, self.matrix.indices, *(term.inputs for term in self.terms)):
            digest.update(part.tobytes() + b"|")
        key = (digest.digest(), self.matrix.shape, *((term.function, term.is_priced) for term in self.terms))
        if key not in _built:
            _built[key] = _Functions(self)
            if len(_built) > KEPT_SOLVERS:
                _built.popitem(last=False)
        _built.move_to_end(key)
        return _built[key]


class _Functions:
    """What Ipopt calls, for one pattern of program."""

    def __init__(self, program: Program) -> None:
        scale, count = program.scale, len(program.scale)
        x, data = casadi.MX.sym("x", count), casadi.MX.sym("data", len(program.data))
        lengths = [program.matrix.nnz, len(program.costs), *(term.parameters.size for term in program.terms)]
        entries, costs, *parameters = casadi.vertsplit(data, np.append(0, np.cumsum(lengths)).tolist())
        matrix, unscaled = casadi.MX(_pattern(program.matrix), entries), x * casadi.DM(scale)
        objective_weight = casadi.MX.sym("weight")
        multipliers = casadi.MX.sym("multipliers", matrix.size1())
        weights = objective_weight * costs + casadi.densify(casadi.mtimes(multipliers.T, matrix)).T

        values, objective = [unscaled], casadi.dot(costs[:count], unscaled)
        slopes, priced_slopes = SparseSum((len(program.costs), count)), SparseSum((len(program.costs), count))
        for each in (slopes, priced_slopes):
            each.add(casadi.MX.ones(count), np.arange(count), np.arange(count), scale)
        curvatures = SparseSum((count, count))
        first = count  # the place in z of the next term's outputs
        for term, given in zip(program.terms, parameters, strict=True):
            mapped = MappedTerm(term, unscaled, given, scale)
            outputs = slice(first, first + mapped.length)
            values.append(mapped.values())
            mapped.add_slopes(slopes, first)
            mapped.add_curvatures(curvatures, weights[outputs])
            if term.is_priced:
                objective += casadi.dot(costs[outputs], values[-1])
                mapped.add_slopes(priced_slopes, first)
            first = outputs.stop

        z, dz = casadi.vertcat(*values), slopes.matrix()
        gradient = casadi.densify(casadi.mtimes(costs.T, priced_slopes.matrix())).T
        self.program = {"x": x, "p": data, "f": objective, "g": casadi.densify(casadi.mtimes(matrix, z))}
        self.z = casadi.Function("z", [x, data], [z])
        self.dz = casadi.Function("dz", [x, data], [dz])
        self.hessian = casadi.Function("hess_lag", [x, data, objective_weight, multipliers], [curvatures.matrix()])
        # Ipopt does not use the first output of these two.
        self.gradient = casadi.Function("grad_f", [x, data], [casadi.MX(1, 1), gradient])
        self.jacobian = casadi.Function("jac_g", [x, data], [casadi.MX(matrix.size1(), 1), casadi.mtimes(matrix, dz)])
        self.solvers: dict[str, CasadiObject] = {}

    @cached_property
    def herald(self) -> "_Herald":
        """CasADi does not keep it alive."""
        return _Herald()

    def solver(self, of_ipopt: Options) -> CasadiObject:
        """Its time limit is built in, so only one that has none is kept."""
        if math.isfinite(seconds := deadline.left_to_finish()):
            return self._built(of_ipopt | {"max_wall_time": seconds})
        key = repr(of_ipopt)
        if key not in self.solvers:
            self.solvers[key] = self._built(of_ipopt)
        return self.solvers[key]

    def _built(self, of_ipopt: Options) -> CasadiObject:
        options = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "no_nlp_grad": True}
        options["inputs_check"] = False  # it prints a warning where equations outnumber variables
        options |= {"grad_f": self.gradient, "jac_g": self.jacobian, "hess_lag": self.hessian}
        if self.program["x"].numel() >= MANY_VARIABLES:
            options["iteration_callback"] = self.herald
        return casadi.nlpsol("dispatch", "ipopt", self.program, {**options, "ipopt": of_ipopt})


class _Herald(casadi.Callback):
    """Ipopt calls it after each iteration. It asks for none of the values."""

    def __init__(self) -> None:
        super().__init__()
        self.iterations = 0
        self.construct("herald", {})

    def get_n_in(self) -> int:
        return int(casadi.nlpsol_n_out())

    def get_sparsity_in(self, position: int) -> CasadiObject:
        return casadi.Sparsity(0, 0)

    def eval(self, values: list[CasadiObject]) -> list[int]:
        """Anything but 0 stops Ipopt. An exception would be printed and dropped."""
        try:
            progress.say(f"optimising, iteration {self.iterations}")
            self.iterations += 1
        except KeyboardInterrupt:
            return [1]
        return [0]


def _pattern(matrix: sparse.csc_matrix) -> CasadiObject:
    return casadi.Sparsity(*matrix.shape, matrix.indptr.tolist(), matrix.indices.tolist())
