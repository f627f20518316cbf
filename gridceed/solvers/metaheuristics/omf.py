"""Optimisation by morphological filters, without penalty (Zaoui and Belmadani 2022, eqs. 9 to 11).

Each member is the centre of a filter. The paper's feasibility rules and its three measures of violation are in
`model.scoring`, and are chosen with `violation`. Departures and assumptions:
- Eq. 9 prints the size as R/(C·k), where C = 1.001 would do nothing and the size would never become negligible. It is
  read as R/C^k.
- The paper lists four options for a coordinate without their chances. They are the parameters `shift` and `jump`.
- The intensification loop draws a neighbour again while it is infeasible.
- The values of the paper's Table 2 were not legible. The preset has its C, and assumes the rest.
"""

from dataclasses import dataclass
from typing import ClassVar

from gridceed.base.compiled import kernel
from gridceed.solvers.metaheuristics.draws import Stream, uniform
from gridceed.solvers.metaheuristics.loop import Metaheuristic, Parameters, Presets, parameter
from gridceed.solvers.metaheuristics.swarm import Swarm, copy, evaluate
from gridceed.solvers.one_step.scoring import CompiledProblem


@kernel
def move(problem: CompiledProblem, swarm: Swarm, given: Parameters, rng: Stream) -> None:
    x, new, reductions, searching = swarm.x, swarm.trial, swarm.counter, False
    for i in range(len(x)):
        size = given.erosion ** -reductions[i]  # eq. 9, with R = 1 as each unit's range
        if size <= given.least_size:
            continue
        searching, chosen = True, swarm.memory[i]
        chosen_f = swarm.f[i]
        for _ in range(int(given.neighbours)):
            for _ in range(1 + int(given.intensification)):
                for d in range(len(new)):
                    draw = uniform(rng)
                    if draw < given.jump:  # eq. 11
                        new[d] = swarm.lower[d] + uniform(rng) * swarm.width[d]
                    else:  # eq. 10
                        a = 0 if draw >= given.jump + given.shift else 1 if draw < given.jump + given.shift / 2 else -1
                        new[d] = x[i, d] + a * size * swarm.width[d]
                value = evaluate(problem, swarm, new, rng)
                if value < chosen_f:
                    copy(chosen, new)
                    chosen_f = value
                if value < problem.infeasible_above:
                    break
        if chosen_f < swarm.f[i]:
            copy(x[i], chosen)
            swarm.f[i] = chosen_f
        else:
            reductions[i] += 1
    if not searching:
        swarm.tally[0]["done"] = 1


@dataclass(frozen=True, kw_only=True)
class OMF(Metaheuristic):
    name = "omf"
    title = "morphological filter"
    move = move
    presets: ClassVar[Presets] = {"zaoui2022": {"erosion": 1.001, "iterations": 12_000}}

    population: int = 4
    neighbours: int = parameter(5, 1, 1000, "neighbours of a filter in an iteration")
    intensification: int = parameter(2, 0, 1000, "further draws of a neighbour that is infeasible")
    erosion: float = parameter(1.008, 1.0001, 10, "C, by which a filter shrinks when no neighbour is better")
    shift: float = parameter(0.1, 0, 1, "the chance that a unit shifts by the filter's size")
    jump: float = parameter(0.01, 0, 1, "the chance that a unit takes a random output")
    least_size: float = parameter(1e-9, 0, 1, "ε: the run ends when every filter is smaller")
