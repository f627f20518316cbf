"""From the user's net or case to what is solved: the system and its model."""

from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from gridceed.base import checks
from gridceed.base.arrays import Ints
from gridceed.base.errors import InfeasibleError, InputError, listed, warn
from gridceed.formulation.horizon import Horizon
from gridceed.formulation.model import MODELS, Model
from gridceed.model.case import Case
from gridceed.model.goal import Goal
from gridceed.model.network.network import Network
from gridceed.model.system import LOSS_MARGIN, WIDENING, System
from gridceed.model.time.first_state import with_first_state
from gridceed.model.time.profile import RATING_COLUMNS, Columns, Profile
from gridceed.model.time.steps import Steps
from gridceed.model.time.under_profile import steps_of
from gridceed.model.units.unit_table import units_of
from gridceed.solvers.infeasibility import at_step, pointing_to
from gridceed.studies.arguments import SystemOptions
from gridceed.studies.systems import BSource, Net, is_net, labelled_for, load_b

Band = tuple[float, float]  # the least and the greatest demand of a profile


def instant_of(system: Net | Case, goal: Goal, options: SystemOptions) -> Horizon:
    """The one step of a dispatch."""
    prepared, model = prepare(system, goal, options)
    if options.reserve_mw is not None:
        reserve_mw = checks.number("reserve_mw", options.reserve_mw, least=0)
        prepared = replace(prepared, reserve_mw=reserve_mw).after(prepared.units.p_prev)
    warn_of_gaps(Steps.of_one(prepared, 1.0, scaled=False), goal)
    return Horizon.instant(prepared, goal, model)


def warn_of_gaps(steps: Steps, goal: Goal) -> None:
    """Of what is missing, or has no effect, once the profile has had its say."""
    units, names = steps.base.units, np.array(steps.base.units.names)
    for name, pollutant in units.pollutants.items():
        if not pollutant.is_known:
            lacking = listed(names[pollutant.unknown])
            warn(f"Unit {lacking} has no curve of {name}, so its total is unknown. Write 0 for a clean unit.")
    if (has_price := np.nan_to_num(units.export_price) != 0).any():
        never_exports = has_price & (units.p_min >= 0) & (steps.ranges.stated[0] >= 0).all(axis=0)
        if never_exports.any():
            warn(f"Unit {listed(names[never_exports])} has an export_price, but no negative p_min_mw to export with.")
    if len(idle := _idle_stores(steps)):
        warn(
            f"{listed(names[idle])} can never charge, with no inflow and no energy to spare. Charging needs "
            "a negative p_min_mw in the unit table, which is a positive max_p_mw in net.storage."
        )
    if goal.reserve_shortfall_price is not None and steps.profile.reserve_mw is None:
        warn("reserve_shortfall_price is not used, as no reserve is required. See reserve_mw.")


def _idle_stores(steps: Steps) -> Ints:
    """Of a schedule: the units that must end as full as they start, and have no way to gain energy."""
    stores = steps.stores
    if not len(stores) or len(steps) == 1:
        return stores.unit[:0]
    gains = ((steps.ranges.stated[0][:, stores.unit] < 0) | (stores.inflow_mw > 0)).any(axis=0)
    return stores.unit[~gains & (stores.final_mwh >= stores.initial_mwh)]


def prepare(
    system: Net | Case, goal: Goal, options: SystemOptions, profile: Profile | None = None
) -> tuple[System, Model]:
    demand_mw, name, b = options.demand_mw, options.model, options.b
    if not (isinstance(system, Case) or is_net(system)):
        raise InputError(
            f"system must be a pandapower net or a Case, not a {type(system).__name__}. See load_case and load_network."
        )
    if demand_mw is not None:
        demand_mw = checks.number("demand_mw", demand_mw, least=0)
    if name is not None and checks.choice("model", name, MODELS) != "b" and b is not None:
        raise InputError(f"b belongs to the model 'b', and is not used by {name!r}. Leave one of them out.")
    band = None if profile is None else _band(system, profile)
    peak_mw = max(band[1] if band else 0, demand_mw or 0)
    if isinstance(system, Case):
        if options.outages is not None:
            raise InputError(
                f"outages need a network, and {system.name} is a case with none. For a lost unit, see reserve_mw."
            )
        if options.taps:
            raise InputError(f"taps need a network, and {system.name} is a case with none.")
        prepared, model = _of_case(system, demand_mw, peak_mw, name, b, options.flow_limit)
    else:
        name = name or ("opf" if b is None else "b")
        of_circuit = {} if profile is None else profile.of_circuit
        prepared = _read(as_studied(system, goal, of_circuit), demand_mw, peak_mw, name, options, of_circuit)
        model = _model_of(prepared, name, b, band, options.commit, goal)
        if options.outages is not None and not model.has_limits:
            warn(
                f"The model {name} enforces no limit of the network, so the outages are only reported, by AC power "
                "flow. dc and opf secure the dispatch against them."
            )
    if goal.objective == "loss" and not model.has_losses:
        raise InputError(f"The model {model.name} has no losses, so they cannot be the objective. Use b, ac or opf.")
    prepared = with_first_state(prepared, options.commit)
    # Only a fit suffers from a wide range. Any other model is spared solving again.
    return (prepared if model.fitted_on else prepared.widened(WIDENING)), model


