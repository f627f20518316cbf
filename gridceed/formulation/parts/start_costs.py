"""What starts and stops cost and emit.

A start costs a cold one, less what it saves if it is matched with a recent stop, after Knueven, Ostrowski and Watson.
Once a commitment is decided, the stop before each start is known.
"""

from typing import NamedTuple

import numpy as np

from gridceed.base.arrays import Floats, Ints
from gridceed.formulation.core import Formulation
from gridceed.formulation.horizon import Switching
from gridceed.formulation.linear import Linear
from gridceed.model.units.commitment_rules import whole_steps

BEFORE_THE_HORIZON = -1


class _Match(NamedTuple):
    unit: int
    started: int  # the step
    stopped: int
    saving: float


def add_start_costs(f: Formulation) -> None:
    rules, (_, start, stop) = f.units.rules, f.switches
    cold = np.array([rules.cost_of_start(unit, np.inf) for unit in range(len(f.units))])
    saved = _matched_savings(f, f.horizon.switching, cold) if f.horizon.switching else _known_savings(f, cold)
    f.add_switching_cost((cold * start - saved + rules.stop_cost * stop) / f.hours)
    for name, pollutant in f.units.pollutants.items():
        f.add_emission(name, pollutant.per_start * start / f.hours)


def _saving(f: Formulation, cold: Floats, unit: int, hours_off: float) -> float:
    return float(cold[unit] - f.units.rules.cost_of_start(unit, hours_off))


def _known_savings(f: Formulation, cold: Floats) -> Floats:
    assert f.horizon.hours_in_state is not None
    saved = np.zeros(f.p.shape)
    for step, unit in np.argwhere(f.switches.start.constant).tolist():
        saved[step, unit] = _saving(f, cold, unit, -f.horizon.hours_in_state[step, unit])
    return saved


def _matched_savings(f: Formulation, switching: Switching, cold: Floats) -> Linear | float:
    """Each start and each stop has one match at most."""
    matches = _possible_matches(f, switching, cold)
    if not matches:
        return 0.0
    owner, started, stopped, saving = map(np.array, zip(*matches, strict=True))
    matched = f.variable_at("warm start", started, owner, 0.0, 1.0, owner=owner, scale=1.0)[None]

    def by_step(values: Linear, step: Ints, steps: int) -> Linear:
        places = np.arange(steps * len(f.units)).reshape(steps, -1)
        return values.grouped(places[step, owner], places.size)[0][places]

    has_matches = np.isin(f.each_unit, owner)
    by_start = by_step(matched, started, f.steps)
    by_stop = by_step(matched, stopped - BEFORE_THE_HORIZON, f.steps + 1)
    f.require("matched starts", by_start <= f.switches.start, where=has_matches, adds_up=True)
    f.require("matched stops", by_stop[1:] <= f.switches.stop, where=has_matches, adds_up=True)
    f.require("matched stops", by_stop[0] <= 1, where=has_matches, adds_up=True, at=(0, f.each_unit))
    return by_step(matched * saving, started, f.steps)


def _possible_matches(f: Formulation, switching: Switching, cold: Floats) -> list[_Match]:
    rules = f.units.rules
    least_lag = np.maximum(whole_steps(rules.min_down_h, f.hours), 1)
    matches = []
    for unit in (unit for unit in rules.start_cost if switching.switchable[unit]):
        by_lag = {lag: _saving(f, cold, unit, lag * f.hours) for lag in range(least_lag[unit], f.steps)}
        by_lag = {lag: saving for lag, saving in by_lag.items() if saving > 0}
        for step in range(f.steps):
            matches += [_Match(unit, step, step - lag, saving) for lag, saving in by_lag.items() if lag <= step]
            saving = _saving(f, cold, unit, step * f.hours - switching.initial_h[unit])
            if switching.initial_h[unit] < 0 and saving > 0:
                matches.append(_Match(unit, step, BEFORE_THE_HORIZON, saving))
    return matches
