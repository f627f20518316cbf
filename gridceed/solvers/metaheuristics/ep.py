"""Evolutionary programming (Fogel 1962), in the classical form that Sinha et al. 2003 use for dispatch.

Each parent has one Gaussian offspring, with σ = β·(f / f_best)·(Pmax − Pmin). Parents and offspring then meet random
opponents, and the half with most wins survives. Lim 2024 names the algorithm and gives β = 0.05.

Departures and assumptions:
- By default β shrinks over the run, without which the search cannot settle. The preset holds it.
- f / f_best is taken as 1 + |f − f_best| / |f_best| and at most 2, so that it holds for any sign and for infeasible f.
- Ten opponents are assumed.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gridceed.base.compiled import jit
from gridceed.solvers.metaheuristics.draws import Stream, normal, pick
from gridceed.solvers.metaheuristics.loop import Metaheuristic, Parameters, Presets, parameter
from gridceed.solvers.metaheuristics.swarm import Swarm, evaluate, joined, keep_best
from gridceed.solvers.one_step.scoring import CompiledProblem


@jit
def move(problem: CompiledProblem, swarm: Swarm, given: Parameters, rng: Stream) -> None:
    parents, offspring, tally = swarm.x, swarm.memory, swarm.tally[0]
    beta = given.beta * (given.final_beta / given.beta) ** tally["progress"]
    for i in range(len(parents)):
        ratio = 1 + min(1.0, (swarm.f[i] - tally["best"]) / max(abs(tally["best"]), 1e-300))
        for d in range(parents.shape[1]):
            offspring[i, d] = parents[i, d] + beta * ratio * swarm.width[d] * normal(rng)
        swarm.memory_f[i] = evaluate(problem, swarm, offspring[i], rng)
    scores = joined(swarm.f, swarm.memory_f)
    defeats = np.zeros(len(scores))
    for i in range(len(scores)):
        for _ in range(int(given.opponents)):
            defeats[i] += scores[pick(rng, len(scores))] < scores[i]
    keep_best(parents, swarm.f, offspring, swarm.memory_f, defeats)


@dataclass(frozen=True, kw_only=True)
class EP(Metaheuristic):
    name = "ep"
    title = "evolutionary programming"
    move = move
    presets: ClassVar[Presets] = {"lim2024": {"beta": 0.05, "final_beta": 0.05, "population": 20, "iterations": 500}}

    beta: float = parameter(0.2, 1e-12, 10, "β, the mutation at the start, as a share of a unit's range")
    final_beta: float = parameter(3e-4, 1e-12, 10, "β at the end; it changes geometrically")
    opponents: int = parameter(10, 1, 1000, "opponents that each member meets in the tournament")
