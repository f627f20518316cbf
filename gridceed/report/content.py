"""What each result has to say, once, for the terminal and the page to set."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gridceed.report.text import number

GOOD, WARN, BAD = "good", "warn", "bad"
LONG = 48  # rows of a table that is shown in part


@dataclass(frozen=True)
class Section:
    title: str
    table: pd.DataFrame | None = None
    facts: list[tuple[str, str]] = field(default_factory=list)
    note: str = ""
    page_only: bool = False


@dataclass(frozen=True)
class Document:
    title: str
    verdict: str
    tone: str
    sections: list[Section]


def document(result: Any, verification: Any = None) -> Document:
    """Results are told apart by name, so that showing one imports no other study."""
    found = _DOCUMENTS[type(result).__name__](result)
    if verification is None:
        return found
    checked = _verification(verification)
    tone = found.tone if checked.tone == GOOD else checked.tone
    return Document(found.title, f"{found.verdict} {checked.verdict}", tone, found.sections + checked.sections)


def _shown(table: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    return table[[column for column in columns if column in table and table[column].notna().any()]]


def _in_part(title: str, table: pd.DataFrame, page_only: bool = False) -> Section:
    note = f"The first {LONG} of {len(table)} rows; --out and --json have all." if len(table) > LONG else ""
    return Section(title, table.head(LONG), note=note, page_only=page_only)


def _facts(*pairs: tuple[str, Any, str]) -> list[tuple[str, str]]:
    return [
        (label, f"{value if isinstance(value, str | int) else number(value)} {unit}".strip())
        for label, value, unit in pairs
        if value is not None
    ]


def _standing(result: Any) -> tuple[str, str]:
    if result.status == "optimal":
        return "Proven optimal.", GOOD
    if result.gap_pct is not None:
        return f"Feasible, and at most {result.gap_pct:.2g} % above the optimum.", GOOD
    kind = "A local optimum" if result.status == "local" else "Feasible"
    return f"{kind}; no global bound is claimed in the model {result.model}.", GOOD


def _dispatch(r: Any) -> Document:
    per = f"{r.emission_unit}/h"
    own = per if r.objective == "emission" else "$/h"
    h = "one per unit" if isinstance(r.penalty_factor, pd.Series) else r.penalty_factor
    solver = r.solver + " + polish" * r.polished + (f", seed {r.seed}" if r.seed is not None else "")
    facts = _facts(
        ("cost", r.cost, "$/h"),
        ("emission", r.emission, per),
        ("objective", r.objective_value if r.objective == "combined" else None, own),
        ("weight", r.weight, ""),
        ("penalty factor", h, "" if isinstance(h, str) else f"$/{r.emission_unit}"),
        ("emission cap", r.emission_cap, per),
        ("lower bound", r.lower_bound, own),
        ("demand", r.demand_mw, "MW"),
        ("fixed injection", r.fixed_injection_mw if abs(r.fixed_injection_mw) > 1e-5 else None, "MW"),
        ("losses", r.loss_mw, "MW"),
        ("mismatch", f"{r.mismatch_mw + 0.0:.1e}", "MW"),
        ("marginal price", r.price, own.replace("/h", "/MWh")),
        ("emission price", r.emission_price, f"{own[:-2]}/{r.emission_unit}"),
        ("network step moved", r.moved_mw, "MW at most"),
        ("unsupplied buses", ", ".join(map(str, r.unsupplied_buses)) or None, ""),
        ("solver", solver + (f", {r.evaluations} evaluations" if r.history is not None else ""), ""),
        ("time", f"{r.seconds:.3f}", "s"),
    )
    units = r.units.assign(element=r.units["et"] + " " + r.units["element"].astype(str)) if "et" in r.units else r.units
    if "et" in units and units["element"].equals(units["unit"]):
        units = units.drop(columns="element")
    sections = [
        Section("Setpoints", _shown(units, ["unit", "element", "p_mw", "q_mvar", "vm_pu", "cost", "emission"])),
        Section("Totals", facts=facts),
    ]
    if r.binding is not None and len(r.binding):
        sections.append(_in_part("Binding limits", r.binding.drop(columns="value")))
    if r.buses is not None:
        sections.append(_in_part("Buses", _shown(r.buses, list(r.buses)), page_only=True))
    return Document(f"Dispatch: {r.objective}, model {r.model}", *_standing(r), sections)


def _verification(v: Any) -> Document:
    title = "AC power flow (pandapower runpp)"
    if not v.converged:
        return Document(title, "The power flow diverges with these setpoints.", BAD, [])
    count = len(v.violations)
    if v.ok:
        verdict = "The power flow confirms it, with no limit violated."
    elif count:
        verdict = f"The power flow finds {count} violated limit{'s' * (count > 1)}."
    else:
        verdict = f"The power flow finds the slack {v.slack_error_mw:.3g} MW from its plan."
    facts = _facts(
        ("slack error", f"{v.slack_error_mw:.6f}", "MW"),
        ("true losses", v.loss_mw, "MW"),
        ("cost", v.cost, "$/h"),
        ("emission", v.emission, f"{v.emission_unit}/h"),
        ("violated limits", count or "none", ""),
    )
    sections = [Section(title, facts=facts), *[Section("Violated limits", v.violations)] * bool(count)]
    return Document(title, verdict, GOOD if v.ok else BAD, sections)


def _audit(r: Any) -> Document:
    own = f"{r.emission_unit}/h" if r.objective == "emission" else "$/h"
    verdict = f"{r.verdict.capitalize()}."
    if r.gap_pct is not None:
        optimum = "the proven optimum" if r.optimum_status == "optimal" else "the best dispatch found"
        distance = f"lies {abs(r.gap_pct):.3g} % {'above' if r.gap >= 0 else 'below'}"
        verdict += f" It {'equals' if abs(r.gap_pct) < 1e-6 else distance} {optimum}."
    if r.verification is not None and r.model != "opf":
        verdict += f" The model {r.model} holds the net's voltages and ignores its limits; opf does neither."
    facts = _facts(
        ("cost", r.cost, "$/h"),
        ("emission", r.emission, f"{r.emission_unit}/h"),
        ("objective", r.objective_value if r.objective == "combined" else None, own),
        ("optimum", r.optimum, own),
        ("demand", r.demand_mw, "MW"),
        ("losses", r.loss_mw, "MW"),
        ("mismatch", r.mismatch_mw, "MW"),
        ("rounding explains", r.rounding_mw, f"MW ({r.decimals} decimals)"),
    )
    sections = [
        Section("Outputs", _shown(r.units, ["unit", "p_mw", "optimal_p_mw", "cost", "emission"])),
        Section("Totals", facts=facts),
        *[Section("Limits passed", r.violations)] * bool(len(r.violations)),
    ]
    found = Document(f"Audit: {r.objective}, model {r.model}", verdict, GOOD if r.feasible else BAD, sections)
    if r.verification is None:
        return found
    checked = _verification(r.verification)
    tone = WARN if r.feasible and not r.verification.ok else found.tone
    return Document(found.title, f"{verdict} {checked.verdict}", tone, sections + checked.sections)


def _front(r: Any) -> Document:
    best = r.best
    where = f"w = {best.weight:g}" if best.weight is not None else "the marked point"
    verdict = (
        f"The best compromise of {len(r.points)} points is at {where}: {best.cost:.2f} $/h and "
        f"{best.emission:.6g} {best.emission_unit}/h."
    )
    points = _shown(r.points, ["weight", "emission_cap", "cost", "emission", "membership", "status"])
    points = points.assign(best=np.where(r.points["best"], "◀", ""))
    own = [
        Section(f"Compromise: {s.title.lower()}", s.table, s.facts, s.note, s.page_only)
        for s in _dispatch(best).sections
    ]
    return Document(
        f"Cost against emission, by {r.method}, model {best.model}", verdict, GOOD, [Section("Front", points), *own]
    )


def _comparison(r: Any) -> Document:
    leaders = r.ranks["solver"][r.ranks["friedman"] == r.ranks["friedman"].min()].tolist()
    p = r.tests["p_value"].iloc[0]
    verdict = f"{', '.join(leaders)} rank{'s' * (len(leaders) == 1)} first."
    if p == p:
        verdict += f" The solvers {'differ' if p < 0.05 else 'do not differ'} significantly (Friedman's p = {p:.2g})."
    elif len(r.ranks) > 1:
        verdict = "These runs do not tell the solvers apart."
    sections = []
    for system in r.optima.itertuples():
        own = r.summary[r.summary["system"] == system.system]
        kind = "proven optimum" if system.status == "optimal" else "best found by auto, not proven,"
        gaps = own[["solver", "best_gap_pct", "median_gap_pct", "success_rate", "seconds"]]
        sections += [
            Section(
                f"{system.system}: {kind} {number(system.optimum)}",
                own[["solver", "best", "median", "mean", "worst", "std"]],
            ),
            Section(f"{system.system}: gap to it", gaps),
            Section(
                f"{system.system}: quartiles", own[["solver", "q1", "median", "q3", "evaluations"]], page_only=True
            ),
        ]
    sections += [Section("Mean ranks (1 is best)", r.ranks), Section("Tests", r.tests)]
    title = f"Comparison: {r.settings['runs']} runs of {r.settings['max_evaluations']} evaluations"
    return Document(title, verdict, GOOD, sections)


def _b_validation(r: Any) -> Document:
    facts = _facts(
        ("samples", len(r.samples), f"({r.diverged} more diverged)" * bool(r.diverged)),
        ("bias", r.bias_mw, f"MW ({r.bias_pct:.3g} %)"),
        ("mean error", r.mean_error_mw, f"MW ({r.mean_error_pct:.3g} %)"),
        ("largest error", r.max_error_mw, f"MW ({r.max_error_pct:.3g} %)"),
        (
            "incremental losses",
            f"off by {r.incremental_mean_error:.2g} on average, {r.incremental_max_error:.2g} at most",
            "",
        ),
        ("regret", r.regret, f"$/h ({r.regret_pct or 0:.2g} %)"),
    )
    sections = [
        Section(f"{r.name}: error against AC", facts=facts),
        Section(f"{r.name}: by load level", r.by_load),
        _in_part(f"{r.name}: incremental losses", r.incremental, page_only=True),
    ]
    tone = GOOD if r.verdict.startswith("Trust") else WARN if r.verdict.startswith("Use") else BAD
    return Document(f"B-coefficients against AC power flow: {r.name}", r.verdict, tone, sections)


def _loss_study(r: Any) -> Document:
    best = _b_validation(r.validations.get("given") or min(r.validations.values(), key=lambda v: v.mean_error_pct))
    if len(r.validations) == 1:
        return best
    by_load = pd.DataFrame(
        {name: v.by_load.set_index("demand_mw")["mean_error_pct"] for name, v in r.validations.items()}
    )
    errors = r.summary[["name", "bias_mw", "mean_error_mw", "mean_error_pct", "max_error_pct"]]
    sections = [
        Section("Error of the loss", errors),
        Section("Error of the dispatch", r.summary[["name", "incremental_mean_error", "regret", "regret_pct"]]),
        Section("Mean error in % by load level", by_load),
    ]
    return Document("B-coefficients against AC power flow", r.verdict, best.tone, sections)


def _schedule(r: Any) -> Document:
    verdict, tone = _standing(r)
    if r.ok is not None:
        failed = int((~r.steps["ok"]).sum())
        verdict += (
            f" {failed} of {len(r.steps)} steps fail their power flow."
            if failed
            else " Every step passes its power flow."
        )
        tone = BAD if failed else tone
    own = r.emission_unit if r.objective == "emission" else "$"
    facts = _facts(
        ("steps", f"{len(r.steps)} of {r.step_hours:g}", "h"),
        ("cost", r.cost, "$"),
        ("emission", r.emission, r.emission_unit),
        ("objective", r.objective_value if r.objective == "combined" else None, own),
        ("emission cap", r.emission_cap, r.emission_unit),
        ("emission price", r.emission_price, f"{own}/{r.emission_unit}"),
        ("lower bound", r.lower_bound, own),
        ("largest mismatch", f"{r.steps['mismatch_mw'].abs().max():.1e}", "MW"),
        ("largest slack error", None if r.ok is None else f"{r.steps['slack_error_mw'].max():.6f}", "MW"),
        ("solver", r.solver + (f", seed {r.seed}" if r.seed is not None else ""), ""),
        ("time", f"{r.seconds:.2f}", "s"),
    )
    steps = _shown(r.steps, ["demand_mw", "cost", "emission", "loss_mw", "price", "ok"])
    sections = [
        _in_part("Steps", steps),
        _in_part("Outputs in MW", r.p_mw, page_only=True),
        Section("Totals", facts=facts),
    ]
    if r.violations is not None and len(r.violations):
        sections.append(_in_part("Violated limits", r.violations))
    return Document(f"Schedule: {r.objective}, model {r.model}", verdict, tone, sections)


_DOCUMENTS = {
    "Dispatch": _dispatch,
    "Verification": _verification,
    "Audit": _audit,
    "Front": _front,
    "Comparison": _comparison,
    "BValidation": _b_validation,
    "LossStudy": _loss_study,
    "Schedule": _schedule,
}
