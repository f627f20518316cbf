"""Particle swarm optimisation (Kennedy and Eberhart 1995), with the inertia weight of Shi and Eberhart 1998.

Ramli 2020 names the algorithm and gives ω, c1 and c2, which the preset takes; its 20 particles are assumed. The limit
on speed, and particles that start at rest, are assumed too.
"""

from dataclasses import dataclass
from typing import ClassVar

from gridceed.base.compiled import kernel
from gridceed.solvers.metaheuristics.draws import Stream, fill_uniform
from gridceed.solvers.metaheuristics.loop import Metaheuristic, Parameters, Presets, parameter
from gridceed.solvers.metaheuristics.swarm import Swarm, copy, evaluate
from gridceed.solvers.one_step.scoring import CompiledProblem


@kernel
def move(problem: CompiledProblem, swarm: Swarm, given: Parameters, rng: Stream) -> None:
    x, velocity, own_best, draws = swarm.x, swarm.velocity, swarm.memory, swarm.draws
    inertia = given.inertia + (given.final_inertia - given.inertia) * swarm.tally[0]["progress"]
    for i in range(len(x)):
        if swarm.f[i] < swarm.memory_f[i]:
            copy(own_best[i], x[i])
            swarm.memory_f[i] = swarm.f[i]
        fill_uniform(rng, draws)
        for d in range(x.shape[1]):
            speed = (
                inertia * velocity[i, d]
                + given.cognitive * draws[2 * d] * (own_best[i, d] - x[i, d])
                + given.social * draws[2 * d + 1] * (swarm.best[d] - x[i, d])
            )
            velocity[i, d] = min(max(speed, -given.max_speed * swarm.width[d]), given.max_speed * swarm.width[d])
            x[i, d] += velocity[i, d]
        swarm.f[i] = evaluate(problem, swarm, x[i], rng)


@dataclass(frozen=True, kw_only=True)
class PSO(Metaheuristic):
    name = "pso"
    title = "particle swarm"
    move = move
    presets: ClassVar[Presets] = {
        "ramli2020": {"inertia": 0.05, "final_inertia": 0.05, "cognitive": 0.5, "social": 0.5}
        | {"population": 20, "iterations": 500, "spread": 1e-3}
    }

    inertia: float = parameter(0.9, 0, 1.5, "ω at the start")
    final_inertia: float = parameter(0.4, 0, 1.5, "ω at the end; it changes linearly")
    cognitive: float = parameter(2.0, 0, 5, "c1, the pull to a particle's own best")
    social: float = parameter(1.0, 0, 5, "c2, the pull to the swarm's best")
    max_speed: float = parameter(0.5, 0, 1, "greatest step, as a share of a unit's range")
