"""One lock around all use of CasADi, whose symbols, built solvers and linear algebra are not safe across threads."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gridceed.base.errors import ignored_warnings

Symbolic = Any  # a float, an array or CasADi's symbols, in the arithmetic that they share

_locks = [threading.RLock()]
if hasattr(os, "register_at_fork"):  # a child has no thread that would release it
    os.register_at_fork(after_in_child=lambda: _locks.append(threading.RLock()))


@contextmanager
def symbolic() -> Iterator[None]:
    # CasADi announces a change to what NumPy functions return for its values; symbols stay symbols either way.
    with _locks[-1], ignored_warnings(FutureWarning):
        yield
