"""gridceed's answer to a day, set against the oracle's."""

import copy
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from pandapower.timeseries import OutputWriter, run_timeseries

import gridceed as gc
from gridceed.base.errors import collected_warnings, ignored_warnings
from gridceed.judge.bound import FALSE_BOUND
from validation.oracle.accounts import false_accounts
from validation.oracle.day import LINEAR_MODELS, Day, arguments
from validation.oracle.program import Sum
from validation.oracle.rules import BALANCE, FLOW_LIMITS, OUTAGES, RATINGS, Model, splits

SOLVED, ROLLED, REFUSED, FAILED = "solved", "solved in windows", "refused", "failed"
POSITIONS = "planned positions"
PRICES = ("lost_load_price", "reserve_shortfall_price")
LEEWAY = 1e-5  # MW or MWh by which a plan may pass a rule
OWN_LEEWAY = 1e-6  # MW of overload for the oracle's own plan. At the price of lost load, more would be worth ROUNDING
ROUNDING = 0.02  # $ or kg
REPLAYED_MW = 1e-3
OVERLOAD_MW, TOLERATED_MW = 1e-3, 0.02  # between the two, a loading may or may not pass its limit by 0.01 %
# What runpp may find in a plan of each model, which does not enforce it.
NOT_ENFORCED = ("vm_pu", "loading_percent", "q_mvar")
WITH_THE_SLACKS_ERROR = ("p_mw", "limit", "reserve_mw")


class Verdict(NamedTuple):
    outcome: str
    faults: list[str]
    seconds: float  # that gridceed took


def verdict(day: Day, with_replay: bool = False) -> Verdict:
    system, profile, options = arguments(day)
    started = time.perf_counter()
    with collected_warnings() as warnings:
        try:
            plan = gc.schedule(system, profile, **options)
        except gc.InfeasibleError as error:
            seconds = time.perf_counter() - started
            return Verdict(REFUSED, [*_false_refusal(day, str(error))], seconds)
        except gc.GridceedError as error:
            return Verdict(FAILED, [f"{type(error).__name__}: {error}"], time.perf_counter() - started)
        seconds = time.perf_counter() - started
        faults = [
            *_broken_rules(day, plan),
            *_false_claims(day, plan),
            *_false_states(day, plan),
            *_idle_moves(day, plan),
            *_false_alarms(day, plan),
            *_idle_prices(day, plan),
        ]
        if with_replay and day.load_shares and day.model != "b":
            faults += _replay_errors(system, plan)
        if day.load_shares:
            faults += false_accounts(day, system, plan)
    return Verdict(
        ROLLED if plan.rolled else SOLVED, faults + [each for each in warnings if FALSE_BOUND in each], seconds
    )


def _false_refusal(day: Day, words: str) -> Iterator[str]:
    """It names the prices that would help, and no others. A window knows only of its own steps."""
    if day.model not in LINEAR_MODELS:
        return
    if Model(day).minimise(Sum(), 0) is not None:
        yield f"a feasible day is refused: {words}"
    elif day.window is None:
        named = [price for price in PRICES if price in words]
        would_help = Model(replace(day, **dict.fromkeys(named or PRICES, 1.0))).minimise(Sum(), 0) is not None
        if would_help != bool(named):
            yield f"prices for a shortage would {'' if would_help else 'not '}help: {words}"


def _broken_rules(day: Day, plan: gc.Schedule) -> Iterator[str]:
    """The oracle is held to the plan. It must find that feasible, and at the totals that the plan claims."""
    model = _held_to(day, plan)
    by_power_flow = () if day.model in LINEAR_MODELS else (BALANCE, RATINGS, FLOW_LIMITS)

    def solved(*without: str) -> Any:
        return model.minimise(model.further_cost, 0, (*by_power_flow, *without), LEEWAY)

    if (found := solved()) is None:
        yield f"the plan breaks a rule: {[rule for rule in model.rows if rule != 'plan' and solved(rule)]}"
        return
    cost, emission = model.true_cost(found[0]), model.emission.at(found[0])
    totals = {"cost": cost, "emission": emission, "objective_value": model.true_objective(found[0])}
    totals["lost_load_mwh"] = day.step_hours * sum(model.shed_mw.values(), Sum()).at(found[0])
    totals |= {"start_cost": model.switching_cost.at(found[0]), "move_cost": model.move_cost.at(found[0])}
    if day.minimises_losses:
        of_links = sum((model.sent_mw[place] - model.received_mw[place]).at(found[0]) for place in model.sent_mw)
        totals["objective_value"] = (
            plan.steps["loss_mw" if day.model == "b" else "ac_loss_mw"].sum() + of_links
        ) * day.step_hours + model.shortage_cost.at(found[0])
    of_shortage = 2 * LEEWAY * sum(map(abs, model.shortage_cost.weights.values()))
    for name, value in totals.items():
        margin = ROUNDING + of_shortage * (name == "objective_value")
        if abs((getattr(plan, name) or 0) - value) > margin + 1e-5 * abs(value):
            yield f"its {name} is {value:.9g}, and not {getattr(plan, name):.9g}"


