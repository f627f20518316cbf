"""The manual's rules as a mixed-integer program, one function for each. It shares no code with gridceed.

It is written to be plain and not tight: a rule that holds only in some state gets `BIG` added in the others.
A new feature adds its data to `day.py`, its dice to `draw.py`, and its rule to the lists below.
"""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, pairwise, product
from typing import TypeVar

import numpy as np

from validation.oracle.day import KV, Changer, Day, Energy, Line, Profiled, Segment, Unit
from validation.oracle.program import Program, Sum

BIG = 400.0  # MW, above any unit's range
TANGENTS = 12  # below each parabola
BALANCE, RATINGS, FLOW_LIMITS, OUTAGES = "balance", "ratings", "limits on flows", "after outages"
COMMITMENT_COLUMNS = {"min_up_h", "min_down_h", "initial_h", "must_run", "stop_cost", "start_mw", "stop_mw"}

Amount = TypeVar("Amount", Sum, float)


class Model(Program):
    """Valve points are left out of `cost`, and parabolas are replaced by tangents, so it bounds the true one."""

    def __init__(self, day: Day) -> None:
        super().__init__()
        self.day = day
        self.units = [UnitModel(self, unit) for unit in day.units]
        self.cost = self.switching_cost = self.move_cost = self.emission = self.notches_moved = Sum()  # in total
        self.wear_cost = self.shortage_cost = Sum()
        self.shed_mw: dict[tuple[int, int], Sum] = defaultdict(Sum)  # by step and bus
        self.shortfall_mw: dict[int, Sum] = {}  # by step
        self.stored_reserve: dict[int, Sum] = defaultdict(Sum)  # by step
        self.is_at: dict[tuple[int, str, int], dict[int, Sum]] = {}  # by step, table and index; then by position
        self.injected: dict[tuple[int, int], Sum] = defaultdict(Sum)  # by step and bus
        self.flow_mw: dict[tuple[int, int], Sum] = {}  # by step and line
        self.charging_mw: dict[tuple[int, int], Sum] = {}  # by step and store
        self.sent_mw: dict[tuple[int, int], Sum] = {}  # by step and DC line, at its from end
        self.received_mw: dict[tuple[int, int], Sum] = {}  # the same, at its to end
        self.overload_mw: dict[tuple[int, int], Sum] = {}  # by step and outage, unless that splits the net
        for rule in UNIT_RULES:
            for unit in self.units:
                rule(self, unit)
        for day_rule in DAY_RULES:
            day_rule(self)

    @property
    def objective(self) -> Sum:
        return self.weighed(self.cost + self.further_cost, self.emission) + self.shortage_cost

    @property
    def further_cost(self) -> Sum:
        return self.switching_cost + self.move_cost + self.wear_cost

    def weighed(self, cost: Amount, emission: Amount) -> Amount:
        return emission if self.day.minimises_emission else cost + (self.day.penalty or 0) * emission

    def true_objective(self, values: np.ndarray) -> float:
        return self.weighed(self.true_cost(values), self.emission.at(values)) + self.shortage_cost.at(values)

    @property
    def overload(self) -> Sum:
        return sum(self.overload_mw.values(), Sum())

    def true_cost(self, values: np.ndarray) -> float:
        """Of a solution, on the true curves."""
        hourly = 0.0
        for segment, chosen, output in chain.from_iterable(each for unit in self.units for each in unit.segments):
            hourly += chosen.at(values) * segment.cost(output.at(values))
        return hourly * self.day.step_hours + self.further_cost.at(values)

    def steps_in(self, hours: float) -> int:
        return max(math.ceil(hours / self.day.step_hours - 1e-9), 0)


