"""Solved steps as plain arrays, which can be saved and sent. A dispatch has one, and a schedule gathers many."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from gridceed.base.arrays import Bools, Floats, Json
from gridceed.formulation.bus_prices import BusPrices, bus_prices
from gridceed.formulation.core import COST
from gridceed.formulation.linear import Linear
from gridceed.formulation.plan import Plan
from gridceed.formulation.sets import NO_STEP
from gridceed.model.units.curves import over_steps

SAME_NOTCH = 1e-6
NOISE = 1e-7  # of a typical power


class ReportedRow(NamedTuple):
    """A row that has a subject. NaN stands for no limit, and for a price that is not known."""

    step: int
    rule: str
    subject: str
    value: float
    lower: float
    upper: float
    shadow_price: float


@dataclass(frozen=True, eq=False, kw_only=True)
class StepRecords:
    """Arrays have a row for each step, and NaN for what is not known. Amounts are per hour."""

    p: Floats
    running: Bools
    demand_mw: Floats
    cost: Floats
    start_cost: Floats  # the part of it that starts and stops cause
    emissions: Floats  # step × pollutant
    objective_value: Floats
    surcharge: Floats  # what the solvers have counted on top of that, to make a shortage the last resort
    objective_scale: Floats
    widening: Floats
    penalty_factor: Floats  # of the chosen pollutant, if all units share one
    fixed_injection_mw: Floats
    loss_mw: Floats
    mismatch_mw: Floats
    price: Floats
    is_local_optimum: Bools
    misjudges_losses: Bools
    totals: Floats  # step × the formulation's totals
    reported: list[ReportedRow]
    bus_prices: Floats | None = None
    energy_prices: Floats | None = None  # two of their parts
    congestion_prices: Floats | None = None
    injected_mw: Floats | None = None  # at each node
    shed_mw: Floats | None = None  # of each fixed load
    reserve_shortfall_mw: Floats | None = None
    positions: Floats | None = None  # of each tap
    move_cost: Floats | None = None  # the part of the cost that their moves cause
    overload_mw: Floats | None = None
    outage_prices: Floats | None = None  # step × outage × quantity
    q: Floats | None = None
    vm: Floats | None = None
    va: Floats | None = None

    @classmethod
    def of(cls, plan: Plan) -> Self:
        """Of the steps that its horizon keeps."""
        f, horizon = plan.formulation, plan.formulation.horizon
        count = horizon.kept
        systems, p = horizon.steps[:count], plan.p[:count]
        points = plan.operating_points
        by_curves = over_steps([system.units.cost for system in systems], p).sum(axis=1)
        start_cost = plan[f.beside_curves(COST)][:count].sum(axis=1)
        move_cost = None if f.positions is None else np.abs(plan[f.positions.change])[:count] @ f.positions.hourly_cost
        pollutant = horizon.pollutant or ""
        factors = [weights.penalty_factors.get(pollutant) for weights in horizon.weights[:count]]
        shed_mw, shortfall_mw = (_beyond_noise(plan, each) for each in (f.lost_load, f.reserve_shortfall))
        objective_value, surcharge = _objective(plan, shed_mw, shortfall_mw)
        has_voltages, prices = points[0].vm is not None, bus_prices(plan, count)
        return cls(
            p=p,
            running=horizon.available[:count],
            demand_mw=np.array([system.demand_mw for system in systems], float),
            cost=by_curves + plan[f.further_cost][:count] + start_cost + (0 if move_cost is None else move_cost),
            start_cost=start_cost,
            emissions=_emissions(plan, count),
            objective_value=objective_value,
            surcharge=surcharge,
            objective_scale=plan.objective_scale[:count],
            widening=np.array([system.widening for system in systems]),
            penalty_factor=np.array([h if isinstance(h, float) else np.nan for h in factors]),
            fixed_injection_mw=np.array([point.fixed_injection_mw for point in points]),
            loss_mw=np.array([point.loss_mw for point in points]),
            mismatch_mw=np.array([point.mismatch_mw for point in points]),
            price=plan.demand_prices,
            is_local_optimum=np.full(count, plan.multipliers is not None and horizon.hours_in_state is None),
            misjudges_losses=np.full(count, plan.misjudges_losses),
            totals=np.array([plan[total.hourly] for total in f.totals]).reshape(-1, f.steps).T[:count],
            reported=[row for row in _reported_rows(plan) if row.step < count],
            bus_prices=None if prices is None else prices.price,
            energy_prices=None if prices is None else prices.energy,
            congestion_prices=None if prices is None else prices.congestion,
            injected_mw=_injected(plan, count),
            shed_mw=shed_mw,
            reserve_shortfall_mw=shortfall_mw,
            positions=_positions(plan, count),
            move_cost=move_cost,
            overload_mw=None if f.overload is None else plan[f.overload.total][:count],
            outage_prices=_outage_prices(plan, count),
            q=np.array([point.q for point in points]) if has_voltages else None,
            vm=np.array([point.vm for point in points]) if has_voltages else None,
            va=np.array([point.va for point in points]) if has_voltages else None,
        )

    @classmethod
    def from_json(cls, saved: Json) -> Self:
        arrays = {name: np.asarray(values) for name, values in saved.items() if name != "reported"}
        return cls(**arrays, reported=[ReportedRow(*row) for row in saved["reported"]])

    def as_json(self) -> Json:
        return {name: values for name, values in vars(self).items() if values is not None}

    def __len__(self) -> int:
        return len(self.p)

    @property
    def prices_in_parts(self) -> BusPrices | None:
        if self.bus_prices is None or self.energy_prices is None or self.congestion_prices is None:
            return None
        return BusPrices(self.bus_prices, self.energy_prices, self.congestion_prices)

    def shadow_prices(self, rule: str) -> Floats:
        """By step, of a rule that has one row in each."""
        return np.array([row.shadow_price for row in self.reported if row.rule == rule])


class Ledger:
    """A schedule's records, entered in any order. A later entry replaces an earlier one of the same step."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._arrays: dict[str, Floats | Bools] = {}
        self._reported: dict[int, list[ReportedRow]] = {}

    def enter(self, first: int, records: StepRecords) -> None:
        for name, values in records.as_json().items():
            if name != "reported":
                if name not in self._arrays:
                    unknown = 0.0 if name == "injected_mw" else np.nan
                    self._arrays[name] = np.full((self.count, *values.shape[1:]), unknown).astype(values.dtype)
                self._arrays[name][first : first + len(records)] = values
        by_step: dict[int, list[ReportedRow]] = {}
        for row in records.reported:
            if row.step != NO_STEP:
                by_step.setdefault(first + row.step, []).append(row._replace(step=first + row.step))
        self._reported |= by_step

    def totals_before(self, step: int) -> Floats:
        """The sum of each total over the earlier steps, which must have been entered."""
        return np.asarray(self._arrays["totals"][:step].sum(axis=0), float)

    @property
    def records(self) -> StepRecords:
        reported = [row for step in sorted(self._reported) for row in self._reported[step]]
        return StepRecords.from_json({**self._arrays, "reported": reported})


