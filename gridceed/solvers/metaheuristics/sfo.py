"""Sunflower optimisation (Gomes et al. 2019), as in Rosli 2022, eqs. 9 to 11.

Departures from the print:
- Eq. 10's numerator has plant i + 1 and its denominator plant i. Both are plant i, which makes it a unit vector.
- Eq. 10's step is at most 1 MW whatever the system. Here it is at most a share of the diagonal of the limits, as in the
  original, and that share shrinks over the run. The preset holds it at 0.0025, about 1 MW on the paper's system.
- Eq. 11's index range repeats eq. 9's. It means the worst m·n plants.
- The paper gives no n, p or m. The preset assumes the defaults.
"""

from dataclasses import dataclass
from typing import ClassVar

from gridceed.base.compiled import jit
from gridceed.solvers.metaheuristics.draws import Stream, uniform
from gridceed.solvers.metaheuristics.loop import Metaheuristic, Parameters, Presets, parameter
from gridceed.solvers.metaheuristics.swarm import Swarm, evaluate, ranking, scatter
from gridceed.solvers.one_step.scoring import CompiledProblem


@jit
def move(problem: CompiledProblem, swarm: Swarm, given: Parameters, rng: Stream) -> None:
    x, sun, size, n = swarm.x, swarm.best, len(swarm.x), swarm.x.shape[1]
    diagonal = 0.0
    for d in range(n):
        diagonal += swarm.width[d] ** 2
    step = given.step * (given.final_step / given.step) ** swarm.tally[0]["progress"] * diagonal**0.5
    order = ranking(swarm.f)
    for rank in range(size):
        i = order[rank]
        if rank < min(round(given.pollination * size), size - 1):  # eq. 9
            j, share = order[rank + 1], uniform(rng)
            for d in range(n):
                x[i, d] = (x[i, d] - x[j, d]) * share + x[j, d]
        elif rank < round(size * (1 - given.mortality)):  # eq. 10
            distance = 0.0
            for d in range(n):
                distance += (sun[d] - x[i, d]) ** 2
            stride = uniform(rng) * step / max(distance**0.5, 1e-300)
            for d in range(n):
                x[i, d] += stride * (sun[d] - x[i, d])
        else:  # eq. 11
            scatter(swarm, x[i], rng)
        swarm.f[i] = evaluate(problem, swarm, x[i], rng)


@dataclass(frozen=True, kw_only=True)
class SFO(Metaheuristic):
    name = "sfo"
    title = "sunflower"
    move = move
    presets: ClassVar[Presets] = {"rosli2022": {"step": 0.0025, "final_step": 0.0025, "iterations": 500}}

    pollination: float = parameter(0.1, 0, 1, "p, the share of plants that pollinate")
    mortality: float = parameter(0.1, 0, 1, "m, the share of plants that die")
    step: float = parameter(0.5, 1e-12, 10, "greatest step to the sun at the start, as a share of the diagonal")
    final_step: float = parameter(0.02, 1e-12, 10, "that step at the end; it changes geometrically")
