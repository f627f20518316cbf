"""A result's verification: the judge's checks, and on a net a power flow of each step by runpp."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gridceed import judge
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
from gridceed.studies.checking.outages import OutagesToCheck, with_outages
from gridceed.studies.describing.fields import emission_fields
from gridceed.studies.describing.shortage import instant_shortage, total_shortage
from gridceed.studies.running.journal import Journal
from gridceed.studies.running.workers import Workers
from gridceed.studies.systems import Net

COLUMNS = ["step", "kind", "et", "element", "value", "limit"]
SAME_TOTAL = 1e-6
STEPS_IN_A_ROW = 24  # whose flows follow on from each other, however many workers there are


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
        violations=_table(broken).drop(columns="step"),
        reserve_mw=_reserve_mw(operation, reading),
        **instant_shortage(operation),
    )


def verify_on_case(operation: Operation, tolerances: Tolerances) -> Verification:
    """Of a dispatch."""
    (reading,) = judge.network.read(operation, tolerances)
    broken, flow = _violations(operation, tolerances, [reading]), _without_flows(operation, [reading]).iloc[0]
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
        violations=_table(broken).drop(columns="step"),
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
) -> tuple[Verification, pd.DataFrame]:
    """The verdict on the whole, and a row for each step."""
    if operation.is_on_network:
        flows, readings, starts = _run_flows(net, operation, tolerances, workers, journal)
    else:
        starts = set()
        readings = judge.network.read(operation, tolerances)
        flows = _without_flows(operation, readings)
    flows = flows.astype(float).set_axis(schedule.steps.index)
    trial, broken = Trial(operation, readings=readings), _violations(operation, tolerances, readings)
    totals_claimed = {"start_cost": switching_cost(trial), "move_cost": move_cost(trial)}
    totals_claimed["lost_load_mwh"] = total_shortage(operation)["lost_load_mwh"] or 0.0
    for name, total in totals_claimed.items():
        if abs(total - (claimed := getattr(schedule, name) or 0.0)) > SAME_TOTAL * max(total, 1):
            broken.append(Violation(len(operation) - 1, name, "schedule", 0, claimed, total))

    failed = np.isin(np.arange(len(operation)), [violation.step for violation in broken])
    by_step = pd.DataFrame({"ok": (flows["ok"] == 1) & ~failed})
    if operation.is_on_network:
        by_step = by_step.assign(
            converged=flows["converged"] == 1, slack_error_mw=flows["slack_error_mw"], ac_loss_mw=flows["loss_mw"]
        )
    violations = _table(broken)
    violations["step"] = by_step.index[violations["step"].to_numpy(dtype=int)]
    whole = Verification(
        ok=bool(by_step["ok"].all()),
        converged=bool((flows["converged"] == 1).all()),
        violations=violations,
        _names=getattr(operation.steps.base, "names", None),
        **instant_shortage(operation),
        start=max(starts, key=len, default=None),
    )
    if whole.converged:
        totals = emission_fields(operation.units, operation.goal, emitted(trial, trial.delivered).values())
        whole = replace(
            whole,
            slack_error_mw=float(flows["slack_error_mw"].max()),
            loss_mw=float(flows["loss_mw"].mean()),
            cost=float(flows["cost"].sum() * operation.hours + judge.further_cost(operation)),
            emission=totals["emission"],
            emission_unit=totals["emission_unit"],
            emissions=totals["emissions"],
        )
    if outages is not None:
        whole = with_outages(whole, net, operation, outages, tolerances, index=by_step.index)
        assert whole.outages is not None
        failing = whole.outages["state"].isin(FAILING).to_numpy().reshape(len(by_step), -1).sum(axis=1)
        by_step = by_step.assign(ok=by_step["ok"] & (failing == 0), failed_outages=failing)
    return whole, by_step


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


def _table(broken: list[Violation]) -> pd.DataFrame:
    return pd.DataFrame([violation[: len(COLUMNS)] for violation in broken], columns=COLUMNS)


def _reserve_mw(operation: Operation, reading: Reading) -> float | None:
    if operation.steps.profile.reserve_mw is None:
        return None
    return float(reserve_held(Trial(operation, readings=[reading])).sum())


def _run_flows(
    net: Net, operation: Operation, tolerances: Tolerances, workers: Workers, journal: Journal | None
) -> tuple[pd.DataFrame, list[Reading], set[str]]:
    """Each step's figures and reading, and the calls of runpp that found the operating points."""
    from gridceed.grid.step_flows import check_steps
    from gridceed.grid.taps.controllers import for_workers

    steps, shared = range(len(operation)), (for_workers(net), operation, tolerances)
    runs = [steps[first : first + STEPS_IN_A_ROW] for first in steps[::STEPS_IN_A_ROW]]
    by_run = dict(workers.map(check_steps, shared, runs, "Power flows", journal, size=len))
    flows = [flow for run in range(len(runs)) for flow in by_run[run]]
    readings = [
        Reading(
            np.asarray(flow["outputs"], dtype=float),
            [LimitValue(*row) for row in flow["limits"]],
            [Violation(step, *row) for row in flow["violations"]],
        )
        for step, flow in enumerate(flows)
    ]
    starts = {flow["start"] for flow in flows if flow["start"] is not None}
    return pd.DataFrame([flow["figures"] for flow in flows]), readings, starts


def _without_flows(operation: Operation, readings: Sequence[Reading]) -> pd.DataFrame:
    """For a case: the figures of each step's power flow, from the outputs as they are."""
    loss_mw = operation.p.sum(axis=1) - operation.served_mw
    cost = operation.costs.sum(axis=1) + [reading.further_cost for reading in readings]
    return pd.DataFrame({"ok": True, "converged": True, "slack_error_mw": 0.0, "loss_mw": loss_mw, "cost": cost})
