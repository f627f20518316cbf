"""A study's shared arguments, checked, as three values: its `Goal`, its `SystemOptions` and its `SolverSettings`."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import pandas as pd

from gridceed.base import checks
from gridceed.base.errors import InputError, listed
from gridceed.files.limits import read_limits
from gridceed.files.tables.sheet import Source
from gridceed.formulation.horizon import Horizon
from gridceed.model.goal import EmissionCap, Extend, Goal, Penalty
from gridceed.model.limits import Limit
from gridceed.model.network.network import Network
from gridceed.model.network.outages import OutageList
from gridceed.solvers.settings import SolverSettings
from gridceed.studies.systems import BSource

Limits = Sequence[Limit] | Source
Given = TypeVar("Given")


@dataclass(frozen=True, kw_only=True)
class SystemOptions:
    """How the system is loaded and modelled. `prepare` checks them against it."""

    demand_mw: float | None = None
    model: str | None = None
    b: BSource | None = None
    flow_limit: str | None = None
    reserve_mw: float | None = None
    commit: bool = False
    outages: OutageList | None = None
    taps: bool = False


def goal_of(
    objective: str,
    weight: float | None,
    penalty: Penalty | None,
    emission_cap: EmissionCap | None,
    pollutant: str | None,
    limits: Limits | None,
    extend: Extend | None,
    lost_load_price: float | None,
    reserve_shortfall_price: float | None,
) -> Goal:
    """No argument has a default, so that no study can forget one."""
    if extend is not None and not callable(extend):
        raise InputError(f"extend must be a function of one argument, not a {type(extend).__name__}.")
    prices = _price("lost_load_price", lost_load_price), _price("reserve_shortfall_price", reserve_shortfall_price)
    return Goal(
        objective, weight, _as_dict(penalty), _as_dict(emission_cap), pollutant, _limits(limits), extend, *prices
    )


def _price(name: str, given: float | None) -> float | None:
    if given is not None and checks.number(name, given) <= 0:
        raise InputError(f"{name} must be above 0, not {given}. It is what a MWh that is missing costs.")
    return None if given is None else float(given)


def recorded_settings(horizon: Horizon, settings: SolverSettings | None = None) -> dict[str, object]:
    """What a report must record for the study to be run again."""
    system, goal = horizon.steps[0], horizon.goal
    recorded: dict[str, object] = {
        "model": horizon.model.name,
        "demand_mw": system.demand_mw,
        "flow_limit": getattr(system, "flow_limit", None),
        **vars(goal),
    }
    recorded["limits"] = listed((limit.name for limit in goal.limits), 99) or None
    recorded["reserve_mw"] = system.reserve_mw
    recorded["extend"] = goal.extend and getattr(goal.extend, "__name__", "a function")
    recorded["taps"] = True if isinstance(system, Network) and system.frees_all_taps else None
    if isinstance(system, Network) and system.outages is not None:
        entries = system.outages.listed.entries
        recorded["outages"] = listed((each if isinstance(each, str) else "{} {}".format(*each) for each in entries), 99)
        recorded["emergency_pct"] = system.outages.listed.emergency_pct
    if settings:
        shown = repr(settings.solver) if hasattr(settings.solver, "__dataclass_fields__") else settings.name
        recorded |= {"solver": shown, "seed": settings.seed, "polish": settings.polish or None, **vars(settings.budget)}
        recorded |= {"bound": settings.bound or None, "gap_pct": settings.gap_pct}
    return {key: value for key, value in recorded.items() if value is not None}


def _as_dict(given: Given) -> Given | dict[str, float]:
    """A Series, or any other mapping by pollutant, becomes a dict of our own."""
    return dict(given) if isinstance(given, Mapping | pd.Series) else given


def _limits(given: Limits | None) -> tuple[Limit, ...]:
    if given is None:
        return ()
    if isinstance(given, str | os.PathLike):
        given = read_limits(given)
    limits: dict[str, Limit] = {}
    for limit in given if isinstance(given, list | tuple) else [given]:
        if not isinstance(limit, Limit):
            raise InputError(f"limits takes a list of gridceed.Limit or a file, not a {type(limit).__name__}.")
        if limit.name in limits:
            raise InputError(
                f"Two limits are named {limit.name!r}. Give each its own name, or one limit both a min and a max."
            )
        limits[limit.name] = limit
    return tuple(limits.values())
