"""What the power flow found, and what a DC plan missed."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gridceed.base.rounding import FEW_DIGITS, number
from gridceed.report.content import security, taps
from gridceed.report.content.shared import UNRATED_PCT, own_limits, violated_limits
from gridceed.report.document import BAD, GOOD, Document, Fact, Section, facts
from gridceed.report.kinds import Evaluated
from gridceed.report.names import Names
from gridceed.report.text import quantity
from gridceed.report.words import counted, joined, pollutant_name
from gridceed.results.base import Result
from gridceed.results.outages import FAILING
from gridceed.results.verification import Verification

TITLE = "AC power flow (pandapower runpp)"
PLAIN_START = "pp.runpp(net)"
_PASSED = {"vm_pu": "voltage limit", "loading_percent": "branch rating", "q_mvar": "reactive limit"}
_PASSED |= {"p_mw": "output limit", "angle_degree": "angle limit", "limit": "user limit"}


def of_verification(
    checked: Verification,
    names: Names,
    with_limits: bool = True,
    own_outages: pd.DataFrame | None = None,
    own_taps: pd.DataFrame | None = None,
) -> Document:
    if not checked.converged:
        return Document("Verification", "The power flow diverges with these setpoints.", BAD, [])
    is_schedule = "step" in checked.violations
    has_flows = checked.start is not None
    title = TITLE if has_flows else f"Check of the {'schedule' if is_schedule else 'dispatch'}"
    checker = "The power flow" if has_flows else "The check"
    count = len(checked.violations)
    per = "" if is_schedule else "/h"
    if checked.ok:
        verdict = f"{checker} confirms it, with no limit violated."
    elif count:
        verdict = f"{checker} finds {counted(count, 'violated limit')}."
    elif checked.outages is not None and checked.outages["state"].isin(FAILING).any():
        verdict = f"{checker} finds no limit violated before an outage."
    else:
        verdict = f"{checker} finds the slack {number(checked.slack_error_mw, FEW_DIGITS)} MW from its plan."
    emissions = () if checked.emissions is None or len(checked.emissions) < 2 else checked.emissions.items()
    chosen = next((key for key, total in emissions if total == checked.emission), "")
    rows = facts(
        ("largest slack error" if is_schedule else "slack error", checked.slack_error_mw if has_flows else None, "MW"),
        ("mean losses" if is_schedule else "true losses", checked.loss_mw, "MW"),
        ("cost", checked.cost, f"${per}"),
        (pollutant_name(chosen) or "emission", checked.emission, f"{checked.emission_unit}{per}"),
        ("reserve", checked.reserve_mw, "MW"),
        *_extremes(checked),
        ("violated limits", count or "none", ""),
        ("found by", checked.start, ""),
    )
    sections = [Section(title, facts=rows), *violated_limits(checked.violations, names)]
    sections += own_limits(checked.limits, title="Your limits in AC") if with_limits else []
    sections += [] if own_taps is not None and own_taps.equals(checked.taps) else taps.of_check(checked, names)
    of_outages, outages = security.of_check(checked, names, own_outages)
    verdict += of_outages + start_advice(checked.start)
    return Document("Verification", verdict, GOOD if checked.ok else BAD, sections + outages)


def _extremes(checked: Verification) -> list[Fact]:
    """Of a dispatch. A schedule's network has a section of its own."""
    if checked.buses is None or checked.branches is None or checked.steps is not None:
        return []
    vm = checked.buses["vm_pu"]
    rated = checked.branches[np.isfinite(checked.branches["max_loading_percent"])]
    loading = rated["loading_percent"].max()
    return [
        ("voltages", f"{vm.min():.3f} to {vm.max():.3f}", "pu"),
        ("highest loading", loading if loading >= UNRATED_PCT else None, "%"),
    ]


def added_to(content: Document, plan: Result, checked: Verification, names: Names) -> Document:
    model = getattr(plan, "model", None)
    own_outages = getattr(plan, "outages", None)
    of_check = of_verification(
        checked, names, with_limits=model != "opf", own_outages=own_outages, own_taps=getattr(plan, "taps", None)
    )
    verdict = of_check.verdict
    if model == "dc" and checked.converged:
        assert isinstance(plan, Evaluated) and checked.cost is not None
        losses = quantity(checked.loss_mw, "MW") + " on average" * ("step" in checked.violations)
        extra = (
            "+" * (checked.cost >= plan.cost)
            + quantity(checked.cost - plan.cost, "$")
            + "/h" * ("step" not in checked.violations)
        )
        verdict = dc_missed(losses, checked.violations, extra) + start_advice(checked.start)
        verdict += security.of_check(checked, names, own_outages)[0] + " The power flow accepts it." * checked.ok
    tone = content.tone if of_check.tone == GOOD else of_check.tone
    return replace(
        content, verdict=f"{content.verdict} {verdict}", tone=tone, sections=content.sections + of_check.sections
    )


def with_dc_caveat(content: Document) -> Document:
    caveat = "The DC model leaves out losses, voltages and reactive power; verify shows what that misses."
    return replace(content, verdict=f"{content.verdict} {caveat}")


def dc_missed(losses: str, violations: pd.DataFrame, extra_cost: str = "") -> str:
    distinct = violations.drop_duplicates(["kind", "et", "element"])["kind"]
    counts = distinct.map(lambda kind: _PASSED.get(kind[4:], "other limit")).value_counts(sort=False)
    passed = joined([counted(count, noun) for noun, count in counts.items()])
    said = f"In AC, the DC plan misses losses of {losses}, which the slack makes up"
    said += f" ({extra_cost})" if extra_cost else ""
    return said + (f", and it violates {passed}." if passed else ".") + " The model opf allows for all of this."


def start_advice(start: str | None) -> str:
    return "" if start in (None, PLAIN_START) else f" A plain runpp does not find this operating point; use {start}."
