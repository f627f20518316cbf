"""Why a horizon has no solution: its first impossible step, and the limit that the nearest point passes."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gridceed.base import deadline
from gridceed.base.errors import ConvergenceError, GridceedError, InfeasibleError
from gridceed.formulation.build import formulate
from gridceed.formulation.core import NETWORK_LIMITS, Formulation, Softened
from gridceed.formulation.horizon import Horizon
from gridceed.formulation.network_limits import passed_limits
from gridceed.formulation.plan import Plan
from gridceed.formulation.sets import Rows, UnmetLimit
from gridceed.solvers.one_step.interface import Unexplained
from gridceed.solvers.programs.envelopes import Envelopes
from gridceed.solvers.programs.gap import MOST_NODES, Gap
from gridceed.solvers.programs.relaxed import solve_smoothed
from gridceed.solvers.settings import SolverSettings

PASSED = 1e-7  # of a row's scale
SHOWN, QUOTED = 10, 3  # limits of the network, and of the user
FEW_LIMITS = 12  # that are softened one by one
ANY, NEAREST = Gap(1e9), Gap(1e-6, 1e-2, MOST_NODES)


def explained(horizon: Horizon, settings: SolverSettings, error: GridceedError) -> GridceedError:
    """The error with its step named and, if it has no cause yet and there is time to find it, the cause."""
    if not settings.explains:
        return error
    if horizon.labels and not horizon.switching:
        network = formulate(horizon).network
        for step, label in enumerate(horizon.labels):
            try:
                network.check_demand(step)
            except InfeasibleError as found:
                return at_step(label, found)
    if isinstance(error, Unexplained):
        try:
            return _of_schedule(horizon, settings, error) if horizon.labels else _cause(horizon, settings, error)
        except deadline.OutOfTime:
            failure = str(error) or "No dispatch was found that keeps every limit."
            return InfeasibleError(f"{failure} Time ran out before the limit to blame was found. Raise time_limit.")
    return at_step(horizon.labels[0], error) if len(horizon.labels) == 1 else error


def at_step(label: str, error: GridceedError) -> GridceedError:
    return type(error)(f"Step {label}: {error}")


def _of_schedule(horizon: Horizon, settings: SolverSettings, error: GridceedError) -> GridceedError:
    if _is_possible(horizon.first(len(horizon))):  # so a total or a condition at the end is to blame
        return _cause(horizon, settings, error)
    possible, impossible = 0, len(horizon)
    while impossible - possible > 1:
        middle = (possible + impossible) // 2
        possible, impossible = (middle, impossible) if _is_possible(horizon.first(middle)) else (possible, middle)
    alone = horizon.alone(possible)
    culprit = horizon.first(impossible) if horizon.switching or _is_possible(alone) else alone
    return at_step(horizon.labels[possible], _cause(culprit, settings, error))


def _is_possible(horizon: Horizon) -> bool:
    return _solved(horizon) is not None


def _solved(horizon: Horizon, softened: Softened = ()) -> Plan | None:
    """On a linear network, with its zones and directions. A softened one is solved to the digits that are shown."""
    deadline.check()
    f = formulate(horizon, softened)
    envelopes = Envelopes(f)
    if f.terms:
        return solve_smoothed(f, envelopes)
    from gridceed.solvers.nonconvex.binaries import choose, keep

    nearest = choose(f, NEAREST if f.softened else ANY)
    if nearest is None or f.running is not None or not f.softened:
        return nearest
    return keep(f, envelopes, nearest) or nearest


def _cause(horizon: Horizon, settings: SolverSettings, error: GridceedError) -> GridceedError:
    """Each of a few limits of the user's is softened alone, then all together, and last the network's own with them."""
    f = formulate(horizon)
    refusable = list(dict.fromkeys((rows.name, rows.subject) for rows in reversed(f.rows) if rows.refusal))
    one_by_one = [[key] for key in refusable] if len(refusable) <= FEW_LIMITS else []
    for keys in one_by_one + [refusable] * (len(refusable) > 1):
        nearest = _solved(horizon, keys)
        if nearest and (refusals := _refusals(nearest)):
            more = f" Nor can {len(refusals) - QUOTED} more limits be met with these." * (len(refusals) > QUOTED)
            return InfeasibleError(" ".join(refusals[:QUOTED]) + more)
    diverges = None
    try:
        _check_capacity(f)
    except InfeasibleError as found:
        return found
    except deadline.OutOfTime:
        raise
    except ConvergenceError as found:
        diverges = found
    if f.network.has_limits:
        nearest = _solved(horizon, [*refusable, NETWORK_LIMITS])
        passed = passed_limits(nearest) if nearest else None
        if passed is not None and len(passed):
            return InfeasibleError(_network_refusal(passed, _is_proven(f, settings)))
    is_proven = _is_proven(f, settings)
    if is_proven and f.network.has_voltages:
        return InfeasibleError("No dispatch exists: even the convex relaxation of the AC network has no solution.")
    if str(error):
        return InfeasibleError(str(error))
    if not f.network.has_voltages:
        verb = "meets" if is_proven else "was found that meets"
        zones = " and outside their prohibited zones" * any(step.units.zones for step in horizon.steps)
        return InfeasibleError(f"No dispatch within the units' limits{zones} {verb} the demand.")
    advice = 'Try model="ac".' if f.network.has_limits else "The demand with its losses may be just beyond the units."
    return diverges or ConvergenceError(f"Ipopt did not converge, and no limit was found to be the cause. {advice}")


def _refusals(nearest: Plan) -> list[str]:
    """For each softened set of rows that is passed, the words of its worst row. The worst set comes first."""
    found = {}
    for rows in nearest.formulation.rows:
        if rows.refusal and rows.excess is not None and len(rows.index):
            badness = np.abs(nearest[rows.excess]) / nearest.formulation.matrix.scale[rows.index]
            if badness.max() > PASSED:
                found[rows.refusal(_miss(nearest, rows, int(badness.argmax())))] = badness.max()
    return sorted(found, key=lambda words: -found[words])


def _miss(nearest: Plan, rows: Rows, worst: int) -> UnmetLimit:
    matrix, value = nearest.formulation.matrix, float(nearest.row_values(rows)[worst])
    limit = float(np.clip(value, matrix.lower[rows.index[worst]], matrix.upper[rows.index[worst]]))
    return UnmetLimit(value, limit, False, int(rows.step[worst]), int(rows.element[worst]))


def _check_capacity(f: Formulation) -> None:
    """Of the last step, with the losses counted."""
    alone = f.horizon.alone(f.steps - 1)
    system = alone.steps[0].with_idle_links()
    if alone.switching:  # a unit that may be off has no minimum
        system = replace(system, units=replace(system.units, p_min=np.minimum(system.units.p_min, 0)))
    f = formulate(replace(alone, steps=(system,), switching=None))
    f.network.check_demand(0)
    if f.network.has_voltages:
        from gridceed.solvers.one_step.expanded_losses import ExpandedLosses

        expansion = ExpandedLosses(f, kept=np.zeros(f.row_count, bool))
        expansion.around(expansion.balanced_flow(), expansion.problem).check_capacity()


def _is_proven(f: Formulation, settings: SolverSettings) -> bool:
    """That Ipopt has found nothing is no proof."""
    if not f.network.has_voltages:
        return not f.terms and _solved(f.horizon) is None
    if not settings.bound:
        return False
    from gridceed.solvers.bound import is_proven_infeasible

    return is_proven_infeasible(f)


def _network_refusal(passed: pd.DataFrame, proven: bool) -> str:
    lines = [
        f"\n  {row.et} {row.element}: {row.kind} is {row.limit:.6g}, and {row.value:.6g} is needed"
        for row in passed.head(SHOWN).itertuples()
    ]
    more = f"\n  and {len(passed) - SHOWN} more" if len(passed) > SHOWN else ""
    return (
        f"No dispatch {'exists' if proven else 'was found'} within the network's limits. The nearest passes these:"
        f"{''.join(lines)}{more}\n"
        'Relax them, or use model="ac" (--model ac), which reports network limits without enforcing them.'
    )