class UnitModel:
    """A unit's variables, by step, and its state before the day."""

    def __init__(self, model: Model, unit: Unit) -> None:
        day, self.unit, self.columns = model.day, unit, unit.columns
        has_rules = bool(COMMITMENT_COLUMNS & unit.columns.keys() or unit.start_costs)
        always_runs = unit.is_slack or unit.name in day.slack_weights
        idles = unit.is_load or (unit.reservoir is not None and unit.lower <= 0)
        self.is_switched = day.commit and not always_runs and (has_rules or not idles)
        self.ranges = [(unit.at(t, "min_p_mw", unit.lower), unit.at(t, "max_p_mw", unit.upper)) for t in day.steps]
        has_power = [unit.at(t, "p_mw", BIG) > 0 or unit.lower <= 0 for t in day.steps]
        if "p_mw" in unit.by_step:  # the power available, to which the minimum gives way
            self.ranges = [(min(unit.lower, mw), min(unit.upper, mw)) for mw in unit.by_step["p_mw"]]
        self.available = [
            bool(has_power[t] and unit.at(t, "in_service", 1) and unit.bus in day.supplied(t) and [*self.stretches(t)])
            for t in day.steps
        ]

        self.p_prev, self.initial_h = unit.columns.get("p_prev_mw"), unit.columns.get("initial_h")
        was_off = self.p_prev == 0 and not unit.lower <= 0 <= unit.upper
        if self.initial_h is None and self.is_switched and (was_off or self.p_prev):
            self.initial_h = -math.inf if was_off else math.inf
        if was_off or (self.initial_h or 0) < 0:
            self.p_prev = None

        self.on = [model.binary() for _ in day.steps]
        self.p = [model.variable(-BIG, BIG) for _ in day.steps]
        most_reserve = unit.columns.get("reserve_max_mw", 0 if unit.reservoir else BIG) * (not unit.is_load)
        self.reserve = [model.variable(0, most_reserve) for _ in day.steps]
        self.start, self.stop = ([model.binary() for _ in day.steps] for _ in range(2))
        self.was_on = [self.on[0] if self.initial_h is None else float(self.initial_h > 0), *self.on[:-1]]
        self.before = [self.p_prev, *self.p[:-1]]
        self.segments: list[list[tuple[Segment, Sum, Sum]]] = []  # by step: each, whether it is chosen, and its MW

    def stretches(self, step: int) -> Iterator[tuple[Segment, float, float, float]]:
        """Each segment between the zones: its least and greatest output, and how far reserve reaches from there."""
        unit, (least, most) = self.unit, self.ranges[step]
        gaps = [(below.upper, above.lower) for below, above in pairwise(unit.segments)]
        zones = [(start, end) for start, end in (*unit.zones, *gaps) if start < end]
        edges = sorted({least, most, *(edge for zone in zones for edge in zone if least < edge < most)})
        candidates = [*pairwise(edges), *zip(edges, edges, strict=True)] if least <= most else []
        for lower, upper in candidates:
            if not any(start < (lower + upper) / 2 < end for start, end in zones):
                reach = min([most, *(start for start, _ in zones if start >= upper)])
                for segment in unit.segments:
                    if max(lower, segment.lower) <= min(upper, segment.upper):
                        yield segment, max(lower, segment.lower), min(upper, segment.upper), reach


def outputs(model: Model, unit: UnitModel) -> None:
    """A unit that runs stands on one stretch, whose curves give its cost and its emission."""
    hours = model.day.step_hours
    for t in model.day.steps:
        segments, reaches = [], Sum()
        for stated, lower, upper, reach in unit.stretches(t):
            segment = unit.unit.in_step(stated, t)
            chosen, output, squared = model.binary(), model.variable(-BIG, BIG), model.variable()
            model.at_most("ranges", lower * chosen, output)
            model.at_most("ranges", output, upper * chosen)
            for at in np.linspace(lower, upper, TANGENTS if segment.cost_c2 else 0):
                model.at_most("parabola", 2 * at * output - at**2 * chosen, squared)
            model.cost += hours * (segment.cost_c0 * chosen + segment.cost_c1 * output + segment.cost_c2 * squared)
            model.emission += hours * (segment.em_c0 * chosen + segment.em_c1 * output)
            segments.append((segment, chosen, output))
            reaches += reach * chosen
        unit.segments.append(segments)
        model.equal("ranges", sum(chosen for _, chosen, _ in segments), unit.on[t])
        model.equal("ranges", sum(output for _, _, output in segments), unit.p[t])
        model.at_most("headroom", unit.p[t] + unit.reserve[t], reaches)
        model.injected[t, unit.unit.bus] += unit.p[t] * (-1 if unit.unit.is_load else 1)


