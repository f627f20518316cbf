"""Driving the smooth program over curves that are not smooth."""

from collections.abc import Sequence

import numpy as np

from gridceed.model import curves
from gridceed.model.block import Block
from gridceed.model.compiled import Floats, Records
from gridceed.model.pieces import Pieces, locate, step_over_kinks
from gridceed.solvers.program import Coupling, ProgramSolution, solve_program

MAX_KINK_STEPS = 30


def smoothed(pieces: Pieces) -> Records:
    """One smooth piece per unit over its whole range: no ripple, no zones, and a parabola through a broken line."""
    rows = pieces.rows[pieces.start[:-1]]
    rows["hi"] = pieces.rows["hi"][pieces.start[1:] - 1]
    rows["floor"], rows["ceiling"], rows["valve_e"] = rows["lo"], rows["hi"], 0
    for i in np.flatnonzero(np.diff(pieces.start) > 1):
        own = pieces.rows[pieces.start[i] : pieces.start[i + 1]]
        if np.ptp(own["cost_c1"]) > 0:
            p = np.linspace(own["lo"], own["hi"], 3)
            fitted = np.polynomial.Polynomial.fit(p.ravel(), curves.polynomial(own, p).ravel(), 2).convert().coef
            rows["cost_c0"][i], rows["cost_c1"][i], rows["cost_c2"][i] = np.pad(fitted, (0, 3 - len(fitted)))
    return rows


def descend(
    blocks: Sequence[Block],
    pieces: Sequence[Pieces],
    start: Floats,
    coupling: Coupling,
    x_start: Sequence[Floats] | None = None,
) -> tuple[ProgramSolution, float] | None:
    """From the smooth pieces that `start` lies on, over kinks while that pays. Returns the solution and its value."""
    chosen = np.array([locate(own, p) for own, p in zip(pieces, start, strict=True)])
    best: tuple[ProgramSolution, float] | None = None
    for _ in range(MAX_KINK_STEPS):
        rows = np.array([own.rows[k] for own, k in zip(pieces, chosen, strict=True)])
        found = solve_program(blocks, rows, start, coupling, x_start)
        if found is None:
            break
        value = float(curves.value(rows, found.p).sum())
        if best and value > best[1] - 1e-10 * abs(value):
            break
        best, start, x_start = (found, value), found.p, [step.x for step in found.steps]
        moved = np.array(
            [
                step_over_kinks(own, k, step.p, step.pull, found.emission_price)
                for own, k, step in zip(pieces, chosen, found.steps, strict=True)
            ]
        )
        if np.array_equal(moved, chosen):
            break
        chosen = moved
    return best
