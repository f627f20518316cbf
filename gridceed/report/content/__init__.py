"""What each result has to say, once, for the terminal and the page to set. There is a file for each study."""

from collections.abc import Callable
from typing import Any

from gridceed.report.content import comparison, dispatch, losses, schedule, verification
from gridceed.report.document import Document
from gridceed.report.names import Names

_DOCUMENTS: dict[str, Callable[[Any, Names], Document]] = {
    "Dispatch": dispatch.of_dispatch,
    "Audit": dispatch.of_audit,
    "Front": dispatch.of_front,
    "Verification": verification.of_verification,
    "Schedule": schedule.of_schedule,
    "Comparison": lambda result, names: comparison.of_comparison(result),
    "BValidation": lambda result, names: losses.of_validation(result),
    "LossStudy": lambda result, names: losses.of_study(result),
}


def document(result: Any, checked: Any = None) -> Document:
    """Results are told apart by name, so that showing one imports no other study."""
    kind, plan = type(result).__name__, getattr(result, "best", result)
    names = Names(plan, result if kind == "Verification" else checked or getattr(result, "verification", None))
    found = _DOCUMENTS[kind](result, names)
    if checked is not None and not (kind == "Schedule" and result.ok is not None):
        return verification.added_to(found, plan, checked, names)
    if kind in ("Dispatch", "Front", "Schedule") and plan.model == "dc" and getattr(plan, "ok", None) is None:
        return verification.with_dc_caveat(found)
    return found
