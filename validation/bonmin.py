"""Bonmin's branch and bound, through CasADi, on the very program whose positions gridceed searches."""

import os
import time

import casadi
import numpy as np

import gridceed as gc
from gridceed.formulation.build import formulate
from gridceed.formulation.horizon import Horizon
from gridceed.formulation.model import Model
from gridceed.solvers.programs.envelopes import Envelopes
from gridceed.solvers.programs.nonlinear_program import NonlinearProgram
from validation.random_nets import Net

SECONDS = 120
FOUND_NONE = 1e40  # and above, as its objective


def solve(net: Net, profile: object, options: dict[str, object]) -> tuple[float | None, float]:
    """The objective of `schedule`, and the CPU seconds of the search alone. It prints much, so run it `alone`."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    operation = gc.schedule(net, profile, verify=False, **options)._operation
    steps = tuple(map(operation.steps.system, range(len(operation))))
    weights = tuple(operation.goal.weights(step.units, step.demand_mw) for step in steps)
    labels = tuple(map(operation.steps.label, range(len(steps)))) if len(steps) > 1 else ()  # as in a dispatch
    f = formulate(Horizon(steps, weights, operation.goal, Model("opf"), operation.hours, labels))
    whole = NonlinearProgram(f, Envelopes(f).smoothed, f.columns.lower, f.columns.upper)
    program, functions = whole.program, whole.program._functions()
    settings = {"grad_f": functions.gradient, "jac_g": functions.jacobian, "hess_lag": functions.hessian}
    settings |= {"calc_lam_p": False, "no_nlp_grad": True, "bonmin": {"time_limit": SECONDS}}
    settings["discrete"] = f.columns.is_integer[whole.variables].tolist()
    solver, started = casadi.nlpsol("positions", "bonmin", functions.program, settings), time.process_time()
    x0, lbx, ubx = np.array([whole.start_at(None), program.lower, program.upper]) / program.scale
    found = float(solver(x0=x0, p=program.data, lbx=lbx, ubx=ubx, lbg=program.row_lower, ubg=program.row_upper)["f"])
    value = (found * whole.objective_scale + f.minimised.constant.sum()) * operation.hours
    return value if found < FOUND_NONE else None, time.process_time() - started
