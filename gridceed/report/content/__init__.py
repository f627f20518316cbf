"""What each result has to say, once, for the terminal and the page to set. There is a file for each study."""

from collections.abc import Callable

from gridceed.report.content import (
    comparison,
    dispatch,
    losses,
    network,
    savings,
    schedule,
    security,
    shortage,
    trace,
    verification,
)
from gridceed.report.document import Document
from gridceed.report.kinds import Optimised, plan_of, trace_of, verification_of
from gridceed.report.names import Names
from gridceed.results.audit import Audit
from gridceed.results.base import Result
from gridceed.results.comparison import Comparison
from gridceed.results.dispatch import Dispatch
from gridceed.results.front import Front
from gridceed.results.losses import BValidation, LossStudy
from gridceed.results.savings import Savings
from gridceed.results.schedule import Schedule
from gridceed.results.trace import Trace
from gridceed.results.verification import Verification

_DOCUMENTS: dict[type[Result], Callable[..., Document]] = {
    Dispatch: dispatch.of_dispatch,
    Audit: dispatch.of_audit,
    Front: dispatch.of_front,
    Verification: verification.of_verification,
    Schedule: schedule.of_schedule,
    Trace: trace.of_trace,
    Savings: lambda result, names: savings.of_savings(result),
    Comparison: lambda result, names: comparison.of_comparison(result),
    BValidation: lambda result, names: losses.of_validation(result),
    LossStudy: lambda result, names: losses.of_study(result),
}


def document(result: Result, checked: Verification | None = None, traced: Trace | None = None) -> Document:
    flows = verification_of(result, checked)
    names = Names(plan_of(result), flows, trace_of(result, traced))
    content = _with_checks(result, checked, names)
    if flows is not None:
        content = savings.added_to(network.added_to(content, flows, names), flows.savings, names)
    return content if traced is None or traced is result else trace.added_to(content, traced, names)


def _with_checks(result: Result, checked: Verification | None, names: Names) -> Document:
    plan = plan_of(result)
    content = _DOCUMENTS[type(result)](result, names)
    if isinstance(plan, Optimised):
        content = security.added_to(content, plan, names)
    if isinstance(plan, Optimised | Audit | Verification):
        content = shortage.added_to(content, plan, names)
    if isinstance(result, Schedule) and result.ok is not None:  # it tells of its own checks
        return content
    if checked is not None:
        return verification.added_to(content, plan, checked, names)
    if isinstance(plan, Optimised) and plan.model == "dc":
        return verification.with_dc_caveat(content)
    return content
