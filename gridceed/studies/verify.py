"""A result checked by pandapower's own power flow."""

from typing import Any

from gridceed.model import checks
from gridceed.model.errors import InputError
from gridceed.model.setpoints import Tolerances
from gridceed.results.dispatch import Dispatch
from gridceed.results.schedule import Schedule
from gridceed.results.verification import Verification
from gridceed.studies.apply import ON_NO_NETWORK, intent_as_shown
from gridceed.studies.recheck import verify_schedule
from gridceed.studies.systems import as_system, is_net, require_net
from gridceed.studies.workers import Workers


def verify(
    net: Any,
    result: Dispatch | Schedule,
    *,
    slack_tolerance_pct: float = Tolerances.slack_pct,
    power_tolerance_mw: float = Tolerances.power_mw,
    vm_tolerance_pu: float = Tolerances.vm_pu,
    loading_tolerance_pct: float = Tolerances.loading_pct,
) -> Verification:
    """Run pandapower's `runpp` on a copy of the net with a result's setpoints, and check every limit.

    Parameters
    ----------
    net : pandapowerNet or Case
        It is not changed. A Case will do for a schedule, whose ramps, reserve and commitment are then checked alone.
    result : Dispatch or Schedule
        Of a schedule, each step is run, and stored energy, up and down times and start costs are worked out again.
    slack_tolerance_pct : float
        How far a slack may be from its plan, in percent of the demand.
    power_tolerance_mw : float
        How far a limit on P, on Q in Mvar, on energy in MWh, or one of your own may be passed.
    vm_tolerance_pu : float
        How far a voltage limit may be passed.
    loading_tolerance_pct : float
        How far a rating may be passed, in percent of it.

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
    if isinstance(result, Schedule):
        if result._replay.is_on_network:
            require_net(net, "verify")
        elif is_net(net):
            raise InputError(ON_NO_NETWORK)
        return verify_schedule(net, result, tolerances, Workers())[0]
    require_net(net, "verify")
    from gridceed.grid.check import check_net
    from gridceed.grid.tables import working_copy
    from gridceed.grid.writeback import write_setpoints

    intent, copy = intent_as_shown(result), working_copy(net)
    write_setpoints(copy, intent.setpoints, intent.load_total_mw)
    return check_net(copy, intent, tolerances)
