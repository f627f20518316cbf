"""Every error names what is at fault and the way out."""

import logging
import threading
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple, Self

# `warnings.catch_warnings` swaps the filters of the whole process, so threads would undo each other's.
_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)
_ignored: ContextVar[tuple[type[Warning], ...]] = ContextVar("ignored", default=())

_quiet_lock = threading.Lock()
_quiet_blocks: Counter[str] = Counter()
_level_before: dict[str, int] = {}


class GridceedError(Exception):
    """Base of all errors that gridceed raises on purpose."""


class InputError(GridceedError, ValueError):
    """A file, table, network or argument cannot be used as given."""


class BlamedRow(NamedTuple):
    """A limit that cannot be met, and the value that comes nearest to it."""

    rule: str  # such as ramp, emission_cap or max_loading_percent
    subject: str | None  # a limit's or a pollutant's name, or an element of the net, such as "line 3"
    step: str | None  # its label, in a schedule
    value: float
    limit: float


class InfeasibleError(GridceedError):
    """No dispatch meets the demand within the limits.

    Attributes
    ----------
    blamed : tuple
        Where the message blames limits: each one's `rule`, `subject`, `step`, `value` and `limit`, the worst first.
    """

    blamed: tuple[BlamedRow, ...] = ()

    def blaming(self, rows: Iterable[BlamedRow]) -> Self:
        self.blamed = tuple(rows)
        return self


class ConvergenceError(GridceedError):
    """A power flow or a solver did not converge."""


class GridceedWarning(UserWarning):
    """The study went ahead, but the user should know."""


def warn(message: str) -> None:
    collected = _collected.get()
    if collected is None:
        warnings.warn(message, GridceedWarning, stacklevel=3)
    else:
        collected.append(message)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Within it, and in this thread only, `warn` adds its message to the list instead of warning."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


class _MatchesIgnored(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return issubclass(category, _ignored.get()) and not issubclass(category, GridceedWarning)


class _IgnoredHere(Warning, metaclass=_MatchesIgnored):
    """As a filter's category, it matches what the current thread ignores, and so the filter can stay in place."""


@contextmanager
def ignored_warnings(category: type[Warning] = Warning) -> Iterator[None]:
    """Within it, and in this thread only, other libraries' warnings of this category are dropped."""
    if not any(first[2] is _IgnoredHere for first in warnings.filters[:1]):
        warnings.simplefilter("ignore", _IgnoredHere)
    token = _ignored.set((*_ignored.get(), category))
    try:
        yield
    finally:
        _ignored.reset(token)


@contextmanager
def quiet_logger(name: str) -> Iterator[None]:
    """The logger passes only errors, and has its level back when the last thread leaves."""
    logger = logging.getLogger(name)
    with _quiet_lock:
        if not _quiet_blocks[name]:
            _level_before[name] = logger.level
            logger.setLevel(logging.ERROR)
        _quiet_blocks[name] += 1
    try:
        yield
    finally:
        with _quiet_lock:
            _quiet_blocks[name] -= 1
            if not _quiet_blocks[name]:
                logger.setLevel(_level_before[name])


def listed(items: Iterable[object], most: int = 6) -> str:
    """The first few items, for a message."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
