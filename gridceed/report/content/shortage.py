"""Where and when load is shed. A plan that sheds any, or lacks reserve, is never shown as good."""

from dataclasses import replace

import pandas as pd

from gridceed.base.rounding import number
from gridceed.report.content.shared import BRIEF_ROWS
from gridceed.report.document import GOOD, WARN, Document, Ranking, Section, headed
from gridceed.report.kinds import Optimised
from gridceed.report.names import ELEMENT_HEADINGS, Names
from gridceed.results.audit import Audit
from gridceed.results.schedule import Schedule
from gridceed.results.verification import Verification


def added_to(content: Document, result: Optimised | Audit | Verification, names: Names) -> Document:
    if not (words := _in_words(result)):
        return content
    sections = _by_load(result, names) if isinstance(result, Optimised) else []
    tone = WARN if content.tone == GOOD else content.tone
    return replace(content, verdict=f"{words} {content.verdict}", tone=tone, sections=content.sections + sections)


def _in_words(result: Optimised | Audit | Verification) -> str:
    if isinstance(result, Optimised):
        return result._operation.shortage_in_words
    up_to = "Up to " * (isinstance(result, Verification) and "step" in result.violations)
    amounts = {"of load is shed": result.lost_load_mw, "of reserve is missing": result.reserve_shortfall_mw}
    return " ".join(f"{up_to}{number(mw)} MW {words}." for words, mw in amounts.items() if mw)


def _by_load(result: Optimised, names: Names) -> list[Section]:
    """A case has one load, of which its steps or its totals tell."""
    shed = result.lost_load
    if shed is None or shed.empty or "element" not in shed:
        return []
    table, headings = shed, {"p_mw": "P\nMW", "q_mvar": "Q\nMvar"}
    if isinstance(result, Schedule):
        table = _over_steps(shed, result.step_hours)
        headings = {
            "energy": "energy\nMWh",
            "p_mw": "most\nMW",
            "steps": "steps",
            "first": "first\nstep",
            "last": "last\nstep",
        }
    table = names.added_to(table.assign(et="load", bus=table["bus"].map(names.bus)))
    ranking = Ranking("loads that lose most", table.get("energy", table["p_mw"]))
    shown = headed(table, ELEMENT_HEADINGS | {"bus": "bus"} | headings)
    return [Section("Lost load", shown, brief_rows=BRIEF_ROWS, ranking=ranking)]


def _over_steps(shed: pd.DataFrame, hours: float) -> pd.DataFrame:
    by_load = shed.assign(mwh=shed["p_mw"] * hours).groupby(["element", "bus"], as_index=False)
    return by_load.agg(
        energy=("mwh", "sum"),
        p_mw=("p_mw", "max"),
        steps=("step", "size"),
        first=("step", "first"),
        last=("step", "last"),
    )
