"""The own interior-point method, which refines dispatches without a network, beside a warm Ipopt."""

import gridceed as gc
from gridceed.formulation.build import formulate
from gridceed.solvers.local import refine
from gridceed.solvers.nonlinear import Nonlinear
from gridceed.solvers.restriction import restrict
from gridceed.solvers.shapes import Shapes
from gridceed.studies.prepare import instant_of
from validation.common import duration, forget_solvers, quiet, seconds, table

CASES = ("unit6", "ieee30_6unit", "ieee118_14unit")
REPEATS = 21


def row(name: str) -> list[str]:
    f = formulate(instant_of(gc.load_case(name), {}))
    problem, start = restrict(f, 0, f.network.balance(0)).problem, f.p.at(f.columns.start)[0]
    program = Nonlinear(f, Shapes(f).smoothed, f.columns.lower, f.columns.upper)
    difference = abs(refine(problem, start).p_mw - program.solve().p[0]).max()
    own = seconds(lambda: refine(problem, start), REPEATS)
    warm, built = seconds(program.solve, REPEATS), seconds(lambda: (forget_solvers(), program.solve()), REPEATS)
    return [name, *map(duration, (own, warm, built)), f"{difference:.0e}"]


def run() -> str:
    quiet()
    return table(["smooth case", "own", "Ipopt, warm", "Ipopt, with set-up", "outputs differ by, MW"], map(row, CASES))
