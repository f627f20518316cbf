"""From a study's arguments to what is solved: the system, its model, the goal and the search."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gridceed.base import checks
from gridceed.base.errors import InputError, listed, warn
from gridceed.files.limits import read_limits
from gridceed.files.tables.sheet import Source
from gridceed.formulation.horizon import Horizon
from gridceed.formulation.model import MODELS, Model
from gridceed.model.case import Case
from gridceed.model.goal import Goal
from gridceed.model.limits import Limit
from gridceed.model.network.network import Network
from gridceed.model.system import WIDENING, System
from gridceed.model.time.first_state import with_first_state
from gridceed.model.units.unit_table import units_of
from gridceed.solvers.one_step.interface import Budget
from gridceed.solvers.settings import SolverSettings
from gridceed.studies.systems import is_net, load_b

Arguments = Mapping[str, Any]  # a study's own, by name. One that it does not take counts as not given
Limits = Sequence[Limit] | Source
Band = tuple[float, float]  # the least and the greatest demand of a profile


def goal_of(arguments: Arguments) -> Goal:
    extend = arguments.get("extend")
    if extend is not None and not callable(extend):
        raise InputError(f"extend must be a function of one argument, not a {type(extend).__name__}.")
    words = {name: arguments.get(name) for name in ("weight", "penalty", "emission_cap", "pollutant")}
    words = {name: dict(value) if hasattr(value, "keys") else value for name, value in words.items()}  # type: ignore[arg-type]
    return Goal(arguments.get("objective", "cost"), **words, limits=_limits(arguments.get("limits")), extend=extend)


def settings_of(arguments: Arguments) -> SolverSettings:
    budget = Budget(*map(arguments.get, ("population", "iterations", "max_evaluations", "time_limit")))
    given = (arguments.get("seed"), bool(arguments.get("polish")), bool(arguments.get("bound")))
    return SolverSettings.of(arguments.get("solver", "auto"), budget, *given)


def instant_of(system: Any, arguments: Arguments) -> Horizon:
    """The one step of a dispatch."""
    prepared, model = prepare(system, arguments)
    if arguments.get("reserve_mw") is not None:
        reserve_mw = checks.number("reserve_mw", arguments["reserve_mw"], least=0)
        prepared = replace(prepared, reserve_mw=reserve_mw).after(prepared.units.p_prev)
    return Horizon.instant(prepared, goal_of(arguments), model)


def prepare(system: Any, arguments: Arguments, band: Band | None = None) -> tuple[System, Model]:
    demand_mw, name, b = map(arguments.get, ("demand_mw", "model", "b"))
    if not (isinstance(system, Case) or is_net(system)):
        raise InputError(
            f"system must be a pandapower net or a Case, not a {type(system).__name__}. See load_case and load_network."
        )
    if demand_mw is not None:
        demand_mw = checks.number("demand_mw", demand_mw, least=0)
    if name is not None and checks.choice("model", name, MODELS) != "b" and b is not None:
        raise InputError(f"b belongs to the model 'b', and is not used by {name!r}. Leave one of them out.")
    peak_mw = max(band[1] if band else 0, demand_mw or 0)
    flow_limit = arguments.get("flow_limit")
    if isinstance(system, Case):
        prepared, model = _of_case(system, demand_mw, peak_mw, name, b, flow_limit)
    else:
        name = name or ("opf" if b is None else "b")
        prepared = _read(system, demand_mw, peak_mw, name, flow_limit)
        model = _model_of(prepared, name, b, band, bool(arguments.get("commit")))
    prepared = with_first_state(prepared, bool(arguments.get("commit")))
    for pollutant, own in prepared.units.pollutants.items():
        if not own.is_known:
            lacking = listed(np.array(prepared.units.names)[own.unknown])
            warn(f"Unit {lacking} has no curve of {pollutant}, so its total is unknown. Write 0 for a clean unit.")
    # Only a fit suffers from a wide range. Any other model is spared solving again.
    return (prepared if model.fitted_on else prepared.widened(WIDENING)), model


def _of_case(
    case: Case, demand_mw: float | None, peak_mw: float, name: str | None, b: Any, flow_limit: str | None
) -> tuple[System, Model]:
    if name in ("dc", "ac", "opf") or flow_limit is not None:
        asked = "flow_limit" if flow_limit else f"The model {name!r}"
        raise InputError(f"{asked} needs a network, and {case.name} is a case with none. Use 'lossless' or 'b'.")
    demand_mw = case.demand_mw if demand_mw is None else demand_mw
    if demand_mw is None:
        hint = ", or run its profile with `schedule`" if case.profile is not None else ""
        raise InputError(f"{case.name} has no demand. Give one with --demand (demand_mw= in Python){hint}.")
    system = System(units=units_of(case.units), plain_demand_mw=demand_mw, peak_mw=peak_mw)
    given = None if name == "lossless" else case.b if b is None else load_b(b)
    if name == "b" and given is None:
        raise InputError(
            f"The model 'b' needs B-coefficients, and {case.name} has none. Give them with --b (b= in Python)."
        )
    return system, Model("lossless") if given is None else Model.with_b(system, given)


def _read(net: Any, demand_mw: float | None, peak_mw: float, model: str, flow_limit: str | None) -> Network:
    from gridceed.formulation.networks.setpoints import check_voltages
    from gridceed.grid.reading import read_network

    network = read_network(net, flow_limit, peak_mw)
    if network.machines.q_cost is not None and model != "opf":
        warn(f"The net has costs on reactive power, which the model {model} does not count. Only opf does.")
    network = network if demand_mw is None else network.at_demand(demand_mw)
    if model == "opf":
        check_voltages(network)
    return network


def _model_of(network: Network, name: str, b: Any, band: Band | None, commit: bool) -> Model:
    from gridceed.formulation.networks.ac import check_far_demand

    if name != "b":
        return Model(name)
    if b is not None:
        return Model.with_b(network, load_b(b))
    if commit:  # the fit must cover units that are off
        network = replace(network, units=replace(network.units, p_min=np.minimum(network.units.p_min, 0)))
    check_far_demand(network.widened(WIDENING))
    return Model("b", fitted_on=network, band=band)


def _limits(given: Any) -> tuple[Limit, ...]:
    if given is None:
        return ()
    if isinstance(given, str | os.PathLike):
        given = read_limits(given)
    limits = given if isinstance(given, list | tuple) else [given]
    for limit in (limit for limit in limits if not isinstance(limit, Limit)):
        raise InputError(f"limits takes a list of gridceed.Limit or a file, not a {type(limit).__name__}.")
    names = [limit.name for limit in limits]
    for name in (name for name in names if names.count(name) > 1):
        raise InputError(f"Two limits are named {name!r}. Give each its own name, or one limit both a min and a max.")
    return tuple(limits)


def recorded_settings(horizon: Horizon, settings: SolverSettings | None = None) -> dict[str, Any]:
    """What a report must record for the study to be run again."""
    system, goal = horizon.steps[0], horizon.goal
    found = {
        "model": horizon.model.name,
        "demand_mw": system.demand_mw,
        "flow_limit": getattr(system, "flow_limit", None),
    }
    found |= vars(goal) | {
        "limits": listed((limit.name for limit in goal.limits), 99) or None,
        "reserve_mw": system.reserve_mw,
    }
    found["extend"] = goal.extend and getattr(goal.extend, "__name__", "a function")
    if settings:
        shown = repr(settings.solver) if hasattr(settings.solver, "__dataclass_fields__") else settings.name
        found |= {"solver": shown, "seed": settings.seed, "polish": settings.polish or None, **vars(settings.budget)}
        found |= {"bound": settings.bound or None, "gap_pct": settings.gap_pct}
    return {key: value for key, value in found.items() if value is not None}
