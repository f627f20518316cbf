"""Dispatches as the fields of a front."""

import time

import pandas as pd

from gridceed.formulation.horizon import Horizon
from gridceed.results.base import Arguments
from gridceed.results.dispatch import Dispatch
from gridceed.results.front import Front
from gridceed.studies.describing.outages import warn_of_outages
from gridceed.studies.describing.shortage import warn_of_shortage
from gridceed.studies.fronts.ends import Ends
from gridceed.studies.fronts.indicators import membership
from gridceed.studies.fronts.staircase import hypervolume_bound
from gridceed.studies.fronts.trade_off import TradeOff, unbeaten, values_of


def as_front(
    trade_off: TradeOff, dispatches: list[Dispatch], ends: Ends | None, recorded: Arguments, started: float
) -> Front:
    """Of those that no other beats. `ends` are the true optima, if they were found."""
    kept = unbeaten(dispatches)
    values, scale = values_of(kept), ends and ends.scale
    rows = [
        (point.weight, trade_off.cap_of(point), point.cost, point.emission, point.loss_mw, point.gap_pct)
        for point in kept
    ]
    table = pd.DataFrame(
        rows, columns=["weight", "emission_cap", "cost", "emission", "loss_mw", "gap_pct"], dtype=float
    )
    table["status"] = [point.status for point in kept]
    if kept[0].outages is not None:
        table["overload_mw"] = [point.overload_mw for point in kept]
    for shortage in ("lost_load_mw", "reserve_shortfall_mw"):
        if getattr(kept[0], shortage) is not None:
            table[shortage] = [getattr(point, shortage) for point in kept]
    table["membership"] = membership(values)
    best = int(table["membership"].to_numpy().argmax())
    return Front(
        points=table.assign(best=table.index == best),
        p_mw=pd.DataFrame([point.p_mw.to_numpy() for point in kept], columns=list(kept[0].p_mw.index)),
        best=kept[best],
        hypervolume=scale.hypervolume(values) if scale else None,
        hypervolume_bound=hypervolume_bound(trade_off, ends, dispatches) if ends else None,
        method=recorded["method"],
        seconds=time.perf_counter() - started,
        settings=recorded,
        dispatches=tuple(kept),
    )


def warn_of_front(front: Front, horizon: Horizon) -> None:
    """Of the outages that any of its points fails, and of the compromise's shortage."""
    if front.best.outages is not None:
        warn_of_outages(pd.concat([point.outages for point in front.dispatches]), horizon.enforces_outages)
    warn_of_shortage(front.best._operation)
