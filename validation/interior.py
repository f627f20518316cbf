"""Ipopt beside Uno's interior-point method, on the same programs and with CasADi's derivatives for both."""

from importlib.metadata import files
from typing import Any

import numpy as np
import unopy
from gridceed.grid.system import read_grid
from gridceed.solvers.program import OPTIONS, Coupling, ProgramSolution, solve_program
from gridceed.studies.models.opf import OpfModel
from gridceed.studies.task import Goal

import gridceed as gc
from gridceed.model.pieces import allowed_pieces
from gridceed.solvers.descent import smoothed
from validation.common import duration, quiet, seconds, table

CASES = ("case30", "case118", "case1354pegase")


def solved(name: str) -> ProgramSolution:
    grid = read_grid(gc.load_network(name))
    task = Goal().task(grid.units, grid.demand_mw)
    rows = smoothed(allowed_pieces(task.units, task.objective, task.lower, task.upper))
    start = grid.proportional(task.lower, task.upper)
    return solve_program([OpfModel.checked(grid).block(task)], rows[None], start[None], Coupling())


def uno_model(ipopt: Any, given: dict[str, Any]) -> unopy.Model:
    def callback(name: str, output: int) -> Any:
        """Through CasADi's buffers, so that nothing is converted on the way."""
        buffer, evaluate = ipopt.get_function(name).buffer()

        def call(x: Any, *rest: Any) -> None:
            inputs = [np.array(part, float, ndmin=1) for part in (x, given["p"], *rest[:-1])]
            for k, part in enumerate(inputs):
                buffer.set_arg(k, memoryview(part))
            buffer.set_res(output, memoryview(rest[-1]))
            evaluate()

        return call

    value, objective = np.zeros(1), callback("nlp_f", 0)
    jacobian = ipopt.get_function("nlp_jac_g").sparsity_out(1).get_triplet()
    hessian = ipopt.get_function("nlp_hess_l").sparsity_out(0).get_triplet()
    model = unopy.Model(
        unopy.PROBLEM_NONLINEAR, len(given["x0"]), given["lbx"], given["ubx"], unopy.ZERO_BASED_INDEXING
    )
    model.set_objective(unopy.MINIMIZE, lambda x: objective(x, value) or value[0], callback("nlp_grad_f", 1))
    rows = (len(given["lbg"]), callback("nlp_g", 0), given["lbg"], given["ubg"])
    model.set_constraints(*rows, len(jacobian[0]), *jacobian, callback("nlp_jac_g", 1))
    model.set_lagrangian_hessian(len(hessian[0]), unopy.UPPER_TRIANGLE, *hessian, callback("nlp_hess_l", 0))
    model.set_lagrangian_sign_convention(unopy.MULTIPLIER_POSITIVE)
    model.set_initial_primal_iterate(given["x0"])
    return model


def row(name: str) -> list[str]:
    found = solved(name)
    ipopt, given = found._solver, found._arguments
    model, uno = uno_model(ipopt, given), unopy.UnoSolver()
    uno.set_preset("ipopt")
    uno.set_option("logger", "SILENT")
    for option in ("primal_tolerance", "dual_tolerance"):
        uno.set_option(option, OPTIONS["tol"])
    result = uno.optimize(model)
    difference = f"{abs(result.solution_objective / found._found['f'][0] - 1):.0e}"
    times = seconds(lambda: ipopt(**given), 3), seconds(lambda: uno.optimize(model), 3)
    return [name, *map(duration, times), difference, result.solution_status.name.lower()]


def run() -> str:
    quiet()
    sizes = [f"{sum(file.size or 0 for file in files(name) or ()) / 1e6:.0f} MB" for name in ("casadi", "unopy")]
    headers = [
        "solve alone",
        f"Ipopt in CasADi ({sizes[0]})",
        f"unopy ({sizes[1]})",
        "objectives differ by",
        "Uno's end",
    ]
    return table(headers, map(row, CASES))
