"""The firefly algorithm (Yang 2008), as in Abdullah 2019, eqs. 10 and 11.

Departures from the print:
- Eq. 10 has lost the exponent on r. It is Yang's 2.
- Distances and the random step are in shares of each unit's range, as γ = 1 means nothing in MW.
- A firefly takes eq. 11's random step once an iteration, after all its attractions, and is then evaluated (step 4).
- The paper gives one α. It shrinks here to `final_alpha`, as in Yang's own program; the preset assumes 1e-4.
- By default only some units take the random step, as noise on the many units that belong at a limit drowns the rest.
  The preset stirs them all.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from gridceed.model.compiled import Floats, jit
from gridceed.model.scoring import Arrays
from gridceed.solvers.metaheuristics.loop import Metaheuristic, parameter
from gridceed.solvers.metaheuristics.swarm import Swarm, evaluate, ranking


@jit
def move(arrays: Arrays, swarm: Swarm, parameters: Floats, rng: np.random.Generator) -> None:
    alpha, final_alpha, beta, gamma, stirred = parameters[0], parameters[1], parameters[2], parameters[3], parameters[4]
    x, before, n = swarm.x, swarm.memory, swarm.x.shape[1]
    alpha *= (final_alpha / alpha) ** swarm.tally[0]["progress"]
    order, per_range = ranking(swarm.f), swarm.trial
    for d in range(n):
        per_range[d] = 1 / swarm.width[d] if swarm.width[d] > 0 else 0.0
        for i in range(len(x)):
            before[i, d] = x[i, d]
    for rank in range(len(x)):
        i = order[rank]
        for brighter in range(rank):
            j, squared = order[brighter], 0.0
            for d in range(n):
                squared += ((before[j, d] - x[i, d]) * per_range[d]) ** 2
            attraction = beta * np.exp(-gamma * squared)  # eq. 10
            for d in range(n):
                x[i, d] += attraction * (before[j, d] - x[i, d])  # eq. 11
        for d in range(n):
            if rng.random() < stirred:
                x[i, d] += alpha * swarm.width[d] * rng.standard_normal()
        swarm.f[i] = evaluate(arrays, swarm, x[i], rng)


@dataclass(frozen=True, kw_only=True)
class FA(Metaheuristic):
    name = "fa"
    title = "firefly"
    move = move
    presets: ClassVar[dict[str, dict[str, Any]]] = {
        "abdullah2019": {"alpha": 0.3, "beta": 0.1, "gamma": 1.0, "stirred": 1.0, "population": 30, "iterations": 1000}
    }

    alpha: float = parameter(0.3, 1e-12, 10, "α, the random step at the start, as a share of a unit's range")
    final_alpha: float = parameter(1e-4, 1e-12, 10, "α at the end; it changes geometrically")
    beta: float = parameter(0.2, 0, 2, "β0, the attractiveness at distance 0")
    gamma: float = parameter(0.05, 0, 1000, "γ, the absorption of light")
    stirred: float = parameter(0.07, 0, 1, "the chance that a unit takes the random step")
