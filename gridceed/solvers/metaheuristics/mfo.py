"""Moth-flame optimisation (Mirjalili 2015).

Ramli 2020 names the algorithm and gives b = 0.05 and t in (−1, 1), which the preset takes; its 20 moths are assumed.
By default the lower end of t falls from −1 to −2, as in the original.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gridceed.base.arrays import Floats
from gridceed.base.compiled import jit, kernel
from gridceed.base.elementary import exp, sin
from gridceed.solvers.metaheuristics.draws import Stream, fill_uniform
from gridceed.solvers.metaheuristics.loop import Metaheuristic, Parameters, Presets, parameter
from gridceed.solvers.metaheuristics.swarm import Swarm, evaluate, joined, keep_best
from gridceed.solvers.one_step.scoring import CompiledProblem


@jit
def move(problem: CompiledProblem, swarm: Swarm, given: Parameters, rng: Stream) -> None:
    moths, flames, progress = swarm.x, swarm.memory, swarm.tally[0]["progress"]
    keep_best(flames, swarm.memory_f, moths, swarm.f, joined(swarm.memory_f, swarm.f))
    burning = round(len(moths) - progress * (len(moths) - 1))
    least_t = -1 + (given.final_t + 1) * progress
    for i in range(len(moths)):
        fill_uniform(rng, swarm.trial)
        _spiral(moths[i], flames[min(i, burning - 1)], swarm.trial, least_t, given.shape)
        swarm.f[i] = evaluate(problem, swarm, moths[i], rng)


@kernel
def _spiral(moth: Floats, flame: Floats, draws: Floats, least_t: float, shape: float) -> None:
    for d in range(len(moth)):
        t = least_t + (1 - least_t) * draws[d]
        moth[d] = abs(flame[d] - moth[d]) * exp(shape * t) * sin(2 * np.pi * (t + 0.25)) + flame[d]


@dataclass(frozen=True, kw_only=True)
class MFO(Metaheuristic):
    name = "mfo"
    title = "moth-flame"
    move = move
    presets: ClassVar[Presets] = {
        "ramli2020": {"shape": 0.05, "final_t": -1.0, "population": 20, "iterations": 500, "spread": 1e-3}
    }

    shape: float = parameter(1.0, 0, 5, "b, the shape of the logarithmic spiral")
    final_t: float = parameter(-2.0, -5, -1, "the lower end of t at the end of the run; it starts at −1")