def outages(model: Model, unit: UnitModel) -> None:
    for t in model.day.steps:
        (model.at_most if unit.is_switched else model.equal)("outages", unit.on[t], unit.available[t])


def ramps(model: Model, unit: UnitModel) -> None:
    """While a unit runs in both steps."""
    for way, sign in (("up", 1), ("down", -1)):
        per_hour = unit.columns.get(f"ramp_{way}_mw_per_h", math.inf)
        limit = min(unit.columns.get(f"ramp_{way}_mw", math.inf), per_hour * model.day.step_hours)
        for t in (t for t in model.day.steps if unit.before[t] is not None and limit < math.inf):
            called = unit.reserve[t] * (way == "up") * unit.columns.get("reserve_in_ramp", 0)
            change = sign * (unit.p[t] - unit.before[t]) + called
            model.at_most("ramps", change, limit + BIG * (2 - unit.on[t] - unit.was_on[t]))


def starts_and_stops(model: Model, unit: UnitModel) -> None:
    """What they cost and emit, and the most output and reserve around them. An outage at first comes unforeseen."""
    for t in model.day.steps if unit.is_switched else ():
        start, stop = unit.start[t], unit.stop[t]
        model.equal("switching", start - stop, unit.on[t] - unit.was_on[t])
        model.at_most("switching", start, unit.on[t])
        model.at_most("switching", stop, 1 - unit.on[t])
        model.at_most("start_mw", unit.p[t] + unit.reserve[t], unit.columns.get("start_mw", BIG) + BIG * (1 - start))
        if t or (unit.p_prev is not None and unit.available[0]):
            called = unit.before[t] + (unit.reserve[t - 1] if t else 0)
            model.at_most("stop_mw", called, unit.columns.get("stop_mw", BIG) + BIG * (1 - stop))
        paid = model.variable()
        for hours_off, price in unit.unit.start_costs:
            steps_off, off_before = model.steps_in(hours_off), -(unit.initial_h or -math.inf)
            if steps_off <= t or (off_before > 0 and t * model.day.step_hours + off_before >= hours_off - 1e-9):
                model.at_most("start_cost", price * (start - sum(unit.on[max(t - steps_off, 0) : t])), paid)
        model.switching_cost += paid + unit.columns.get("stop_cost", 0) * stop
        model.emission += unit.columns.get("em_start", 0) * start


def least_times(model: Model, unit: UnitModel) -> None:
    """An outage ends a run. A unit that must run is off only while it waits out an outage, or its first state."""
    up_h, down_h, initial_h = unit.columns.get("min_up_h", 0), unit.columns.get("min_down_h", 0), unit.initial_h or 0
    for t in model.day.steps if unit.is_switched else ():
        elapsed_h = t * model.day.step_hours + abs(initial_h) + 1e-9
        unbroken = [s for s in range(max(t + 1 - model.steps_in(up_h), 0), t + 1) if all(unit.available[s : t + 1])]
        is_first_run = initial_h > 0 and elapsed_h < up_h and all(unit.available[: t + 1])
        model.at_most("min_up_h", sum(unit.start[s] for s in unbroken) + is_first_run, unit.on[t])
        lately, is_first_wait = range(max(t + 1 - model.steps_in(down_h), 0), t + 1), initial_h < 0 < down_h - elapsed_h
        model.at_most("min_down_h", sum(unit.stop[s] for s in lately) + is_first_wait, 1 - unit.on[t])
        if "must_run" in unit.unit.by_step:
            model.at_most("must_run", unit.unit.by_step["must_run"][t] * unit.available[t], unit.on[t])
        elif unit.columns.get("must_run") and unit.available[t]:
            waits = sum(unit.stop[s] for s in lately if not unit.available[s]) + is_first_wait
            model.at_most("must_run", 1, unit.on[t] + waits)