def as_studied(net: Net, goal: Goal, of_circuit: Columns) -> Net:
    """The net, or a copy with what the study adds: every branch of its profile, and for the losses free slacks."""
    from gridceed.grid.cost_rows import with_free_slacks
    from gridceed.grid.profiled import with_every_branch

    return with_every_branch(with_free_slacks(net) if goal.objective == "loss" else net, of_circuit)


def steps_under(profile: Profile, base: System, model: Model) -> Steps:
    """With the checks that depend on the model."""
    from gridceed.formulation.networks.setpoints import check_voltages

    steps = steps_of(base, profile)
    if model.given is not None and any(column not in RATING_COLUMNS for _, column in profile.of_circuit):
        warn("The profile changes the network, but the given B holds in every step. Leave b out to have it derived.")
    if model.name == "opf" and any(series.kind == "vm_pu" for series in steps.of_machines):
        for step in range(len(steps)):
            try:
                check_voltages(cast(Network, steps.system(step)))
            except InfeasibleError as error:
                raise at_step(steps.label(step), error) from None
    return steps


def _band(system: Net | Case, profile: Profile) -> Band | None:
    """The least and the greatest demand, if it changes."""
    totals = profile.demand_mw
    by_step = {column: profile.elements.get(("load", column)) for column in ("p_mw", "scaling")}
    if totals is None and not isinstance(system, Case) and any(frame is not None for frame in by_step.values()):
        drawn = np.tile(system.load["in_service"].to_numpy(dtype=float), (len(profile.index), 1))
        for column, frame in by_step.items():
            stated = pd.DataFrame(index=range(len(drawn))) if frame is None else frame
            drawn *= stated.reindex(columns=system.load.index).fillna(system.load[column]).to_numpy(dtype=float)
        totals = drawn.sum(axis=1)
    return None if totals is None else (float(totals.min()), float(totals.max()))


def _of_case(
    case: Case, demand_mw: float | None, peak_mw: float, name: str | None, b: BSource | None, flow_limit: str | None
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
    return system, Model("lossless") if given is None else Model.with_b(system, labelled_for(case, given))


def _read(
    net: Net, demand_mw: float | None, peak_mw: float, model: str, options: SystemOptions, of_circuit: Columns
) -> Network:
    from gridceed.formulation.networks.setpoints import check_voltages
    from gridceed.grid.reading import read_network
    from gridceed.grid.taps.reading import TapOptions

    taps = TapOptions(model, bool(options.taps), of_circuit)
    network = read_network(net, options.flow_limit, peak_mw, outages=options.outages, taps=taps)
    if network.machines.q_cost is not None and model != "opf":
        warn(f"The net has costs on reactive power, which the model {model} does not count. Only opf does.")
    network = network if demand_mw is None else network.at_demand(demand_mw)
    if model == "opf":
        check_voltages(network)
    return network


def _model_of(network: Network, name: str, b: BSource | None, band: Band | None, commit: bool, goal: Goal) -> Model:
    from gridceed.formulation.networks.ac import check_far_demand

    if name != "b":
        return Model(name)
    if b is not None:
        return Model.with_b(network, load_b(b))
    if commit:  # the fit must cover units that are off
        network = replace(network, units=replace(network.units, p_min=np.minimum(network.units.p_min, 0)))
    if goal.lost_load_price is not None:  # and it needs flows at demands that they can serve
        network, band = _within_capacity(network, band)
    try:
        check_far_demand(network.widened(WIDENING))
    except InfeasibleError as error:
        is_short = network.net_demand.sum() > network.units.stated_range[1].sum()
        raise pointing_to(error, ["lost_load_price"] if is_short and goal.lost_load_price is None else []) from None
    return Model("b", fitted_on=network, band=band)


def _within_capacity(network: Network, band: Band | None) -> tuple[Network, Band | None]:
    """The demand, and its band, cut to what the units of every island could deliver."""
    capacity = np.bincount(network.unit_island, network.units.stated_range[1], len(network.net_demand))
    is_loaded = (network.island_per_demand > 0) & np.isin(np.arange(len(capacity)), network.unit_island)
    room = (capacity / LOSS_MARGIN - network.net_demand)[is_loaded] / network.island_per_demand[is_loaded]
    most = network.demand_mw + float(room.min(initial=np.inf))
    if most <= 0 or network.demand_mw <= 0:
        return network, band
    return network.at_demand(min(network.demand_mw, most)), band and (min(band[0], most), min(band[1], most))
