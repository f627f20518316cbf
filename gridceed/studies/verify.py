"""A result checked by the judge, and on a net by pandapower's own power flow."""

from dataclasses import replace

from gridceed.base import checks
from gridceed.base.arrays import Floats
from gridceed.base.errors import InputError, collected_warnings, listed, warn
from gridceed.model.case import Case
from gridceed.model.network.network import Network
from gridceed.model.network.setpoints import Tolerances
from gridceed.model.operation import Operation
from gridceed.model.system import System
from gridceed.model.time.first_state import with_first_state
from gridceed.model.time.under_profile import steps_of
from gridceed.model.units.unit_table import units_of
from gridceed.model.units.units import outputs_by_name
from gridceed.options import with_shared_options
from gridceed.results.dispatch import Dispatch
from gridceed.results.schedule import Schedule
from gridceed.results.verification import Verification
from gridceed.studies.apply import NO_DISPATCH, ON_NO_NETWORK, planned_as_shown
from gridceed.studies.checking.outages import OutagesToCheck, with_outages
from gridceed.studies.checking.power_flows import verify_on_case, verify_on_net, verify_schedule
from gridceed.studies.outage_lists import Outages, outage_list
from gridceed.studies.prepare import as_studied
from gridceed.studies.running.workers import Scheduler, Workers
from gridceed.studies.systems import Net, Studied, as_system, require_net


@with_shared_options
def verify(
    net: Studied,
    result: Dispatch | Schedule,
    *,
    slack_tolerance_pct: float = Tolerances.slack_pct,
    power_tolerance_mw: float = Tolerances.power_mw,
    vm_tolerance_pu: float = Tolerances.vm_pu,
    loading_tolerance_pct: float = Tolerances.loading_pct,
    outages: Outages | None = None,
    emergency_pct: float | None = None,
    jobs: int = 1,
    scheduler: Scheduler | None = None,
    progress: bool | None = None,
) -> Verification:
    """Check a result against every rule of its study, and on a net run pandapower's `runpp` with its setpoints.

    Parameters
    ----------
    net : pandapowerNet or Case
        It is not changed, and its rules hold as they stand now. On a Case, the balance is that of the study's loss
        formula.
    result : Dispatch or Schedule
        Its outputs and commitment are taken from its fields, so a plan that you have edited is checked as it stands.
    slack_tolerance_pct : float
        How far a slack may be from its plan, in percent of the demand.
    power_tolerance_mw : float
        How far a limit on P, on Q in Mvar, on energy in MWh, one of your own, or a case's balance may be passed.
    vm_tolerance_pu : float
        How far a voltage limit may be passed.
    loading_tolerance_pct : float
        How far a rating may be passed, in percent of it.
    outages : str, list, dict or path
        As in `dispatch`. pandapower runs each: `runpp(enforce_q_lims=True)`, or `rundcpp` for a result of the model dc.
        Default: the result's own, and an empty list checks none.
    emergency_pct : float
        As in `dispatch`. Default: the result's own.

    Returns
    -------
    Verification
        `ok` means that it converged and that nothing is beyond these tolerances.
    """
    given = {
        "slack": slack_tolerance_pct,
        "power": power_tolerance_mw,
        "vm": vm_tolerance_pu,
        "loading": loading_tolerance_pct,
    }
    tolerances = Tolerances(*(checks.number(f"The {name} tolerance", v, least=0) for name, v in given.items()))
    net = as_system(net)
    if not isinstance(result, Dispatch | Schedule):
        raise InputError(NO_DISPATCH.format(type(result).__name__))
    workers = Workers(jobs, scheduler, progress)
    to_check = _outages_to_check(result, outages, emergency_pct, workers)
    if result._operation.is_on_network:
        require_net(net, "verify")
        operation = _on_net(net, result._operation)
    elif isinstance(net, Case):
        operation = _on_case(net, result._operation)
    else:
        raise InputError(ON_NO_NETWORK)

    if isinstance(result, Schedule):
        return verify_schedule(net, result, operation.as_shown(result), tolerances, workers, outages=to_check)[0]
    if isinstance(net, Case):
        return verify_on_case(_with_shown(operation, result, operation.p[0]), tolerances)
    planned_step = planned_as_shown(result)
    operation = _with_shown(operation, result, planned_step.setpoints.p_mw)
    checked = verify_on_net(net, operation, planned_step, tolerances)
    return (
        checked
        if to_check is None
        else with_outages(checked, net, operation, to_check, tolerances, planned_step=planned_step)
    )


def _outages_to_check(
    result: Dispatch | Schedule, outages: Outages | None, emergency_pct: float | None, workers: Workers
) -> OutagesToCheck | None:
    network = result._operation.steps.base
    own = network.outages.listed if isinstance(network, Network) and network.outages is not None else None
    if own is not None:
        outages = own.entries if outages is None else outages
        emergency_pct = own.emergency_pct if emergency_pct is None else emergency_pct
    asked = outage_list(outages, emergency_pct, may_be_empty=True)
    if asked is not None and not isinstance(network, Network):
        raise InputError("outages need a network, and this result is of a case with none.")
    return None if asked is None else OutagesToCheck(asked, workers, result._outage_prices if asked == own else None)


def _on_case(case: Case, operation: Operation) -> Operation:
    """Under the rules of this case, which may have changed since the study."""
    units = units_of(case.units)
    if units.names != operation.units.names:
        raise InputError(
            f"The result is of the units {listed(operation.units.names)}, but {case.name} has {listed(units.names)}."
        )
    return _with_base(operation, replace(operation.steps.base, units=units))


def _on_net(net: Net, operation: Operation) -> Operation:
    """Under the rules of this net. A controller's dispatch keeps its own, as it started from the controller's state."""
    from gridceed.grid.rules import with_present_rules
    from gridceed.grid.taps.controllers import warn_of_other_controllers

    warn_of_other_controllers(net)
    network = operation.steps.base
    assert isinstance(network, Network)
    if not (operation.is_schedule or operation.is_instant):
        return operation
    try:
        with collected_warnings():
            return _with_base(operation, with_present_rules(as_studied(net, operation.goal, {}), network))
    except InputError as error:
        warn(f"The units' rules are taken from the study, since they cannot be read from this net. {error}")
        return operation


def _with_base(operation: Operation, base: System) -> Operation:
    with collected_warnings():  # the study has given them
        steps = steps_of(with_first_state(base, operation.is_committed), operation.steps.profile)
    return replace(operation, steps=steps)


def _with_shown(operation: Operation, result: Dispatch, planned: Floats) -> Operation:
    """With the outputs and the fuels in the dispatch's public fields, which a user may have replaced."""
    p, generating = planned[: len(operation.units)].copy(), operation.units.generating
    p[:generating] = outputs_by_name(result.p_mw, operation.units.generators)
    if result.flexible is not None:
        p[operation.steps.base.flexible] = -result.flexible["p_mw"].to_numpy()
    if operation.fuel is not None:
        fuel = operation.fuel.copy()
        fuel[0, :generating] = result.units["fuel"]
        operation = replace(operation, fuel=fuel)
    return (
        operation.with_outputs(p[None], operation.running).with_positions(result.taps).with_lost_load(result.lost_load)
    )