def _held_to(day: Day, plan: gc.Schedule) -> Model:
    model, shown = Model(day), plan.units.set_index(["step", "unit"])

    def of_flexible(et: str, column: str = "p_mw", is_hydro: bool = False) -> np.ndarray:
        rows = plan.flexible[(plan.flexible["et"] == et) & ((plan.flexible["element"] == "hydro") == is_hydro)]
        return np.asarray(rows[column] if column in rows else np.ones(len(rows)), float).reshape(len(day.steps), -1)

    for unit in model.units:
        for t in day.steps:
            if unit.unit.is_load:
                row = {"p_mw": of_flexible("load")[t, 0], "on": of_flexible("load", "on")[t, 0]}
            elif unit.unit.reservoir and not day.load_shares:
                row = {key: of_flexible("storage", key, is_hydro=True)[t, 0] for key in ("p_mw", "on")}
                row["p_mw"] *= -1
            else:
                row = shown.loc[t, unit.unit.name]
            model.equal("plan", unit.p[t], row["p_mw"])
            model.equal("plan", unit.on[t], float(row.get("on", 1)))
            for segment, chosen, _ in unit.segments[t]:
                model.at_most("plan", chosen, segment.fuel in (None, row.get("fuel")))
    for et, variables in (("storage", model.charging_mw), ("dcline", model.sent_mw)):
        for place, variable in variables.items():
            model.equal("plan", variable, of_flexible(et)[place])
    shed_mw = defaultdict(float)
    for row in () if plan.lost_load is None else plan.lost_load.itertuples():
        shed_mw[row.step, getattr(row, "bus", 0)] = row.p_mw
    for place in model.shed_mw.keys() | shed_mw.keys():
        model.equal("plan", model.shed_mw[place], shed_mw[place])
    for t, shortfall in model.shortfall_mw.items():
        model.equal("plan", shortfall, plan.steps.iloc[t].get("reserve_shortfall_mw", 0.0))
    positions = {} if plan.taps is None else plan.taps.set_index(["step", "et", "element"])["position"].to_dict()
    assert positions.keys() == model.is_at.keys(), f"the plan has positions for {set(positions)}"
    for place, is_at in model.is_at.items():
        model.equal(POSITIONS, sum(k * chosen for k, chosen in is_at.items()), positions[place])
    return model


def _false_claims(day: Day, plan: gc.Schedule) -> Iterator[str]:
    """The optimum lies between the oracle's bound and the true value of its solution."""
    model, is_as_secure = Model(day), True
    if model.overload_mw and (securest := model.minimise(model.overload, 0)):
        least_mw, its_mw = model.overload.at(securest[0]), sum(_overloads(day, plan).values())
        model.at_most(OUTAGES, model.overload, least_mw + OWN_LEEWAY)
        is_as_secure = its_mw <= least_mw + OVERLOAD_MW
        if not (is_as_secure or plan.rolled):
            yield f"its overload is {its_mw:.9g} MW, but {least_mw:.9g} is possible"
    if day.model not in LINEAR_MODELS:
        return
    if day.minimises_emission and model.shortage_cost.weights and (fullest := model.minimise(model.shortage_cost, 0)):
        least_cost, its_cost = model.shortage_cost.at(fullest[0]), plan.objective_value - plan.emission
        model.at_most("last resort", model.shortage_cost, least_cost + LEEWAY)
        if its_cost > least_cost + ROUNDING:
            if not plan.rolled:
                yield f"its shortage costs {its_cost:.9g}, but {least_cost:.9g} is possible"
            return
    if (found := model.minimise(model.objective, day.gap_pct / 100)) is None:
        return
    values, least = found
    attained = model.true_objective(values)
    margin = ROUNDING + 1.1 * day.gap_pct / 100 * abs(attained)
    is_promised = day.solver == "auto" and not (plan.rolled or day.has_valve_points)
    if plan.objective_value < least - ROUNDING and is_as_secure:
        yield f"its value of {plan.objective_value:.9g} is below the optimum, at least {least:.9g}"
    if plan.objective_value > attained + margin and (is_promised or plan.status == "optimal"):
        yield f"its value of {plan.objective_value:.9g} is {plan.status}, but {attained:.9g} is possible"
    if plan.lower_bound is not None and plan.lower_bound > attained + ROUNDING:
        yield f"its bound of {plan.lower_bound:.9g} is above a plan of {attained:.9g}"


