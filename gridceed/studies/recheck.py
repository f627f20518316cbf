"""A schedule checked from its outputs alone: each step by runpp, and what ties the steps by plain counting.

It shares no arithmetic with the formulation, so that it is evidence.
"""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from gridceed.model.compiled import Floats
from gridceed.model.network import Network
from gridceed.model.replay import Replay
from gridceed.model.setpoints import Tolerances
from gridceed.results.schedule import Schedule
from gridceed.results.verification import Verification
from gridceed.solvers.records import Ledger
from gridceed.studies.describe import emission_fields
from gridceed.studies.workers import Journal, Workers

Finding = tuple[int, str, str, Any, float, float]  # step, kind, et, element, value, limit
COLUMNS = ["step", "kind", "et", "element", "value", "limit"]


def verify_schedule(
    net: Any, schedule: Schedule, tolerances: Tolerances, workers: Workers, journal: Journal | None = None
) -> tuple[Verification, pd.DataFrame]:
    """The verdict on the whole, and a row for each step."""
    replay: Replay = schedule._replay.as_shown(schedule)
    hours, count = schedule.step_hours, len(replay.p)
    flows, findings, starts = (
        _run_flows(net, replay, tolerances, workers, journal)
        if replay.is_on_network
        else _without_flows(replay, tolerances)
    )
    p = np.where(np.isnan(flows["outputs"]), replay.p, flows["outputs"])
    # The slack's own error is judged in each step, and is not held against it again.
    margin = tolerances.power_mw + np.abs(p - replay.p)
    switched = _commitment(replay, p, margin) if replay.is_committed else ([], 0.0, 0.0)
    switch_findings, start_cost, start_emissions = switched
    if replay.is_committed and abs(start_cost - (schedule.start_cost or 0)) > 1e-6 * max(start_cost, 1):
        switch_findings.append((count - 1, "start_cost", "schedule", 0, schedule.start_cost or 0.0, start_cost))
    findings += [*_ranges_and_ramps(replay, p, margin), *_stored_energy(replay, p, tolerances), *switch_findings]
    findings += _total_limits(replay, flows["limit_values"], tolerances)

    failed = np.isin(np.arange(count), [finding[0] for finding in findings])
    table = pd.DataFrame({"ok": (flows["ok"] == 1) & ~failed}, schedule.steps.index)
    if replay.is_on_network:
        table = table.assign(
            converged=flows["converged"] == 1, slack_error_mw=flows["slack_error_mw"], ac_loss_mw=flows["loss_mw"]
        )
    violations = pd.DataFrame(sorted(findings, key=lambda finding: finding[0]), columns=COLUMNS)
    violations["step"] = table.index[violations["step"].to_numpy(dtype=int)]
    converged = bool((flows["converged"] == 1).all())
    emitted = np.sum(
        [[each.sum() for each in replay.system(t).units.emissions(p[t]).values()] for t in range(count)], axis=0
    )
    totals = emission_fields(replay.steps.base.units, replay.goal, emitted * hours + start_emissions)
    numbers = {"slack_error_mw": float(flows["slack_error_mw"].max()), "loss_mw": float(flows["loss_mw"].mean())}
    numbers["cost"] = float(flows["cost"].sum() * hours + start_cost)
    numbers |= {key: totals[key] for key in ("emission", "emission_unit", "emissions")}
    whole = Verification(
        ok=bool(table["ok"].all()),
        converged=converged,
        violations=violations,
        _names=getattr(replay.steps.base, "names", None),
        start=max(starts, key=len, default=None),
        **(numbers if converged else {}),  # type: ignore[arg-type]
    )
    return whole, table


def _run_flows(
    net: Any, replay: Replay, tolerances: Tolerances, workers: Workers, journal: Journal | None
) -> tuple[Ledger, list[Finding], set[str]]:
    from gridceed.grid.replay import check_step
    from gridceed.grid.tables import working_copy

    bare, ledger, starts = working_copy(net, ()), Ledger(len(replay.p)), set()
    findings: list[Finding] = []
    bare["controller"] = net.controller.iloc[:0]  # runpp ignores them, and workers may be unable to load them
    bare.pop("profiles", None)  # SimBench's year would be copied for every step
    items = [("verify", step) for step in range(len(replay.p))]
    for step, checked in workers.map(check_step, (bare, replay, tolerances), items, "Power flows", journal):
        for kind, et, element, value, limit in checked["violations"]:
            findings.append((step, kind, et, element, value, limit))
        starts |= {checked["start"]} - {None}
        ledger.enter(step, {name: value for name, value in checked.items() if name not in ("violations", "start")})
    return ledger, findings, starts


def _without_flows(replay: Replay, tolerances: Tolerances) -> tuple[Ledger, list[Finding], set[str]]:
    """For a case: the same record from the outputs as they are."""
    ledger, findings = Ledger(len(replay.p)), []
    for step, p in enumerate(replay.p):
        system = replay.system(step)
        values = [float(limit.unit_weights(system.units.names) @ p) for limit in replay.goal.limits]
        for limit, value in zip(replay.goal.limits, values, strict=True):
            findings += (
                []
                if limit.total
                else _outside(step, "limit", "limit", limit.name, value, limit.min, limit.max, tolerances.power_mw)
            )
        if system.reserve_mw is not None:
            held = float(system.reserve_given(p).sum())
            findings += _outside(step, "reserve_mw", "reserve", 0, held, system.reserve_mw, None, tolerances.power_mw)
        record = {
            "ok": True,
            "converged": True,
            "slack_error_mw": 0.0,
            "loss_mw": p.sum() - system.demand_mw,
            "outputs": p,
        }
        ledger.enter(step, record | {"cost": system.units.cost(p).sum(), "limit_values": values})
    return ledger, findings, set()


