"""B-coefficients against the AC power flow."""

import pandas as pd

from gridceed.base.rounding import FEW_DIGITS, number, percent
from gridceed.report.document import BAD, GOOD, WARN, Document, Section, facts, headed
from gridceed.results.losses import BValidation, LossStudy

TITLE = "B-coefficients against AC power flow"
_REGRET = "The regret is what dispatching with the formula costs above the AC optimum."
_ERRORS = {"bias_mw": "bias\nMW", "mean_error_mw": "mean error\nMW", "mean_error_pct": "mean error\n%"}
_ERRORS |= {"max_error_pct": "largest error\n%"}


def of_validation(result: BValidation) -> Document:
    mean, most = (number(each, FEW_DIGITS) for each in (result.incremental_mean_error, result.incremental_max_error))
    errors = facts(
        ("samples", len(result.samples), f"({result.diverged} more diverged)" * bool(result.diverged)),
        ("bias", result.bias_mw, f"MW ({percent(result.bias_pct)})"),
        ("mean error", result.mean_error_mw, f"MW ({percent(result.mean_error_pct)})"),
        ("largest error", result.max_error_mw, f"MW ({percent(result.max_error_pct)})"),
        ("incremental losses", f"off by {mean} on average, {most}", "MW/MW at most"),
        ("regret", result.regret, f"$/h ({percent(result.regret_pct or 0)})"),
        digits=FEW_DIGITS,
    )
    by_load = headed(result.by_load, {"demand_mw": "demand\nMW", "samples": "samples"} | _ERRORS)
    headings = {"unit": "unit", "ac": "AC\nMW/MW", "formula": "formula\nMW/MW", "mean_error": "mean error\nMW/MW"}
    sections = [
        Section(f"{result.name}: error against AC", facts=errors, note=_REGRET * (result.regret is not None)),
        Section(f"{result.name}: by load level", by_load, digits=FEW_DIGITS + 1),
        Section(f"{result.name}: incremental losses", headed(result.incremental, headings), page_only=True),
    ]
    tone = GOOD if result.verdict.startswith("Trust") else WARN if result.verdict.startswith("Use") else BAD
    return Document(f"{TITLE}: {result.name}", result.verdict, tone, sections)


def of_study(result: LossStudy) -> Document:
    by_name = result.validations
    best = of_validation(
        by_name.get("given") or min(by_name.values(), key=lambda validation: validation.mean_error_pct)
    )
    if len(by_name) == 1:
        return best
    by_load = pd.DataFrame(
        {
            f"{name}\n%": validation.by_load.set_index("demand_mw")["mean_error_pct"]
            for name, validation in by_name.items()
        }
    )
    of_dispatch = {"name": "formula", "incremental_mean_error": "error of incremental losses\nMW/MW, mean"}
    of_dispatch |= {"regret": "regret\n$/h", "regret_pct": "regret\n%"}
    sections = [
        Section("Error of the loss", headed(result.summary, {"name": "formula"} | _ERRORS), digits=FEW_DIGITS),
        Section("Error of the dispatch", headed(result.summary, of_dispatch), note=_REGRET, digits=FEW_DIGITS),
        Section("Mean error by load level", by_load.rename_axis("demand\nMW")),
    ]
    return Document(TITLE, result.verdict, best.tone, sections)
