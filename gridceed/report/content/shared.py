"""What a dispatch, an audit and a schedule say alike: how good they are, their pollutants and their limits."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from gridceed.base.rounding import DIGITS, PAPER_DIGITS, decimals, number
from gridceed.model.units.columns import PLAIN_POLLUTANT
from gridceed.report.document import Fact, Ranking, Section, headed
from gridceed.report.kinds import Evaluated, Optimised
from gridceed.report.names import ELEMENT_HEADINGS, Names
from gridceed.report.text import handy_unit
from gridceed.report.words import chosen_pollutant, limit_kind, objective_unit, pollutant_name
from gridceed.results.audit import Audit
from gridceed.results.dispatch import Dispatch
from gridceed.results.schedule import Schedule

BRIEF_ROWS = 15
UNRATED_PCT = 0.1  # a highest loading below it only tells of placeholders for ratings, as in ieee30
PRICE_PARTS = "Energy is the price at the slack, and congestion is what the binding limits add."


def optimality(result: Optimised, per: str) -> str:
    """`per` is "/h" for one instant, and nothing for totals."""
    if result.status == "optimal":
        within = {"dc": " in the DC model", "b": " for this B", "lossless": " without losses"}
        return f"Proven optimal{within.get(result.model, '') * result._operation.is_on_network}."
    if result.gap_pct is None:
        kind = "A local optimum" if result.status == "local" else "Feasible"
        can_bound = result.model in ("ac", "opf") and not {"bound", "commit"} & result.settings.keys()
        where = "without bound=True (--bound)" if can_bound else f"in the model {result.model}"
        if isinstance(result, Schedule) and result.rolled and result.model in ("lossless", "dc"):
            where = "across windows"
        if result.taps is not None and result.model in ("ac", "opf"):
            where = "over the positions of taps and shunts"
        near = " The units were switched on a linear network, until its gap was within gap_pct or the time was up."
        is_approximated = "commit" in result.settings and result.model in ("b", "ac", "opf")
        return f"{kind}; no global bound is claimed {where}." + near * is_approximated
    if result.gap_pct > 100:  # of an objective near zero
        return f"Within {number(result.gap)} {objective_unit(result, per)} of the best possible."
    return f"Within {number(_rounded_up(result.gap_pct))} % of the best possible."


def digits(result: Evaluated) -> int:
    """An audit, or one dispatch of a test system, is set against what papers print."""
    is_of_paper = isinstance(result, Audit) or (isinstance(result, Dispatch) and not result._operation.is_on_network)
    return PAPER_DIGITS if is_of_paper else DIGITS


def cost(result: Evaluated) -> float | None:
    """A study of losses needs no curves, and then has none."""
    return None if result.objective == "loss" and not result.cost else result.cost


def _rounded_up(pct: float) -> float:
    """To two digits, and upwards, so that the claim stays true."""
    last_digit = 10.0 ** max(math.floor(math.log10(max(pct, 1e-6))) - 1, -6)
    return max(math.ceil(pct / last_digit - 1e-9), 1) * last_digit


def has_named_pollutants(result: Evaluated) -> bool:
    return result.emissions is not None and list(result.emissions.index) != [PLAIN_POLLUTANT]


def caps(result: Evaluated) -> dict[str, float]:
    given = getattr(result, "emission_cap", result.settings.get("emission_cap"))
    if isinstance(given, Mapping | pd.Series):
        return {str(key).lower(): cap for key, cap in given.items()}
    return {} if given is None else {str(chosen_pollutant(result)).lower(): given}


def cap_facts(result: Optimised, per: str) -> list[Fact]:
    """Of the only pollutant. Several have a table."""
    if has_named_pollutants(result):
        return []
    return [
        ("emission cap", next(iter(caps(result).values()), None), f"{result.emission_unit}{per}"),
        ("price of the cap", result.emission_price, f"{objective_unit(result)}/{result.emission_unit}"),
    ]


def pollutants(result: Evaluated, per: str) -> list[Section]:
    cited = [sources_in_words(key, sources) for key, sources in (result._emission_sources or {}).items() if sources]
    if not (has_named_pollutants(result) or cited):
        return []
    assert result.emissions is not None and result.emission_units is not None
    keys, capped = result.emissions.index, caps(result)
    table = pd.DataFrame({"name": keys.map(pollutant_name), "unit": result.emission_units + per}, keys)
    table["total"] = result.emissions.astype(float)
    table["cap"] = np.array([capped.get(key.lower()) for key in keys], dtype=float)
    for key in keys:
        factor, table.loc[key, "unit"] = handy_unit(table["total"][key], table["unit"][key], digits(result))
        table.loc[key, ["total", "cap"]] *= factor
    if isinstance(result, Optimised) and result.emission_prices is not None:
        table["price"] = result.emission_prices.where(table["cap"].notna())
    table["penalty"] = getattr(result, "penalty_factors", None)
    headings = {"name": "pollutant", "total": "total", "cap": "cap", "unit": "unit"}
    mass = " or ".join(result.emission_units.unique())
    headings |= {"price": f"price of the cap\n{objective_unit(result)} per {mass}", "penalty": f"penalty\n$ per {mass}"}
    notes = ["A total is unknown where some unit has no curve."] * bool(table["total"].isna().any()) + cited
    shown = headed(table.reset_index(drop=True), headings)
    return [Section("Pollutants", shown, note=" ".join(notes), digits=digits(result))]


def sources_in_words(pollutant: str, sources: Sequence[str]) -> str:
    return f"Source of the {pollutant_name(pollutant)} curves: {'; '.join(sources)}." if sources else ""


def price_headings(result: Optimised) -> dict[str, str]:
    """Of a bus's price and its parts. The DC model has no losses."""
    words = {"price": "price", "price_energy": "energy", "price_loss": "losses", "price_congestion": "congestion"}
    shown = (column for column in words if column != "price_loss" or result.model != "dc")
    return {column: f"{words[column]}\n{objective_unit(result, '/MWh')}" for column in shown}


