"""Every error names what is at fault and the way out."""

import warnings
from collections.abc import Iterable


class GridceedError(Exception):
    """Base of all errors that gridceed raises on purpose."""


class InputError(GridceedError, ValueError):
    """A file, table, network or argument cannot be used as given."""


class InfeasibleError(GridceedError):
    """No dispatch meets the demand within the limits."""


class ConvergenceError(GridceedError):
    """A power flow or a solver did not converge."""


class GridceedWarning(UserWarning):
    """The study went ahead, but the user should know."""


def warn(message: str) -> None:
    warnings.warn(message, GridceedWarning, stacklevel=3)


def listed(items: Iterable[object], most: int = 6) -> str:
    """The first few items, for a message."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