def _overloads(day: Day, plan: gc.Schedule) -> dict[tuple[int, int], float]:
    """By step and outage. Empty if the plan breaks a rule."""
    model = _held_to(day, plan)
    found = model.minimise(model.overload, 0, leeway=LEEWAY)
    return {} if found is None else {place: mw.at(found[0]) for place, mw in model.overload_mw.items()}


def _false_states(day: Day, plan: gc.Schedule) -> Iterator[str]:
    """Each outage's state, against the oracle's networks in dc, and in every model against what pandapower found."""
    if not day.outages:
        return
    states = plan.outages["state"].to_numpy().reshape(len(day.steps), -1)
    for k, lost in enumerate(day.outages):
        if ((states[:, k] == "splits") != (splitting := [splits(day, t, lost) for t in day.steps])).any():
            yield f"the loss of {lost} is {states[:, k]}, and splitting is {splitting}"
    for (t, k), mw in _overloads(day, plan).items() if day.model == "dc" else ():
        if (states[t, k] == "violated") != (mw > OVERLOAD_MW) and not OVERLOAD_MW < mw < TOLERATED_MW:
            yield f"the loss of {day.outages[k]} in step {t} is {states[t, k]}, with an overload of {mw:.6g} MW"
    failed = np.isin(states, ["violated", "diverges"]).sum(axis=1)
    changers = [line.tap for line in day.lines if line.tap] + [shunt.steps for shunt in day.shunts]
    holds_a_controller = day.model == "b" and any(changer.band for changer in changers)  # which pandapower runs
    if (failed != plan.steps["failed_outages"]).any() and not holds_a_controller:
        yield f"{failed} outages fail, but in pandapower {plan.steps['failed_outages'].to_numpy()}"


def _idle_moves(day: Day, plan: gc.Schedule) -> Iterator[str]:
    """In dc, no fewer notches would do for the same outputs."""
    if day.model != "dc" or plan.taps is None or plan.rolled or day.solver != "auto":
        return
    model = _held_to(day, plan)
    model.at_most(OUTAGES, model.overload, sum(_overloads(day, plan).values()))
    own, fewest = (model.minimise(model.notches_moved, 0, without, LEEWAY) for without in ((), (POSITIONS,)))
    if own and fewest and own[1] > fewest[1] + 0.5:
        yield f"it moves {own[1]:.0f} notches, and {fewest[1]:.0f} would do"


def _false_alarms(day: Day, plan: gc.Schedule) -> Iterator[str]:
    """runpp and the judge must confirm the plan, but for what its model leaves out."""
    excused = {"opf": (), "ac": NOT_ENFORCED}.get(day.model, (*NOT_ENFORCED, *WITH_THE_SLACKS_ERROR))
    excused = excused if day.load_shares else ()
    alarms = {kind for kind in plan.violations["kind"] if kind[4:] not in excused}
    if alarms:
        yield f"verify finds {sorted(alarms)}"
    if day.load_shares and day.model != "b" and not plan.steps["slack_error_mw"].max() < REPLAYED_MW:
        yield f"runpp finds the slack {plan.steps['slack_error_mw'].max():.3g} MW from its plan"


def _idle_prices(day: Day, plan: gc.Schedule) -> Iterator[str]:
    """A constraint with room to spare has no price."""
    rooms_and_prices = []
    if day.reserve_mw:
        rooms_and_prices += zip(plan.steps["reserve_mw"] - day.reserve_mw, plan.reserve_price, strict=True)
    if day.emission_cap is not None:
        rooms_and_prices.append((day.emission_cap - plan.emission, plan.emission_price or 0))
    for row in () if plan.limits is None else plan.limits.itertuples():
        rooms_and_prices.append((np.nanmin([row.max - row.value, row.value - row.min]), row.shadow_price))
    for room, price in rooms_and_prices:
        if room > 0.1 and price > 1e-4:
            yield f"a constraint with {room:.6g} to spare has a price of {price:.6g}"


def _replay_errors(net: Any, plan: gc.Schedule) -> Iterator[str]:
    gc.apply(net := copy.deepcopy(net), plan)
    writer = OutputWriter(net, output_path=None, log_variables=[("res_ext_grid", "p_mw"), ("res_gen", "p_mw")])
    with ignored_warnings():
        run_timeseries(net, range(len(plan.p_mw)), verbose=False, numba=False, lightsim2grid=False)
    replayed = np.nan_to_num(np.hstack([writer.output["res_ext_grid.p_mw"], writer.output["res_gen.p_mw"]]))
    if (error := np.abs(replayed - plan.p_mw.to_numpy()).max()) > REPLAYED_MW:
        yield f"run_timeseries misses the plan by {error:.3g} MW"
