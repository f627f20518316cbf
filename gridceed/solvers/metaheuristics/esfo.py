"""Enhanced sunflower optimisation (Nguyen 2021), as in Rosli 2022, eqs. 12 and 13.

It is `sfo`, with all that is said there, followed by a mutation of the best plant. Departures from the print:
- Eq. 12 only ever steps upward. The step here has either sign.
- Eq. 13's round(r_m) would be 0. It means r_m.
- The paper gives no μ. It is a share of each unit's range, and the preset assumes the default.
- By default several mutants are tried in an iteration. The preset has the paper's one.
"""

from dataclasses import dataclass
from typing import ClassVar

from gridceed.base.compiled import jit
from gridceed.solvers.metaheuristics.draws import Stream, uniform
from gridceed.solvers.metaheuristics.loop import Parameters, Presets, parameter
from gridceed.solvers.metaheuristics.sfo import SFO
from gridceed.solvers.metaheuristics.sfo import move as sfo_move
from gridceed.solvers.metaheuristics.swarm import Swarm, copy, evaluate
from gridceed.solvers.one_step.scoring import CompiledProblem


@jit
def move(problem: CompiledProblem, swarm: Swarm, given: Parameters, rng: Stream) -> None:
    sfo_move(problem, swarm, given, rng)
    new, holder = swarm.trial, 0
    for i in range(len(swarm.f)):
        if swarm.f[i] < swarm.f[holder]:
            holder = i
    for _ in range(int(given.mutants)):
        for d in range(len(new)):
            new[d] = swarm.best[d]
            if uniform(rng) < given.mutation_rate:  # eq. 13
                new[d] += (2 * uniform(rng) - 1) * given.mutation_limit * swarm.width[d]  # eq. 12
        to_beat = swarm.tally[0]["best"]
        value = evaluate(problem, swarm, new, rng)
        if value < to_beat:
            copy(swarm.x[holder], new)
            swarm.f[holder] = value


@dataclass(frozen=True, kw_only=True)
class ESFO(SFO):
    name = "esfo"
    title = "enhanced sunflower"
    move = move
    presets: ClassVar[Presets] = {"rosli2022": {**SFO.presets["rosli2022"], "mutation_rate": 0.2, "mutants": 1}}

    mutation_rate: float = parameter(0.2, 0, 1, "r_m, the chance that a unit of the best plant mutates")
    mutation_limit: float = parameter(0.05, 0, 1, "μ, the greatest mutation, as a share of a unit's range")
    mutants: int = parameter(10, 1, 1000, "mutants of the best plant in an iteration")
