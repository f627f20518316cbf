"""The model `opf`: AC power flow with free voltage setpoints, and the network's limits enforced.

Ipopt first solves the problem with the curves smoothed, which for smooth curves is the answer. Otherwise the solver
picks the active setpoints on the losses and branch limits linearised there, and a network step settles the rest.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from gridceed.grid.opf import AcProgram
from gridceed.grid.sensitivity import Sensitivity
from gridceed.grid.system import Grid
from gridceed.model import curves
from gridceed.model.block import BlockSolution
from gridceed.model.compiled import Floats
from gridceed.model.errors import ConvergenceError, GridceedError, InfeasibleError
from gridceed.model.pieces import Pieces, allowed_pieces, is_smooth, locate, smooth_pieces
from gridceed.model.problem import Problem
from gridceed.solvers import Exact, Solution
from gridceed.solvers.descent import descend, smoothed
from gridceed.solvers.exact.search import cap_error
from gridceed.solvers.local import distance_pieces
from gridceed.solvers.program import Coupling, ProgramSolution, solve_program
from gridceed.studies.models.ac import AcModel, inner_search
from gridceed.studies.task import Outcome, Search, Task

PICKING_ROUNDS = 3
MAX_LIMIT_ROWS = 12  # of the linearised problem; the network step enforces all of them
NEAR_LIMIT = 0.6
TYPICAL_MOVE_MW = 0.1


@dataclass(frozen=True, eq=False)
class OpfModel(AcModel):
    watch_all: bool = False

    @classmethod
    def checked(cls, grid: Grid) -> "OpfModel":
        model = cls(grid.units, grid.demand_mw, grid)
        model.program.check_voltages()
        return model

    @property
    def name(self) -> str:
        return "opf"

    @cached_property
    def program(self) -> AcProgram:
        return AcProgram.of(self.grid, watch_all=self.watch_all)

    def solve(self, task: Task, search: Search, detail: bool = True) -> Outcome:
        self.check_far_demand(task.lower, task.upper)
        allowed = allowed_pieces(task.units, task.objective, task.lower, task.upper)
        pieces = smooth_pieces(allowed)
        blocks, start = [self.block(task)], self.grid.proportional(task.lower, task.upper)
        found = solve_program(blocks, smoothed(allowed)[None], start[None], Coupling(task.emission_cap))
        if found is None:
            raise self._failure(task, allowed)
        picked = None
        if not search.is_exact:
            picked, found = self._follow(task, search, allowed, pieces, found)
        elif not is_smooth(pieces):
            picked, found = self._pick(task, inner_search(search, PICKING_ROUNDS), pieces, found)

        solution = found.steps[0]
        flow = self._flow_of(solution)
        if not self.watch_all and self.program.misses(flow):
            return replace(self, watch_all=True).solve(task, search, detail)
        outcome = self._outcome(solution.p, flow)
        if picked:
            moved = float(np.abs(solution.p - picked.p_mw).max())
            outcome = replace(outcome, moved_mw=moved, evaluations=picked.evaluations, history=picked.history)
        if not (search.is_exact or search.polish):
            return outcome
        return replace(
            outcome,
            is_local_optimum=True,
            price=self.program.demand_price(solution),
            emission_price=None if task.emission_cap is None else found.emission_price,
            buses=self._buses(task, found) if detail else None,
            binding=self.program.binding(solution) if detail else None,
        )

    def problem_at(self, task: Task, solution: BlockSolution) -> Problem:
        flow, ratings = self._flow_of(solution), self.grid.network.ratings
        sensitivity = Sensitivity(self.grid, flow)
        loading = 100 * ratings.flow(flow.v) / ratings.full
        near = np.argsort(-loading / ratings.allowed)[: np.count_nonzero(loading > NEAR_LIMIT * ratings.allowed)]
        one_end = ~pd.MultiIndex.from_arrays([ratings.et[near], ratings.element[near]]).duplicated()
        ends = near[one_end][:MAX_LIMIT_ROWS]
        rows = sensitivity.loading_gradient(ends)
        room = np.maximum(ratings.allowed[ends] - loading[ends], 0) + 1e-6
        return task.problem(sensitivity.balance(), (rows, rows @ flow.p + room) if len(ends) else None)

    def _descend(
        self, task: Task, pieces: Pieces, p: Floats, near: BlockSolution
    ) -> tuple[ProgramSolution, float] | None:
        return descend([self.block(task)], [pieces], p[None], Coupling(task.emission_cap), [near.x])

    def _pick(
        self, task: Task, search: Search, pieces: Pieces, relaxed: ProgramSolution
    ) -> tuple[Solution, ProgramSolution]:
        """The best of the global solver's picks, each made at the last one's voltages, and of the smoothed optimum."""
        around, tried = relaxed.steps[0], set()
        best: tuple[float, Solution, ProgramSolution] | None = None
        for attempt in range(PICKING_ROUNDS + 1):
            try:
                last = attempt == PICKING_ROUNDS
                picked = Solution(relaxed.p[0]) if last else search.run(self.problem_at(task, around))
            except GridceedError:  # of the approximation only
                continue
            if locate(pieces, picked.p_mw).tobytes() not in tried:
                tried.add(locate(pieces, picked.p_mw).tobytes())
                if settled := self._descend(task, pieces, picked.p_mw, around):
                    around = settled[0].steps[0]
                    if best is None or settled[1] < best[0]:
                        best = settled[1], picked, settled[0]
        if best is None:
            raise _blocked_by_zones()
        return best[1:]

    def _follow(
        self, task: Task, search: Search, allowed: Pieces, pieces: Pieces, relaxed: ProgramSolution
    ) -> tuple[Solution, ProgramSolution]:
        """A metaheuristic's pick, moved no more than the network demands, or with polish to the nearest optimum."""
        around = relaxed.steps[0]
        picked = search.run(self.problem_at(task, around), bound=False)
        for inside in (picked.p_mw, around.p):  # between the pick's own zones if possible
            rows = distance_pieces(allowed.rows[locate(allowed, inside)], picked.p_mw)
            cap, start = Coupling(task.emission_cap), picked.p_mw[None]
            found = solve_program([self.block(task)], rows[None], start, cap, [around.x], slope=2 * TYPICAL_MOVE_MW)
            if found and not search.polish:
                return picked, found
            if found and (settled := self._descend(task, pieces, found.p[0], found.steps[0])):
                return picked, settled[0]
        raise _blocked_by_zones()

    def _buses(self, task: Task, found: ProgramSolution) -> pd.DataFrame:
        network, step = self.grid.network, found.steps[0]
        emission = np.full(network.size, np.nan)
        if task.units.has_emission:
            emission = found.response(curves.emission_slopes(task.units.curves, step.p)[0])
        columns = {"price": step.row_multipliers / network.base, "marginal_emission": emission}
        return pd.DataFrame(
            {name: v[network.bus_node] for name, v in columns.items()}, pd.Index(network.buses, name="bus")
        )

    def _failure(self, task: Task, allowed: Pieces) -> GridceedError:
        """Why Ipopt found nothing: the cap, the demand, or the network's limits."""
        if task.emission_cap is not None:
            least = float(task.units.emission(self.solve(task.cleanest(), Search(), detail=False).p).sum())
            if least > task.emission_cap:
                return cap_error(task.emission_cap, least, task.units.emission_unit, proven=False)
        diverges = None
        try:
            AcModel(self.units, self.demand_mw, self.grid).solve(replace(task, emission_cap=None), Search(Exact(200)))
        except InfeasibleError as error:
            return error
        except ConvergenceError as error:
            diverges = error
        rows = smoothed(allowed)
        rows["cost_weight"] = rows["emission_weight"] = rows["toll"] = 0
        start = self.grid.proportional(task.lower, task.upper)
        nearest = solve_program([self.program.elastic(self.block(task))], rows[None], start[None], Coupling())
        passed = self.program.passed(nearest.steps[0]) if nearest else None
        if passed is None or passed.empty:
            return diverges or ConvergenceError(
                'Ipopt did not converge, and no limit was found to be the cause. Try model="ac".'
            )
        lines = [
            f"\n  {row.et} {row.element}: {row.kind} is {row.limit:.6g}, and {row.value:.6g} is needed"
            for row in passed.head(10).itertuples()
        ]
        more = f"\n  and {len(passed) - 10} more" if len(passed) > 10 else ""
        return InfeasibleError(
            f"No dispatch was found within the network's limits. The nearest passes these:{''.join(lines)}{more}\n"
            'Relax them, or use model="ac" (--model ac), which reports network limits without enforcing them.'
        )


def _blocked_by_zones() -> InfeasibleError:
    return InfeasibleError(
        "No dispatch was found that keeps both the network's limits and the prohibited zones, though one exists "
        'without the zones. model="ac" keeps the zones and reports the limits.'
    )