def reservoir(model: Model, unit: UnitModel) -> None:
    if unit.unit.reservoir:
        _stored_energy(
            model, unit.unit.reservoir, unit.unit, [(Sum(), *each) for each in zip(unit.p, unit.reserve, strict=True)]
        )


def storage(model: Model) -> None:
    for k, store in enumerate(model.day.stores):
        by_step = []
        for t in model.day.steps:
            is_supplied = store.bus in model.day.supplied(t)
            charge, discharge = _one_way(
                model, store.most_charge_mw * is_supplied, store.most_discharge_mw * is_supplied
            )
            held = model.variable(0, store.reserve_max_mw or 0)
            model.at_most("headroom", discharge - charge + held, store.most_discharge_mw * is_supplied)
            model.charging_mw[t, k] = charge - discharge
            model.injected[t, store.bus] += discharge - charge
            model.stored_reserve[t] += held
            by_step.append((charge, discharge, held))
        _stored_energy(model, store.energy, store, by_step)


def _stored_energy(model: Model, store: Energy, profile: Profiled, by_step: list[tuple[Sum, Sum, Sum]]) -> None:
    """From each step's charge, discharge and reserve. With that reserve called up, the step must be possible too."""
    hours, energy = model.day.step_hours, Sum(constant=store.max_e_mwh * store.soc_percent / 100)

    def gain(charge: Sum, discharge: Sum) -> Sum:
        return hours * (store.charge_efficiency * charge - discharge * (1 / store.discharge_efficiency))

    for t, (charge, discharge, held) in enumerate(by_step):
        least, most, inflow = (profile.at(t, key, vars(store)[key]) for key in ("min_e_mwh", "max_e_mwh", "inflow_mw"))
        kept, energy = energy * (1 - store.self_discharge_pct_per_h / 100) ** hours, model.variable(-math.inf)
        model.equal("stored energy", energy, kept + gain(charge, discharge) + hours * model.variable(0, inflow))
        model.at_most("stored energy", energy, most)
        model.at_most("stored energy", least, energy)
        called_charge, called_discharge = model.variable(), model.variable()
        model.equal("energy for reserve", called_discharge - called_charge, discharge - charge + held)
        model.at_most("energy for reserve", least, kept + hours * inflow + gain(called_charge, called_discharge))
        model.wear_cost += hours * store.wear_cost * discharge
    model.at_most("stored energy", store.max_e_mwh * store.final_soc_percent / 100, energy)


def lost_load(model: Model) -> None:
    day = model.day
    for t in day.steps if day.lost_load_price else ():
        for bus, drawn_mw in enumerate(day.drawn_mw(t)):
            model.shed_mw[t, bus] = model.variable()
            model.at_most("lost load", model.shed_mw[t, bus], drawn_mw)
            model.shortage_cost += day.step_hours * day.lost_load_price * model.shed_mw[t, bus]


def dc_lines(model: Model) -> None:
    for k, link in enumerate(model.day.dc_lines):
        efficiency = 1 - link.loss_percent / 100
        for t in model.day.steps:
            most = link.at(t, "max_p_mw", link.max_p_mw) * link.at(t, "in_service", 1)
            forward, backward = _one_way(model, most, most)
            model.sent_mw[t, k] = forward - efficiency * backward
            model.injected[t, link.start] -= model.sent_mw[t, k]
            model.received_mw[t, k] = efficiency * forward - backward
            model.injected[t, link.end] += model.received_mw[t, k]


