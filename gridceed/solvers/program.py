"""The smooth program over one or more steps, solved by Ipopt through CasADi.

Each unit is held to one smooth piece in each step. Curves, limits and loads are parameters or bounds, so a built
program serves every objective, cap and demand on the same network.
"""

import warnings
from collections import OrderedDict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridceed.model import curves
from gridceed.model.balance import Balance
from gridceed.model.block import Block, BlockSolution
from gridceed.model.compiled import Floats, Records

FIELDS = (*curves.COST_FIELDS[1:], "p_min", *curves.EMISSION_FIELDS, "cost_weight", "emission_weight", "toll")
OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-9,
    "constr_viol_tol": 1e-9,
    "acceptable_tol": 1e-6,
    "acceptable_constr_viol_tol": 1e-9,
    "acceptable_iter": 5,
    "bound_relax_factor": 0.0,  # a limit is kept, not nearly kept
    "max_iter": 300,
    "mu_init": 1e-3,
    "bound_push": 1e-3,
    "bound_frac": 1e-3,
    "mumps_pivot_order": 0,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_mem_percent": 100,
    "min_refinement_steps": 0,
}
KEPT_PROGRAMS = 8

_built: OrderedDict[Hashable, Any] = OrderedDict()


@dataclass(frozen=True, eq=False)
class Coupling:
    """What ties units or steps together beside the network."""

    emission_cap: float | None = None  # on the sum of the steps' hourly emissions
    ramps: tuple[Floats, Floats] | None = None  # up, down


@dataclass(frozen=True, eq=False)
class ProgramSolution:
    steps: list[BlockSolution]
    emission_price: float
    ramp_prices: Floats  # (steps − 1) × units, on P[t + 1] − P[t]
    _solver: Any
    _arguments: dict[str, Any]
    _found: dict[str, Floats]

    @property
    def p(self) -> Floats:
        return np.array([step.p for step in self.steps])

    def response(self, gradient: Floats) -> Floats:
        """How gradient·P, with P in per unit, changes as a constant is added to each row of a single step.

        One solve with the KKT matrix, in which each limit weighs as multiplier over distance.
        """
        found, given = self._found, self._arguments
        hessian = self._solver.get_function("nlp_hess_l")(found["x"], given["p"], 1.0, found["lam_g"]).sparse()
        jacobian = self._solver.get_function("nlp_jac_g")(found["x"], given["p"])[1].sparse()
        stiffness = []
        for name in ("x", "g"):
            room = np.minimum(found[name] - given["lb" + name], given["ub" + name] - found[name])
            rigid = given["lb" + name] == given["ub" + name]
            stiffness.append(np.where(rigid, 1e13, np.abs(found["lam_" + name]) / np.maximum(room, 1e-13)))
        top = hessian + sparse.triu(hessian, 1).T + sparse.diags(stiffness[0] + 1e-9)
        matrix = sparse.bmat([[top, jacobian.T], [jacobian, sparse.diags(-1 / np.maximum(stiffness[1], 1e-13))]], "csc")
        right = np.zeros(matrix.shape[0])
        right[: len(gradient)] = gradient
        return -splu(matrix).solve(right)[len(found["x"]) :]


def solve_program(
    blocks: Sequence[Block],
    pieces: Records,
    start: Floats,
    coupling: Coupling,
    x_start: Sequence[Floats] | None = None,
    slope: float | None = None,
) -> ProgramSolution | None:
    """A local optimum with step t's units on pieces[t], or None if Ipopt finds none.

    Tolerances are relative to `slope`, the objective's typical one per MW; by default, that at the upper limits.
    """
    first, (count, n) = blocks[0], pieces.shape
    base = first.base
    ramped = np.zeros(n, bool) if coupling.ramps is None or count == 1 else np.isfinite(coupling.ramps).any(axis=0)
    capped = coupling.emission_cap is not None
    solver = _program(first, count, n, tuple(np.flatnonzero(ramped)), capped)

    slopes = np.abs(curves.value_slopes(pieces, pieces["hi"])[0])
    scale = base * (slope or (float(np.median(slopes[slopes > 0])) if slopes.any() else 1 / base))
    cap_scale = max(abs(coupling.emission_cap or 0.0), 1e-6) / 10
    costs = [np.zeros(len(first.x_start)) if block.x_cost is None else block.x_cost for block in blocks]
    starts = [block.x_start for block in blocks] if x_start is None else x_start
    up, down = (np.tile(r[ramped], count - 1) / base for r in coupling.ramps or np.zeros((2, n)))

    def per_step(*parts: Any) -> Floats:
        return np.hstack([np.array(part).reshape(count, -1) for part in parts]).ravel()

    arguments = {
        "x0": per_step(np.clip(start, pieces["lo"], pieces["hi"]) / base, starts),
        "lbx": per_step(pieces["lo"] / base, [block.x_min for block in blocks]),
        "ubx": per_step(pieces["hi"] / base, [block.x_max for block in blocks]),
        "lbg": np.concatenate([*(block.row_min for block in blocks), -down, [-np.inf] * capped]),
        "ubg": np.concatenate(
            [*(block.row_max for block in blocks), up, [(coupling.emission_cap or 0) / cap_scale] * capped]
        ),
        "p": per_step(
            *(pieces[name] for name in FIELDS),
            [b.data for b in blocks],
            costs,
            [1 / scale] * count,
            [1 / cap_scale] * count,
        ),
    }
    found = {name: value.full().ravel() for name, value in solver(**arguments).items()}
    status = solver.stats()["return_status"]
    if status in ("NonIpopt_Exception_Thrown", "User_Requested_Stop"):  # how Ctrl-C comes out of Ipopt
        raise KeyboardInterrupt
    if status not in ("Solve_Succeeded", "Solved_To_Acceptable_Level"):
        return None

    size = count * len(first.row_min)
    x, x_multipliers = found["x"].reshape(count, -1), found["lam_x"].reshape(count, -1) * scale
    rows, row_multipliers = found["g"][:size].reshape(count, -1), found["lam_g"][:size].reshape(count, -1)
    p = np.clip(x[:, :n] * base, pieces["lo"], pieces["hi"])
    price = max(float(found["lam_g"][-1]), 0.0) * scale / cap_scale if capped else 0.0
    pull = (
        curves.value_slopes(pieces, p)[0] + price * curves.emission_slopes(pieces, p)[0] + x_multipliers[:, :n] / base
    )
    ramp_prices = np.zeros((count - 1, n))
    ramp_prices[:, ramped] = found["lam_g"][size : size + len(up)].reshape(count - 1, ramped.sum()) * scale / base
    steps = [
        BlockSolution(p[t], x[t, n:], rows[t], row_multipliers[t] * scale, x_multipliers[t, n:], pull[t])
        for t in range(count)
    ]
    return ProgramSolution(steps, price, ramp_prices, solver, arguments, found)


