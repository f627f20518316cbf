"""A front from one run of a two-objective solver."""

import time
from contextlib import suppress
from dataclasses import replace

from gridceed.base.errors import ConvergenceError, InfeasibleError, collected_warnings, warn
from gridceed.judge.bound import believed_bound
from gridceed.results.dispatch import Dispatch
from gridceed.solvers.one_step.interface import is_proven
from gridceed.solvers.population import Population, PopulationSearch, Replay
from gridceed.studies.describing.dispatch import as_dispatch
from gridceed.studies.describing.fields import percent_above
from gridceed.studies.fronts.indicators import Scale
from gridceed.studies.fronts.trade_off import TradeOff, values_of
from gridceed.studies.running.workers import Workers

SETTLED_TOGETHER = 10  # dispatches, for which a worker formulates once

Shared = tuple[TradeOff, PopulationSearch, Population]


def by_population(
    trade_off: TradeOff, scale: Scale | None, workers: Workers, keeps_tried: bool = False
) -> tuple[list[Dispatch], Population]:
    """Every dispatch that the solver returns, repaired, settled and judged; and its run."""
    search = PopulationSearch(trade_off.base, scale.price if scale else 1.0, trade_off.settings)
    run, name = search.run(keeps_tried), trade_off.settings.name
    starts = range(0, len(run.p_mw), SETTLED_TOGETHER)
    by_start = dict(workers.map(_settle_some, (trade_off, search, run), starts, "Settling"))
    outcomes = [outcome for position in range(len(starts)) for outcome in by_start[position]]
    points = [outcome for outcome in outcomes if isinstance(outcome, Dispatch)]
    failures = [outcome for outcome in outcomes if isinstance(outcome, str)]
    if not points:
        raise ConvergenceError(f"None of the dispatches of {name} could be made feasible. {failures[0]}".strip())
    if failures:
        warn(
            f"{len(failures)} of the {len(outcomes)} dispatches of {name} could not be made feasible, and are left out."
        )
    return points, run


def _settle_some(shared: Shared, start: int) -> list[Dispatch | str]:
    """In place of one that fails, the reason."""
    (trade_off, search, run), outcomes = shared, list[Dispatch | str]()
    settings = trade_off.settings
    for p_mw in run.p_mw[start : start + SETTLED_TOGETHER]:
        started = time.perf_counter()
        try:
            plan = search.settled(p_mw)
            point = as_dispatch(plan, replace(settings, polish=False), trade_off.scaled, started)
        except (ConvergenceError, InfeasibleError) as error:
            outcomes.append(str(error))
            continue
        as_settled = replace(trade_off, base=plan.formulation.horizon)  # a fitted B depends on its working range
        point = _polished(as_settled, point) if settings.polish else point
        point = _bounded(as_settled, point, plan.misjudges_losses) if settings.bound else point
        outcomes.append(replace(point, evaluations=run.evaluations))
    return outcomes


def _polished(trade_off: TradeOff, point: Dispatch) -> Dispatch:
    """As an answer for the least cost under a cap at its own emission."""
    stand_in = Replay(trade_off.settings.name, point._operation.p[0])
    settings = replace(trade_off.settings, solver=stand_in, bound=False, cheap_bound=False)
    polished = _at_its_emission(replace(trade_off, settings=settings), point)
    if polished is None or values_of([polished])[0, 0] > values_of([point])[0, 0]:
        return point
    return replace(polished, settings=polished.settings | {"solver": point.settings["solver"]})


def _bounded(trade_off: TradeOff, point: Dispatch, misjudges_losses: bool) -> Dispatch:
    """The same dispatch, as an answer under that cap, with the bound that auto finds there."""
    least = _at_its_emission(trade_off.by_auto(), point)
    if least is None:
        return point
    value = point.objective_value
    if (bound := believed_bound(least.lower_bound, value, scale=abs(value))) is None:
        return point
    return replace(
        point,
        lower_bound=bound,
        gap=value - bound,
        gap_pct=percent_above(value, bound),
        status="optimal" if is_proven(value, bound) and not misjudges_losses else point.status,
        emission_cap=least.emission_cap,
        _operation=replace(point._operation, goal=least._operation.goal),
    )


def _at_its_emission(trade_off: TradeOff, point: Dispatch) -> Dispatch | None:
    """The cap is none of the user's, so nothing is said of it. At the cleanest end it may leave no room."""
    assert point.emission is not None
    with collected_warnings(), suppress(ConvergenceError, InfeasibleError):
        return trade_off.solve(trade_off.capped_at(point.emission))
    return None
