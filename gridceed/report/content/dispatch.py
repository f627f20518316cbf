"""One set of outputs: a dispatch, an audit, or the compromise on a front."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from gridceed.base.rounding import number, percent
from gridceed.report.content import security, shared, taps
from gridceed.report.content.verification import of_verification
from gridceed.report.document import (
    BAD,
    GOOD,
    WARN,
    Document,
    Facts,
    Ranking,
    Section,
    facts,
    headed,
    headline,
)
from gridceed.report.names import ELEMENT_HEADINGS, Names, places
from gridceed.report.text import quantity
from gridceed.report.words import (
    emission_label,
    limit_kind,
    most_hypervolume,
    objective_unit,
    pollutant_columns,
    shows_objective,
)
from gridceed.results.audit import Audit
from gridceed.results.dispatch import Dispatch
from gridceed.results.front import Front

NEGLIGIBLE_MW = 1e-5
_POWER = {"p_mw": "P\nMW", "q_mvar": "Q\nMvar"}


def of_dispatch(result: Dispatch, names: Names) -> Document:
    power = {"p_mw": "P\nMW"} if result.model == "dc" else _POWER | {"vm_pu": "voltage\npu"}
    sections = [
        *_units(result, "Setpoints", power | {"reserve_mw": "reserve\nMW"}),
        *shared.held_generation(result, names),
        *_flexible(result, names),
        *taps.of_plan(result, names),
        Section("Totals", facts=_totals(result, names)),
        *shared.pollutants(result, "/h"),
        *shared.own_limits(result.limits, objective_unit(result, "/h")),
        *shared.binding_limits(result, names),
        *_buses(result, names),
    ]
    title = f"Dispatch: {result.objective}, model {result.model}"
    return Document(title, shared.optimality(result, "/h"), GOOD, sections, _headline(result))


def _headline(result: Dispatch | Audit) -> Facts:
    price = None if isinstance(result, Audit) or security.has_penalty_in_prices(result) else result.price
    return headline(
        ("cost", shared.cost(result), "$/h"),
        (emission_label(result), result.emission, f"{result.emission_unit}/h"),
        ("demand", result.demand_mw, "MW"),
        ("lost load", result.lost_load_mw or None, "MW"),
        ("losses", None if result.model in ("lossless", "dc") else result.loss_mw, "MW"),
        ("marginal price", price, objective_unit(result, "/MWh")),
    )


def _totals(result: Dispatch, names: Names) -> Facts:
    h, flexible = result.penalty_factor, result.flexible
    h = None if shared.has_named_pollutants(result) else "one per unit" if isinstance(h, pd.Series) else h
    drawn = None if flexible is None else flexible["p_mw"][flexible["et"] != "dcline"].sum()
    has_links = flexible is not None and bool((flexible["et"] == "dcline").any())
    held_mw = None if (held := result.held) is None else held["p_mw"].sum()
    fixed = result.fixed_injection_mw + (drawn or 0) - (held_mw or 0)
    solver = result.solver + " + polish" * result.polished + f", seed {result.seed}" * (result.seed is not None)
    holders = [table["reserve_mw"] for table in (result.units, flexible) if table is not None and "reserve_mw" in table]
    reserve_mw = pd.concat(holders).sum() if holders else None
    return facts(
        ("cost", shared.cost(result), "$/h"),
        (emission_label(result), result.emission, f"{result.emission_unit}/h"),
        (
            "objective",
            result.objective_value if shows_objective(result) else None,
            objective_unit(result, "/h"),
        ),
        ("weight", result.weight, ""),
        ("penalty factor", h, "" if isinstance(h, str) else f"$/{result.emission_unit}"),
        *shared.cap_facts(result, "/h"),
        ("lower bound", result.lower_bound, objective_unit(result, "/h")),
        ("demand", result.demand_mw, "MW"),
        ("lost load", result.lost_load_mw or None, "MW"),
        ("flexible demand", drawn or None, "MW"),
        ("held generation", held_mw, "MW"),
        (
            "other injections",
            fixed if abs(fixed) > NEGLIGIBLE_MW else None,
            "MW" + ", less DC lines' losses" * has_links,
        ),
        ("losses", result.loss_mw, "MW"),
        ("mismatch", result.mismatch_mw, "MW"),
        ("marginal price", result.price, objective_unit(result, "/MWh")),
        ("reserve", reserve_mw, f"MW, for {number(result.settings.get('reserve_mw'))} MW required"),
        ("price of reserve", result.reserve_price, f"{objective_unit(result, '/h')} per MW"),
        ("setpoints moved", result.moved_mw, "MW at most, to fit the network"),
        ("unsupplied buses", ", ".join(map(names.bus, result.unsupplied_buses)) or None, ""),
        ("solver", solver + f", {result.evaluations} evaluations" * (result.history is not None), ""),
        ("time", result.seconds, "s"),
        digits=shared.digits(result),
    )


def _units(result: Dispatch | Audit, title: str, power: dict[str, str]) -> list[Section]:
    """One pollutant fits beside the outputs, and several have a table of their own."""
    table = result.units
    if "et" in table:
        table = table.assign(place=places(table["unit"], list(zip(table["et"], table["element"], strict=True))))
    emitted = {column: f"{name}\n{mass}/h" for column, (name, mass) in pollutant_columns(result, table).items()}
    headings = {"unit": "unit", "place": ELEMENT_HEADINGS["place"], "fuel": "fuel"} | power | {"cost": "cost\n$/h"}
    ranking = Ranking("units with the most output", table["p_mw"].abs())
    section = partial(Section, ranking=ranking, digits=shared.digits(result))
    if len(emitted) < 2:
        return [section(title, headed(table, headings | emitted))]
    return [
        section(title, headed(table, headings)),
        section("Emission by unit", headed(table, {"unit": "unit"} | emitted)),
    ]


def _flexible(result: Dispatch, names: Names) -> list[Section]:
    if result.flexible is None or result.flexible.empty:
        return []
    table = headed(
        names.added_to(result.flexible), ELEMENT_HEADINGS | _POWER | {"reserve_mw": "reserve\nMW", "cost": "cost\n$/h"}
    )
    note = "P is drawn from the network, by a DC line at its from end. A negative cost is a benefit."
    ranking = Ranking("with the most power", result.flexible["p_mw"].abs())
    return [Section("Flexible elements", table, note=note, brief_rows=shared.BRIEF_ROWS, ranking=ranking)]


def _buses(result: Dispatch, names: Names) -> list[Section]:
    if result.buses is None:
        return []
    buses = result.buses.reset_index()
    named = list(map(names.bus, buses["bus"]))
    table = buses.assign(
        name=named, place=places([f"bus {name}" for name in named], [("bus", k) for k in buses["bus"]])
    )
    headings = {"name": "bus", "place": ELEMENT_HEADINGS["place"]} | shared.price_headings(result)
    for column, (name, mass) in pollutant_columns(result, table, "marginal_emission").items():
        headings[column] = f"marginal {name}\n{mass}/MWh"
    ranking = shared.by_extreme_price(table["price"])
    note = f"What one more MW of demand at each bus adds. {shared.PRICE_PARTS}"
    note += " A cap that binds keeps its pollutant's total, so that one's marginal is 0." * bool(shared.caps(result))
    return [
        Section(
            "Bus prices", headed(shared.prices_rounded(table), headings), note=note, page_only=True, ranking=ranking
        )
    ]


def of_audit(result: Audit, names: Names) -> Document:
    per_hour = objective_unit(result, "/h")
    verdict = f"{result.verdict.capitalize()}."
    if result.gap is not None and result.gap_pct is not None:
        optimum = "the proven optimum" if result.optimum_status == "optimal" else "the best dispatch found"
        distance = f"lies {percent(abs(result.gap_pct))} {'above' if result.gap >= 0 else 'below'}"
        verdict += f" It {'equals' if abs(result.gap_pct) < 1e-6 else distance} {optimum}."
    if result.verification is not None and result.model not in ("opf", "dc"):
        verdict += f" The model {result.model} holds the net's voltages and ignores its limits; opf does neither."
    totals = facts(
        ("cost", shared.cost(result), "$/h"),
        (emission_label(result), result.emission, f"{result.emission_unit}/h"),
        ("objective", result.objective_value if shows_objective(result) else None, per_hour),
        ("optimum", result.optimum, per_hour),
        ("lower bound", None if result.optimum_status == "optimal" else result.lower_bound, per_hour),
        ("demand", result.demand_mw, "MW"),
        ("lost load", result.lost_load_mw or None, "MW"),
        ("losses", result.loss_mw, "MW"),
        ("mismatch", result.mismatch_mw, "MW"),
        ("rounding explains", result.rounding_mw, f"MW ({result.decimals} decimals)"),
        digits=shared.digits(result),
    )
    sections = [
        *_units(result, "Outputs", {"p_mw": "P\nMW", "optimal_p_mw": "optimal P\nMW"}),
        Section("Totals", facts=totals),
        *shared.pollutants(result, "/h"),
    ]
    if len(result.violations):
        passed = result.violations.assign(kind=result.violations["kind"].map(limit_kind))
        headings = {"unit": "name", "kind": "limit", "limit": "at", "value": "found", "rounding": "within\nrounding"}
        sections.append(Section("Limits passed", headed(passed, headings)))
    tone = GOOD if result.feasible else BAD
    if result.verification is not None:
        checked = of_verification(result.verification, names)
        verdict, sections = f"{verdict} {checked.verdict}", sections + checked.sections
        tone = WARN if result.feasible and not result.verification.ok else tone
    return Document(f"Audit: {result.objective}, model {result.model}", verdict, tone, sections, _headline(result))


def of_front(result: Front, names: Names) -> Document:
    best, points = result.best, result.points
    per, pollutant = f"{best.emission_unit}/h", emission_label(best)
    where = f"w = {best.weight:g}" if best.weight is not None else "the marked point"
    digits = shared.digits(best)
    totals = f"{quantity(best.cost, '$/h', digits)} and {quantity(best.emission, per, digits)}"
    verdict = f"The best compromise of {len(points)} points is at {where}: {totals}."
    headings = {"weight": "weight", "emission_cap": f"cap\n{per}", "cost": "cost\n$/h"}
    headings |= {
        "emission": f"{pollutant}\n{per}",
        "lost_load_mw": "lost load\nMW",
        "membership": "membership",
        "status": "status",
    }
    headings |= {"gap_pct": "gap\n%"} if (points["status"] != "optimal").any() else {}
    table = headed(points.assign(best=np.where(points["best"], "◀", "")), headings | {"best": "best"})
    of_best = [replace(each, title=f"Compromise: {each.title.lower()}") for each in of_dispatch(best, names).sections]
    title = f"Cost against {pollutant}, by {result.method}, model {best.model}"
    note = "" if result.hypervolume is None else f"Its hypervolume is {result.hypervolume:.4f}."
    note += "" if result.hypervolume_bound is None else f" {most_hypervolume(result.hypervolume_bound)}"
    sections = [Section("Front", table, note=note, brief_rows=len(table), digits=digits), *of_best]
    return Document(title, verdict, GOOD, sections, _headline(best))
