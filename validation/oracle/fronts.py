"""The first step of a random day as one instant, and gridceed's fronts of it set against the oracle."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

import gridceed as gc
from gridceed.base.errors import collected_warnings
from gridceed.judge.bound import FALSE_BOUND
from validation.oracle.day import LINEAR_MODELS, Day, arguments
from validation.oracle.own_setpoints import false_savings
from validation.oracle.program import Sum
from validation.oracle.rules import BALANCE, COMMITMENT_COLUMNS, FLOW_LIMITS, OUTAGES, RATINGS, Model
from validation.oracle.verdict import FAILED, LEEWAY, OWN_LEEWAY, REFUSED, ROUNDING, SOLVED

ONE_POINT = "one point"
POINTS, OWN_POINTS = 6, 9
SEARCH = {"solver": "pymoo:nsga2", "population": 8, "max_evaluations": 320, "seed": 0}
OF_A_SCHEDULE = ("step_hours", "commit", "window", "gap_pct")
SAME_AREA = 1e-4


def instant_of(day: Day) -> Day:
    """Without what only a schedule has: a profile, stores, commitment, and the price of a move."""
    day, energy_share = copy.deepcopy(day), day.demand_mw[0] / (sum(day.demand_mw) * day.step_hours)
    units = [unit for unit in day.units if not unit.reservoir]
    for unit in units:
        unit.columns, unit.start_costs = {k: v for k, v in unit.columns.items() if k not in COMMITMENT_COLUMNS}, []
    for element in (*units, *day.lines, *day.dc_lines):
        element.by_step = {}
    for changer in (*(line.tap for line in day.lines if line.tap), *(shunt.steps for shunt in day.shunts)):
        changer.move_cost = 0.0
    limits = [limit for limit in day.limits if not limit.total and limit.name != "of a store"]
    outages = [lost for lost in day.outages if lost[0] != "storage" and lost != ("unit", "hydro")]
    return replace(
        Day(1.0, day.demand_mw[:1], units, commit=False),
        **{name: getattr(day, name) for name in ("model", "load_shares", "lines", "dc_lines", "shunts", "taps")},
        **{name: getattr(day, name) for name in ("lost_load_price", "reserve_shortfall_price", "enforce_q_lims")},
        reserve_mw=day.reserve_mw and day.reserve_mw[:1],
        emission_cap=day.emission_cap and day.emission_cap * energy_share,
        limits=limits,
        outages=outages,
        emergency_pct=day.emergency_pct,
        slack_weights=day.slack_weights,
    )


def verdict(instant: Day) -> tuple[str, list[str]]:
    system, _, options = arguments(instant)
    options = {name: value for name, value in options.items() if name not in OF_A_SCHEDULE}
    options |= {"demand_mw": instant.demand_mw[0], "reserve_mw": instant.reserve_mw and instant.reserve_mw[0]}
    refining = {"polish": instant.demand_mw[0] % 3 == 0, "bound": instant.demand_mw[0] % 4 == 0}
    exact = None
    with collected_warnings() as warnings:
        try:
            exact = gc.pareto(system, method="adaptive", points=POINTS, **options)
            found = gc.pareto(system, method="population", **SEARCH, **refining, **options)
        except gc.GridceedError as error:
            if exact is not None or not isinstance(error, gc.InfeasibleError):
                return FAILED, [f"{type(error).__name__}: {error}"]
            is_feasible = instant.model in LINEAR_MODELS and Model(instant).minimise(Sum(), 0) is not None
            return REFUSED, [f"a feasible instant is refused: {error}"] * is_feasible
    faults = [each for each in warnings if FALSE_BOUND in each]
    for front in (exact, found):
        faults += [f"{front.method}: {fault}" for point in front.dispatches for fault in _false_point(instant, point)]
    faults += false_savings(system, exact.best) if instant.load_shares else []
    return ONE_POINT if exact.hypervolume is None else SOLVED, [*faults, *_false_areas(instant, exact, found)]


def _false_point(instant: Day, point: gc.Dispatch) -> Iterator[str]:
    """The oracle is held to its outputs. It must find them feasible, and at the totals that the point claims."""
    model, shown = Model(instant), point.units.set_index("unit")
    for unit in model.units:
        row = point.flexible.set_index("et").loc["load"] if unit.unit.is_load else shown.loc[unit.unit.name]
        model.equal("point", unit.p[0], row["p_mw"])
        for segment, chosen, _ in unit.segments[0]:
            model.at_most("point", chosen, segment.fuel in (None, row.get("fuel")))
    model.equal("point", sum(model.shed_mw.values(), Sum()), point.lost_load_mw or 0.0)
    model.equal("point", sum(model.shortfall_mw.values(), Sum()), point.reserve_shortfall_mw or 0.0)
    by_power_flow = () if instant.model in LINEAR_MODELS else (BALANCE, RATINGS, FLOW_LIMITS)
    if (held := model.minimise(Sum(), 0, by_power_flow, LEEWAY)) is None:
        yield f"the point at {point.cost:.9g} breaks a rule"
        return
    for name, value in {"cost": model.true_cost(held[0]), "emission": model.emission.at(held[0])}.items():
        if abs(getattr(point, name) - value) > ROUNDING + 1e-5 * abs(value):
            yield f"a point's {name} is {value:.9g}, and not {getattr(point, name):.9g}"


def _false_areas(instant: Day, exact: gc.Front, found: gc.Front) -> Iterator[str]:
    """No front may pass the bound: not the solver's, and not the oracle's own, which has other caps."""
    if exact.hypervolume is None or instant.lost_load_price or instant.reserve_shortfall_price:
        return
    points = {front.method: front.points[["cost", "emission"]].to_numpy() for front in (exact, found)}
    (_, least_emission), (least_cost, _) = ends = points[exact.method][[0, -1]]
    ideal, span = np.array([least_cost, least_emission]), np.ptp(ends, axis=0)
    if exact.hypervolume_bound is not None and instant.model in LINEAR_MODELS:
        points["the oracle"] = _own_front(instant, np.linspace(*ends[:, 1], OWN_POINTS)[1:])
    area = {name: _area((each - ideal) / span) for name, each in points.items()}
    for front in (exact, found):
        if abs(front.hypervolume - area[front.method]) > SAME_AREA:
            yield f"{front.method}: its hypervolume is {area[front.method]:.6f}, and not {front.hypervolume:.6f}"
    together = _area((np.vstack(list(points.values())) - ideal) / span)
    if exact.hypervolume_bound is not None and together > exact.hypervolume_bound + SAME_AREA:
        yield f"the bound is {exact.hypervolume_bound:.6f}, but all points together have {together:.6f}: {area}"


def _own_front(instant: Day, caps: np.ndarray) -> np.ndarray:
    points = []
    for cap in caps:
        model = Model(instant)
        if model.overload_mw and (securest := model.minimise(model.overload, 0)):
            model.at_most(OUTAGES, model.overload, model.overload.at(securest[0]) + OWN_LEEWAY)
        model.at_most("its cap", model.emission, cap)
        if solved := model.minimise(model.cost, 0):
            points.append((model.true_cost(solved[0]), model.emission.at(solved[0])))
    return np.reshape(points, (-1, 2))


def _area(points: np.ndarray, corner: float = 1.1) -> float:
    """Of the cells, in the grid that the points span, that some point dominates."""
    xs, ys = (sorted({*np.minimum(values, corner), corner}) for values in points.T)
    cells = ((x, y, (right - x) * (top - y)) for x, right in pairwise(xs) for y, top in pairwise(ys))
    return sum(area for x, y, area in cells if (points <= (x, y)).all(axis=1).any())
