"""Which results have what in common."""

from gridceed.results.audit import Audit
from gridceed.results.base import Result
from gridceed.results.dispatch import Dispatch
from gridceed.results.front import Front
from gridceed.results.schedule import Schedule
from gridceed.results.trace import Trace
from gridceed.results.verification import Verification

Evaluated = Dispatch | Audit | Schedule  # outputs, with their cost and emissions
Optimised = Dispatch | Schedule  # with a status, a gap and prices too


def plan_of(result: Result) -> Result:
    """A front's best compromise stands for it."""
    return result.best if isinstance(result, Front) else result


def verification_of(result: Result, given: Verification | None) -> Verification | None:
    """The result itself if it is one, else the given one, else an audit's or a schedule's own."""
    if isinstance(result, Verification):
        return result
    if given is None and isinstance(result, Audit | Schedule):
        return result.verification if isinstance(result, Audit) else result._verification
    return given


def trace_of(result: Result, given: Trace | None) -> Trace | None:
    return result if isinstance(result, Trace) else given
