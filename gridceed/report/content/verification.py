"""What the power flow found, and what a DC plan missed."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridceed.report.content.shared import own_limits, violated_limits
from gridceed.report.document import BAD, GOOD, Document, Section, facts
from gridceed.report.names import Names
from gridceed.report.words import counted, joined, pollutant_name

TITLE = "AC power flow (pandapower runpp)"
PLAIN_START = "pp.runpp(net)"
_PASSED = {"vm_pu": "voltage limit", "loading_percent": "branch rating", "q_mvar": "reactive limit"}
_PASSED |= {"p_mw": "output limit", "angle_degree": "angle limit", "limit": "user limit"}


def of_verification(found: Any, names: Names, with_limits: bool = True) -> Document:
    if not found.converged:
        return Document("Verification", "The power flow diverges with these setpoints.", BAD, [])
    is_schedule = "step" in found.violations
    has_flows = found.start is not None
    title, checker = (
        (TITLE, "The power flow")
        if has_flows
        else (f"Check of the {'schedule' if is_schedule else 'dispatch'}", "The check")
    )
    count, per = len(found.violations), "" if is_schedule else "/h"
    if found.ok:
        verdict = f"{checker} confirms it, with no limit violated."
    elif count:
        verdict = f"{checker} finds {counted(count, 'violated limit')}."
    else:
        verdict = f"{checker} finds the slack {found.slack_error_mw:.4g} MW from its plan."
    several = found.emissions is not None and len(found.emissions) > 1
    chosen = next((key for key, total in found.emissions.items() if total == found.emission), "") if several else ""
    rows = facts(
        ("largest slack error" if is_schedule else "slack error", found.slack_error_mw if has_flows else None, "MW"),
        ("mean losses" if is_schedule else "true losses", found.loss_mw, "MW"),
        ("cost", found.cost, f"${per}"),
        (pollutant_name(chosen) or "emission", found.emission, f"{found.emission_unit}{per}"),
        ("reserve", found.reserve_mw, "MW"),
        *_extremes(found),
        ("violated limits", count or "none", ""),
        ("found by", found.start, ""),
    )
    sections = [Section(title, facts=rows), *violated_limits(found.violations, names)]
    sections += own_limits(found.limits, title="Your limits in AC") if with_limits else []
    return Document("Verification", verdict + start_advice(found.start), GOOD if found.ok else BAD, sections)


def _extremes(found: Any) -> list[tuple[str, Any, str]]:
    if found.buses is None:
        return []
    vm, rated = found.buses["vm_pu"], found.branches[np.isfinite(found.branches["max_loading_percent"])]
    loading = rated["loading_percent"].max()
    return [
        ("voltages", f"{vm.min():.3f} to {vm.max():.3f}", "pu"),
        ("highest loading", None if pd.isna(loading) else round(loading, 1), "%"),
    ]


def added_to(found: Document, plan: Any, checked: Any, names: Names) -> Document:
    model = getattr(plan, "model", None)
    own = of_verification(checked, names, with_limits=model != "opf")
    verdict = own.verdict
    if model == "dc" and checked.converged:
        losses = f"{checked.loss_mw:.4g} MW" + " on average" * ("step" in checked.violations)
        extra = f"{checked.cost - plan.cost:+,.2f} $" + "/h" * ("step" not in checked.violations)
        verdict = dc_missed(losses, checked.violations, extra) + start_advice(checked.start)
        verdict += " The power flow accepts it." * checked.ok
    tone = found.tone if own.tone == GOOD else own.tone
    return replace(found, verdict=f"{found.verdict} {verdict}", tone=tone, sections=found.sections + own.sections)


def with_dc_caveat(found: Document) -> Document:
    caveat = "The DC model leaves out losses, voltages and reactive power; verify shows what that misses."
    return replace(found, verdict=f"{found.verdict} {caveat}")


def dc_missed(losses: str, violations: pd.DataFrame, extra_cost: str = "") -> str:
    distinct = violations.drop_duplicates(["kind", "et", "element"])["kind"]
    counts = distinct.map(lambda kind: _PASSED.get(kind[4:], "other limit")).value_counts(sort=False)
    passed = joined([counted(count, noun) for noun, count in counts.items()])
    said = f"In AC, the DC plan misses losses of {losses}, which the slack makes up"
    said += f" ({extra_cost})" if extra_cost else ""
    return said + (f", and it violates {passed}." if passed else ".") + " The model opf allows for all of this."


def start_advice(start: str | None) -> str:
    return "" if start in (None, PLAIN_START) else f" A plain runpp does not find this operating point; use {start}."