def total_prices(plan: Plan, records: StepRecords) -> list[float]:
    """For each of the formulation's totals: what relaxing it by one unit saves. One that is priced has no row."""
    prices = {(row.rule, row.subject): row.shadow_price for row in records.reported if row.step == NO_STEP}
    return [prices.get(total.key, 0.0) for total in plan.formulation.totals]


def _beyond_noise(plan: Plan, shortage: Linear | None) -> Floats | None:
    """An interior point sheds a trace of every load, which is no lost load."""
    if shortage is None:
        return None
    f = plan.formulation
    mw = plan[shortage][: f.horizon.kept]
    return np.where(mw > NOISE * f.base_mw, mw, 0.0)


def _objective(plan: Plan, shed_mw: Floats | None, shortfall_mw: Floats | None) -> tuple[Floats, Floats]:
    """With the shortages as they are reported and at their own prices; and the surcharge."""
    f, horizon = plan.formulation, plan.formulation.horizon
    minimised = plan[f.objective][: horizon.kept]
    as_solved = (horizon.shortage_weights * plan[f.shortage_cost])[: horizon.kept]
    none = np.zeros(horizon.kept)
    as_reported = horizon.goal.shortage_cost(
        none if shed_mw is None else shed_mw.sum(axis=1), none if shortfall_mw is None else shortfall_mw
    )
    return minimised - as_solved + as_reported, as_solved - as_reported


def _injected(plan: Plan, count: int) -> Floats | None:
    f = plan.formulation
    if all(injection.q_per_p_of_load is not None for injection in f.network.injections):
        return None
    return np.array(
        [f.network.with_injections(f.horizon.steps[step], step, plan.values).injected_mw for step in range(count)]
    )


def _positions(plan: Plan, count: int) -> Floats | None:
    """A controller asks whether its tap is exactly at an end, so a solver's last digits go. One that is out stays."""
    if (positions := plan.formulation.positions) is None:
        return None
    taps = positions.taps
    notch, before = (
        _exact(plan[positions.notch][:count], taps.notch_range),
        _exact(plan[positions.before], [taps.before]),
    )
    by_step = [before]
    for is_live, of_gangs in zip(positions.is_live, taps.positions(notch), strict=False):
        by_step.append(np.where(is_live, of_gangs, by_step[-1]))
    return np.array(by_step[1:])


def _exact(values: Floats, others: Iterable[Floats]) -> Floats:
    """Those that are all but whole, or all but one of the others, become just that."""
    for exact in (values.round(), *others):
        values = np.where(np.abs(values - exact) < SAME_NOTCH, exact, values)
    return values


def _emissions(plan: Plan, count: int) -> Floats:
    f = plan.formulation
    emissions = np.zeros((count, len(f.units.pollutants)))
    for position, (name, pollutant) in enumerate(f.units.pollutants.items()):
        by_curves = over_steps([step.units.pollutants[name].curve for step in f.horizon.steps[:count]], plan.p[:count])
        by_unit = by_curves + plan[f.beside_curves(name)][:count]
        emissions[:, position] = by_unit.sum(axis=1) if pollutant.is_known else np.nan
    return emissions


def _outage_prices(plan: Plan, count: int) -> Floats | None:
    if plan.formulation.overload is None:
        return None
    from gridceed.formulation.parts.security.rows import outage_prices

    return outage_prices(plan)[:count]


def _reported_rows(plan: Plan) -> list[ReportedRow]:
    matrix, reported = plan.formulation.matrix, []
    for rows in plan.formulation.rows:
        if rows.subject is not None:
            limits = np.array([matrix.lower[rows.index], matrix.upper[rows.index]])
            figures = np.vstack([plan.row_values(rows), np.where(np.isinf(limits), np.nan, limits)])
            figures = np.vstack([figures, plan.shadow_prices(rows)])
            for step, of_row in zip(rows.step.tolist(), figures.T.tolist(), strict=True):
                reported.append(ReportedRow(step, rows.name, rows.subject, *of_row))
    return reported