def _one_way(model: Model, most_forward: float, most_backward: float) -> tuple[Sum, Sum]:
    forward, backward, is_forward = model.variable(), model.variable(), model.binary()
    model.at_most("one way", forward, most_forward * is_forward)
    model.at_most("one way", backward, most_backward * (1 - is_forward))
    return forward, backward


def positions(model: Model) -> None:
    """The first step moves from the net's own. What is out stays, and what runs in parallel stands alike."""
    day, in_parallel = model.day, {}
    for (et, k), changer in day.planned.items():
        before = Sum(constant=changer.position)
        buses = (day.lines[k].start, day.lines[k].end) if et == "trafo" else (day.shunts[k].bus,)
        for t in day.steps:
            is_at = model.is_at[t, et, k] = {at: model.binary() for at in range(changer.least, changer.most + 1)}
            model.equal("one position", sum(is_at.values()), 1)
            now, moved = sum(at * chosen for at, chosen in is_at.items()), model.variable()
            is_out = buses[0] not in day.supplied(t) or (et == "trafo" and not day.circuits(t)[k])
            model.equal("together", now, before if is_out else in_parallel.setdefault((t, buses), now))
            model.at_most("moves", now - before, moved)
            model.at_most("moves", before - now, moved)
            model.notches_moved += moved
            model.move_cost += changer.move_cost * moved
            before = now


def network(model: Model) -> None:
    """Only the model dc keeps the ratings."""
    day = model.day
    for t in day.steps:
        flows = _dc_flow(model, BALANCE, t, _surplus(model, t), day.circuits(t))
        for k, (line, flow) in enumerate(zip(day.lines, flows, strict=True)):
            model.flow_mw[t, k] = flow
            for sign in (1, -1) if day.model == "dc" else ():
                model.at_most(
                    RATINGS, sign * flow, line.parallel * line.rating_mw * line.at(t, "max_loading_percent", 100) / 100
                )


def security(model: Model) -> None:
    """In dc, a whole network for each step and outage. What it passes of the emergency limits adds to the overload."""
    day = model.day
    weights = day.slack_weights or {day.units[0].name: 1.0}
    for t, (k, lost) in product(day.steps if day.model == "dc" else (), enumerate(day.outages)):
        circuits = day.circuits(t, lost)
        if splits(day, t, lost):
            continue
        surplus, lost_mw, ranges = _surplus(model, t), Sum(), []
        for bus, injected in _injections_of(model, t, lost):
            surplus[bus] -= injected
            lost_mw += injected
        sharing = [unit for unit in model.units if unit.unit.name in weights and lost != ("unit", unit.unit.name)]
        for unit in sharing:
            taken = lost_mw * (weights[unit.unit.name] / sum(weights[each.unit.name] for each in sharing))
            surplus[unit.unit.bus] += taken
            ranges.append((unit.p[t] + taken, *unit.ranges[t]))
        for line, count, flow in zip(day.lines, circuits, _dc_flow(model, OUTAGES, t, surplus, circuits), strict=True):
            normal = line.at(t, "max_loading_percent", 100)
            percent = normal * day.emergency_pct / 100 if day.emergency_pct else line.emergency_percent or normal
            most = count * line.rating_mw * percent / 100
            ranges.append((flow, -most, most))
        model.overload_mw[t, k] = Sum()
        for value, least, most in ranges:
            model.overload_mw[t, k] += (excess := model.variable())
            model.at_most(OUTAGES, value, most + excess)
            model.at_most(OUTAGES, least - excess, value)


def splits(day: Day, step: int, lost: tuple[str, int | str]) -> bool:
    return day.supplied(step, lost) != day.supplied(step)


