"""Why a horizon has no solution: its first impossible step, and the limit that the nearest point passes."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from gridceed.base import deadline
from gridceed.base.errors import BlamedRow, ConvergenceError, GridceedError, InfeasibleError, listed
from gridceed.formulation.algebra import NETWORK_LIMITS, Softened
from gridceed.formulation.build import formulate
from gridceed.formulation.core import Formulation
from gridceed.formulation.horizon import Horizon
from gridceed.formulation.network_limits import passed_limits
from gridceed.formulation.plan import Plan
from gridceed.formulation.sets import NO_STEP, Rows, RuleKey, UnmetLimit
from gridceed.formulation.switching import at_full_capacity
from gridceed.model.network.network import Network
from gridceed.model.system import System
from gridceed.solvers.nonconvex.stretches import Stretches
from gridceed.solvers.one_step.interface import Unexplained
from gridceed.solvers.programs.envelopes import Envelopes
from gridceed.solvers.programs.gap import MOST_NODES, Gap
from gridceed.solvers.programs.relaxed import rounded_on_envelopes, solve_rounded
from gridceed.solvers.settings import SolverSettings

PASSED = 1e-7  # of a row's scale
SHOWN, QUOTED = 10, 3  # limits of the network, and of the user
FEW_LIMITS = 12  # that are softened one by one
SHORTAGES = {"reserve_shortfall_price": "how much reserve is missing", "lost_load_price": "how much load must be shed"}
ANY, NEAREST = Gap(1e9), Gap(1e-6, 1e-2, MOST_NODES)


def explained(horizon: Horizon, settings: SolverSettings, error: GridceedError) -> GridceedError:
    """The error with its step named and, as far as there is time to find them, its cause and the prices that help."""
    if not settings.explains:
        return error
    with_cause, prices = _with_cause(horizon, settings, error), list[str]()
    with suppress(GridceedError):
        prices = _prices_that_help(horizon, with_cause)
    return pointing_to(with_cause, prices)


def pointing_to(error: GridceedError, prices: list[str]) -> GridceedError:
    if not prices:
        return error
    arguments = " and ".join(f"{name} (--{name.replace('_', '-')})" for name in prices)
    pointing = type(error)(f"{error} To see {' and '.join(SHORTAGES[name] for name in prices)}, give {arguments}.")
    if isinstance(pointing, InfeasibleError) and isinstance(error, InfeasibleError):
        return pointing.blaming(error.blamed)
    return pointing


def _prices_that_help(horizon: Horizon, error: GridceedError) -> list[str]:
    """The fewest with which there is a plan. A reserve is rather given up than a load."""
    goal = horizon.goal
    if not isinstance(error, InfeasibleError) and (not horizon.model.has_voltages or _is_possible(horizon)):
        return []
    short = replace(goal, reserve_shortfall_price=1.0) if horizon.steps[0].reserve_mw is not None else goal
    shedding = replace(goal, lost_load_price=1.0)
    for priced in [shedding] if short is goal else [short, shedding, replace(short, lost_load_price=1.0)]:
        added = [name for name in SHORTAGES if getattr(goal, name) is None and getattr(priced, name) is not None]
        if added and _is_possible(replace(horizon, goal=priced)):
            return added
    return []


def _with_cause(horizon: Horizon, settings: SolverSettings, error: GridceedError) -> GridceedError:
    if horizon.labels and not horizon.switching:
        network = formulate(horizon).network
        for step, label in enumerate(horizon.labels):
            try:
                network.check_demand(step)
            except InfeasibleError as of_demand:
                return at_step(label, of_demand)
    if isinstance(error, Unexplained):
        try:
            return _of_schedule(horizon, settings, error) if horizon.labels else _cause(horizon, settings, error)
        except deadline.OutOfTime:
            failure = error.finding or "No dispatch was found that keeps every limit."
            return InfeasibleError(f"{failure} Time ran out before the limit to blame was found. Raise time_limit.")
    return at_step(horizon.labels[0], error) if len(horizon.labels) == 1 else error


def at_step(label: str, error: GridceedError) -> GridceedError:
    labelled = type(error)(f"Step {label}: {error}")
    if isinstance(labelled, InfeasibleError) and isinstance(error, InfeasibleError):
        return labelled.blaming(row._replace(step=row.step or label) for row in error.blamed)
    return labelled


def _of_schedule(horizon: Horizon, settings: SolverSettings, error: Unexplained) -> GridceedError:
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
    """On a linear network, with all of its choices. A softened one is solved to the digits that are shown."""
    deadline.check()
    f = formulate(horizon, softened)
    envelopes = Envelopes(f)
    if f.terms and f.has_free_positions and not f.is_switching:
        from gridceed.solvers.positions.on_ac_network import positions_on_envelopes

        found = positions_on_envelopes(f, envelopes)
        return found and rounded_on_envelopes(found.plan, envelopes)
    if f.terms:  # rounding a commitment fails too often to prove anything
        return solve_rounded(f.with_integers_relaxed() if f.is_switching else f, envelopes)
    from gridceed.solvers.nonconvex.binaries import choose, keep

    nearest = choose(f, NEAREST if f.softened else ANY)
    if nearest is None or f.is_switching or not f.softened:
        return nearest
    return keep(f, Stretches(envelopes), nearest) or nearest


def _cause(horizon: Horizon, settings: SolverSettings, error: Unexplained) -> GridceedError:
    """The user's limits are tried first, then the units' capacity, and last the network's own limits."""
    f = formulate(horizon)
    refusable = list(dict.fromkeys((rows.name, rows.subject) for rows in reversed(f.rows) if rows.refusal))
    if of_limits := _blame_limits(horizon, refusable):
        return of_limits
    diverges = None
    try:
        _check_capacity(horizon)
    except InfeasibleError as of_capacity:
        return of_capacity
    except deadline.OutOfTime:
        raise
    except ConvergenceError as of_power_flow:
        diverges = of_power_flow
    if f.network.has_limits:
        nearest = _solved(horizon, [*refusable, NETWORK_LIMITS])
        if nearest and len(passed := passed_limits(nearest)):
            return _blame_network(passed, _is_proven(f, settings), horizon.steps[0])
    is_proven = _is_proven(f, settings)
    if is_proven and f.network.has_voltages:
        return InfeasibleError(
            "No dispatch exists: even the convex relaxation of the AC network has no solution."
            + _of_held_taps(horizon.steps[0])
        )
    if error.finding:
        return InfeasibleError(error.finding)
    if not f.network.has_voltages:
        verb = "meets" if is_proven else "was found that meets"
        zones = " and outside their prohibited zones" * any(step.units.zones for step in horizon.steps)
        return InfeasibleError(f"No dispatch within the units' limits{zones} {verb} the demand.")
    advice = 'Try model="ac".' if f.network.has_limits else "The demand with its losses may be just beyond the units."
    advice += _of_held_taps(horizon.steps[0])
    return diverges or ConvergenceError(f"Ipopt did not converge, and no limit was found to be the cause. {advice}")


