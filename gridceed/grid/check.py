"""What pandapower's own power flow makes of a plan.

This is the independent evidence, so it reads pandapower's result tables and uses none of our network mathematics.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandapower as pp
import pandas as pd
from numpy.typing import ArrayLike

from gridceed.base.arrays import Floats
from gridceed.base.errors import InputError, collected_warnings, ignored_warnings, quiet_logger, warn
from gridceed.grid import findings
from gridceed.grid.conversion import set_recycled_start
from gridceed.grid.tables import BRANCH_ENDS, LIMIT_COLUMNS, Net, Options, flags, numbers
from gridceed.grid.taps.controllers import bring_to_rest, voltage_controllers
from gridceed.grid.violations import net_violations, tap_violations
from gridceed.judge.limits import measure
from gridceed.judge.trial import LimitValue
from gridceed.model.network.emergency import LOWEST_BELIEVABLE_PU
from gridceed.model.network.setpoints import PlannedStep, Tolerances
from gridceed.results.verification import Verification

MORE_ITERATIONS = 50
OWN_START = "pp.runpp(net)"
RECYCLED = {"bus_pq": True, "gen": True, "trafo": False}  # what runpp works out anew
_NO_VIOLATIONS = pd.DataFrame(columns=LIMIT_COLUMNS)  # pandas is slow to make an empty table


class Start(NamedTuple):
    call: str  # as a user would type it
    options: Options
    restless: Sequence[int] = ()  # the controllers that do not come to rest


def check_net(net: Net, planned_step: PlannedStep, tolerances: Tolerances) -> Verification:
    """Run the flow in place, on a net that holds the planned setpoints. The net's own limits are judged."""
    start = find_operating_point(net, planned_step, tolerances)
    return check_flow(net, start, planned_step, tolerances, with_buses=True)


def check_flow(
    net: Net, start: Start | None, planned_step: PlannedStep, tolerances: Tolerances, with_buses: bool
) -> Verification:
    """Of a net that holds the flow which was found from `start`, if there is one."""
    if start is None:
        return Verification(ok=False, converged=False, violations=_NO_VIOLATIONS.copy())
    units = planned_step.units
    injected = findings.injections(net, planned_step.setpoints)
    slack_error = _greatest_departure(injected[0], planned_step)
    p, q = (each[: len(units)] for each in injected)
    p = units.on_planned_fuels(p, planned_step.setpoints.p_mw[: len(units)])
    branches = findings.branch_table(net, planned_step.flow_limit)
    limits, further_cost = _own_limits(net, planned_step, p, q)
    rows = [*net_violations(net, planned_step.setpoints, len(units), branches, tolerances)]
    rows += tap_violations(net, planned_step.setpoints, start.restless)
    violations = pd.DataFrame(list(dict.fromkeys(rows)), columns=LIMIT_COLUMNS) if rows else _NO_VIOLATIONS.copy()
    findings.warn_of_placeholders(net)
    findings.warn_of_unlimited_voltages(net, tolerances.vm_pu)
    cost = units.cost(p).sum() + (0 if planned_step.q_cost is None else (planned_step.q_cost(q) * units.running).sum())
    emissions = pd.Series({name: each.sum() for name, each in units.emissions(p).items()}, dtype=float)
    chosen = units.pollutant_named(planned_step.goal.pollutant)
    known = chosen is not None and units.pollutants[chosen].is_known
    return Verification(
        ok=slack_error <= _allowed_mw(planned_step, tolerances) and violations.empty,
        converged=True,
        slack_error_mw=slack_error,
        loss_mw=findings.branch_loss_mw(net),
        cost=float(cost + further_cost),
        emission=float(emissions[chosen]) if known else None,
        emission_unit=units.pollutants[str(chosen)].mass if known else None,
        emissions=emissions if len(emissions) else None,
        violations=violations,
        limits=pd.DataFrame(limits) if limits else None,
        start=start.call,
        runpp_options=start.options,
        taps=findings.tap_table(net, planned_step.setpoints) if with_buses else None,
        outputs=p,
        buses=findings.bus_table(net, violations) if with_buses else None,
        branches=findings.with_open_ends(net, branches) if with_buses else branches,
    )


def find_operating_point(net: Net, planned_step: PlannedStep, tolerances: Tolerances) -> Start | None:
    """That of runpp, once the net's voltage controllers have acted."""
    start = _best_start(net, planned_step, tolerances)
    if start is None:
        return None
    restless = bring_to_rest(net, partial(converges, options=start.options))
    return None if restless is None else start._replace(restless=restless)


def settle_controllers(net: Net) -> None:
    """On a net whose setpoints have changed. run_control does not return to a lower level, nor run a flow between two
    controllers of one level, so those would act on the voltages of other setpoints.
    """
    if len(voltage_controllers(net)) and converges(net, {}):
        bring_to_rest(net, partial(converges, options={}))


def _best_start(net: Net, planned_step: PlannedStep, tolerances: Tolerances) -> Start | None:
    """The first from which runpp finds the planned point or, failing that, any point that is not collapsed."""
    fallback = None
    for start in _starts(net, planned_step):
        if converges(net, start.options) and not _has_collapsed(net, planned_step):
            is_near = _is_as_planned(_slack_error(net, planned_step), planned_step, tolerances)
            if is_near and not _has_slipped(net, planned_step):
                return start
            fallback = fallback or start
    return fallback if fallback and converges(net, fallback.options) else None


