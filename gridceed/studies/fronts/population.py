"""A front from one run of a two-objective solver."""

import time
from contextlib import suppress
from dataclasses import replace

from gridceed.base.errors import ConvergenceError, InfeasibleError, warn
from gridceed.results.dispatch import Dispatch
from gridceed.solvers.population import Population, PopulationSearch, Replay
from gridceed.studies.describing.dispatch import as_dispatch
from gridceed.studies.fronts.indicators import Scale
from gridceed.studies.fronts.trade_off import TradeOff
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
        if settings.polish or settings.bound:
            point = _under_its_own_cap(trade_off, point)
        outcomes.append(replace(point, evaluations=run.evaluations))
    return outcomes


def _under_its_own_cap(trade_off: TradeOff, point: Dispatch) -> Dispatch:
    """As an answer for the least cost at its emission, which is what can be polished and bounded."""
    assert point.emission is not None
    settings = trade_off.settings
    given = replace(settings, solver=Replay(settings.name, point._operation.p[0]), cheap_bound=settings.bound)
    with suppress(ConvergenceError, InfeasibleError):
        capped = replace(trade_off, settings=given).solve(trade_off.capped_at(point.emission))
        return replace(capped, settings=point.settings | capped.settings | {"solver": point.settings["solver"]})
    warn(f"Some dispatches of {settings.name} stand as they are, since no other was found at their emission.")
    return point