def _blame_limits(horizon: Horizon, refusable: list[RuleKey]) -> InfeasibleError | None:
    """Each of a few rules is softened alone, and then all together."""
    one_by_one = [[key] for key in refusable] if len(refusable) <= FEW_LIMITS else []
    for keys in one_by_one + [refusable] * (len(refusable) > 1):
        nearest = _solved(horizon, keys)
        if nearest and (refusals := _refusals(nearest)):
            more = f" Nor can {len(refusals) - QUOTED} more limits be met with these." * (len(refusals) > QUOTED)
            return InfeasibleError(" ".join(list(refusals)[:QUOTED]) + more).blaming(refusals.values())
    return None


def _refusals(nearest: Plan) -> dict[str, BlamedRow]:
    """For each softened set of rows that is passed, its worst row by its words. The worst set comes first."""
    f, passed = nearest.formulation, []
    for rows in f.rows:
        if rows.refusal and rows.excess is not None and len(rows.index):
            badness = np.abs(nearest[rows.excess]) / f.matrix.scale[rows.index]
            if badness.max() > PASSED:
                unmet = _unmet(nearest, rows, int(badness.argmax()))
                step = f.horizon.labels[unmet.step] if f.horizon.labels and unmet.step != NO_STEP else None
                blamed = BlamedRow(rows.name, rows.subject, step, unmet.value, unmet.limit)
                passed.append((badness.max(), rows.refusal(unmet), blamed))
    return {words: blamed for _, words, blamed in sorted(passed, key=lambda each: -each[0])}


def _unmet(nearest: Plan, rows: Rows, worst: int) -> UnmetLimit:
    matrix, value = nearest.formulation.matrix, float(nearest.row_values(rows)[worst])
    limit = float(np.clip(value, matrix.lower[rows.index[worst]], matrix.upper[rows.index[worst]]))
    return UnmetLimit(value, limit, False, int(rows.step[worst]), int(rows.element[worst]))


def _check_capacity(horizon: Horizon) -> None:
    """Of the last step, with the losses counted."""
    f = formulate(at_full_capacity(horizon, len(horizon) - 1))
    f.network.check_demand(0)
    if f.network.has_voltages and not f.network.injections:
        from gridceed.solvers.one_step.expanded_losses import ExpandedLosses

        losses = ExpandedLosses(f, kept=np.zeros(f.row_count, bool))
        losses.around(losses.balanced_flow(), losses.problem).check_capacity()


def _is_proven(f: Formulation, settings: SolverSettings) -> bool:
    """That Ipopt has found nothing is no proof."""
    if not f.network.has_voltages:
        return not f.terms and _solved(f.horizon) is None
    if not settings.bound or f.positions is not None:
        return False
    from gridceed.solvers.bound.ac_bound import is_proven_infeasible

    return is_proven_infeasible(f)


def _blame_network(passed: pd.DataFrame, proven: bool, network: System) -> InfeasibleError:
    blamed = [BlamedRow(row.kind, f"{row.et} {row.element}", None, row.value, row.limit) for row in passed.itertuples()]
    lines = [
        f"\n  {row.subject}: {row.rule} is {row.limit:.6g}, and {row.value:.6g} is needed" for row in blamed[:SHOWN]
    ]
    more = f"\n  and {len(blamed) - SHOWN} more" if len(blamed) > SHOWN else ""
    return InfeasibleError(
        f"No dispatch {'exists' if proven else 'was found'} within the network's limits. The nearest passes these:"
        f"{''.join(lines)}{more}\n"
        'Relax them, or use model="ac" (--model ac), which reports network limits without enforcing them.'
        + _of_held_taps(network)
    ).blaming(blamed)


def _of_held_taps(system: System) -> str:
    if not isinstance(system, Network) or not system.held_taps:
        return ""
    return f" The position of {listed(system.held_taps)} was held: taps=True (--taps) makes it a decision."
