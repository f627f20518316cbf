"""A schedule: its steps, or its days or months if they are many, and the totals of each unit."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gridceed.base.arrays import Ints
from gridceed.judge.switching import start_counts
from gridceed.judge.trial import Trial
from gridceed.report import periods
from gridceed.report.content import shared, taps
from gridceed.report.content.verification import dc_missed, start_advice
from gridceed.report.document import BAD, GOOD, PAGE_ROWS, Document, Facts, Ranking, Section, facts, headed, headline
from gridceed.report.names import ELEMENT_HEADINGS, Names
from gridceed.report.text import quantity
from gridceed.report.words import (
    counted,
    emission_label,
    joined,
    objective_unit,
    pollutant_columns,
    pollutant_name,
    shows_objective,
)
from gridceed.results.schedule import Schedule

LISTED_STEPS = 48
LISTED_UNITS = 15  # as the columns of one table
MACHINES = ("ext_grid", "gen", "sgen")
BINDS = 1e-6  # a shadow price


def of_schedule(result: Schedule, names: Names) -> Document:
    sections = [
        *_over_time(result),
        _units(result),
        *shared.held_generation(result, names),
        *_flexible(result, names),
        *taps.of_plan(result, names),
        Section("Totals", facts=_totals(result)),
        *shared.pollutants(result, ""),
        *_limits(result),
        *_buses(result, names),
        *shared.violated_limits(result.violations, names),
    ]
    figures = headline(
        ("cost", shared.cost(result), "$"),
        (emission_label(result), result.emission, str(result.emission_unit)),
        ("demand", result.steps["demand_mw"].sum() * result.step_hours, "MWh"),
        ("lost load", result.lost_load_mwh or None, "MWh"),
        ("losses", _losses_mwh(result) if result.objective == "loss" else None, "MWh"),
        ("curtailed", result.curtailed_mwh, "MWh"),
        ("starts and stops", result.start_cost, "$"),
    )
    title = f"Schedule: {result.objective}, model {result.model}"
    return Document(
        title,
        shared.optimality(result, "") + _windows(result) + _checks(result),
        BAD if result.ok is False else GOOD,
        sections,
        figures,
    )


def _losses_mwh(result: Schedule) -> float:
    """The objective, less the price of any shortage."""
    return result.objective_value - result._operation.shortage_cost


def _windows(result: Schedule) -> str:
    if not result.rolled:
        return ""
    could_gain = "" if result.status == "optimal" else "; a longer window may cost less"
    return f" It rolled, in windows of {result.settings['window']:,} steps{could_gain}."


def _checks(result: Schedule) -> str:
    if result.ok is None:
        return ""
    steps, failed = result.steps, int((~result.steps["ok"]).sum())
    check = "power flow" if "converged" in steps else "check"
    said = f" {failed:,} of {len(steps):,} steps fail their {check}." if failed else f" Every step passes its {check}."
    if "failed_outages" in steps:
        insecure = int((steps["failed_outages"] > 0).sum())
        said += f" pandapower finds an outage that is violated or diverges in {counted(insecure, 'step')}." * bool(
            insecure
        )
    if result.model == "dc" and "converged" in steps and steps["converged"].all():
        said += " " + dc_missed(quantity(steps["ac_loss_mw"].sum() * result.step_hours, "MWh"), result.violations)
    return said + start_advice(result.runpp_start)


def _totals(result: Schedule) -> Facts:
    steps, hours = result.steps, result.step_hours
    starts = _starts(result)
    has_flows = "slack_error_mw" in steps and steps["slack_error_mw"].notna().any()
    return facts(
        ("steps", f"{len(steps):,} of {hours:g}", "h"),
        ("cost", shared.cost(result), "$"),
        (
            "of that, starts and stops",
            result.start_cost,
            "$" if starts is None else f"$ ({counted(starts.sum(), 'start')})",
        ),
        ("of that, moves of taps", result.move_cost or None, "$"),
        (emission_label(result), result.emission, str(result.emission_unit)),
        (
            "objective",
            result.objective_value if shows_objective(result) else None,
            objective_unit(result),
        ),
        *shared.cap_facts(result, ""),
        ("lower bound", result.lower_bound, objective_unit(result)),
        ("demand", steps["demand_mw"].sum() * hours, "MWh"),
        ("of that, lost load", result.lost_load_mwh, "MWh"),
        ("losses", steps["loss_mw"].sum() * hours or None, "MWh"),
        ("curtailed", result.curtailed_mwh, "MWh"),
        ("spilled", _spilled_mwh(result), "MWh"),
        ("reserve shortfall", result.reserve_shortfall_mwh, "MWh"),
        ("least reserve", steps["reserve_mw"].min() if "reserve_mw" in steps else None, "MW"),
        (
            "highest price of reserve",
            None if result.reserve_price is None else round(result.reserve_price.max(), 4),
            f"{objective_unit(result, '/h')} per MW",
        ),
        ("largest mismatch", steps["mismatch_mw"].abs().max(), "MW"),
        ("largest slack error", steps["slack_error_mw"].max() if has_flows else None, "MW"),
        ("power flows found by", result.runpp_start, ""),
        ("solver", result.solver + f", seed {result.seed}" * (result.seed is not None), ""),
        ("time", result.seconds, "s"),
    )


def _spilled_mwh(result: Schedule) -> float | None:
    stores = result.storage
    return None if stores is None or "spill_mw" not in stores else stores["spill_mw"].sum() * result.step_hours


def _over_time(result: Schedule) -> list[Section]:
    """A page has room for more steps than a terminal, since its tables fold."""
    if len(result.steps) <= LISTED_STEPS:
        return _steps(result)
    by_step = _steps(result) if len(result.steps) <= PAGE_ROWS else []
    return [*_periods(result), *(replace(section, page_only=True) for section in by_step)]


def _steps(result: Schedule) -> list[Section]:
    steps = result.steps.rename_axis("step").copy()
    steps["loss_mw"] = steps["loss_mw"].where(np.full(len(steps), result.model not in ("lossless", "dc")))
    if result.storage is not None:
        by_step = result.storage[["p_mw", "e_mwh"]].to_numpy().reshape(len(steps), -1, 2).sum(axis=1)
        steps["charging_mw"], steps["stored_mwh"] = by_step.T
    if result.on is not None:
        steps["running"] = result.on.sum(axis=1).to_numpy()
    emitted = {column: f"{name}\n{mass}/h" for column, (name, mass) in pollutant_columns(result, steps).items()}
    main = {"demand_mw": "demand\nMW", "lost_load_mw": "lost\nMW", "cost": "cost\n$/h"} | emitted
    main |= {"loss_mw": "losses\nMW", "price": f"price\n{objective_unit(result, '/MWh')}", "ok": "passes"}
    further = {"running": "units\non", "start_cost": "starts\n$", "curtailed_mw": "curtailed\nMW"}
    further |= {"charging_mw": "charging\nMW", "stored_mwh": "stored\nMWh"}
    further |= {"reserve_mw": "reserve\nMW", "reserve_price": f"its price\n{objective_unit(result, '/h')} per MW"}
    further |= {"reserve_shortfall_mw": "shortfall\nMW"}
    sections = [Section("Steps", headed(steps, main))]
    topics = {"running": "units", "curtailed_mw": "curtailment", "stored_mwh": "storage", "reserve_mw": "reserve"}
    if present := [topic for column, topic in topics.items() if column in steps]:
        sections.append(Section(f"{joined(present).capitalize()} by step", headed(steps.round(4), further)))
    if len(result.p_mw.columns) <= LISTED_UNITS:
        outputs = result.p_mw if result.on is None else result.p_mw.where(result.on)
        sections.append(Section("Outputs", outputs.add_suffix("\nMW").rename_axis("step"), page_only=True))
    return sections


def _periods(result: Schedule) -> list[Section]:
    """Totals over each day, week or month."""
    steps = result.steps
    period, labels = periods.calendar(result, most=LISTED_STEPS)
    emitted = {column: f"{name}\n{mass}" for column, (name, mass) in pollutant_columns(result, steps).items()}
    summed = {"demand_mw": "demand\nMWh", "lost_load_mw": "lost\nMWh", "cost": "cost\n$"}
    summed |= emitted | {"curtailed_mw": "curtailed\nMWh"}
    groups = steps.groupby(labels, sort=False)
    table = groups[[column for column in summed if column in steps]].sum() * result.step_hours
    table["price"] = groups["price"].mean()
    if "ok" in steps:
        table["failed"] = groups.size() - groups["ok"].sum()
    headings = summed | {"price": f"mean price\n{objective_unit(result, '/MWh')}", "failed": "failed\nsteps"}
    note = "The CSV files and the JSON have every step."
    return [Section(f"By {period}", headed(table, headings).rename_axis(period), note=note)]


def _starts(result: Schedule) -> Ints | None:
    """How often each unit starts, where units are committed."""
    if result.start_cost is None or result.on is None:
        return None
    return start_counts(Trial(result._operation))[: result.on.shape[1]].astype(int)


def _units(result: Schedule) -> Section:
    operation, hours, count = result._operation, result.step_hours, len(result.p_mw.columns)
    by_step = result._unit_columns or {}
    starts = _starts(result)
    units = operation.steps.base.units
    table = pd.DataFrame({"unit": result.p_mw.columns, "energy": result.p_mw.sum().to_numpy() * hours})
    is_exporter = ~np.isnan(units.export_price[:count])
    table["exported"] = np.where(is_exporter, result.p_mw.clip(upper=0).abs().sum().to_numpy() * hours, np.nan)
    table["peak"], table["starts"] = result.p_mw.max().to_numpy(), starts
    for column in by_step.keys() & {"on", "curtailed_mw"}:
        table[column] = by_step[column].sum(axis=0) * float(hours)
    if "fuel" in by_step:
        burnt = (pd.Series(fuels).value_counts() * hours for fuels in by_step["fuel"].T)
        table["fuel"] = [
            ", ".join(f"{fuel} ({time:g} h)" for fuel, time in by_fuel.items()) or None for by_fuel in burnt
        ]
    headings = {
        "unit": "unit",
        "energy": "energy\nMWh",
        "exported": "exported\nMWh",
        "peak": "peak\nMW",
        "on": "on\nh",
        "starts": "starts",
    }
    headings |= {"curtailed_mw": "curtailed\nMWh"}
    for key, hourly in operation.steps.emissions(operation.p).items():
        pollutant, column = units.pollutants[key], f"emission_{key}"
        table[column] = np.where(operation.running, hourly, 0).sum(axis=0)[:count] * hours
        table[column] += 0 if starts is None else starts * pollutant.per_start[:count]
        headings[column] = f"{pollutant_name(key)}\n{pollutant.mass}"
    ranking = Ranking("units with the most energy", table["energy"].abs())
    note = "A unit's energy is what it gives, less what it exports." * bool(is_exporter.any())
    return Section("Units", headed(table, headings | {"fuel": "fuel"}), note=note, brief_rows=30, ranking=ranking)


def _flexible(result: Schedule, names: Names) -> list[Section]:
    """With the gens that are stores."""
    stores = None if result.storage is None else result.storage.assign(et=result.storage.get("et", "storage"))
    of_gens = None if stores is None else stores[stores["et"].isin(MACHINES)]
    if not (parts := [each for each in (result.flexible, of_gens) if each is not None and len(each)]):
        return []
    rows, hours = pd.concat(parts).reindex(columns=["et", "element", "p_mw", "cost"]), result.step_hours
    each = rows.assign(drawn=rows["p_mw"].clip(lower=0), given=-rows["p_mw"].clip(upper=0))
    table = each.groupby(["et", "element"], sort=False)[["drawn", "given", "cost"]].sum(min_count=1) * hours
    if stores is not None:
        by_store = stores.groupby(["et", "element"])
        table["stored"] = by_store["e_mwh"].last()
        table["spilled"] = by_store["spill_mw"].sum() * hours if "spill_mw" in stores else np.nan
    table = table.reset_index()
    headings = ELEMENT_HEADINGS | {"drawn": "drawn\nMWh", "given": "given\nMWh", "spilled": "spilled\nMWh"}
    shown = headed(names.added_to(table), headings | {"stored": "left stored\nMWh", "cost": "cost\n$"})
    note = "Of a DC line, at its from end." * bool((table["et"] == "dcline").any())
    ranking = Ranking("with the most energy", table["drawn"] + table["given"])
    return [Section("Flexible elements", shown, note=note, brief_rows=shared.BRIEF_ROWS, ranking=ranking)]


def _buses(result: Schedule, names: Names) -> list[Section]:
    if result.bus_prices is None or result._bus_columns is None:
        return []
    table = pd.DataFrame({name: pd.DataFrame(by_step).mean() for name, by_step in result._bus_columns.items()})
    table["name"] = list(map(names.bus, result.bus_prices.columns))
    ranking = shared.by_extreme_price(table["price"])
    shown = headed(shared.prices_rounded(table), {"name": "bus"} | shared.price_headings(result))
    return [Section("Mean bus prices", shown, note=shared.PRICE_PARTS, page_only=True, ranking=ranking)]


def _limits(result: Schedule) -> list[Section]:
    if result.limits is None:
        return []
    is_total = result.limits["step"].isna()
    sections = shared.own_limits(result.limits[is_total], objective_unit(result), "Your limits on totals, in MWh")
    if not is_total.all():
        each = result.limits[~is_total].assign(binds=result.limits["shadow_price"].abs() > BINDS)
        table = each.groupby("name", sort=False).agg(
            least=("value", "min"),
            most=("value", "max"),
            lower=("min", "min"),
            upper=("max", "max"),
            binds=("binds", "sum"),
            price=("shadow_price", "max"),
        )
        headings = {"least": "least value", "most": "greatest value", "lower": "min", "upper": "max"}
        headings |= {"binds": "binds in\nsteps", "price": "highest shadow price"}
        note = f"The shadow price is the {objective_unit(result, '/h')} that one more unit of room saves."
        sections.append(Section("Your limits at each step", headed(table, headings).rename_axis("limit"), note=note))
    return sections
