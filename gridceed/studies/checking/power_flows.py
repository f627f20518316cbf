"""A result's verification: the judge's checks, and on a net a power flow of each step by runpp."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gridceed import judge
from gridceed.base.arrays import Bools
from gridceed.base.errors import collected_warnings
from gridceed.judge.limits import emitted
from gridceed.judge.reserve import reserve_held
from gridceed.judge.switching import switching_cost
from gridceed.judge.taps import move_cost
from gridceed.judge.trial import LimitValue, Reading, Trial, Violation
from gridceed.model.network.network import Network
from gridceed.model.network.setpoints import PlannedStep, Tolerances
from gridceed.model.operation import Operation
from gridceed.results.outages import FAILING
from gridceed.results.schedule import Schedule
from gridceed.results.verification import Verification
from gridceed.studies.checking.flows_by_step import Flows, run_flows, violations_table
from gridceed.studies.checking.outages import OutagesToCheck, with_outages
from gridceed.studies.describing.fields import emission_fields
from gridceed.studies.describing.shortage import instant_shortage, total_shortage
from gridceed.studies.running.journal import Journal
from gridceed.studies.running.workers import Workers
from gridceed.studies.systems import Net

SAME_TOTAL = 1e-6
PAST_A_LIMIT = 1.001  # a stress


def verify_on_net(net: Net, operation: Operation, planned_step: PlannedStep, tolerances: Tolerances) -> Verification:
    """Of a dispatch."""
    flow = run_flow(net, planned_step, tolerances)
    if not flow.converged:
        return flow
    reading = reading_of(flow)
    broken = _violations(operation, tolerances, [reading])
    return replace(
        flow,
        ok=flow.ok and not broken,
        cost=None if flow.cost is None else flow.cost + judge.further_cost(operation),
        violations=violations_table(broken),
        reserve_mw=_reserve_mw(operation, reading),
        _names=getattr(operation.steps.base, "names", None),
        **instant_shortage(operation),
    )


def verify_on_case(operation: Operation, tolerances: Tolerances) -> Verification:
    """Of a dispatch."""
    (reading,) = judge.network.read(operation, tolerances)
    broken, flow = _violations(operation, tolerances, [reading]), _without_flows(operation, [reading]).figures.iloc[0]
    totals = emission_fields(operation.units, operation.goal, emitted(Trial(operation), operation.p).values())
    return Verification(
        ok=not broken,
        converged=True,
        slack_error_mw=float(flow["slack_error_mw"]),
        loss_mw=float(flow["loss_mw"]),
        cost=float(flow["cost"]) + judge.further_cost(operation),
        emission=totals["emission"],
        emission_unit=totals["emission_unit"],
        emissions=totals["emissions"],
        violations=violations_table(broken),
        limits=pd.DataFrame(reading.limits) if reading.limits else None,
        reserve_mw=_reserve_mw(operation, reading),
        **instant_shortage(operation),
    )


def verify_schedule(
    net: Net,
    schedule: Schedule,
    operation: Operation,
    tolerances: Tolerances,
    workers: Workers,
    journal: Journal | None = None,
    outages: OutagesToCheck | None = None,
) -> Verification:
    if operation.is_on_network:
        flows = run_flows(net, operation, tolerances, workers, journal)
    else:
        flows = _without_flows(operation, judge.network.read(operation, tolerances))
    figures, index = flows.figures, schedule.steps.index
    trial, broken = Trial(operation, readings=flows.readings), _violations(operation, tolerances, flows.readings)
    totals_claimed = {"start_cost": switching_cost(trial), "move_cost": move_cost(trial)}
    totals_claimed["lost_load_mwh"] = total_shortage(operation)["lost_load_mwh"] or 0.0
    for name, total in totals_claimed.items():
        if abs(total - (claimed := getattr(schedule, name) or 0.0)) > SAME_TOTAL * max(total, 1):
            broken.append(Violation(len(operation) - 1, name, "schedule", 0, claimed, total))

    failed = np.isin(np.arange(len(operation)), [violation.step for violation in broken])
    by_step = _step_table(flows, ~failed, operation.is_on_network).set_axis(index)
    whole = Verification(
        ok=bool(by_step["ok"].all()),
        converged=bool((figures["converged"] == 1).all()),
        violations=violations_table(broken, index),
        steps=by_step,
        _names=getattr(operation.steps.base, "names", None),
        **instant_shortage(operation),
        start=max(flows.starts, key=len, default=None),
    )
    if whole.converged:
        totals = emission_fields(operation.units, operation.goal, emitted(trial, trial.delivered).values())
        whole = replace(
            whole,
            slack_error_mw=float(figures["slack_error_mw"].max()),
            loss_mw=float(figures["loss_mw"].mean()),
            cost=float(figures["cost"].sum() * operation.hours + judge.further_cost(operation)),
            emission=totals["emission"],
            emission_unit=totals["emission_unit"],
            emissions=totals["emissions"],
        )
    if outages is not None:
        whole = with_outages(whole, net, operation, outages, tolerances, index=index)
        assert whole.outages is not None
        failing = whole.outages["state"].isin(FAILING).to_numpy().reshape(len(by_step), -1).sum(axis=1)
        whole = replace(whole, steps=by_step.assign(ok=by_step["ok"] & (failing == 0), failed_outages=failing))
    return _with_worst_step(whole, net, operation, figures, tolerances) if operation.is_on_network else whole


def run_flow(net: Net, planned_step: PlannedStep, tolerances: Tolerances) -> Verification:
    """What runpp alone finds, on a copy of the net."""
    from gridceed.grid.check import check_net
    from gridceed.grid.writeback import with_setpoints

    return check_net(with_setpoints(net, planned_step), planned_step, tolerances)


def reading_of(flow: Verification) -> Reading:
    """Of a flow that converged."""
    assert flow.outputs is not None
    limits = [] if flow.limits is None else [LimitValue(*row) for row in flow.limits.to_numpy().tolist()]
    return Reading(flow.outputs, limits, [Violation(0, *row) for row in flow.violations.to_numpy().tolist()])


def _violations(operation: Operation, tolerances: Tolerances, readings: Sequence[Reading]) -> list[Violation]:
    """Where runpp finds an element beyond its range, the same is not said again of its unit."""
    broken, network = judge.violations(operation, tolerances, readings), operation.steps.base
    if not isinstance(network, Network):
        return broken
    places = zip(network.machines.et, network.machines.element.tolist(), strict=True)
    unit_at = dict(zip(places, network.units.names, strict=False))
    said = {(each.step, each.kind, "unit", unit_at.get((each.et, each.element))) for each in broken}
    return [each for each in broken if each[:4] not in said]


def _reserve_mw(operation: Operation, reading: Reading) -> float | None:
    if operation.steps.profile.reserve_mw is None:
        return None
    return float(reserve_held(Trial(operation, readings=[reading])).sum())


def _step_table(flows: Flows, passes: Bools, is_on_network: bool) -> pd.DataFrame:
    figures = flows.figures
    table = pd.DataFrame({"ok": (figures["ok"] == 1) & passes})
    if not is_on_network:
        return table
    table = table.assign(
        converged=figures["converged"] == 1, slack_error_mw=figures["slack_error_mw"], ac_loss_mw=figures["loss_mw"]
    )
    indices = [column for column in flows.state if column.endswith(("_bus", "_element"))]
    return table.join(flows.state.astype(dict.fromkeys(indices, "Int64")))


def _with_worst_step(
    whole: Verification, net: Net, operation: Operation, figures: pd.DataFrame, tolerances: Tolerances
) -> Verification:
    """With its buses and branches. An optimum has many steps at some limit, so unless one is passed both kinds add."""
    from gridceed.grid.check import check_net
    from gridceed.grid.replay import with_step

    if "loading_stress" not in figures:
        return whole
    assert whole.steps is not None
    stress = figures[["voltage_stress", "loading_stress"]].dropna()
    step = int(stress.agg("max" if stress.max(axis=None) > PAST_A_LIMIT else "sum", axis=1).idxmax())
    planned_step = operation.planned_step(step)
    with collected_warnings():  # its first flow has given them
        flow = check_net(with_step(net, operation, step, planned_step), planned_step, tolerances)
    return replace(whole, worst_step=whole.steps.index[step], buses=flow.buses, branches=flow.branches)


def _without_flows(operation: Operation, readings: list[Reading]) -> Flows:
    """For a case: the figures of each step's power flow, from the outputs as they are."""
    loss_mw = operation.p.sum(axis=1) - operation.served_mw
    cost = operation.costs.sum(axis=1) + [reading.further_cost for reading in readings]
    figures = pd.DataFrame({"ok": 1.0, "converged": 1.0, "slack_error_mw": 0.0, "loss_mw": loss_mw, "cost": cost})
    return Flows(figures, pd.DataFrame(), readings, set())