def prices_rounded(table: pd.DataFrame) -> pd.DataFrame:
    """A price's parts have no more decimals than it has."""
    places = decimals(np.nan_to_num(table["price"].abs().max()))
    return table.round({column: places for column in table if column.startswith("price")})


def by_extreme_price(prices: pd.Series) -> Ranking:
    """The lowest and the highest in turn, however far each lies from the rest."""
    rank = prices.rank(method="first")
    return Ranking("buses with the lowest and the highest prices", (rank - rank.mean()).abs())


def held_generation(result: Optimised, names: Names) -> list[Section]:
    if (held := result.held) is None:
        return []
    by_element = held.groupby(["et", "element"], sort=False)["p_mw"]
    table = (by_element.sum() * result._operation.total_hours).reset_index().assign(peak=by_element.max().to_numpy())
    amounts = {"p_mw": "energy\nMWh", "peak": "peak\nMW"} if isinstance(result, Schedule) else {"p_mw": "P\nMW"}
    shown = headed(names.added_to(table), ELEMENT_HEADINGS | amounts)
    ranking = Ranking("that give most", table["p_mw"].abs())
    note = "These have no cost row, so they are not dispatched, and count in neither cost nor emission."
    return [Section("Held generation", shown, note=note, brief_rows=BRIEF_ROWS, ranking=ranking)]


def own_limits(table: pd.DataFrame | None, saved: str = "", title: str = "Your limits") -> list[Section]:
    """`saved` is the unit of what a looser limit saves."""
    if table is None or table.empty:
        return []
    headings = {"name": "limit", "value": "value", "min": "min", "max": "max", "shadow_price": "shadow price"}
    note = f"The shadow price is the {saved} that one more unit of room saves." if saved else ""
    return [Section(title, headed(table, headings), note=note)]


def binding_limits(result: Dispatch, names: Names) -> list[Section]:
    if result.binding is None or result.binding.empty:
        return []
    table = names.added_to(result.binding).assign(kind=result.binding["kind"].map(limit_kind))
    headings = ELEMENT_HEADINGS | {"kind": "limit", "limit": "at", "shadow_price": "shadow price"}
    note = f"The shadow price is the {objective_unit(result, '/h')} that one more pu, Mvar, % or ° of room saves."
    ranking = Ranking("with the highest shadow prices of their kind", _first_of_each_kind(table, "shadow_price"))
    return [Section("Binding limits", headed(table, headings), note=note, brief_rows=BRIEF_ROWS, ranking=ranking)]


def violated_limits(violations: pd.DataFrame | None, names: Names) -> list[Section]:
    """Of a schedule, each limit once, at its worst step."""
    if violations is None or violations.empty:
        return []
    table = violations.assign(excess=(violations["value"] - violations["limit"]).abs())
    if "step" in table:
        same = table.groupby(["kind", "et", "element"], sort=False)["excess"]
        table = table.assign(steps=same.transform("size"))[same.rank(method="first", ascending=False) == 1]
    ranking = Ranking("that are passed furthest of their kind", _first_of_each_kind(table, "excess"))
    table = names.added_to(table).assign(kind=table["kind"].map(limit_kind))
    headings = ELEMENT_HEADINGS | {"kind": "limit", "limit": "at", "value": "found", "step": "worst\nstep"}
    headings |= {"steps": "steps"}
    return [Section("Violated limits", headed(table, headings), brief_rows=BRIEF_ROWS, ranking=ranking)]


def _first_of_each_kind(table: pd.DataFrame, column: str) -> pd.Series:
    """Kinds of limit have different units, so their rows can only be ranked among themselves."""
    return -table.groupby("kind")[column].rank(method="first", ascending=False)
