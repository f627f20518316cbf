"""What the listed outages do to a plan, and what it costs to survive them."""

import pandas as pd

from gridceed.base.rounding import FEW_DIGITS, percent
from gridceed.report.content.shared import BRIEF_ROWS
from gridceed.report.document import GOOD, WARN, Document, Ranking, Section, headed
from gridceed.report.kinds import Optimised
from gridceed.report.names import Names
from gridceed.report.text import quantity
from gridceed.report.words import counted, joined, limit_kind, objective_unit
from gridceed.results.outages import BINDING, DIVERGES, FAILING, SECURE, SPLITS, VIOLATED, at_worst_steps
from gridceed.results.schedule import Schedule
from gridceed.results.verification import Verification

_SAID = {
    VIOLATED: ("is violated", "are violated"),
    DIVERGES: ("diverges", "diverge"),
    SPLITS: ("splits the net", "split the net"),
}


def added_to(content: Document, result: Optimised, names: Names) -> Document:
    if result.outages is None:
        return content
    said = [content.verdict, summary(result.outages)]
    if result.security_cost is None:
        said.append(f"The model {result.model} only reports them; dc and opf secure against them.")
    else:
        said.append(_cost(result, result.security_cost))
    if result.model == "opf" and result.gap_pct is not None and result.security_cost:
        said.append("The bound leaves out the outages, so that cost is part of the gap.")
    if has_penalty_in_prices(result):
        said.append("Prices include a penalty on the overload, and mean little until the emergency limits can be kept.")
    fails = result.outages["state"].isin(FAILING).any()
    sections = [
        *outages(result.outages, names, "Outages", objective_unit(result, "/h")),
        *_worst_loading(result, names),
    ]
    tone = WARN if fails and content.tone == GOOD else content.tone
    return Document(content.title, " ".join(said), tone, content.sections + sections, content.headline)


def has_penalty_in_prices(result: Optimised) -> bool:
    """Whether it was secured against outages, and some could not be kept within their limits."""
    if result.outages is None or result.security_cost is None:
        return False
    return bool((result.outages["state"] == VIOLATED).any())


def summary(table: pd.DataFrame, subject: str = "It") -> str:
    states = at_worst_steps(table)["state"]
    counts = {state: int((states == state).sum()) for state in _SAID}
    troubles = [f"{count:,} {_SAID[state][count > 1]}" for state, count in counts.items() if count]
    if not troubles:
        return f"{subject} survives {'the outage' if len(states) == 1 else f'all {len(states):,} outages'}."
    survived = len(states) - sum(counts.values())
    return f"{subject} survives {survived:,} of {counted(len(states), 'outage')}: {joined(troubles)}."


def of_check(checked: Verification, names: Names, own: pd.DataFrame | None = None) -> tuple[str, list[Section]]:
    """A sentence and a table on what pandapower finds, unless the result's `own` table says the same."""
    if checked.outages is None:
        return "", []
    columns = ["et", "element", "state"]
    if own is not None and own[columns].equals(checked.outages[columns]):
        return " pandapower finds the same after each outage.", []
    return f" {summary(checked.outages, 'In pandapower it')}", outages(checked.outages, names, "Outages in pandapower")


def outages(table: pd.DataFrame, names: Names, title: str, measure: str = "") -> list[Section]:
    """Those that are not simply secure; of a schedule, each once."""
    shown = at_worst_steps(table)
    shown = shown[shown["state"] != SECURE]
    if shown.empty:
        return []
    splits = shown["state"] == SPLITS
    limited = zip(shown["on_et"], shown["on_element"], strict=True)
    shown = names.added_to(shown).assign(
        on=[None if et is None else names.element(et, int(index)) for et, index in limited],
        kind=shown["kind"].map(limit_kind, na_action="ignore").mask(splits, "cuts off, MW"),
        shadow_price=shown["shadow_price"].where((shown["state"] == BINDING) & bool(measure)),
        value=shown["value"].mask(splits, shown["cut_off_mw"]),
    )
    headings = {
        "name": "loss of",
        "place": "in the net",
        "state": "state",
        "step": "worst\nstep",
        "on": "on",
        "kind": "limit",
        "limit": "at",
    }
    headings |= {"value": "found", "shadow_price": "shadow price"}
    note = f"The shadow price is the {measure} that one more %, pu or MW of room after that outage saves."
    ranking = Ranking("that matter most", shown["state"].isin(FAILING) + 0.5 * (shown["state"] == BINDING))
    has_prices = shown["shadow_price"].notna().any()
    return [
        Section(title, headed(shown, headings), note=note * bool(has_prices), brief_rows=BRIEF_ROWS, ranking=ranking)
    ]


def _cost(result: Optimised, security_cost: float) -> str:
    unsecured, per = result.objective_value - security_cost, "" if isinstance(result, Schedule) else "/h"
    share = f" ({percent(100 * security_cost / unsecured, 2)})" if unsecured > 0 and security_cost > 0 else ""
    return f"Security costs {quantity(round(security_cost, 2), objective_unit(result, per), FEW_DIGITS)}{share}."


def _worst_loading(result: Optimised, names: Names) -> list[Section]:
    assert result.worst_loading is not None
    table = names.added_to(result.worst_loading)
    headings = {
        "name": "branch",
        "place": "in the net",
        "percent": "this plan\n%",
        "unsecured_percent": "without security\n%",
    }
    ranking = Ranking("branches with the highest loading", table.filter(like="percent").max(axis=1).fillna(0))
    note = "In percent of each branch's emergency limit."
    return [
        Section("Worst loading after an outage", headed(table, headings), note=note, page_only=True, ranking=ranking)
    ]
