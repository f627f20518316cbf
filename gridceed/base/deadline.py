"""One deadline for every solver call that a `time_limit` covers.

At the limit, searches stop with their best so far. What is still needed for any plan at all, such as the dispatch of a
chosen commitment, may run a little longer, and then ends in `OutOfTime`. The clock stands still while Numba compiles.
"""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from gridceed.base.errors import ConvergenceError

GRACE_SHARE, LEAST_GRACE_SECONDS = 0.15, 1.5  # users are promised a fifth, or two seconds


class OutOfTime(ConvergenceError):
    def __init__(self, message: str = "Time ran out before any plan was found. Raise time_limit.") -> None:
        super().__init__(message)


class _Ends(NamedTuple):
    of_searches: float = math.inf
    of_everything: float = math.inf


class _Pauses(threading.local):
    seconds = 0.0


_ends: ContextVar[_Ends] = ContextVar("ends", default=_Ends())  # noqa: B039  # it is immutable
_pauses = _Pauses()


def now() -> float:
    return time.perf_counter() - _pauses.seconds


def left() -> float:
    """Seconds until searches must stop."""
    return max(_ends.get().of_searches - now(), 0.0)


def is_over() -> bool:
    return left() == 0


def left_to_finish() -> float:
    """Seconds until everything must stop. Raises `OutOfTime` if there are none."""
    seconds = _ends.get().of_everything - now()
    if seconds <= 0:
        raise OutOfTime
    return seconds


def check() -> None:
    left_to_finish()


def granted(seconds: float) -> float:
    """What a solver gets that asks for so long: all of it, unless that would leave too little time to finish."""
    ends = _ends.get()
    if math.isinf(ends.of_searches):
        return seconds
    spare = min(ends.of_everything - ends.of_searches, _grace(seconds)) / 3
    return seconds if now() + seconds <= ends.of_searches + spare else left()


@contextmanager
def limited(seconds: float | None) -> Iterator[None]:
    """None is no limit. An enclosing limit still holds."""
    end = math.inf if seconds is None else now() + seconds
    with _within(_Ends(end, end + _grace(seconds or 0.0))):
        yield


@contextmanager
def share(fraction: float) -> Iterator[None]:
    """Searches within it get this share of the time that is left."""
    with _within(_Ends(now() + fraction * left())):
        yield


@contextmanager
def improving(has_plan: bool = True) -> Iterator[None]:
    """For work that may better a plan. Once there is one, it gets no time beyond the limit, and is given up there."""
    if not has_plan:
        yield
        return
    end = _ends.get().of_searches
    try:
        with _within(_Ends(end, end)):
            yield
    except OutOfTime:
        return


@contextmanager
def paused() -> Iterator[None]:
    stopped_at = now()
    try:
        yield
    finally:
        _pauses.seconds = time.perf_counter() - stopped_at


def _grace(seconds: float) -> float:
    return max(GRACE_SHARE * seconds, LEAST_GRACE_SECONDS)


@contextmanager
def _within(ends: _Ends) -> Iterator[None]:
    token = _ends.set(_Ends(*map(min, ends, _ends.get())))
    try:
        yield
    finally:
        _ends.reset(token)
