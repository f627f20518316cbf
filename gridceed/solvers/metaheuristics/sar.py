"""Search and rescue (Shabani et al. 2019), as in Lim 2024, eqs. 9 to 18.

Departures from the print:
- Eqs. 10 and 14 to 16 are written for maximisation. The comparisons are reversed.
- The clues k and m are drawn from all of C, humans and memory, as in the original.
- The memory starts with random positions, which cost one evaluation each.
"""

from dataclasses import dataclass
from typing import ClassVar

from gridceed.base.compiled import kernel
from gridceed.solvers.metaheuristics.draws import Stream, pick, pick_other, uniform
from gridceed.solvers.metaheuristics.loop import Metaheuristic, Parameters, Presets, parameter
from gridceed.solvers.metaheuristics.swarm import Swarm, copy, evaluate, scatter
from gridceed.solvers.one_step.scoring import CompiledProblem


@kernel
def move(problem: CompiledProblem, swarm: Swarm, given: Parameters, rng: Stream) -> None:
    x, new, size, n = swarm.x, swarm.trial, len(swarm.x), swarm.x.shape[1]
    if swarm.tally[0]["iteration"] == 0:
        for i in range(size):
            scatter(swarm, swarm.memory[i], rng)
            swarm.memory_f[i] = evaluate(problem, swarm, swarm.memory[i], rng)
    for i in range(size):
        for social in (True, False):
            k = pick_other(rng, 2 * size, i)
            clue, clue_f = (x[k], swarm.f[k]) if k < size else (swarm.memory[k - size], swarm.memory_f[k - size])
            if social:  # eqs. 10 and 11
                r1, forced = 2 * uniform(rng) - 1, pick(rng, n)
                for d in range(n):
                    new[d] = x[i, d]
                    if d == forced or uniform(rng) < given.social_effect:
                        new[d] = (clue[d] if clue_f < swarm.f[i] else x[i, d]) + r1 * (x[i, d] - clue[d])
            else:  # eq. 12
                m = k
                while m in (i, k):
                    m = pick(rng, 2 * size)
                other, r3 = x[m] if m < size else swarm.memory[m - size], uniform(rng)
                for d in range(n):
                    new[d] = x[i, d] + r3 * (clue[d] - other[d])
            for d in range(n):  # eq. 13
                inside = min(max(new[d], swarm.lower[d]), swarm.lower[d] + swarm.width[d])
                if inside != new[d]:
                    new[d] = (x[i, d] + inside) / 2
            value = evaluate(problem, swarm, new, rng)
            swarm.counter[i] += 1  # eq. 16
            if value < swarm.f[i]:  # eqs. 14 and 15
                slot = pick(rng, size)
                copy(swarm.memory[slot], x[i])
                copy(x[i], new)
                swarm.memory_f[slot], swarm.f[i], swarm.counter[i] = swarm.f[i], value, 0
        if swarm.counter[i] > given.patience * n:  # eqs. 17 and 18
            scatter(swarm, x[i], rng)
            swarm.f[i], swarm.counter[i] = evaluate(problem, swarm, x[i], rng), 0


@dataclass(frozen=True, kw_only=True)
class SAR(Metaheuristic):
    name = "sar"
    title = "search and rescue"
    move = move
    presets: ClassVar[Presets] = {
        "lim2024": {"social_effect": 0.05, "patience": 70, "population": 20, "iterations": 500}
    }

    population: int = 15
    social_effect: float = parameter(0.05, 0, 1, "SE, the chance that a unit takes part in the social phase")
    patience: float = parameter(70, 0, 1e9, "failed searches per unit after which a human starts afresh")
