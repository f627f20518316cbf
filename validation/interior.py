"""The own interior-point method, which refines dispatches without a network, beside a warm Ipopt."""

import subprocess
import sys

import gridceed as gc
from gridceed.formulation.build import formulate
from gridceed.model.goal import Goal
from gridceed.solvers.one_step.local_optimum import refine
from gridceed.solvers.one_step.restriction import restrict
from gridceed.solvers.programs.envelopes import Envelopes
from gridceed.solvers.programs.nonlinear_program import NonlinearProgram
from gridceed.studies.arguments import SystemOptions
from gridceed.studies.prepare import instant_of
from validation.common import duration, forget_solvers, quiet, seconds, table

CASES = ("unit6", "ieee30_6unit", "ieee118_14unit")
REPEATS = 21
LOAD_IPOPT = """
import time, numpy
started = time.process_time()
import casadi
casadi.load_nlpsol("ipopt")
print(time.process_time() - started)
"""


def row(name: str) -> list[str]:
    f = formulate(instant_of(gc.load_case(name), Goal(), SystemOptions()))
    problem, start = restrict(f, 0, f.network.balance(0)).problem, f.p.at(f.columns.start)[0]
    program = NonlinearProgram(f, Envelopes(f).smoothed, f.columns.lower, f.columns.upper)
    difference = abs(refine(problem, start).p_mw - program.solve().p[0]).max()
    own = seconds(lambda: refine(problem, start), REPEATS)
    warm, built = seconds(program.solve, REPEATS), seconds(lambda: (forget_solvers(), program.solve()), REPEATS)
    return [name, *map(duration, (own, warm, built)), f"{difference:.0e}"]


def run() -> str:
    quiet()
    rows = table(["smooth case", "own", "Ipopt, warm", "Ipopt, with set-up", "outputs differ by, MW"], map(row, CASES))
    loading = float(subprocess.run([sys.executable, "-c", LOAD_IPOPT], capture_output=True, check=True).stdout)
    return f"{rows}\n\nLoading CasADi and Ipopt takes a process a further {duration(loading)}."
