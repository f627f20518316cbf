"""What a plan saves against the setpoints that the net has, under the same demand, weather and prices."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from gridceed.base.arrays import Ints
from gridceed.base.errors import collected_warnings
from gridceed.base.rounding import number
from gridceed.judge import outputs
from gridceed.judge.limits import emitted
from gridceed.judge.storage import stored_energy
from gridceed.judge.trial import Trial
from gridceed.model.network.network import Network
from gridceed.model.network.setpoints import Tolerances
from gridceed.model.operation import Operation
from gridceed.results.savings import Savings
from gridceed.results.verification import Verification
from gridceed.studies.checking.flows_by_step import Flows, run_flows, violations_table
from gridceed.studies.describing.fields import emission_fields
from gridceed.studies.running.journal import Journal
from gridceed.studies.running.workers import Workers
from gridceed.studies.systems import Net


def with_savings(
    checked: Verification,
    net: Net,
    plan: Operation,
    tolerances: Tolerances,
    workers: Workers,
    journal: Journal | None = None,
) -> Verification:
    """`checked` is the verification of that plan."""
    if not (plan.is_on_network and checked.converged):
        return checked
    if plan.is_shed.any():
        return replace(checked, savings=Savings(obstacle="the plan sheds load, which they serve"))
    own = _with_own_setpoints(plan)
    run = partial(run_flows, net, own, tolerances, title="Own setpoints")
    with collected_warnings():  # they would be taken for the plan's
        for steps in _steps_to_try(own):
            flows = run(workers, journal, steps=steps) if len(steps) > 1 else run(Workers(progress=False), steps=steps)
            tried = (own, steps, flows, tolerances)
            if obstacle := _obstacle_in_flows(*tried) or _obstacle_in_units(*tried):
                return replace(checked, savings=Savings(obstacle=obstacle))
    return replace(checked, savings=_savings(checked, own, flows))


def _with_own_setpoints(plan: Operation) -> Operation:
    """An output of NaN is left as the net has it. So are voltages, reactive power and taps, whose controllers act.

    Under a profile, wind and sun give all that they have.
    """
    steps, network = plan.steps, plan.steps.base
    assert isinstance(network, Network)
    p = np.full(plan.p.shape, np.nan)
    curtailable = steps.curtailable[~network.is_slack[steps.curtailable]]
    p[:, curtailable] = steps.ranges.stated[1][:, curtailable]
    for series in (series for series in steps.of_units if series.kind == "held"):
        p[:, series.where] = series.values
    p[:, _idle_stores(plan)] = 0.0
    return Operation(
        steps=steps,
        goal=plan.goal,
        model=plan.model,
        p=np.where(steps.ranges.running, p, 0.0),
        running=steps.ranges.running,
        is_schedule=plan.is_schedule,
        is_instant=plan.is_instant,
        loss_formulas=plan.loss_formulas,
    )


def _idle_stores(operation: Operation) -> Ints:
    """A battery's setpoint is that of one moment, so over a schedule it stands idle."""
    stores, et = operation.steps.stores, operation.steps.base.places[0]
    is_battery = (et[stores.unit] == "storage") & ~stores.inflow_mw.any(axis=0)
    return stores.unit[is_battery & operation.is_schedule]


def _steps_to_try(own: Operation) -> list[range]:
    """Setpoints that cannot follow a profile mostly fail at its least or greatest demand, which spares the rest."""
    whole = range(len(own))
    demand_mw = np.array([own.steps.system(step).demand_mw for step in whole])
    extremes = dict.fromkeys([int(demand_mw.argmax()), int(demand_mw.argmin())] if len(own) > 2 else [])
    return [*(whole[step : step + 1] for step in extremes), whole]


def _obstacle_in_flows(own: Operation, steps: range, flows: Flows, tolerances: Tolerances) -> str | None:
    """What a slack without curves gives would be free."""
    for row in np.flatnonzero(flows.figures["converged"] == 0)[:1]:
        return f"their power flow diverges{_in_step(own, steps[row])}"
    for row in np.flatnonzero(flows.figures["slack_error_mw"] > tolerances.power_mw)[:1]:
        return f"a slack that has no costs would change its output{_in_step(own, steps[row])}"
    return None


def _obstacle_in_units(own: Operation, steps: range, flows: Flows, tolerances: Tolerances) -> str | None:
    """Beyond a unit's limits its curves mean nothing. Only these steps have outputs, so only they count."""
    p = np.zeros(own.p.shape)
    p[steps.start : steps.stop] = [reading.outputs for reading in flows.readings]
    trial = Trial(replace(own, p=p), tolerances.power_mw)
    for each in (each for check in (outputs.ranges, outputs.zones) for each in check(trial) if each.step in steps):
        where = "in a prohibited zone" if each.kind == "zone" else f"past its limit of {number(each.limit)} MW"
        return f"they take unit {each.element} to {number(each.value)} MW{_in_step(own, each.step)}, {where}"
    idle = set(zip(*(each[_idle_stores(own)] for each in own.steps.base.places), strict=True))
    for each in stored_energy(trial) if len(steps) == len(own) else ():
        if (each.et, each.element) not in idle:
            return f"they pass the limits on the energy of {each.et} {each.element}{_in_step(own, each.step)}"
    return None


def _in_step(own: Operation, step: int) -> str:
    return f" in step {own.steps.label(step)}" * own.is_schedule


def _savings(checked: Verification, own: Operation, flows: Flows) -> Savings:
    assert checked.cost is not None and checked.loss_mw is not None
    trial, hours = Trial(own, readings=flows.readings), own.total_hours
    own_emissions = emitted(trial, trial.delivered)
    of_own = emission_fields(own.units, own.goal, own_emissions.values())
    of_plan = pd.Series(checked.emissions, list(own_emissions), float)
    saved = emission_fields(own.units, own.goal, pd.Series(own_emissions, dtype=float) - of_plan)
    own_cost, own_losses = (float(flows.figures[column].sum() * hours) for column in ("cost", "loss_mw"))
    passed = [violation for reading in flows.readings for violation in reading.violations]
    return Savings(
        cost=own_cost - checked.cost,
        emission=saved["emission"],
        losses=own_losses - checked.loss_mw * len(own) * hours,
        own_cost=own_cost,
        own_emission=of_own["emission"],
        own_losses=own_losses,
        emission_unit=saved["emission_unit"],
        emissions=saved["emissions"],
        own_emissions=of_own["emissions"],
        emission_units=saved["emission_units"],
        _is_total=own.is_schedule,
        _pollutant=own.units.pollutant_named(own.goal.pollutant),
        own_violations=violations_table(passed, own.steps.profile.index if own.is_schedule else None),
    )
