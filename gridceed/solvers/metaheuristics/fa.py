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
from typing import ClassVar

import numpy as np

from gridceed.base.arrays import Floats
from gridceed.base.compiled import jit, kernel, summing
from gridceed.base.elementary import exp
from gridceed.solvers.metaheuristics.draws import Stream, exponential, normal
from gridceed.solvers.metaheuristics.loop import Metaheuristic, Parameters, Presets, parameter
from gridceed.solvers.metaheuristics.swarm import Swarm, copy, evaluate, ranking
from gridceed.solvers.one_step.scoring import CompiledProblem


@jit
def move(problem: CompiledProblem, swarm: Swarm, given: Parameters, rng: Stream) -> None:
    """`before` and `after` hold the fireflies by brightness, in shares of each unit's range."""
    x, before, after, lower, width = swarm.x, swarm.memory, swarm.velocity, swarm.lower, swarm.width
    alpha = given.alpha * (given.final_alpha / given.alpha) ** swarm.tally[0]["progress"]
    order, per_range, n = ranking(swarm.f), swarm.trial, len(width)
    for d in range(n):
        per_range[d] = 1 / width[d] if width[d] > 0 else 0.0
    for rank in range(len(x)):
        firefly, shares = x[order[rank]], after[rank]
        for d in range(n):
            shares[d] = (firefly[d] - lower[d]) * per_range[d]
        copy(before[rank], shares)
    _attract(before, after, swarm.counter, given.beta, given.gamma)
    _stir(after.reshape(-1), alpha, given.stirred, rng)
    for rank in range(len(x)):
        firefly, shares = x[order[rank]], after[rank]
        for d in range(n):
            firefly[d] = lower[d] + shares[d] * width[d]
        swarm.f[order[rank]] = evaluate(problem, swarm, firefly, rng)


@kernel
def _attract(before: Floats, after: Floats, attraction: Floats, beta: float, gamma: float) -> None:
    """Each firefly, from the brightest down, draws all the dimmer ones to where it was."""
    for j in range(len(before) - 1):
        bright, dimmer = before[j], after[j + 1 :]
        for i in range(len(dimmer)):
            attraction[i] = _squared_distance(bright, dimmer[i])
        for i in range(len(dimmer)):
            attraction[i] = beta * exp(-gamma * attraction[i])  # eq. 10
        for i in range(len(dimmer)):
            firefly, share = dimmer[i], attraction[i]
            for d in range(len(bright)):
                firefly[d] += share * (bright[d] - firefly[d])  # eq. 11


@kernel
def _stir(shares: Floats, alpha: float, chance: float, rng: Stream) -> None:
    """The gaps between stirred units are geometric, which takes fewer draws than one for each unit."""
    spacing = 1 / abs(np.log1p(-chance))
    k = np.floor(spacing * exponential(rng))
    while k < len(shares):
        shares[int(k)] += alpha * normal(rng)
        k += 1 + np.floor(spacing * exponential(rng))


@summing
def _squared_distance(a: Floats, b: Floats) -> float:
    total = 0.0
    for d in range(len(a)):
        total += (a[d] - b[d]) * (a[d] - b[d])
    return total


@dataclass(frozen=True, kw_only=True)
class FA(Metaheuristic):
    name = "fa"
    title = "firefly"
    move = move
    presets: ClassVar[Presets] = {
        "abdullah2019": {"alpha": 0.3, "beta": 0.1, "gamma": 1.0, "stirred": 1.0, "population": 30, "iterations": 1000}
    }

    alpha: float = parameter(0.3, 1e-12, 10, "α, the random step at the start, as a share of a unit's range")
    final_alpha: float = parameter(1e-4, 1e-12, 10, "α at the end; it changes geometrically")
    beta: float = parameter(0.2, 0, 2, "β0, the attractiveness at distance 0")
    gamma: float = parameter(0.05, 0, 1000, "γ, the absorption of light")
    stirred: float = parameter(0.07, 0, 1, "the chance that a unit takes the random step")
