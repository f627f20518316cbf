"""A result checked by the judge, and on a net by pandapower's own power flow."""

from gridceed.base import checks
from gridceed.base.errors import InputError
from gridceed.model.case import Case
from gridceed.model.network.network import Network
from gridceed.model.network.setpoints import Tolerances
from gridceed.model.operation import Operation
from gridceed.options import with_shared_options
from gridceed.results.dispatch import Dispatch
from gridceed.results.schedule import Schedule
from gridceed.results.verification import Verification
from gridceed.studies.apply import NO_DISPATCH, ON_NO_NETWORK, planned_as_shown
from gridceed.studies.checking.as_it_stands import on_case, on_net, with_shown
from gridceed.studies.checking.outages import OutagesToCheck, with_outages
from gridceed.studies.checking.own_setpoints import with_savings
from gridceed.studies.checking.power_flows import verify_on_case, verify_on_net, verify_schedule
from gridceed.studies.outage_lists import Outages, outage_list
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
        `ok` means that it converged and that nothing is beyond these tolerances. On a net, `savings` sets the
        result against the net's own setpoints.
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
        operation = _under_present_rules(net, result._operation)
    elif isinstance(net, Case):
        operation = on_case(net, result._operation)
    else:
        raise InputError(ON_NO_NETWORK)

    if isinstance(result, Schedule):
        operation = operation.as_shown(result)
        checked = verify_schedule(net, result, operation, tolerances, workers, outages=to_check)
        return with_savings(checked, net, operation, tolerances, workers)
    if isinstance(net, Case):
        return verify_on_case(with_shown(operation, result, operation.p[0]), tolerances)
    planned_step = planned_as_shown(result)
    operation = with_shown(operation, result, planned_step.setpoints.p_mw)
    checked = verify_on_net(net, operation, planned_step, tolerances)
    if to_check is not None:
        checked = with_outages(checked, net, operation, to_check, tolerances, planned_step=planned_step)
    return with_savings(checked, net, operation, tolerances, workers)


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


def _under_present_rules(net: Net, operation: Operation) -> Operation:
    """A controller's dispatch keeps its own, as it started from the controller's state."""
    from gridceed.grid.rules import with_present_rules
    from gridceed.grid.taps.controllers import warn_of_other_controllers

    warn_of_other_controllers(net)
    is_of_controller = not (operation.is_schedule or operation.is_instant)
    return operation if is_of_controller else on_net(net, operation, with_present_rules, "rules")