def _injections_of(model: Model, t: int, element: tuple[str, int | str]) -> list[tuple[int, Sum]]:
    """Each with its bus."""
    day, (et, label) = model.day, element
    if et == "unit":
        unit = next(unit for unit in model.units if unit.unit.name == label)
        return [(unit.unit.bus, unit.p[t] * (-1 if unit.unit.is_load else 1))]
    if et == "storage":
        return [(day.stores[label].bus, model.charging_mw[t, label] * -1)]
    if et == "load":
        return [(label, model.shed_mw[t, label] - day.drawn_mw(t)[label])]
    if et == "dcline":
        link = day.dc_lines[label]
        return [(link.start, model.sent_mw[t, label] * -1), (link.end, model.received_mw[t, label])]
    return []


def _surplus(model: Model, t: int) -> list[Sum]:
    """By bus."""
    return [model.injected[t, bus] + model.shed_mw[t, bus] - mw for bus, mw in enumerate(model.day.drawn_mw(t))]


def _dc_flow(model: Model, rule: str, t: int, surplus: list[Sum], circuits: list[int]) -> list[Sum]:
    """The lines' flows, by the angles at which they carry away each bus's surplus. An angle is in radians × kV²."""
    angle, flows = [Sum(), *(model.variable(-math.inf) for _ in surplus[1:])], []
    for k, (line, count) in enumerate(zip(model.day.lines, circuits, strict=True)):
        across, count = angle[line.start] - angle[line.end], count * (line.start in model.day.supplied(t))
        if (t, "trafo", k) in model.is_at:
            flows.append(model.variable(-math.inf))
            for (position, chosen), sign in product(model.is_at[t, "trafo", k].items(), (1, -1)):
                model.at_most(rule, sign * (flows[-1] - count * _flow(line, across, position)), 2 * BIG * (1 - chosen))
        else:
            flows.append(count * _flow(line, across, line.at(t, "tap_pos", line.tap.position if line.tap else 0)))
        surplus[line.start] -= flows[-1]
        surplus[line.end] += flows[-1]
    for each in surplus:
        model.equal(rule, each, 0)
    return flows


def _flow(line: Line, across: Sum, position: float) -> Sum:
    """Of one circuit."""
    ratio = 1 if line.tap is None else _ratio(line.tap, position)
    return (across - KV**2 * cmath.phase(ratio)) * (1 / line.x_ohm / abs(ratio))


def _ratio(tap: Changer, position: float) -> complex:
    angle = math.radians(tap.step_degree)
    return (
        1 + cmath.rect(position * tap.step_percent / 100, angle)
        if tap.step_percent
        else cmath.rect(1, position * angle)
    )


def reserve(model: Model) -> None:
    day, price = model.day, model.day.reserve_shortfall_price or 0
    for t, required in enumerate(day.reserve_mw or ()):
        model.shortfall_mw[t] = model.variable(0, required * (price > 0))
        model.shortage_cost += day.step_hours * price * model.shortfall_mw[t]
        held = model.stored_reserve[t] + sum(unit.reserve[t] for unit in model.units)
        model.at_most("reserve", required, held + model.shortfall_mw[t])


def limits(model: Model) -> None:
    """A net's storage counts what it draws, and a case's what it gives."""
    day = model.day
    of_stores = 1 if day.load_shares else -1
    for limit in day.limits:
        values = [
            sum(limit.units.get(unit.unit.name, 0) * unit.p[t] for unit in model.units)
            + sum(
                limit.units.get(store.name, 0) * of_stores * model.charging_mw[t, k]
                for k, store in enumerate(day.stores)
            )
            + sum(weight * model.flow_mw[t, line] for (_, line), weight in limit.branches.items())
            for t in day.steps
        ]
        rule = FLOW_LIMITS if limit.branches else "limits"
        for value in [day.step_hours * sum(values)] if limit.total else values:
            if limit.max is not None:
                model.at_most(rule, value, limit.max)
            if limit.min is not None:
                model.at_most(rule, limit.min, value)
    if day.emission_cap is not None:
        model.at_most("emission cap", model.emission, day.emission_cap)


UNIT_RULES = (outputs, outages, ramps, starts_and_stops, least_times, reservoir)
DAY_RULES = (storage, lost_load, dc_lines, positions, network, security, reserve, limits)