def balance_block(balance: Balance, base: float) -> Block:
    """A loss formula as a block. Its constants are the data, so that one program serves every demand."""

    def rows(p: Any, x: Any, data: Any) -> Any:
        total = data + casadi.mtimes(casadi.sparsify(casadi.DM(balance.linear)), p)
        if balance.quadratic.any():
            member = casadi.sparsify(casadi.DM(1.0 * (np.arange(len(balance.constant))[:, None] == balance.group)))
            total += casadi.mtimes(member, p * casadi.mtimes(casadi.DM(balance.quadratic * base), p))
        return total

    key = (base, balance.linear.tobytes(), balance.quadratic.tobytes(), balance.group.tobytes())
    none, zero = np.zeros(0), np.zeros(len(balance.constant))
    return Block(key, rows, base, balance.constant / base, none, none, none, zero, zero)


def _program(block: Block, count: int, n: int, ramped: tuple[int, ...], capped: bool) -> Any:
    key = (block.key, count, n, ramped, capped)
    if key not in _built:
        # CasADi announces a change to what NumPy functions return for its values; symbols stay symbols either way.
        with warnings.catch_warnings(action="ignore", category=FutureWarning):
            _built[key] = _build(block, count, n, list(ramped), capped)
        if len(_built) > KEPT_PROGRAMS:
            _built.popitem(last=False)
    _built.move_to_end(key)
    return _built[key]


def _build(block: Block, count: int, n: int, ramped: list[int], capped: bool) -> Any:
    sizes = {"p": n, "x": len(block.x_start)}
    given = {**dict.fromkeys(FIELDS, n), "data": len(block.data), "x_cost": sizes["x"], "weight": 1, "cap_weight": 1}
    own = {name: casadi.SX.sym(name, size) for name, size in (sizes | given).items()}
    piece, mw = own | {"cost_c0": 0}, own["p"] * block.base
    emission = curves.emission(piece, mw)
    value = piece["cost_weight"] * (curves.polynomial(piece, mw) + curves.ripple(piece, mw))
    value += piece["emission_weight"] * emission + piece["toll"] * mw
    step = casadi.Function(
        "step",
        [casadi.vertcat(*(own[name] for name in names)) for names in (sizes, given)],
        [
            own["weight"] * casadi.sum1(value) + casadi.dot(own["x_cost"], own["x"]),
            block.rows(own["p"], own["x"], own["data"]),
            own["cap_weight"] * casadi.sum1(emission),
        ],
    )
    x, parameters = casadi.SX.sym("x", step.size1_in(0), count), casadi.SX.sym("given", step.size1_in(1), count)
    values, rows, emissions = step.map(count)(x, parameters)
    ramps = [casadi.vec(x[ramped, 1:] - x[ramped, :-1])] if ramped else []
    program = {
        "x": casadi.vec(x),
        "p": casadi.vec(parameters),
        "f": casadi.sum2(values),
        "g": casadi.densify(casadi.vertcat(casadi.vec(rows), *ramps, *[casadi.sum2(emissions)] * capped)),
    }
    quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "no_nlp_grad": True}
    return casadi.nlpsol("dispatch", "ipopt", program, {"ipopt": OPTIONS, **quiet})
