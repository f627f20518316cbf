"""Flower pollination (Yang 2012), as in Ramli 2020, eqs. 6 to 8, and Lim 2024, eqs. 19 to 21.

Departures from the print:
- Ramli's eq. 6 steps away from the best flower. The step here has the sign of Lim's eq. 19.
- The Lévy step of eq. 7 is drawn by Mantegna's method, for each unit.
- Neither paper gives the scale γ, and Ramli gives no population. The presets assume γ = 0.1 and Lim's 20 flowers.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gridceed.base.compiled import kernel
from gridceed.solvers.metaheuristics.draws import Stream, normal, pick, pick_other, uniform
from gridceed.solvers.metaheuristics.loop import Metaheuristic, Parameters, Presets, parameter
from gridceed.solvers.metaheuristics.swarm import Swarm, copy, evaluate
from gridceed.solvers.one_step.scoring import CompiledProblem


@kernel
def move(problem: CompiledProblem, swarm: Swarm, given: Parameters, rng: Stream) -> None:
    x, new, exponent = swarm.x, swarm.trial, given.exponent
    ratio = math.gamma(1 + exponent) * math.sin(math.pi * exponent / 2) / math.gamma((1 + exponent) / 2)
    sigma = (ratio / (exponent * 2 ** ((exponent - 1) / 2))) ** (1 / exponent)
    for i in range(len(x)):
        if uniform(rng) > given.switch:  # global pollination, eq. 6
            for d in range(len(new)):
                levy = sigma * normal(rng) / abs(normal(rng)) ** (1 / exponent)
                new[d] = x[i, d] + given.scale * levy * (swarm.best[d] - x[i, d])
        else:  # local pollination, eq. 8
            j = pick(rng, len(x))
            k, beta = pick_other(rng, len(x), j), uniform(rng)
            for d in range(len(new)):
                new[d] = x[i, d] + beta * (x[j, d] - x[k, d])
        value = evaluate(problem, swarm, new, rng)
        if value <= swarm.f[i] and value < np.inf:
            copy(x[i], new)
            swarm.f[i] = value


@dataclass(frozen=True, kw_only=True)
class FPA(Metaheuristic):
    name = "fpa"
    title = "flower pollination"
    move = move
    presets: ClassVar[Presets] = {
        "ramli2020": {"switch": 0.8, "scale": 0.1, "population": 20, "iterations": 500, "spread": 1e-3},
        "lim2024": {"switch": 0.8, "scale": 0.1, "population": 20, "iterations": 500},
    }

    switch: float = parameter(0.8, 0, 1, "p: pollination is global when a uniform draw exceeds it")
    exponent: float = parameter(1.5, 0.3, 1.99, "λ of the Lévy flight")
    scale: float = parameter(0.5, 0, 10, "γ, which scales the Lévy step")