def _outside(
    step: int, quantity: str, et: str, element: Any, value: float, lower: Any, upper: Any, tolerance: float
) -> list[Finding]:
    if lower is not None and value < lower - tolerance:
        return [(step, f"min_{quantity}", et, element, float(value), float(lower))]
    if upper is not None and value > upper + tolerance:
        return [(step, f"max_{quantity}", et, element, float(value), float(upper))]
    return []


def _ranges_and_ramps(replay: Replay, p: Floats, margin: Floats) -> Iterator[Finding]:
    units, hours = replay.steps.base.units, replay.steps.profile.step_hours
    if replay.steps.of_units or not replay.is_on_network:  # on a net, runpp has had the limits that do not change
        for step, outputs in enumerate(p):
            lower, upper = replay.steps.units(step).switched(replay.running[step]).stated_range
            for unit in np.flatnonzero((outputs < lower - margin[step]) | (outputs > upper + margin[step])).tolist():
                yield from _outside(
                    step, "p_mw", "unit", units.names[unit], outputs[unit], lower[unit], upper[unit], 0.0
                )
    was_off = replay.is_committed & ~(
        (units.rules.initial_h > 0) | (np.isnan(units.rules.initial_h) & (units.p_prev > 0))
    )
    continues = replay.running & np.vstack([~was_off, replay.running[:-1]])
    rise = np.where(continues, np.diff(p, axis=0, prepend=units.p_prev[None]), 0)
    allowed = margin + np.vstack([margin[:1], margin[:-1]])
    for kind, change, limit in zip(("ramp_up_mw", "ramp_down_mw"), (rise, -rise), units.ramps.over(hours), strict=True):
        for step, unit in np.argwhere(change > limit + allowed).tolist():
            yield step, kind, "unit", units.names[unit], float(change[step, unit]), float(limit[unit])


def _stored_energy(replay: Replay, p: Floats, tolerances: Tolerances) -> Iterator[Finding]:
    network, hours = replay.steps.base, replay.steps.profile.step_hours
    for k, unit in enumerate(network.storage.unit if isinstance(network, Network) else ()):
        assert isinstance(network, Network)
        storage, element = network.storage, int(network.machines.element[unit])
        energy = storage.initial_mwh[k]
        for step, output in enumerate(p[:, unit].tolist()):
            energy += hours * (
                max(-output, 0) * storage.charge_efficiency[k] - max(output, 0) / storage.discharge_efficiency[k]
            )
            least = storage.final_mwh[k] if step == len(p) - 1 else storage.min_mwh[k]
            yield from _outside(
                step, "e_mwh", "storage", element, energy, least, storage.max_mwh[k], tolerances.power_mw
            )


def _total_limits(replay: Replay, hourly: Floats, tolerances: Tolerances) -> list[Finding]:
    totals, last = hourly.sum(axis=0) * replay.steps.profile.step_hours, len(hourly) - 1
    each = zip(replay.goal.limits, totals, strict=True)
    return [
        row
        for limit, total in each
        if limit.total
        for row in _outside(last, "limit", "limit", limit.name, total, limit.min, limit.max, tolerances.power_mw)
    ]


def _commitment(replay: Replay, p: Floats, margin: Floats) -> tuple[list[Finding], float, Floats]:
    """Walks through each unit's runs. Returns the findings, and what the starts and stops cost and emit."""
    units, hours = replay.steps.base.units, replay.steps.profile.step_hours
    rules = units.rules
    available = np.array([replay.steps.units(step).running for step in range(len(p))])
    findings: list[Finding] = []
    cost, starts = 0.0, np.zeros(len(units))
    for unit, name in enumerate(units.generators):
        initial = np.inf if np.isnan(rules.initial_h[unit]) and units.p_prev[unit] > 0 else rules.initial_h[unit]
        was_on, lasted = (replay.running[0, unit], np.inf) if np.isnan(initial) else (initial > 0, abs(initial))
        step = 0
        for is_on, run in groupby(replay.running[:, unit].tolist()):
            length = len(list(run))
            if is_on and not was_on:
                cost, starts[unit] = cost + rules.cost_of_start(unit, lasted), starts[unit] + 1
                if lasted < rules.min_down_h[unit] - 1e-9:
                    findings.append((step, "min_down_h", "unit", name, lasted, rules.min_down_h[unit]))
                if p[step, unit] > rules.start_mw[unit] + margin[step, unit]:
                    findings.append((step, "start_mw", "unit", name, p[step, unit], rules.start_mw[unit]))
            elif was_on and not is_on:
                cost += rules.stop_cost[unit]
                last_output = p[step - 1, unit] if step else units.p_prev[unit]
                if lasted < rules.min_up_h[unit] - 1e-9 and available[step, unit]:
                    findings.append((step, "min_up_h", "unit", name, lasted, rules.min_up_h[unit]))
                if last_output > rules.stop_mw[unit] + margin[step - 1, unit] and available[step, unit]:
                    findings.append((step, "stop_mw", "unit", name, last_output, rules.stop_mw[unit]))
            before = lasted if is_on == was_on else 0.0
            waits = before + np.arange(length) * hours < rules.min_down_h[unit] - 1e-9
            if rules.must_run[unit] and not is_on and (available[step : step + length, unit] & ~waits).any():
                findings.append((step, "must_run", "unit", name, 0.0, 1.0))
            was_on, lasted, step = is_on, before + length * hours, step + length
    return findings, cost, np.array([own.per_start @ starts for own in units.pollutants.values()])
