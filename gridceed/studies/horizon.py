"""Steps that ramps or an emission cap tie together, solved as a whole.

Ipopt solves all steps at once with the curves smoothed, which for smooth curves is the answer. Valve points and zones
are then chosen by a search over trajectories, and Ipopt settles the outputs on the chosen pieces.
"""

import math
import time
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridceed.model.block import Block
from gridceed.model.compiled import Floats
from gridceed.model.errors import ConvergenceError, GridceedError, InfeasibleError, warn
from gridceed.model.objectives import Objective
from gridceed.model.pieces import Pieces, allowed_pieces, is_convex, is_smooth, smooth_pieces
from gridceed.solvers import Exact
from gridceed.solvers.descent import descend, smoothed
from gridceed.solvers.exact.search import cap_error
from gridceed.solvers.program import Coupling, ProgramSolution, solve_program
from gridceed.solvers.trajectories import search_trajectories
from gridceed.studies.models import Model
from gridceed.studies.models.formula import FormulaModel
from gridceed.studies.task import Outcome, Search, Task

MOVES_PER_UNIT = 2500
MAX_MOVES = 30_000
RESTARTS = 4
BOUND_ROUNDS = 30
BOUND_NODES = 2000


@dataclass(frozen=True, eq=False)
class Horizon:
    models: list[Model]
    tasks: list[Task]  # within the units' limits, without ramps or a cap
    labels: list[str]
    p_prev: Floats
    hours: float
    emission_cap: float | None = None  # on the total

    def plan(self, effort: float, time_limit: float | None) -> ProgramSolution:
        """`effort` scales the search over valve points; 1 is the full one."""
        deadline = math.inf if time_limit is None else time.perf_counter() + time_limit
        relaxed = self._relaxed
        if relaxed is None:
            raise self._failure()
        pieces, voltages = [smooth_pieces(own) for own in self._allowed], [step.x for step in relaxed.steps]
        if all(map(is_smooth, pieces)):
            return relaxed
        starts = [relaxed.p]
        for restart in range(0 if is_convex(pieces[-1]) else RESTARTS):
            # Under a cap, later searches price emission higher, in case the first ones leave no room for it.
            price = relaxed.emission_price * (1, 1.1, 1.5, 3)[restart]
            problems = [
                model.problem_at(priced(task, price), step)
                for model, task, step in zip(self.models, self._reachable, relaxed.steps, strict=True)
            ]
            moves = int(effort * min(MAX_MOVES, MOVES_PER_UNIT * len(self.p_prev)) / RESTARTS)
            share = time.perf_counter() + (deadline - time.perf_counter()) / (RESTARTS - restart)
            starts.append(search_trajectories(problems, relaxed.p, self._ramps, max(moves, 200), share, restart))
        settled = [found for p in starts if (found := descend(self._blocks, pieces, p, self._coupling, voltages))]
        if not settled:
            raise InfeasibleError(
                f"No schedule was found from {self.labels[0]} to {self.labels[-1]} that keeps both the ramps and the "
                "prohibited zones, though one exists without the zones."
            )
        return min(settled, key=lambda found: found[1])[0]

    def outcomes(self, plan: ProgramSolution, count: int, search: Search, first_step: int) -> list[Outcome]:
        """The first `count` steps. A metaheuristic picks each one's outputs from those that keep the plan in reach."""
        planned = [model.outcome_of(step) for model, step in zip(self.models[:count], plan.steps, strict=False)]
        if search.is_exact:
            return planned
        units, p, found = self.tasks[0].units, self.p_prev, []
        for t, fallback in enumerate(planned):
            lower, upper = units.window(p)
            if t + 1 < len(plan.steps):
                lower = np.maximum(lower, plan.p[t + 1] - units.ramp_up)
                upper = np.minimum(upper, plan.p[t + 1] + units.ramp_down)
            cap = None if self.emission_cap is None else float(units.emission(fallback.p).sum())
            task = replace(
                self.tasks[t],
                lower=np.minimum(lower, fallback.p),
                upper=np.maximum(upper, fallback.p),
                emission_cap=cap,
            )
            try:
                found.append(self.models[t].solve(task, search.for_step(first_step + t), detail=False))
            except (ConvergenceError, InfeasibleError):
                warn(f"In some steps the limits left {search.name} no room, and the horizon's own plan is used there.")
                found.append(fallback)
            p = found[-1].p
        return found

    def lower_bound(self, count: int, value: float, is_first: bool) -> float | None:
        """On the sum of the first `count` steps' objectives, whose best known sum is `value`.

        With prices on the ramps and the cap the steps fall apart, and the exact solver bounds each. Any prices give a
        valid bound; they start from the smooth program's and from none, and improve by Polyak's subgradient steps.
        """
        models = [model for model in self.models[:count] if isinstance(model, FormulaModel)]
        if not models or self._relaxed is None:
            return None
        tasks, (up, down) = (self._reachable if is_first else self.tasks)[:count], self._ramps
        cap = self._coupling.emission_cap or 0.0

        def dual(prices: Floats, emission_price: float) -> tuple[float, Floats]:
            tolls = -np.diff(np.pad(prices, ((1, 1), (0, 0))), axis=0)
            found = [
                Exact(BOUND_NODES)(priced(task, emission_price, toll).problem(model.balance))
                for model, task, toll in zip(models, tasks, tolls, strict=True)
            ]
            rent = (np.where(prices > 0, up, np.where(prices < 0, -down, 0)) * prices).sum() + emission_price * cap
            rise = np.diff([solution.p_mw for solution in found], axis=0)
            excess = np.where((prices > 0) | ((prices == 0) & (rise > up)), rise - up, rise + down)
            return sum(solution.lower_bound or 0 for solution in found) - rent, np.where(
                (prices != 0) | (rise > up) | (rise < -down), excess, 0
            )

        def allowed(prices: Floats) -> Floats:
            return np.clip(prices, np.where(np.isfinite(down), -np.inf, 0), np.where(np.isfinite(up), np.inf, 0))

        emission_price, prices = self._relaxed.emission_price, allowed(self._relaxed.ramp_prices[: count - 1])
        best, slope = dual(prices, emission_price)
        pace, bound = 0.5, best
        for _ in range(BOUND_ROUNDS if count == len(self.models) and is_first else 0):
            if value - best <= 1e-9 * abs(value) or not slope.any():
                break
            stepped = allowed(prices + pace * (value - bound) / (slope**2).sum() * slope)
            prices = np.where(stepped * prices < 0, 0, stepped)
            bound, slope = dual(prices, emission_price)
            best, pace = max(best, bound), pace * (1 if bound > best else 0.8)
        return best

    @property
    def _ramps(self) -> tuple[Floats, Floats]:
        return self.tasks[0].units.ramp_up, self.tasks[0].units.ramp_down

    @property
    def _coupling(self) -> Coupling:
        return Coupling(None if self.emission_cap is None else self.emission_cap / self.hours, self._ramps)

    @cached_property
    def _reachable(self) -> list[Task]:
        lower, upper = self.tasks[0].units.window(self.p_prev)
        return [replace(self.tasks[0], lower=lower, upper=upper), *self.tasks[1:]]

    @cached_property
    def _allowed(self) -> list[Pieces]:
        return [allowed_pieces(task.units, task.objective, task.lower, task.upper) for task in self._reachable]

    @cached_property
    def _blocks(self) -> list[Block]:
        return [model.block(task) for model, task in zip(self.models, self.tasks, strict=True)]

    @cached_property
    def _relaxed(self) -> ProgramSolution | None:
        rows = np.array([smoothed(own) for own in self._allowed])
        return solve_program(self._blocks, rows, (rows["lo"] + rows["hi"]) / 2, self._coupling)

    def _first(self, count: int) -> "Horizon":
        return Horizon(self.models[:count], self.tasks[:count], self.labels[:count], self.p_prev, self.hours)

    def _failure(self) -> GridceedError:
        """The first step that is impossible by itself, else the first that the ramps cannot reach, else the cap."""
        for model, task, label in zip(self.models, self.tasks, self.labels, strict=True):
            try:
                model.solve(task, Search(Exact(200)), detail=False)
            except GridceedError as error:
                return at_step(label, error)
        units, count = self.tasks[0].units, len(self.models)
        if self.emission_cap is not None and self._first(count)._relaxed:
            cleanest = replace(self._first(count), tasks=[task.cleanest() for task in self.tasks]).plan(0.1, None)
            least = float(units.emission(cleanest.p).sum()) * self.hours
            if least > self.emission_cap:
                return cap_error(self.emission_cap, least, units.emission_unit, proven=False, per=" over the horizon")
            return ConvergenceError(f"Ipopt did not converge under this cap; the least emission is {least:.10g}.")
        possible = 0
        while count - possible > 1:
            middle = (possible + count) // 2
            possible, count = (middle, count) if self._first(middle)._relaxed else (possible, middle)
        demand = self.models[possible].demand_mw
        change = demand - (self.models[possible - 1].demand_mw if possible else np.nansum(self.p_prev))
        reach = np.minimum(units.ramp_up if change > 0 else units.ramp_down, self.tasks[0].upper - self.tasks[0].lower)
        return InfeasibleError(
            f"Step {self.labels[possible]}: the ramp limits keep the units from meeting its demand of {demand:.6g} MW, "
            f"a change of {change:+.6g} MW, after the steps before it. Together they ramp by at most "
            f"{reach.sum():.6g} MW a step, and less near their limits. Smooth the profile, or check the ramp limits "
            "and p_prev_mw."
        )


def priced(task: Task, emission_price: float, toll: float | Floats = 0.0) -> Task:
    objective: Objective = task.objective
    return replace(
        task, objective=replace(objective, emission_weight=objective.emission_weight + emission_price, toll=toll)
    )


def at_step(label: str, error: GridceedError) -> GridceedError:
    return type(error)(f"Step {label}: {error}")
