"""Random days that mix every feature of `schedule`. Figures are whole numbers, so that optima fall on edges."""

import copy
import math
from dataclasses import replace
from random import Random

import gridceed as gc
from validation.oracle.day import Changer, Day, DcLine, Energy, Line, Segment, Shunt, Store, Unit

SHORT, QUARTER_HOURS, VALVE_POINTS, LOSSES = "short", "96 quarter hours", "valve points", "b, ac and opf"
KINDS = (SHORT, SHORT, LOSSES, SHORT, VALVE_POINTS, SHORT, LOSSES, SHORT, SHORT, QUARTER_HOURS)  # by the seed


def kind_of(seed: int) -> str:
    return KINDS[seed % len(KINDS)]


def draw(seed: int) -> Day:
    return _Dice(seed).day()


class _Dice(Random):
    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        self.kind = kind_of(seed)
        self.steps = 96 if self.kind == QUARTER_HOURS else self.randint(3, 8)
        self.hours = 0.25 if self.kind == QUARTER_HOURS else self.choice([0.25, 0.5, 1, 2])
        self.block = 8 if self.kind == QUARTER_HOURS else 1  # the steps for which a price or an outage lasts
        self.commit = self.maybe(0.6)
        self.buses = self.randint(2, 4) if self.kind == LOSSES else self.choice([0, 0, 1, 2, 3])

    def maybe(self, chance: float) -> bool:
        return self.random() < chance

    def series(self, choices: list[float]) -> list[float]:
        blocks = self.choices(choices, k=self.steps)
        return [blocks[step // self.block] for step in range(self.steps)]

    def day(self) -> Day:
        units = [self.generator(f"g{k}", is_slack=self.buses > 0 and k == 0) for k in range(self.randint(3, 4))]
        if self.maybe(0.25):
            units.append(copy.deepcopy(units[-1]))
            units[-1].name = "twin"
        size = sum(unit.upper for unit in units)
        units += [self.pump()] * self.maybe(0.15)
        day = Day(self.hours, self.demand(size), units, self.commit)
        if self.buses:
            self.add_network(day, size)
        self.add_goal(day, size)
        if self.maybe(0.25):
            day.window = self.randint(self.steps // 2 + 1, self.steps)
        if self.kind == QUARTER_HOURS:
            day.gap_pct = 0.2  # a total over so many steps is a knapsack, whose last digits take minutes
        elif self.maybe(0.1):
            day.solver = "pso"
        if day.lines and self.kind != QUARTER_HOURS and self.maybe(0.7 if day.model == "dc" else 0.25):
            self.add_outages(day, size)
        if day.lines and self.maybe(0.6):
            self.add_changers(day, size)
        if day.lines and self.maybe(0.4):
            self.add_network_by_step(day)
        if self.kind == LOSSES and self.maybe(0.2):
            day.minimises_losses, day.penalty = True, None
        self.add_stores(day)
        self.add_tariffs(day)
        self.add_shortage(day)
        return day

    def demand(self, size: float) -> list[float]:
        level, demand = self.uniform(0.35, 0.6), []
        for _ in range(self.steps):
            level = min(max(level + self.uniform(-0.13, 0.13) / math.sqrt(self.block), 0.25), 0.72)
            demand.append(5 * round(size * level / 5))
        return demand

    def generator(self, name: str, is_slack: bool) -> Unit:
        lower = 0 if is_slack else self.choice([0, 10, 20, 30])
        upper, price = lower + 10 * self.randint(5, 11), self.randint(10, 50)
        whole = Segment(lower, upper, self.choice([0, self.randint(20, 300)]), price, em_c1=round(1.2 - price / 60, 2))
        whole.em_c0 = self.choice([0, 0, 5])
        unit = Unit(name, [whole], 0 if is_slack else self.randrange(self.buses or 1), is_slack)
        middle, form = (lower + upper) / 2, self.random()
        if form < 0.15:
            unit.is_broken_line, slope = True, price + self.randint(-8, 15)
            at_zero = whole.cost_c0 + (price - slope) * middle
            above = Segment(middle, upper, at_zero, slope, em_c0=whole.em_c0, em_c1=whole.em_c1)
            unit.segments = [Segment(**vars(whole) | {"upper": middle}), above]
        elif form < 0.3:
            ranges = (lower, middle), (middle + self.choice([0, 0, 10]), upper)
            unit.segments = [self.fuel(fuel, *ends, price) for fuel, ends in zip("ab", ranges, strict=True)]
        elif form < 0.4:
            unit.is_broken_line = True
        else:
            whole.cost_c2 = self.choice([0, self.randint(1, 10) / 100]) * (self.kind != QUARTER_HOURS)
        if self.kind == VALVE_POINTS and not unit.is_broken_line:
            for segment in unit.segments:
                segment.valve_e, segment.valve_f = self.randint(20, 150), self.randint(6, 15) / 100
        if self.maybe(0.2 if self.kind != QUARTER_HOURS else 0.08):
            unit.zones = [(middle - 5 * self.randint(1, 3), middle + 5 * self.randint(0, 3))]
        self.add_operation(unit)
        self.add_profile(unit)
        return unit

    def fuel(self, name: str, lower: float, upper: float, price: float) -> Segment:
        curvature = self.choice([0, 0.03]) * (self.kind != QUARTER_HOURS)
        emission = self.randint(3, 10) / 10
        return Segment(
            lower, upper, self.randint(0, 99), price + self.randint(-5, 5), curvature, em_c1=emission, fuel=name
        )

    def pump(self) -> Unit:
        unit = Unit("pump", [Segment(-20, -10, 0, self.randint(20, 45))], self.randrange(self.buses or 1))
        self.add_commitment(unit)
        return unit

    def load(self) -> Unit:
        segment = Segment(self.choice([0, 5]), self.randint(10, 30), 0, -self.randint(15, 50))
        unit = Unit("works", [segment], self.randrange(self.buses), is_load=True)
        if self.maybe(0.6):
            unit.columns["ramp_up_mw"] = self.randint(4, 15)
        if self.maybe(0.6):
            self.add_commitment(unit)
        return unit

    def add_operation(self, unit: Unit) -> None:
        chances = {
            "reserve_max_mw": (0.3, self.randint(0, 30)),
            "reserve_in_ramp": (0.3, 1),
            "ramp_up_mw_per_h": (0.4, 5 * self.randint(3, 12) / self.hours),
            "ramp_down_mw_per_h": (0.4, 5 * self.randint(3, 12) / self.hours),
            "p_prev_mw": (0.4, self.choice([0, 5 * round(self.uniform(unit.lower, unit.upper) / 5)])),
        }
        unit.columns |= {column: value for column, (chance, value) in chances.items() if self.maybe(chance)}
        if not unit.is_slack:
            self.add_commitment(unit)

    def add_commitment(self, unit: Unit) -> None:
        if not self.commit:
            return
        lasting = self.hours * self.block
        chances = {
            "min_up_h": (0.45, lasting * self.randint(2, 8) / 2),
            "min_down_h": (0.45, lasting * self.randint(2, 8) / 2),
            "initial_h": (0.5, self.choice([-1, 1]) * lasting * self.choice([1, 1.5, 2, 9])),
            "must_run": (0.1, 1),
            "stop_cost": (0.3, self.randint(1, 200) * lasting),
            "start_mw": (0.25, max(unit.lower, 0) + 5 * self.randint(0, 8)),
            "stop_mw": (0.25, max(unit.lower, 0) + 5 * self.randint(0, 8)),
        }
        chances |= {} if unit.is_load else {"em_start": (0.2, self.randint(1, 30) * lasting)}
        unit.columns |= {column: value for column, (chance, value) in chances.items() if self.maybe(chance)}
        kinds = [(0, self.randint(0, 200)), (self.randint(3, 5) / 2, self.randint(200, 400)), (3.5, 600)]
        unit.start_costs = [(hours * lasting, cost * lasting) for hours, cost in kinds[: self.randint(0, 3)]]

    def add_profile(self, unit: Unit) -> None:
        if len(unit.segments) == 1 and self.maybe(0.25):
            unit.by_step["cost_c1"] = self.series(list(range(-20, 60, 5)))
        if not unit.is_slack and self.maybe(0.15):
            unit.by_step["in_service"] = self.series([1, 1, 1, 1, 0])
        if not unit.is_slack and self.maybe(0.2):
            middle = (unit.lower + unit.upper) / 2
            unit.by_step["max_p_mw"] = self.series([unit.upper] * 3 + [middle, middle - 5, unit.upper / 5])
        elif not unit.is_slack and self.maybe(0.1):
            unit.by_step["min_p_mw"] = self.series([unit.lower] * 3 + [unit.lower + 10, (unit.lower + unit.upper) / 2])
        elif not unit.is_slack and not unit.is_load and unit.lower >= 0 and self.maybe(0.15):
            middle = (unit.lower + unit.upper) / 2
            unit.by_step["p_mw"] = self.series([2 * unit.upper, unit.upper, unit.upper, middle, unit.lower, 0])

    def add_network(self, day: Day, size: float) -> None:
        buses = self.buses
        day.model = self.choice(["b", "ac", "opf"] if self.kind == LOSSES else ["dc", "dc", "lossless"])
        day.enforce_q_lims = day.model == "ac" and self.maybe(0.5)
        day.load_shares = [self.randint(1, 3) for _ in range(buses)]
        ends = [(self.randrange(bus), bus) for bus in range(1, buses)] + [(0, buses - 1)] * (buses > 2)
        ratings = [999, 999, round(size * self.uniform(0.15, 0.3))]
        day.lines = [Line(*each, self.randint(2, 8), self.choice(ratings)) for each in ends]
        day.stores = [
            self.store(f"store {k}") for k in range(self.choice([0, 1, 1, 2]) if self.block == 1 else self.maybe(0.5))
        ]
        day.units += [self.load()] * self.maybe(0.3)
        if buses > 1 and self.maybe(0.25):
            day.dc_lines = [DcLine(0, buses - 1, self.randint(10, 40), self.choice([0, 4]))]
        if day.lines and day.model in ("dc", "opf") and self.maybe(0.2):
            most = round(0.12 * sum(day.demand_mw) / self.steps)
            day.limits.append(gc.Limit("corridor", branches={("line", 0): self.choice([1, -1])}, max=most))

    def store(self, name: str) -> Store:
        mwh, soc = self.randint(20, 60) * self.hours * self.block, self.randint(20, 100)
        power = self.randint(5, 30), self.randint(5, 30)
        levels = mwh, self.choice([0, 0.05 * mwh]), soc, self.choice([soc, self.randint(10, 90)])
        bus = self.randrange(self.buses or 1)
        return Store(name, bus, *power, Energy(*levels, self.choice([1, 0.9]), self.choice([1, 0.85])))

    def add_goal(self, day: Day, size: float) -> None:
        generators = [unit for unit in day.units if unit.upper > 0 and not unit.is_load]
        mean_mw, energy = sum(day.demand_mw) / self.steps, sum(day.demand_mw) * self.hours
        if self.maybe(0.45):
            day.reserve_mw = self.series(list(range(0, round(0.16 * size), 5)))
        if self.maybe(0.25):
            mean_rate = sum(unit.segments[0].em_c1 + 0.06 for unit in generators) / len(generators)
            day.emission_cap = round(energy * mean_rate * self.uniform(0.92, 1.15))
        if self.maybe(0.2):
            day.penalty = self.randint(5, 40)
        for k in range(self.choice([0, 0, 1, 2])):
            members = {unit.name: self.choice([1, 1, 0.5]) for unit in self.sample(generators, self.randint(1, 2))}
            is_total = self.maybe(0.5)
            side, share = self.choice([("max", self.uniform(0.25, 0.45)), ("min", self.uniform(0.08, 0.2))])
            limit = round(share * sum(members.values()) * (energy if is_total else mean_mw))
            day.limits.append(gc.Limit(f"limit {k}", units=members, total=is_total, **{side: limit}))

    def add_outages(self, day: Day, size: float) -> None:
        """Further circuits, so that not every outage splits the net, and ratings that some outages pass."""
        if self.maybe(0.5):
            day.lines.append(Line(*self.sample(range(self.buses), 2), self.randint(2, 8), 999))
        for line in day.lines:
            line.parallel = self.choice([1, 1, 2])
            line.rating_mw = self.choice([line.rating_mw, round(size * self.uniform(0.2, 0.35) / line.parallel)])
            line.emergency_percent = self.choice([None, 110, 150])
        day.emergency_pct = self.choice([None, None, 90, 120])
        others = [("unit", unit.name) for unit in day.units]
        others += [("storage", k) for k in range(len(day.stores))] + [("dcline", k) for k in range(len(day.dc_lines))]
        day.outages = [("line", k) for k in range(len(day.lines))] + [each for each in others if self.maybe(0.25)]
        if day.model == "dc" and self.maybe(0.2):
            day.slack_weights = {"g0": 1, "g1": self.choice([0.5, 2])}
            day.units[1] = replace(self.generator("g1", is_slack=True), is_slack=False, bus=day.units[1].bus)

    def changer(self, least: int, most: int, **steps: float) -> Changer:
        return Changer(least, most, self.randint(least, most), self.choice([0, 0, 2, 30]), self.maybe(0.6), **steps)

    def add_changers(self, day: Day, size: float) -> None:
        """A phase shifter, or two in parallel; and with losses, a further bus behind a tap changer, with a shunt."""
        day.taps, first = self.maybe(0.5), len(day.lines)
        if self.kind != LOSSES or self.maybe(0.4):
            steps = self.choice([{"step_degree": 0.25}, {"step_percent": 0.5, "step_degree": self.choice([60, 90])}])
            rating = self.choice([999, round(size * self.uniform(0.1, 0.25))])
            ends = self.sample(range(self.buses), 2)
            day.lines.append(
                Line(*ends, self.randint(4, 8), rating, self.choice([1, 1, 2]), tap=self.changer(-2, 2, **steps))
            )
            if self.maybe(0.3):
                day.lines.append(twin := copy.deepcopy(day.lines[-1]))
                twin.tap.least, twin.tap.position = -1, self.randint(-1, 2)
        if self.kind == LOSSES:
            tap = self.changer(-3, 3, step_percent=1.5)
            tap.band = self.choice([None, (0.97, 0.99), (1.01, 1.04)])
            day.lines.append(Line(self.randrange(self.buses), self.buses, 20, 200, self.choice([1, 2]), tap=tap))
            day.load_shares.append(1)
            if self.maybe(0.5):
                day.shunts = [Shunt(self.buses, -4, self.changer(0, 3))]
                day.shunts[0].steps.band = None if tap.band else self.choice([None, (0.98, 1.0)])
        day.outages += [("trafo", k) for k in range(first, len(day.lines)) if day.outages]

    def add_network_by_step(self, day: Day) -> None:
        """No end of a DC line is cut off, and no unit that shares the slack, since either is refused."""
        for line in day.lines:
            if self.maybe(0.3):
                line.by_step["max_loading_percent"] = self.series([100, 100, 70, 130])
            if self.maybe(0.3):
                line.by_step["in_service"] = self.series([1, 1, 1, 0])
                is_split = any(len(day.supplied(step)) < len(day.load_shares) for step in day.steps)
                if is_split and (day.dc_lines or day.slack_weights):
                    del line.by_step["in_service"]
            if line.tap and not line.tap.band and self.maybe(0.25):
                line.by_step["tap_pos"] = self.series([-1, 0, 1])
        for link in day.dc_lines:
            column, choices = self.choice([("in_service", [1, 1, 0]), ("max_p_mw", [5, link.max_p_mw])])
            link.by_step[column] = self.series(choices)

    def add_stores(self, day: Day) -> None:
        """On a case too; a generator with a reservoir; and all that a store may have beside its limits."""
        if not self.buses and self.maybe(0.5):
            day.stores = [self.store(f"store {k}") for k in range(self.randint(1, 2) if self.block == 1 else 1)]
        is_in_table = not self.buses or self.maybe(0.5)
        for store in day.stores:
            store.is_in_table, store.reserve_max_mw = is_in_table, self.choice([None, 5, 40])
            self.add_energy(store.energy, store.by_step)
        if self.kind != QUARTER_HOURS and self.maybe(0.2):
            hydro = Unit(
                "hydro", [Segment(self.choice([0, 0, 5]), 30, 0, self.randint(0, 5))], self.randrange(self.buses or 1)
            )
            hydro.reservoir = replace(self.store("hydro").energy, inflow_mw=self.randint(5, 25))
            hydro.columns |= {"reserve_max_mw": 20} if self.maybe(0.5) else {}
            self.add_energy(hydro.reservoir, hydro.by_step)
            if self.maybe(0.5):
                self.add_commitment(hydro)
            day.units.append(hydro)
        if day.stores and self.maybe(0.2):
            side = self.choice([{"max": self.randint(0, 8)}, {"min": -self.randint(0, 8)}])
            day.limits.append(gc.Limit("of a store", units=[self.choice(day.stores).name], **side))

    def add_energy(self, energy: Energy, by_step: dict[str, list[float]]) -> None:
        energy.self_discharge_pct_per_h = self.choice([0, 0, 2 / self.block])
        energy.wear_cost = self.choice([0, 0, self.randint(1, 12)])
        chances = {
            "inflow_mw": (0.3, [0, 0, 5, 10, 40]),
            "min_e_mwh": (0.2, [energy.min_e_mwh] * 3 + [0, 0.5 * energy.max_e_mwh]),
            "max_e_mwh": (0.2, [energy.max_e_mwh] * 3 + [0.7 * energy.max_e_mwh, 1.2 * energy.max_e_mwh]),
        }
        by_step |= {column: self.series(values) for column, (chance, values) in chances.items() if self.maybe(chance)}

    def add_tariffs(self, day: Day) -> None:
        """The first unit as a grid connection, emission factors by step, and steps in which a unit must run."""
        grid, (imported, *others) = day.units[0], day.units[0].segments
        is_plain = not (
            others or grid.is_broken_line or imported.valve_e or grid.lower or grid.by_step.keys() - {"cost_c1"}
        )
        if is_plain and self.maybe(0.6):
            price = imported.cost_c1 + self.choice([-10, -5, 0, 10] if self.block == 1 else [-10, -5])
            exported = Segment(-10 * self.randint(1, 4), 0, imported.cost_c0, price, em_c0=imported.em_c0)
            grid.exports, grid.segments = True, [exported, imported]
            if self.maybe(0.5):
                grid.by_step["export_price"] = self.series(list(range(-10, 50, 10)))
        for unit in (unit for unit in day.units if not unit.is_load):
            if unit.segments[0].fuel is None and self.maybe(0.15):
                unit.by_step["em_c1"] = self.series([0, 0.2, 0.5, 0.9])
            if day.commit and not unit.is_slack and not unit.reservoir and self.maybe(0.08):
                unit.by_step["must_run"] = self.series([0, 0, 1])

    def add_shortage(self, day: Day) -> None:
        """Prices for it, and a demand or a reserve that may need them."""
        if self.maybe(0.3):
            day.lost_load_price = self.choice([30, 1000, 1000])
            day.demand_mw = [
                mw * surge for mw, surge in zip(day.demand_mw, self.series([1, 1, 1, 1.5, 2]), strict=True)
            ]
            day.outages += [("load", self.randrange(self.buses or 1))] * bool(day.outages and self.maybe(0.5))
        if day.reserve_mw and self.maybe(0.3):
            day.reserve_shortfall_price = self.choice([5, 200])
            day.reserve_mw = [mw * surge for mw, surge in zip(day.reserve_mw, self.series([1, 1, 4]), strict=True)]
        if not (day.penalty or day.minimises_losses) and self.kind != QUARTER_HOURS and self.maybe(0.12):
            day.minimises_emission = True