def check_following_on(
    net: Net, start: Start, planned_step: PlannedStep, tolerances: Tolerances
) -> Verification | None:
    """From the net's last flow, with only the powers and setpoints read anew. None if that misses the planned point.

    Where the plan has voltages, runpp starts from those, and so needs no iteration unless the plan is wrong.
    """
    if planned_step.voltages is not None:
        set_recycled_start(net, *planned_step.voltages)
    if not converges(net, {"recycle": RECYCLED}) or _has_collapsed(net, planned_step):
        return None
    with collected_warnings() as messages:
        checked = check_flow(net, start, planned_step, tolerances, with_buses=False)
    if not _is_as_planned(checked.slack_error_mw, planned_step, tolerances):
        return None
    for message in messages:
        warn(message)
    return checked


def _is_as_planned(slack_error_mw: float | None, planned_step: PlannedStep, tolerances: Tolerances) -> bool:
    """As far as the plan tells: that of another model than the AC flow does not."""
    is_near = slack_error_mw is not None and slack_error_mw <= _allowed_mw(planned_step, tolerances)
    return is_near or not planned_step.is_from_ac_model


def _allowed_mw(planned_step: PlannedStep, tolerances: Tolerances) -> float:
    return max(tolerances.slack_pct / 100 * abs(planned_step.demand_mw), 1e-6)


def missed_plan_mw(net: Net, planned_step: PlannedStep) -> float:
    """After a flow: the slack's error, if the plan should have none and `verify` would not allow it. Else 0."""
    error_mw = _slack_error(net, planned_step) if planned_step.is_from_ac_model else 0.0
    return error_mw if error_mw > _allowed_mw(planned_step, Tolerances()) else 0.0


def _has_collapsed(net: Net, planned_step: PlannedStep) -> bool:
    return bool(np.nanmin(numbers(net.res_bus, "vm_pu")) < _lowest_believable(planned_step))


def _has_slipped(net: Net, planned_step: PlannedStep) -> bool:
    """A branch carries the same power at an angle beyond 90° as at one below, and a poor start can lead there."""
    if planned_step.voltages is None:
        return False
    buses, _, va_degree = planned_step.voltages
    found = numbers(net.res_bus.reindex(buses), "va_degree")
    return bool((np.cos(np.radians(found - va_degree)) < 0).any())


def _lowest_believable(planned_step: PlannedStep) -> float:
    if planned_step.voltages is None:
        return LOWEST_BELIEVABLE_PU
    return min(LOWEST_BELIEVABLE_PU, 0.9 * planned_step.voltages[1].min())


def _starts(net: Net, planned_step: PlannedStep) -> Iterator[Start]:
    yield Start(OWN_START, {})
    for init in ("dc", "flat"):
        yield Start(
            f'pp.runpp(net, init="{init}", max_iteration={MORE_ITERATIONS})',
            {"init": init, "max_iteration": MORE_ITERATIONS},
        )
    if planned_step.voltages is not None:
        options = start_from(net, *planned_step.voltages)
        yield Start("pp.runpp(net, **verification.runpp_options), which starts from the planned voltages", options)


def start_from(net: Net, buses: ArrayLike, vm_pu: ArrayLike, va_degree: ArrayLike) -> Options:
    """The options of runpp that start it from these voltages. With a trafo3w or an xward, it fails on arrays."""
    vm, va = (
        pd.Series(given, buses).reindex(net.bus.index).fillna(flat).tolist()
        for given, flat in ((vm_pu, 1.0), (va_degree, 0.0))
    )
    return {"init": "auto", "init_vm_pu": vm, "init_va_degree": va, "max_iteration": MORE_ITERATIONS}


def converges(net: Net, options: Options) -> bool:
    """`runpp` with the net's own options, but for these."""
    user_options = net.user_pf_options
    net["user_pf_options"] = user_options | options if user_options else user_options
    try:
        with quiet_logger("pandapower"), ignored_warnings(), np.errstate(all="ignore"):
            # Its own Numba code is not cached, and would cost seconds in every process for the same result.
            pp.runpp(net, numba=False, lightsim2grid=False, **options)
    except (pp.LoadflowNotConverged, FloatingPointError):
        return False
    except (UserWarning, ValueError, NotImplementedError) as error:
        raise InputError(f"pandapower cannot run a power flow on this net: {error}") from error
    finally:
        net["user_pf_options"] = user_options
    return True


def _slack_error(net: Net, planned_step: PlannedStep) -> float:
    return _greatest_departure(findings.injections(net, planned_step.setpoints)[0], planned_step)


def _greatest_departure(p_mw: Floats, planned_step: PlannedStep) -> float:
    return float(np.nanmax(np.abs(p_mw - planned_step.setpoints.p_mw), initial=0))


def _own_limits(net: Net, planned_step: PlannedStep, p: Floats, q: Floats) -> tuple[list[LimitValue], float]:
    """The study's limits at this flow, and the cost that `extend` adds."""
    if not (planned_step.goal.limits or planned_step.goal.extend):
        return [], 0.0

    def branch_mw(et: str, index: int) -> float:
        return float(np.nan_to_num(net[f"res_{et}"].at[index, f"p_{BRANCH_ENDS[et][0]}_mw"]))

    vm = net.res_bus["vm_pu"][flags(net.bus, "in_service", True)].dropna()
    quantities = {"p_mw": planned_step.sign * p, "q_mvar": planned_step.sign * q, "vm_pu": vm.to_numpy()}
    return measure(planned_step.goal, planned_step.units, quantities, vm.index.tolist(), branch_mw)
